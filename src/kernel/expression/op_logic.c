/*
 * Three-valued logic, conditionals and comparisons.
 */
#include "kernel/expression/ops.h"

/* A list this short is faster compared than looked up. */
#define SHORT_LIST 6

void
aosi_op_and_or(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiMask open = *active;

	aosi_mask_fill(&out->nulls, false);
	for (int i = 0; i < node->arg_count && aosi_mask_any(&open); i++)
	{
		const AosiRegister *arg = aosi_evaluate(frame, node->args[i], &open);
		AosiMask undecided = arg->truth;

		if (node->op == AOSI_OP_OR)
			aosi_mask_invert(&undecided);
		aosi_mask_or(&undecided, &undecided, &arg->nulls);
		aosi_mask_and(&open, &open, &undecided);
		aosi_mask_or(&out->nulls, &out->nulls, &arg->nulls);
	}
	aosi_mask_and(&out->nulls, &out->nulls, &open);
	out->truth = open;
	if (node->op == AOSI_OP_OR)
		aosi_mask_invert(&out->truth);
}

/* Copies an arm's values in the lanes of `where`, which it moves from `open`. */
static void
take_arm(AosiFrame *frame, const AosiNode *node, const AosiRegister *arm, const AosiMask *where,
		 const AosiMask *active, AosiMask *open, AosiRegister *out)
{
	AosiMask earlier;
	AosiMask live;

	aosi_mask_minus(&earlier, active, open);
	aosi_mask_minus(&earlier, &earlier, &out->nulls);
	aosi_mask_minus(&live, where, &arm->nulls);
	aosi_mask_blend(&out->nulls, &arm->nulls, where);
	aosi_mask_minus(open, open, where);
	if (!aosi_mask_any(&live))
		return;
	if (node->type == AOSI_LANE_BOOL)
		aosi_mask_blend(&out->truth, &arm->truth, &live);
	else if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_blend(frame, arm, &live, &earlier, out);
	else
	{
		frame->simd->blend(arm->words, &live, frame->batch.words, out->words);
		if (!aosi_mask_any(&earlier) && arm->is_bounded)
			aosi_set_bounds(out, arm->min, arm->max);
		else if (out->is_bounded && arm->is_bounded)
			aosi_set_bounds(out, arm->min < out->min ? arm->min : out->min,
							arm->max > out->max ? arm->max : out->max);
		else
			out->is_bounded = false;
	}
}

void
aosi_op_case(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiMask open = *active;

	for (int i = 0; i < node->arg_count && aosi_mask_any(&open); i += 2)
	{
		bool is_default = i == node->arg_count - 1;
		AosiMask where = open;

		if (is_default || aosi_filter(frame, node->args[i], &where))
			take_arm(frame, node, aosi_evaluate(frame, node->args[is_default ? i : i + 1], &where),
					 &where, active, &open, out);
	}
}

void
aosi_op_coalesce(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiMask open = *active;

	aosi_mask_fill(&out->nulls, true);
	for (int i = 0; i < node->arg_count && aosi_mask_any(&open); i++)
	{
		const AosiRegister *arm = aosi_evaluate(frame, node->args[i], &open);
		AosiMask where;

		aosi_mask_minus(&where, &open, &arm->nulls);
		take_arm(frame, node, arm, &where, active, &open, out);
	}
}

void
aosi_op_not(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *arg = aosi_evaluate(frame, node->args[0], active);

	out->nulls = arg->nulls;
	out->truth = arg->truth;
	aosi_mask_invert(&out->truth);
}

void
aosi_op_is_null(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiNode *arg = node->args[0];

	if (arg->op == AOSI_OP_COLUMN)
		aosi_load_nulls(frame, arg, &out->truth);
	else
		out->truth = aosi_evaluate(frame, arg, active)->nulls;
	aosi_mask_fill(&out->nulls, false);
}

void
aosi_op_is_true(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	out->truth = *active;
	aosi_filter(frame, node->args[0], &out->truth);
	aosi_mask_fill(&out->nulls, false);
}

/* Whether a comparison is computed as the opposite of <, = or >. */
static bool
is_inverted(AosiComparison comparison)
{
	return comparison == AOSI_LESS_EQUAL || comparison == AOSI_GREATER_EQUAL ||
		   comparison == AOSI_NOT_EQUAL;
}

void
aosi_compare_words(const AosiFrame *frame, AosiComparison comparison, const int64_t *a,
				   const int64_t *b, AosiMask *out)
{
	bool swaps = comparison == AOSI_GREATER || comparison == AOSI_LESS_EQUAL;

	frame->simd->compare(swaps ? b : a, swaps ? a : b, frame->batch.words,
						 comparison == AOSI_EQUAL || comparison == AOSI_NOT_EQUAL, out);
	if (is_inverted(comparison))
		aosi_mask_invert(out);
}

void
aosi_compare_with_word(AosiFrame *frame, const AosiNode *node, const AosiMask *active, int64_t word,
					   AosiRegister *out)
{
	AosiComparison comparison = node->comparison;
	int64_t low = comparison == AOSI_LESS_EQUAL || comparison == AOSI_GREATER ? INT64_MIN : word;
	int64_t high = comparison == AOSI_GREATER_EQUAL || comparison == AOSI_LESS ? INT64_MAX : word;

	aosi_test_range(frame, node->args[0], active, low, high, &out->truth, &out->nulls);
	if (comparison == AOSI_LESS || comparison == AOSI_GREATER || comparison == AOSI_NOT_EQUAL)
		aosi_mask_invert(&out->truth);
}

void
aosi_op_compare(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	if (node->args[0]->type == AOSI_LANE_NUMBER)
	{
		aosi_numbers_compare(frame, node, active, out);
		return;
	}

	const AosiRegister *b = aosi_evaluate(frame, node->args[1], active);

	if (b->is_uniform && !aosi_mask_test(&b->nulls, 0))
	{
		aosi_compare_with_word(frame, node, active, b->words[0], out);
		return;
	}

	const AosiRegister *a = aosi_evaluate(frame, node->args[0], active);

	aosi_mask_or(&out->nulls, &a->nulls, &b->nulls);
	aosi_compare_words(frame, node->comparison, a->words, b->words, &out->truth);
}

void
aosi_op_in(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	if (node->list_size <= SHORT_LIST)
	{
		AosiMask equal = {0};

		aosi_mask_fill(&out->truth, false);
		for (int i = 0; i < node->list_size; i++)
		{
			aosi_test_range(frame, node->args[0], active, node->list[i], node->list[i], &equal,
							&out->nulls);
			aosi_mask_or(&out->truth, &out->truth, &equal);
		}
		return;
	}

	const AosiRegister *arg = aosi_evaluate(frame, node->args[0], active);
	const int64_t *columns[] = {arg->words};
	uint32_t *offsets = out->state != NULL ? out->state : (out->state = aosi_alloc_words(frame));

	aosi_key_table_find(&frame->run->states[node->id].list, columns, frame->batch.count, offsets);
	frame->simd->within(offsets, sizeof(uint32_t), frame->batch.words, 1, UINT32_MAX - 1,
						&out->truth);
	out->nulls = arg->nulls;
}
