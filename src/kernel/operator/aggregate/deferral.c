/*
 * Deferred rows of an aggregation: after the keys, one word for each accumulator
 * that has an argument or a filter, with AOSI_NULL_WORD where it takes nothing.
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

int
aosi_deferred_words(const AosiAggregateShape *shape)
{
	int words = 0;

	for (int a = 0; a < shape->accumulator_count; a++)
	{
		const AosiAccumulator *accumulator = &shape->accumulators[a];

		if (!accumulator->is_distinct && accumulator->kind > AOSI_SUM_REAL &&
			accumulator->kind != AOSI_EXTREME_INT)
			return -1;
		words += takes_a_word(accumulator);
	}
	return shape->key_count + words <= AOSI_MAX_KEYS ? words : -1;
}

/* Whatever would make the aggregation give up has to be found now, before any group is shown. */
static bool
vet_values(AosiAggregation *aggregation, int index, AosiFrame *frame, const AosiRegister *values,
		   const AosiMask *live)
{
	const AosiAccumulator *accumulator = &aggregation->shape->accumulators[index];
	AosiSum unused = {0};
	int unknown = 0;

	if (accumulator->kind == AOSI_SUM_NUMBER)
	{
		if (values->form != AOSI_FORM_SCALED)
			return false;
		if (!atomic_compare_exchange_strong(&aggregation->deferred_scales[index], &unknown,
											1 + values->scale) &&
			unknown != 1 + values->scale)
			return false;
	}
	if (accumulator->kind == AOSI_SUM_NUMBER || accumulator->kind == AOSI_SUM_REAL)
		aosi_accumulate(
			accumulator,
			&(AosiFeed){.simd = frame->simd,
						.tally = &aggregation->workers[frame->worker->index]->tallies[index],
						.count = frame->batch.count,
						.live = live,
						.values = values,
						.states = (int64_t *) &unused});
	return true;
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
			(aosi_mask_any(&live) && !vet_values(aggregation, index, frame, values, &live)))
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

	int count = aosi_pack_columns(frame, active, columns, width);

	aosi_grouping_defer(&set->grouping, frame->worker, columns, count,
						aosi_table_budget(aggregation));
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
aosi_apply_deferred(AosiGrouping *grouping, AosiWorker *worker, const int64_t *const *columns,
					int count, int64_t *into, const uint32_t *offsets)
{
	const AosiAggregation *aggregation = ((AosiSet *) grouping->context)->aggregation;
	const AosiAggregateShape *shape = aggregation->shape;

	for (int a = 0; a < shape->accumulator_count; a++)
	{
		const AosiAccumulator *accumulator = &shape->accumulators[a];
		AosiRegister values = {
			.words = (int64_t *) column_of(shape, columns, a + accumulator->companion),
			.scale = atomic_load(&aggregation->deferred_scales[a]) - 1,
			.is_bounded = true};
		AosiMask missing = {0};
		AosiMask live;

		if (accumulator->is_distinct)
			continue;
		if (values.words != NULL)
			aggregation->workspace->simd->within(
				values.words, sizeof(int64_t), aosi_mask_words(count), AOSI_NULL_WORD, 0, &missing);
		aosi_mask_first(&live, count);
		(accumulator->companion != 0 ? aosi_mask_and : aosi_mask_minus)(&live, &live, &missing);
		if (aosi_mask_any(&live))
			aosi_accumulate(accumulator,
							&(AosiFeed){.worker = worker,
										.simd = aggregation->workspace->simd,
										.tally = &(AosiTally){0},
										.count = count,
										.live = &live,
										.values = &values,
										.states = into + grouping->shape.keys + accumulator->offset,
										.offsets = offsets});
	}
}
