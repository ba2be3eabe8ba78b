/*
 * aosi's options in DDL.
 *
 * PostgreSQL keeps no options for an extension's access method, so they are
 * taken out of each command before it runs and kept as security labels.
 */
#ifndef AOSI_DDL_COMMAND_H
#define AOSI_DDL_COMMAND_H

/* Buffered rows must be flushed before a command reaches the hook that this installs. */
extern void aosi_ddl_init(void);

/* Has the table's file checked against its dimensions when the current command ends. */
extern void aosi_ddl_dimensions_changed(Oid table);

/* Has the user told of these AosiAdvice topics when the current command ends. */
extern void aosi_ddl_advise_later(Oid table, int topics);

/* Whether the current command gives the table another access method than aosi. */
extern bool aosi_ddl_converts(Oid table);

#endif
