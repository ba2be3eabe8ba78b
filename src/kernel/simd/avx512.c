/*
 * The inner loops for AVX-512.
 */
#include "kernel/simd/loops.h"

#ifdef __x86_64__

#include <immintrin.h>

#define SIMD_TABLE aosi_simd_avx512
#define SIMD_NAME "avx512"
#define SIMD_TARGET __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,bmi,bmi2,popcnt")))

#define WITHIN(bits, lanes)                                                                        \
	for (int i = 0; i < words; i++)                                                                \
	{                                                                                              \
		uint64_t word = 0;                                                                         \
                                                                                                   \
		for (int j = 0; j < 64; j += (lanes))                                                      \
		{                                                                                          \
			__m512i above = _mm512_sub_epi##bits(_mm512_loadu_si512(next++),                       \
												 _mm512_set1_epi##bits((int##bits##_t) low));      \
                                                                                                   \
			word |= (uint64_t) _mm512_cmple_epu##bits##_mask(                                      \
						above, _mm512_set1_epi##bits((int##bits##_t) span))                        \
					<< j;                                                                          \
		}                                                                                          \
		out->words[i] = word;                                                                      \
	}

#define SIMD_HAS_WITHIN
static SIMD_TARGET void
within(const void *codes, int width, int words, uint64_t low, uint64_t span, AosiMask *out)
{
	const __m512i *next = codes;

	if (width == 1)
		WITHIN(8, 64)
	else if (width == 2)
		WITHIN(16, 32)
	else if (width == 4)
		WITHIN(32, 16)
	else
		WITHIN(64, 8)
}

#define SIMD_HAS_TRANSLATE
static SIMD_TARGET void
translate(const uint8_t *codes, int words, const uint8_t *table, int size, uint8_t *out)
{
	for (int i = 0; i < words * 64; i += 64)
	{
		__m512i code = _mm512_loadu_si512(codes + i);
		__m512i found = _mm512_setzero_si512();

		for (int first = 0; first < size; first += 16)
		{
			__m512i part =
				_mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *) (table + first)));
			__mmask64 here = _mm512_cmplt_epu8_mask(code, _mm512_set1_epi8(16));

			found = _mm512_mask_shuffle_epi8(found, here, part, code);
			code = _mm512_sub_epi8(code, _mm512_set1_epi8(16));
		}
		_mm512_storeu_si512(out + i, found);
	}
}

#define SIMD_HAS_POSITIONS
static SIMD_TARGET int
positions(const AosiMask *mask, uint32_t first, uint32_t *out)
{
	const __m512i steps = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
	int found = 0;

	for (int i = 0; i < AOSI_MASK_WORDS; i++)
	{
		uint64_t word = mask->words[i];

		if (word == 0)
			continue;
		for (int j = 0; j < 64; j += 16)
		{
			__mmask16 set = (__mmask16) (word >> j);
			__m512i rows = _mm512_add_epi32(steps, _mm512_set1_epi32((int) first + i * 64 + j));

			_mm512_storeu_si512(out + found, _mm512_maskz_compress_epi32(set, rows));
			found += __builtin_popcount(set);
		}
	}
	return found;
}

#define SIMD_HAS_MASKS

/* The bytes of a mask are those of eight lanes each, on this processor. */
#define EACH_EIGHT(statement) _Pragma("GCC unroll 8") for (int i = 0; i < words * 8; i++) statement

static SIMD_TARGET void
compare(const int64_t *a, const int64_t *b, int words, bool equal_not_less, AosiMask *out)
{
	const __m512i *x = (const __m512i *) a;
	const __m512i *y = (const __m512i *) b;
	uint8_t *bytes = (uint8_t *) out;

	if (equal_not_less)
		EACH_EIGHT(bytes[i] = _mm512_cmpeq_epi64_mask(_mm512_loadu_si512(x + i),
													  _mm512_loadu_si512(y + i)));
	else
		EACH_EIGHT(bytes[i] = _mm512_cmplt_epi64_mask(_mm512_loadu_si512(x + i),
													  _mm512_loadu_si512(y + i)));
}

