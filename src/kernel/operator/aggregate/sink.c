/*
 * Aggregation: from batches of rows to the states of groups.
 */
#include "kernel/operator/aggregate/internal.h"

/* Whatever the limit is, a table may have this much. */
#define MIN_TABLE_BYTES ((size_t) 256 * 1024)

/* A table of more than the first size asks for a budget of so many times its own, and the second.
 */
#define SMALL_TABLE_BYTES ((size_t) 512 * 1024)
#define BUDGET_FACTOR 3
#define ROOMY_BUDGET ((size_t) 32 * 1024 * 1024)

/* A grid may take a quarter of a table's budget, and be only so much larger than the input. */
#define BYTES_PER_CELL 16
#define CELLS_PER_ROW 4
#define MIN_CELLS 4096

/* Past this many, counting repeated values costs quantiles more than it saves. */
#define FEW_VALUES 65536

#define MAX_WASTED_LANES (AOSI_LANES / 8)

/* The (keys, value) pairs of one accumulator in one set. */
typedef struct AosiValueSet
{
	AosiGrouping grouping;
	AosiSet *set;
	int accumulator;
} AosiValueSet;

AosiAggregateWorker *
aosi_aggregate_worker(AosiAggregation *aggregation, const AosiWorker *worker)
{
	AosiAggregateWorker *ours = aggregation->workers[worker->index];

	if (ours == NULL)
	{
		const AosiAggregateShape *shape = aggregation->shape;
		AosiPile pile = {.owner = &aggregation->workspace->blocks};

		ours = aosi_pile_zalloc(&pile, sizeof(AosiAggregateWorker));
		ours->tallies = aosi_pile_zalloc(&pile, shape->accumulator_count * sizeof(AosiTally));
		ours->has_many = aosi_pile_zalloc(&pile, shape->accumulator_count * sizeof(bool));
		ours->builders = aosi_pile_zalloc(&pile, shape->result_count * sizeof(AosiBuilder));
		ours->vectors = aosi_pile_alloc(&pile, shape->result_count * sizeof(AosiVector));
		ours->loaded = aosi_pile_alloc(&pile, shape->result_count * sizeof(AosiVector *));
		ours->samples.owner = &aggregation->workspace->blocks;
		ours->buffers =
			aosi_block_alloc(&aggregation->workspace->blocks,
							 (2 * shape->key_count + 2 +
							  (aggregation->deferred_words > 0 ? aggregation->deferred_words : 0)) *
								 AOSI_LANES * sizeof(int64_t));
		aggregation->workers[worker->index] = ours;
	}
	return ours;
}

static size_t
unspilled_bytes(const AosiAggregation *aggregation)
{
	size_t bytes = atomic_load_explicit(&aggregation->sample_bytes, memory_order_relaxed);

	for (int i = 0; i < aggregation->shape->symbol_table_count; i++)
		bytes += atomic_load_explicit(&aggregation->shape->symbol_tables[i]->bytes,
									  memory_order_relaxed);
	return bytes;
}

size_t
aosi_table_budget(const AosiAggregation *aggregation)
{
	size_t unspilled = unspilled_bytes(aggregation);
	size_t left = unspilled < aggregation->memory_limit ? aggregation->memory_limit - unspilled : 0;
	size_t budget = left / aggregation->workspace->max_workers / aggregation->table_count;

	if (budget < MIN_TABLE_BYTES)
		return MIN_TABLE_BYTES;
	return budget < AOSI_MAX_TABLE_BYTES ? budget : AOSI_MAX_TABLE_BYTES;
}

static void
check_memory(AosiAggregation *aggregation, AosiAggregateWorker *ours)
{
	if (ours->samples.bytes > ours->reported_bytes)
	{
		atomic_fetch_add(&aggregation->sample_bytes, ours->samples.bytes - ours->reported_bytes);
		ours->reported_bytes = ours->samples.bytes;
	}
}

/* Borrows what it can, so that a table of this size may go on growing. */
static size_t
budget_for(AosiAggregation *aggregation, size_t bytes)
{
	size_t wanted = bytes < SMALL_TABLE_BYTES ? 0 : bytes * BUDGET_FACTOR + ROOMY_BUDGET;
	size_t budget = aosi_table_budget(aggregation);

	for (; budget < wanted && budget < AOSI_MAX_TABLE_BYTES;
		 budget = aosi_table_budget(aggregation))
	{
		size_t more = aggregation->memory_limit / 2 + 1;

		if (!aosi_reserve(aggregation->workspace, more))
			break;
		aggregation->memory_limit += more;
	}
	return budget;
}

