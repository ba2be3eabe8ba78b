/*
 * Aggregation: laying out its states and groupings, and the step from its rows to its groups.
 */
#include "kernel/operator/aggregate/internal.h"

/* Whatever else has taken the memory, a table may have its part of half the share, within these. */
#define MIN_TABLE_BYTES ((size_t) 256 * 1024)
#define MAX_TABLE_BYTES ((size_t) 2 * 1024 * 1024)

/* A grid may be only so much larger than the input. */
#define CELLS_PER_ROW 4
#define MIN_CELLS 4096

AosiAggregateWorker *
aosi_aggregate_worker(AosiAggregation *aggregation, const AosiWorker *worker)
{
	AosiAggregateWorker *ours = aggregation->workers[worker->index];

	if (ours != NULL)
		return ours;

	const AosiAggregateShape *shape = aggregation->shape;
	AosiPile pile = {.owner = aggregation->owner};
	size_t buffers = 2 * shape->key_count + 3 + aggregation->deferred_words;

	ours = aosi_pile_zalloc(&pile, sizeof(AosiAggregateWorker));
	ours->has_many = aosi_pile_zalloc(&pile, shape->accumulator_count * sizeof(bool));
	ours->builders = aosi_pile_zalloc(&pile, shape->result_count * sizeof(AosiBuilder));
	ours->vectors = aosi_pile_alloc(&pile, shape->result_count * sizeof(AosiVector));
	ours->loaded = aosi_pile_alloc(&pile, shape->result_count * sizeof(AosiVector *));
	ours->buffers = aosi_block_alloc(aggregation->owner, buffers * AOSI_LANES * sizeof(int64_t));
	ours->groups.shape = shape;
	ours->groups.reader.file = aggregation->workspace->file;
	ours->groups.reader.owner = aggregation->owner;
	ours->groups.sorter.workspace = aggregation->workspace;
	ours->groups.sorter.reader = &ours->groups.reader;
	return aggregation->workers[worker->index] = ours;
}

static void
combine_states(AosiGrouping *grouping, const int64_t *rows, const AosiTargets *targets)
{
	const AosiAggregateShape *shape = ((AosiSet *) grouping->context)->aggregation->shape;

	for (int a = 0; a < shape->accumulator_count; a++)
		aosi_accumulator_combine(&shape->accumulators[a], rows, grouping->shape.width,
								 grouping->shape.keys + shape->accumulators[a].offset, targets);
}

static void
combine_weights(AosiGrouping *grouping, const int64_t *rows, const AosiTargets *targets)
{
	static const AosiAccumulator weight = {.kind = AOSI_COUNT};

	aosi_accumulator_combine(&weight, rows, grouping->shape.width, grouping->shape.keys, targets);
}

static bool
has_weights(const AosiAccumulator *accumulator)
{
	return accumulator->kind == AOSI_QUANTILES || accumulator->kind == AOSI_VALUES;
}

static bool
collects_values(const AosiAccumulator *accumulator)
{
	return accumulator->is_distinct || has_weights(accumulator);
}

/* What all its groupings have in common. */
static AosiGrouping
model_grouping(const AosiAggregation *aggregation)
{
	AosiWorkspace *workspace = aggregation->workspace;
	size_t tables = 1;

	for (int a = 0; a < aggregation->shape->accumulator_count; a++)
		tables += collects_values(&aggregation->shape->accumulators[a]);

	size_t least = workspace->share / 2 / workspace->max_workers / tables / aggregation->set_count;

	return (AosiGrouping){
		.shape = {.simd = workspace->simd,
				  .owner = aggregation->owner,
				  .max_cells = MIN_CELLS + aggregation->expected_rows * CELLS_PER_ROW},
		.workspace = workspace,
		.least_bytes = least < MIN_TABLE_BYTES   ? MIN_TABLE_BYTES
					   : least > MAX_TABLE_BYTES ? MAX_TABLE_BYTES
												 : least};
}

static AosiValueSet *
start_values(AosiSet *set, int accumulator, const AosiGrouping *model, AosiPile *pile)
{
	AosiValueSet *values = aosi_pile_alloc(pile, sizeof(AosiValueSet));
	bool is_weighted = has_weights(&set->aggregation->shape->accumulators[accumulator]);
	AosiGrouping *grouping = &values->grouping;

	*values = (AosiValueSet){.grouping = *model, .set = set, .accumulator = accumulator};
	grouping->shape.keys = set->grouping.shape.keys + 1;
	grouping->shape.width = grouping->shape.keys + is_weighted;
	grouping->combine = is_weighted ? combine_weights : NULL;
	grouping->deferred_width = is_weighted ? 0 : grouping->shape.keys;
	grouping->consume = aosi_feed_values;
	grouping->context = values;
	return values;
}

