/*
 * Aggregation: from batches of rows to the states of groups.
 */
#include "kernel/operator/aggregate/internal.h"

/* Past this many, counting repeated values costs quantiles more than it saves. */
#define FEW_VALUES 65536

#define MAX_WASTED_LANES (AOSI_LANES / 8)

/* Of lanes of one group, in a batch that is fed a run at a time. */
#define MAX_RUNS 4

/* Where the lanes of a batch have their groups. */
typedef struct Homes
{
	AosiPile *lists;
	int64_t *states; /* of the row at offset 0, or of the one group */
	const uint32_t *offsets;
	uint32_t first_new; /* the offset from which rows were made for this batch */
	bool has_new;
	int wasted; /* idle lanes that have been given the row at offset 0 */
} Homes;

static Homes
find_groups(AosiSet *set, AosiWorker *worker, AosiKeyColumns columns, int count, bool is_uniform,
			uint32_t *offsets)
{
	AosiKeyTable *table = aosi_grouping_reserve(&set->grouping, worker, count);
	uint32_t before = table->count;

	aosi_key_table_add(table, columns, is_uniform ? 1 : count, offsets);
	return (Homes){.lists = aosi_grouping_lists(&set->grouping, worker),
				   .states = table->rows + table->keys + (is_uniform ? offsets[0] : 0),
				   .offsets = is_uniform ? NULL : offsets,
				   .first_new = (before + 1) * table->width,
				   .has_new = table->count > before};
}

/* Lets the accumulators that can add any word run over all lanes. */
static void
waste_idle_lanes(const AosiFrame *frame, const AosiMask *active, uint32_t *offsets, Homes *homes)
{
	int count = frame->batch.count - frame->simd->count(active);
	AosiMask idle;

	if (homes->offsets == NULL || count == 0 || count > MAX_WASTED_LANES)
		return;
	aosi_mask_minus(&idle, &frame->batch.all, active);
	aosi_for_each_lane(lane, &idle) offsets[lane] = 0;
	homes->wasted = count;
}

static AosiFeed
make_feed(AosiAggregation *aggregation, AosiWorker *worker, int accumulator, const Homes *homes,
		  int count, const AosiMask *live)
{
	return (AosiFeed){.worker = worker,
					  .simd = aggregation->workspace->simd,
					  .lists = homes->lists,
					  .count = count,
					  .live = live,
					  .states =
						  homes->states + aggregation->shape->accumulators[accumulator].offset,
					  .offsets = homes->offsets};
}

bool
aosi_feed_values(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count)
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

	Homes homes = find_groups(values->set, worker, columns, count, keys == 0, offsets);
	AosiFeed feed = make_feed(aggregation, worker, values->accumulator, &homes, count, &live);
	AosiRegister words = {.words = (int64_t *) columns[keys]};

	feed.values = &words;
	feed.weights = width > keys + 1 ? columns[keys + 1] : NULL;
	aosi_accumulate(&aggregation->shape->accumulators[values->accumulator], &feed);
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
	const int64_t *columns[AOSI_MAX_KEYS];
	int keys = grouping->shape.keys;

	memcpy(columns, set_keys, (keys - 1) * sizeof(columns[0]));
	columns[keys - 1] = argument->words;

	int count = aosi_pack_columns(frame, live, columns, keys);

	if (aosi_grouping_defers(grouping, frame->worker))
	{
		aosi_grouping_defer(grouping, frame->worker, columns, count);
		return;
	}

	AosiKeyTable *table = aosi_grouping_reserve(grouping, frame->worker, count);

	aosi_key_table_add(table, columns, count, offsets);
	for (int i = 0; table->width > keys && i < count; i++)
		table->rows[offsets[i] + keys]++;
}

/* A key's first spelling is wanted only of the rows that make a group. */
static bool
keep_founders(const AosiFrame *frame, const Homes *homes, AosiMask *live)
{
	AosiMask founders = {0};

	if (!homes->has_new || homes->offsets == NULL)
		return homes->has_new;
	frame->simd->within(homes->offsets, sizeof(uint32_t), frame->batch.words, homes->first_new,
						UINT32_MAX - homes->first_new, &founders);
	aosi_mask_and(live, live, &founders);
	return true;
}

