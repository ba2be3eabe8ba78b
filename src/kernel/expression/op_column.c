/*
 * The leaves of a program that read vectors, and tests that run on their codes.
 */
#include "kernel/expression/ops.h"

void
aosi_load_nulls(const AosiFrame *frame, const AosiNode *column, AosiMask *nulls)
{
	const AosiBatch *batch = &frame->batch;
	const AosiVector *vector = aosi_vector_of(frame, column);
	const uint32_t *all_rows = aosi_rows_of(batch, column);

	if (vector->nulls == NULL)
		aosi_mask_fill(nulls, false);
	else if (all_rows == NULL && batch->words == AOSI_MASK_WORDS)
		memcpy(nulls, vector->nulls + batch->first / 64, sizeof(AosiMask));
	else if (all_rows == NULL)
		memcpy(nulls, vector->nulls + batch->first / 64, batch->words * sizeof(uint64_t));
	else
		for (int first = 0; first < batch->count; first += 64)
		{
			int count = batch->count - first < 64 ? batch->count - first : 64;
			const uint32_t *rows = all_rows + first;
			uint64_t word = 0;

			for (int i = count - 1; i >= 0; i--)
				word = 2 * word + (vector->nulls[rows[i] / 64] >> rows[i] % 64 & 1);
			nulls->words[first / 64] = word;
		}
}

static void
load_codes(const AosiFrame *frame, const AosiNode *column, int64_t base, uint64_t stride,
		   int64_t *out)
{
	const AosiBatch *batch = &frame->batch;
	const AosiVector *vector = aosi_vector_of(frame, column);
	const uint32_t *rows = aosi_rows_of(batch, column);

	if (vector->width == 0)
		frame->simd->fill(base, batch->words, out);
	else if (rows == NULL)
		frame->simd->widen(aosi_batch_codes(batch, vector), vector->width, batch->words, base,
						   stride, out);
	else
		frame->simd->gather(vector->codes, vector->width, rows, batch->count, base, stride, out);
}

static void
load_boolean(AosiFrame *frame, const AosiNode *node, AosiRegister *out)
{
	const AosiBatch *batch = &frame->batch;
	const AosiVector *vector = aosi_vector_of(frame, node);

	if (aosi_rows_of(batch, node) == NULL && vector->width == 1 && vector->base == 0 &&
		vector->stride == 1)
	{
		frame->simd->within(aosi_batch_codes(batch, vector), 1, batch->words, 1, 0, &out->truth);
		return;
	}
	if (out->words == NULL)
		out->words = aosi_alloc_words(frame);
	load_codes(frame, node, vector->base, vector->stride, out->words);
	out->truth = batch->all;
	aosi_keep_outside(frame, out->words, 0, 0, &out->truth);
}

static void
parse_numbers(AosiFrame *frame, const AosiVector *vector, const AosiMask *active, AosiRegister *out)
{
	AosiMask live;

	aosi_mask_minus(&live, active, &out->nulls);
	aosi_numbers_widen(frame, out, NULL);
	aosi_for_each_lane(lane, &live)
	{
		AosiValue entry = aosi_dictionary_value(&vector->dictionary, (uint32_t) out->words[lane]);

		out->numbers[lane] = aosi_number_from_payload(entry.data, entry.size);
	}
	aosi_numbers_narrow(frame, out, active);
}

void
aosi_op_column(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiVector *vector = aosi_vector_of(frame, node);
	const AosiZone *zone = &vector->zone;

	aosi_load_nulls(frame, node, &out->nulls);
	if (node->type == AOSI_LANE_BOOL)
		load_boolean(frame, node, out);
	else if (zone->kind == AOSI_VECTOR_INT || zone->kind == AOSI_VECTOR_DECIMAL)
	{
		bool has_values = zone->null_count < vector->rows;

		load_codes(frame, node, vector->base, vector->stride, out->words);
		aosi_set_bounds(out, has_values ? zone->min : 0, has_values ? zone->max : 0);
		out->scale = zone->scale;
	}
	else
	{
		load_codes(frame, node, 0, 1, out->words);
		if (node->type == AOSI_LANE_NUMBER)
		{
			parse_numbers(frame, vector, active, out);
			return;
		}
		if (node->type == AOSI_LANE_ENTRY)
			aosi_set_bounds(out, 0, vector->dictionary.count);
		else if (vector->type.length == sizeof(float))
			frame->simd->widen_floats(out->words, frame->batch.words);
	}
	out->is_uniform = vector->width == 0 && vector->nulls == NULL;
	out->done = frame->batch.all;
}

