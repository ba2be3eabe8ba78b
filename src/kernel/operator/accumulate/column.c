/*
 * Accumulators of one group: feeding them straight from a column's codes or zone.
 */
#include "kernel/expression/ops.h"
#include "kernel/operator/accumulate/steps.h"

/* Looking at a row out of order takes as long as scanning this many. */
#define ROWS_PER_LOOK 256

/* Whether a row that cannot be seen might be the one that gives the zone this bound. */
static bool
may_be_hidden(const AosiSourceRows *input, const AosiVector *vector, int64_t bound)
{
	uint32_t hidden[AOSI_MAX_VECTOR_ROWS / ROWS_PER_LOOK];
	uint32_t count = 0;

	for (uint32_t first = 0; input->visible != NULL && first < input->rows; first += 64)
		for (uint64_t bits = ~input->visible[first / 64]; bits != 0; bits &= bits - 1)
		{
			uint32_t row = first + __builtin_ctzll(bits);

			if (row >= input->rows)
				break;
			if (count == input->rows / ROWS_PER_LOOK)
				return true;
			hidden[count++] = row;
			if (vector->width > 0)
				__builtin_prefetch((const char *) vector->codes + (size_t) row * vector->width);
		}
	for (uint32_t i = 0; i < count; i++)
		if (aosi_vector_order(vector, hidden[i]) == bound)
			return true;
	return false;
}

static bool
extreme_from_zone(const AosiAccumulator *accumulator, const AosiNode *argument,
				  const AosiVector *vector, const AosiBatch *whole, AosiKept *kept)
{
	int64_t min;
	int64_t max;

	aosi_zone_bounds(argument, &vector->zone, &min, &max);

	int64_t best = accumulator->is_max ? ~max : min;

	if (kept->seen != 0 && kept->word <= best)
		return true;

	/* A zone does not tell the sign of a float's zero. */
	if (whole == NULL || (accumulator->is_sortable && (accumulator->is_max ? max : min) == 0) ||
		(whole->input->visible != NULL && whole->first % AOSI_MORSEL_ROWS != 0) ||
		may_be_hidden(whole->input, vector,
					  accumulator->is_max ? vector->zone.max : vector->zone.min))
		return false;
	keep_least(kept, best);
	return true;
}

bool
aosi_accumulate_column(const AosiAccumulator *accumulator, bool is_whole, const AosiFeed *feed)
{
	const AosiNode *argument = feed->argument;
	const AosiBatch *batch = &feed->frame->batch;
	bool is_sum = accumulator->kind >= AOSI_SUM_NARROW && accumulator->kind <= AOSI_SUM_NUMBER;
	const AosiNode *column = is_sum ? argument : aosi_zoned_column(argument);

	if ((!is_sum && accumulator->kind != AOSI_EXTREME_INT) || column == NULL ||
		column->op != AOSI_OP_COLUMN || column->source > 0)
		return false;

	const AosiVector *vector = aosi_vector_of(feed->frame, column);

	if (vector->zone.null_count == vector->rows)
		return true;
	if (accumulator->kind == AOSI_EXTREME_INT)
		return extreme_from_zone(accumulator, argument, vector, is_whole ? batch : NULL,
								 (AosiKept *) feed->states);
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY || vector->width == sizeof(int64_t) ||
		batch->rows != NULL)
		return false;

	AosiSum *sum = (AosiSum *) feed->states;
	AosiMask live;

	aosi_load_nulls(feed->frame, column, &live);
	aosi_mask_minus(&live, feed->live, &live);

	int count = feed->simd->count(&live);
	AosiInt128 total = (AosiInt128) vector->base * count;

	/* The code of a NULL is 0, so it may be added. */
	if (vector->width > 0)
		total += vector->stride * feed->simd->sum_codes(aosi_batch_codes(batch, vector),
														vector->width, feed->live, batch->words);
	if (accumulator->kind == AOSI_SUM_NUMBER)
	{
		if (count > 0)
			aosi_add_number(sum, total, vector->zone.scale, vector->zone.scale, count, feed->lists);
		return true;
	}
	if (accumulator->kind == AOSI_SUM_NARROW)
		sum->low += (int64_t) total;
	else
		set_sum(sum, sum_of(sum) + total);
	sum->count += count;
	return true;
}