/* Its grouping has the initial states and their lists already. */
static void
start_set(AosiSet *set, const AosiGrouping *model, AosiPile *pile)
{
	const AosiAggregation *aggregation = set->aggregation;
	const AosiAggregateShape *shape = aggregation->shape;
	AosiGrouping *grouping = &set->grouping;
	int keys = __builtin_popcountll(set->keys);

	grouping->shape.keys = keys;
	grouping->shape.width =
		keys + aggregation->state_words > 0 ? keys + aggregation->state_words : 1;
	grouping->combine = aggregation->state_words > 0 ? combine_states : NULL;
	grouping->consume = aosi_output_groups;
	grouping->apply = aosi_apply_deferred;
	grouping->context = set;
	if (keys > 0 && aggregation->deferred_words >= 0)
		grouping->deferred_width = keys + aggregation->deferred_words;
	set->values = aosi_pile_zalloc(pile, shape->accumulator_count * sizeof(AosiValueSet *));
	for (int a = 0; a < shape->accumulator_count; a++)
		if (collects_values(&shape->accumulators[a]))
			set->values[a] = start_values(set, a, model, pile);

	/* The empty set has its group even if no row comes. */
	if (keys == 0)
		aosi_key_table_add(aosi_grouping_table(grouping, &(AosiWorker){.index = 0}), NULL, 1,
						   &(uint32_t){0});
}

static void
choose_companion(const AosiAggregateShape *shape)
{
	AosiAccumulator *count = NULL;
	AosiAccumulator *sum = NULL;

	for (int a = shape->accumulator_count - 1; a >= 0; a--)
	{
		AosiAccumulator *each = &shape->accumulators[a];

		if (each->has_filter || each->is_distinct)
			continue;
		if (each->kind == AOSI_COUNT)
			count = each;
		else if (each->kind <= AOSI_SUM_REAL)
			sum = each;
	}
	if (count == NULL || sum == NULL)
		return;
	count->companion = (int) (sum - count);
	count->companion_offset = sum->offset - count->offset;
}

static void
lay_out_states(AosiAggregation *aggregation, AosiGrouping *grouping, AosiPile *pile)
{
	const AosiAggregateShape *shape = aggregation->shape;
	int *lists = aosi_pile_alloc(pile, 2 * shape->accumulator_count * sizeof(int));

	for (int a = 0; a < shape->accumulator_count; a++)
	{
		AosiAccumulator *accumulator = &shape->accumulators[a];
		int offsets[] = {aosi_rest_offset(accumulator), aosi_other_list_offset(accumulator)};

		accumulator->offset = aggregation->state_words;
		aggregation->state_words += aosi_accumulator_words(accumulator);
		for (int i = 0; i < 2; i++)
			if (offsets[i] > 0)
				lists[grouping->list_count++] =
					accumulator->offset * (int) sizeof(int64_t) + offsets[i];
	}

	int64_t *initial = aosi_pile_zalloc(pile, (aggregation->state_words + 1) * sizeof(int64_t));

	for (int a = 0; a < shape->accumulator_count; a++)
		aosi_accumulator_init(&shape->accumulators[a], initial + shape->accumulators[a].offset);
	grouping->shape.initial = initial;
	grouping->list_offsets = lists;
}

void
aosi_aggregation_start(AosiAggregation *aggregation)
{
	const AosiAggregateShape *shape = aggregation->shape;
	AosiPile pile = {.owner = aggregation->owner};
	AosiGrouping model = model_grouping(aggregation);
	AosiGrouping with_states = model;
	bool reads_columns = shape->key_count > 0;

	lay_out_states(aggregation, &with_states, &pile);
	if (shape->key_count > 0)
		choose_companion(shape);
	aggregation->deferred_words = aosi_deferred_words(shape);
	aggregation->deferred_scales =
		aosi_pile_zalloc(&pile, shape->accumulator_count * sizeof(atomic_int));
	aggregation->sets = aosi_pile_alloc(&pile, aggregation->set_count * sizeof(AosiSet));
	for (int s = 0; s < aggregation->set_count; s++)
	{
		aggregation->sets[s] = (AosiSet){with_states, aggregation, aggregation->set_keys[s], NULL};
		aggregation->used_keys |= aggregation->set_keys[s];
		start_set(&aggregation->sets[s], &model, &pile);
	}

	/* Without keys, idle lanes cost little: they are summed as zeros. */
	for (int a = 0; a < shape->accumulator_count; a++)
		reads_columns |=
			shape->accumulators[a].kind != AOSI_COUNT || shape->accumulators[a].is_distinct;
	aggregation->sink.consume = aosi_aggregate_batch;
	aggregation->sink.fewest_lanes = !reads_columns         ? 0
									 : shape->key_count > 0 ? AOSI_LANES * 3 / 4
															: AOSI_LANES / 4;
}

void
aosi_aggregation_finish(AosiAggregation *aggregation)
{
	for (int s = 0; s < aggregation->set_count; s++)
		for (int a = 0; a < aggregation->shape->accumulator_count; a++)
			if (aggregation->sets[s].values[a] != NULL)
				aosi_grouping_drain(&aggregation->sets[s].values[a]->grouping);
}
