#include "postgres.h"

#include "storage/segment.h"

static Size
size_without_ranges(uint32 columns, uint32 extent_count)
{
	return sizeof(AosiSegment) + columns * sizeof(AosiZone) + (columns + 1) * sizeof(uint64) +
		   extent_count * sizeof(AosiExtent) + TYPEALIGN(8, columns * sizeof(AosiType));
}

static Size
ranges_size(uint32 count)
{
	return count * (sizeof(AosiRange) + sizeof(uint32));
}

/* The rank of each range's first row. */
static uint32 *
ranks(const AosiSegment *segment)
{
	return (uint32 *) (aosi_segment_rows(segment).items + segment->range_count);
}

AosiSegment *
aosi_segment_make(uint32 columns, uint32 extent_count, const AosiRanges *rows)
{
	AosiSegment *segment =
		palloc0(size_without_ranges(columns, extent_count) + ranges_size(rows->count));

	segment->columns = columns;
	segment->extent_count = extent_count;
	segment->range_count = rows->count;
	segment->first_row = rows->items[0].first;
	segment->end_row = rows->items[rows->count - 1].end;
	memcpy(aosi_segment_rows(segment).items, rows->items, rows->count * sizeof(AosiRange));
	for (uint32 i = 0; i < rows->count; i++)
	{
		ranks(segment)[i] = segment->rows;
		segment->rows += rows->items[i].end - rows->items[i].first;
	}
	return segment;
}

Size
aosi_segment_size(const AosiSegment *segment, bool with_ranges)
{
	return size_without_ranges(segment->columns, segment->extent_count) +
		   (with_ranges ? ranges_size(segment->range_count) : 0);
}

AosiSegment *
aosi_segment_copy(const AosiSegment *segment, bool with_ranges)
{
	Size size = aosi_segment_size(segment, with_ranges);
	AosiSegment *copy = memcpy(palloc(size), segment, size);

	if (!with_ranges)
		copy->range_count = 0;
	return copy;
}

AosiRanges
aosi_segment_rows(const AosiSegment *segment)
{
	return (AosiRanges){
		.items = (AosiRange *) ((const char *) segment + aosi_segment_size(segment, false)),
		.count = segment->range_count};
}

uint32
aosi_segment_rank(const AosiSegment *segment, uint64 row)
{
	AosiRanges rows = aosi_segment_rows(segment);
	uint32 index = aosi_ranges_seek(&rows, row);

	if (index == rows.count)
		return segment->rows;
	return ranks(segment)[index] + (Max(row, rows.items[index].first) - rows.items[index].first);
}

uint64
aosi_segment_row(const AosiSegment *segment, uint32 rank)
{
	const uint32 *starts = ranks(segment);
	uint32 next;

	AOSI_LOWER_BOUND(next, segment->range_count, starts[probe] <= rank);
	return aosi_segment_rows(segment).items[next - 1].first + (rank - starts[next - 1]);
}

AosiBlob
aosi_segment_blob(const AosiSegment *segment)
{
	return (AosiBlob){.id = segment->blob,
					  .first_page = aosi_segment_offsets(segment)[0] / AOSI_PAYLOAD_SIZE,
					  .extents = aosi_segment_extents(segment),
					  .extent_count = segment->extent_count};
}
