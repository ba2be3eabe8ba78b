/*
 * Arithmetic on integers and floats, and conversions between kinds of number.
 */
#include <math.h>

#include "kernel/expression/ops.h"

static inline bool
overflows(AosiArithmetic operation, int64_t a, int64_t b, int64_t *result)
{
	switch (operation)
	{
		case AOSI_ADD:
			return __builtin_add_overflow(a, b, result);
		case AOSI_SUBTRACT:
			return __builtin_sub_overflow(a, b, result);
		case AOSI_MULTIPLY:
			return __builtin_mul_overflow(a, b, result);
		default:
			if (b == 0 || (b == -1 && a == INT64_MIN))
				return true;
			*result = operation == AOSI_DIVIDE ? a / b : a % b;
			return false;
	}
}

bool
aosi_result_bounds(AosiArithmetic operation, const int64_t a[2], const int64_t b[2],
				   int64_t result[2])
{
	result[0] = INT64_MAX;
	result[1] = INT64_MIN;
	for (int corner = 0; corner < 4; corner++)
	{
		int64_t value;

		if (overflows(operation, a[corner / 2], b[corner % 2], &value))
			return false;
		result[0] = value < result[0] ? value : result[0];
		result[1] = value > result[1] ? value : result[1];
	}
	return true;
}

/* Divides by one positive word, truncating toward zero. */
static bool
divide_by_word(AosiFrame *frame, const AosiNode *node, const AosiRegister *a, const AosiRegister *b,
			   const int64_t dividend[2], AosiRegister *out)
{
	const AosiSimd *simd = frame->simd;
	int words = frame->batch.words;
	int64_t divisor = b->words[0];

	if (!b->is_uniform || divisor <= 0 || dividend[0] <= -AOSI_MAX_DIVIDEND ||
		dividend[1] >= AOSI_MAX_DIVIDEND)
		return false;
	if (out->state == NULL)
		out->state = aosi_alloc_words(frame);

	int64_t *spare = out->state;
	int64_t *quotients = out->words;

	if (dividend[0] >= 0)
		simd->divide(a->words, words, 0, divisor, quotients);
	else
	{
		for (int i = 0; i < words * 64; i++)
			spare[i] = a->words[i] < 0 ? -(uint64_t) a->words[i] : (uint64_t) a->words[i];
		simd->divide(spare, words, 0, divisor, quotients);
		for (int i = 0; i < words * 64; i++)
			quotients[i] = a->words[i] < 0 ? -quotients[i] : quotients[i];
	}
	aosi_set_bounds(out, dividend[0] / divisor, dividend[1] / divisor);
	if (node->arithmetic == AOSI_MODULO)
	{
		simd->integers(AOSI_MULTIPLY, quotients, b->words, words, spare);
		simd->integers(AOSI_SUBTRACT, a->words, spare, words, out->words);
		aosi_set_bounds(out, dividend[0] < 0 ? 1 - divisor : 0, divisor - 1);
	}
	return true;
}

static inline bool
is_allowed(const AosiNode *node, int64_t word)
{
	return word >= node->low && word <= node->high;
}

static inline bool
are_allowed(const AosiNode *node, const int64_t bounds[2])
{
	return bounds[0] >= node->low && bounds[1] <= node->high;
}

static void
calculate_integers(AosiFrame *frame, const AosiNode *node, const AosiRegister *a,
				   const AosiRegister *b, const AosiMask *live, AosiRegister *out)
{
	AosiMask doubtful = {0};
	int64_t x[2];
	int64_t y[2];
	int64_t z[2];

	aosi_register_bounds(frame, a, live, &x[0], &x[1]);
	aosi_register_bounds(frame, b, live, &y[0], &y[1]);
	if (node->arithmetic >= AOSI_DIVIDE)
	{
		if (divide_by_word(frame, node, a, b, x, out))
			return;
	}
	else if (aosi_result_bounds(node->arithmetic, x, y, z) && are_allowed(node, z) &&
			 (!node->limits_arguments || (are_allowed(node, x) && are_allowed(node, y))))
	{
		frame->simd->integers(node->arithmetic, a->words, b->words, frame->batch.words, out->words);
		aosi_set_bounds(out, z[0], z[1]);
		return;
	}

	aosi_for_each_lane(
		lane,
		live) if (overflows(node->arithmetic, a->words[lane], b->words[lane], &out->words[lane]) ||
				  !is_allowed(node, out->words[lane]) ||
				  (node->limits_arguments &&
				   !(is_allowed(node, a->words[lane]) && is_allowed(node, b->words[lane]))))
		aosi_mask_set(&doubtful, lane);
	aosi_ask_lanes(frame, node, &doubtful, out);
}

void
aosi_op_calculate(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *args[2];
	AosiMask doubtful = {0};
	AosiMask live;

	if (node->type == AOSI_LANE_NUMBER)
	{
		aosi_numbers_calculate(frame, node, active, out);
		return;
	}
	aosi_strict_arguments(frame, node, active, out, args, &live);
	if (!aosi_mask_any(&live))
		return;
	if (node->type == AOSI_LANE_INT)
	{
		calculate_integers(frame, node, args[0], args[1], &live, out);
		return;
	}
	frame->simd->reals(node->arithmetic, (AosiReal *) args[0]->words, (AosiReal *) args[1]->words,
					   frame->batch.words, node->is_single, (AosiReal *) out->words, &doubtful);
	aosi_mask_and(&doubtful, &doubtful, &live);
	aosi_ask_lanes(frame, node, &doubtful, out);
}