/* Finds the lanes whose value a closed table has had no room for. */
static bool
find_lost(const AosiFrame *frame, const AosiNode *node, const AosiSymbols *symbols,
		  const AosiMask *active, AosiMask *lost)
{
	const AosiRegister *in = frame->registers[node->id];

	if (!atomic_load_explicit(&symbols->is_closed, memory_order_relaxed) ||
		(node->type != AOSI_LANE_SYMBOL && node->op != AOSI_OP_CODE))
		return false;
	aosi_mask_fill(lost, false);
	frame->simd->within(in->words, sizeof(int64_t), frame->batch.words,
						(node->op == AOSI_OP_CODE ? AOSI_FIRST_ESCAPE : 0) + AOSI_NO_SYMBOL, 0,
						lost);
	aosi_mask_and(lost, lost, active);
	aosi_mask_minus(lost, lost, &in->nulls);
	return aosi_mask_any(lost);
}

/* Returns false if no lane is left that has a value for the accumulator. */
static bool
evaluate_argument(const AosiAccumulator *accumulator, AosiFeed *feed, AosiMask *live)
{
	feed->values = aosi_evaluate(feed->frame, feed->argument, live);
	if (accumulator->kind == AOSI_COMOMENTS)
		aosi_mask_minus(live, live, &aosi_evaluate(feed->frame, feed->fields[1], live)->nulls);
	if (accumulator->kind != AOSI_FIRST)
		aosi_mask_minus(live, live, &feed->values->nulls);
	return aosi_mask_any(live);
}

static void
feed_distinct(AosiSet *set, int index, const AosiFeed *feed, const int64_t **columns,
			  AosiMask *live)
{
	const AosiAccumulator *accumulator = &set->aggregation->shape->accumulators[index];
	AosiFeed rest = *feed;
	AosiMask lost;

	rest.live = &lost;
	if (accumulator->symbols != NULL &&
		find_lost(feed->frame, feed->argument, accumulator->symbols, live, &lost))
	{
		_Alignas(64) uint32_t offsets[AOSI_LANES];

		/* The batch has been deferred, and a rest belongs to a row of the table. */
		if (feed->lists == NULL)
		{
			Homes homes = find_groups(set, feed->worker, columns, feed->count, false, offsets);

			rest.lists = homes.lists;
			rest.states = homes.states + accumulator->offset;
			rest.offsets = offsets;
		}
		aosi_accumulate_rest(accumulator, &rest);
		aosi_mask_minus(live, live, &lost);
	}
	if (aosi_mask_any(live))
		collect_values(set->values[index], feed->frame, columns, feed->values, live);
}

static void
feed_accumulator(AosiSet *set, int index, AosiFrame *frame, const AosiMask *active,
				 const int64_t **columns, const Homes *homes)
{
	AosiAggregation *aggregation = set->aggregation;
	const AosiAggregateInputs *inputs = aggregation->inputs;
	const AosiAccumulator *accumulator = &aggregation->shape->accumulators[index];
	const AosiNode *filter = inputs->filters[index];
	bool collects =
		set->values[index] != NULL && !aggregation->workers[frame->worker->index]->has_many[index];
	AosiMask live = *active;
	AosiFeed feed = make_feed(aggregation, frame->worker, index, homes, frame->batch.count, &live);

	feed.frame = frame;
	feed.argument = inputs->arguments[index];
	feed.fields = inputs->fields[index];
	feed.place = inputs->place;
	if (accumulator->kind <= AOSI_SUM_INT || accumulator->kind == AOSI_SUM_REAL ||
		accumulator->kind == AOSI_EXTREME_INT)
		feed.wasted = homes->wasted;
	if (aosi_is_left_out(accumulator, set->keys) ||
		(filter != NULL && !aosi_filter(frame, filter, &live)))
		return;
	if (accumulator->companion != 0)
	{
		const AosiNode *counted = inputs->arguments[index + accumulator->companion];

		aosi_mask_and(&live, &live, &aosi_evaluate(frame, counted, active)->nulls);
		if (!aosi_mask_any(&live))
			return;
	}
	if (accumulator->kind == AOSI_FIRST && accumulator->key_count == 0 && filter == NULL &&
		inputs->is_in_order && set->keys != 0 && !keep_founders(frame, homes, &live))
		return;
	if (feed.argument != NULL &&
		((homes->offsets == NULL && !collects &&
		  aosi_accumulate_column(accumulator,
								 frame->batch.is_unfiltered && filter == NULL && set->keys == 0,
								 &feed)) ||
		 !evaluate_argument(accumulator, &feed, &live)))
		return;
	if (collects)
		feed_distinct(set, index, &feed, columns, &live);
	else
		aosi_accumulate(accumulator, &feed);
}

