/*
 * A shard's membership, its rows of branches, and its anchors.
 *
 * An anchor is an empty prepared transaction.  It holds every horizon of the
 * shard below the branches that some snapshot of the coordinator may not see.
 */
#ifndef AOSI_CLUSTER_SHARD_RECORDS_H
#define AOSI_CLUSTER_SHARD_RECORDS_H

#include "nodes/pg_list.h"

extern void aosi_shard_join(uint64 token);
extern void aosi_shard_leave(uint64 token);

/* Deletes the rows of the branches that every snapshot of the coordinator sees. */
extern void aosi_shard_forget_branches(uint64 token, uint64 horizon);

/* Makes a newer anchor of this transaction, or drops the older of two, if it is time. */
extern void aosi_shard_move_anchor(uint64 token);

/* A new shard gets its first anchor from the resolver. */
extern void aosi_shard_await_anchor(uint64 token);

#endif