static inline SIMD_TARGET void
blend_eight(__m512i from, const AosiMask *where, int eight, int64_t *out)
{
	__mmask8 lanes = ((const uint8_t *) where)[eight];

	out += eight * 8;
	_mm512_storeu_si512(out, _mm512_mask_blend_epi64(lanes, _mm512_loadu_si512(out), from));
}

static SIMD_TARGET void
blend(const int64_t *from, const AosiMask *where, int words, int64_t *out)
{
	EACH_EIGHT(blend_eight(_mm512_loadu_si512(from + i * 8), where, i, out));
}

static SIMD_TARGET void
blend_value(int64_t value, const AosiMask *where, int words, int64_t *out)
{
	if (aosi_mask_any(where))
		EACH_EIGHT(blend_eight(_mm512_set1_epi64(value), where, i, out));
}

/* Runs a statement on each 64 bytes of codes, as `code`, with zeros in the lanes that are not set.
 */
#define EACH_MASKED(bits, lanes, statement)                                                        \
	_Pragma("GCC unroll 4") for (int i = 0; i < words * 64 / (lanes); i++)                         \
	{                                                                                              \
		__mmask##lanes set;                                                                        \
                                                                                                   \
		memcpy(&set, (const char *) mask + i * sizeof(set), sizeof(set));                          \
                                                                                                   \
		__m512i code = _mm512_maskz_loadu_epi##bits(set, (const __m512i *) codes + i);             \
                                                                                                   \
		statement;                                                                                 \
	}

/* Adds the upper halves of the lanes to `upper`, and the lower ones to `lower`. */
#define ADD_HALVES(bits, shift)                                                                    \
	(upper = _mm512_add_epi##bits(upper, _mm512_##shift##_epi##bits(code, (bits) / 2)),            \
	 lower = _mm512_add_epi##bits(lower, _mm512_and_si512(code, halves)))

#define SIMD_HAS_SUM_CODES
static SIMD_TARGET AosiInt128
sum_codes(const void *codes, int width, const AosiMask *mask, int words)
{
	const __m512i zero = _mm512_setzero_si512();
	const __m512i halves =
		width == 2 ? _mm512_set1_epi32(UINT16_MAX) : _mm512_set1_epi64(UINT32_MAX);
	__m512i lower = zero;
	__m512i upper = zero;

	switch (width)
	{
		case 1:
			EACH_MASKED(8, 64, lower = _mm512_add_epi64(lower, _mm512_sad_epu8(code, zero)))
			return _mm512_reduce_add_epi64(lower);
		case 2:
			EACH_MASKED(16, 32, ADD_HALVES(32, srli))
			return _mm512_reduce_add_epi32(_mm512_add_epi32(lower, upper));
		case 4:
			EACH_MASKED(32, 16, ADD_HALVES(64, srli))
			return _mm512_reduce_add_epi64(_mm512_add_epi64(lower, upper));
		default:
			EACH_MASKED(64, 8, ADD_HALVES(64, srai))
			return (AosiInt128) _mm512_reduce_add_epi64(upper) * (INT64_C(1) << 32) +
				   _mm512_reduce_add_epi64(lower);
	}
}

/* So few cells are looked up faster by shuffling them, 32 at a time. */
#define SHUFFLED_CELLS 256

#define SIMD_HAS_SMALL_FETCH
static inline SIMD_TARGET bool
fetch_small(const uint32_t *cells, uint32_t size, const uint32_t *indexes, int count, uint32_t *out)
{
	if (size >= SHUFFLED_CELLS || count % 16 != 0)
		return false;
	for (int i = 0; i < count; i += 16)
	{
		__m512i index = _mm512_loadu_si512(indexes + i);
		__m512i found = _mm512_setzero_si512();

		for (uint32_t first = 0; first <= size; first += 32)
			found = _mm512_mask_mov_epi32(
				found, _mm512_cmpge_epu32_mask(index, _mm512_set1_epi32((int) first)),
				_mm512_permutex2var_epi32(_mm512_loadu_si512(cells + first), index,
										  _mm512_loadu_si512(cells + first + 16)));
		_mm512_storeu_si512(out + i, found);
	}
	return true;
}

#include "kernel/simd/template.h"

#endif
