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

static inline uint64_t
hash_integer(uint64_t integer)
{
	integer = (integer ^ (integer >> 32)) * UINT64_C(0x9E3779B97F4A7C15);
	integer = (integer ^ (integer >> 32)) * UINT64_C(0xD6E8FEB86659FD93);
	return integer ^ (integer >> 32);
}

static inline uint64_t
hash_value(const AosiSieve *sieve, AosiValue value)
{
	if (aosi_type_by_value(sieve->type))
		return hash_integer((uint64_t) value.integer);
	return XXH3_64bits(value.data, sieve->type.length > 0 ? sieve->type.length : value.size);
}

static inline uint32_t
word_of(uint64_t hash, uint32_t word_count)
{
	return (uint32_t) (((hash >> 32) * word_count) >> 32);
}

static inline uint64_t
bits_of(uint64_t hash)
{
	uint64_t bits = 0;

	for (int i = 0; i < PROBES; i++, hash >>= 6)
		bits |= (uint64_t) 1 << (hash & 63);
	return bits;
}

static inline void
add_value(AosiSieve *sieve, AosiValue value)
{
	uint64_t hash = hash_value(sieve, value);

	sieve->words[word_of(hash, sieve->word_count)] |= bits_of(hash);
}

/* A NULL row has the code of the least value, so it adds nothing. */
static void
add_integers(AosiSieve *sieve, const AosiVector *vector)
{
	uint64_t *restrict words = sieve->words;
	uint32_t word_count = sieve->word_count;
	uint64_t base = (uint64_t) vector->base;
	uint64_t stride = vector->stride;

	for (uint32_t first = 0; first < vector->rows; first += AOSI_BLOCK_ROWS)
	{
		uint32_t count = aosi_block_rows(vector->rows, first);
		uint64_t codes[AOSI_BLOCK_ROWS];

		aosi_vector_load_block(vector, first, codes);
		if (sieve->exact)
			for (uint32_t i = 0; i < count; i++)
				words[codes[i] / 64] |= (uint64_t) 1 << (codes[i] % 64);
		else
			for (uint32_t i = 0; i < count; i++)
			{
				uint64_t hash = hash_integer(base + codes[i] * stride);

				words[word_of(hash, word_count)] |= bits_of(hash);
			}
	}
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
	const AosiDictionary *own = &vector->dictionary;
	AosiRoom room;

	sieve->type = vector->type;
	sieve->word_count = word_count(vector);
	sieve->exact = is_exact(vector);
	sieve->base = vector->base;
	sieve->stride = vector->stride;
	if (vector->zone.null_count == vector->rows)
		return sieve;
	if (vector->zone.kind == AOSI_VECTOR_INT)
	{
		add_integers(sieve, vector);
		return sieve;
	}
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY && own->lineage == 0)
	{
		for (uint32_t code = 0; code < own->count; code++)
			add_value(sieve, aosi_dictionary_entry(own, code, &room));
		return sieve;
	}
	for (uint32_t row = 0; row < vector->rows; row++)
		if (!aosi_vector_is_null(vector, row))
			add_value(sieve, aosi_vector_value(vector, row, &room));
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

	uint64_t hash = hash_value(sieve, value);

	return (sieve->words[word_of(hash, sieve->word_count)] & bits_of(hash)) == bits_of(hash);
}
