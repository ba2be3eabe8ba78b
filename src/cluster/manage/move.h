/*
 * Moving a table's rows onto the shards, or onto other shards.
 */
#ifndef AOSI_CLUSTER_MANAGE_MOVE_H
#define AOSI_CLUSTER_MANAGE_MOVE_H

#include "cluster/link/catalog.h"

/*
 * Onto all shards that are not leaving.  The rows on `lost`, if that is not NULL,
 * are given up.  The caller has locked the shards.
 */
extern void aosi_rebalance_table(Oid table, const AosiShard *lost);

#endif
