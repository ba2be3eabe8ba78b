/*
 * Sieves: an exact bitmap where the codes are dense, and else a Bloom filter
 * that keeps all the bits of one value in one word.
 */
#include "vector/sieve.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "vector/layout.h"

/* About one absent value in a hundred gets through. */
#define BITS_PER_VALUE 12
#define PROBES 5

struct AosiSieve
{
	AosiType type;
	uint32_t word_count;
	bool exact;
	int64_t base;
	uint64_t stride;
	uint64_t words[];
};

static bool
is_exact(const AosiVector *vector)
{
	return vector->zone.kind == AOSI_VECTOR_INT &&
		   aosi_vector_max_code(vector) <= (uint64_t) vector->rows * BITS_PER_VALUE;
}

static uint32_t
word_count(const AosiVector *vector)
{
	uint64_t max_code = aosi_vector_max_code(vector);
	uint64_t values = aosi_min(vector->rows - vector->zone.null_count, max_code);

	return (uint32_t) ((is_exact(vector) ? max_code : values * BITS_PER_VALUE) / 64 + 1);
}

/* Returns the value's bits, and sets *word to where they lie. */
static inline uint64_t
bloom_bits(const AosiSieve *sieve, AosiValue value, uint32_t *word)
{
	uint64_t hash;
	uint64_t bits = 0;

	if (aosi_type_by_value(sieve->type))
		hash = XXH3_64bits(&value.integer, sizeof(value.integer));
	else
		hash = XXH3_64bits(value.data, sieve->type.length > 0 ? sieve->type.length : value.size);
	*word = (uint32_t) (((hash >> 32) * sieve->word_count) >> 32);
	for (int i = 0; i < PROBES; i++, hash >>= 6)
		bits |= (uint64_t) 1 << (hash & 63);
	return bits;
}

size_t
aosi_sieve_size(const AosiVector *vector)
{
	return sizeof(AosiSieve) + word_count(vector) * sizeof(uint64_t);
}

AosiSieve *
aosi_sieve_build(const AosiVector *vector, void *memory)
{
	AosiSieve *sieve = memset(memory, 0, aosi_sieve_size(vector));

	sieve->type = vector->type;
	sieve->word_count = word_count(vector);
	sieve->exact = is_exact(vector);
	sieve->base = vector->base;
	sieve->stride = vector->stride;
	for (uint32_t row = 0; row < vector->rows; row++)
	{
		if (aosi_vector_is_null(vector, row))
			continue;
		if (sieve->exact)
		{
			uint64_t code = aosi_vector_code(vector, row);

			sieve->words[code / 64] |= (uint64_t) 1 << (code % 64);
			continue;
		}

		uint8_t buffer[AOSI_DECIMAL_BYTES];
		uint32_t word;
		uint64_t bits = bloom_bits(sieve, aosi_vector_value(vector, row, buffer), &word);

		sieve->words[word] |= bits;
	}
	return sieve;
}

bool
aosi_sieve_may_contain(const AosiSieve *sieve, AosiValue value)
{
	if (sieve->exact)
	{
		uint64_t distance = (uint64_t) value.integer - (uint64_t) sieve->base;
		uint64_t code = distance / sieve->stride;

		return distance % sieve->stride == 0 && code / 64 < sieve->word_count &&
			   ((sieve->words[code / 64] >> (code % 64)) & 1) != 0;
	}

	uint32_t word;
	uint64_t bits = bloom_bits(sieve, value, &word);

	return (sieve->words[word] & bits) == bits;
}
