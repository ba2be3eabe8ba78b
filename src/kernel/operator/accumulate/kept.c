/*
 * Accumulators that keep the value of one row: the first, or an extreme that is
 * no integer.  Of two equal extremes the later wins, as in PostgreSQL.
 */
#include "kernel/operator/accumulate/steps.h"

/* The form of a first value whose row has just won. */
#define PENDING UINT8_MAX

static inline void
keep_number(AosiKept *kept, AosiNumber number, int64_t seen, int better)
{
	AosiNumber old = kept_number(kept);
	int comparison = number.scale == old.scale
						 ? (number.value > old.value) - (number.value < old.value)
						 : aosi_number_compare(&number, &old);

	if (kept->seen != 0 && comparison != better && (comparison != 0 || seen < kept->seen))
		return;
	kept->seen = seen;
	kept->word = (int64_t) number.value;
	kept->more[0] = (int64_t) (number.value >> 64);
	kept->form = (uint8_t) number.scale;
}

static void
feed_numbers(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	const AosiRegister *in = feed->values;
	const int64_t *places = places_of(feed);
	int better = accumulator->is_max ? 1 : -1;
	AosiFeed rest = *feed;
	AosiMask opaque = {0};

	FOR_EACH_STATE(AosiKept, feed,
				   in->form == AOSI_FORM_WIDE && in->numbers[i].payload != NULL
					   ? aosi_mask_set(&opaque, i)
					   : keep_number(state, aosi_number_at(in, i), 1 + places[i], better));
	rest.live = &opaque;
	if (aosi_mask_any(&opaque))
		aosi_accumulate_rest(accumulator, &rest);
}

static inline void
keep_interval(AosiIntervalState *kept, AosiInterval interval, int64_t seen, bool is_max)
{
	AosiInt128 span = aosi_interval_span(interval);
	AosiInt128 old = aosi_interval_span(kept->interval);

	if (kept->count == 0 || (span == old ? seen >= kept->count : (span > old) == is_max))
	{
		kept->count = seen;
		kept->interval = interval;
	}
}

static void
keep_symbol(const AosiAccumulator *accumulator, AosiKept *kept, int64_t symbol)
{
	if (kept->seen != 0 && symbol != kept->word)
	{
		AosiValue a = aosi_symbol_value(accumulator->symbols, symbol);
		AosiValue b = aosi_symbol_value(accumulator->symbols, kept->word);
		int comparison = accumulator->compare != NULL
							 ? accumulator->compare(accumulator->order, a, b)
							 : aosi_compare_bytes(a, b);

		if (accumulator->is_max ? comparison < 0 : comparison > 0)
			return;
	}
	kept->seen = 1;
	kept->word = symbol;
}

typedef struct SymbolRequest
{
	const AosiAccumulator *accumulator;
	const AosiFeed *feed;
} SymbolRequest;

static void
feed_symbols(void *argument)
{
	const SymbolRequest *request = argument;
	const int64_t *symbols = request->feed->values->words;

	FOR_EACH_STATE(AosiKept, request->feed, keep_symbol(request->accumulator, state, symbols[i]));
}

/* Ranks are kept so that the less is the earlier, and as 0 if they are NULL. */
static inline bool
comes_before(const AosiAccumulator *accumulator, const int64_t *ranks, unsigned nulls, int64_t seen,
			 const AosiKept *kept)
{
	if (kept->seen == 0)
		return true;
	for (int k = 0; k < accumulator->key_count; k++)
	{
		if (((nulls ^ kept->null_ranks) >> k & 1) != 0)
			return ((nulls >> k & 1) != 0) == accumulator->keys[k].has_nulls_first;
		if (ranks[k] != kept->more[k])
			return ranks[k] < kept->more[k];
	}
	return accumulator->is_max ? seen >= kept->seen : seen < kept->seen;
}

/* Lists the lanes that come before what their groups had. */
static int
find_winners(const AosiAccumulator *accumulator, const AosiFeed *feed, uint16_t *winners)
{
	const AosiRegister *keys[AOSI_MAX_RANKS] = {0};
	const int64_t *places = places_of(feed);
	int key_count = accumulator->key_count;
	int count = 0;

	for (int k = 0; k < key_count; k++)
		keys[k] = aosi_evaluate(feed->frame, feed->fields[accumulator->keys[k].field], feed->live);

	bool is_plain = key_count > 0 && !aosi_mask_meets(&keys[0]->nulls, feed->live);
	int64_t flip = is_plain && accumulator->keys[0].is_descending ? -1 : 0;

	aosi_for_each_lane(lane, feed->live)
	{
		AosiKept *kept = state_of(feed, lane);
		int64_t ranks[AOSI_MAX_RANKS];
		unsigned nulls = 0;

		if (is_plain && (keys[0]->words[lane] ^ flip) > kept->more[0] && kept->seen != 0 &&
			kept->null_ranks == 0)
			continue;
		for (int k = 0; k < key_count; k++)
		{
			bool isnull = aosi_mask_test(&keys[k]->nulls, lane);

			nulls |= (unsigned) isnull << k;
			ranks[k] =
				isnull ? 0 : keys[k]->words[lane] ^ (accumulator->keys[k].is_descending ? -1 : 0);
		}
		if (!comes_before(accumulator, ranks, nulls, 1 + places[lane], kept))
			continue;
		for (int k = 0; k < key_count; k++)
			((volatile int64_t *) kept->more)[k] = ranks[k];
		kept->seen = 1 + places[lane];
		kept->null_ranks = (uint8_t) nulls;
		kept->form = PENDING;
		winners[count++] = (uint16_t) lane;
	}
	return count;
}

