/*
 * Tables whose rows are on other servers: Citus's, and aosi's own distributed tables.
 *
 * Citus leaves a distributed table in the catalog as a shell, with its access
 * method and a file of its own, and sends each statement to the shards.  Rows
 * in that file are not the table's.  The shards are ordinary tables.
 */
#ifndef AOSI_TABLE_BASE_SHELL_H
#define AOSI_TABLE_BASE_SHELL_H

#include "access/tableam.h"

/* The access method of a distributed table, and the plan node that reads one. */
#define AOSI_DISTRIBUTED_METHOD "aosi_distributed"
#define AOSI_SHARDS_NODE "AosiShards"

/* That method's callbacks, set when the library loads. */
extern const TableAmRoutine *aosi_distributed_routine;

static inline bool
aosi_is_distributed(Relation relation)
{
	return relation->rd_tableam != NULL && relation->rd_tableam == aosi_distributed_routine;
}

/* Whether it is Citus's. */
extern bool aosi_is_shell(Oid table);

#endif
