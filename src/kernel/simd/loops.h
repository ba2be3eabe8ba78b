/*
 * The inner loops, compiled once for each instruction set.
 *
 * `words` counts words of a mask, so a loop reads and writes 64 lanes for
 * each.  Lanes that do not count may hold anything: no loop traps on them.
 * Integer arithmetic wraps.  An output does not overlap an input unless the
 * loop works in place.
 */
#ifndef AOSI_KERNEL_SIMD_LOOPS_H
#define AOSI_KERNEL_SIMD_LOOPS_H

#include <string.h>

#include "kernel/simd/mask.h"

/* A lane that holds a float holds the bits of a double. */
typedef double __attribute__((may_alias)) AosiReal;

typedef __int128 AosiInt128;

typedef enum AosiSimdLevel
{
	AOSI_SIMD_PORTABLE,
	AOSI_SIMD_AVX2,
	AOSI_SIMD_AVX512
} AosiSimdLevel;

typedef enum AosiArithmetic
{
	AOSI_ADD,
	AOSI_SUBTRACT,
	AOSI_MULTIPLY,
	AOSI_DIVIDE,
	AOSI_MODULO
} AosiArithmetic;

typedef enum AosiRounding
{
	AOSI_ROUND_NEAREST, /* a numeric's half goes away from zero, a float's to even */
	AOSI_ROUND_TO_ZERO,
	AOSI_ROUND_DOWN,
	AOSI_ROUND_UP
} AosiRounding;

/* Stands for NULL in a key.  As a value it is so rare that those who meet it may be slow. */
#define AOSI_NULL_WORD (INT64_MIN + INT64_C(0x00a051c3d2e1f097))

/* The `divide` loop takes dividends below this. */
#define AOSI_MAX_DIVIDEND (INT64_C(1) << 51)

/* Numbers the words min, min + stride, ... from 1 to `span`, and AOSI_NULL_WORD as 0. */
typedef struct AosiAxis
{
	int64_t min;
	uint64_t stride;
	uint64_t inverse; /* of the stride's odd part, modulo 2^64 */
	int shift;        /* the stride's trailing zeros */
	uint32_t span;
	uint32_t weight; /* of a step along this axis, in the index */
} AosiAxis;

