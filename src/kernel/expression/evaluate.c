/*
 * Running a program: frames, registers, and the step from a node to its kernel.
 */
#include "kernel/expression/ops.h"

#define LIST_CELLS 65536

static AosiKernel *const kernels[] = {
	[AOSI_OP_COLUMN] = aosi_op_column,
	[AOSI_OP_CONSTANT] = aosi_op_constant,
	[AOSI_OP_PLACE] = aosi_op_place,
	[AOSI_OP_GIVEN] = aosi_op_given,
	[AOSI_OP_CODE] = aosi_op_code,
	[AOSI_OP_INTERVAL] = aosi_op_interval,
	[AOSI_OP_ASK] = aosi_op_ask,
	[AOSI_OP_PER_ENTRY] = aosi_op_per_entry,
	[AOSI_OP_SYMBOL] = aosi_op_symbol,
	[AOSI_OP_AND] = aosi_op_and_or,
	[AOSI_OP_OR] = aosi_op_and_or,
	[AOSI_OP_CASE] = aosi_op_case,
	[AOSI_OP_COALESCE] = aosi_op_coalesce,
	[AOSI_OP_NOT] = aosi_op_not,
	[AOSI_OP_IS_NULL] = aosi_op_is_null,
	[AOSI_OP_IS_TRUE] = aosi_op_is_true,
	[AOSI_OP_COMPARE] = aosi_op_compare,
	[AOSI_OP_IN] = aosi_op_in,
	[AOSI_OP_CALCULATE] = aosi_op_calculate,
	[AOSI_OP_NEGATE] = aosi_op_sign,
	[AOSI_OP_ABSOLUTE] = aosi_op_sign,
	[AOSI_OP_ROUND] = aosi_op_round,
	[AOSI_OP_MATH] = aosi_op_math,
	[AOSI_OP_BITS] = aosi_op_bits,
	[AOSI_OP_CONVERT] = aosi_op_convert,
	[AOSI_OP_TIME] = aosi_op_time,
	[AOSI_OP_VIEW] = aosi_op_view,
	[AOSI_OP_PAYLOAD] = aosi_op_payload,
	[AOSI_OP_INTERN] = aosi_op_intern,
	[AOSI_OP_SAME] = aosi_op_same,
	[AOSI_OP_ORDER] = aosi_op_order,
	[AOSI_OP_HASH] = aosi_op_hash,
	[AOSI_OP_TEXT] = aosi_op_text,
	[AOSI_OP_PROBE] = aosi_op_probe,
	[AOSI_OP_KEY] = aosi_op_key,
	[AOSI_OP_SORTABLE] = aosi_op_key,
};

static void
index_list(AosiRun *run, const AosiNode *node, AosiKeyTable *table)
{
	int64_t words[AOSI_LANES] = {0};
	const int64_t *columns[] = {words};
	uint32_t offsets[AOSI_LANES];

	*table = (AosiKeyTable){
		.simd = run->simd, .owner = run->owner, .keys = 1, .width = 1, .max_cells = LIST_CELLS};
	for (int first = 0; first < node->list_size; first += AOSI_LANES)
	{
		int count = node->list_size - first < AOSI_LANES ? node->list_size - first : AOSI_LANES;

		memcpy(words, node->list + first, count * sizeof(int64_t));
		aosi_key_table_add(table, columns, count, offsets);
	}
}

void
aosi_run_start(AosiRun *run)
{
	const AosiProgram *program = run->program;

	run->pile.owner = run->owner;
	run->states = aosi_pile_zalloc(&run->pile, program->node_count * sizeof(AosiNodeState));
	for (int i = 0; i < program->node_count; i++)
	{
		run->states[i].scale = -1;
		if (program->nodes[i]->op == AOSI_OP_IN)
			index_list(run, program->nodes[i], &run->states[i].list);
	}
}

