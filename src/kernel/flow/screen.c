/*
 * Screens: what a finished join knows of its keys, for use further down.
 */
#include "kernel/flow/screen.h"

/* A bitmap may have so many bits, or so many for each value. */
#define FREE_BITS ((uint64_t) 1 << 24)
#define BITS_PER_VALUE 64

#define VALUES_PER_WORD 4

static inline uint64_t
scramble(int64_t value)
{
	return ((uint64_t) value ^ (uint64_t) value >> 32) * UINT64_C(0x9e3779b97f4a7c15);
}

static inline uint64_t
three_bits(uint64_t hash)
{
	return (uint64_t) 1 << (hash >> 14 & 63) | (uint64_t) 1 << (hash >> 20 & 63) |
		   (uint64_t) 1 << (hash >> 26 & 63);
}

void
aosi_screen_make(AosiScreen *screen, const AosiVector *vector, uint32_t first, bool wants_bits,
				 AosiWorkspace *workspace)
{
	*screen = (AosiScreen){.min = vector->zone.min, .max = vector->zone.max, .step = 1};
	if (vector->zone.null_count == vector->rows || first == vector->rows)
		*screen = (AosiScreen){.min = 1};
	if (!wants_bits || screen->min >= screen->max)
		return;

	uint64_t span = (uint64_t) screen->max - (uint64_t) screen->min;
	size_t words = span / 64 + 1;

	if (span > FREE_BITS && span / BITS_PER_VALUE > vector->rows)
	{
		screen->shift = __builtin_clzll(vector->rows / VALUES_PER_WORD + 1);
		words = (size_t) 1 << (64 - screen->shift);
	}
	if (!aosi_reserve(workspace, words * sizeof(uint64_t)))
		return;
	screen->bits = aosi_block_zalloc(&workspace->blocks, words * sizeof(uint64_t));
	for (uint32_t row = first; row < vector->rows; row++)
	{
		uint64_t code = aosi_vector_code(vector, row) * vector->stride;
		uint64_t hash = scramble((int64_t) ((uint64_t) vector->base + code));

		if (row % AOSI_MORSEL_ROWS == 0)
			aosi_poll(NULL);
		if (aosi_vector_is_null(vector, row))
			continue;
		if (screen->shift == 0)
			screen->bits[code / 64] |= (uint64_t) 1 << code % 64;
		else
			screen->bits[hash >> screen->shift] |= three_bits(hash);
	}
}

void
aosi_screen_apply(const AosiScreen *screen, AosiFrame *frame, const AosiNode *node,
				  AosiMask *active)
{
	AosiMask passing = {0};
	AosiMask nulls;

	aosi_test_range(frame, node, active, screen->min, screen->max, &passing, &nulls);
	aosi_mask_and(active, active, &passing);
	aosi_mask_minus(active, active, &nulls);
	if (screen->bits == NULL || !aosi_mask_any(active))
		return;

	const int64_t *values = aosi_evaluate(frame, node, active)->words;

	if (screen->shift == 0)
	{
		frame->simd->test_bits(values, screen->min, (uint64_t) screen->max - (uint64_t) screen->min,
							   screen->bits, screen->step, frame->batch.words, active);
		return;
	}
	aosi_mask_fill(&passing, false);
	aosi_for_each_lane(lane, active)
	{
		uint64_t hash = scramble(values[lane]);
		uint64_t bits = three_bits(hash);

		passing.words[lane / 64] |=
			(uint64_t) ((screen->bits[hash >> screen->shift] & bits) == bits) << lane % 64;
	}
	*active = passing;
}
