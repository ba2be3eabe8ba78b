/*
 * The groups of a finished aggregation: their results, the sifting by HAVING
 * and by a limit, and the rounds in which the backend reads them.
 */
#include "kernel/operator/aggregate/internal.h"
#include "kernel/expression/ops.h"

/* A worker pauses once this much waits to be read. */
#define OUTPUT_BYTES ((size_t) 512 * 1024)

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

bool
aosi_group_result(const AosiGroups *groups, int row, AosiResult result, AosiScalar *value)
{
	if (result.kind == AOSI_RESULT_OTHER)
		return false;
	if (result.kind == AOSI_RESULT_KEY)
	{
		uint64_t bit = (uint64_t) 1 << result.index;
		int64_t word = AOSI_NULL_WORD;

		if (groups->set & bit)
			word =
				groups
					->rows[(size_t) row * groups->width +
						   (result.index == 0 ? 0 : __builtin_popcountll(groups->set & (bit - 1)))];
		*value = (AosiScalar){.isnull = word == AOSI_NULL_WORD, .word = word};
		return true;
	}

	const AosiAccumulator *accumulator = &groups->shape->accumulators[result.index];
	const int64_t *state = aosi_group_state(groups, row, result.index);

	*value = aosi_accumulator_value(accumulator, state);
	return result.kind == AOSI_RESULT_VALUE || value->isnull || average(accumulator, state, value);
}

static void
load_result(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiGroups *groups = frame->batch.groups;
	AosiResult result = groups->shape->results[node->index];
	AosiMask doubtful = {0};

	if (result.kind == AOSI_RESULT_VALUE &&
		groups->shape->accumulators[result.index].kind == AOSI_COUNT)
	{
		const AosiAccumulator count = groups->shape->accumulators[result.index];
		const int64_t *state = aosi_group_state(groups, 0, result.index);

		for (int i = 0, lanes = frame->batch.count, width = groups->width; i < lanes;
			 i++, state += width)
			out->words[i] = aosi_count_of(&count, state);
		aosi_mask_fill(&out->nulls, false);
		return;
	}
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_widen(frame, out, NULL);
	aosi_for_each_lane(lane, active)
	{
		AosiScalar value;

		if (aosi_group_result(groups, lane, result, &value))
			aosi_store_lane(node, out, lane, &value);
		else
			aosi_mask_set(&doubtful, lane);
	}
	aosi_ask_lanes(frame, node, &doubtful, out);
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_narrow(frame, out, active);
}

static AosiGroups
groups_of(const AosiSet *set, const int64_t *rows)
{
	return (AosiGroups){.shape = set->aggregation->shape,
						.set = set->keys,
						.keys = set->grouping.shape.keys,
						.width = set->grouping.shape.width,
						.rows = rows};
}

static void
sift(AosiAggregation *aggregation, AosiWorker *worker, AosiGroups *groups, int count,
	 AosiMask *kept)
{
	const AosiAggregateShape *shape = aggregation->shape;
	AosiFrame *frame = aosi_frame(&aggregation->sifter, worker);

	aosi_frame_next_batch(frame, count);
	frame->batch.load_result = load_result;
	frame->batch.groups = groups;

	bool has_any = aosi_apply_filters(frame, &shape->having, kept);

	aggregation->workers[worker->index]->sifted_out += count - frame->simd->count(kept);
	if (has_any && aggregation->top != NULL)
	{
		aosi_top_observe(aggregation->top, frame, &shape->order, kept);
		aosi_top_sift(aggregation->top, frame, &shape->order, kept);
	}
}

bool
aosi_output_groups(AosiGrouping *grouping, AosiWorker *worker, int64_t *rows, int count)
{
	AosiSet *set = grouping->context;
	AosiAggregation *aggregation = set->aggregation;
	const AosiAggregateShape *shape = aggregation->shape;
	AosiAggregateWorker *ours = aosi_aggregate_worker(aggregation, worker);
	AosiGroups groups = groups_of(set, rows);
	size_t row_bytes = groups.width * sizeof(int64_t);
	AosiMask kept;

	for (int a = 0; a < shape->accumulator_count; a++)
		for (int row = 0; shape->accumulators[a].kind == AOSI_QUANTILES && row < count; row++)
			aosi_samples_seal((AosiSamples *) aosi_group_state(&groups, row, a),
							  &shape->accumulators[a], worker, aggregation->owner);

	aosi_mask_first(&kept, count);
	if (shape->having.count > 0 || aggregation->top != NULL)
		sift(aggregation, worker, &groups, count, &kept);

	ours->output =
		aosi_block_grow(aggregation->owner, ours->output, ours->output_rows * row_bytes,
						(ours->output_rows + aggregation->simd->count(&kept)) * row_bytes);
	aosi_for_each_lane(row, &kept) memcpy(ours->output + ours->output_rows++ * groups.width,
										  rows + (size_t) row * groups.width, row_bytes);
	return ours->output_rows * row_bytes < OUTPUT_BYTES;
}

/* Has the workers fill their outputs again.  Returns false when all sets have been drained. */
static bool
next_round(AosiAggregation *aggregation)
{
	aggregation->set += aggregation->is_set_drained;
	aggregation->is_set_drained = false;
	if (aggregation->set == aggregation->shape->set_count)
		return false;

	/* Nothing that makes an aggregation give up can happen any more. */
	if (aosi_grouping_drain(&aggregation->sets[aggregation->set].grouping,
							aosi_table_budget(aggregation),
							&aggregation->is_set_drained) != AOSI_HALT_NONE)
		aosi_halt(AOSI_HALT_NO_MEMORY);
	aggregation->reader = 0;
	return true;
}

bool
aosi_aggregation_next(AosiAggregation *aggregation, AosiGroups *group)
{
	do
		for (; aggregation->reader < AOSI_MAX_WORKERS; aggregation->reader++)
		{
			AosiAggregateWorker *ours = aggregation->workers[aggregation->reader];

			if (ours == NULL)
				continue;
			if (aggregation->next_row < ours->output_rows)
			{
				*group = groups_of(&aggregation->sets[aggregation->set], ours->output);
				group->rows += aggregation->next_row++ * group->width;
				return true;
			}
			aggregation->groups_sifted_out += ours->sifted_out;
			aggregation->next_row = ours->output_rows = ours->sifted_out = 0;
		}
	while (next_round(aggregation));
	return false;
}
