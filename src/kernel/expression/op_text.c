/*
 * The kernel for functions of text.
 */
#include "kernel/expression/ops.h"

/* Entries are searched in one pass if there are at most so many for each lane. */
#define MAX_SPREAD 4

/* One worker's, for one node. */
typedef struct TextState
{
	AosiTextWork work;

	/* For the compressed entries of the input that has this place. */
	AosiPhraseSearch *search;
	uint64_t place;
	bool can_search;
} TextState;

static const AosiPhraseSearch *
phrase_search(AosiFrame *frame, const AosiNode *node, const AosiDictionary *dictionary)
{
	TextState *state = frame->registers[node->id]->state;

	if (state->search == NULL || state->place != frame->batch.input->place)
	{
		if (state->search == NULL)
			state->search = aosi_pile_alloc(&frame->pile, sizeof(AosiPhraseSearch));
		state->place = frame->batch.input->place;
		state->can_search =
			aosi_phrase_search_start(state->search, dictionary->phrases, node->text->required);
	}
	return state->can_search ? state->search : NULL;
}

/*
 * For a test of a column that has a needle: keeps the lanes whose entries hold
 * it.  Returns false if they must be searched one by one.
 */
static bool
sift_entries(AosiFrame *frame, const AosiNode *node, AosiMask *live)
{
	const AosiNode *entry = node->args[0]->args[0];
	const AosiDictionary *dictionary = &aosi_vector_of(frame, entry)->dictionary;
	const int64_t *codes = aosi_evaluate(frame, entry, live)->words;

	if (dictionary->phrases != NULL)
	{
		const AosiPhraseSearch *search = phrase_search(frame, node, dictionary);

		return search != NULL &&
			   aosi_search_compressed(frame->simd, search, dictionary, codes, live);
	}

	bool holds[MAX_SPREAD * AOSI_LANES];
	_Alignas(64) uint8_t kept[AOSI_LANES] = {0};
	AosiMask found = {0};
	int64_t min;
	int64_t max;

	frame->simd->bounds(codes, live, frame->batch.words, &min, &max);
	if (min > max || max - min >= (int64_t) MAX_SPREAD * frame->simd->count(live) ||
		!aosi_search_entries(frame->simd, dictionary, (uint32_t) min, (uint32_t) (max - min + 1),
							 node->text->required, holds))
		return false;
	if (memchr(holds, true, max - min + 1) != NULL)
	{
		for (int i = 0; i < frame->batch.count; i++)
			kept[i] =
				holds[(uint64_t) (codes[i] - min) <= (uint64_t) (max - min) ? codes[i] - min : 0];
		frame->simd->within(kept, 1, frame->batch.words, 1, 0, &found);
	}
	aosi_mask_and(live, live, &found);
	return true;
}

static void
sift_views(AosiFrame *frame, const AosiNode *node, AosiMask *live)
{
	const int64_t *views = aosi_evaluate(frame, node->args[0], live)->words;
	AosiNeedle needle = node->text->required;

	aosi_for_each_lane(lane, live)
	{
		AosiValue string = aosi_view_value(views[lane]);

		if (aosi_find(string, needle) == NULL && (!needle.folds || aosi_is_ascii(string)))
			aosi_mask_put(live, lane, false);
	}
}

/* Clears the lanes that lack the needle.  Returns whether all others are sure to hold it. */
static bool
sift(AosiFrame *frame, const AosiNode *node, AosiMask *live)
{
	if (node->args[0]->op == AOSI_OP_VIEW && sift_entries(frame, node, live))
		return true;
	sift_views(frame, node, live);
	return !node->text->required.folds;
}

/* Sets `out`'s nulls, and `live` to the lanes that are left to the function. */
static void
find_live(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out,
		  AosiMask *live)
{
	const AosiTextCall *call = node->text;

	aosi_mask_fill(&out->nulls, false);
	aosi_mask_fill(&out->truth, false);
	for (int i = 0; i < node->arg_count; i++)
	{
		/* A column's views are made only for the lanes that stay. */
		const AosiNode *arg = node->args[i];
		const AosiRegister *in =
			aosi_evaluate(frame, arg->op == AOSI_OP_VIEW ? arg->args[0] : arg, active);

		if (!call->takes_nulls)
			aosi_mask_or(&out->nulls, &out->nulls, &in->nulls);
	}
	aosi_mask_minus(live, active, &out->nulls);
	if (call->required.text.size > 0 && sift(frame, node, live) && call->is_search)
	{
		out->truth = *live;
		aosi_mask_fill(live, false);
	}
}

static const AosiTextWork *
work_of(AosiFrame *frame, const AosiNode *node, AosiRegister *out)
{
	if (out->state == NULL)
	{
		TextState *state = out->state = aosi_pile_alloc(&frame->pile, sizeof(TextState));

		*state = (TextState){{.call = node->text, .pile = &frame->batch_pile}};
		if (node->text->regex.of_bytes != NULL)
			state->work.matcher = aosi_matcher_create(&frame->pile);
	}
	return &((TextState *) out->state)->work;
}

static inline AosiValue
argument(const AosiNode *arg, const AosiRegister *in, int lane)
{
	if (arg->type == AOSI_LANE_BYTES)
		return aosi_view_value(in->words[lane]);
	return (AosiValue){.integer = in->words[lane]};
}

/* Returns false if the lane is doubtful after all. */
static inline bool
store(AosiFrame *frame, const AosiNode *node, AosiValue result, int lane, AosiRegister *out)
{
	if (result.isnull)
		aosi_mask_set(&out->nulls, lane);
	else if (node->type == AOSI_LANE_BOOL)
		aosi_mask_put(&out->truth, lane, result.integer != 0);
	else if (node->type == AOSI_LANE_BYTES)
		out->words[lane] = aosi_view(result, &frame->batch_pile);
	else if (node->type == AOSI_LANE_NUMBER)
		out->numbers[lane] = (AosiNumber){.value = result.integer, .scale = (int32_t) result.size};
	else
	{
		out->words[lane] = result.integer;
		return result.integer >= node->low && result.integer <= node->high;
	}
	return true;
}

void
aosi_op_text(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiTextCall *call = node->text;
	const AosiTextWork *work = work_of(frame, node, out);
	const AosiRegister *in[AOSI_MAX_TEXT_ARGS];
	AosiValue args[AOSI_MAX_TEXT_ARGS];
	AosiMask doubtful = {0};
	AosiMask live;

	find_live(frame, node, active, out, &live);
	if (!aosi_mask_any(&live))
		return;
	for (int i = 0; i < node->arg_count; i++)
		in[i] = aosi_evaluate(frame, node->args[i], &live);
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_widen(frame, out, NULL);

	aosi_for_each_lane(lane, &live)
	{
		AosiValue result = {0};

		for (int i = 0; i < node->arg_count; i++)
			args[i] = call->takes_nulls && aosi_mask_test(&in[i]->nulls, lane)
						  ? (AosiValue){.isnull = true}
						  : argument(node->args[i], in[i], lane);
		if (call->is_padded)
			args[0] = aosi_without_padding(args[0]);
		if (work->matcher != NULL || args[0].size >= AOSI_LONG_VIEW)
			aosi_poll(frame->worker);
		if (!call->function(work, args, &result) || !store(frame, node, result, lane, out))
			aosi_mask_set(&doubtful, lane);
	}
	aosi_ask_lanes(frame, node, &doubtful, out);
	if (node->type == AOSI_LANE_NUMBER)
		aosi_numbers_narrow(frame, out, active);
}
