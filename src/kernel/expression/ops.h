/*
 * The kernels of the nodes, for the files that evaluate a program.
 *
 * A kernel fills `out` in the active lanes, of which there is at least one.  It
 * finds the register neither uniform nor bounded, and in the scaled form.
 */
#ifndef AOSI_KERNEL_EXPRESSION_OPS_H
#define AOSI_KERNEL_EXPRESSION_OPS_H

#include "kernel/expression/frame.h"

typedef void AosiKernel(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
						AosiRegister *out);

extern AosiKernel aosi_op_column, aosi_op_text;
extern AosiKernel aosi_op_view, aosi_op_payload, aosi_op_intern, aosi_op_same, aosi_op_order,
	aosi_op_hash;
extern AosiKernel aosi_op_constant, aosi_op_ask, aosi_op_per_entry, aosi_op_symbol;
extern AosiKernel aosi_op_and_or, aosi_op_case, aosi_op_coalesce, aosi_op_not, aosi_op_is_null,
	aosi_op_is_true;
extern AosiKernel aosi_op_probe;
extern AosiKernel aosi_op_compare, aosi_op_in;
extern AosiKernel aosi_op_calculate, aosi_op_sign, aosi_op_round, aosi_op_math, aosi_op_bits;
extern AosiKernel aosi_op_convert, aosi_op_key, aosi_op_time, aosi_op_interval;
extern AosiKernel aosi_op_code, aosi_op_place, aosi_op_given;

/* The same for nodes of type NUMBER, and for a comparison of two. */
extern AosiKernel aosi_numbers_calculate, aosi_numbers_sign, aosi_numbers_round,
	aosi_numbers_compare;

/* What is known of an answer.  Its word is a number's value at the node's one scale. */
typedef enum AosiAnswerKind
{
	AOSI_ANSWER_UNKNOWN = 0,
	AOSI_ANSWER_WORD = 1, /* also false */
	AOSI_ANSWER_TRUE = 2,
	AOSI_ANSWER_NULL = 4,
	AOSI_ANSWER_NUMBER = 8 /* the word points at an AosiNumber */
} AosiAnswerKind;

/* What the workers share about a node.  But for `scale` and `answers`, the backend writes it. */
typedef struct AosiNodeState
{
	int scale; /* of numbers that are answered as words; -1 before the first */

	/* The answer for a constant, or for a NULL entry. */
	uint8_t kind;
	int64_t word;

	int trues;
	_Atomic(struct AosiAnswers *) answers; /* for each lineage, the largest first */
	AosiKeyTable list;
} AosiNodeState;

/* Evaluates all arguments; sets out->nulls where any is NULL, and `live` to the other lanes. */
extern void aosi_strict_arguments(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
								  AosiRegister *out, const AosiRegister **args, AosiMask *live);

/* Has PostgreSQL fill the doubtful lanes, if any.  A register of numbers must be wide. */
extern void aosi_ask_lanes(AosiFrame *frame, const AosiNode *node, const AosiMask *doubtful,
						   AosiRegister *out);

/* Gives the entries of the lanes' codes, in their order.  They last until the next batch. */
extern int aosi_lane_entries(AosiFrame *frame, const AosiDictionary *dictionary,
							 const int64_t *codes, const AosiMask *lanes, AosiValue *entries);

/* Gives all lanes one value. */
extern void aosi_store_uniform(AosiFrame *frame, const AosiNode *node, AosiRegister *out,
							   const AosiScalar *value);

/* Keeps, of `lanes`, those whose words lie outside [low, high]. */
extern void aosi_keep_outside(const AosiFrame *frame, const int64_t *words, int64_t low,
							  int64_t high, AosiMask *lanes);

/* The bounds of a sum, difference or product, from those of its operands.  False if too wide. */
extern bool aosi_result_bounds(AosiArithmetic operation, const int64_t a[2], const int64_t b[2],
							   int64_t result[2]);

extern void aosi_compare_words(const AosiFrame *frame, AosiComparison comparison, const int64_t *a,
							   const int64_t *b, AosiMask *out);

/* Fills a comparison's register, whose second argument is this word in all lanes. */
extern void aosi_compare_with_word(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
								   int64_t word, AosiRegister *out);

/* Takes an arm of a CASE into `out`, in which the lanes of `earlier` have their values. */
extern void aosi_numbers_blend(AosiFrame *frame, const AosiRegister *arm, const AosiMask *where,
							   const AosiMask *earlier, AosiRegister *out);

static inline void
aosi_set_bounds(AosiRegister *out, int64_t min, int64_t max)
{
	out->is_bounded = true;
	out->min = min;
	out->max = max;
}

static inline int64_t *
aosi_alloc_words(AosiFrame *frame)
{
	return aosi_pile_zalloc(&frame->pile, AOSI_LANES * sizeof(int64_t));
}

/*
 * Where a consecutive batch starts in a vector's codes.  It also has the next
 * batch's fetched, so that memory works while the kernels do.
 */
static inline const void *
aosi_batch_codes(const AosiBatch *batch, const AosiVector *vector)
{
	const char *codes = (const char *) vector->codes + (size_t) batch->first * vector->width;
	size_t bytes = (size_t) AOSI_LANES * vector->width;

	for (size_t at = bytes; at < 2 * bytes; at += 64)
		__builtin_prefetch(codes + at, 0, 2);
	return codes;
}

#endif
