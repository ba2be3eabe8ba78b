/*
 * The groups of a finished aggregation, as the source of the next pipeline.
 *
 * A result becomes a vector only when a step reads it, so the groups that HAVING
 * or a limit turns down cost little.
 */
#include "kernel/operator/aggregate/internal.h"

/* Groups are given in batches whose records have about this many bytes at most. */
#define BATCH_BYTES ((int64_t) 1024 * 1024)

/* Groups on their way through the pipeline. */
typedef struct Giving
{
	AosiAggregation *aggregation;
	AosiAggregateWorker *ours;
	int count;
	int result;
} Giving;

static void
serve_results(void *argument)
{
	Giving *giving = argument;
	AosiAggregation *aggregation = giving->aggregation;
	AosiGroups *groups = &giving->ours->groups;
	AosiWorker *worker = groups->reader.worker;

	groups->reader.worker = NULL;
	aggregation->finish(aggregation->context, groups, giving->count, giving->result,
						&giving->ours->builders[giving->result]);
	groups->reader.worker = worker;
}

static void
load_result(const AosiSourceRows *input, AosiWorker *worker, int column)
{
	Giving *giving = input->context;
	AosiAggregation *aggregation = giving->aggregation;
	const AosiResult *result = &aggregation->shape->results[column];
	AosiBuilder *builder = &giving->ours->builders[column];

	if (builder->words == NULL)
		aosi_builder_init(builder, result->type, AOSI_LANES, aggregation->workspace->simd,
						  aggregation->owner);
	aosi_builder_clear(builder);
	aosi_add_results(&giving->ours->groups, giving->count, result, builder);
	if (builder->rows < (uint32_t) giving->count)
	{
		giving->result = column;
		aosi_ask(worker, serve_results, giving);
	}
	aosi_end_sorter(&giving->ours->groups.sorter);
	aosi_builder_finish(builder, &giving->ours->vectors[column]);
	input->vectors[column] = &giving->ours->vectors[column];
}

static int
batch_size(const AosiGroups *groups, int count)
{
	for (int a = 0; a < groups->shape->accumulator_count; a++)
	{
		int64_t bytes = 0;

		for (int row = 0; groups->shape->accumulators[a].kind == AOSI_ROWS && row < count; row++)
			if ((bytes += *aosi_group_state(groups, row, a)) > BATCH_BYTES)
				count = row + 1;
	}
	return count;
}

bool
aosi_output_groups(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count)
{
	AosiSet *set = grouping->context;
	AosiAggregation *aggregation = set->aggregation;
	AosiAggregateWorker *ours = aosi_aggregate_worker(aggregation, worker);
	Giving giving = {.aggregation = aggregation, .ours = ours};
	AosiGroups *groups = &ours->groups;

	groups->set = set->keys;
	groups->keys = grouping->shape.keys;
	groups->width = grouping->shape.width;
	groups->reader.worker = worker;
	for (int first = 0; first < count; first += giving.count)
	{
		groups->rows = rows + (size_t) first * groups->width;
		giving.count = batch_size(groups, count - first);
		memset(ours->loaded, 0, aggregation->shape->result_count * sizeof(AosiVector *));
		aosi_pipeline_feed(
			aggregation->output, worker,
			&(AosiSourceRows){.place = atomic_fetch_add(&aggregation->given, giving.count),
							  .rows = giving.count,
							  .vectors = ours->loaded,
							  .load = load_result,
							  .context = &giving});
	}
	return !atomic_load_explicit(&aggregation->output->sink->is_full, memory_order_relaxed);
}

bool
aosi_aggregation_give(AosiAggregation *aggregation, AosiPipeline *pipeline)
{
	if (aggregation->set == aggregation->set_count)
		return false;
	aggregation->output = pipeline;
	aggregation->set += aosi_grouping_drain(&aggregation->sets[aggregation->set].grouping);
	return true;
}