bool
aosi_has_lasting_views(const AosiFrame *frame, const AosiNode *node)
{
	if (node->op != AOSI_OP_VIEW)
		return false;

	const AosiDictionary *dictionary = &aosi_vector_of(frame, node->args[0])->dictionary;

	/* The view of a long string points into the batch's pile. */
	return dictionary->lineage != 0 && !dictionary->is_transient &&
		   frame->batch_pile.newest == NULL;
}

static void
feed_first(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	uint16_t winners[AOSI_LANES];
	const AosiRegister *in = feed->values;
	int count = find_winners(accumulator, feed, winners);
	bool copies = accumulator->type == AOSI_LANE_BYTES && feed->frame != NULL &&
				  !aosi_has_lasting_views(feed->frame, feed->argument);

	/* The last of a group's winners has beaten the others. */
	while (count-- > 0)
	{
		int lane = winners[count];
		AosiKept *kept = state_of(feed, lane);
		AosiField field = {AOSI_FIELD_WORD, {.integer = in->words[lane]}};
		uint8_t buffer[AOSI_NUMBER_BYTES];

		if (kept->form != PENDING)
			continue;
		if (aosi_mask_test(&in->nulls, lane))
			field.form = AOSI_FIELD_NULL;
		else if (copies)
			field = (AosiField){AOSI_FIELD_BYTES, aosi_view_value(in->words[lane])};
		else if (accumulator->type == AOSI_LANE_NUMBER)
		{
			AosiNumber number = aosi_number_at(in, lane);

			field = aosi_number_field(&number, buffer);
		}
		kept->form = (uint8_t) field.form;
		kept->word = field.value.integer;
		if (field.form == AOSI_FIELD_BYTES)
			aosi_list_replace(&kept->list, field.value, feed->lists);
	}
}

AosiField
aosi_first_value(const AosiAccumulator *accumulator, const AosiKept *kept, AosiListReader *reader)
{
	AosiField field = {kept->form, {.integer = kept->word}};

	if (kept->form == AOSI_FIELD_BYTES)
	{
		aosi_list_open(reader, &kept->list);
		if (!aosi_list_read(reader, &field.value))
			field.value = (AosiValue){.data = (const uint8_t *) ""};
	}
	else if (kept->form == AOSI_FIELD_WORD && accumulator->type == AOSI_LANE_BYTES)
		field = (AosiField){AOSI_FIELD_BYTES, aosi_view_value(kept->word)};
	return field;
}

void
aosi_feed_kept(const AosiAccumulator *accumulator, const AosiFeed *feed)
{
	if (accumulator->kind == AOSI_FIRST)
		feed_first(accumulator, feed);
	else if (accumulator->kind == AOSI_EXTREME_NUMBER)
		feed_numbers(accumulator, feed);
	else if (accumulator->kind == AOSI_EXTREME_INTERVAL)
	{
		const int64_t *places = places_of(feed);

		FOR_EACH_STATE(AosiIntervalState, feed,
					   keep_interval(state, aosi_interval_at(feed->values->words[i]), 1 + places[i],
									 accumulator->is_max));
	}
	else if (accumulator->compare != NULL)
		aosi_ask(feed->worker, feed_symbols, &(SymbolRequest){accumulator, feed});
	else
		feed_symbols(&(SymbolRequest){accumulator, feed});
}

void
aosi_combine_kept(const AosiAccumulator *accumulator, int64_t *into, const int64_t *from)
{
	const AosiKept *other = (const AosiKept *) from;
	AosiKept *kept = (AosiKept *) into;

	if (accumulator->kind == AOSI_EXTREME_NUMBER)
		keep_number(kept, kept_number(other), other->seen, accumulator->is_max ? 1 : -1);
	else if (accumulator->kind == AOSI_EXTREME_INTERVAL)
		keep_interval((AosiIntervalState *) into, ((const AosiIntervalState *) from)->interval,
					  from[0], accumulator->is_max);
	else if (accumulator->kind == AOSI_EXTREME_SYMBOL)
		keep_symbol(accumulator, kept, other->word);
	else if (comes_before(accumulator, other->more, other->null_ranks, other->seen, kept))
	{
		*kept = *other;
		for (int k = 0; k < accumulator->key_count; k++)
			kept->more[k] = other->more[k];
	}
}
