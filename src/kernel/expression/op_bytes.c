/*
 * Kernels for values that are passed by reference, and the hashes of join keys.
 */
#include "kernel/expression/ops.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

void
aosi_op_view(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *codes;
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, &codes, &live);

	const AosiDictionary *dictionary = &aosi_vector_of(frame, node->args[0])->dictionary;

	/* Whoever wants the views is about to read the bytes, which may lie far apart. */
	aosi_for_each_lane(lane, &live) __builtin_prefetch(dictionary->offsets + codes->words[lane]);
	aosi_for_each_lane(lane, &live)
	{
		AosiValue value = aosi_dictionary_value(dictionary, (uint32_t) codes->words[lane]);

		__builtin_prefetch(value.data, 0, 2);
		__builtin_prefetch(value.data + value.size, 0, 2);
		out->words[lane] = aosi_view(value, &frame->batch_pile);
	}
}

static inline AosiValue
compared_bytes(const AosiNode *node, int64_t view)
{
	return node->is_padded ? aosi_without_padding(aosi_view_value(view)) : aosi_view_value(view);
}

void
aosi_op_intern(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiValue values[AOSI_LANES];
	int64_t symbols[AOSI_LANES];
	const AosiRegister *views;
	AosiMask live;
	int count = 0;

	aosi_strict_arguments(frame, node, active, out, &views, &live);
	aosi_for_each_lane(lane, &live) values[count++] = compared_bytes(node, views->words[lane]);
	aosi_symbols_intern(node->symbols, values, count, symbols);
	count = 0;
	aosi_for_each_lane(lane, &live) out->words[lane] = symbols[count++];
}

void
aosi_op_same(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *args[2];
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, args, &live);
	aosi_mask_fill(&out->truth, false);
	aosi_for_each_lane(lane, &live)
	{
		AosiValue a = compared_bytes(node, args[0]->words[lane]);
		AosiValue b = compared_bytes(node, args[1]->words[lane]);

		if (a.size == b.size && memcmp(a.data, b.data, a.size) == 0)
			aosi_mask_set(&out->truth, lane);
	}
}

void
aosi_op_hash(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *in;
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, &in, &live);
	if (node->args[0]->type == AOSI_LANE_NUMBER)
	{
		aosi_for_each_lane(lane, &live)
		{
			AosiNumber number = aosi_number_at(in, lane);

			out->words[lane] = aosi_number_hash(&number);
		}
		return;
	}
	aosi_for_each_lane(lane, &live)
	{
		AosiValue value = compared_bytes(node, in->words[lane]);

		out->words[lane] = (int64_t) XXH3_64bits(value.data, value.size);
	}
}

void
aosi_op_payload(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	const AosiRegister *in;
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, &in, &live);
	aosi_for_each_lane(lane, &live)
	{
		AosiNumber number = aosi_number_at(in, lane);
		AosiValue value = {.data = number.payload, .size = number.size};

		if (number.payload == NULL)
		{
			uint8_t *payload = aosi_pile_alloc(&frame->batch_pile, AOSI_NUMBER_BYTES);

			value = (AosiValue){.data = payload, .size = aosi_number_to_payload(&number, payload)};
		}
		out->words[lane] = aosi_view(value, &frame->batch_pile);
	}
}
