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
find_direct(const AosiJoinIndex *index, const AosiFrame *frame, int64_t *words, AosiMask *lanes,
			uint32_t *rows)
{
	AosiMask missing = *lanes;

	aosi_mask_invert(&missing);
	frame->simd->blend_value((int64_t) index->span + 1, &missing, frame->batch.words, words);
	frame->simd->look_up(words, frame->batch.words * 64, index->direct, rows);
	frame->simd->within(rows, sizeof(uint32_t), frame->batch.words, 0, 0, &missing);
	aosi_mask_minus(lanes, lanes, &missing);
}

static void
find_ranked(const AosiJoinIndex *index, const AosiFrame *frame, const int64_t *words,
			AosiMask *lanes, uint32_t *restrict starts, uint32_t *restrict ends)
{
	_Alignas(64) uint32_t found[AOSI_LANES + 16];
	_Alignas(64) uint32_t ranks[AOSI_LANES];

	frame->simd->test_bits(words, 0, index->span, index->ranked, 2, frame->batch.words, lanes);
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

/*
 * For each listed lane, finds the first of its sorted values that is not below its
 * bound, or with `passes_equal` is above it.  All searches take their steps
 * together, so that no branch depends on the data and their loads overlap.
 */
static inline __attribute__((always_inline)) void
search(const int64_t *restrict values, const int64_t *restrict bounds, bool passes_equal,
	   const uint32_t *lanes, int count, const uint32_t *starts, const uint32_t *ends,
	   uint32_t *restrict found)
{
	uint32_t left[AOSI_LANES];
	uint32_t most = 0;

	for (int i = 0; i < count; i++)
	{
		found[i] = starts[lanes[i]];
		left[i] = ends[lanes[i]] - found[i];
		most = left[i] > most ? left[i] : most;
	}
	for (; most > 0; most /= 2)
		for (int i = 0; i < count; i++)
		{
			uint32_t half = left[i] / 2;
			int64_t middle = values[found[i] + half];
			uint32_t passes = -(uint32_t) ((left[i] > 0) & (passes_equal ? middle <= bounds[i]
																		 : middle < bounds[i]));

			found[i] += passes & (half + 1);
			left[i] = half - (passes & ~left[i] & 1);
		}
}

/* Lists the lanes whose bound is not NULL, with that as the index has its own. */
static int
list_bounds(const AosiJoinIndex *index, AosiFrame *frame, const AosiNode *node, AosiMask *active,
			uint32_t *lanes, int64_t *bounds)
{
	const AosiRegister *in = aosi_evaluate(frame, node, active);

	aosi_mask_minus(active, active, &in->nulls);

	int count = frame->simd->positions(active, 0, lanes);

	/* Minus one, less the word, is its complement. */
	frame->simd->gather(in->words, sizeof(int64_t), lanes, count, index->is_by_high ? -1 : 0,
						index->is_by_high ? UINT64_MAX : 1, bounds);
	return count;
}

static void
keep_flagged(const AosiFrame *frame, const uint8_t *flags, AosiMask *active)
{
	AosiMask flagged = {0};

	frame->simd->within(flags, 1, frame->batch.words, 1, 0, &flagged);
	aosi_mask_and(active, active, &flagged);
}

static void
narrow_to_range(const AosiJoinIndex *index, AosiFrame *frame, const AosiIndexProbe *probe,
				AosiMask *active, uint32_t *starts, uint32_t *ends)
{
	_Alignas(64) uint32_t lanes[AOSI_LANES + 16];
	_Alignas(64) int64_t bounds[AOSI_LANES];
	_Alignas(64) uint8_t has_rows[AOSI_LANES] = {0};
	uint32_t found[AOSI_LANES];
	int count = list_bounds(index, frame, index->is_by_high ? probe->below_high : probe->above_low,
							active, lanes, bounds);
	int reaching = 0;

	search(index->leads, bounds, true, lanes, count, starts, ends, found);
	for (int i = 0; i < count; i++)
	{
		ends[lanes[i]] = found[i];
		has_rows[lanes[i]] = found[i] > starts[lanes[i]];
	}
	keep_flagged(frame, has_rows, active);
	if (index->reach == NULL || !aosi_mask_any(active))
		return;

	/* The last row tells whether any reaches far enough, and often none does. */
	count = list_bounds(index, frame, index->is_by_high ? probe->above_low : probe->below_high,
						active, lanes, bounds);
	for (int i = 0; i < count; i++)
	{
		uint32_t lane = lanes[i];
		bool reaches = index->reach[ends[lane] - 1] >= bounds[i];

		has_rows[lane] = reaches;
		lanes[reaching] = lane;
		bounds[reaching] = bounds[i];
		reaching += reaches;
	}
	keep_flagged(frame, has_rows, active);
	search(index->reach, bounds, false, lanes, reaching, starts, ends, found);
	for (int i = 0; i < reaching; i++)
		starts[lanes[i]] = found[i];
}

/* For lanes that probe with a point. */
static void
test_stretches(const AosiJoinIndex *index, AosiFrame *frame, const AosiNode *point,
			   const int64_t *words, AosiMask *lanes)
{
	_Alignas(64) int64_t numbers[AOSI_LANES];
	uint64_t min = index->low->zone.min;
	int word_shift = index->word_shift;
	int stretch_shift = index->stretch_shift;
	AosiMask inside = {0};
	AosiMask nulls;

	aosi_test_range(frame, point, lanes, index->low->zone.min, index->high->zone.max, &inside,
					&nulls);
	aosi_mask_and(lanes, lanes, &inside);
	aosi_mask_minus(lanes, lanes, &nulls);
	if (!aosi_mask_any(lanes))
		return;

	const int64_t *points = aosi_evaluate(frame, point, lanes)->words;

	for (int i = 0, count = frame->batch.words * 64; i < count; i++)
		numbers[i] = (int64_t) (((uint64_t) words[i] << word_shift) +
								(((uint64_t) points[i] - min) >> stretch_shift));
	frame->simd->test_bits(numbers, 0, ((index->span + 1) << word_shift) - 1, index->stretches, 1,
						   frame->batch.words, lanes);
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
	if (index->stretches != NULL && probe->above_low == probe->below_high)
		test_stretches(index, frame, probe->above_low, words, lanes);
	if (index->direct != NULL)
		find_direct(index, frame, words, lanes, starts);
	else if (index->ranked != NULL)
		find_ranked(index, frame, words, lanes, starts, ends);
	else
		find_hashed(index, frame, words, lanes, starts, ends);
	if (index->leads != NULL && aosi_mask_any(lanes))
		narrow_to_range(index, frame, probe, lanes, starts, ends);
}
