/*
 * Making segments: columns are encoded into one blob, which is then written.
 *
 * Nothing refers to the blob until the caller records its segments.  Until
 * then the caller holds the allocation lock or the maintenance lock.
 */
#ifndef AOSI_TABLE_ENCODE_H
#define AOSI_TABLE_ENCODE_H

#include "nodes/pg_list.h"

#include "storage/entry.h"

/*
 * Fills values[c] with the segment's rows, for each column whose values[c] is
 * not NULL.  The values may point into `scratch`.
 */
typedef void (*AosiFill)(void *context, AosiValue *const *values, AosiScratch *scratch);

/* Segments that will share a blob.  Zeroed it is empty; it grows in the current memory context. */
typedef struct AosiSegmentSet
{
	List *segments; /* of AosiSegment */
	uint8 *bytes;
	Size size;
	Size capacity;
} AosiSegmentSet;

extern void aosi_segment_set_add(AosiSegmentSet *set, Relation relation, AosiLayout layout,
								 const AosiRanges *rows, uint64 plain_bytes, AosiFill fill,
								 void *context);

/* Writes the blob, and completes the descriptions in `segments`. */
extern void aosi_segment_set_write(AosiSegmentSet *set, Relation relation);

#endif
