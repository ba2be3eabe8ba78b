/*
 * Phrases: strings compressed one by one, so that each can be read alone.
 *
 * A book has up to 255 phrases of 1 to 8 bytes.  Each byte of a compressed string
 * names one, unless the first is AOSI_LITERAL: then the rest is the string itself.
 * The method is FSST's (Boncz, Neumann and Leis), less its escapes, so that no
 * loop over a string has a branch.  Strings are read up to 8 bytes past their end.
 */
#ifndef AOSI_VECTOR_PHRASES_H
#define AOSI_VECTOR_PHRASES_H

#include "vector/bytes.h"
#include "vector/vector.h"

#define AOSI_LITERAL 255

/* A number that has no phrase, like AOSI_LITERAL, has size 0. */
typedef struct AosiPhrases
{
	uint64_t words[256]; /* the first byte lowest, and zeros after the last */
	uint8_t sizes[256];
} AosiPhrases;

static inline bool
aosi_is_literal(AosiValue compressed)
{
	return compressed.size > 0 && compressed.data[0] == AOSI_LITERAL;
}

/* The numbers of a string from `at` on, the first lowest, with AOSI_LITERAL past its end. */
static inline uint64_t
aosi_eight_phrases(AosiValue compressed, uint32_t at)
{
	uint64_t left = aosi_min(compressed.size - at, 8);

	return aosi_load(compressed.data + at, 8) | UINT64_MAX << 4 * left << 4 * left;
}

static inline size_t
aosi_expansion_bound(AosiValue compressed)
{
	return AOSI_PHRASE_BYTES * ((size_t) compressed.size + 1);
}

/* The string, at `into` unless it is a literal. */
static inline AosiValue
aosi_expand(const AosiPhrases *book, AosiValue compressed, uint8_t *restrict into)
{
	size_t size = 0;

	if (aosi_is_literal(compressed))
		return (AosiValue){.data = compressed.data + 1, .size = compressed.size - 1};
	for (uint32_t at = 0; at < compressed.size; at += 8)
	{
		uint64_t numbers = aosi_eight_phrases(compressed, at);

#pragma GCC unroll 8
		for (int i = 0; i < 8; i++, numbers >>= 8)
		{
			aosi_store(into + size, book->words[(uint8_t) numbers], 8);
			size += book->sizes[(uint8_t) numbers];
		}
	}
	return (AosiValue){.data = into, .size = (uint32_t) size};
}

static inline size_t
aosi_expanded_size(const AosiPhrases *book, AosiValue compressed)
{
	size_t size = 0;

	if (aosi_is_literal(compressed))
		return compressed.size - 1;
	for (uint32_t at = 0; at < compressed.size; at += 8)
	{
		uint64_t numbers = aosi_eight_phrases(compressed, at);

#pragma GCC unroll 8
		for (int i = 0; i < 8; i++, numbers >>= 8)
			size += book->sizes[(uint8_t) numbers];
	}
	return size;
}

/* Leaves *result as `plain` if compressing would save little.  False if memory ran out. */
extern bool aosi_phrases_compress(const AosiDictionary *plain, AosiScratch *scratch,
								  AosiDictionary *result);

/* Gives a dictionary with the same codes.  False if memory ran out. */
extern bool aosi_phrases_expand(const AosiDictionary *compressed, AosiScratch *scratch,
								AosiDictionary *result);

#endif
