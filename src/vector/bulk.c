/*
 * The decoders' inner loops.  Eight fields of n bits fill n bytes, so one
 * shuffle of bytes serves every such group.
 */
#include "vector/bulk.h"

#include "vector/bytes.h"

#define GROUP 8
#define INLINED static inline __attribute__((always_inline))

bool aosi_bulk_is_portable = false;

#ifdef __x86_64__
#include <immintrin.h>

#define AVX2 __attribute__((target("avx2")))
#define HAS_AVX2 (!aosi_bulk_is_portable && __builtin_cpu_supports("avx2"))

INLINED AVX2 __m256i
load_halves(const uint8_t *low, const uint8_t *high)
{
	return _mm256_loadu2_m128i((const __m128i *) high, (const __m128i *) low);
}

static AVX2 bool
unpack32_avx2(const uint8_t *bytes, int bits, uint32_t count, uint32_t base, uint32_t limit,
			  uint32_t *out)
{
	int skew = 4 * bits % 8;
	__m256i starts = _mm256_setr_epi32(0, bits, 2 * bits, 3 * bits, skew, skew + bits,
									   skew + 2 * bits, skew + 3 * bits);
	__m256i shuffle = _mm256_add_epi32(
		_mm256_mullo_epi32(_mm256_srli_epi32(starts, 3), _mm256_set1_epi32(0x01010101)),
		_mm256_set1_epi32(0x03020100));
	__m256i shifts = _mm256_and_si256(starts, _mm256_set1_epi32(7));
	__m256i mask = _mm256_set1_epi32((1 << bits) - 1);
	__m256i limits = _mm256_set1_epi32((int) limit);
	__m256i most = limits;

	for (uint32_t i = 0; i < count; i += GROUP, bytes += bits)
	{
		__m256i fields = _mm256_shuffle_epi8(load_halves(bytes, bytes + bits / 2), shuffle);

		fields = _mm256_and_si256(_mm256_srlv_epi32(fields, shifts), mask);
		most = _mm256_max_epu32(most, fields);
		_mm256_storeu_si256((__m256i *) (out + i),
							_mm256_add_epi32(fields, _mm256_set1_epi32((int) base)));
	}
	return _mm256_movemask_epi8(_mm256_cmpeq_epi32(most, limits)) == -1;
}

/* Does the first or the second four fields of each group. */
static AVX2 bool
unpack64_avx2(const uint8_t *bytes, int bits, uint32_t count, int first, uint64_t base,
			  uint64_t limit, uint64_t *out)
{
	int low = first * bits;
	int high = low + 2 * bits;
	__m256i starts = _mm256_setr_epi64x(low % 8, low % 8 + bits, high % 8, high % 8 + bits);
	__m256i spread = _mm256_setr_epi64x(0, 0x0808080808080808, 0, 0x0808080808080808);
	__m256i shuffle = _mm256_add_epi8(_mm256_shuffle_epi8(_mm256_srli_epi64(starts, 3), spread),
									  _mm256_set1_epi64x(0x0706050403020100));
	__m256i shifts = _mm256_and_si256(starts, _mm256_set1_epi64x(7));
	__m256i mask = _mm256_set1_epi64x((INT64_C(1) << bits) - 1);
	__m256i limits = _mm256_set1_epi64x((int64_t) aosi_min(limit, INT64_MAX));
	__m256i above = _mm256_setzero_si256();

	for (uint32_t i = first; i < count; i += GROUP, bytes += bits)
	{
		__m256i fields =
			_mm256_shuffle_epi8(load_halves(bytes + low / 8, bytes + high / 8), shuffle);

		fields = _mm256_and_si256(_mm256_srlv_epi64(fields, shifts), mask);
		above = _mm256_or_si256(above, _mm256_cmpgt_epi64(fields, limits));
		_mm256_storeu_si256((__m256i *) (out + i),
							_mm256_add_epi64(fields, _mm256_set1_epi64x((int64_t) base)));
	}
	return _mm256_testz_si256(above, above);
}

