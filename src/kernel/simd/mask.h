/*
 * Masks: one bit for each lane of a batch.
 */
#ifndef AOSI_KERNEL_SIMD_MASK_H
#define AOSI_KERNEL_SIMD_MASK_H

#include <stdbool.h>
#include <stdint.h>

/* The lanes in a batch.  Loops run over whole words of a mask: 64 lanes at a time. */
#define AOSI_LANES 1024
#define AOSI_MASK_WORDS (AOSI_LANES / 64)

/* Up to this many idle lanes are handled one by one, and the rest as if there were none. */
#define AOSI_FEW_LANES 24

typedef struct AosiMask
{
	uint64_t words[AOSI_MASK_WORDS];
} AosiMask;

/* Visits the set lanes in order.  A `break` does not leave it. */
#define aosi_for_each_lane(lane, mask)                                                             \
	for (int word_ = 0, lane; word_ < AOSI_MASK_WORDS; word_++)                                    \
		for (uint64_t bits_ = (mask)->words[word_];                                                \
			 bits_ != 0 && ((lane) = word_ * 64 + __builtin_ctzll(bits_), true);                   \
			 bits_ &= bits_ - 1)

static inline int
aosi_mask_words(int lanes)
{
	return (lanes + 63) / 64;
}

static inline bool
aosi_mask_test(const AosiMask *mask, int lane)
{
	return (mask->words[lane >> 6] >> (lane & 63)) & 1;
}

static inline void
aosi_mask_set(AosiMask *mask, int lane)
{
	mask->words[lane >> 6] |= (uint64_t) 1 << (lane & 63);
}

static inline void
aosi_mask_put(AosiMask *mask, int lane, bool value)
{
	uint64_t *word = &mask->words[lane >> 6];

	*word = (*word & ~((uint64_t) 1 << (lane & 63))) | ((uint64_t) value << (lane & 63));
}

static inline void
aosi_mask_fill(AosiMask *mask, bool value)
{
	for (int i = 0; i < AOSI_MASK_WORDS; i++)
		mask->words[i] = value ? UINT64_MAX : 0;
}

/* Sets the first `lanes` lanes and no other. */
static inline void
aosi_mask_first(AosiMask *mask, int lanes)
{
	aosi_mask_fill(mask, true);
	if (lanes == AOSI_LANES)
		return;
	mask->words[lanes / 64] = ((uint64_t) 1 << (lanes % 64)) - 1;
	for (int i = lanes / 64 + 1; i < AOSI_MASK_WORDS; i++)
		mask->words[i] = 0;
}

static inline bool
aosi_mask_any(const AosiMask *mask)
{
	uint64_t any = 0;

	for (int i = 0; i < AOSI_MASK_WORDS; i++)
		any |= mask->words[i];
	return any != 0;
}

/* The lowest set lane, or -1. */
static inline int
aosi_mask_lowest(const AosiMask *mask)
{
	for (int i = 0; i < AOSI_MASK_WORDS; i++)
		if (mask->words[i] != 0)
			return i * 64 + __builtin_ctzll(mask->words[i]);
	return -1;
}

/* In these, `out` may be an operand, but does not overlap one in part. */
#define AOSI_MASK_OPERATOR(name, expression)                                                       \
	static inline void name(AosiMask *out, const AosiMask *left, const AosiMask *right)            \
	{                                                                                              \
		AosiMask result;                                                                           \
                                                                                                   \
		for (int i = 0; i < AOSI_MASK_WORDS; i++)                                                  \
		{                                                                                          \
			uint64_t a = left->words[i];                                                           \
			uint64_t b = right->words[i];                                                          \
                                                                                                   \
			result.words[i] = (expression);                                                        \
		}                                                                                          \
		*out = result;                                                                             \
	}

AOSI_MASK_OPERATOR(aosi_mask_and, (a & b))
AOSI_MASK_OPERATOR(aosi_mask_or, (a | b))
AOSI_MASK_OPERATOR(aosi_mask_minus, (a & ~b))

static inline void
aosi_mask_invert(AosiMask *mask)
{
	for (int i = 0; i < AOSI_MASK_WORDS; i++)
		mask->words[i] = ~mask->words[i];
}

static inline bool
aosi_mask_meets(const AosiMask *a, const AosiMask *b)
{
	uint64_t any = 0;

	for (int i = 0; i < AOSI_MASK_WORDS; i++)
		any |= a->words[i] & b->words[i];
	return any != 0;
}

/* Takes the bits of `from` in the lanes of `where`. */
static inline void
aosi_mask_blend(AosiMask *out, const AosiMask *from, const AosiMask *where)
{
	for (int i = 0; i < AOSI_MASK_WORDS; i++)
		out->words[i] = (out->words[i] & ~where->words[i]) | (from->words[i] & where->words[i]);
}

#endif
