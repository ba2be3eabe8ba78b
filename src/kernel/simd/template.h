/*
 * The loops of loops.h, written so that the compiler vectorizes them.
 *
 * A file for one instruction set defines SIMD_TABLE, SIMD_NAME and
 * SIMD_TARGET, and the few loops for which it has better instructions than a
 * compiler finds, and then includes this.
 */
#include <float.h>

#ifndef SIMD_TARGET
#define SIMD_TARGET
#endif

#ifdef __clang__
#define LOOP static SIMD_TARGET
#else
#define LOOP static SIMD_TARGET __attribute__((optimize("O3", "no-trapping-math")))
#endif

#define EIGHT_BITS(n)                                                                              \
	1ull << (n), 2ull << (n), 4ull << (n), 8ull << (n), 16ull << (n), 32ull << (n), 64ull << (n),  \
		128ull << (n)

/* A table vectorizes where a shift by the lane does not. */
static const uint64_t bit[64] = {EIGHT_BITS(0),  EIGHT_BITS(8),  EIGHT_BITS(16), EIGHT_BITS(24),
								 EIGHT_BITS(32), EIGHT_BITS(40), EIGHT_BITS(48), EIGHT_BITS(56)};

/* All ones if lane j is set in the word, else 0. */
#define SELECTOR(word, j) (-(uint64_t) (((word) &bit[j]) != 0))

#define FOR_WIDTH(width, BODY)                                                                     \
	switch (width)                                                                                 \
	{                                                                                              \
		case 1:                                                                                    \
			BODY(uint8_t);                                                                         \
			break;                                                                                 \
		case 2:                                                                                    \
			BODY(uint16_t);                                                                        \
			break;                                                                                 \
		case 4:                                                                                    \
			BODY(uint32_t);                                                                        \
			break;                                                                                 \
		default:                                                                                   \
			BODY(uint64_t);                                                                        \
	}

#define EACH(statement)                                                                            \
	for (int i = 0; i < words * 64; i++)                                                           \
	statement

/* A volatile store keeps the compiler from building vectors of single loads, which is slower. */
#define ONE_BY_ONE(statement) _Pragma("GCC unroll 8") for (int i = 0; i < count; i++) statement

/* Sets each bit of a mask to a test of 64-bit lane i. */
#define TEST_EACH(mask, test)                                                                      \
	for (int w = 0; w < words; w++)                                                                \
	{                                                                                              \
		uint64_t word = 0;                                                                         \
                                                                                                   \
		for (int j = 0, i = w * 64; j < 64; j++, i++)                                              \
			word |= bit[j] & -(uint64_t) (test);                                                   \
		(mask)->words[w] = word;                                                                   \
	}

LOOP void
widen(const void *restrict codes, int width, int words, int64_t base, uint64_t stride,
	  int64_t *restrict out)
{
#define WIDEN(type)                                                                                \
	if (stride == 1)                                                                               \
		EACH(out[i] = (uint64_t) base + ((const type *) codes)[i]);                                \
	else                                                                                           \
		EACH(out[i] = (uint64_t) base + ((const type *) codes)[i] * stride)
	FOR_WIDTH(width, WIDEN)
}

LOOP void
narrow(const int64_t *restrict in, int count, int64_t base, int width, void *restrict codes)
{
#define NARROW(type)                                                                               \
	for (int i = 0; i < count; i++)                                                                \
	((type *) codes)[i] = (type) ((uint64_t) in[i] - (uint64_t) base)
	FOR_WIDTH(width, NARROW)
}

LOOP void
subtract(int64_t *lanes, int count, int64_t amount)
{
	for (int i = 0; i < count; i++)
		lanes[i] = (int64_t) ((uint64_t) lanes[i] - (uint64_t) amount);
}