AosiFrame *
aosi_frame(AosiRun *run, AosiWorker *worker)
{
	AosiFrame *frame = run->frames[worker->index];

	if (frame == NULL)
	{
		frame = aosi_block_zalloc(run->owner, sizeof(AosiFrame));
		frame->run = run;
		frame->simd = run->simd;
		frame->pile.owner = frame->batch_pile.owner = run->owner;
		frame->registers =
			aosi_pile_zalloc(&frame->pile, run->program->node_count * sizeof(AosiRegister *));
		run->frames[worker->index] = frame;
	}
	frame->worker = worker;
	return frame;
}

void
aosi_frame_next_batch(AosiFrame *frame, int count)
{
	AosiBatch *batch = &frame->batch;

	frame->stamp++;
	if (batch->count != count)
	{
		batch->count = count;
		batch->words = aosi_mask_words(count);
		aosi_mask_first(&batch->all, count);
	}
	if (frame->batch_pile.newest != NULL)
		aosi_pile_reset(&frame->batch_pile);
	aosi_poll(frame->worker);
}

int64_t *
aosi_frame_buffers(AosiFrame *frame, int count)
{
	frame->buffers =
		aosi_block_grow(frame->run->owner, frame->buffers, 0, count * AOSI_LANES * sizeof(int64_t));
	return frame->buffers;
}

/* The stamp of a register that holds for every batch. */
#define FOREVER UINT64_MAX

const AosiRegister *
aosi_evaluate(AosiFrame *frame, const AosiNode *node, const AosiMask *active)
{
	AosiRegister *out = frame->registers[node->id];

	if (out == NULL)
	{
		out = aosi_pile_zalloc(&frame->pile, sizeof(AosiRegister));
		if (node->type != AOSI_LANE_BOOL)
			out->words = aosi_alloc_words(frame);
		frame->registers[node->id] = out;
	}
	if (out->stamp == FOREVER)
		return out;

	AosiMask wanted = *active;

	if (out->stamp == frame->stamp)
	{
		aosi_mask_minus(&wanted, active, &out->done);
		if (!aosi_mask_any(&wanted))
			return out;
		aosi_mask_or(&wanted, active, &out->done);
		if (frame->spoiled_stamp == frame->stamp)
			aosi_mask_minus(&wanted, &wanted, &frame->spoiled);
	}
	out->is_uniform = out->is_bounded = false;
	out->form = AOSI_FORM_SCALED;
	if (!aosi_mask_any(&wanted))
		return out;

	/* A kernel adds to `done` if it has filled more lanes than were wanted. */
	out->done = wanted;
	kernels[node->op](frame, node, &wanted, out);
	out->stamp = node->op == AOSI_OP_CONSTANT ? FOREVER : frame->stamp;
	return out;
}

bool
aosi_filter(AosiFrame *frame, const AosiNode *node, AosiMask *active)
{
	const AosiRegister *test = aosi_evaluate(frame, node, active);

	aosi_mask_and(active, active, &test->truth);
	aosi_mask_minus(active, active, &test->nulls);
	return aosi_mask_any(active);
}

void
aosi_strict_arguments(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
					  AosiRegister *out, const AosiRegister **args, AosiMask *live)
{
	for (int i = 0; i < node->arg_count; i++)
		args[i] = aosi_evaluate(frame, node->args[i], active);
	aosi_mask_or(&out->nulls, &args[0]->nulls, &args[node->arg_count - 1]->nulls);
	aosi_mask_minus(live, active, &out->nulls);
}

AosiScalar
aosi_lane(const AosiFrame *frame, const AosiNode *node, int lane)
{
	const AosiRegister *in = frame->registers[node->id];
	AosiScalar value = {.isnull = aosi_mask_test(&in->nulls, lane)};

	if (value.isnull)
		return value;
	if (node->type == AOSI_LANE_BOOL)
		value.word = aosi_mask_test(&in->truth, lane);
	else if (node->type == AOSI_LANE_NUMBER)
		value.number = aosi_number_at(in, lane);
	else
		value.word = in->words[lane];
	return value;
}

void
aosi_store_lane(const AosiNode *node, AosiRegister *out, int lane, const AosiScalar *value)
{
	aosi_mask_put(&out->nulls, lane, value->isnull);
	if (node->type == AOSI_LANE_BOOL)
		aosi_mask_put(&out->truth, lane, value->word != 0);
	else if (node->type == AOSI_LANE_NUMBER)
		out->numbers[lane] = value->number;
	else
		out->words[lane] = value->word;
}

