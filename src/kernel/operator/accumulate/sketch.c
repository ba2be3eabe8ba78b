/*
 * Sketches: the words of values, and the estimate.
 *
 * The estimator is that of Ertl, "New cardinality estimation algorithms for
 * HyperLogLog sketches", which needs no table of corrections at any size.
 */
#include "kernel/operator/accumulate/sketch.h"

#include <math.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

int64_t
aosi_bytes_word(AosiValue value)
{
	return (int64_t) XXH3_64bits(value.data, value.size);
}

int64_t
aosi_number_word(const AosiNumber *number, AosiBlocks *owner)
{
	uint8_t *buffer =
		number->payload != NULL ? aosi_block_alloc(owner, number->size + AOSI_NUMBER_BYTES) : NULL;
	AosiNumber shortest = aosi_number_shortest(number, buffer);
	uint64_t word =
		aosi_hash_word(aosi_hash_word(0, shortest.scale), (int64_t) (shortest.value >> 64));

	word ^= (uint64_t) shortest.value;
	if (shortest.payload != NULL)
		word = XXH3_64bits(shortest.payload, shortest.size);
	aosi_block_free(buffer);
	return (int64_t) word;
}

static inline void
raise_register(AosiEstimator *estimator, int index, uint8_t rank)
{
	if (rank <= estimator->ranks[index])
		return;
	if (estimator->ranks[index] == 0)
		estimator->used[estimator->used_count++] = (uint16_t) index;
	estimator->ranks[index] = rank;
}

void
aosi_estimator_add(AosiEstimator *estimator, const uint32_t *words, size_t count)
{
	for (size_t i = 0; i < count; i++)
	{
		const uint8_t *registers = (const uint8_t *) &words[i];

		if ((words[i] & AOSI_EMPTY_REGISTER) == 0)
		{
			raise_register(estimator, (int) (words[i] >> 8), (uint8_t) words[i]);
			continue;
		}
		for (size_t r = 0; r < sizeof(uint32_t); r++)
			raise_register(estimator, estimator->position++, registers[r] - AOSI_EMPTY_REGISTER);
		estimator->position %= AOSI_REGISTERS;
	}
}

/* What the empty registers, which are this share of all, add to the mean of 2^-rank. */
static double
weigh_empty(double share)
{
	double sum = share;
	double before = 0;

	for (int doubling = 0; sum > before; doubling++)
	{
		before = sum;
		share *= share;
		sum += ldexp(share, doubling);
	}
	return sum;
}

int64_t
aosi_estimate(AosiEstimator *estimator)
{
	int counts[AOSI_MAX_RANK + 1] = {0};
	int used = estimator->used_count;
	double sum = 0;

	if (used == 0)
		return 0;
	for (int i = 0; i < used; i++)
	{
		counts[estimator->ranks[estimator->used[i]]]++;
		estimator->ranks[estimator->used[i]] = 0;
	}
	estimator->used_count = 0;
	for (int rank = AOSI_MAX_RANK; rank > 0; rank--)
		sum = (sum + counts[rank]) / 2;
	sum += AOSI_REGISTERS * weigh_empty(1 - (double) used / AOSI_REGISTERS);
	return llround(fmin((double) AOSI_REGISTERS * AOSI_REGISTERS / (2 * M_LN2) / sum, 0x1p62));
}