void
aosi_op_sign(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *arg;
	AosiMask live;
	bool negates = node->op == AOSI_OP_NEGATE;

	if (node->type == AOSI_LANE_NUMBER)
	{
		aosi_numbers_sign(frame, node, active, out);
		return;
	}
	aosi_strict_arguments(frame, node, active, out, &arg, &live);

	const int64_t *in = arg->words;
	int64_t *result = out->words;
	int lanes = frame->batch.count;

	if (node->type == AOSI_LANE_FLOAT)
	{
		for (int i = 0; i < lanes; i++)
			result[i] = negates ? in[i] ^ INT64_MIN : in[i] & INT64_MAX;
		return;
	}
	for (int i = 0; i < lanes; i++)
		result[i] = negates || in[i] < 0 ? -(uint64_t) in[i] : (uint64_t) in[i];
	aosi_keep_outside(frame, in, node->low + 1, node->high, &live);
	aosi_ask_lanes(frame, node, &live, out);
}

void
aosi_op_round(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *arg;
	AosiMask live;

	if (node->type == AOSI_LANE_NUMBER)
	{
		aosi_numbers_round(frame, node, active, out);
		return;
	}
	aosi_strict_arguments(frame, node, active, out, &arg, &live);
	frame->simd->round_reals(node->rounding, (AosiReal *) arg->words, frame->batch.words,
							 (AosiReal *) out->words);
}

static void
copy_words(const AosiFrame *frame, const AosiRegister *in, int64_t shift, AosiRegister *out)
{
	frame->simd->widen(in->words, sizeof(int64_t), frame->batch.words, shift, 1, out->words);
	if (in->is_bounded && shift == 0)
		aosi_set_bounds(out, in->min, in->max);
}

/* The next two leave in `lanes`, which are live, those that they could not convert. */
static void
convert_to_integer(AosiFrame *frame, const AosiNode *node, const AosiRegister *in, AosiMask *lanes,
				   AosiRegister *out)
{
	AosiLaneType from = node->args[0]->type;
	AosiMask doubtful = {0};

	if (from == AOSI_LANE_BOOL)
	{
		frame->simd->fill(0, frame->batch.words, out->words);
		frame->simd->blend_value(1, &in->truth, frame->batch.words, out->words);
		aosi_set_bounds(out, 0, 1);
	}
	else if (from == AOSI_LANE_FLOAT)
	{
		frame->simd->round_reals(AOSI_ROUND_NEAREST, (AosiReal *) in->words, frame->batch.words,
								 (AosiReal *) out->words);
		aosi_for_each_lane(lane, lanes)
		{
			double value = aosi_bits_real(out->words[lane]);

			if (fabs(value) < 0x1p63)
				out->words[lane] = (int64_t) value;
			else
				aosi_mask_set(&doubtful, lane);
		}
	}
	else if (from == AOSI_LANE_INT || (in->form == AOSI_FORM_SCALED && in->scale == 0))
		copy_words(frame, in, 0, out);
	else
		aosi_for_each_lane(lane, lanes)
		{
			AosiNumber number = aosi_number_at(in, lane);

			if (aosi_number_round(&number, 0, AOSI_ROUND_NEAREST, &number) &&
				aosi_number_fits_word(&number))
				out->words[lane] = (int64_t) number.value;
			else
				aosi_mask_set(&doubtful, lane);
		}
	aosi_keep_outside(frame, out->words, node->low, node->high, lanes);
	aosi_mask_or(lanes, lanes, &doubtful);
}

static void
convert_to_real(AosiFrame *frame, const AosiNode *node, const AosiRegister *in, AosiMask *lanes,
				AosiRegister *out)
{
	AosiLaneType from = node->args[0]->type;
	AosiReal *reals = (AosiReal *) out->words;
	AosiMask doubtful = {0};

	if (from == AOSI_LANE_FLOAT)
		memcpy(reals, in->words, frame->batch.words * 64 * sizeof(int64_t));
	else if (from == AOSI_LANE_INT)
		frame->simd->to_reals(in->words, frame->batch.words, 1, reals);
	else if (in->form != AOSI_FORM_WIDE && in->scale <= AOSI_MAX_EXACT_POWER)
	{
		frame->simd->to_reals(in->words, frame->batch.words, (double) aosi_number_powers[in->scale],
							  reals);
		doubtful = *lanes;
		aosi_keep_outside(frame, in->words, -AOSI_MAX_EXACT_REAL, AOSI_MAX_EXACT_REAL, &doubtful);
	}
	else
		aosi_for_each_lane(lane, lanes)
		{
			AosiNumber number = aosi_number_at(in, lane);
			double real = 0;

			if (!aosi_number_to_real(&number, &real))
				aosi_mask_set(&doubtful, lane);
			reals[lane] = real;
		}
	*lanes = doubtful;
}

void
aosi_op_convert(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *arg;
	AosiMask lanes;

	aosi_strict_arguments(frame, node, active, out, &arg, &lanes);
	if (node->type == AOSI_LANE_NUMBER)
	{
		copy_words(frame, arg, node->shift, out);
		out->scale = node->scale;
		out->is_uniform = arg->is_uniform;
		if (!node->limits_arguments)
			return;
		aosi_keep_outside(frame, arg->words, node->low, node->high, &lanes);
		if (aosi_mask_any(&lanes))
			aosi_numbers_widen(frame, out, active);
	}
	else if (node->type == AOSI_LANE_INT)
		convert_to_integer(frame, node, arg, &lanes, out);
	else
		convert_to_real(frame, node, arg, &lanes, out);
	aosi_ask_lanes(frame, node, &lanes, out);
}

void
aosi_op_key(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *arg;
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, &arg, &live);
	frame->simd->sortable(arg->words, frame->batch.words, node->op == AOSI_OP_KEY, out->words);
	out->is_uniform = arg->is_uniform;
}
