/*
 * The access method, as PostgreSQL sees it.
 */
#ifndef AOSI_AM_HANDLER_H
#define AOSI_AM_HANDLER_H

/* Assembles aosi_table_routine.  Call it when the library loads. */
extern void aosi_handler_init(void);

#endif
