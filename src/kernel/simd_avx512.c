/*
 * The inner loops for AVX-512.
 */
#include "kernel/simd.h"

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

#include "kernel/simd_loops.h"

#endif
