/*
 * Functions of the C library on floats, and operators on the bits of integers.
 */
#include <math.h>

#include "kernel/expression/ops.h"

/*
 * PostgreSQL calls the same library, and has rules of its own only for what is
 * not finite or has underflowed.  Of 0 and 1, a result of 0 is exact.
 */
static inline bool
is_ordinary(double first, double second, double result)
{
	return isfinite(first) && isfinite(second) &&
		   (isnormal(result) || (result == 0 && (first == 0 || first == 1)));
}

void
aosi_op_math(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *args[2];
	AosiMask doubtful = {0};
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, args, &live);

	const AosiReal *first = (const AosiReal *) args[0]->words;
	const AosiReal *second = (const AosiReal *) args[node->arg_count - 1]->words;
	AosiReal *results = (AosiReal *) out->words;

	aosi_for_each_lane(lane, &live)
	{
		results[lane] = node->math.of_one != NULL ? node->math.of_one(first[lane])
												  : node->math.of_two(first[lane], second[lane]);
		if (!is_ordinary(first[lane], second[lane], results[lane]))
			aosi_mask_set(&doubtful, lane);
	}
	aosi_ask_lanes(frame, node, &doubtful, out);
}

#define EACH_LANE(expression)                                                                      \
	for (int i = 0; i < count; i++)                                                                \
	results[i] = (int64_t) (expression)

/* Narrow integers lie in their words with the sign extended, which only a left shift disturbs. */
void
aosi_op_bits(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *args[2];
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, args, &live);

	const int64_t *a = args[0]->words;
	const int64_t *b = args[1]->words;
	int64_t *restrict results = out->words;
	int unused = __builtin_clzll(node->high) - 1;
	int count = frame->batch.count;

	if (node->bits == AOSI_BITS_AND)
		EACH_LANE(a[i] & b[i]);
	else if (node->bits == AOSI_BITS_OR)
		EACH_LANE(a[i] | b[i]);
	else if (node->bits == AOSI_BITS_XOR)
		EACH_LANE(a[i] ^ b[i]);
	else
	{
		if (node->bits == AOSI_BITS_LEFT)
			EACH_LANE((int64_t) ((uint64_t) a[i] << (b[i] & 63) << unused) >> unused);
		else
			EACH_LANE(a[i] >> (b[i] & 63));

		/* What a longer shift gives depends on the processor. */
		aosi_keep_outside(frame, b, 0, 63 - unused, &live);
		aosi_ask_lanes(frame, node, &live, out);
	}
}
