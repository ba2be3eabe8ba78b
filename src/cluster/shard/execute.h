/*
 * Running a coordinator's query or change, and storing its rows.
 */
#ifndef AOSI_CLUSTER_SHARD_EXECUTE_H
#define AOSI_CLUSTER_SHARD_EXECUTE_H

#include "utils/snapshot.h"

#include "cluster/base/wire.h"

typedef struct AosiExecution AosiExecution;

/* It takes over the registered snapshot.  The body must last as long as the execution. */
extern AosiExecution *aosi_execution_start(StringInfo body, Snapshot snapshot);

/* Makes the next part of the reply.  The execution has ended when that is the last. */
extern AosiReply aosi_execution_next(AosiExecution *execution, StringInfo rows);

/* For one that is given up before its last part. */
extern void aosi_execution_end(AosiExecution *execution);

extern void aosi_store_rows(StringInfo body, CommandId command);

/* Whether the table exists, and has been locked for an insert without a wait. */
extern bool aosi_part_is_ready(const char *name);

/* A table of the shard's schema. */
extern Relation aosi_open_part(const char *name, LOCKMODE lock);

#endif
