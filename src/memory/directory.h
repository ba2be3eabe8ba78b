/*
 * A table's directory: its partitions, with their epochs vectors, segments and
 * tails, and the map from row ids to rows.
 *
 * It is what replaying the checkpoint and the log gives, and changes in no
 * other way.  resident.h says how to get at one.
 */
#ifndef AOSI_MEMORY_DIRECTORY_H
#define AOSI_MEMORY_DIRECTORY_H

#include "storage/itemptr.h"

#include "epoch/epochs.h"
#include "storage/meta.h"

typedef struct AosiPartition
{
	uint64 id;    /* never used twice in a file */
	uint64 token; /* the log's, when it last changed other than by a freeze */
	struct AosiPartition *next_in_bucket;
	AosiEpochs epochs;

	/* Each in the order of its rows.  Segments and slices do not overlap. */
	AOSI_ARRAY(AosiSegment *) segments;
	AOSI_ARRAY(AosiSlice) tail;
	AOSI_ARRAY(AosiIdRange) ids;

	uint32 key_size;
	uint8 key[FLEXIBLE_ARRAY_MEMBER];
} AosiPartition;

typedef struct AosiDirectory
{
	uint64 file;
	uint64 incarnation;
	AosiLogPoint at; /* how far it has replayed */
	AosiCounters counters;

	AOSI_ARRAY(AosiPartition *) partitions; /* by id */
	AOSI_ARRAY(AosiPartition *) buckets;    /* by key */

	/* By id.  Ranges outlive their partition until no index can name them. */
	AOSI_ARRAY(AosiIdRange) ids;
	AOSI_ARRAY(AosiLayout) layouts;

	uint64 slices; /* in all tails */
	uint64 stored_rows;
	uint64 doomed_rows; /* dead, or under a marker that may yet abort */
} AosiDirectory;

/* A row's place.  It has either a segment or a slice. */
typedef struct AosiPlace
{
	const AosiPartition *partition;
	uint64 row;
	const AosiSegment *segment;
	const AosiSlice *slice;
} AosiPlace;

extern AosiPartition *aosi_partition_by_id(const AosiDirectory *directory, uint64 id);
extern AosiPartition *aosi_partition_by_key(const AosiDirectory *directory, const uint8 *key,
											uint32 size);
extern AosiPartition **aosi_partition_bucket(const AosiDirectory *directory, const uint8 *key,
											 uint32 size);

/* The rows that are stored, dead ones too, as a normal list. */
extern AosiRanges aosi_partition_rows(const AosiPartition *partition);

/* Whether it stores no row and waits for no transaction. */
extern bool aosi_partition_is_empty(const AosiPartition *partition);

/* The index of the first of `ids`, which are in the order of their ids, that ends after `id`. */
extern uint32 aosi_ids_seek(const AosiIdRange *ids, uint32 count, uint64 id);

/* The id of a row, given its partition's ranges. */
extern uint64 aosi_row_id(const AosiIdRange *ids, uint32 count, uint64 row);

/* Adds the blocks of all segments, in no order.  Small segments share blocks. */
extern void aosi_directory_add_blocks(const AosiDirectory *directory, AosiRanges *blocks);

/* Returns false if no stored row has this id. */
extern bool aosi_directory_locate(const AosiDirectory *directory, uint64 id, AosiPlace *place);

static inline void
aosi_id_to_tid(uint64 id, ItemPointer tid)
{
	ItemPointerSet(tid, id / AOSI_IDS_PER_BLOCK, id % AOSI_IDS_PER_BLOCK + 1);
}

/* Gives AOSI_ID_LIMIT, which no row has, for a TID that is not one of ours. */
static inline uint64
aosi_tid_to_id(const ItemPointerData *tid)
{
	uint32 offset = ItemPointerGetOffsetNumberNoCheck(tid) - 1;

	if (offset >= AOSI_IDS_PER_BLOCK)
		return AOSI_ID_LIMIT;
	return (uint64) ItemPointerGetBlockNumberNoCheck(tid) * AOSI_IDS_PER_BLOCK + offset;
}

#endif
