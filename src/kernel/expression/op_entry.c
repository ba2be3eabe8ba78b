/*
 * Expressions of one dictionary column, evaluated once for each entry that an
 * active lane uses.
 *
 * Workers share the answers without a lock.  A word is stored before its kind
 * and read after it, and two workers that race store the same value.
 */
#include "kernel/expression/answer.h"

/* The `translate` loop reads its table in parts of this size. */
#define TABLE_PADDING 16

/* Strings that kernels make are not remembered for a dictionary with more entries or bytes. */
#define MAX_STRING_ANSWERS 65536
#define MAX_STRING_BYTES (4 * 1024 * 1024)

/*
 * A cell has a small answer and its kind in 32 bits, so that a large dictionary
 * costs a row one cache miss.  It is the word plus the bias, or one of two marks.
 */
#define CELL_BIAS ((int64_t) 1 << 31)
#define CELL_UNKNOWN 0
#define CELL_NULL 1

/* What a node has learnt about each entry: kinds and words, or else cells. */
typedef struct AosiAnswers
{
	uint64_t lineage;
	uint32_t count;
	uint8_t *kinds; /* an AosiAnswerKind each */
	int64_t *words;
	uint32_t *cells;
	struct AosiAnswers *next;
} AosiAnswers;

/* One worker's, for one node. */
typedef struct EntryState
{
	AosiAnswers *answers; /* for the dictionary in hand */

	/* Those for a dictionary of no lineage are the worker's own, and end with its input. */
	uint64_t place;
	AosiPile pile;
} EntryState;

static bool
has_cells(const AosiNode *node)
{
	const AosiNode *body = node->body;

	return node->op == AOSI_OP_SYMBOL ||
		   (body != NULL && node->is_strict &&
			(node->type == AOSI_LANE_SYMBOL ||
			 (body->op == AOSI_OP_TEXT && node->type == AOSI_LANE_INT && body->high <= INT32_MAX)));
}

static size_t
answers_bytes(const AosiNode *node, size_t count)
{
	if (has_cells(node))
		return sizeof(AosiAnswers) + (count + 1) * sizeof(uint32_t);

	size_t words = node->type == AOSI_LANE_BOOL ? 0 : count + 1;

	return sizeof(AosiAnswers) + words * sizeof(int64_t) + count + TABLE_PADDING;
}

/* A NULL row has code 0 even if the dictionary is empty. */
static AosiAnswers *
make_answers(void *memory, const AosiNode *node, uint64_t lineage, uint32_t count)
{
	AosiAnswers *answers = memory;

	if (has_cells(node))
	{
		memset(memory, 0, answers_bytes(node, count));
		*answers = (AosiAnswers){lineage, count, .cells = (uint32_t *) (answers + 1)};
		return answers;
	}

	uint8_t *kinds = (uint8_t *) memory + answers_bytes(node, count) - count - TABLE_PADDING;

	*answers =
		(AosiAnswers){.lineage = lineage,
					  .count = count,
					  .kinds = memset(kinds, 0, (size_t) count + TABLE_PADDING),
					  .words = node->type == AOSI_LANE_BOOL ? NULL : (int64_t *) (answers + 1)};
	return answers;
}

static void
inherit_answers(AosiAnswers *answers, const AosiAnswers *from)
{
	for (uint32_t i = 0; i < from->count && from->cells != NULL; i++)
		answers->cells[i] = __atomic_load_n(&from->cells[i], __ATOMIC_ACQUIRE);
	for (uint32_t i = 0; i < from->count && from->cells == NULL; i++)
	{
		answers->kinds[i] = __atomic_load_n(&from->kinds[i], __ATOMIC_ACQUIRE);
		if (answers->words != NULL && answers->kinds[i] != AOSI_ANSWER_UNKNOWN)
			answers->words[i] = __atomic_load_n(&from->words[i], __ATOMIC_RELAXED);
	}
}

static AosiAnswers *
shared_answers(AosiRun *run, const AosiNode *node, const AosiDictionary *dictionary)
{
	for (;;)
	{
		AosiAnswers *first = atomic_load(&run->states[node->id].answers);
		AosiAnswers *known = first;

		while (known != NULL && known->lineage != dictionary->lineage)
			known = known->next;
		if (known != NULL && known->count >= dictionary->count)
			return known;

		/* The dictionaries of a lineage tend to grow from one input to the next. */
		uint32_t count = dictionary->count + (known != NULL ? known->count : 0);
		AosiAnswers *answers =
			make_answers(aosi_block_alloc(run->owner, answers_bytes(node, count)), node,
						 dictionary->lineage, count);

		if (known != NULL)
			inherit_answers(answers, known);
		answers->next = first;
		if (atomic_compare_exchange_strong(&run->states[node->id].answers, &first, answers))
			return answers;
		aosi_block_free(answers);
	}
}