static void
stop_counting_repeats(AosiSet *set, int index, AosiWorker *worker)
{
	AosiGrouping *grouping = &set->values[index]->grouping;
	bool *has_many = &set->aggregation->workers[worker->index]->has_many[index];

	if (*has_many || aosi_grouping_table(grouping, worker)->count > FEW_VALUES ||
		!aosi_grouping_has_room(grouping, worker, AOSI_LANES))
	{
		*has_many = true;
		if (aosi_grouping_table(grouping, worker)->count > 0)
			aosi_grouping_flush(grouping, worker);
	}
}

/* The keys of a batch. */
typedef struct Keys
{
	const AosiNode *nodes[AOSI_MAX_KEYS];
	const int64_t *words[AOSI_MAX_KEYS];
	uint64_t varying;
	uint64_t lost; /* in some lane */
	AosiMask lost_lanes[AOSI_MAX_KEYS];
} Keys;

/* Rows in the order of their keys, as in buckets of time, let the sums run as if ungrouped. */
static bool
feed_runs(AosiSet *set, AosiFrame *frame, const AosiMask *active, const int64_t **columns,
		  const Homes *homes)
{
	const uint32_t *offsets = homes->offsets;
	int count = frame->batch.count;
	int ends[MAX_RUNS];
	int runs = 0;
	AosiMask left = *active;

	if (offsets == NULL || count < AOSI_LANES / 2)
		return false;
	for (int lane = 0; lane < count; ends[runs++] = lane)
	{
		uint32_t offset = offsets[lane];

		if (runs == MAX_RUNS)
			return false;
		while (lane + 16 < count &&
			   memcmp(offsets + lane, offsets + lane + 1, 16 * sizeof(uint32_t)) == 0)
			lane += 16;
		while (lane < count && offsets[lane] == offset)
			lane++;
	}
	for (int r = 0; r < runs; r++)
	{
		uint32_t offset = offsets[ends[r] - 1];
		Homes home = {.lists = homes->lists,
					  .states = homes->states + offset,
					  .has_new = homes->has_new && offset >= homes->first_new};
		AosiMask run;

		aosi_mask_first(&run, ends[r]);
		aosi_mask_and(&run, &run, &left);
		aosi_mask_minus(&left, &left, &run);
		for (int a = 0; aosi_mask_any(&run) && a < set->aggregation->shape->accumulator_count; a++)
			feed_accumulator(set, a, frame, &run, columns, &home);
	}
	return true;
}

static void
feed_set(AosiSet *set, AosiFrame *frame, const AosiMask *active, const Keys *keys)
{
	_Alignas(64) uint32_t offsets[AOSI_LANES];
	const AosiAggregateShape *shape = set->aggregation->shape;
	const int64_t *columns[AOSI_MAX_KEYS];
	int count = 0;

	for (uint64_t bits = set->keys; bits != 0; bits &= bits - 1)
		columns[count++] = keys->words[__builtin_ctzll(bits)];

	bool is_deferred = set->grouping.deferred_width > 0 &&
					   aosi_grouping_defers(&set->grouping, frame->worker) &&
					   aosi_defer_batch(set, frame, active, columns);
	Homes homes = is_deferred ? (Homes){.states = (int64_t *) offsets}
							  : find_groups(set, frame->worker, columns, frame->batch.count,
											(set->keys & keys->varying) == 0, offsets);

	if (!feed_runs(set, frame, active, columns, &homes))
	{
		waste_idle_lanes(frame, active, offsets, &homes);
		for (int a = 0; a < shape->accumulator_count; a++)
			if (!is_deferred || shape->accumulators[a].is_distinct)
				feed_accumulator(set, a, frame, active, columns, &homes);
	}

	/* Only now, since it adds to the table that `homes` points into. */
	for (int a = 0; a < shape->accumulator_count; a++)
		if (shape->accumulators[a].kind == AOSI_QUANTILES)
			stop_counting_repeats(set, a, frame->worker);
}

