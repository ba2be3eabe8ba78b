/*
 * The table that each shard has for a distributed table: its part.
 *
 * A part has the columns and the options, and nothing else.  What is done to it
 * commits with the coordinator's transaction, as rows do.
 */
#ifndef AOSI_CLUSTER_TABLE_PARTS_H
#define AOSI_CLUSTER_TABLE_PARTS_H

#include "utils/rel.h"

#include "cluster/link/catalog.h"
#include "table/option/value.h"

/* What a table's parts are like. */
typedef struct AosiShape
{
	TupleDesc columns;
	AosiOptions options;
} AosiShape;

extern AosiShape aosi_shape_of(Relation relation);

/* Makes empty parts for `table` on the shards of `model`, with its key.  Records nothing. */
extern AosiPlacement *aosi_create_parts(Oid table, const AosiShape *shape,
										const AosiPlacement *model);

extern void aosi_alter_parts(const AosiPlacement *placement, const AosiShape *from,
							 const AosiShape *to);
extern void aosi_drop_part_column(const AosiPlacement *placement, const char *column);
extern void aosi_truncate_parts(const AosiPlacement *placement);
extern void aosi_drop_parts(const AosiPlacement *placement);

/* Has values written as any server reads them.  Returns the level for AtEOXact_GUC(). */
extern int aosi_use_plain_settings(void);

#endif