void
aosi_store_uniform(AosiFrame *frame, const AosiNode *node, AosiRegister *out,
				   const AosiScalar *value)
{
	bool is_constant = node->op == AOSI_OP_CONSTANT;
	int words = is_constant ? AOSI_MASK_WORDS : frame->batch.words;
	int64_t word = value->word;

	out->is_uniform = true;
	aosi_mask_fill(&out->nulls, value->isnull);
	if (node->type == AOSI_LANE_BOOL)
	{
		aosi_mask_fill(&out->truth, word != 0);
		return;
	}
	if (node->type == AOSI_LANE_NUMBER)
	{
		if (!aosi_number_fits_word(&value->number))
		{
			aosi_numbers_widen(frame, out, NULL);
			for (int i = 0; i < words * 64; i++)
				out->numbers[i] = value->number;
			return;
		}
		word = (int64_t) value->number.value;
		out->form = AOSI_FORM_SCALED;
		out->scale = value->number.scale;
	}
	frame->simd->fill(word, words, out->words);
	aosi_set_bounds(out, word, word);
}

void
aosi_register_bounds(const AosiFrame *frame, const AosiRegister *in, const AosiMask *live,
					 int64_t *min, int64_t *max)
{
	*min = in->min;
	*max = in->max;
	if (!in->is_bounded)
		frame->simd->bounds(in->words, live, frame->batch.words, min, max);
}

void
aosi_keep_outside(const AosiFrame *frame, const int64_t *words, int64_t low, int64_t high,
				  AosiMask *lanes)
{
	AosiMask inside = {0};

	frame->simd->within(words, sizeof(int64_t), frame->batch.words, low,
						(uint64_t) high - (uint64_t) low, &inside);
	aosi_mask_minus(lanes, lanes, &inside);
}

static const int64_t *
key_words(AosiFrame *frame, const AosiNode *node, const AosiMask *active, bool may_overwrite,
		  int64_t *buffer)
{
	const AosiRegister *in = aosi_evaluate(frame, node, active);
	const AosiSimd *simd = frame->simd;
	int words = frame->batch.words;
	AosiMask idle;

	aosi_mask_minus(&idle, &frame->batch.all, active);
	if (node->type == AOSI_LANE_BOOL)
	{
		simd->fill(0, words, buffer);
		simd->blend_value(1, &in->truth, words, buffer);
	}
	else
	{
		if (!in->is_bounded || in->min <= AOSI_NULL_WORD)
		{
			AosiMask reserved = {0};

			simd->within(in->words, sizeof(int64_t), words, AOSI_NULL_WORD, 0, &reserved);
			aosi_mask_minus(&reserved, &reserved, &in->nulls);
			if (aosi_mask_meets(&reserved, active))
				return NULL;
		}
		if (!aosi_mask_meets(&in->nulls, active) && (in->is_uniform || !aosi_mask_any(&idle)))
			return in->words;
		if (may_overwrite && !aosi_mask_meets(&in->nulls, active) &&
			simd->count(&idle) <= AOSI_FEW_LANES)
		{
			int64_t word = in->words[aosi_mask_lowest(active)];

			aosi_for_each_lane(lane, &idle) in->words[lane] = word;
			frame->spoiled_stamp = frame->stamp;
			frame->spoiled = idle;
			return in->words;
		}
		memcpy(buffer, in->words, words * 64 * sizeof(int64_t));
	}
	simd->blend_value(AOSI_NULL_WORD, &in->nulls, words, buffer);
	simd->blend_value(buffer[aosi_mask_lowest(active)], &idle, words, buffer);
	return buffer;
}

const int64_t *
aosi_key_words(AosiFrame *frame, const AosiNode *node, const AosiMask *active, int64_t *buffer)
{
	return key_words(frame, node, active, false, buffer);
}

const int64_t *
aosi_sink_key_words(AosiFrame *frame, const AosiNode *node, const AosiMask *active, int64_t *buffer)
{
	return key_words(frame, node, active, true, buffer);
}
