/*
 * Kernels for values that are passed by reference, and the hashes of join keys.
 */
#include "kernel/expression/ops.h"
#include "vector/phrases.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

/* Room for expanded entries is taken in parts of this size. */
#define EXPANSION_BYTES (2 * sizeof(AosiRoom))

static void
expand_entries(AosiFrame *frame, const AosiPhrases *book, AosiValue *entries, int count)
{
	uint8_t *next = NULL;
	size_t room = 0;

	for (int i = 0; i < count; i++)
	{
		if (!aosi_is_literal(entries[i]) && room < aosi_expansion_bound(entries[i]))
			next = aosi_pile_alloc(&frame->batch_pile, room = EXPANSION_BYTES);
		entries[i] = aosi_expand(book, entries[i], next);
		if (entries[i].data == next)
		{
			next += entries[i].size;
			room -= entries[i].size;
		}
	}
}

/* Whoever wants the entries is about to read the bytes, which may lie far apart. */
int
aosi_lane_entries(AosiFrame *frame, const AosiDictionary *dictionary, const int64_t *codes,
				  const AosiMask *lanes, AosiValue *entries)
{
	int count = 0;

	aosi_for_each_lane(lane, lanes) __builtin_prefetch(dictionary->offsets + codes[lane]);
	aosi_for_each_lane(lane, lanes)
	{
		AosiValue value = entries[count++] =
			aosi_dictionary_value(dictionary, (uint32_t) codes[lane]);

		__builtin_prefetch(value.data, 0, 2);
		__builtin_prefetch(value.data + value.size, 0, 2);
	}
	if (dictionary->phrases != NULL)
		expand_entries(frame, dictionary->phrases, entries, count);
	return count;
}

void
aosi_op_view(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	AosiValue entries[AOSI_LANES];
	const AosiRegister *codes;
	AosiMask live;
	int count = 0;

	aosi_strict_arguments(frame, node, active, out, &codes, &live);
	aosi_lane_entries(frame, &aosi_vector_of(frame, node->args[0])->dictionary, codes->words, &live,
					  entries);
	aosi_for_each_lane(lane, &live) out->words[lane] =
		aosi_view(entries[count++], &frame->batch_pile);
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
aosi_op_order(AosiFrame *frame, const AosiNode *node, const AosiMask *active, AosiRegister *out)
{
	bool wants_less = node->comparison < AOSI_EQUAL;
	bool wants_equal =
		node->comparison == AOSI_LESS_EQUAL || node->comparison == AOSI_GREATER_EQUAL;
	const AosiRegister *args[2];
	AosiMask live;

	aosi_strict_arguments(frame, node, active, out, args, &live);
	aosi_mask_fill(&out->truth, false);
	aosi_for_each_lane(lane, &live)
	{
		AosiValue a = compared_bytes(node, args[0]->words[lane]);
		AosiValue b = compared_bytes(node, args[1]->words[lane]);
		int order = memcmp(a.data, b.data, a.size < b.size ? a.size : b.size);

		if (order == 0)
			order = (a.size > b.size) - (a.size < b.size);
		if (order == 0 ? wants_equal : (order < 0) == wants_less)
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