static AosiAnswers *
find_answers(AosiFrame *frame, const AosiNode *node, const AosiDictionary *dictionary,
			 AosiRegister *out)
{
	EntryState *state = out->state;

	if (state == NULL)
	{
		state = out->state = aosi_pile_zalloc(&frame->pile, sizeof(EntryState));
		state->pile.owner = frame->run->owner;
	}
	if (state->answers != NULL && state->answers->lineage == dictionary->lineage &&
		(dictionary->lineage != 0 ? state->answers->count >= dictionary->count
								  : state->place == frame->batch.input->place))
		return state->answers;
	if (dictionary->lineage != 0)
		return state->answers = shared_answers(frame->run, node, dictionary);
	aosi_pile_reset(&state->pile);
	state->place = frame->batch.input->place;
	return state->answers =
			   make_answers(aosi_pile_alloc(&state->pile, answers_bytes(node, dictionary->count)),
							node, 0, dictionary->count);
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
	EntryState *ours = frame->registers[node->id]->state;
	AosiAnswers *answers = ours->answers;
	AosiPile *pile = answers->lineage == 0 ? &ours->pile : &frame->run->pile;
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

/* A lane's value, with a copy in `pile` of what it points at. */
static AosiScalar
lasting_lane(const AosiFrame *frame, const AosiNode *node, int lane, AosiPile *pile)
{
	AosiScalar value = aosi_lane(frame, node, lane);

	if (value.number.payload != NULL)
		value.number.payload = memcpy(aosi_pile_alloc(pile, value.number.size),
									  value.number.payload, value.number.size);
	if (node->type == AOSI_LANE_BYTES && !value.isnull)
	{
		AosiValue bytes = aosi_view_value(value.word);

		bytes.data = memcpy(aosi_pile_alloc(pile, bytes.size), bytes.data, bytes.size);
		value.word = aosi_view(bytes, pile);
	}
	return value;
}

/* One lane for each code, or a few. */
static AosiMask
choose_lanes(const int64_t *codes, const AosiMask *lanes, const AosiAnswers *answers)
{
	uint32_t latest[AOSI_LANES] = {0};
	AosiMask chosen = {0};

	aosi_for_each_lane(lane, lanes)
	{
		uint32_t code = (uint32_t) codes[lane];

		if (latest[code % AOSI_LANES] != code + 1)
			aosi_mask_set(&chosen, lane);
		latest[code % AOSI_LANES] = code + 1;
		if (answers->words != NULL)
			__builtin_prefetch(answers->words + code, 1);
	}
	return chosen;
}

static void
compute_entries(AosiFrame *frame, const AosiNode *node, const int64_t *codes, const AosiMask *lanes,
				AosiAnswers *answers)
{
	EntryState *ours = frame->registers[node->id]->state;
	AosiPile *pile = answers->lineage == 0 ? &ours->pile : &frame->pile;
	AosiMask chosen = choose_lanes(codes, lanes, answers);

	aosi_evaluate(frame, node->body, &chosen);
	aosi_for_each_lane(lane, &chosen)
	{
		AosiScalar value = lasting_lane(frame, node->body, lane, pile);
		int64_t word;
		uint8_t kind = aosi_to_answer(frame, node, &value, pile, &word);

		publish(answers, codes[lane], kind, word);
	}
}

/* Learns the answers for the lanes, and notes their kinds. */
static void
resolve(AosiFrame *frame, const AosiNode *node, const AosiMask *lanes, AosiAnswers *answers,
		uint8_t *kinds)
{
	const int64_t *codes = aosi_evaluate(frame, node->args[0], lanes)->words;

	if (node->body != NULL)
		compute_entries(frame, node, codes, lanes, answers);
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
	uint32_t width = aosi_rows_of(batch, entry) == NULL ? vector->width : 0;
	const void *codes = width > 0 ? aosi_batch_codes(batch, vector) : NULL;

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

/* Whether answers that kernels give are worth keeping. */
static bool
repeats_enough(const AosiNode *node, const AosiVector *vector)
{
	const AosiDictionary *dictionary = &vector->dictionary;

	if (node->type == AOSI_LANE_BYTES && dictionary->count > 0 &&
		(dictionary->count > MAX_STRING_ANSWERS ||
		 dictionary->offsets[dictionary->count] > MAX_STRING_BYTES))
		return false;
	return dictionary->lineage != 0 || dictionary->count <= vector->rows / 2;
}

static void
run_body(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *body = aosi_evaluate(frame, node->body, active);
	const AosiMask none = {0};
	AosiMask live;

	out->nulls = body->nulls;
	out->truth = body->truth;
	aosi_mask_minus(&live, active, &out->nulls);
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_blend(frame, body, &live, &none, out);
	else if (node->type != AOSI_LANE_BOOL)
		memcpy(out->words, body->words, (size_t) frame->batch.words * 64 * sizeof(int64_t));
}

/* Computes the lanes into `out`, and fills the cells of those whose words fit. */
static void
fill_cells(AosiFrame *frame, const AosiNode *node, const int64_t *codes, const AosiMask *lanes,
		   AosiAnswers *answers, AosiRegister *out)
{
	if (node->op == AOSI_OP_SYMBOL)
	{
		const AosiDictionary *dictionary = &aosi_vector_of(frame, node->args[0])->dictionary;
		AosiValue values[AOSI_LANES];
		int64_t symbols[AOSI_LANES];
		int count = aosi_lane_entries(frame, dictionary, codes, lanes, values);

		for (int i = 0; i < count && node->is_padded; i++)
			values[i] = aosi_without_padding(values[i]);
		aosi_symbols_intern(node->symbols, values, count, symbols);
		count = 0;
		aosi_for_each_lane(lane, lanes) out->words[lane] = symbols[count++];
	}
	else
	{
		const AosiRegister *body = aosi_evaluate(frame, node->body, lanes);

		aosi_mask_blend(&out->nulls, &body->nulls, lanes);
		frame->simd->blend(body->words, lanes, frame->batch.words, out->words);
	}
	aosi_for_each_lane(lane, lanes)
	{
		uint64_t cell = (uint64_t) out->words[lane] + CELL_BIAS;

		if (aosi_mask_test(&out->nulls, lane))
			cell = CELL_NULL;
		else if (cell <= CELL_NULL || cell > UINT32_MAX)
			continue;
		__atomic_store_n(&answers->cells[codes[lane]], (uint32_t) cell, __ATOMIC_RELEASE);
	}
}

/* Those of the lanes whose cells, which `out` has, are marked so. */
static AosiMask
marked(const AosiFrame *frame, const AosiRegister *out, const AosiMask *lanes, int64_t mark)
{
	AosiMask found = {0};

	frame->simd->within(out->words, sizeof(int64_t), frame->batch.words, mark - CELL_BIAS, 0,
						&found);
	aosi_mask_and(&found, &found, lanes);
	return found;
}

/* Reads the lanes' cells into `out`, and returns the lanes that are unknown. */
static AosiMask
read_cells(AosiFrame *frame, const int64_t *codes, const AosiMask *lanes,
		   const AosiAnswers *answers, AosiRegister *out)
{
	const uint32_t *cells = answers->cells;
	int64_t *words = out->words;

	if (frame->simd->count(lanes) == frame->batch.count)
		for (int i = 0, count = frame->batch.count; i < count; i++)
			words[i] = __atomic_load_n(&cells[codes[i]], __ATOMIC_RELAXED) - CELL_BIAS;
	else
		aosi_for_each_lane(lane, lanes) words[lane] =
			__atomic_load_n(&cells[codes[lane]], __ATOMIC_RELAXED) - CELL_BIAS;
	atomic_thread_fence(memory_order_acquire);

	AosiMask nulls = marked(frame, out, lanes, CELL_NULL);

	aosi_mask_blend(&out->nulls, &nulls, lanes);
	return marked(frame, out, lanes, CELL_UNKNOWN);
}

static void
answer_by_cells(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
				AosiAnswers *answers, AosiRegister *out)
{
	const AosiRegister *entry;
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, &entry, &live);

	AosiMask unknown = read_cells(frame, entry->words, &live, answers, out);

	if (!aosi_mask_any(&unknown))
		return;

	AosiMask chosen = choose_lanes(entry->words, &unknown, answers);

	fill_cells(frame, node, entry->words, &chosen, answers, out);
	aosi_mask_minus(&unknown, &unknown, &chosen);
	unknown = read_cells(frame, entry->words, &unknown, answers, out);
	if (aosi_mask_any(&unknown))
		fill_cells(frame, node, entry->words, &unknown, answers, out);
}

void
aosi_op_per_entry(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	_Alignas(64) uint8_t kinds[AOSI_LANES];
	const AosiBatch *batch = &frame->batch;
	const AosiNode *entry = node->args[0];
	const AosiVector *vector = aosi_vector_of(frame, entry);

	if (node->body != NULL && !repeats_enough(node, vector))
	{
		run_body(frame, node, active, out);
		return;
	}

	AosiAnswers *answers = find_answers(frame, node, &vector->dictionary, out);

	if (answers->cells != NULL)
	{
		answer_by_cells(frame, node, active, answers, out);
		return;
	}

	bool is_strict = node->is_strict;
	AosiMask unknown = {0};
	AosiMask nulls = {0};

	memset(kinds + (batch->words - 1) * 64, 0, 64);
	read_kinds(frame, entry, vector, answers, kinds);
	aosi_find_kind(frame, kinds, AOSI_ANSWER_UNKNOWN, &unknown);
	aosi_mask_and(&unknown, &unknown, active);
	if (vector->nulls != NULL)
	{
		aosi_load_nulls(frame, entry, &nulls);
		aosi_mask_and(&nulls, &nulls, active);
		aosi_mask_minus(&unknown, &unknown, &nulls);
	}
	if (aosi_mask_any(&unknown))
		resolve(frame, node, &unknown, answers, kinds);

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
	if (node->is_padded ||
		!aosi_symbols_cover(node->symbols, &aosi_vector_of(frame, node->args[0])->dictionary))
		aosi_op_per_entry(frame, node, active, out);
	else
		aosi_op_column(frame, node->args[0], active, out);
}