/* If most lanes are set, all are tested, in steps of which only the loads are not vectors. */
LOOP void
test_bits(const int64_t *restrict in, int64_t base, uint64_t span, const uint64_t *restrict bits,
		  int step, int words, AosiMask *restrict lanes)
{
	_Alignas(64) uint64_t found[AOSI_LANES];
	AosiMask set;
	int count = 0;

	for (int w = 0; w < words; w++)
		count += __builtin_popcountll(lanes->words[w]);
	if (count > words * 64 / 2)
	{
		EACH({
			uint64_t number = (uint64_t) in[i] - (uint64_t) base;

			found[i] = (number < span ? number : span) / 64 << (step - 1);
		});
		count = words * 64;
		ONE_BY_ONE(((volatile uint64_t *) found)[i] = bits[found[i]]);
		EACH(found[i] = found[i] >> (((uint64_t) in[i] - (uint64_t) base) & 63) & 1);
		SIMD_TABLE.within(found, sizeof(uint64_t), words, 1, 0, &set);
		for (int w = 0; w < words; w++)
			lanes->words[w] &= set.words[w];
		return;
	}
	for (int w = 0; w < words; w++, in += 64)
	{
		uint64_t kept = 0;

		for (uint64_t left = lanes->words[w]; left != 0; left &= left - 1)
		{
			int j = __builtin_ctzll(left);
			uint64_t number = (uint64_t) in[j] - (uint64_t) base;

			kept |= (bits[number / 64 * step] >> number % 64 & 1) << j;
		}
		lanes->words[w] = kept;
	}
}

LOOP uint32_t
count_ranks(uint64_t *pairs, size_t count)
{
	uint32_t total = 0;

	for (size_t i = 0; i < count; i++)
	{
		pairs[2 * i + 1] = total;
		total += __builtin_popcountll(pairs[2 * i]);
	}
	return total;
}

LOOP void
rank(const int64_t *restrict in, const uint64_t *restrict pairs, const uint32_t *restrict lanes,
	 int count, uint32_t *restrict out)
{
	ONE_BY_ONE({
		uint64_t number = in[lanes[i]];
		const uint64_t *pair = pairs + number / 64 * 2;

		((volatile uint32_t *) out)[i] =
			pair[1] + __builtin_popcountll(pair[0] & (((uint64_t) 1 << number % 64) - 1));
	});
}

LOOP void
look_up(const int64_t *restrict in, int count, const uint32_t *restrict cells,
		uint32_t *restrict out)
{
	ONE_BY_ONE(((volatile uint32_t *) out)[i] = cells[in[i]]);
}

LOOP void
gather(const void *restrict codes, int width, const uint32_t *restrict rows, int count,
	   int64_t base, uint64_t stride, int64_t *restrict out)
{
#define GATHER(type)                                                                               \
	if (stride == 1)                                                                               \
		ONE_BY_ONE(((volatile int64_t *) out)[i] =                                                 \
					   (uint64_t) base + ((const type *) codes)[rows[i]]);                         \
	else                                                                                           \
		ONE_BY_ONE(((volatile int64_t *) out)[i] =                                                 \
					   (uint64_t) base + ((const type *) codes)[rows[i]] * stride)
	FOR_WIDTH(width, GATHER)
}

#ifndef SIMD_HAS_WITHIN
#ifndef SIMD_HAS_PACK
/* From 64 bytes of 0 or 0xff to 64 bits. */
static inline uint64_t
pack(const uint8_t *flags)
{
	uint64_t word = 0;

	for (int j = 0; j < 64; j += 8)
	{
		uint64_t eight;

		memcpy(&eight, flags + j, sizeof(eight));
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
		eight = __builtin_bswap64(eight);
#endif
		word |= ((eight & UINT64_C(0x0101010101010101)) * UINT64_C(0x0102040810204080) >> 56) << j;
	}
	return word;
}
#endif

