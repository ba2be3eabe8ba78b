/*
 * The groups of a finished aggregation, as the source of the next pipeline.
 *
 * A result becomes a vector only when a step reads it, so the groups that HAVING
 * or a limit turns down cost little.
 */
#include "kernel/operator/aggregate/internal.h"

static bool
average(const AosiAccumulator *accumulator, const int64_t *state, AosiScalar *value)
{
	AosiNumber count = {.value = state[0]};
	AosiNumber sum = value->number;

	if (accumulator->kind != AOSI_SUM_REAL)
		return aosi_number_calculate(AOSI_DIVIDE, &sum, &count, &value->number);

	/* PostgreSQL's average starts from 0, which makes a sum of -0 positive. */
	value->word = aosi_real_bits((aosi_bits_real(value->word) + 0.0) / (double) state[0]);
	return true;
}

/* Where a group's row has a key, or NULL if its set leaves that out. */
static const int64_t *
key_of(const AosiGroups *groups, int row, int key)
{
	uint64_t bit = (uint64_t) 1 << key;

	if ((groups->set & bit) == 0)
		return NULL;
	return groups->rows + (size_t) row * groups->width +
		   (key == 0 ? 0 : __builtin_popcountll(groups->set & (bit - 1)));
}

bool
aosi_group_result(const AosiGroups *groups, int row, AosiResult result, AosiScalar *value)
{
	if (result.kind == AOSI_RESULT_OTHER)
		return false;
	if (result.kind == AOSI_RESULT_KEY)
	{
		const int64_t *key = key_of(groups, row, result.index);
		int64_t word = key != NULL ? *key : AOSI_NULL_WORD;

		*value = (AosiScalar){.isnull = word == AOSI_NULL_WORD, .word = word};
		return true;
	}

	const AosiAccumulator *accumulator = &groups->shape->accumulators[result.index];
	const int64_t *state = aosi_group_state(groups, row, result.index);

	*value = aosi_accumulator_value(accumulator, state);
	return result.kind == AOSI_RESULT_VALUE || value->isnull || average(accumulator, state, value);
}

static bool
symbols_are_codes(const AosiSymbols *symbols)
{
	return symbols != NULL && symbols->count == 0 && symbols->base.count > 0;
}

static void
add_keys(AosiBuilder *builder, const int64_t *key, int width, int count)
{
	for (int row = 0; row < count; row++, key += width)
		if (*key == AOSI_NULL_WORD)
			aosi_builder_add_null(builder);
		else
			builder->words[builder->rows++] = *key;
}

static void
add_value(AosiBuilder *builder, const AosiResult *result, const AosiScalar *value)
{
	if (value->isnull)
		aosi_builder_add_null(builder);
	else if (builder->form == AOSI_BUILDER_CODES)
		builder->words[builder->rows++] = value->word;
	else if (result->symbols != NULL)
		aosi_builder_add_bytes(builder, aosi_final_symbol_value(result->symbols, value->word));
	else if (result->type == AOSI_LANE_NUMBER)
		aosi_builder_add_number(builder, &value->number);
	else
		aosi_builder_add_word(builder, value->word);
}

/* Returns false if the backend has to work them out. */
static bool
add_results(AosiBuilder *builder, const AosiGroups *groups, int count, const AosiResult *result)
{
	const AosiAccumulator *accumulators = groups->shape->accumulators;
	bool are_codes = symbols_are_codes(result->symbols);

	if (result->kind == AOSI_RESULT_OTHER)
		return false;
	if (are_codes)
		aosi_builder_expect(builder, 0, &result->symbols->base);
	if (result->kind == AOSI_RESULT_KEY && (are_codes || result->symbols == NULL) &&
		key_of(groups, 0, result->index) != NULL)
		add_keys(builder, key_of(groups, 0, result->index), groups->width, count);
	else if (result->kind == AOSI_RESULT_VALUE && accumulators[result->index].kind == AOSI_COUNT)
	{
		const AosiAccumulator counter = accumulators[result->index];
		const int64_t *state = aosi_group_state(groups, 0, result->index);

		for (int row = 0, width = groups->width; row < count; row++, state += width)
			builder->words[row] = aosi_count_of(&counter, state);
		builder->rows = count;
	}
	else
		for (int row = 0; row < count; row++)
		{
			AosiScalar value;

			if (!aosi_group_result(groups, row, *result, &value))
				return false;
			add_value(builder, result, &value);
		}
	return true;
}

/* Groups on their way through the pipeline. */
typedef struct Giving
{
	AosiAggregation *aggregation;
	AosiAggregateWorker *ours;
	AosiGroups groups;
	int count;
	int result;
} Giving;

static void
serve_results(void *argument)
{
	Giving *giving = argument;
	AosiAggregation *aggregation = giving->aggregation;

	aggregation->finish(aggregation->context, &giving->groups, giving->count, giving->result,
						&giving->ours->builders[giving->result]);
}

static void
load_result(const AosiInput *input, AosiWorker *worker, int column)
{
	Giving *giving = input->context;
	AosiWorkspace *workspace = giving->aggregation->workspace;
	const AosiResult *result = &giving->groups.shape->results[column];
	AosiBuilder *builder = &giving->ours->builders[column];

	if (builder->words == NULL)
		aosi_builder_init(builder, result->type, AOSI_LANES, workspace->simd, &workspace->blocks);
	aosi_builder_clear(builder);
	if (!add_results(builder, &giving->groups, giving->count, result))
	{
		aosi_builder_clear(builder);
		giving->result = column;
		aosi_ask(worker, serve_results, giving);
	}
	aosi_builder_finish(builder, &giving->ours->vectors[column]);
	input->vectors[column] = &giving->ours->vectors[column];
}

bool
aosi_output_groups(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count)
{
	AosiSet *set = grouping->context;
	AosiAggregation *aggregation = set->aggregation;
	const AosiAggregateShape *shape = aggregation->shape;
	Giving giving = {.aggregation = aggregation,
					 .ours = aosi_aggregate_worker(aggregation, worker),
					 .groups = {.shape = shape,
								.set = set->keys,
								.keys = grouping->shape.keys,
								.width = grouping->shape.width,
								.rows = rows},
					 .count = count};

	for (int a = 0; a < shape->accumulator_count; a++)
		for (int row = 0; shape->accumulators[a].kind == AOSI_QUANTILES && row < count; row++)
			aosi_samples_seal((AosiSamples *) aosi_group_state(&giving.groups, row, a),
							  &shape->accumulators[a], worker, &aggregation->workspace->blocks);
	aosi_pipeline_feed(aggregation->output, worker,
					   &(AosiInput){.place = atomic_fetch_add(&aggregation->given, count),
									.rows = count,
									.vectors = memset(giving.ours->loaded, 0,
													  shape->result_count * sizeof(AosiVector *)),
									.load = load_result,
									.context = &giving});
	return !atomic_load_explicit(&aggregation->output->sink->is_full, memory_order_relaxed);
}

bool
aosi_aggregation_give(AosiAggregation *aggregation, AosiPipeline *pipeline)
{
	if (aggregation->set == aggregation->shape->set_count)
		return false;
	aggregation->output = pipeline;
	aggregation->set += aosi_grouping_drain(&aggregation->sets[aggregation->set].grouping,
											aosi_table_budget(aggregation));
	return true;
}
