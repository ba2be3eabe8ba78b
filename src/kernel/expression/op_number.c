/*
 * Arithmetic on numerics: on words of one scale where bounds prove that nothing
 * overflows, and else lane by lane on 128 bits.
 */
#include "kernel/expression/ops.h"

#include "vector/decimal.h"

void
aosi_numbers_widen(AosiFrame *frame, AosiRegister *out, const AosiMask *keep)
{
	if (out->numbers == NULL)
		out->numbers = aosi_pile_alloc(&frame->pile, AOSI_LANES * sizeof(AosiNumber));
	if (keep != NULL && out->form != AOSI_FORM_WIDE)
	{
		AosiMask live;

		aosi_mask_minus(&live, keep, &out->nulls);
		aosi_for_each_lane(lane, &live) out->numbers[lane] = aosi_number_at(out, lane);
	}
	out->form = AOSI_FORM_WIDE;
	out->is_bounded = false;
}

static void
need_displays(AosiFrame *frame, AosiRegister *out)
{
	if (out->displays == NULL)
		out->displays = aosi_alloc_words(frame);
}

void
aosi_numbers_narrow(AosiFrame *frame, AosiRegister *out, const AosiMask *active)
{
	AosiMask live;
	int least = AOSI_NUMBER_DIGITS;
	int most = 0;

	aosi_mask_minus(&live, active, &out->nulls);
	aosi_for_each_lane(lane, &live)
	{
		const AosiNumber *number = &out->numbers[lane];

		if (!aosi_number_fits_word(number))
			return;
		least = number->scale < least ? number->scale : least;
		most = number->scale > most ? number->scale : most;
		out->words[lane] = (int64_t) number->value;
	}
	if (most - least > AOSI_DECIMAL_DIGITS)
		return;
	if (least < most)
	{
		need_displays(frame, out);
		aosi_for_each_lane(lane, &live)
		{
			out->displays[lane] = out->numbers[lane].scale;
			if (__builtin_mul_overflow(out->words[lane],
									   aosi_powers_of_ten[most - out->displays[lane]],
									   &out->words[lane]))
				return;
		}
	}
	out->form = least < most ? AOSI_FORM_MIXED : AOSI_FORM_SCALED;
	out->scale = most;
}

/*
 * A register's words at a scale that is not below its own, perhaps in `buffer`,
 * and their bounds.  NULL if they may not fit.
 */
static const int64_t *
rescaled(const AosiFrame *frame, const AosiRegister *in, const AosiMask *live, int scale,
		 int64_t *buffer, int64_t bounds[2])
{
	if (in->form == AOSI_FORM_WIDE || scale - in->scale > AOSI_DECIMAL_DIGITS)
		return NULL;
	aosi_register_bounds(frame, in, live, &bounds[0], &bounds[1]);
	if (scale == in->scale)
		return in->words;

	int64_t factor = aosi_powers_of_ten[scale - in->scale];

	if (__builtin_mul_overflow(bounds[0], factor, &bounds[0]) ||
		__builtin_mul_overflow(bounds[1], factor, &bounds[1]))
		return NULL;
	frame->simd->widen(in->words, sizeof(int64_t), frame->batch.words, 0, factor, buffer);
	return buffer;
}

static inline int
larger(int a, int b)
{
	return a > b ? a : b;
}

