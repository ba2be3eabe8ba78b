/*
 * Searching compressed strings without expanding them, a phrase at a step.
 *
 * This is the shift-or search of Baeza-Yates and Gonnet.  Bit i of the state is
 * clear if the latest i + 1 bytes match the needle's first.  Any byte matches past
 * the needle's end, so a match that ends within a phrase still shows after it.
 */
#include "kernel/text/search.h"
#include "vector/phrases.h"

#define MAX_NEEDLE_BYTES (64 - AOSI_PHRASE_BYTES + 1)
#define PREFETCH_BYTES 1024

bool
aosi_phrase_search_start(AosiPhraseSearch *search, const AosiPhrases *book, AosiNeedle needle)
{
	uint64_t fits[256] = {0};
	bool is_ascii = true;

	if (needle.text.size > MAX_NEEDLE_BYTES)
		return false;
	for (uint32_t i = 0; i < needle.text.size; i++)
		fits[needle.text.data[i]] |= (uint64_t) 1 << i;
	for (int number = 0; number < 256; number++)
	{
		search->misfits[number] = 0;
		for (int at = 0; at < book->sizes[number]; at++)
		{
			uint8_t byte = (uint8_t) (book->words[number] >> 8 * at);
			uint64_t misfit = ~fits[needle.folds ? aosi_ascii_lower(byte) : byte] &
							  (((uint64_t) 1 << needle.text.size) - 1);

			search->misfits[number] = search->misfits[number] << 1 | misfit;
			is_ascii &= byte < 0x80;
		}
	}
	search->needle = needle;
	return is_ascii || !needle.folds;
}

static inline bool
holds(const AosiPhraseSearch *search, const uint8_t *sizes, AosiValue compressed)
{
	uint64_t state = UINT64_MAX;
	uint64_t always = UINT64_MAX;

	for (uint32_t at = 0; at < compressed.size; at += 8)
	{
		uint64_t numbers = aosi_eight_phrases(compressed, at);

#pragma GCC unroll 8
		for (int i = 0; i < 8; i++, numbers >>= 8)
		{
			state = state << sizes[(uint8_t) numbers] | search->misfits[(uint8_t) numbers];
			always &= state;
		}
	}
	return ~always >> (search->needle.text.size - 1) != 0;
}

bool
aosi_search_compressed(const AosiPhraseSearch *search, const AosiDictionary *dictionary,
					   const int64_t *codes, AosiMask *lanes)
{
	bool is_sure = true;

	for (int w = 0; w < AOSI_MASK_WORDS; w++)
	{
		uint64_t found = 0;

		for (uint64_t left = lanes->words[w]; left != 0; left &= left - 1)
		{
			int bit = __builtin_ctzll(left);
			AosiValue entry = aosi_dictionary_value(dictionary, (uint32_t) codes[64 * w + bit]);

			__builtin_prefetch(entry.data + PREFETCH_BYTES);
			if (!aosi_is_literal(entry))
			{
				found |= (uint64_t) holds(search, dictionary->phrases->sizes, entry) << bit;
				continue;
			}
			entry = aosi_expand(dictionary->phrases, entry, NULL);

			bool is_doubtful = search->needle.folds && !aosi_is_ascii(entry);

			found |= (uint64_t) (is_doubtful || aosi_find(entry, search->needle) != NULL) << bit;
			is_sure &= !is_doubtful;
		}
		lanes->words[w] = found;
	}
	return is_sure;
}
