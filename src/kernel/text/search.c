/*
 * Searching and counting in strings.  A search compares a needle's first and
 * last bytes at many places at once, and the rest only where both agree.
 */
#include "kernel/text/search.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

#define HIGH_BITS UINT64_C(0x8080808080808080)

#define PREFETCH_BYTES 2048

static inline uint64_t
word_at(const uint8_t *at)
{
	uint64_t word;

	memcpy(&word, at, sizeof(word));
	return word;
}

bool
aosi_is_ascii(AosiValue string)
{
	uint64_t all = 0;

	if (string.size < sizeof(all))
	{
		for (uint32_t i = 0; i < string.size; i++)
			all |= string.data[i];
		return (all & HIGH_BITS) == 0;
	}
	for (uint32_t i = 0; i + sizeof(all) < string.size; i += sizeof(all))
		all |= word_at(string.data + i);
	return ((all | word_at(string.data + string.size - sizeof(all))) & HIGH_BITS) == 0;
}

uint32_t
aosi_count_characters(AosiValue string, bool is_utf8)
{
	uint32_t count = string.size;

	if (is_utf8 && !aosi_is_ascii(string))
		for (uint32_t i = 0; i < string.size; i++)
			count -= aosi_is_continuation(string.data[i]);
	return count;
}

const uint8_t *
aosi_skip_characters(AosiValue string, int64_t count, bool is_utf8)
{
	const uint8_t *at = string.data;
	const uint8_t *end = at + string.size;

	if (count <= 0 || count >= string.size)
		return count <= 0 ? at : end;
	if (!is_utf8 || aosi_is_ascii(aosi_span(at, at + count)))
		return at + count;
	for (; count > 0 && at < end; count--)
		for (at++; at < end && aosi_is_continuation(*at);)
			at++;
	return at;
}

static inline bool
occurs_at(const uint8_t *at, AosiNeedle needle)
{
	for (uint32_t i = 0; i < needle.text.size; i++)
		if ((needle.folds ? aosi_ascii_lower(at[i]) : at[i]) != needle.text.data[i])
			return false;
	return true;
}

/* What to set in a byte before comparing it with this one of the needle. */
static inline char
case_bit(AosiNeedle needle, uint32_t index)
{
	return needle.folds && (uint8_t) (needle.text.data[index] - 'a') < 26 ? 0x20 : 0;
}

#ifdef __x86_64__
static inline uint32_t
agree_16(const uint8_t *at, AosiNeedle needle, uint32_t index)
{
	__m128i bytes = _mm_or_si128(_mm_loadu_si128((const __m128i *) (at + index)),
								 _mm_set1_epi8(case_bit(needle, index)));

	return _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8((char) needle.text.data[index])));
}
#endif

const uint8_t *
aosi_find(AosiValue string, AosiNeedle needle)
{
	if (needle.text.size == 0 || needle.text.size > string.size)
		return needle.text.size == 0 ? string.data : NULL;

	uint32_t places = string.size - needle.text.size + 1;

#ifdef __x86_64__
	if (places >= 16)
	{
		for (uint32_t first = 0; first < places; first += 16)
		{
			/* The last step overlaps the one before. */
			const uint8_t *at = string.data + (first + 16 <= places ? first : places - 16);

			for (uint32_t hits =
					 agree_16(at, needle, 0) & agree_16(at, needle, needle.text.size - 1);
				 hits != 0; hits &= hits - 1)
				if (occurs_at(at + __builtin_ctz(hits), needle))
					return at + __builtin_ctz(hits);
		}
		return NULL;
	}
#endif
	for (uint32_t i = 0; i < places; i++)
		if (occurs_at(string.data + i, needle))
			return string.data + i;
	return NULL;
}

/* One pass over entries that lie end to end. */
typedef struct Pass
{
	AosiNeedle needle;
	const uint8_t *bytes;
	const uint32_t *offsets;
	uint32_t entry; /* that the latest place lay in */
	bool *holds;
} Pass;

/* Takes places in ascending order. */
static inline void
try_place(Pass *pass, uint32_t place)
{
	while (pass->offsets[pass->entry + 1] <= place)
		pass->entry++;
	if (!pass->holds[pass->entry] &&
		pass->offsets[pass->entry + 1] - place >= pass->needle.text.size)
		pass->holds[pass->entry] = occurs_at(pass->bytes + place, pass->needle);
}

#ifdef __x86_64__
/* Tries the places up to `end`, at which the needle fits.  Returns if the bytes there are ASCII. */
__attribute__((target("avx512f,avx512bw,bmi,bmi2"))) static bool
pass_avx512(Pass *pass, uint32_t end)
{
	AosiNeedle needle = pass->needle;
	uint32_t indexes[] = {0, needle.text.size / 2, needle.text.size - 1};
	__m512i all = _mm512_setzero_si512();
	__m512i wanted[3];
	__m512i cases[3];

	for (int i = 0; i < 3; i++)
	{
		wanted[i] = _mm512_set1_epi8((char) needle.text.data[indexes[i]]);
		cases[i] = _mm512_set1_epi8(case_bit(needle, indexes[i]));
	}
	for (uint32_t place = pass->offsets[0]; place < end; place += 64)
	{
		const uint8_t *at = pass->bytes + place;
		uint64_t inside = _bzhi_u64(UINT64_MAX, end - place < 64 ? end - place : 64);
		uint64_t hits = inside;

		__builtin_prefetch(at + PREFETCH_BYTES);
		all = _mm512_or_si512(all, _mm512_maskz_mov_epi8(inside, _mm512_loadu_si512(at)));
		for (int i = 0; i < 3; i++)
			hits &= _mm512_cmpeq_epi8_mask(
				_mm512_or_si512(_mm512_loadu_si512(at + indexes[i]), cases[i]), wanted[i]);
		for (; hits != 0; hits &= hits - 1)
			try_place(pass, place + __builtin_ctzll(hits));
	}
	return _mm512_movepi8_mask(all) == 0;
}
#endif

bool
aosi_search_entries(const AosiSimd *simd, const AosiDictionary *dictionary, uint32_t first,
					uint32_t count, AosiNeedle needle, bool *holds)
{
	Pass pass = {needle, dictionary->bytes, dictionary->offsets + first,
				 .holds = memset(holds, 0, count)};
	const uint8_t *at = pass.bytes + pass.offsets[0];
	const uint8_t *end = pass.bytes + pass.offsets[count];

#ifdef __x86_64__
	if (simd == &aosi_simd_avx512 && end - at >= needle.text.size)
	{
		uint32_t places = pass.offsets[count] - needle.text.size + 1;
		bool is_ascii = pass_avx512(&pass, places);

		return !needle.folds || (is_ascii && aosi_is_ascii(aosi_span(pass.bytes + places, end)));
	}
#endif
	if (needle.folds && !aosi_is_ascii(aosi_span(at, end)))
		return false;
	while ((at = aosi_find(aosi_span(at, end), needle)) != NULL)
	{
		try_place(&pass, (uint32_t) (at - pass.bytes));
		at = pass.bytes + pass.offsets[pass.entry + 1];
	}
	return true;
}
