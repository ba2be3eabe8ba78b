#include "postgres.h"

#include "storage/ranges.h"

#define ST_SORT sort_ranges
#define ST_ELEMENT_TYPE AosiRange
#define ST_COMPARE(a, b) (((a)->first > (b)->first) - ((a)->first < (b)->first))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

void
aosi_ranges_grow(AosiRanges *ranges)
{
	uint32 capacity = Max(2, ranges->count * 2);
	Size size = capacity * sizeof(AosiRange);

	ranges->items = ranges->items ? repalloc_huge(ranges->items, size) : palloc(size);
	ranges->capacity = capacity;
}

void
aosi_ranges_add_all(AosiRanges *ranges, const AosiRanges *more)
{
	for (uint32 i = 0; i < more->count; i++)
		aosi_ranges_add(ranges, more->items[i].first, more->items[i].end);
}

void
aosi_ranges_normalize(AosiRanges *ranges)
{
	uint32 last = 0;

	if (ranges->count < 2)
		return;
	sort_ranges(ranges->items, ranges->count);
	for (uint32 i = 1; i < ranges->count; i++)
	{
		if (ranges->items[i].first <= ranges->items[last].end)
			ranges->items[last].end = Max(ranges->items[last].end, ranges->items[i].end);
		else
			ranges->items[++last] = ranges->items[i];
	}
	ranges->count = last + 1;
}

uint64
aosi_ranges_total(const AosiRanges *ranges)
{
	uint64 total = 0;

	for (uint32 i = 0; i < ranges->count; i++)
		total += ranges->items[i].end - ranges->items[i].first;
	return total;
}

uint32
aosi_ranges_seek(const AosiRanges *ranges, uint64 number)
{
	uint32 index;

	AOSI_LOWER_BOUND(index, ranges->count, ranges->items[probe].end <= number);
	return index;
}

bool
aosi_ranges_overlap(const AosiRanges *ranges, uint64 first, uint64 end)
{
	uint32 index = aosi_ranges_seek(ranges, first);

	return index < ranges->count && ranges->items[index].first < end;
}

AosiRanges
aosi_ranges_subtract(const AosiRanges *from, const AosiRanges *taken)
{
	AosiRanges result = {0};

	for (uint32 i = 0; i < from->count; i++)
	{
		uint64 first = from->items[i].first;
		uint64 end = from->items[i].end;

		for (uint32 t = aosi_ranges_seek(taken, first);
			 t < taken->count && taken->items[t].first < end; t++)
		{
			aosi_ranges_add(&result, first, taken->items[t].first);
			first = taken->items[t].end;
		}
		aosi_ranges_add(&result, first, end);
	}
	return result;
}
