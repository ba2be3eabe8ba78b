/*
 * Asking PostgreSQL: about doubtful lanes, constants, and expressions that have
 * no kernel.  Each worker remembers the answers for the arguments it has met.
 */
#include "kernel/expression/answer.h"

/* A memo is dropped if, when it is full, fewer than one look-up in this many has hit. */
#define WORST_HIT_RATIO 4

#define MEMO_CELLS 65536

static AosiScalar
ask_backend(AosiFrame *frame, const AosiNode *node, int lane, AosiPile *pile)
{
	AosiScalar value = frame->run->program->answer(node, frame, lane);

	frame->run->questions++;
	if (value.number.payload != NULL)
		value.number.payload = memcpy(aosi_pile_alloc(pile, value.number.size),
									  value.number.payload, value.number.size);
	if (node->type == AOSI_LANE_BYTES && !value.isnull)
		value.word =
			aosi_view((AosiValue){.data = value.number.payload, .size = value.number.size}, pile);
	return value;
}

static void
serve_lanes(void *argument)
{
	AosiQuestion *question = argument;
	AosiFrame *frame = question->frame;

	aosi_for_each_lane(lane, question->lanes)
	{
		AosiScalar value = ask_backend(frame, question->node, lane, &frame->batch_pile);

		aosi_store_lane(question->node, question->into, lane, &value);
	}
}

void
aosi_ask_lanes(AosiFrame *frame, const AosiNode *node, const AosiMask *doubtful, AosiRegister *out)
{
	if (!aosi_mask_any(doubtful))
		return;
	out->is_bounded = out->is_uniform = false;
	aosi_ask_question(serve_lanes, frame, node, doubtful, out);
}

uint8_t
aosi_to_answer(AosiFrame *frame, const AosiNode *node, const AosiScalar *value, AosiPile *pile,
			   int64_t *word)
{
	*word = value->word;
	if (value->isnull)
		return AOSI_ANSWER_NULL;
	if (node->type == AOSI_LANE_BOOL && value->word != 0)
		return AOSI_ANSWER_TRUE;
	if (node->type != AOSI_LANE_NUMBER)
		return AOSI_ANSWER_WORD;

	/* The first answer sets the scale. */
	int *shared = &frame->run->states[node->id].scale;
	int scale = __atomic_load_n(shared, __ATOMIC_RELAXED);

	if (scale < 0 && __atomic_compare_exchange_n(shared, &scale, value->number.scale, false,
												 __ATOMIC_RELAXED, __ATOMIC_RELAXED))
		scale = value->number.scale;
	if (aosi_number_fits_word(&value->number) && value->number.scale == scale)
	{
		*word = (int64_t) value->number.value;
		return AOSI_ANSWER_WORD;
	}
	*word = (intptr_t) memcpy(aosi_pile_alloc(pile, sizeof(AosiNumber)), &value->number,
							  sizeof(AosiNumber));
	return AOSI_ANSWER_NUMBER;
}

uint8_t
aosi_answer(AosiFrame *frame, const AosiNode *node, int lane, AosiPile *pile, int64_t *word)
{
	AosiScalar value = ask_backend(frame, node, lane, pile);

	return aosi_to_answer(frame, node, &value, pile, word);
}

static int
answer_scale(const AosiFrame *frame, const AosiNode *node)
{
	int scale = __atomic_load_n(&frame->run->states[node->id].scale, __ATOMIC_RELAXED);

	return scale < 0 ? 0 : scale;
}

static AosiScalar
to_scalar(uint8_t kind, int64_t word, int scale)
{
	AosiScalar value = {.isnull = kind == AOSI_ANSWER_NULL, .word = word};

	if (kind == AOSI_ANSWER_NUMBER)
		value.number = *(const AosiNumber *) (intptr_t) word;
	else
		value.number = (AosiNumber){.value = word, .scale = scale};
	return value;
}