LOOP void
within(const void *restrict codes, int width, int words, uint64_t low, uint64_t span,
	   AosiMask *restrict out)
{
	uint8_t flags[AOSI_LANES];

#define FLAG(type)                                                                                 \
	EACH(flags[i] = (type) (((const type *) codes)[i] - low) <= (type) span ? 0xff : 0)
	FOR_WIDTH(width, FLAG)
	for (int w = 0; w < words; w++)
		out->words[w] = pack(&flags[w * 64]);
}
#endif

#ifndef SIMD_HAS_TRANSLATE
LOOP void
translate(const uint8_t *restrict codes, int words, const uint8_t *restrict table, int size,
		  uint8_t *restrict out)
{
	EACH(out[i] = table[codes[i] < size ? codes[i] : 0]);
}
#endif

#ifndef SIMD_HAS_POSITIONS
LOOP int
positions(const AosiMask *mask, uint32_t first, uint32_t *restrict out)
{
	int found = 0;

	aosi_for_each_lane(lane, mask) out[found++] = first + lane;
	return found;
}
#endif

#ifndef SIMD_HAS_MASKS
LOOP void
compare(const int64_t *a, const int64_t *b, int words, bool equal_not_less, AosiMask *restrict out)
{
	if (equal_not_less)
		TEST_EACH(out, a[i] == b[i])
	else
		TEST_EACH(out, a[i] < b[i])
}

#define BLEND(value)                                                                               \
	for (int w = 0; w < words; w++)                                                                \
		for (uint64_t word = where->words[w], j = 0, i = w * 64; word != 0 && j < 64; j++, i++)    \
	(out[i] ^= (out[i] ^ (value)) & SELECTOR(word, j))

LOOP void
blend(const int64_t *restrict from, const AosiMask *where, int words, int64_t *restrict out)
{
	BLEND(from[i]);
}

LOOP void
blend_value(int64_t value, const AosiMask *where, int words, int64_t *restrict out)
{
	BLEND(value);
}
#endif

LOOP int
count_lanes(const AosiMask *mask)
{
	int count = 0;

	for (int w = 0; w < AOSI_MASK_WORDS; w++)
		count += __builtin_popcountll(mask->words[w]);
	return count;
}

LOOP void
fill(int64_t value, int words, int64_t *out)
{
	EACH(out[i] = value);
}

LOOP void
integers(AosiArithmetic operation, const int64_t *a, const int64_t *b, int words,
		 int64_t *restrict out)
{
	if (operation == AOSI_ADD)
		EACH(out[i] = (uint64_t) a[i] + (uint64_t) b[i]);
	else if (operation == AOSI_SUBTRACT)
		EACH(out[i] = (uint64_t) a[i] - (uint64_t) b[i]);
	else
		EACH(out[i] = (uint64_t) a[i] * (uint64_t) b[i]);
}

/*
 * No instruction set divides 64-bit integers, so this divides doubles, which
 * hold the numbers exactly.  Adding 2^52 converts between the two, and rounds
 * to a whole number on the way back.  The quotient is then right or 1 too big.
 */
LOOP void
divide(const int64_t *restrict in, int words, int64_t base, int64_t divisor, int64_t *restrict out)
{
	const double shifter = 0x1p52;
	const uint64_t shifter_bits = UINT64_C(0x4330000000000000);
	const double inverse = 1.0 / (double) divisor;

	for (int i = 0; i < words * 64; i++)
	{
		uint64_t dividend = ((uint64_t) in[i] - (uint64_t) base) & (AOSI_MAX_DIVIDEND - 1);
		union
		{
			uint64_t bits;
			double real;
		} number = {.bits = dividend | shifter_bits};

		number.real = (number.real - shifter) * inverse + shifter;

		uint64_t quotient = number.bits - shifter_bits;

		out[i] = quotient - ((int64_t) (dividend - quotient * divisor) < 0);
	}
}