const AosiNode *
aosi_zoned_column(const AosiNode *node)
{
	if (node->op == AOSI_OP_KEY || node->op == AOSI_OP_SORTABLE)
		return node->args[0]->op == AOSI_OP_COLUMN && node->args[0]->type == AOSI_LANE_FLOAT
				   ? node->args[0]
				   : NULL;
	return node->op == AOSI_OP_COLUMN && node->type == AOSI_LANE_INT ? node : NULL;
}

/* From aosi_float_order() to what the `sortable` loop gives. */
static int64_t
sortable_bound(int64_t order)
{
	if (order == INT64_MAX)
		return aosi_real_bits(__builtin_nan(""));
	return order < 0 ? order - 1 : order;
}

void
aosi_zone_bounds(const AosiNode *node, const AosiZone *zone, int64_t *min, int64_t *max)
{
	*min = node->op == AOSI_OP_COLUMN ? zone->min : sortable_bound(zone->min);
	*max = node->op == AOSI_OP_COLUMN ? zone->max : sortable_bound(zone->max);
}

/* The vector is of integers, and [low, high] meets its zone without covering it. */
static void
test_codes(const AosiFrame *frame, const AosiVector *vector, int64_t low, int64_t high,
		   AosiMask *inside)
{
	uint64_t base = vector->base;
	uint64_t first = low > vector->zone.min ? (uint64_t) low - base : 0;
	uint64_t last = (uint64_t) (high < vector->zone.max ? high : vector->zone.max) - base;

	if (vector->stride != 1)
	{
		first = first / vector->stride + (first % vector->stride != 0);
		last /= vector->stride;
	}
	if (first > last)
		aosi_mask_fill(inside, false);
	else
		frame->simd->within(aosi_batch_codes(&frame->batch, vector), vector->width,
							frame->batch.words, first, last - first, inside);
}

/* Tries to do without the column's register. */
static bool
test_vector(const AosiFrame *frame, const AosiNode *node, int64_t low, int64_t high,
			AosiMask *inside, AosiMask *nulls)
{
	const AosiNode *column = node->type == AOSI_LANE_NUMBER ? node : aosi_zoned_column(node);
	int64_t min;
	int64_t max;

	if (column == NULL || node->op == AOSI_OP_SORTABLE)
		return false;

	const AosiVector *vector = aosi_vector_of(frame, column);

	aosi_zone_bounds(node, &vector->zone, &min, &max);
	if (vector->zone.null_count == vector->rows || high < min || low > max)
		aosi_mask_fill(inside, false);
	else if (low <= min && high >= max)
		aosi_mask_fill(inside, true);
	else if (column == node && aosi_rows_of(&frame->batch, column) == NULL)
		test_codes(frame, vector, low, high, inside);
	else
		return false;
	aosi_load_nulls(frame, column, nulls);
	return true;
}

void
aosi_test_range(AosiFrame *frame, const AosiNode *node, const AosiMask *active, int64_t low,
				int64_t high, AosiMask *inside, AosiMask *nulls)
{
	if (low <= high && test_vector(frame, node, low, high, inside, nulls))
		return;

	const AosiRegister *in = aosi_evaluate(frame, node, active);

	*nulls = in->nulls;
	if (low > high)
		aosi_mask_fill(inside, false);
	else
		frame->simd->within(in->words, sizeof(int64_t), frame->batch.words, low,
							(uint64_t) high - (uint64_t) low, inside);
}