/* Where the lanes of a batch have their groups. */
typedef struct Targets
{
	int64_t *states; /* of the row at offset 0, or of the one group */
	const uint32_t *offsets;
	uint32_t first_new; /* the offset from which rows were made for this batch */
	bool has_new;
	int wasted; /* idle lanes that have been given the row at offset 0 */
} Targets;

static Targets
find_groups(AosiSet *set, AosiWorker *worker, AosiKeyColumns columns, int count, bool is_uniform,
			uint32_t *offsets)
{
	AosiKeyTable *table = aosi_grouping_reserve(
		&set->grouping, worker, count,
		budget_for(set->aggregation, aosi_grouping_bytes(&set->grouping, worker)));
	uint32_t before = table->count;

	aosi_key_table_add(table, columns, is_uniform ? 1 : count, offsets);
	return (Targets){.states = table->rows + table->keys + (is_uniform ? offsets[0] : 0),
					 .offsets = is_uniform ? NULL : offsets,
					 .first_new = (before + 1) * table->width,
					 .has_new = table->count > before};
}

/* Lets the accumulators that can add any word run over all lanes. */
static void
waste_idle_lanes(const AosiFrame *frame, const AosiMask *active, uint32_t *offsets,
				 Targets *targets)
{
	int count = frame->batch.count - frame->simd->count(active);
	AosiMask idle;

	if (targets->offsets == NULL || count == 0 || count > MAX_WASTED_LANES)
		return;
	aosi_mask_minus(&idle, &frame->batch.all, active);
	aosi_for_each_lane(lane, &idle) offsets[lane] = 0;
	targets->wasted = count;
}

static AosiFeed
make_feed(AosiAggregation *aggregation, AosiWorker *worker, int accumulator, const Targets *targets,
		  int count, const AosiMask *live)
{
	AosiAggregateWorker *ours = aggregation->workers[worker->index];

	return (AosiFeed){.worker = worker,
					  .simd = aggregation->workspace->simd,
					  .tally = &ours->tallies[accumulator],
					  .pile = &ours->samples,
					  .count = count,
					  .live = live,
					  .states =
						  targets->states + aggregation->shape->accumulators[accumulator].offset,
					  .offsets = targets->offsets};
}

static bool
feed_values(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count)
{
	AosiValueSet *values = grouping->context;
	AosiAggregation *aggregation = values->set->aggregation;
	AosiAggregateWorker *ours = aosi_aggregate_worker(aggregation, worker);
	const int64_t *columns[AOSI_MAX_KEYS];
	uint32_t offsets[AOSI_LANES];
	int keys = grouping->shape.keys - 1;
	int width = grouping->shape.width;
	AosiMask live;

	aosi_rows_to_columns(rows, width, count, width,
						 ours->buffers + aggregation->shape->key_count * AOSI_LANES, columns);
	aosi_mask_first(&live, count);

	Targets targets = find_groups(values->set, worker, columns, count, keys == 0, offsets);
	AosiFeed feed = make_feed(aggregation, worker, values->accumulator, &targets, count, &live);
	AosiRegister words = {.words = (int64_t *) columns[keys]};

	feed.values = &words;
	feed.weights = width > keys + 1 ? columns[keys + 1] : NULL;
	aosi_accumulate(&aggregation->shape->accumulators[values->accumulator], &feed);
	check_memory(aggregation, ours);
	return true;
}

int
aosi_pack_columns(AosiFrame *frame, const AosiMask *live, const int64_t **columns, int count)
{
	_Alignas(64) uint32_t lanes[AOSI_LANES + 16];

	if (frame->simd->count(live) == frame->batch.count)
		return frame->batch.count;

	int64_t *buffer = aosi_frame_buffers(frame, count);
	int rows = frame->simd->positions(live, 0, lanes);

	for (int k = 0; k < count; k++, buffer += AOSI_LANES)
	{
		frame->simd->gather(columns[k], sizeof(int64_t), lanes, rows, 0, 1, buffer);
		columns[k] = buffer;
	}
	return rows;
}