static bool
has_reserved_words(const AosiFrame *frame, const AosiRegister *in, const AosiMask *active)
{
	AosiMask reserved = {0};

	if (in->is_bounded && in->min >= AOSI_NULL_WORD + (int64_t) AOSI_RESERVED_WORDS)
		return false;
	frame->simd->within(in->words, sizeof(int64_t), frame->batch.words, AOSI_NULL_WORD,
						AOSI_RESERVED_WORDS - 1, &reserved);
	aosi_mask_minus(&reserved, &reserved, &in->nulls);
	return aosi_mask_meets(&reserved, active);
}

static void
evaluate_keys(const AosiAggregation *aggregation, AosiFrame *frame, const AosiMask *active,
			  Keys *keys)
{
	const AosiAggregateInputs *inputs = aggregation->inputs;

	keys->varying = keys->lost = 0;
	for (uint64_t bits = aggregation->used_keys; bits != 0; bits &= bits - 1)
	{
		int k = __builtin_ctzll(bits);
		const AosiRegister *in = aosi_evaluate(frame, keys->nodes[k] = inputs->keys[k], active);

		if (inputs->coded_keys[k] != NULL && has_reserved_words(frame, in, active))
			in = aosi_evaluate(frame, keys->nodes[k] = inputs->coded_keys[k], active);
		keys->varying |= (uint64_t) !in->is_uniform << k;
		if (find_lost(frame, keys->nodes[k], aggregation->shape->key_symbols[k], active,
					  &keys->lost_lanes[k]))
			keys->lost |= (uint64_t) 1 << k;
	}
}

static void
divert(const AosiAggregateInputs *inputs, AosiFrame *frame, AosiMorsel *morsel, const Keys *keys)
{
	int64_t *words = aosi_evaluate(frame, inputs->lost_keys, &frame->batch.all)->words;
	AosiMask lanes = {0};

	frame->simd->fill(0, frame->batch.words, words);
	for (uint64_t bits = keys->lost; bits != 0; bits &= bits - 1)
	{
		const AosiMask *lost = &keys->lost_lanes[__builtin_ctzll(bits)];

		aosi_for_each_lane(lane, lost) words[lane] |= (int64_t) (bits & -bits);
		aosi_mask_or(&lanes, &lanes, lost);
	}
	inputs->diversion->consume(inputs->diversion, frame, morsel, &lanes);
}

void
aosi_aggregate_batch(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	AosiAggregation *aggregation = (AosiAggregation *) sink;
	int64_t *buffers = aosi_aggregate_worker(aggregation, frame->worker)->buffers;
	Keys keys;

	evaluate_keys(aggregation, frame, active, &keys);
	if (keys.lost != 0)
		divert(aggregation->inputs, frame, morsel, &keys);
	for (uint64_t bits = aggregation->used_keys; keys.lost == 0 && bits != 0; bits &= bits - 1)
	{
		int k = __builtin_ctzll(bits);

		keys.words[k] = aosi_sink_key_words(frame, keys.nodes[k], active, buffers + k * AOSI_LANES);
	}
	for (int s = 0; s < aggregation->set_count; s++)
	{
		AosiSet *set = &aggregation->sets[s];
		AosiMask lanes = *active;

		for (uint64_t bits = set->keys & keys.lost; bits != 0; bits &= bits - 1)
			aosi_mask_minus(&lanes, &lanes, &keys.lost_lanes[__builtin_ctzll(bits)]);
		if (!aosi_mask_any(&lanes))
			continue;
		for (uint64_t bits = set->keys; keys.lost != 0 && bits != 0; bits &= bits - 1)
		{
			int k = __builtin_ctzll(bits);

			keys.words[k] = aosi_key_words(frame, keys.nodes[k], &lanes, buffers + k * AOSI_LANES);
		}
		feed_set(set, frame, &lanes, &keys);
	}
}
