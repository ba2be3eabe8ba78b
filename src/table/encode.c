#include "postgres.h"

#include "miscadmin.h"

#include "memory/column.h"
#include "table/encode.h"
#include "vector/chunk.h"

/* Columns are filled a few at a time, so that a wide table needs no more memory. */
#define VALUES_AT_ONCE (4 * AOSI_SEGMENT_ROWS)

#define BLOB_EXTENTS 256

static void
append_chunk(AosiSegmentSet *set, const uint8 *chunk, Size size)
{
	if (set->bytes == NULL || set->size + size > set->capacity)
	{
		set->capacity = Max(set->size + size, set->capacity * 2);
		set->bytes = set->bytes != NULL ? repalloc_huge(set->bytes, set->capacity)
										: palloc_extended(set->capacity, MCXT_ALLOC_HUGE);
	}
	memcpy(set->bytes + set->size, chunk, size);
	set->size += size;
}

static AosiStatus
encode_column(AosiSegmentSet *set, AosiSegment *segment, uint32 column, const AosiValue *values,
			  AosiScratch *scratch)
{
	AosiVector *vector;
	const uint8 *chunk;
	size_t size;
	AosiStatus status = aosi_vector_build(aosi_segment_types(segment)[column], values,
										  segment->rows, scratch, &vector);

	if (status == AOSI_OK)
		status = aosi_chunk_encode(vector, scratch, &chunk, &size);
	if (status != AOSI_OK)
		return status;
	append_chunk(set, chunk, size);
	aosi_segment_zones(segment)[column] = vector->zone;
	aosi_segment_offsets(segment)[column + 1] = set->size;
	return AOSI_OK;
}

void
aosi_segment_set_add(AosiSegmentSet *set, Relation relation, AosiLayout layout,
					 const AosiRanges *rows, uint64 plain_bytes, AosiFill fill, void *context)
{
	AosiSegment *segment = aosi_segment_make(layout.columns, 0, rows);
	AosiValue **values = palloc0(layout.columns * sizeof(AosiValue *));
	uint32 step = VALUES_AT_ONCE / segment->rows;

	segment->id = aosi_random_id();
	segment->plain_bytes = plain_bytes;
	memcpy(aosi_segment_types(segment), layout.types, layout.columns * sizeof(AosiType));
	aosi_segment_offsets(segment)[0] = set->size;
	for (uint32 first = 0; first < layout.columns; first += step)
	{
		uint32 end = Min(first + step, layout.columns);
		AosiScratch *scratch = aosi_backend_scratch();

		for (uint32 c = first; c < end; c++)
		{
			values[c] = aosi_scratch_alloc(scratch, segment->rows * sizeof(AosiValue));
			if (values[c] == NULL)
				aosi_check_status(relation, InvalidBlockNumber, AOSI_NO_MEMORY);
		}
		fill(context, values, scratch);
		for (uint32 c = first; c < end; c++)
		{
			CHECK_FOR_INTERRUPTS();
			aosi_check_status(relation, InvalidBlockNumber,
							  encode_column(set, segment, c, values[c], scratch));
			values[c] = NULL;
		}
	}
	/* Gives back what a huge value took. */
	aosi_backend_scratch();
	pfree(values);
	set->segments = lappend(set->segments, segment);
}

static AosiSegment *
place_in_blob(const AosiSegment *draft, const AosiBlob *blob)
{
	AosiBlob part =
		aosi_blob_part(blob, aosi_segment_offsets(draft)[0], aosi_segment_disk_bytes(draft));
	AosiRanges rows = aosi_segment_rows(draft);
	AosiSegment *segment = aosi_segment_make(draft->columns, part.extent_count, &rows);

	segment->id = draft->id;
	segment->blob = blob->id;
	segment->plain_bytes = draft->plain_bytes;
	memcpy(aosi_segment_zones(segment), aosi_segment_zones(draft),
		   draft->columns * sizeof(AosiZone));
	memcpy(aosi_segment_offsets(segment), aosi_segment_offsets(draft),
		   (draft->columns + 1) * sizeof(uint64));
	memcpy(aosi_segment_extents(segment), part.extents, part.extent_count * sizeof(AosiExtent));
	memcpy(aosi_segment_types(segment), aosi_segment_types(draft),
		   draft->columns * sizeof(AosiType));
	return segment;
}

void
aosi_segment_set_write(AosiSegmentSet *set, Relation relation)
{
	AosiBlob blob = {0};
	ListCell *cell;

	if (set->size > 0)
		blob = aosi_blob_write(relation, set->bytes, set->size, BLOB_EXTENTS);
	foreach (cell, set->segments)
		lfirst(cell) = place_in_blob(lfirst(cell), &blob);
}