LOOP void
reals(AosiArithmetic operation, const AosiReal *a, const AosiReal *b, int words, bool single,
	  AosiReal *restrict out, AosiMask *restrict doubtful)
{
	if (operation == AOSI_ADD)
		EACH(out[i] = a[i] + b[i]);
	else if (operation == AOSI_SUBTRACT)
		EACH(out[i] = a[i] - b[i]);
	else if (operation == AOSI_MULTIPLY)
		EACH(out[i] = a[i] * b[i]);
	else
		EACH(out[i] = a[i] / b[i]);

	/* A double has so many more digits that rounding twice gives the float's own result. */
	if (single)
		EACH(out[i] = (float) out[i]);

	if (operation == AOSI_ADD || operation == AOSI_SUBTRACT)
		TEST_EACH(doubtful, !(__builtin_fabs(out[i]) <= DBL_MAX))
	else
		TEST_EACH(doubtful, (!(__builtin_fabs(out[i]) <= DBL_MAX)) |
								((out[i] == 0) & (a[i] != 0) & (b[i] != 0)))
}

LOOP void
round_reals(AosiRounding rounding, const AosiReal *restrict in, int words, AosiReal *restrict out)
{
	if (rounding == AOSI_ROUND_NEAREST)
		EACH(out[i] = __builtin_rint(in[i]));
	else if (rounding == AOSI_ROUND_TO_ZERO)
		EACH(out[i] = __builtin_trunc(in[i]));
	else if (rounding == AOSI_ROUND_DOWN)
		EACH(out[i] = __builtin_floor(in[i]));
	else
		EACH(out[i] = __builtin_ceil(in[i]));
}

LOOP void
to_reals(const int64_t *restrict in, int words, double divisor, AosiReal *restrict out)
{
	if (divisor == 1)
		EACH(out[i] = (double) in[i]);
	else
		EACH(out[i] = (double) in[i] / divisor);
}

LOOP void
widen_floats(int64_t *lanes, int words)
{
	for (int i = 0; i < words * 64; i++)
	{
		union
		{
			uint32_t bits;
			float real;
		} number = {.bits = (uint32_t) lanes[i]};

		((AosiReal *) lanes)[i] = number.real;
	}
}

LOOP void
sortable(const int64_t *restrict in, int words, bool one_zero, int64_t *restrict out)
{
	const int64_t infinity = INT64_C(0x7ff0000000000000);
	const int64_t nan = INT64_C(0x7ff8000000000000);

	for (int i = 0; i < words * 64; i++)
	{
		int64_t magnitude = in[i] & INT64_MAX;
		int64_t word = in[i] < 0 ? ~magnitude : magnitude;

		word += (word == -1) & one_zero;
		out[i] = magnitude > infinity ? nan : word;
	}
}

/* Copies the set lanes and puts `other` in the rest, which lets a reduction run unmasked. */
LOOP void
keep_lanes(const int64_t *restrict in, const AosiMask *mask, int words, int64_t other,
		   int64_t *restrict out)
{
	fill(other, words, out);
	blend(in, mask, words, out);
}

static inline SIMD_TARGET int
count_idle(const AosiMask *mask, int words)
{
	int idle = words * 64;

	for (int w = 0; w < words; w++)
		idle -= __builtin_popcountll(mask->words[w]);
	return idle;
}

#define EACH_IDLE(statement)                                                                       \
	for (int w = 0; w < words; w++)                                                                \
		for (uint64_t bits = ~mask->words[w], i;                                                   \
			 bits != 0 && (i = w * 64 + __builtin_ctzll(bits), true); bits &= bits - 1)            \
	statement

LOOP void
bounds_of_all(const int64_t *in, int words, int64_t *min, int64_t *max)
{
	int64_t least = INT64_MAX;
	int64_t most = INT64_MIN;

	for (int i = 0; i < words * 64; i++)
	{
		least = in[i] < least ? in[i] : least;
		most = in[i] > most ? in[i] : most;
	}
	*min = least;
	*max = most;
}