static bool
calculate_scaled(AosiFrame *frame, AosiArithmetic operation, const AosiRegister *a,
				 const AosiRegister *b, const AosiMask *live, AosiRegister *out)
{
	_Alignas(64) int64_t buffer[AOSI_LANES];
	bool multiplies = operation == AOSI_MULTIPLY;
	int64_t x[2];
	int64_t y[2];
	int64_t z[2];

	if (operation >= AOSI_DIVIDE || a->form == AOSI_FORM_WIDE || b->form == AOSI_FORM_WIDE)
		return false;

	/* At most one of the two is rescaled, so one buffer does. */
	int scale = multiplies ? a->scale + b->scale : larger(a->scale, b->scale);
	const int64_t *left = rescaled(frame, a, live, multiplies ? a->scale : scale, buffer, x);
	const int64_t *right = rescaled(frame, b, live, multiplies ? b->scale : scale, buffer, y);

	if (scale > AOSI_DECIMAL_DIGITS || left == NULL || right == NULL ||
		!aosi_result_bounds(operation, x, y, z))
		return false;
	frame->simd->integers(operation, left, right, frame->batch.words, out->words);
	aosi_set_bounds(out, z[0], z[1]);
	out->scale = scale;
	if (a->form == AOSI_FORM_MIXED || b->form == AOSI_FORM_MIXED)
	{
		need_displays(frame, out);
		out->form = AOSI_FORM_MIXED;
		aosi_for_each_lane(lane, live)
		{
			int p = a->form == AOSI_FORM_MIXED ? (int) a->displays[lane] : a->scale;
			int q = b->form == AOSI_FORM_MIXED ? (int) b->displays[lane] : b->scale;

			out->displays[lane] = multiplies ? p + q : larger(p, q);
		}
	}
	return true;
}

static void
finish_wide(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
			const AosiMask *doubtful, AosiRegister *out)
{
	aosi_ask_lanes(frame, node, doubtful, out);
	aosi_numbers_narrow(frame, out, active);
}

void
aosi_numbers_calculate(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
					   AosiRegister *out)
{
	const AosiRegister *args[2];
	AosiMask doubtful = {0};
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, args, &live);
	if (!aosi_mask_any(&live) ||
		calculate_scaled(frame, node->arithmetic, args[0], args[1], &live, out))
		return;
	aosi_numbers_widen(frame, out, NULL);
	aosi_for_each_lane(lane, &live)
	{
		AosiNumber a = aosi_number_at(args[0], lane);
		AosiNumber b = aosi_number_at(args[1], lane);

		if (!aosi_number_calculate(node->arithmetic, &a, &b, &out->numbers[lane]))
			aosi_mask_set(&doubtful, lane);
	}
	finish_wide(frame, node, active, &doubtful, out);
}

void
aosi_numbers_sign(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *arg;
	AosiMask doubtful = {0};
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, &arg, &live);
	if (node->op == AOSI_OP_NEGATE && arg->form == AOSI_FORM_SCALED && arg->is_bounded &&
		arg->min > INT64_MIN)
	{
		frame->simd->widen(arg->words, sizeof(int64_t), frame->batch.words, 0, UINT64_MAX,
						   out->words);
		aosi_set_bounds(out, -arg->max, -arg->min);
		out->scale = arg->scale;
		return;
	}
	aosi_numbers_widen(frame, out, NULL);
	aosi_for_each_lane(lane, &live)
	{
		AosiNumber *number = &out->numbers[lane];

		*number = aosi_number_at(arg, lane);
		if (number->payload != NULL)
			aosi_mask_set(&doubtful, lane);
		else if (node->op == AOSI_OP_NEGATE || number->value < 0)
			number->value = -number->value;
	}
	finish_wide(frame, node, active, &doubtful, out);
}

void
aosi_numbers_round(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
				   AosiRegister *out)
{
	const AosiRegister *arg;
	AosiMask doubtful = {0};
	AosiMask live;
	AosiInt128 limit = aosi_number_powers[node->digits];

	aosi_strict_arguments(frame, node, active, out, &arg, &live);
	aosi_numbers_widen(frame, out, NULL);
	aosi_for_each_lane(lane, &live)
	{
		AosiNumber number = aosi_number_at(arg, lane);
		AosiNumber *result = &out->numbers[lane];

		if (!aosi_number_round(&number, node->scale, node->rounding, result) ||
			result->value >= limit || result->value <= -limit)
			aosi_mask_set(&doubtful, lane);
	}
	finish_wide(frame, node, active, &doubtful, out);
}

/* A column of one scale against a constant that has no more digits is a test of its codes. */
static bool
compare_codes(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	if (node->args[0]->op != AOSI_OP_COLUMN || node->args[1]->op != AOSI_OP_CONSTANT)
		return false;

	const AosiZone *zone = &aosi_vector_of(frame, node->args[0])->zone;
	const AosiRegister *bound = aosi_evaluate(frame, node->args[1], active);
	int64_t word;

	if (zone->kind != AOSI_VECTOR_DECIMAL || bound->form != AOSI_FORM_SCALED ||
		aosi_mask_test(&bound->nulls, 0) || bound->scale > zone->scale ||
		zone->scale - bound->scale > AOSI_DECIMAL_DIGITS ||
		__builtin_mul_overflow(bound->words[0], aosi_powers_of_ten[zone->scale - bound->scale],
							   &word))
		return false;
	aosi_compare_with_word(frame, node, active, word, out);
	return true;
}