/* Does four groups at a time while 16 bytes can be read of the last.  Returns how many fields. */
static AVX2 size_t
unpack_letters_avx2(const uint8_t *bytes, size_t bits, size_t count, const uint8_t *letters,
					uint8_t *out)
{
	const uint8_t *end = bytes + count / GROUP * bits;
	uint16_t picks[GROUP];
	uint16_t factors[GROUP];
	size_t done = 0;

	/* The product has the field at the bottom of its upper byte. */
	for (size_t i = 0; i < GROUP; i++)
	{
		picks[i] = (uint16_t) (i * bits / 8 * 0x0101 + 0x0100);
		factors[i] = (uint16_t) (256 >> (i * bits % 8));
	}

	__m256i shuffle = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *) picks));
	__m256i factor = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *) factors));

	for (; (size_t) (end - bytes) >= 3 * bits + 16; bytes += 4 * bits, done += 32)
	{
		__m256i even = _mm256_shuffle_epi8(load_halves(bytes, bytes + 2 * bits), shuffle);
		__m256i odd = _mm256_shuffle_epi8(load_halves(bytes + bits, bytes + 3 * bits), shuffle);
		__m256i fields = _mm256_packus_epi16(_mm256_srli_epi16(_mm256_mullo_epi16(even, factor), 8),
											 _mm256_srli_epi16(_mm256_mullo_epi16(odd, factor), 8));
		__m256i found = _mm256_setzero_si256();

		fields = _mm256_and_si256(fields, _mm256_set1_epi8((char) ((1 << bits) - 1)));
		for (int first = 0; first < 1 << bits; first += 16)
		{
			__m256i part =
				_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *) (letters + first)));

			/* A shuffle gives 0 where the index has its top bit: for all fields but 0 to 15. */
			found = _mm256_or_si256(
				found, _mm256_shuffle_epi8(part, _mm256_adds_epu8(fields, _mm256_set1_epi8(0x70))));
			fields = _mm256_sub_epi8(fields, _mm256_set1_epi8(16));
		}
		_mm256_storeu_si256((__m256i *) (out + done), found);
	}
	return done;
}
#else
#define AVX2
#define HAS_AVX2 false
#endif

/* Defines aosi_NAME() from a loop that the compiler vectorises by itself. */
#define FOR_EACH_PROCESSOR(name, parameters, arguments)                                            \
	static AVX2 void name##_avx2 parameters                                                        \
	{                                                                                              \
		name arguments;                                                                            \
	}                                                                                              \
	void aosi_##name parameters                                                                    \
	{                                                                                              \
		if (HAS_AVX2)                                                                              \
			name##_avx2 arguments;                                                                 \
		else                                                                                       \
			name arguments;                                                                        \
	}

INLINED uint64_t
field_at(const uint8_t *bytes, unsigned bits, size_t index)
{
	return (aosi_load(bytes + index * bits / 8, 8) >> (index * bits % 8)) &
		   ((UINT64_C(1) << bits) - 1);
}

bool
aosi_unpack32(const uint8_t *bytes, unsigned bits, uint32_t count, uint32_t base, uint32_t limit,
			  uint32_t *out)
{
	uint32_t done = 0;
	bool fits = true;

#ifdef __x86_64__
	if (HAS_AVX2)
	{
		done = count - count % GROUP;
		fits = unpack32_avx2(bytes, (int) bits, done, base, limit, out);
	}
#endif
	for (uint32_t i = done; i < count; i++)
	{
		uint32_t field = (uint32_t) field_at(bytes, bits, i);

		fits &= field <= limit;
		out[i] = base + field;
	}
	return fits;
}

bool
aosi_unpack64(const uint8_t *bytes, unsigned bits, uint32_t count, uint64_t base, uint64_t limit,
			  uint64_t *out)
{
	uint32_t done = 0;
	bool fits = true;

#ifdef __x86_64__
	if (HAS_AVX2)
	{
		done = count - count % GROUP;
		for (int first = 0; first < GROUP; first += 4)
			fits &= unpack64_avx2(bytes, (int) bits, done, first, base, limit, out);
	}
#endif
	for (uint32_t i = done; i < count; i++)
	{
		uint64_t field = field_at(bytes, bits, i);

		fits &= field <= limit;
		out[i] = base + field;
	}
	return fits;
}