typedef struct AosiSimd
{
	const char *name;

	/* out = base + code * stride, for codes of 1, 2, 4 or 8 bytes. */
	void (*widen)(const void *codes, int width, int words, int64_t base, uint64_t stride,
				  int64_t *out);
	void (*gather)(const void *codes, int width, const uint32_t *rows, int count, int64_t base,
				   uint64_t stride, int64_t *out);

	/* The other way, with a stride of 1. */
	void (*narrow)(const int64_t *in, int count, int64_t base, int width, void *codes);

	/* In place. */
	void (*subtract)(int64_t *lanes, int count, int64_t amount);

	/* Keeps the set lanes whose bit, number in - base, is set.  Their numbers go up to
	 * `span`, and the words of bits are `step` apart, which is 1 or 2. */
	void (*test_bits)(const int64_t *in, int64_t base, uint64_t span, const uint64_t *bits,
					  int step, int words, AosiMask *lanes);

	/*
	 * In pairs of a word of bits and a word for the number of bits before it: the first sets
	 * those numbers and returns the total.  The second gives that for bit in[lanes[i]].
	 */
	uint32_t (*count_ranks)(uint64_t *pairs, size_t count);
	void (*rank)(const int64_t *in, const uint64_t *pairs, const uint32_t *lanes, int count,
				 uint32_t *out);

	/* out = cells[in]. */
	void (*look_up)(const int64_t *in, int count, const uint32_t *cells, uint32_t *out);

	/* Whether code - low <= span, unsigned and in the codes' width. */
	void (*within)(const void *codes, int width, int words, uint64_t low, uint64_t span,
				   AosiMask *out);

	/* out = table[code].  A code past the table's `size`, which is padded to 16, gives anything. */
	void (*translate)(const uint8_t *codes, int words, const uint8_t *table, int size,
					  uint8_t *out);

	void (*compare)(const int64_t *a, const int64_t *b, int words, bool equal_not_less,
					AosiMask *out);

	int (*count)(const AosiMask *mask);

	/* Lists first + lane for the set lanes, and returns how many.  May write 16 more. */
	int (*positions)(const AosiMask *mask, uint32_t first, uint32_t *out);

	void (*fill)(int64_t value, int words, int64_t *out);
	void (*blend)(const int64_t *from, const AosiMask *where, int words, int64_t *out);
	void (*blend_value)(int64_t value, const AosiMask *where, int words, int64_t *out);

	/* Adds, subtracts or multiplies. */
	void (*integers)(AosiArithmetic operation, const int64_t *a, const int64_t *b, int words,
					 int64_t *out);

	/* out = (in - base) / divisor. */
	void (*divide)(const int64_t *in, int words, int64_t base, int64_t divisor, int64_t *out);

	/* Marks as `doubtful` where PostgreSQL might report an overflow, underflow or zero divisor. */
	void (*reals)(AosiArithmetic operation, const AosiReal *a, const AosiReal *b, int words,
				  bool single, AosiReal *out, AosiMask *doubtful);
	void (*round_reals)(AosiRounding rounding, const AosiReal *in, int words, AosiReal *out);
	void (*to_reals)(const int64_t *in, int words, double divisor, AosiReal *out);

	/* In place: from the bits of floats to those of doubles. */
	void (*widen_floats)(int64_t *lanes, int words);

	/* Integers in the order of the doubles, with one NaN on top, and -0 as 0 or just below it. */
	void (*sortable)(const int64_t *in, int words, bool one_zero, int64_t *out);

	/* These count the set lanes only.  With none, min is above max. */
	void (*bounds)(const int64_t *in, const AosiMask *mask, int words, int64_t *min, int64_t *max);
	AosiInt128 (*sum_codes)(const void *codes, int width, const AosiMask *mask, int words);
	double (*sum_reals)(const AosiReal *in, const AosiMask *mask, int words, double *largest);

	/* Folds one more key into the hashes, as aosi_hash_word() does. */
	void (*hash)(const int64_t *in, int words, bool is_first, uint64_t *hashes);

	/* Adds one more axis to the indexes, and returns false if some word is not on it. */
	bool (*index)(const int64_t *in, int count, const AosiAxis *axis, bool is_first,
				  uint32_t *indexes);

	/*
	 * out = cells[index], where an index that is off an axis is first made `size`.
	 * Returns false if any is 0.  AOSI_SPARE_CELLS follow the `size` cells.
	 */
	bool (*fetch)(const uint32_t *cells, uint32_t size, uint32_t *indexes, int count,
				  uint32_t *out);

	/* `scale` times the number in a slot of each hash's bucket that has its tag; else 0. */
	void (*candidates)(const uint32_t *slots, uint32_t slot_mask, const uint64_t *hashes, int count,
					   uint32_t scale, uint32_t *out);
} AosiSimd;

/* The best loops that the processor runs, of `most` or a lower level. */
extern const AosiSimd *aosi_simd(AosiSimdLevel most);

extern const AosiSimd aosi_simd_portable;
extern const AosiSimd aosi_simd_avx2;
extern const AosiSimd aosi_simd_avx512;

/* An index that the `index` loop gives to words off the axis has this bit set. */
#define AOSI_OFF_AXIS 0x80000000u

#define AOSI_SPARE_CELLS 32

/* Starts from a hash of 0.  All bits of the result are good. */
static inline uint64_t
aosi_hash_word(uint64_t hash, int64_t word)
{
	hash = (hash ^ (uint64_t) word) * UINT64_C(0x9e3779b97f4a7c15);
	hash = (hash ^ (hash >> 32)) * UINT64_C(0xd6e8feb86659fd93);
	return hash ^ (hash >> 32);
}

/* A search of a hash table starts at a bucket, whose slots are compared all at once. */
#define AOSI_BUCKET_SLOTS 4

static inline uint32_t
aosi_slot_home(uint64_t hash, uint32_t slot_mask)
{
	return (uint32_t) hash & slot_mask & -AOSI_BUCKET_SLOTS;
}

/* The bits of a slot above its row's number. */
static inline uint32_t
aosi_slot_tag(uint64_t hash, uint32_t slot_mask)
{
	return (uint32_t) (hash >> 24) & ~slot_mask;
}

static inline int64_t
aosi_real_bits(double value)
{
	int64_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

static inline double
aosi_bits_real(int64_t bits)
{
	double value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

/* Turns a double's bits into what the `sortable` loop gives, and back. */
static inline int64_t
aosi_flip_real(int64_t bits)
{
	return bits < 0 ? bits ^ INT64_MAX : bits;
}

#endif
