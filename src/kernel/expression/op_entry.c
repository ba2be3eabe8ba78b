/*
 * Expressions of one dictionary column, or of one join's inner row, evaluated
 * once for each entry that an active lane uses.
 *
 * Workers share the answers without a lock.  A word is stored before its kind
 * and read after it, and two workers that race store the same.
 */
#include "kernel/expression/answer.h"

/* The `translate` loop reads its table in parts of this size. */
#define TABLE_PADDING 16

static void
allocate_answers(AosiAnswers *answers, const AosiNode *node, uint32_t count, AosiPile *pile)
{
	/* A NULL row has code 0 even if the dictionary is empty. */
	uint8_t *kinds = aosi_pile_zalloc(pile, (size_t) count + TABLE_PADDING);

	if (answers->count > 0)
		memcpy(kinds, answers->kinds, answers->count);
	answers->kinds = kinds;
	if (node->type != AOSI_LANE_BOOL)
	{
		int64_t *words = aosi_pile_alloc(pile, ((size_t) count + 1) * sizeof(int64_t));

		if (answers->count > 0)
			memcpy(words, answers->words, answers->count * sizeof(int64_t));
		answers->words = words;
	}
	answers->count = count;
}

/* Answers for lineage 0 end with the wave. */
static AosiAnswers *
find_answers(AosiRun *run, const AosiNode *node, uint64_t lineage, uint32_t count)
{
	AosiNodeState *state = &run->states[node->id];
	AosiPile *pile = lineage == 0 ? &run->wave_pile : &run->pile;
	AosiAnswers *answers = lineage == 0 ? NULL : state->answers;

	while (answers != NULL && answers->lineage != lineage)
		answers = answers->next;
	if (answers == NULL)
	{
		answers = aosi_pile_zalloc(pile, sizeof(AosiAnswers));
		answers->lineage = lineage;
		if (lineage != 0)
		{
			answers->next = state->answers;
			state->answers = answers;
		}
	}

	/* The dictionaries of a lineage tend to grow from one piece to the next. */
	if (answers->kinds == NULL || answers->count < count)
		allocate_answers(answers, node, count + answers->count, pile);
	return answers;
}

void
aosi_run_bind(AosiRun *run, AosiInput *input)
{
	const AosiProgram *program = run->program;

	input->answers = aosi_pile_zalloc(&run->wave_pile, program->node_count * sizeof(AosiAnswers *));
	for (int i = 0; i < program->node_count; i++)
	{
		const AosiNode *node = program->nodes[i];

		if (node->op != AOSI_OP_PER_ENTRY && node->op != AOSI_OP_SYMBOL)
			continue;

		const AosiNode *entry = node->args[0];

		if (entry->op == AOSI_OP_MATCH)
		{
			input->answers[i] = find_answers(run, node, 1, run->inner[entry->index].count + 1);
			continue;
		}

		const AosiDictionary *dictionary = &input->vectors[entry->index]->dictionary;

		if (node->op == AOSI_OP_PER_ENTRY || !aosi_symbols_cover(node->symbols, dictionary))
			input->answers[i] = find_answers(run, node, dictionary->lineage, dictionary->count);
	}
}

static inline uint8_t
kind_of(const AosiAnswers *answers, int64_t code)
{
	return __atomic_load_n(&answers->kinds[code], __ATOMIC_ACQUIRE);
}

static inline void
publish(AosiAnswers *answers, int64_t code, uint8_t kind, int64_t word)
{
	if (answers->words != NULL)
		__atomic_store_n(&answers->words[code], word, __ATOMIC_RELAXED);
	__atomic_store_n(&answers->kinds[code], kind, __ATOMIC_RELEASE);
}

static void
serve_entries(void *argument)
{
	AosiQuestion *question = argument;
	AosiFrame *frame = question->frame;
	const AosiNode *node = question->node;
	AosiNodeState *state = &frame->run->states[node->id];
	AosiAnswers *answers = frame->batch.input->answers[node->id];
	AosiPile *pile = answers->lineage == 0 ? &frame->run->wave_pile : &frame->run->pile;
	const int64_t *codes = frame->registers[node->args[0]->id]->words;
	uint8_t *kinds = question->into;

	aosi_for_each_lane(lane, question->lanes)
	{
		int64_t word;

		kinds[lane] = kind_of(answers, codes[lane]);
		if (kinds[lane] != AOSI_ANSWER_UNKNOWN)
			continue;
		kinds[lane] = aosi_answer(frame, node, lane, pile, &word);
		if (kinds[lane] == AOSI_ANSWER_TRUE && state->trues < node->forgotten_trues)
			state->trues++;
		else
			publish(answers, codes[lane], kinds[lane], word);
	}
}

static void
intern_entries(const AosiNode *node, const AosiDictionary *dictionary, const int64_t *codes,
			   const AosiMask *lanes, AosiAnswers *answers)
{
	AosiValue values[AOSI_LANES];
	int64_t symbols[AOSI_LANES];
	int count = 0;

	aosi_for_each_lane(lane, lanes) values[count++] =
		aosi_dictionary_value(dictionary, (uint32_t) codes[lane]);
	aosi_symbols_intern(node->symbols, values, count, symbols);
	count = 0;
	aosi_for_each_lane(lane, lanes)
		publish(answers, codes[lane], AOSI_ANSWER_WORD, symbols[count++]);
}