void
aosi_load_answers(AosiFrame *frame, const AosiNode *node, const uint8_t *kinds,
				  const AosiMask *active, AosiRegister *out)
{
	AosiMask wide = {0};

	aosi_find_kind(frame, kinds, AOSI_ANSWER_NULL, &out->nulls);
	if (node->type == AOSI_LANE_BOOL)
		aosi_find_kind(frame, kinds, AOSI_ANSWER_TRUE, &out->truth);
	if (node->type != AOSI_LANE_NUMBER)
		return;

	out->scale = answer_scale(frame, node);
	aosi_find_kind(frame, kinds, AOSI_ANSWER_NUMBER, &wide);
	if (!aosi_mask_meets(&wide, active))
		return;
	aosi_numbers_widen(frame, out, NULL);
	aosi_for_each_lane(lane, active) out->numbers[lane] =
		to_scalar(kinds[lane], out->words[lane], out->scale).number;
	aosi_numbers_narrow(frame, out, active);
}

static void
serve_kept(void *argument)
{
	AosiQuestion *question = argument;
	AosiRun *run = question->frame->run;
	AosiNodeState *state = &run->states[question->node->id];

	if (state->kind == AOSI_ANSWER_UNKNOWN)
		__atomic_store_n(&state->kind,
						 aosi_answer(question->frame, question->node, *(int *) question->into,
									 &run->pile, &state->word),
						 __ATOMIC_RELEASE);
}

AosiScalar
aosi_kept_answer(AosiFrame *frame, const AosiNode *node, int lane)
{
	AosiNodeState *state = &frame->run->states[node->id];

	if (__atomic_load_n(&state->kind, __ATOMIC_ACQUIRE) == AOSI_ANSWER_UNKNOWN)
		aosi_ask_question(serve_kept, frame, node, NULL, &lane);
	return to_scalar(state->kind, state->word, answer_scale(frame, node));
}

/* It waits for a row that needs it, since it may raise an error or run a subquery. */
void
aosi_op_constant(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiScalar value = aosi_kept_answer(frame, node, aosi_mask_lowest(active));

	aosi_store_uniform(frame, node, out, &value);
}

/* Its rows are the arguments, then the answer's kind and word. */
typedef struct Memo
{
	AosiKeyTable table;
	AosiPile pile;
	bool is_dropped;
	uint64_t lookups;
	uint64_t stamp;
	uint64_t meanings[AOSI_MAX_KEYS]; /* what each argument's words are relative to */
	int64_t *buffers;
	uint32_t offsets[AOSI_LANES];
	_Alignas(64) uint8_t kinds[AOSI_LANES];
} Memo;

static Memo *
create_memo(AosiFrame *frame, const AosiNode *node)
{
	Memo *memo = aosi_pile_zalloc(&frame->pile, sizeof(Memo));

	memo->pile.owner = frame->run->owner;
	memo->table = (AosiKeyTable){.simd = frame->simd,
								 .owner = frame->run->owner,
								 .keys = node->arg_count,
								 .width = node->arg_count + 2,
								 .max_cells = MEMO_CELLS};
	memo->is_dropped = node->arg_count > AOSI_MAX_KEYS;
	if (!memo->is_dropped)
		memo->buffers =
			aosi_pile_zalloc(&frame->pile, node->arg_count * AOSI_LANES * sizeof(int64_t));
	return memo;
}

/* Two batches' words for an argument can be compared if this is the same. */
static uint64_t
meaning_of(const AosiFrame *frame, const AosiNode *arg)
{
	if (arg->type == AOSI_LANE_NUMBER)
		return frame->registers[arg->id]->scale;
	if (arg->type != AOSI_LANE_ENTRY)
		return 0;

	uint64_t lineage = aosi_vector_of(frame, arg)->dictionary.lineage;

	return lineage != 0 ? lineage : ~frame->batch.input->place;
}

/* Makes the memo fit for this batch.  Registers may point into it until the batch ends. */
static bool
prepare_memo(AosiFrame *frame, const AosiNode *node, Memo *memo)
{
	bool is_full =
		aosi_key_table_bytes(&memo->table, 0) + memo->pile.bytes > frame->run->memo_bytes;
	bool is_stale = false;

	for (int k = 0; k < node->arg_count; k++)
		is_stale |= memo->meanings[k] != meaning_of(frame, node->args[k]);
	if (memo->stamp == frame->stamp)
		return !is_stale;
	memo->stamp = frame->stamp;
	if (!is_full && !is_stale)
		return true;

	memo->is_dropped =
		is_full && (memo->lookups - memo->table.count) * WORST_HIT_RATIO < memo->lookups;
	memo->lookups = 0;
	aosi_key_table_free(&memo->table);
	aosi_pile_reset(&memo->pile);
	for (int k = 0; k < node->arg_count; k++)
		memo->meanings[k] = meaning_of(frame, node->args[k]);
	return !memo->is_dropped;
}

