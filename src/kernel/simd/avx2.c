/*
 * The inner loops for AVX2.
 */
#include "kernel/simd/loops.h"

#ifdef __x86_64__

#include <immintrin.h>

#define SIMD_TABLE aosi_simd_avx2
#define SIMD_NAME "avx2"
#define SIMD_TARGET __attribute__((target("avx2,bmi,bmi2,popcnt")))

#define SIMD_HAS_PACK
static inline SIMD_TARGET uint64_t
pack(const uint8_t *flags)
{
	uint32_t low = _mm256_movemask_epi8(_mm256_loadu_si256((const __m256i *) flags));
	uint32_t high = _mm256_movemask_epi8(_mm256_loadu_si256((const __m256i *) (flags + 32)));

	return low | (uint64_t) high << 32;
}

#define SIMD_HAS_TRANSLATE
static SIMD_TARGET void
translate(const uint8_t *codes, int words, const uint8_t *table, int size, uint8_t *out)
{
	for (int i = 0; i < words * 64; i += 32)
	{
		__m256i code = _mm256_loadu_si256((const __m256i *) (codes + i));
		__m256i found = _mm256_setzero_si256();

		for (int first = 0; first < size; first += 16)
		{
			__m256i part =
				_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *) (table + first)));

			/* A shuffle gives 0 where the index has its top bit: for all codes but 0 to 15. */
			__m256i index = _mm256_adds_epu8(code, _mm256_set1_epi8(0x70));

			found = _mm256_or_si256(found, _mm256_shuffle_epi8(part, index));
			code = _mm256_sub_epi8(code, _mm256_set1_epi8(16));
		}
		_mm256_storeu_si256((__m256i *) (out + i), found);
	}
}

#include "kernel/simd/template.h"

#endif
