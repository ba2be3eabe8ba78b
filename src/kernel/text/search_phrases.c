/*
 * Searching compressed strings without expanding them, a phrase at a step.
 *
 * This is the shift-or search of Baeza-Yates and Gonnet.  Bit i of the state is
 * clear if the latest i + 1 bytes match the needle's first.  Any byte matches past
 * the needle's end, so a match that ends within a phrase still shows after it.
 *
 * With AVX-512 most entries are first ruled out 64 phrases at a time: successive
 * bytes of a match lie in one phrase or in neighbours, which must agree with it.
 */
#include "kernel/text/search.h"
#include "vector/phrases.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define MAX_NEEDLE_BYTES (64 - AOSI_PHRASE_BYTES + 1)
#define PREFETCH_BYTES 1024

/* `covers` tells of so many bytes.  Its last bit marks a number that has no phrase. */
#define COVERED_BYTES 7
#define NO_PHRASE (1 << COVERED_BYTES)

/* Entries are gone through in one pass if there are at most so many for each lane. */
#define MAX_SPREAD 8

/* A clear bit i of `misfits` says that the phrase agrees with the needle if it ends at byte i. */
static uint8_t
covered_by(uint64_t misfits, int size)
{
	unsigned covers = 0;

	for (int back = 0; back < size; back++)
		covers |= (unsigned) (~misfits >> back);
	return size == 0 ? NO_PHRASE : (uint8_t) (covers & (NO_PHRASE - 1));
}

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
		search->covers[number] = covered_by(search->misfits[number], book->sizes[number]);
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

#ifdef __x86_64__
/* Flags those of `count` entries that may hold the needle. */
__attribute__((target("avx512f,avx512bw,avx512vbmi,bmi,bmi2"))) static void
flag_entries(const AosiPhraseSearch *search, const uint8_t *bytes, const uint32_t *offsets,
			 uint32_t count, bool *flags)
{
	unsigned covered = (unsigned) aosi_min(search->needle.text.size, COVERED_BYTES);
	__m512i beyond = _mm512_set1_epi8((char) ((NO_PHRASE - 1) >> covered << covered));
	uint64_t carries[COVERED_BYTES] = {0};
	uint32_t end = offsets[count];
	uint32_t entry = 0;
	__m512i table[4];

	for (size_t i = 0; i < 4; i++)
		table[i] = _mm512_loadu_si512(search->covers + 64 * i);
	for (uint32_t place = offsets[0]; place < end; place += 64)
	{
		__m512i numbers = _mm512_loadu_si512(bytes + place);
		__m512i covers = _mm512_or_si512(
			beyond, _mm512_mask_blend_epi8(_mm512_movepi8_mask(numbers),
										   _mm512_permutex2var_epi8(table[0], numbers, table[1]),
										   _mm512_permutex2var_epi8(table[2], numbers, table[3])));
		uint64_t hits = _mm512_test_epi8_mask(covers, _mm512_set1_epi8(1));

		__builtin_prefetch(bytes + place + PREFETCH_BYTES);
#pragma GCC unroll 8
		for (unsigned i = 1; i < COVERED_BYTES; i++)
		{
			uint64_t next = i < covered ? hits << 1 | carries[i] : 0;

			carries[i] = hits >> 63;
			hits = (hits | next) & _mm512_test_epi8_mask(covers, _mm512_set1_epi8((char) (1 << i)));
		}
		hits = _bzhi_u64(hits | _mm512_movepi8_mask(covers), (unsigned) aosi_min(end - place, 64));
		for (; hits != 0; hits &= hits - 1)
		{
			while (offsets[entry + 1] <= place + __builtin_ctzll(hits))
				entry++;
			flags[entry] = true;
		}
	}
}

/* Codes are given in the order of rows, so most of a batch's lie just below its greatest. */
static void
rule_out(const AosiSimd *simd, const AosiPhraseSearch *search, const AosiDictionary *dictionary,
		 const int64_t *codes, AosiMask *lanes)
{
	_Alignas(64) uint8_t kept[AOSI_LANES] = {0};
	bool flags[1 + AOSI_LANES] = {true};
	AosiMask found = {0};
	int words = AOSI_MASK_WORDS;
	int64_t min;
	int64_t max;

	while (words > 0 && lanes->words[words - 1] == 0)
		words--;
	simd->bounds(codes, lanes, words, &min, &max);
	if (min > max)
		return;

	uint32_t count = (uint32_t) aosi_min(max - min + 1, AOSI_LANES);
	int64_t first = max + 1 - count;

	if (count > (uint32_t) (MAX_SPREAD * simd->count(lanes)))
		return;
	flag_entries(search, dictionary->bytes, dictionary->offsets + first, count, flags + 1);
	for (int i = 0; i < 64 * words; i++)
		kept[i] = flags[(uint64_t) codes[i] - first < count ? codes[i] - first + 1 : 0];
	simd->within(kept, 1, words, 1, 0, &found);
	aosi_mask_and(lanes, lanes, &found);
}
#endif

bool
aosi_search_compressed(const AosiSimd *simd, const AosiPhraseSearch *search,
					   const AosiDictionary *dictionary, const int64_t *codes, AosiMask *lanes)
{
	bool is_sure = true;

#ifdef __x86_64__
	if (simd == &aosi_simd_avx512 && __builtin_cpu_supports("avx512vbmi"))
		rule_out(simd, search, dictionary, codes, lanes);
#endif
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
