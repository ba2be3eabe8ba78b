/*
 * A table's partitions, as a list of keys that can be examined at leisure.
 */
#ifndef AOSI_TABLE_READ_PARTITION_H
#define AOSI_TABLE_READ_PARTITION_H

#include "memory/resident.h"
#include "table/dimension/definition.h"

typedef struct AosiPartitionKey
{
	uint64 id;
	const uint8 *key;
	int key_size;
} AosiPartitionKey;

typedef struct AosiPartitionList
{
	AosiDimensions *dimensions;
	AosiPartitionKey *items; /* by id */
	uint32 count;
} AosiPartitionList;

/* Flushes the backend's buffered rows first.  The list is in the current memory context. */
extern AosiPartitionList aosi_partition_list(Relation relation);

/* The same from an open view, which it closes. */
extern AosiPartitionList aosi_partition_list_and_close(Relation relation, AosiView *view);

/* Only those at these indexes of its directory. */
extern AosiPartitionList aosi_partition_part_and_close(Relation relation, AosiView *view,
													   uint32 first, uint32 end);

#endif
