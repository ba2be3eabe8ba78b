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
	AosiPile *lists;
} Combination;

/* Runs `statement` with `to` and `from`, for each row with a target whose state has seen a value.
 */
#define FOR_EACH_PAIR(type, statement)                                                             \
	for (int i = 0; i < all.count; i++)                                                            \
		if (all.offsets[i] != 0 && all.from[(size_t) i * all.width] != 0)                          \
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
		case AOSI_SUM_NARROW:
			FOR_EACH_PAIR(AosiSum, (to->low += from->low, to->count += from->count))
			break;
		case AOSI_SUM_INT:
			FOR_EACH_PAIR(AosiSum,
						  (set_sum(to, sum_of(to) + sum_of(from)), to->count += from->count))
			break;
		case AOSI_SUM_NUMBER:
			FOR_EACH_PAIR(AosiSum, aosi_add_number(to, sum_of(from), from->scale, from->display,
												   from->count, all.lists))
			break;
		case AOSI_SUM_REAL:
		case AOSI_SUM_SINGLE:
			FOR_EACH_PAIR(AosiMoments, (to->sum += from->sum, to->count += from->count))
			break;
		case AOSI_SUM_INTERVAL:
			FOR_EACH_PAIR(AosiIntervalState,
						  aosi_add_interval(to, from->interval, from->count, all.lists))
			break;
		case AOSI_MOMENTS:
			FOR_EACH_PAIR(AosiMoments, combine_moments(to, from))
			break;
		case AOSI_COMOMENTS:
			FOR_EACH_PAIR(AosiComoments, combine_comoments(to, from))
			break;
		case AOSI_BITS:
			FOR_EACH_PAIR(AosiKept, (to->seen = 1,
									 to->word = fold_bits(accumulator->bits, to->word, from->word)))
			break;
		case AOSI_EXTREME_INT:
			FOR_EACH_PAIR(AosiKept, keep_least(to, from->word))
			break;
		case AOSI_EXTREME_NUMBER:
		case AOSI_EXTREME_INTERVAL:
		case AOSI_EXTREME_SYMBOL:
		case AOSI_FIRST:
			FOR_EACH_PAIR(int64_t, aosi_combine_kept(accumulator, to, from))
			break;
		case AOSI_COUNT:
		case AOSI_QUANTILES:
		case AOSI_VALUES:
		case AOSI_SKETCH:
		case AOSI_ROWS:
			FOR_EACH_PAIR(int64_t, *to += *from)
			break;
	}
}

static void
join_lists(const Combination *all, int offset)
{
	for (int i = 0; offset > 0 && i < all->count; i++)
	{
		const AosiList *from =
			(const AosiList *) ((const char *) (all->from + (size_t) i * all->width) + offset);

		if (!aosi_list_is_empty(from) && all->offsets[i] != 0)
			aosi_list_join((AosiList *) ((char *) (all->into + all->offsets[i]) + offset), from,
						   all->lists);
	}
}

void
aosi_accumulator_combine(const AosiAccumulator *accumulator, const int64_t *rows, int width,
						 int offset, const AosiTargets *targets)
{
	Combination all = {accumulator,    rows + offset,          width,
					   targets->count, targets->rows + offset, targets->offsets,
					   targets->lists};

	if (accumulator->compare != NULL)
		aosi_ask(targets->worker, combine, &all);
	else
		combine(&all);
	join_lists(&all, aosi_rest_offset(accumulator));
	if (accumulator->kind != AOSI_FIRST)
		join_lists(&all, aosi_other_list_offset(accumulator));
}