static void
match_entries(const AosiNode *node, const AosiDictionary *dictionary, const int64_t *codes,
			  const AosiMask *lanes, AosiAnswers *answers)
{
	aosi_for_each_lane(lane, lanes)
		__builtin_prefetch(dictionary->bytes + dictionary->offsets[codes[lane]]);
	aosi_for_each_lane(lane, lanes) if (kind_of(answers, codes[lane]) == AOSI_ANSWER_UNKNOWN)
	{
		AosiValue entry = aosi_dictionary_value(dictionary, (uint32_t) codes[lane]);
		bool matches = aosi_pattern_matches(node->pattern, entry);

		publish(answers, codes[lane], matches ? AOSI_ANSWER_TRUE : AOSI_ANSWER_WORD, 0);
	}
}

/* Learns the answers for the lanes, and notes their kinds. */
static void
resolve(AosiFrame *frame, const AosiNode *node, const AosiVector *vector, const AosiMask *lanes,
		AosiAnswers *answers, uint8_t *kinds)
{
	const int64_t *codes = aosi_evaluate(frame, node->args[0], lanes)->words;

	if (node->op == AOSI_OP_SYMBOL)
		intern_entries(node, &vector->dictionary, codes, lanes, answers);
	else if (node->pattern != NULL)
		match_entries(node, &vector->dictionary, codes, lanes, answers);
	else
	{
		aosi_ask_question(serve_entries, frame, node, lanes, kinds);
		return;
	}
	aosi_for_each_lane(lane, lanes) kinds[lane] = kind_of(answers, codes[lane]);
}

#define READ_KINDS(type, codes)                                                                    \
	for (int i = 0; i < count; i++)                                                                \
	kinds[i] = __atomic_load_n(&table[((const type *) (codes))[i]], __ATOMIC_RELAXED)

/* Reads the kind of every lane, from the vector's own codes if it can. */
static void
read_kinds(AosiFrame *frame, const AosiNode *entry, const AosiVector *vector,
		   const AosiAnswers *answers, uint8_t *restrict kinds)
{
	const AosiBatch *batch = &frame->batch;
	const uint8_t *table = answers->kinds;
	int count = batch->count;
	uint32_t width = vector != NULL && batch->rows == NULL ? vector->width : 0;
	const void *codes = width > 0 ? aosi_batch_codes(batch, vector) : NULL;

	if (vector == NULL)
	{
		codes = batch->matches[entry->index];
		width = sizeof(uint32_t);
	}
	if (width == 1)
		frame->simd->translate(codes, batch->words, table,
							   vector->dictionary.count < 256 ? vector->dictionary.count : 256,
							   kinds);
	else if (width == 2)
		READ_KINDS(uint16_t, codes);
	else if (width == 4)
		READ_KINDS(uint32_t, codes);
	else
	{
		codes = aosi_evaluate(frame, entry, &batch->all)->words;
		READ_KINDS(int64_t, codes);
	}
	atomic_thread_fence(memory_order_acquire);
}

static void
answer_nulls(AosiFrame *frame, const AosiNode *node, const AosiMask *nulls, uint8_t *kinds,
			 AosiRegister *out)
{
	const AosiNodeState *state = &frame->run->states[node->id];

	aosi_evaluate(frame, node->args[0], nulls);
	aosi_kept_answer(frame, node, aosi_mask_lowest(nulls));
	aosi_for_each_lane(lane, nulls) kinds[lane] = state->kind;
	if (out->words != NULL)
		frame->simd->blend_value(state->word, nulls, frame->batch.words, out->words);
}

void
aosi_op_per_entry(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	_Alignas(64) uint8_t kinds[AOSI_LANES];
	const AosiBatch *batch = &frame->batch;
	const AosiNode *entry = node->args[0];
	const AosiVector *vector =
		entry->op == AOSI_OP_COLUMN ? batch->input->vectors[entry->index] : NULL;
	AosiAnswers *answers = batch->input->answers[node->id];
	bool is_strict = node->op == AOSI_OP_SYMBOL || node->pattern != NULL;
	AosiMask unknown = {0};
	AosiMask nulls = {0};

	memset(kinds + (batch->words - 1) * 64, 0, 64);
	read_kinds(frame, entry, vector, answers, kinds);
	aosi_find_kind(frame, kinds, AOSI_ANSWER_UNKNOWN, &unknown);
	aosi_mask_and(&unknown, &unknown, active);
	if (vector != NULL && vector->nulls != NULL)
	{
		aosi_load_nulls(batch, vector, &nulls);
		aosi_mask_and(&nulls, &nulls, active);
		aosi_mask_minus(&unknown, &unknown, &nulls);
	}
	if (aosi_mask_any(&unknown))
		resolve(frame, node, vector, &unknown, answers, kinds);

	if (node->type != AOSI_LANE_BOOL)
	{
		const int64_t *codes = aosi_evaluate(frame, entry, active)->words;
		const int64_t *table = answers->words;
		int64_t *words = out->words;

		for (int i = 0, count = batch->count; i < count; i++)
			words[i] = __atomic_load_n(&table[codes[i]], __ATOMIC_RELAXED);
	}
	if (!is_strict && aosi_mask_any(&nulls))
		answer_nulls(frame, node, &nulls, kinds, out);
	aosi_load_answers(frame, node, kinds, active, out);
	if (is_strict)
		aosi_mask_or(&out->nulls, &out->nulls, &nulls);
}

void
aosi_op_symbol(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	if (frame->batch.input->answers[node->id] != NULL)
		aosi_op_per_entry(frame, node, active, out);
	else
		aosi_op_column(frame, node->args[0], active, out);
}
