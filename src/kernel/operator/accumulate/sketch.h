/*
 * Sketches: an estimate of how many values are distinct, by HyperLogLog.
 *
 * Each value gives a coupon: a register, and a rank for it.  The estimate depends
 * only on the greatest rank of each register, so not on the order of the values
 * or on how sketches were merged.  Its standard error is 0.8%.
 *
 * A sketch is a string of 32-bit words.  It starts as coupons.  When those are
 * many it goes on with all the registers, which have the top bit of each byte set.
 * Two sketches, one after the other, are their union.
 */
#ifndef AOSI_KERNEL_OPERATOR_ACCUMULATE_SKETCH_H
#define AOSI_KERNEL_OPERATOR_ACCUMULATE_SKETCH_H

#include "kernel/expression/program.h"

#define AOSI_REGISTER_BITS 14
#define AOSI_REGISTERS (1 << AOSI_REGISTER_BITS)
#define AOSI_EMPTY_REGISTER 0x80
#define AOSI_MAX_RANK (64 - AOSI_REGISTER_BITS + 1)

/* A sketch has its registers from this many coupons on. */
#define AOSI_MAX_COUPONS 512

/* A word is the same exactly for values that are equal, or a hash of such. */
static inline uint32_t
aosi_coupon(int64_t word)
{
	uint64_t hash = aosi_hash_word(aosi_hash_word(1, word), 1);
	uint32_t rank = 1 + __builtin_clzll(hash << AOSI_REGISTER_BITS | AOSI_REGISTERS / 2);

	return (uint32_t) (hash >> (64 - AOSI_REGISTER_BITS)) << 8 | rank;
}

static inline void
aosi_redeem_coupon(uint8_t *registers, uint32_t coupon)
{
	uint8_t rank = (uint8_t) coupon | AOSI_EMPTY_REGISTER;

	if (rank > registers[coupon >> 8])
		registers[coupon >> 8] = rank;
}

/* Words for coupons.  A long number takes a block of `owner` for a moment. */
extern int64_t aosi_bytes_word(AosiValue value);
extern int64_t aosi_number_word(const AosiNumber *number, AosiBlocks *owner);

/* It reads one sketch after another.  It starts zeroed. */
typedef struct AosiEstimator
{
	uint8_t ranks[AOSI_REGISTERS];
	uint16_t used[AOSI_REGISTERS];
	int used_count;
	int position; /* among the registers that it is being given */
} AosiEstimator;

extern void aosi_estimator_add(AosiEstimator *estimator, const uint32_t *words, size_t count);

/* Of the words since the last call. */
extern int64_t aosi_estimate(AosiEstimator *estimator);

#endif
