/*
 * Kernels that sinks need: the words by which rows are grouped, and their places.
 */
#include "kernel/expression/ops.h"

/* Gives a number its word, or else the bytes that stand for it. */
static bool
code_number(AosiFrame *frame, const AosiNode *node, AosiNumber number, int64_t *word,
			AosiValue *bytes)
{
	uint8_t *buffer = NULL;

	*word = (int64_t) number.value;
	if (number.payload != NULL)
		buffer = aosi_pile_alloc(&frame->batch_pile, number.size + AOSI_NUMBER_BYTES);
	if (node->scale < 0 && number.payload != NULL)
		number = aosi_number_shortest(&number, buffer);
	if ((node->scale < 0 ? aosi_number_to_key(&number, word)
						 : aosi_number_fits_word(&number) && number.scale == node->scale) &&
		!aosi_is_reserved(*word))
		return true;
	*bytes = (AosiValue){.data = number.payload, .size = number.size};
	if (number.payload != NULL)
		return false;
	if (node->scale < 0)
		number = aosi_number_shortest(&number, NULL);
	buffer = aosi_pile_alloc(&frame->batch_pile, AOSI_NUMBER_BYTES);
	*bytes = (AosiValue){.data = buffer, .size = aosi_number_to_payload(&number, buffer)};
	return false;
}

/* Returns false unless the bounds prove that no lane needs an escape. */
static bool
code_all(const AosiFrame *frame, const AosiNode *node, const AosiRegister *in, const AosiMask *live,
		 AosiRegister *out)
{
	int64_t factor = node->scale < 0 ? AOSI_KEY_SCALES : 1;
	int64_t min;
	int64_t max;

	if (in->form != AOSI_FORM_SCALED || in->scale != (node->scale < 0 ? 0 : node->scale))
		return false;
	aosi_register_bounds(frame, in, live, &min, &max);
	if (min < INT64_MIN / 2 / factor || max > INT64_MAX / 2 / factor)
		return false;
	frame->simd->widen(in->words, sizeof(int64_t), frame->batch.words, 0, factor, out->words);
	aosi_set_bounds(out, min * factor, max * factor);
	out->is_uniform = in->is_uniform;
	return true;
}

void
aosi_op_code(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiValue values[AOSI_LANES];
	int64_t symbols[AOSI_LANES];
	const AosiRegister *in;
	AosiMask escaped = {0};
	AosiMask live;
	int count = 0;

	aosi_strict_arguments(frame, node, active, out, &in, &live);
	if (!aosi_mask_any(&live) || code_all(frame, node, in, &live, out))
		return;
	aosi_for_each_lane(lane, &live)
	{
		out->words[lane] = in->words[lane];
		values[count] =
			(AosiValue){.data = (const uint8_t *) &in->words[lane], .size = sizeof(int64_t)};
		if (node->args[0]->type == AOSI_LANE_NUMBER
				? code_number(frame, node, aosi_number_at(in, lane), &out->words[lane],
							  &values[count])
				: !aosi_is_reserved(in->words[lane]))
			continue;
		aosi_mask_set(&escaped, lane);
		count++;
	}
	aosi_symbols_intern(node->symbols, values, count, symbols);
	count = 0;
	aosi_for_each_lane(lane, &escaped) out->words[lane] = AOSI_FIRST_ESCAPE + symbols[count++];
}

void
aosi_op_place(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiBatch *batch = &frame->batch;
	const uint32_t *rows = batch->rows;
	int64_t first = node->shift + (int64_t) batch->input->place + (rows == NULL ? batch->first : 0);
	int64_t *restrict words = out->words;

	(void) active;
	for (int i = 0, count = batch->count; i < count; i++)
		words[i] = first + (rows != NULL ? rows[i] : (uint32_t) i);
	out->done = batch->all;
}

void
aosi_op_given(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	(void) node, (void) active;
	out->done = frame->batch.all;
}
