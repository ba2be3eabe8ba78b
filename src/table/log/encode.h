/*
 * Making segments: columns are encoded into one blob, which is then written.
 *
 * Nothing refers to the blob until the caller records its segments.  Until
 * then the caller has a claim open or holds the maintenance lock.  Segments are
 * sorted by the table's aosi.order_by, which is read from the catalog.
 */
#ifndef AOSI_TABLE_LOG_ENCODE_H
#define AOSI_TABLE_LOG_ENCODE_H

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

/* Rows as vector/row.h has them. */
typedef struct AosiPlainRows
{
	AosiLayout layout;
	const uint8 *bytes;
	Size size;
	uint32 count;
	bool are_alike; /* it does not matter which of them gets which row number */
} AosiPlainRows;

extern void aosi_segment_set_add_rows(AosiSegmentSet *set, Relation relation, AosiPlainRows rows);

/*
 * One segment at a time can be encoded in the background, by a helper thread.
 * Starting fails if no helper is free.  Otherwise the rows, their layout and
 * the current memory context must stay until aosi_background_end(), which waits for the helper.
 */
extern bool aosi_background_start(Relation relation, AosiPlainRows rows);
extern bool aosi_background_is_done(void);

/* Waits for a set of that segment, to which none may be added.  May be asked for again. */
extern AosiSegmentSet aosi_background_result(Relation relation);
extern void aosi_background_end(void);

/* Gives back the memory that a bulk load has kept from one segment to the next. */
extern void aosi_encoder_rest(void);

/* Writes the blob, and completes the descriptions in `segments`. */
extern void aosi_segment_set_write(AosiSegmentSet *set, Relation relation);

#endif