LOOP void
bounds(const int64_t *in, const AosiMask *mask, int words, int64_t *min, int64_t *max)
{
	_Alignas(64) int64_t kept[AOSI_LANES];
	int some = aosi_mask_lowest(mask);

	if (count_idle(mask, words) <= AOSI_FEW_LANES)
	{
		bool has_idle_bound = false;

		bounds_of_all(in, words, min, max);
		EACH_IDLE(has_idle_bound |= in[i] == *min || in[i] == *max);
		if (!has_idle_bound)
			return;
	}
	if (some >= 0)
		keep_lanes(in, mask, words, in[some], kept);
	bounds_of_all(kept, some >= 0 ? words : 0, min, max);
}

#ifndef SIMD_HAS_SUM_CODES
/* Codes of 8 bytes are signed here. */
LOOP AosiInt128
sum_codes(const void *codes, int width, const AosiMask *mask, int words)
{
	_Alignas(64) int64_t kept[AOSI_LANES];
	uint32_t narrow = 0;
	uint64_t low = 0;
	int64_t high = 0;
	AosiInt128 unwanted = 0;
	int idle = count_idle(mask, words);

	if (idle > AOSI_FEW_LANES)
	{
		_Alignas(64) int64_t wide[AOSI_LANES];

		if (width < 8)
			widen(codes, width, words, 0, 1, wide);
		keep_lanes(width < 8 ? wide : codes, mask, words, 0, kept);
		codes = kept;
		width = 8;
	}
	if (width == 1)
		EACH(narrow += ((const uint8_t *) codes)[i]);
	else if (width == 2)
		EACH(narrow += ((const uint16_t *) codes)[i]);
	else if (width == 4)
		EACH(low += ((const uint32_t *) codes)[i]);
	else
		for (int i = 0; i < words * 64; i++)
		{
			low += ((const uint64_t *) codes)[i] & UINT32_MAX;
			high += ((const int64_t *) codes)[i] >> 32;
		}

		/* Last, when the codes are in the cache. */
#define UNWANTED(type) EACH_IDLE(unwanted += (int64_t) ((const type *) codes)[i])
	if (idle > 0 && idle <= AOSI_FEW_LANES)
		FOR_WIDTH(width, UNWANTED)
	return (AosiInt128) high * (INT64_C(1) << 32) + low + narrow - unwanted;
}
#endif

/* `largest` is the greatest magnitude that is finite. */
LOOP double
sum_reals(const AosiReal *in, const AosiMask *mask, int words, double *largest)
{
	_Alignas(64) int64_t kept[AOSI_LANES];
	const int64_t infinity = INT64_C(0x7ff0000000000000);
	double sums[32];
	double sum = -0.0;
	int64_t most = 0;

	/* It is -0 that changes no sum. */
	if (count_idle(mask, words) > 0)
	{
		keep_lanes((const int64_t *) in, mask, words, INT64_MIN, kept);
		in = (const AosiReal *) kept;
	}
	for (int j = 0; j < 32; j++)
		sums[j] = -0.0;
	for (int i = 0; i < words * 64; i += 32)
		for (int j = 0; j < 32; j++)
			sums[j] += in[i + j];
	for (int j = 0; j < 32; j++)
		sum += sums[j];

	for (int i = 0; i < words * 64; i++)
	{
		int64_t magnitude = ((const int64_t *) in)[i] & INT64_MAX;

		magnitude &= -(int64_t) (magnitude < infinity);
		most = magnitude > most ? magnitude : most;
	}
	*largest = aosi_bits_real(most);
	return sum;
}

LOOP void
hash(const int64_t *restrict in, int words, bool is_first, uint64_t *restrict hashes)
{
	if (is_first)
		EACH(hashes[i] = aosi_hash_word(0, in[i]));
	else
		EACH(hashes[i] = aosi_hash_word(hashes[i], in[i]));
}

/*
 * Multiplying by the inverse and rotating divides a multiple of the stride
 * exactly, and turns any other number into one that is too large for the axis.
 */