INLINED void
unpack_group(uint64_t word, size_t count, const uint8_t *letters, unsigned bits, uint8_t *out)
{
#pragma GCC unroll 8
	for (size_t i = 0; i < count; i++, word >>= bits)
		out[i] = letters[word & ((1U << bits) - 1)];
}

void
aosi_unpack_letters(const uint8_t *bytes, unsigned bits, size_t count, const uint8_t *letters,
					uint8_t *out)
{
	const uint8_t *end = bytes + (count + GROUP - 1) / GROUP * bits;
	size_t done = 0;

#ifdef __x86_64__
	if (HAS_AVX2)
		done = unpack_letters_avx2(bytes, bits, count, letters, out);
#endif
	for (bytes += done / GROUP * bits; end - bytes >= 8; bytes += bits, done += GROUP)
		unpack_group(aosi_load(bytes, 8), GROUP, letters, bits, out + done);
	for (; done < count; bytes += bits, done += GROUP)
		unpack_group(aosi_load(bytes, bits), aosi_min(count - done, GROUP), letters, bits,
					 out + done);
}

#define EACH(statement)                                                                            \
	for (size_t i = 0; i < count; i++)                                                             \
	statement

#define NARROW                                                                                     \
	if (width == 1)                                                                                \
		EACH(((uint8_t *) codes)[i] = (uint8_t) in[i]);                                            \
	else if (width == 2)                                                                           \
		EACH(((uint16_t *) codes)[i] = (uint16_t) in[i]);                                          \
	else if (width == 4)                                                                           \
		EACH(((uint32_t *) codes)[i] = (uint32_t) in[i]);                                          \
	else                                                                                           \
		EACH(((uint64_t *) codes)[i] = in[i])

INLINED void
narrow32(const uint32_t *restrict in, size_t count, uint32_t width, void *restrict codes)
{
	NARROW;
}

INLINED void
narrow64(const uint64_t *restrict in, size_t count, uint32_t width, void *restrict codes)
{
	NARROW;
}

#define SCALE(from, to)                                                                            \
	EACH(((to *) out)[i] =                                                                         \
			 (to) ((by.base + (int32_t) ((const from *) codes)[i] * by.stride) / by.divisor))

#define SCALE_TO(to)                                                                               \
	do                                                                                             \
	{                                                                                              \
		if (width == 1)                                                                            \
			SCALE(uint8_t, to);                                                                    \
		else if (width == 2)                                                                       \
			SCALE(uint16_t, to);                                                                   \
		else                                                                                       \
			SCALE(uint32_t, to);                                                                   \
	} while (0)

INLINED void
scale(const void *restrict codes, uint32_t width, size_t count, AosiScaling by, void *restrict out)
{
	if (by.length == sizeof(float))
		SCALE_TO(float);
	else
		SCALE_TO(double);
}

/* clang-format off */
FOR_EACH_PROCESSOR(narrow32, (const uint32_t *in, size_t count, uint32_t width, void *codes),
				   (in, count, width, codes))
FOR_EACH_PROCESSOR(narrow64, (const uint64_t *in, size_t count, uint32_t width, void *codes),
				   (in, count, width, codes))
FOR_EACH_PROCESSOR(scale, (const void *codes, uint32_t width, size_t count, AosiScaling scaling,
						   void *out),
				   (codes, width, count, scaling, out))
/* clang-format on */

/* Single loads beat a gather, and the volatile keeps the compiler from making one. */
#define LOOK_UP(from)                                                                              \
	_Pragma("GCC unroll 8") EACH(((volatile uint32_t *) out)[i] = table[((const from *) codes)[i]])

void
aosi_look_up(const void *codes, uint32_t width, size_t count, const uint32_t *table, uint32_t *out)
{
	if (width == 1)
	{
		LOOK_UP(uint8_t);
	}
	else if (width == 2)
	{
		LOOK_UP(uint16_t);
	}
	else
	{
		LOOK_UP(uint32_t);
	}
}
