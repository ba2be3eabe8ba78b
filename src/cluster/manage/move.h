/*
 * Moving a table's rows onto the shards, or onto other shards.
 */
#ifndef AOSI_CLUSTER_MANAGE_MOVE_H
#define AOSI_CLUSTER_MANAGE_MOVE_H

/* Onto all shards that are not leaving.  The caller has locked the shards. */
extern void aosi_rebalance_table(Oid table);

#endif