void
aosi_numbers_compare(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
					 AosiRegister *out)
{
	static const bool holds[][3] = {
		[AOSI_LESS] = {true, false, false},    [AOSI_LESS_EQUAL] = {true, true, false},
		[AOSI_EQUAL] = {false, true, false},   [AOSI_GREATER_EQUAL] = {false, true, true},
		[AOSI_GREATER] = {false, false, true}, [AOSI_NOT_EQUAL] = {true, false, true}};
	_Alignas(64) int64_t buffer[AOSI_LANES];
	const AosiRegister *args[2];
	AosiMask doubtful = {0};
	AosiMask live;
	int64_t bounds[2];

	if (compare_codes(frame, node, active, out))
		return;
	aosi_strict_arguments(frame, node, active, out, args, &live);

	int scale = larger(args[0]->scale, args[1]->scale);
	const int64_t *left = rescaled(frame, args[0], &live, scale, buffer, bounds);
	const int64_t *right = rescaled(frame, args[1], &live, scale, buffer, bounds);

	if (left != NULL && right != NULL)
	{
		aosi_compare_words(frame, node->comparison, left, right, &out->truth);
		return;
	}
	aosi_for_each_lane(lane, &live)
	{
		AosiNumber a = aosi_number_at(args[0], lane);
		AosiNumber b = aosi_number_at(args[1], lane);

		if (a.payload != NULL || b.payload != NULL)
			aosi_mask_set(&doubtful, lane);
		else
			aosi_mask_put(&out->truth, lane,
						  holds[node->comparison][aosi_number_compare(&a, &b) + 1]);
	}
	aosi_ask_lanes(frame, node, &doubtful, out);
}

static bool
blend_scaled(AosiFrame *frame, const AosiRegister *arm, const AosiMask *where,
			 const AosiMask *earlier, AosiRegister *out)
{
	_Alignas(64) int64_t buffer[AOSI_LANES];
	const AosiSimd *simd = frame->simd;
	int words = frame->batch.words;
	int64_t ours[2];
	int64_t theirs[2];

	if (!aosi_mask_any(earlier))
	{
		out->scale = arm->scale;
		aosi_set_bounds(out, 0, 0);
	}

	int scale = larger(arm->scale, out->scale);
	const int64_t *kept = rescaled(frame, out, earlier, scale, buffer, ours);
	const int64_t *added = rescaled(frame, arm, where, scale, buffer, theirs);

	if (kept == NULL || added == NULL)
		return false;
	if (out->form == AOSI_FORM_SCALED && (arm->form == AOSI_FORM_MIXED || arm->scale != out->scale))
	{
		need_displays(frame, out);
		simd->fill(out->scale, words, out->displays);
		out->form = AOSI_FORM_MIXED;
	}
	if (arm->form == AOSI_FORM_MIXED)
		simd->blend(arm->displays, where, words, out->displays);
	else if (out->form == AOSI_FORM_MIXED)
		simd->blend_value(arm->scale, where, words, out->displays);

	if (kept == buffer)
		memcpy(out->words, buffer, words * 64 * sizeof(int64_t));
	simd->blend(added, where, words, out->words);
	out->scale = scale;
	aosi_set_bounds(out, ours[0] < theirs[0] ? ours[0] : theirs[0],
					ours[1] > theirs[1] ? ours[1] : theirs[1]);
	return true;
}

void
aosi_numbers_blend(AosiFrame *frame, const AosiRegister *arm, const AosiMask *where,
				   const AosiMask *earlier, AosiRegister *out)
{
	if (blend_scaled(frame, arm, where, earlier, out))
		return;
	aosi_numbers_widen(frame, out, earlier);
	aosi_for_each_lane(lane, where) out->numbers[lane] = aosi_number_at(arm, lane);
}
