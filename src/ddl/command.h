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

#endif
