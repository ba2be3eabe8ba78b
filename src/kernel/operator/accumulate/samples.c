/*
 * The search for quantiles among a group's samples.
 *
 * It counts values into buckets and goes on in the one that holds the rank.  It
 * takes a few passes whatever the values and their order, and no memory: the
 * lists are read again, until what is left fits on the stack.
 */
#include "kernel/operator/accumulate/state.h"

#define BUCKET_BITS 8
#define FEW_SAMPLES 24

/* So many samples fit on the stack, twice over; and so many buckets, for a pass over the lists. */
#define STACK_SAMPLES 4096
#define PASS_BITS 12

static int64_t
pick_among_few(const AosiSample *samples, size_t count, int64_t rank)
{
	int64_t best = INT64_MIN;

	/* The greatest value that has no more than `rank` below it. */
	for (size_t i = 0; i < count; i++)
	{
		int64_t below = 0;

		for (size_t j = 0; j < count; j++)
			below += samples[j].value < samples[i].value ? samples[j].weight : 0;
		best = below <= rank && samples[i].value > best ? samples[i].value : best;
	}
	return best;
}

/* The value with `rank` others before it.  `spare` has room for one more than the samples. */
static int64_t
pick(const AosiSample *samples, size_t count, int64_t rank, AosiSample *spare)
{
	while (count > FEW_SAMPLES)
	{
		int64_t weights[1 << BUCKET_BITS] = {0};
		int64_t min = INT64_MAX;
		int64_t max = INT64_MIN;
		uint64_t bucket = 0;
		size_t kept = 0;

		for (size_t i = 0; i < count; i++)
		{
			min = samples[i].value < min ? samples[i].value : min;
			max = samples[i].value > max ? samples[i].value : max;
		}
		if (min == max)
			return min;

		int bits = 64 - __builtin_clzll((uint64_t) max - (uint64_t) min);
		int shift = bits > BUCKET_BITS ? bits - BUCKET_BITS : 0;

		for (size_t i = 0; i < count; i++)
			weights[((uint64_t) samples[i].value - (uint64_t) min) >> shift] += samples[i].weight;
		for (; rank >= weights[bucket]; bucket++)
			rank -= weights[bucket];
		for (size_t i = 0; i < count; i++)
		{
			AosiSample sample = samples[i];

			spare[kept] = sample;
			kept += ((uint64_t) sample.value - (uint64_t) min) >> shift == bucket;
		}
		samples = spare;
		count = kept;
	}
	return pick_among_few(samples, count, rank);
}

/* The value after the one at `rank`, which is not the last. */
static int64_t
pick_next(const AosiSample *samples, size_t count, int64_t rank, int64_t value)
{
	int64_t up_to = 0;
	int64_t next = INT64_MAX;

	for (size_t i = 0; i < count; i++)
	{
		int64_t above = samples[i].value > value ? samples[i].value : INT64_MAX;

		up_to += samples[i].value <= value ? samples[i].weight : 0;
		next = above < next ? above : next;
	}
	return up_to > rank + 1 ? value : next;
}

/* Runs `statement` with each `sample`. */
#define FOR_EACH_SAMPLE(samples, reader, statement)                                                \
	do                                                                                             \
	{                                                                                              \
		AosiValue piece;                                                                           \
                                                                                                   \
		for (aosi_list_open(reader, &(samples)->list); aosi_list_read(reader, &piece);)            \
			for (size_t i = 0; i < piece.size / sizeof(int64_t); i++)                              \
			{                                                                                      \
				AosiSample sample = {((const int64_t *) piece.data)[i], 1};                        \
				statement;                                                                         \
			}                                                                                      \
		for (aosi_list_open(reader, &(samples)->samples); aosi_list_read(reader, &piece);)         \
			for (size_t i = 0; i < piece.size / sizeof(AosiSample); i++)                           \
			{                                                                                      \
				AosiSample sample = ((const AosiSample *) piece.data)[i];                          \
				statement;                                                                         \
			}                                                                                      \
	} while (0)

/* The samples from `low` to `span` above it, which weigh so much, and a rank among them. */
typedef struct Range
{
	uint64_t low;
	uint64_t span;
	int64_t weight;
	int64_t rank;
} Range;

static void
find_bounds(const AosiListed *samples, AosiListReader *reader, Range *range)
{
	int64_t min = INT64_MAX;
	int64_t max = INT64_MIN;

	FOR_EACH_SAMPLE(samples, reader,
					(min = sample.value < min ? sample.value : min,
					 max = sample.value > max ? sample.value : max));
	range->low = (uint64_t) min;
	range->span = (uint64_t) max - (uint64_t) min;
}

static void
narrow(const AosiListed *samples, AosiListReader *reader, Range *range)
{
	int64_t weights[1 << PASS_BITS] = {0};
	uint64_t low = range->low;
	uint64_t span = range->span;
	int bits = 64 - __builtin_clzll(span);
	int shift = bits > PASS_BITS ? bits - PASS_BITS : 0;
	uint64_t bucket = 0;

	FOR_EACH_SAMPLE(samples, reader,
					if ((uint64_t) sample.value - low <= span)
						weights[((uint64_t) sample.value - low) >> shift] += sample.weight);
	for (; range->rank >= weights[bucket]; bucket++)
		range->rank -= weights[bucket];
	range->weight = weights[bucket];
	range->low += bucket << shift;
	range->span = bucket == span >> shift ? span - (bucket << shift) : ((uint64_t) 1 << shift) - 1;
}

void
aosi_pick_samples(const AosiListed *samples, int64_t rank, int64_t *pair, int count,
				  AosiListReader *reader)
{
	AosiSample stack[2 * STACK_SAMPLES + 1];
	Range range = {.span = UINT64_MAX, .weight = samples->count, .rank = rank};
	size_t found = 0;

	if (range.weight > STACK_SAMPLES)
		find_bounds(samples, reader, &range);
	while (range.weight > STACK_SAMPLES && range.span > 0)
		narrow(samples, reader, &range);
	if (range.span == 0)
		stack[found++] = (AosiSample){(int64_t) range.low, range.weight};
	else
		FOR_EACH_SAMPLE(samples, reader,
						if ((uint64_t) sample.value - range.low <= range.span) stack[found++] =
							sample);

	int64_t value = pair[0] = pick(stack, found, range.rank, stack + found);
	int64_t next = INT64_MAX;

	if (count == 1)
		return;
	if (range.rank + 1 < range.weight)
		next = pick_next(stack, found, range.rank, value);
	else
		FOR_EACH_SAMPLE(samples, reader,
						next = sample.value > value && sample.value < next ? sample.value : next);
	pair[1] = next;
}
