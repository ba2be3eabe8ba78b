/*
 * Each level's inner loops against plain C, on seeded words that crowd the edges.
 */
#include "columns.h"
#include "kernel/simd/loops.h"

#define ROUNDS 300

static _Alignas(64) int64_t a[AOSI_LANES];
static _Alignas(64) int64_t b[AOSI_LANES];
static _Alignas(64) int64_t out[AOSI_LANES];
static AosiMask mask;
static AosiMask found;
static int words;

static int64_t
edgy_word(void)
{
	static const int64_t edges[] = {0, INT64_MIN, INT64_MAX, INT64_C(0x7ff0000000000000)};
	uint64_t word = draw();

	return word % 4 == 0 ? (uint64_t) edges[word / 4 % 4] + word / 16 % 3 - 1 : word >> draw() % 64;
}

static uint64_t
code_at(int width, int lane)
{
	return aosi_vector_code(&(AosiVector){.width = width, .codes = a}, lane);
}

static void
check_codes(const AosiSimd *simd, int width)
{
	uint64_t all = UINT64_MAX >> (64 - 8 * width);
	uint64_t low = code_at(width, 3);
	uint64_t span = draw() & all >> draw() % 8;
	uint64_t stride = draw() % 2 ? 1 : draw();
	AosiInt128 sum = 0;

	simd->widen(a, width, words, b[0], stride, out);
	simd->within(a, width, words, low, span, &found);
	for (int i = 0; i < words * 64; i++)
	{
		uint64_t code = code_at(width, i);

		REQUIRE((uint64_t) out[i] == b[0] + code * stride);
		REQUIRE(aosi_mask_test(&found, i) == (((code - low) & all) <= span));
		sum += aosi_mask_test(&mask, i) ? (int64_t) code : 0;
	}
	REQUIRE(simd->sum_codes(a, width, &mask, words) == sum);
}

static void
check_masks(const AosiSimd *simd)
{
	uint32_t lanes[AOSI_LANES + 16];
	int count = simd->positions(&mask, 5, lanes);
	int64_t least = INT64_MAX;
	int64_t most = INT64_MIN;
	int64_t min;
	int64_t max;
	int seen = 0;

	memcpy(out, b, sizeof(out));
	simd->blend(a, &mask, words, out);
	simd->compare(a, b, words, false, &found);
	for (int i = 0; i < words * 64; i++)
	{
		REQUIRE(out[i] == (aosi_mask_test(&mask, i) ? a[i] : b[i]));
		REQUIRE(aosi_mask_test(&found, i) == (a[i] < b[i]));
		if (!aosi_mask_test(&mask, i))
			continue;
		REQUIRE(lanes[seen++] == 5u + i);
		least = a[i] < least ? a[i] : least;
		most = a[i] > most ? a[i] : most;
	}
	simd->bounds(a, &mask, words, &min, &max);
	REQUIRE(count == seen && simd->count(&mask) == seen && min == least && max == most);
}

static void
check_translation(const AosiSimd *simd)
{
	const uint8_t *codes = (const uint8_t *) a;
	const uint8_t *table = (const uint8_t *) b;
	int size = 1 + (int) (draw() % 256);

	simd->translate(codes, words, table, size, (uint8_t *) out);
	for (int i = 0; i < words * 64; i++)
		REQUIRE(codes[i] >= size || ((uint8_t *) out)[i] == table[codes[i]]);
}

static void
check_order_of_reals(const AosiSimd *simd)
{
	simd->sortable(a, words, true, out);
	for (int i = 1; i < words * 64; i++)
	{
		int64_t x = aosi_float_order(aosi_bits_real(a[i - 1]));
		int64_t y = aosi_float_order(aosi_bits_real(a[i]));

		REQUIRE((out[i - 1] < out[i]) == (x < y) && (out[i - 1] == out[i]) == (x == y));
	}
}

/* Dividends lie next to multiples of the divisor, where a rounded quotient would be wrong. */
static void
check_division(const AosiSimd *simd)
{
	int64_t divisor = 1 + (int64_t) (draw() >> (14 + draw() % 50));
	int64_t base = -(int64_t) (draw() >> 2);

	for (int i = 0; i < words * 64; i++)
	{
		b[i] = (int64_t) (draw() % AOSI_MAX_DIVIDEND) / divisor * divisor;
		b[i] += base - (b[i] > 0 && i % 2);
	}
	simd->divide(b, words, base, divisor, out);
	for (int i = 0; i < words * 64; i++)
		REQUIRE(out[i] == (b[i] - base) / divisor);
}

int
main(void)
{
	for (int level = AOSI_SIMD_PORTABLE; level <= AOSI_SIMD_AVX512; level++)
		for (unsigned seed = 1; seed <= ROUNDS; seed++)
		{
			const AosiSimd *simd = aosi_simd(level);

			reseed(seed);
			words = 1 + (int) (draw() % AOSI_MASK_WORDS);
			aosi_mask_first(&mask, words * 64);
			for (int w = 0; w < words && seed % 3 != 0; w++)
				mask.words[w] = draw() % 3 == 0 ? 0 : draw();
			for (int i = 0; i < AOSI_LANES; i++)
			{
				a[i] = edgy_word();
				b[i] = edgy_word();
			}
			for (int width = 1; width <= 8; width *= 2)
				check_codes(simd, width);
			check_masks(simd);
			check_translation(simd);
			check_order_of_reals(simd);
			check_division(simd);
		}
	return 0;
}