static bool
collect_keys(AosiFrame *frame, const AosiNode *node, const AosiMask *active, Memo *memo,
			 const int64_t **columns)
{
	for (int k = 0; k < node->arg_count; k++)
	{
		if (frame->registers[node->args[k]->id]->form != AOSI_FORM_SCALED ||
			node->args[k]->type == AOSI_LANE_BYTES)
			return false;
		columns[k] = aosi_key_words(frame, node->args[k], active, memo->buffers + k * AOSI_LANES);
		if (columns[k] == NULL)
			return false;
	}
	return true;
}

static inline int64_t *
memo_answer(const Memo *memo, int lane)
{
	return memo->table.rows + memo->offsets[lane] + memo->table.keys;
}

static void
serve_memo(void *argument)
{
	AosiQuestion *question = argument;
	Memo *memo = question->into;

	aosi_for_each_lane(lane, question->lanes)
	{
		int64_t *answer = memo_answer(memo, lane);

		if (answer[0] == AOSI_ANSWER_UNKNOWN)
			answer[0] = aosi_answer(question->frame, question->node, lane, &memo->pile, &answer[1]);
	}
}

static void
read_memo(Memo *memo, int count, int64_t *words)
{
	for (int i = 0; i < count; i++)
		memo->kinds[i] = (uint8_t) memo_answer(memo, i)[0];
	for (int i = 0; words != NULL && i < count; i++)
		words[i] = memo_answer(memo, i)[1];
}

static void
recall_uniform(AosiFrame *frame, const AosiNode *node, const AosiMask *active, Memo *memo,
			   AosiKeyColumns columns, AosiRegister *out)
{
	int lane = aosi_mask_lowest(active);
	AosiMask one = {0};

	aosi_key_table_add(&memo->table, columns, 1, &memo->offsets[lane]);

	const int64_t *answer = memo_answer(memo, lane);

	aosi_mask_set(&one, lane);
	if (answer[0] == AOSI_ANSWER_UNKNOWN)
		aosi_ask_question(serve_memo, frame, node, &one, memo);

	AosiScalar value = to_scalar((uint8_t) answer[0], answer[1], answer_scale(frame, node));

	aosi_store_uniform(frame, node, out, &value);
}

static void
recall(AosiFrame *frame, const AosiNode *node, const AosiMask *active, Memo *memo,
	   AosiKeyColumns columns, AosiRegister *out)
{
	AosiMask unknown = {0};

	aosi_key_table_add(&memo->table, columns, frame->batch.count, memo->offsets);
	read_memo(memo, frame->batch.count, out->words);
	aosi_find_kind(frame, memo->kinds, AOSI_ANSWER_UNKNOWN, &unknown);
	aosi_mask_and(&unknown, &unknown, active);
	if (aosi_mask_any(&unknown))
	{
		aosi_ask_question(serve_memo, frame, node, &unknown, memo);
		read_memo(memo, frame->batch.count, out->words);
	}
	aosi_load_answers(frame, node, memo->kinds, active, out);
}

void
aosi_op_ask(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	Memo *memo = out->state != NULL ? out->state : (out->state = create_memo(frame, node));
	const int64_t *columns[AOSI_MAX_KEYS];
	bool is_uniform = true;

	for (int k = 0; k < node->arg_count; k++)
		aosi_evaluate(frame, node->args[k], active);
	for (int k = 0; k < node->arg_count; k++)
		is_uniform &= frame->registers[node->args[k]->id]->is_uniform;

	if (!memo->is_dropped && prepare_memo(frame, node, memo) &&
		collect_keys(frame, node, active, memo, columns))
	{
		memo->lookups += frame->simd->count(active);
		(is_uniform ? recall_uniform : recall)(frame, node, active, memo, columns, out);
		return;
	}
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_widen(frame, out, NULL);
	aosi_ask_lanes(frame, node, active, out);
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_narrow(frame, out, active);
}
