/*
 * Searching and counting in strings.  Only a dictionary's bytes are read past their end.
 *
 * All of this folder is for UTF-8 and the encodings of single bytes, in which no
 * character's bytes occur across or within others, and for strings without a zero byte.
 */
#ifndef AOSI_KERNEL_TEXT_SEARCH_H
#define AOSI_KERNEL_TEXT_SEARCH_H

#include "kernel/simd/loops.h"
#include "kernel/value/view.h"
#include "vector/vector.h"

typedef struct AosiNeedle
{
	AosiValue text;
	bool folds; /* ASCII letters match in either case; `text` has the lower */
} AosiNeedle;

static inline AosiValue
aosi_span(const uint8_t *start, const uint8_t *end)
{
	return (AosiValue){.data = start, .size = (uint32_t) (end - start)};
}

static inline uint8_t
aosi_ascii_lower(uint8_t byte)
{
	return (uint8_t) (byte - 'A') < 26 ? byte | 0x20 : byte;
}

static inline bool
aosi_is_continuation(uint8_t byte)
{
	return (byte & 0xc0) == 0x80;
}

extern bool aosi_is_ascii(AosiValue string);
extern uint32_t aosi_count_characters(AosiValue string, bool is_utf8);

/* The address after so many characters, or the string's end. */
extern const uint8_t *aosi_skip_characters(AosiValue string, int64_t count, bool is_utf8);

/* The first occurrence, or NULL. */
extern const uint8_t *aosi_find(AosiValue string, AosiNeedle needle);

/*
 * Searches `count` entries from `first` on in one pass, for a needle that is not
 * empty, and sets a flag for each.  They mean nothing if it returns false: the
 * needle folds, and not all of the entries are ASCII.
 */
extern bool aosi_search_entries(const AosiSimd *simd, const AosiDictionary *dictionary,
								uint32_t first, uint32_t count, AosiNeedle needle, bool *holds);

/* A needle, made ready for strings that one book has compressed. */
typedef struct AosiPhraseSearch
{
	AosiNeedle needle;
	uint64_t misfits[256]; /* by phrase */
	uint8_t covers[256];   /* bit i: the phrase could hold byte i of a match */
} AosiPhraseSearch;

/* False if the needle is too long, or folds and not all of the phrases are ASCII. */
extern bool aosi_phrase_search_start(AosiPhraseSearch *search, const struct AosiPhrases *book,
									 AosiNeedle needle);

/* Keeps the lanes whose entries hold it.  If it returns false, some that are kept may not. */
extern bool aosi_search_compressed(const AosiSimd *simd, const AosiPhraseSearch *search,
								   const AosiDictionary *dictionary, const int64_t *codes,
								   AosiMask *lanes);

#endif
