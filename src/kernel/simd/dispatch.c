/*
 * The choice of instruction set, and the loops that need none.
 */
#include "kernel/simd/loops.h"

#define SIMD_TABLE aosi_simd_portable
#define SIMD_NAME "portable"
#include "kernel/simd/template.h"

const AosiSimd *
aosi_simd(AosiSimdLevel most)
{
#ifdef __x86_64__
	bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");

	if (most >= AOSI_SIMD_AVX512 && avx2 && __builtin_cpu_supports("avx512bw") &&
		__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
		return &aosi_simd_avx512;
	if (most >= AOSI_SIMD_AVX2 && avx2)
		return &aosi_simd_avx2;
#endif
	(void) most;
	return &aosi_simd_portable;
}
