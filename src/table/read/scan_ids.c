/*
 * Where in a scan's pieces the rows of a range of ids are.
 */
#include "postgres.h"

#include "table/read/scan_private.h"

static int
compare_stretches(const void *left, const void *right)
{
	const AosiStretch *a = left;
	const AosiStretch *b = right;

	return (a->first_id > b->first_id) - (a->first_id < b->first_id);
}

/* The part of a piece whose ids are both `reserved` and `wanted`.  It may be empty. */
static AosiStretch
stretch_of(const AosiScan *scan, int index, const AosiIdRange *reserved, AosiRange wanted)
{
	const AosiPiece *piece = scan->pieces[index].source->piece;
	uint64 first_id = Max(wanted.first, reserved->first_id);
	uint64 end_id = Min(wanted.end, reserved->first_id + reserved->count);
	uint64 first_row =
		Max(reserved->first_row + (first_id - reserved->first_id), piece->span.first);

	if (first_id >= end_id)
		return (AosiStretch){0};
	return (AosiStretch){
		reserved->first_id + (first_row - reserved->first_row), index,
		aosi_piece_rank(piece, first_row),
		aosi_piece_rank(piece, reserved->first_row + (end_id - reserved->first_id))};
}

AosiStretch *
aosi_scan_stretches(const AosiScan *scan, AosiRange ids, uint32 *count)
{
	uint32 capacity = 8;
	AosiStretch *stretches =
		MemoryContextAlloc(scan->private->context, capacity * sizeof(AosiStretch));

	*count = 0;
	for (int i = 0; i < scan->piece_count; i++)
	{
		const AosiPieceSource *source = scan->pieces[i].source;
		const AosiIdRange *reserved = source->ids;
		uint32 next;

		AOSI_LOWER_BOUND(next, source->id_count,
						 reserved[probe].first_row + reserved[probe].count <=
							 source->piece->span.first);
		for (; next < source->id_count && reserved[next].first_row < source->piece->span.end;
			 next++)
		{
			AosiStretch stretch = stretch_of(scan, i, &reserved[next], ids);

			if (stretch.first >= stretch.end)
				continue;
			if (*count == capacity)
			{
				capacity *= 2;
				stretches = repalloc_huge(stretches, capacity * sizeof(AosiStretch));
			}
			stretches[(*count)++] = stretch;
		}
	}
	qsort(stretches, *count, sizeof(AosiStretch), compare_stretches);
	return stretches;
}
