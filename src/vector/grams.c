/*
 * Gram sieves.  A gram sets one bit, whatever the case of its letters.  That
 * lets many absent grams through, but a token has several.
 */
#include "vector/grams.h"

#include "vector/layout.h"
#include "vector/phrases.h"

/* A bitmap takes a byte for so many of text, or up to SMALL_BYTES one for each. */
#define TEXT_BYTES 16
#define SMALL_BYTES 32768

#define CASE_BITS UINT64_C(0x2020202020202020)

struct AosiGrams
{
	uint64_t bit_count;
	int length;
	bool is_ascii;
	uint64_t words[];
};

/* `window` has the latest byte lowest. */
static inline uint64_t
bit_of(uint64_t window, int length, uint64_t bit_count)
{
	uint64_t gram = (window | CASE_BITS) & (((uint64_t) 1 << 8 * length) - 1);

	return (gram * UINT64_C(0x9e3779b97f4a7c15) >> 32) * bit_count >> 32;
}

size_t
aosi_grams_size(const AosiVector *vector, int length, bool *used)
{
	const AosiPhrases *book = vector->dictionary.phrases;
	size_t text = 0;

	for (uint32_t row = 0; row < vector->rows; row++)
	{
		uint64_t code = aosi_vector_code(vector, row);

		if (aosi_vector_is_null(vector, row) || used[code])
			continue;
		used[code] = true;

		AosiValue held = aosi_dictionary_value(&vector->dictionary, (uint32_t) code);

		text += book != NULL ? aosi_expanded_size(book, held) : held.size;
	}

	size_t bytes =
		aosi_max(aosi_min(text, SMALL_BYTES), length == AOSI_SHORT_GRAM ? 0 : text / TEXT_BYTES);

	return sizeof(AosiGrams) + (bytes / 8 + 8) * sizeof(uint64_t);
}

void
aosi_grams_build(const AosiVector *vector, int length, const bool *used, size_t size, void *memory)
{
	const AosiDictionary *dictionary = &vector->dictionary;
	AosiGrams *grams = memset(memory, 0, size);
	uint64_t bit_count = (size - sizeof(AosiGrams)) * 8;
	uint8_t all = 0;
	AosiRoom room;

	for (uint32_t code = 0; code < dictionary->count; code++)
	{
		if (!used[code])
			continue;

		AosiValue entry = aosi_dictionary_entry(dictionary, code, &room);
		uint64_t window = 0;

		for (uint32_t i = 0; i < entry.size; i++)
		{
			window = window << 8 | entry.data[i];
			all |= entry.data[i];

			uint64_t bit = bit_of(window, length, bit_count);

			grams->words[bit / 64] |= (uint64_t) (i + 1 >= (uint32_t) length) << bit % 64;
		}
	}
	grams->bit_count = bit_count;
	grams->length = length;
	grams->is_ascii = all < 0x80;
}

bool
aosi_grams_may_hold(const AosiGrams *grams, AosiValue substring, bool folds)
{
	uint64_t window = 0;

	if (folds && !grams->is_ascii)
		return true;
	for (uint32_t i = 0; i < substring.size; i++)
	{
		window = window << 8 | substring.data[i];

		uint64_t bit = bit_of(window, grams->length, grams->bit_count);

		if (i + 1 >= (uint32_t) grams->length && (grams->words[bit / 64] >> bit % 64 & 1) == 0)
			return false;
	}
	return true;
}
