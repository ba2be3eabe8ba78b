/*
 * Looking up a batch in a join's index.
 */
#include "kernel/operator/join/index.h"

/* Keeps the lanes whose keys are within the index's, and makes their words. */
static bool
make_words(const AosiJoinIndex *index, AosiFrame *frame, const AosiIndexProbe *probe,
		   AosiMask *lanes, int64_t *words)
{
	if (index->key_count == 0)
		frame->simd->fill(0, frame->batch.words, words);
	for (int k = 0; k < index->key_count; k++)
	{
		const AosiZone *zone = &index->keys[k]->zone;
		AosiMask inside = {0};
		AosiMask nulls;

		aosi_test_range(frame, probe->keys[k], lanes, zone->min, zone->max, &inside, &nulls);
		aosi_mask_and(lanes, lanes, &inside);
		aosi_mask_minus(lanes, lanes, &nulls);
		if (!aosi_mask_any(lanes))
			return false;
		if (k == 0 || !index->is_exact || index->weights[k] != 0)
			aosi_index_fold(index, k, aosi_evaluate(frame, probe->keys[k], lanes)->words,
							frame->batch.words, words);
	}
	return true;
}

static void
find_direct(const AosiJoinIndex *index, const AosiFrame *frame, const int64_t *words,
			AosiMask *lanes, uint32_t *rows)
{
	AosiMask missing = {0};

	frame->simd->look_up(words, lanes, frame->batch.words, index->direct, index->span + 1, rows);
	frame->simd->within(rows, sizeof(uint32_t), frame->batch.words, 0, 0, &missing);
	aosi_mask_minus(lanes, lanes, &missing);
}

static void
find_ranked(const AosiJoinIndex *index, const AosiFrame *frame, const int64_t *words,
			AosiMask *lanes, uint32_t *restrict starts, uint32_t *restrict ends)
{
	_Alignas(64) uint32_t found[AOSI_LANES + 16];
	_Alignas(64) uint32_t ranks[AOSI_LANES];

	frame->simd->test_bits(words, 0, index->ranked, 2, frame->batch.words, lanes);
	if (!index->needs_rows)
		return;

	int count = frame->simd->positions(lanes, 0, found);

	frame->simd->rank(words, index->ranked, found, count, ranks);
	if (index->is_unique)
		for (int i = 0; i < count; i++)
			starts[found[i]] = index->rows[ranks[i]];
	else
		for (int i = 0; i < count; i++)
		{
			starts[found[i]] = index->starts[ranks[i]];
			ends[found[i]] = index->starts[ranks[i] + 1];
		}
}

static void
find_hashed(const AosiJoinIndex *index, const AosiFrame *frame, const int64_t *words,
			AosiMask *lanes, uint32_t *restrict starts, uint32_t *restrict ends)
{
	_Alignas(64) uint32_t wanted[AOSI_LANES + 16];
	_Alignas(64) uint64_t hashes[AOSI_LANES];
	int count = frame->simd->positions(lanes, 0, wanted);

	frame->simd->hash(words, frame->batch.words, true, hashes);
	for (int i = 0; i < count; i++)
	{
		uint64_t hash = hashes[wanted[i]];
		int part = aosi_index_part(index, hash);

		__builtin_prefetch(&index->slots[part][hash & index->slot_masks[part]], 0, 2);
	}
	for (int i = 0; i < count; i++)
	{
		uint32_t lane = wanted[i];
		int part = aosi_index_part(index, hashes[lane]);
		const AosiIndexSlot *slot =
			aosi_index_slot(index->slots[part], index->slot_masks[part], hashes[lane], words[lane]);

		starts[lane] = slot->count != 0 ? slot->start : 0;
		ends[lane] = slot->start + slot->count;
		lanes->words[lane / 64] &= ~((uint64_t) (slot->count == 0) << lane % 64);
	}
}

/* How many of the sorted values are below the bound, or with `counts_equal` not above it. */
static inline uint32_t
count_below(const int64_t *values, uint32_t count, int64_t bound, bool counts_equal)
{
	const int64_t *first = values;

	for (; count > 1; count -= count / 2)
	{
		int64_t middle = first[count / 2 - 1];

		first += -(uint32_t) (counts_equal ? middle <= bound : middle < bound) & count / 2;
	}
	return (uint32_t) (first - values) + (counts_equal ? *first <= bound : *first < bound);
}

static void
narrow_by(const AosiJoinIndex *index, AosiFrame *frame, const AosiNode *node, bool is_lead,
		  AosiMask *lanes, uint32_t *starts, uint32_t *ends)
{
	const AosiRegister *bounds = aosi_evaluate(frame, node, lanes);
	int64_t flip = index->is_by_high ? -1 : 0;
	AosiMask left = {0};

	aosi_mask_minus(lanes, lanes, &bounds->nulls);
	aosi_for_each_lane(lane, lanes)
	{
		uint32_t start = starts[lane];
		int64_t bound = bounds->words[lane] ^ flip;

		if (is_lead)
			ends[lane] = start + count_below(index->leads + start, ends[lane] - start, bound, true);
		else
			starts[lane] += count_below(index->reach + start, ends[lane] - start, bound, false);
		left.words[lane / 64] |= (uint64_t) (starts[lane] < ends[lane]) << lane % 64;
	}
	*lanes = left;
}

void
aosi_index_find(const AosiJoinIndex *index, AosiFrame *frame, const AosiIndexProbe *probe,
				AosiMask *lanes, uint32_t *starts, uint32_t *ends)
{
	_Alignas(64) int64_t words[AOSI_LANES];

	if (index->is_unique && index->needs_rows)
		memset(starts, 0, frame->batch.words * 64 * sizeof(uint32_t));
	if (index->words == 0)
		aosi_mask_fill(lanes, false);
	if (index->words == 0 || !make_words(index, frame, probe, lanes, words))
		return;
	if (index->direct != NULL)
		find_direct(index, frame, words, lanes, starts);
	else if (index->ranked != NULL)
		find_ranked(index, frame, words, lanes, starts, ends);
	else
		find_hashed(index, frame, words, lanes, starts, ends);
	if (index->leads != NULL && aosi_mask_any(lanes))
		narrow_by(index, frame, index->is_by_high ? probe->below_high : probe->above_low, true,
				  lanes, starts, ends);
	if (index->reach != NULL && aosi_mask_any(lanes))
		narrow_by(index, frame, index->is_by_high ? probe->above_low : probe->below_high, false,
				  lanes, starts, ends);
}