LOOP bool
index_axis(const int64_t *restrict in, int count, const AosiAxis *axis, bool is_first,
		   uint32_t *restrict indexes)
{
	const uint64_t min = axis->min;
	const uint64_t inverse = axis->inverse;
	const uint64_t span = axis->span;
	const uint32_t weight = axis->weight;
	const uint32_t earlier = is_first ? 0 : UINT32_MAX;
	const uint64_t right = axis->shift;
	const uint64_t left = -right & 63;
	uint32_t all = 0;

#define INDEX(division)                                                                            \
	for (int i = 0; i < count; i++)                                                                \
	{                                                                                              \
		uint64_t step = (uint64_t) in[i] - min;                                                    \
                                                                                                   \
		division;                                                                                  \
		step = step < span ? step + 1 : AOSI_OFF_AXIS;                                             \
		step = in[i] == AOSI_NULL_WORD ? 0 : step;                                                 \
                                                                                                   \
		uint32_t off = (uint32_t) step & AOSI_OFF_AXIS;                                            \
                                                                                                   \
		indexes[i] = ((indexes[i] & earlier) + ((uint32_t) step ^ off) * weight) | off;            \
		all |= off;                                                                                \
	}
	if (axis->stride == 1)
		INDEX((void) 0)
	else
		INDEX((step *= inverse, step = step >> right | step << left))
	return all == 0;
}

#ifndef SIMD_HAS_SMALL_FETCH
static inline bool
fetch_small(const uint32_t *cells, uint32_t size, const uint32_t *indexes, int count, uint32_t *out)
{
	(void) cells, (void) size, (void) indexes, (void) count, (void) out;
	return false;
}
#endif

LOOP bool
fetch(const uint32_t *restrict cells, uint32_t size, uint32_t *restrict indexes, int count,
	  uint32_t *restrict out)
{
	uint32_t least = UINT32_MAX;

	for (int i = 0; i < count; i++)
		indexes[i] = indexes[i] < size ? indexes[i] : size;
	if (!fetch_small(cells, size, indexes, count, out))
		ONE_BY_ONE(((volatile uint32_t *) out)[i] = cells[indexes[i]]);
	for (int i = 0; i < count; i++)
		least = out[i] < least ? out[i] : least;
	return least != 0;
}

LOOP void
candidates(const uint32_t *restrict slots, uint32_t slot_mask, const uint64_t *restrict hashes,
		   int count, uint32_t scale, uint32_t *restrict out)
{
	uint32_t buckets[AOSI_LANES][AOSI_BUCKET_SLOTS];

	for (int i = 0; i < count; i++)
		memcpy(buckets[i], &slots[aosi_slot_home(hashes[i], slot_mask)], sizeof(buckets[i]));
	for (int i = 0; i < count; i++)
	{
		uint32_t tag = aosi_slot_tag(hashes[i], slot_mask);
		uint32_t number = 0;

		for (int j = 0; j < AOSI_BUCKET_SLOTS; j++)
		{
			uint32_t rest = buckets[i][j] ^ tag;

			rest = rest <= slot_mask ? rest : 0;
			number = rest > number ? rest : number;
		}
		out[i] = number * scale;
	}
}

const AosiSimd SIMD_TABLE = {
	.name = SIMD_NAME,
	.widen = widen,
	.gather = gather,
	.narrow = narrow,
	.count_ranks = count_ranks,
	.rank = rank,
	.look_up = look_up,
	.subtract = subtract,
	.test_bits = test_bits,
	.within = within,
	.translate = translate,
	.compare = compare,
	.count = count_lanes,
	.positions = positions,
	.fill = fill,
	.blend = blend,
	.blend_value = blend_value,
	.integers = integers,
	.divide = divide,
	.reals = reals,
	.round_reals = round_reals,
	.to_reals = to_reals,
	.widen_floats = widen_floats,
	.sortable = sortable,
	.bounds = bounds,
	.sum_codes = sum_codes,
	.sum_reals = sum_reals,
	.hash = hash,
	.index = index_axis,
	.fetch = fetch,
	.candidates = candidates,
};