/* NULL is left out, so as a value AOSI_NULL_WORD is just that. */
static void
collect_values(AosiValueSet *values, AosiFrame *frame, AosiKeyColumns set_keys,
			   const AosiRegister *argument, const AosiMask *live)
{
	_Alignas(64) uint32_t offsets[AOSI_LANES];
	AosiGrouping *grouping = &values->grouping;
	size_t budget =
		budget_for(values->set->aggregation, aosi_grouping_bytes(grouping, frame->worker));
	const int64_t *columns[AOSI_MAX_KEYS];
	int keys = grouping->shape.keys;

	memcpy(columns, set_keys, (keys - 1) * sizeof(columns[0]));
	columns[keys - 1] = argument->words;

	int count = aosi_pack_columns(frame, live, columns, keys);

	if (aosi_grouping_defers(grouping, frame->worker, budget))
	{
		aosi_grouping_defer(grouping, frame->worker, columns, count, budget);
		return;
	}

	AosiKeyTable *table = aosi_grouping_reserve(grouping, frame->worker, count, budget);

	aosi_key_table_add(table, columns, count, offsets);
	for (int i = 0; table->width > keys && i < count; i++)
		table->rows[offsets[i] + keys]++;
}

/* A key's first spelling is wanted only of the rows that make a group. */
static bool
keep_founders(const AosiFrame *frame, const Targets *targets, AosiMask *live)
{
	AosiMask founders = {0};

	if (!targets->has_new || targets->offsets == NULL)
		return targets->has_new;
	frame->simd->within(targets->offsets, sizeof(uint32_t), frame->batch.words, targets->first_new,
						UINT32_MAX - targets->first_new, &founders);
	aosi_mask_and(live, live, &founders);
	return true;
}

static void
feed_accumulator(AosiSet *set, int index, AosiFrame *frame, const AosiMask *active,
				 const int64_t **columns, const Targets *targets)
{
	AosiAggregation *aggregation = set->aggregation;
	const AosiAccumulator *accumulator = &aggregation->shape->accumulators[index];
	const AosiNode *argument = aggregation->inputs->arguments[index];
	const AosiNode *filter = aggregation->inputs->filters[index];
	bool collects = set->values[index].set != NULL &&
					!aggregation->workers[frame->worker->index]->has_many[index];
	AosiMask live = *active;
	AosiFeed feed =
		make_feed(aggregation, frame->worker, index, targets, frame->batch.count, &live);

	feed.frame = frame;
	feed.first_place = aggregation->first_place;
	if (accumulator->kind == AOSI_COUNT || accumulator->kind == AOSI_SUM_INT ||
		accumulator->kind == AOSI_SUM_REAL || accumulator->kind == AOSI_EXTREME_INT)
		feed.wasted = targets->wasted;
	if (filter != NULL && !aosi_filter(frame, filter, &live))
		return;
	if (accumulator->companion != 0)
	{
		const AosiNode *counted = aggregation->inputs->arguments[index + accumulator->companion];

		aosi_mask_and(&live, &live, &aosi_evaluate(frame, counted, active)->nulls);
		if (!aosi_mask_any(&live))
			return;
	}
	if (accumulator->kind == AOSI_FIRST &&
		((accumulator->key >= 0 && (set->keys >> accumulator->key & 1) == 0) ||
		 (set->keys != 0 && !keep_founders(frame, targets, &live))))
		return;
	if (argument != NULL)
	{
		if (targets->offsets == NULL && !collects &&
			aosi_accumulate_column(accumulator, argument,
								   frame->batch.is_unfiltered && filter == NULL && set->keys == 0,
								   &feed))
			return;
		feed.values = aosi_evaluate(frame, argument, &live);
		if (aggregation->inputs->partners[index] != NULL)
		{
			feed.partners = aosi_evaluate(frame, aggregation->inputs->partners[index], &live);
			aosi_mask_minus(&live, &live, &feed.partners->nulls);
		}
		if (accumulator->kind != AOSI_FIRST)
			aosi_mask_minus(&live, &live, &feed.values->nulls);
		if (!aosi_mask_any(&live))
			return;
	}
	if (collects)
		collect_values(&set->values[index], frame, columns, feed.values, &live);
	else
		aosi_accumulate(accumulator, &feed);
}

static void
stop_counting_repeats(AosiSet *set, int index, AosiWorker *worker)
{
	AosiGrouping *grouping = &set->values[index].grouping;
	const AosiKeyTable *table = aosi_grouping_table(grouping, worker);

	if (table->count > FEW_VALUES ||
		aosi_key_table_bytes(table, AOSI_LANES) > aosi_table_budget(set->aggregation))
	{
		set->aggregation->workers[worker->index]->has_many[index] = true;
		aosi_grouping_flush(grouping, worker);
	}
}

