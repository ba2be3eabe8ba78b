/*
 * A group's values with their weights, and the search for quantiles in them.
 *
 * The search counts values into buckets and goes on in the one that holds the
 * rank.  It takes a few passes whatever the values and their order.
 */
#include "kernel/operator/accumulate/state.h"

#include <math.h>

#define FIRST_CHUNK 3
#define LARGEST_CHUNK 4000
#define BUCKET_BITS 8
#define FEW_SAMPLES 24

/* So many samples fit on the stack, twice over. */
#define STACK_SAMPLES 2048

typedef struct AosiSampleChunk
{
	struct AosiSampleChunk *next;
	uint32_t count;
	uint32_t capacity;
	AosiSample samples[];
} Chunk;

void
aosi_samples_add(AosiSamples *samples, int64_t value, int64_t weight, AosiPile *pile)
{
	Chunk *chunk = samples->chunks;

	if (chunk == NULL || chunk->count == chunk->capacity)
	{
		uint32_t capacity = chunk == NULL ? FIRST_CHUNK : chunk->capacity * 3 / 2;

		capacity = capacity < LARGEST_CHUNK ? capacity : LARGEST_CHUNK;
		chunk = aosi_pile_alloc(pile, sizeof(Chunk) + capacity * sizeof(AosiSample));
		*chunk = (Chunk){.next = samples->chunks, .capacity = capacity};
		samples->chunks = chunk;
	}
	chunk->samples[chunk->count++] = (AosiSample){value, weight};
	samples->count += weight;
}

void
aosi_samples_combine(AosiSamples *into, const AosiSamples *from)
{
	Chunk *last = from->chunks;

	while (last->next != NULL)
		last = last->next;
	last->next = into->chunks;
	into->chunks = from->chunks;
	into->count += from->count;
}

size_t
aosi_samples_list(const AosiSamples *samples, AosiSample *into)
{
	size_t count = 0;

	for (const Chunk *chunk = samples->chunks; chunk != NULL; chunk = chunk->next)
	{
		if (into != NULL)
			memcpy(into + count, chunk->samples, chunk->count * sizeof(AosiSample));
		count += chunk->count;
	}
	return count;
}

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

void
aosi_samples_seal(AosiSamples *samples, const AosiAccumulator *accumulator, AosiWorker *worker,
				  AosiBlocks *owner)
{
	AosiSample stack[2 * STACK_SAMPLES + 1];
	int64_t flip = accumulator->is_max ? -1 : 0;
	size_t count = aosi_samples_list(samples, NULL);
	AosiSample *all = count <= STACK_SAMPLES
						  ? stack
						  : aosi_block_alloc(owner, (2 * count + 1) * sizeof(AosiSample));
	AosiSample *end = all + aosi_samples_list(samples, all);

	for (int q = 0; q < accumulator->quantile_count && count > 0; q++)
	{
		const AosiQuantile *quantile = &accumulator->quantiles[q];
		double place = quantile->is_continuous
						   ? quantile->fraction * (double) (samples->count - 1)
						   : fmax(ceil(quantile->fraction * (double) samples->count) - 1, 0);
		int64_t rank = (int64_t) place;
		int64_t value = pick(all, count, rank, end);

		samples->picks[2 * q] = value ^ flip;
		if (place > (double) rank)
			value = pick_next(all, count, rank, value);
		samples->picks[2 * q + 1] = value ^ flip;
		aosi_poll(worker);
	}
	if (all != stack)
		aosi_block_free(all);
}
