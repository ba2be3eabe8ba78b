/*
 * Sets of numbers as lists of ranges: rows, row ids and blocks.
 *
 * A zeroed list is empty, and grows in the current memory context.  A list is
 * "normal" when its ranges are in order and neither touch nor overlap.
 */
#ifndef AOSI_STORAGE_RANGES_H
#define AOSI_STORAGE_RANGES_H

typedef struct AosiRange
{
	uint64 first;
	uint64 end; /* one past the last */
} AosiRange;

typedef struct AosiRanges
{
	AosiRange *items;
	uint32 count;
	uint32 capacity;
} AosiRanges;

extern void aosi_ranges_grow(AosiRanges *ranges);

/* Appends a range, which extends the last if it starts where that ends.  Ignores an empty one. */
static inline void
aosi_ranges_add(AosiRanges *ranges, uint64 first, uint64 end)
{
	if (first >= end)
		return;
	if (ranges->count > 0 && ranges->items[ranges->count - 1].end == first)
	{
		ranges->items[ranges->count - 1].end = end;
		return;
	}
	if (ranges->count >= ranges->capacity)
		aosi_ranges_grow(ranges);
	ranges->items[ranges->count++] = (AosiRange){first, end};
}

extern void aosi_ranges_add_all(AosiRanges *ranges, const AosiRanges *more);
extern void aosi_ranges_normalize(AosiRanges *ranges);
extern uint64 aosi_ranges_total(const AosiRanges *ranges);

/* The rest take normal lists, and return normal lists. */

/* The index of the first range that ends after `number`, or the count. */
extern uint32 aosi_ranges_seek(const AosiRanges *ranges, uint64 number);
extern bool aosi_ranges_overlap(const AosiRanges *ranges, uint64 first, uint64 end);
extern AosiRanges aosi_ranges_subtract(const AosiRanges *from, const AosiRanges *taken);

/*
 * Sets `result` to the index of the first of `count` items for which
 * `is_before`, an expression of the index `probe`, is false.
 */
#define AOSI_LOWER_BOUND(result, count, is_before)                                                 \
	do                                                                                             \
	{                                                                                              \
		uint32 high_ = (count);                                                                    \
                                                                                                   \
		(result) = 0;                                                                              \
		while ((result) < high_)                                                                   \
		{                                                                                          \
			uint32 probe = (result) + (high_ - (result)) / 2;                                      \
                                                                                                   \
			if (is_before)                                                                         \
				(result) = probe + 1;                                                              \
			else                                                                                   \
				high_ = probe;                                                                     \
		}                                                                                          \
	} while (0)

#endif