static void
consume(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	_Alignas(64) uint32_t offsets[AOSI_LANES];
	AosiAggregation *aggregation = (AosiAggregation *) sink;
	const AosiAggregateShape *shape = aggregation->shape;
	AosiAggregateWorker *ours = aosi_aggregate_worker(aggregation, frame->worker);
	const int64_t *all_keys[AOSI_MAX_KEYS];
	uint64_t varying = 0;

	(void) morsel;
	for (int k = 0; k < shape->key_count; k++)
	{
		const AosiNode *key = aggregation->inputs->keys[k];

		all_keys[k] = aosi_sink_key_words(frame, key, active, ours->buffers + k * AOSI_LANES);
		if (all_keys[k] == NULL)
			aosi_halt(AOSI_HALT_RESERVED_KEY);
		varying |= (uint64_t) !frame->registers[key->id]->is_uniform << k;
	}
	for (int s = 0; s < shape->set_count; s++)
	{
		AosiSet *set = &aggregation->sets[s];
		const int64_t *columns[AOSI_MAX_KEYS];
		int keys = 0;

		for (uint64_t bits = set->keys; bits != 0; bits &= bits - 1)
			columns[keys++] = all_keys[__builtin_ctzll(bits)];

		bool is_deferred =
			set->grouping.deferred_width > 0 &&
			aosi_grouping_defers(
				&set->grouping, frame->worker,
				budget_for(aggregation, aosi_grouping_bytes(&set->grouping, frame->worker))) &&
			aosi_defer_batch(set, frame, active, columns);
		Targets targets = is_deferred ? (Targets){.states = ours->buffers}
									  : find_groups(set, frame->worker, columns, frame->batch.count,
													(set->keys & varying) == 0, offsets);

		waste_idle_lanes(frame, active, offsets, &targets);
		for (int a = 0; a < shape->accumulator_count; a++)
			if (!is_deferred || shape->accumulators[a].is_distinct)
				feed_accumulator(set, a, frame, active, columns, &targets);

		/* Only now, since it adds to the table that `targets` points into. */
		for (int a = 0; a < shape->accumulator_count; a++)
			if (shape->accumulators[a].kind == AOSI_QUANTILES)
				stop_counting_repeats(set, a, frame->worker);
	}
	check_memory(aggregation, ours);
}

static void
combine_states(AosiGrouping *grouping, AosiWorker *worker, const int64_t *rows, int count,
			   int64_t *into, const uint32_t *offsets)
{
	const AosiAggregateShape *shape = ((AosiSet *) grouping->context)->aggregation->shape;

	for (int a = 0; a < shape->accumulator_count; a++)
	{
		int offset = grouping->shape.keys + shape->accumulators[a].offset;

		aosi_accumulator_combine(&shape->accumulators[a], worker, rows + offset,
								 grouping->shape.width, count, into + offset, offsets);
	}
}

static void
combine_weights(AosiGrouping *grouping, AosiWorker *worker, const int64_t *rows, int count,
				int64_t *into, const uint32_t *offsets)
{
	static const AosiAccumulator weight = {.kind = AOSI_COUNT};
	int keys = grouping->shape.keys;

	aosi_accumulator_combine(&weight, worker, rows + keys, keys + 1, count, into + keys, offsets);
}

static AosiGrouping
make_grouping(const AosiAggregation *aggregation, int keys, int words, void *context)
{
	size_t cells = aosi_table_budget(aggregation) / BYTES_PER_CELL;
	size_t roomy = ROOMY_BUDGET * aggregation->workspace->max_workers * aggregation->table_count;

	if (aosi_could_reserve(aggregation->workspace, roomy * BUDGET_FACTOR))
		cells += ROOMY_BUDGET * BUDGET_FACTOR / BYTES_PER_CELL;
	if (cells > MIN_CELLS + aggregation->expected_rows * CELLS_PER_ROW)
		cells = MIN_CELLS + aggregation->expected_rows * CELLS_PER_ROW;
	return (AosiGrouping){.shape = {.simd = aggregation->workspace->simd,
									.owner = &aggregation->workspace->blocks,
									.keys = keys,
									.width = keys + words > 0 ? keys + words : 1,
									.max_cells = cells},
						  .file = aggregation->workspace->file,
						  .context = context};
}

