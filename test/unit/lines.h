/*
 * Seeded columns of strings that compress, for the tests and the fuzzer of phrases.
 */
#ifndef AOSI_TEST_LINES_H
#define AOSI_TEST_LINES_H

#include "columns.h"
#include "kernel/text/search.h"
#include "vector/encoding.h"
#include "vector/phrases.h"

#define WORDS 24
#define MAX_WORD_BYTES 12

static const AosiType line_type = {AOSI_CLASS_BYTES, 0};

/* Lines of a few words, and now and then of very many, or with a byte that no word has. */
static inline AosiValue *
make_lines(uint32_t rows, AosiScratch *scratch)
{
	static const char *const alphabets[] = {"ab", "aAbB @`", "etaoin shrdlu", "\xff\xc3\xa9z"};
	const char *letters = alphabets[below(4)];
	AosiValue *lines = allocate(scratch, rows * sizeof(AosiValue));
	uint8_t words[WORDS][MAX_WORD_BYTES];

	for (int i = 0; i < WORDS * MAX_WORD_BYTES; i++)
		words[i / MAX_WORD_BYTES][i % MAX_WORD_BYTES] = letters[below((uint32_t) strlen(letters))];
	for (uint32_t row = 0; row < rows; row++)
	{
		uint32_t count = below(below(300) == 0 ? 900 : 12);
		uint8_t *data = allocate(scratch, (size_t) count * MAX_WORD_BYTES);
		uint32_t size = 0;

		while (count-- > 0)
		{
			uint32_t word = below(WORDS);

			memcpy(data + size, words[word], MAX_WORD_BYTES);
			size += 1 + word % MAX_WORD_BYTES;
		}
		if (size > 0 && below(100) == 0)
			data[below(size)] = (uint8_t) draw();
		lines[row] = (AosiValue){.data = data, .size = size, .isnull = below(50) == 0};
	}
	return lines;
}

/* Compresses a column however small it is, if that saves enough. */
static inline Chunk
compress(const AosiVector *vector, AosiScratch *scratch)
{
	Chunk chunk = {0};

	chunk.bytes = aosi_phrases_write(vector, scratch, &chunk.size);
	REQUIRE(chunk.bytes != NULL);
	return chunk;
}

/* Takes a part of some entry, perhaps changed, and searches some entries for it both ways. */
static inline void
require_search(const AosiDictionary *compressed, const AosiDictionary *plain)
{
	AosiValue source = aosi_dictionary_value(plain, below(plain->count));
	uint32_t start = below(source.size + 1);
	uint8_t text[64];
	AosiNeedle needle = {{.data = text}, below(2)};
	int count = (int) aosi_min(plain->count, AOSI_LANES);
	_Alignas(64) int64_t codes[AOSI_LANES] = {0};
	uint32_t first = below(plain->count - count + 1);
	AosiPhraseSearch search;
	const AosiSimd *simd = aosi_simd(below(2) ? AOSI_SIMD_AVX512 : AOSI_SIMD_PORTABLE);
	AosiMask lanes;

	needle.text.size = (uint32_t) aosi_min(source.size - start, 1 + below(below(2) ? 10 : 64));
	for (uint32_t i = 0; i < needle.text.size; i++)
	{
		text[i] = source.data[start + (below(40) == 0 ? 0 : i)];
		text[i] = needle.folds ? aosi_ascii_lower(text[i]) : text[i];
	}
	if (needle.text.size == 0 || !aosi_phrase_search_start(&search, compressed->phrases, needle))
		return;
	for (int lane = 0; lane < count; lane++)
		codes[lane] = below(50) == 0 ? below(first + lane + 1) : first + lane;
	aosi_mask_first(&lanes, count);

	bool is_sure = aosi_search_compressed(simd, &search, compressed, codes, &lanes);

	for (int lane = 0; lane < count; lane++)
	{
		AosiValue entry = aosi_dictionary_value(plain, (uint32_t) codes[lane]);

		if (needle.folds && !aosi_is_ascii(entry))
			REQUIRE(!is_sure && aosi_mask_test(&lanes, lane));
		else
			REQUIRE(aosi_mask_test(&lanes, lane) == (aosi_find(entry, needle) != NULL));
	}
}

/* Whatever bytes it came from, all ways to read a vector agree. */
static inline void
require_one_meaning(const AosiVector *vector, int searches, AosiScratch *scratch)
{
	const AosiValue *values = aosi_vector_values(vector, scratch);
	const AosiVector *plain = aosi_vector_expand(vector, scratch);
	const AosiVector *packed = aosi_vector_pack(
		vector, NULL, NULL, allocate(scratch, aosi_vector_packed_size(vector, NULL)));

	REQUIRE(values != NULL && plain != NULL && plain->dictionary.phrases == NULL);
	require_values(vector, values);
	require_values(packed, values);
	for (int i = 0; i < searches && packed->dictionary.phrases != NULL; i++)
		require_search(&packed->dictionary, &plain->dictionary);
}

#endif
