/*
 * Accumulators: adding one group's states to another's.
 */
#include "kernel/operator/accumulate/steps.h"

static void
combine_moments(AosiMoments *into, const AosiMoments *from)
{
	double a = (double) into->count;
	double b = (double) from->count;
	double distance = into->count == 0 ? 0 : into->sum / a - from->sum / b;

	into->deviations += from->deviations + a * b * distance * distance / (a + b);
	into->sum += from->sum;
	into->count += from->count;
}

static void
combine_comoments(AosiComoments *into, const AosiComoments *from)
{
	double a = (double) into->count;
	double b = (double) from->count;
	double distance_x = into->count == 0 ? 0 : into->sum_x / a - from->sum_x / b;
	double distance_y = into->count == 0 ? 0 : into->sum_y / a - from->sum_y / b;

	into->deviations_x += from->deviations_x + a * b * distance_x * distance_x / (a + b);
	into->deviations_y += from->deviations_y + a * b * distance_y * distance_y / (a + b);
	into->products += from->products + a * b * distance_x * distance_y / (a + b);
	into->sum_x += from->sum_x;
	into->sum_y += from->sum_y;
	into->count += from->count;
}

typedef struct Combination
{
	const AosiAccumulator *accumulator;
	const int64_t *from;
	int width;
	int count;
	int64_t *into;
	const uint32_t *offsets;
} Combination;

/* Runs `statement` with `to` and `from`, for each row whose state has seen a value. */
#define FOR_EACH_PAIR(type, statement)                                                             \
	for (int i = 0; i < all.count; i++)                                                            \
		if (all.from[(size_t) i * all.width] != 0)                                                 \
		{                                                                                          \
			const type *from = (const type *) (all.from + (size_t) i * all.width);                 \
			__auto_type to = (type *) (all.into + all.offsets[i]);                                 \
			statement;                                                                             \
		}

static void
combine(void *argument)
{
	const Combination all = *(Combination *) argument;
	const AosiAccumulator *accumulator = all.accumulator;

	switch (accumulator->kind)
	{
		case AOSI_COUNT:
			FOR_EACH_PAIR(int64_t, *to += *from)
			break;
		case AOSI_SUM_INT:
			FOR_EACH_PAIR(AosiSum,
						  (set_sum(to, sum_of(to) + sum_of(from)), to->count += from->count))
			break;
		case AOSI_SUM_NUMBER:
			FOR_EACH_PAIR(AosiSum,
						  add_number(to, sum_of(from), from->scale, from->display, from->count))
			break;
		case AOSI_SUM_REAL:
		case AOSI_SUM_SINGLE:
			FOR_EACH_PAIR(AosiMoments, (to->sum += from->sum, to->count += from->count))
			break;
		case AOSI_MOMENTS:
			FOR_EACH_PAIR(AosiMoments, combine_moments(to, from))
			break;
		case AOSI_COMOMENTS:
			FOR_EACH_PAIR(AosiComoments, combine_comoments(to, from))
			break;
		case AOSI_EXTREME_INT:
			FOR_EACH_PAIR(AosiKept, keep_least(to, from->word))
			break;
		case AOSI_EXTREME_NUMBER:
			FOR_EACH_PAIR(AosiKept,
						  keep_extreme_number(to, kept_number(from), accumulator->is_max ? -1 : 1))
			break;
		case AOSI_EXTREME_SYMBOL:
			FOR_EACH_PAIR(AosiKept, keep_extreme_symbol(accumulator, to, from->word))
			break;
		case AOSI_FIRST:
			FOR_EACH_PAIR(AosiKept, *to = to->seen == 0 || from->seen < to->seen ? *from : *to)
			break;
		case AOSI_QUANTILES:
		case AOSI_VALUES:
			FOR_EACH_PAIR(AosiSamples, aosi_samples_combine(to, from))
			break;
	}
}

void
aosi_accumulator_combine(const AosiAccumulator *accumulator, AosiWorker *worker,
						 const int64_t *from, int width, int count, int64_t *into,
						 const uint32_t *offsets)
{
	Combination all = {accumulator, from, width, count, into, offsets};

	if (accumulator->kind == AOSI_EXTREME_SYMBOL)
		aosi_ask(worker, combine, &all);
	else
		combine(&all);
}