static void
start_set(AosiAggregation *aggregation, AosiSet *set, uint64_t keys, const int64_t *initial,
		  AosiPile *pile)
{
	const AosiAggregateShape *shape = aggregation->shape;
	int key_count = __builtin_popcountll(keys);

	set->aggregation = aggregation;
	set->keys = keys;
	set->grouping = make_grouping(aggregation, key_count, aggregation->state_words, set);
	set->grouping.shape.initial = initial;
	set->grouping.combine = combine_states;
	set->grouping.consume = aosi_output_groups;
	set->grouping.apply = aosi_apply_deferred;
	if (key_count > 0 && aggregation->deferred_words >= 0)
		set->grouping.deferred_width = key_count + aggregation->deferred_words;
	set->values = aosi_pile_zalloc(pile, shape->accumulator_count * sizeof(AosiValueSet));
	for (int a = 0; a < shape->accumulator_count; a++)
	{
		AosiValueSet *values = &set->values[a];
		bool has_weights = aosi_keeps_samples(&shape->accumulators[a]);

		if (!aosi_collects_values(&shape->accumulators[a]))
			continue;
		values->set = set;
		values->accumulator = a;
		values->grouping = make_grouping(aggregation, key_count + 1, has_weights, values);
		values->grouping.combine = has_weights ? combine_weights : NULL;
		values->grouping.deferred_width = has_weights ? 0 : key_count + 1;
		values->grouping.consume = feed_values;
	}

	/* The empty set has its group even if no row comes. */
	if (keys == 0)
		aosi_key_table_add(aosi_grouping_table(&set->grouping, &(AosiWorker){.index = 0}), NULL, 1,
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
		else if (each->kind == AOSI_SUM_INT || each->kind == AOSI_SUM_NUMBER ||
				 each->kind == AOSI_SUM_REAL)
			sum = each;
	}
	if (count == NULL || sum == NULL)
		return;
	count->companion = (int) (sum - count);
	count->companion_offset = sum->offset - count->offset;
}

void
aosi_aggregation_start(AosiAggregation *aggregation)
{
	const AosiAggregateShape *shape = aggregation->shape;
	AosiPile pile = {.owner = &aggregation->workspace->blocks};
	bool reads_columns = shape->key_count > 0;

	aggregation->memory_limit = aggregation->workspace->share;
	aosi_reserve_anyway(aggregation->workspace, aggregation->memory_limit);
	for (int a = 0; a < shape->accumulator_count; a++)
	{
		AosiAccumulator *accumulator = &shape->accumulators[a];

		accumulator->offset = aggregation->state_words;
		aggregation->state_words += aosi_accumulator_words(accumulator);
		aggregation->table_count += aosi_collects_values(accumulator) ? shape->set_count : 0;
		reads_columns |= accumulator->kind != AOSI_COUNT || accumulator->is_distinct;
	}
	for (int s = 0; s < shape->set_count; s++)
		aggregation->table_count += shape->sets[s] != 0;
	aggregation->table_count += aggregation->table_count == 0;
	if (shape->key_count > 0)
		choose_companion(shape);
	aggregation->deferred_words = aosi_deferred_words(shape);
	aggregation->deferred_scales =
		aosi_pile_zalloc(&pile, shape->accumulator_count * sizeof(atomic_int));

	int64_t *initial = aosi_pile_zalloc(&pile, (aggregation->state_words + 1) * sizeof(int64_t));

	for (int a = 0; a < shape->accumulator_count; a++)
		aosi_accumulator_init(&shape->accumulators[a], initial + shape->accumulators[a].offset);
	aggregation->sets = aosi_pile_zalloc(&pile, shape->set_count * sizeof(AosiSet));
	for (int s = 0; s < shape->set_count; s++)
		start_set(aggregation, &aggregation->sets[s], shape->sets[s], initial, &pile);

	/* Without keys, idle lanes cost little: they are summed as zeros. */
	aggregation->sink.consume = consume;
	aggregation->sink.fewest_lanes = !reads_columns         ? 0
									 : shape->key_count > 0 ? AOSI_LANES * 3 / 4
															: AOSI_LANES / 4;
}

static bool
sums_may_have_wrapped(const AosiAggregation *aggregation, int accumulator)
{
	AosiTally all = {0};

	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
		if (aggregation->workers[i] != NULL)
		{
			const AosiTally *tally = &aggregation->workers[i]->tallies[accumulator];

			all.magnitude += tally->magnitude;
			all.scale = tally->scale > all.scale ? tally->scale : all.scale;
		}

	/* With a digit to spare, for the rounding of the doubles. */
	return all.magnitude * (double) aosi_number_powers[all.scale] >=
		   (double) aosi_number_powers[AOSI_NUMBER_DIGITS - 1];
}

void
aosi_aggregation_finish(AosiAggregation *aggregation)
{
	const AosiAggregateShape *shape = aggregation->shape;

	for (int a = 0; a < shape->accumulator_count; a++)
	{
		if (sums_may_have_wrapped(aggregation, a))
			aosi_halt(AOSI_HALT_NUMERIC);
		for (int s = 0; s < shape->set_count && aosi_collects_values(&shape->accumulators[a]); s++)
			aosi_grouping_drain(&aggregation->sets[s].values[a].grouping,
								aosi_table_budget(aggregation));
	}
}
