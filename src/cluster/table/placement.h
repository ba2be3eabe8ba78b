/*
 * Which shard has a distributed table's rows, and what such a table may be.
 *
 * On the coordinator the table keeps its name, columns, constraints, privileges
 * and options, under an access method that has no rows of its own.
 */
#ifndef AOSI_CLUSTER_TABLE_PLACEMENT_H
#define AOSI_CLUSTER_TABLE_PLACEMENT_H

#include "fmgr.h"
#include "utils/rel.h"
#include "utils/snapshot.h"

#include "cluster/link/catalog.h"

/* The table whose ALTER has yet to reach the shards, or InvalidOid. */
extern Oid aosi_table_in_alteration;

/* Raises an error if the table cannot be used now, or by `snapshot` if that is not NULL. */
extern AosiPlacement *aosi_placement_of(Oid table, Snapshot snapshot);

/* The part's name as SQL. */
extern char *aosi_part_name(const AosiPlacement *placement);

/* The operator family whose equality the key's hash respects, and its function for a type. */
extern Oid aosi_key_family(Oid key_type);
extern Oid aosi_key_hash_function(Oid key_type);

/* A place among the placement's shards. */
extern int aosi_shard_of(const AosiPlacement *placement, FmgrInfo *hash, Datum key, bool isnull);

/* Whether a type's values mean the same in every database. */
extern bool aosi_type_can_travel(Oid type);

/* The types of the columns that are not dropped. */
extern List *aosi_column_types(TupleDesc descriptor);

/* Raises 0A000 if the table has what a distributed one cannot. */
extern void aosi_check_distributable(Relation relation, AttrNumber key);
extern void aosi_check_unpublished(Relation relation);

/* `what` goes on with "a distributed table". */
extern void aosi_refuse_on_distributed(Oid table, const char *what);

#endif
