/*
 * A segment's description: which rows it holds, and where its chunks are.
 *
 * A description is one block of memory with no pointer in it, so memcpy copies
 * it.  The row ranges come last, and a copy for reading columns may omit them.
 */
#ifndef AOSI_STORAGE_SEGMENT_H
#define AOSI_STORAGE_SEGMENT_H

#include "storage/blob.h"
#include "vector/vector.h"

#define AOSI_SEGMENT_ROWS AOSI_MAX_VECTOR_ROWS

/* Of plain values.  Only a single row makes a segment larger. */
#define AOSI_SEGMENT_BYTES ((uint64) 16 * 1024 * 1024)

#define AOSI_SORTED_FORMAT_VERSION 2
#define AOSI_POSITIONS_TYPE ((AosiType){AOSI_CLASS_INT, sizeof(int32)})

typedef struct AosiSegment
{
	uint64 id; /* random */
	uint64 blob;
	uint64 plain_bytes; /* the size of its rows before encoding */
	uint64 first_row;
	uint64 end_row;
	uint32 rows;
	uint32 columns;
	uint32 extent_count;
	uint32 range_count;
	uint32 sorted_by;   /* its first sort key's column, from 1; or 0 */
	bool has_positions; /* its last column is not the table's: see memory/positions.h */
						/* then zones, offsets, extents, types, ranges and ranks */
} AosiSegment;

static inline AosiZone *
aosi_segment_zones(const AosiSegment *segment)
{
	return (AosiZone *) (segment + 1);
}

/* Column c's chunk is the blob's bytes from offsets[c] to offsets[c + 1]. */
static inline uint64 *
aosi_segment_offsets(const AosiSegment *segment)
{
	return (uint64 *) (aosi_segment_zones(segment) + segment->columns);
}

static inline AosiExtent *
aosi_segment_extents(const AosiSegment *segment)
{
	return (AosiExtent *) (aosi_segment_offsets(segment) + segment->columns + 1);
}

static inline AosiType *
aosi_segment_types(const AosiSegment *segment)
{
	return (AosiType *) (aosi_segment_extents(segment) + segment->extent_count);
}

static inline uint64
aosi_segment_disk_bytes(const AosiSegment *segment)
{
	return aosi_segment_offsets(segment)[segment->columns] - aosi_segment_offsets(segment)[0];
}

/* Allocates a description with these row ranges.  The caller fills in the ids and the columns. */
extern AosiSegment *aosi_segment_make(uint32 columns, uint32 extent_count, const AosiRanges *rows);

extern Size aosi_segment_size(const AosiSegment *segment, bool with_ranges);
extern AosiSegment *aosi_segment_copy(const AosiSegment *segment, bool with_ranges);

/* Its row numbers.  The list points into the description and must not grow. */
extern AosiRanges aosi_segment_rows(const AosiSegment *segment);

/* How many of its rows have a number below `row`; and the number of the row with that rank. */
extern uint32 aosi_segment_rank(const AosiSegment *segment, uint64 row);
extern uint64 aosi_segment_row(const AosiSegment *segment, uint32 rank);

extern AosiBlob aosi_segment_blob(const AosiSegment *segment);

#endif
