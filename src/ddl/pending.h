/*
 * What is left to do when the current utility command ends.
 *
 * Commands nest, and these functions speak of the innermost.
 */
#ifndef AOSI_DDL_PENDING_H
#define AOSI_DDL_PENDING_H

#include "nodes/pg_list.h"

typedef struct AosiPendingAdvice
{
	Oid table;
	int topics;
} AosiPendingAdvice;

typedef struct AosiPending
{
	MemoryContext context; /* of the lists */
	Oid converted;
	List *changed_tables;
	List *advice;
} AosiPending;

/* For the utility hook, as it enters and leaves a command.  NULL outside any. */
extern void aosi_pending_set(AosiPending *pending);

/* Has the table's file checked against its dimensions when the current command ends. */
extern void aosi_ddl_dimensions_changed(Oid table);

/* Has the user told of these AosiAdvice topics when the current command ends. */
extern void aosi_ddl_advise_later(Oid table, int topics);

/* Whether the current command gives the table another access method than aosi. */
extern bool aosi_ddl_converts(Oid table);

#endif
