/*
 * Commands that change a distributed table.
 *
 * PostgreSQL runs the command on the coordinator's table, and the difference that
 * it has made is then applied to the parts.  If it rewrites the table, it reads
 * the old parts and fills new ones.
 */
#ifndef AOSI_CLUSTER_TABLE_ALTER_H
#define AOSI_CLUSTER_TABLE_ALTER_H

#include "cluster/table/parts.h"

/* For a scan by the command in hand: the placement and columns that the shards still have. */
extern const AosiPlacement *aosi_placement_before_alteration(Oid table, TupleDesc *columns);

/* Where the rows go that the command puts into `copy`. */
extern const AosiPlacement *aosi_placement_of_rewrite(Relation copy);

extern void aosi_alter_init(void);

#endif
