/*
 * Deferred rows of an aggregation: after the keys, one word for each accumulator
 * that has an argument or a filter, with AOSI_NULL_WORD where it takes nothing.
 * The row's place comes last, if some accumulator needs it.
 *
 * A batch that does not fit this form goes to the table as usual.
 */
#include "kernel/operator/aggregate/internal.h"

static bool
takes_a_word(const AosiAccumulator *accumulator)
{
	return !accumulator->is_distinct &&
		   (accumulator->kind != AOSI_COUNT || accumulator->has_filter);
}

static bool
takes_a_place(const AosiAccumulator *accumulator)
{
	return accumulator->kind == AOSI_FIRST || accumulator->kind == AOSI_EXTREME_NUMBER;
}

static bool
can_be_deferred(const AosiAccumulator *accumulator)
{
	if (accumulator->kind == AOSI_FIRST)
		return accumulator->key_count == 0 && !accumulator->has_filter;
	return accumulator->is_distinct || accumulator->kind <= AOSI_SUM_REAL ||
		   (accumulator->kind >= AOSI_BITS && accumulator->kind <= AOSI_EXTREME_NUMBER);
}

int
aosi_deferred_words(const AosiAggregateShape *shape)
{
	bool has_place = false;
	int words = 0;

	for (int a = 0; a < shape->accumulator_count; a++)
	{
		if (!can_be_deferred(&shape->accumulators[a]))
			return -1;
		words += takes_a_word(&shape->accumulators[a]);
		has_place |= takes_a_place(&shape->accumulators[a]);
	}
	return shape->key_count + words + has_place <= AOSI_MAX_KEYS ? words + has_place : -1;
}

static bool
are_words_enough(AosiAggregation *aggregation, int index, const AosiFrame *frame,
				 const AosiRegister *values, const AosiMask *live)
{
	const AosiAccumulator *accumulator = &aggregation->shape->accumulators[index];
	int unknown = 0;

	if (accumulator->type == AOSI_LANE_BYTES)
		return aosi_has_lasting_views(frame, aggregation->inputs->arguments[index]);
	if (accumulator->type == AOSI_LANE_NUMBER)
		return values->form == AOSI_FORM_SCALED &&
			   (atomic_compare_exchange_strong(&aggregation->deferred_scales[index], &unknown,
											   1 + values->scale) ||
				unknown == 1 + values->scale);
	return accumulator->kind != AOSI_SUM_REAL ||
		   !aosi_has_unsafe_reals(accumulator, &(AosiFeed){.simd = frame->simd,
														   .count = frame->batch.count,
														   .live = live,
														   .values = values});
}

/* Returns NULL if the values cannot be deferred. */
static const int64_t *
words_for(AosiAggregation *aggregation, int index, AosiFrame *frame, const AosiMask *active,
		  int64_t *buffer)
{
	const AosiNode *argument = aggregation->inputs->arguments[index];
	const AosiNode *filter = aggregation->inputs->filters[index];
	const int64_t *words = buffer;
	AosiMask live = *active;
	AosiMask refused;

	if ((filter == NULL || aosi_filter(frame, filter, &live)) && argument != NULL)
	{
		const AosiRegister *values = aosi_evaluate(frame, argument, &live);

		words = aosi_key_words(frame, argument, &live, buffer);
		aosi_mask_minus(&live, &live, &values->nulls);
		if (words == NULL ||
			(aosi_mask_any(&live) && !are_words_enough(aggregation, index, frame, values, &live)))
			return NULL;
	}
	else
		frame->simd->fill(0, frame->batch.words, buffer);

	aosi_mask_minus(&refused, active, &live);
	if (!aosi_mask_any(&refused))
		return words;
	if (words != buffer)
		memcpy(buffer, words, frame->batch.words * 64 * sizeof(int64_t));
	frame->simd->blend_value(AOSI_NULL_WORD, &refused, frame->batch.words, buffer);
	return buffer;
}

bool
aosi_defer_batch(AosiSet *set, AosiFrame *frame, const AosiMask *active, const int64_t **keys)
{
	AosiAggregation *aggregation = set->aggregation;
	const AosiAggregateShape *shape = aggregation->shape;
	int64_t *buffer =
		aggregation->workers[frame->worker->index]->buffers + shape->key_count * AOSI_LANES;
	const int64_t *columns[AOSI_MAX_KEYS];
	int width = set->grouping.shape.keys;

	memcpy(columns, keys, width * sizeof(columns[0]));
	for (int a = 0; a < shape->accumulator_count; a++)
		if (takes_a_word(&shape->accumulators[a]))
		{
			columns[width] = words_for(aggregation, a, frame, active, buffer);
			if (columns[width++] == NULL)
				return false;
			buffer += AOSI_LANES;
		}
	if (width < set->grouping.deferred_width)
		columns[width++] = aosi_evaluate(frame, aggregation->inputs->place, active)->words;

	int count = aosi_pack_columns(frame, active, columns, width);

	aosi_grouping_defer(&set->grouping, frame->worker, columns, count);
	return true;
}

static const int64_t *
column_of(const AosiAggregateShape *shape, const int64_t *const *columns, int index)
{
	for (int a = 0; a < index; a++)
		columns += takes_a_word(&shape->accumulators[a]);
	return takes_a_word(&shape->accumulators[index]) ? *columns : NULL;
}

void
aosi_apply_deferred(AosiGrouping *grouping, const int64_t *const *columns,
					const AosiTargets *targets)
{
	const AosiSet *set = grouping->context;
	const AosiAggregation *aggregation = set->aggregation;
	const AosiAggregateShape *shape = aggregation->shape;
	const AosiSimd *simd = aggregation->workspace->simd;

	for (int a = 0; a < shape->accumulator_count; a++)
	{
		const AosiAccumulator *accumulator = &shape->accumulators[a];
		AosiRegister values = {
			.words = (int64_t *) column_of(shape, columns, a + accumulator->companion),
			.scale = atomic_load(&aggregation->deferred_scales[a]) - 1};
		AosiMask live;

		if (accumulator->is_distinct || aosi_is_left_out(accumulator, set->keys))
			continue;
		if (values.words != NULL)
			simd->within(values.words, sizeof(int64_t), aosi_mask_words(targets->count),
						 AOSI_NULL_WORD, 0, &values.nulls);
		aosi_mask_first(&live, targets->count);
		if (accumulator->kind != AOSI_FIRST)
			(accumulator->companion != 0 ? aosi_mask_and : aosi_mask_minus)(&live, &live,
																			&values.nulls);
		if (!aosi_mask_any(&live))
			continue;
		aosi_accumulate(
			accumulator,
			&(AosiFeed){.worker = targets->worker,
						.simd = simd,
						.lists = targets->lists,
						.count = targets->count,
						.live = &live,
						.values = &values,
						.places = takes_a_place(accumulator)
									  ? columns[aggregation->deferred_words - 1]
									  : NULL,
						.states = targets->rows + grouping->shape.keys + accumulator->offset,
						.offsets = targets->offsets});
	}
}
