/*
 * Sending new rows to their shards, in batches.
 *
 * Rows wait until a batch is full, their statement ends, or the transaction makes
 * any other request.  A large batch is stored while the next is being made.
 */
#ifndef AOSI_CLUSTER_TABLE_SENDER_H
#define AOSI_CLUSTER_TABLE_SENDER_H

#include "executor/tuptable.h"
#include "utils/rel.h"

#include "cluster/link/catalog.h"

/* `placement` is NULL for the table's own. */
extern void aosi_send_row(Relation relation, const AosiPlacement *placement, TupleTableSlot *row,
						  CommandId command);

/* Returns when the shards have all rows. */
extern void aosi_send_all(void);

/* Whether rows of that command or a later one may not have arrived. */
extern bool aosi_has_unsent_rows(CommandId command);

extern void aosi_sender_init(void);

#endif
