/*
 * The bound of an ORDER BY ... LIMIT.
 */
#include "kernel/flow/top.h"

#define MAX_WIDTH (2 * AOSI_MAX_ORDER_KEYS)

/* The first word of a key in an entry. */
enum
{
	NULL_FIRST = -1,
	NOT_NULL = 0,
	NULL_LAST = 1
};

size_t
aosi_top_bytes(int keys, uint64_t limit)
{
	return limit * 2 * keys * sizeof(int64_t);
}

void
aosi_top_init(AosiTop *top, int keys, uint32_t limit, AosiBlocks *owner)
{
	*top = (AosiTop){.lock = PTHREAD_MUTEX_INITIALIZER,
					 .width = 2 * keys,
					 .limit = limit,
					 .heap = aosi_block_alloc(owner, aosi_top_bytes(keys, limit)),
					 .lead = INT64_MAX};
}

/* Both ways between a key's value and the word that is less for an earlier row. */
static inline int64_t
directed(const AosiOrderKey *key, int64_t word)
{
	return key->is_descending ? ~word : word;
}

static inline int64_t *
entry_at(const AosiTop *top, size_t index)
{
	return top->heap + index * top->width;
}

static inline bool
precedes(const AosiTop *top, const int64_t *a, const int64_t *b)
{
	for (int i = 0; i < top->width; i++)
		if (a[i] != b[i])
			return a[i] < b[i];
	return false;
}

static void
offer(AosiTop *top, const int64_t *entry)
{
	size_t bytes = top->width * sizeof(int64_t);
	size_t at = 0;

	if (top->count < top->limit)
		for (at = top->count++; at > 0 && precedes(top, entry_at(top, (at - 1) / 2), entry);
			 at = (at - 1) / 2)
			memcpy(entry_at(top, at), entry_at(top, (at - 1) / 2), bytes);
	else if (!precedes(top, entry, top->heap))
		return;
	else
		for (size_t child = 1; child < top->count; at = child, child = 2 * at + 1)
		{
			child += child + 1 < top->count &&
					 precedes(top, entry_at(top, child), entry_at(top, child + 1));
			if (!precedes(top, entry, entry_at(top, child)))
				break;
			memcpy(entry_at(top, at), entry_at(top, child), bytes);
		}
	memcpy(entry_at(top, at), entry, bytes);
}

/* Keeps the lanes whose key, as a directed word, is at most `most`, with NULL at either end. */
static bool
keep_up_to(AosiFrame *frame, const AosiOrderKey *key, int64_t most, bool keeps_values,
		   bool keeps_nulls, AosiMask *lanes)
{
	int64_t low = key->is_descending ? ~most : INT64_MIN;
	int64_t high = key->is_descending ? INT64_MAX : most;
	AosiMask inside = {0};
	AosiMask nulls;

	aosi_test_range(frame, key->node, lanes, keeps_values ? low : 1, keeps_values ? high : 0,
					&inside, &nulls);
	(keeps_nulls ? aosi_mask_or : aosi_mask_minus)(&inside, &inside, &nulls);
	aosi_mask_and(lanes, lanes, &inside);
	return aosi_mask_any(lanes);
}

/* The test that most lanes fail, and that takes no lock. */
static bool
sift_by_lead(const AosiTop *top, AosiFrame *frame, const AosiOrder *order, AosiMask *lanes)
{
	int64_t lead = atomic_load_explicit(&top->lead, memory_order_relaxed);

	return lead == INT64_MAX ||
		   keep_up_to(frame, &order->keys[0], lead, true, order->keys[0].has_nulls_first, lanes);
}

/* Splits lanes into those before the bound and those that tie with it, and drops the rest. */
static void
compare_with_bound(AosiTop *top, AosiFrame *frame, const AosiOrder *order, AosiMask *tied,
				   AosiMask *before)
{
	int64_t bound[MAX_WIDTH];

	pthread_mutex_lock(&top->lock);
	bool is_bounded = top->count == top->limit;

	memcpy(bound, top->heap, is_bounded ? top->width * sizeof(int64_t) : 0);
	pthread_mutex_unlock(&top->lock);

	*before = *tied;
	aosi_mask_fill(is_bounded ? before : tied, false);
	for (int k = 0; k < order->count && aosi_mask_any(tied); k++)
	{
		const AosiOrderKey *key = &order->keys[k];
		int64_t place = bound[2 * k];
		int64_t word = place == NOT_NULL ? bound[2 * k + 1] : INT64_MAX;

		if (!keep_up_to(frame, key, word, place != NULL_FIRST,
						key->has_nulls_first || place == NULL_LAST, tied) ||
			place == NULL_FIRST)
			continue;

		AosiMask earlier = *tied;

		if (place == NULL_LAST)
			keep_up_to(frame, key, INT64_MAX, true, false, &earlier);
		else
			keep_up_to(frame, key, word - (word > INT64_MIN), word > INT64_MIN,
					   key->has_nulls_first, &earlier);
		aosi_mask_or(before, before, &earlier);
		aosi_mask_minus(tied, tied, &earlier);
	}
}

static inline int64_t
lead_of(const int64_t *entry)
{
	if (entry[0] == NOT_NULL)
		return entry[1];
	return entry[0] == NULL_FIRST ? INT64_MIN : INT64_MAX;
}

static void
offer_lanes(AosiTop *top, AosiFrame *frame, const AosiOrder *order, const AosiMask *lanes)
{
	const AosiRegister *values[AOSI_MAX_ORDER_KEYS];
	int64_t entry[MAX_WIDTH] = {0};

	for (int k = 0; k < order->count; k++)
		values[k] = aosi_evaluate(frame, order->keys[k].node, lanes);

	pthread_mutex_lock(&top->lock);
	aosi_for_each_lane(lane, lanes)
	{
		for (int k = 0; k < order->count; k++)
		{
			const AosiOrderKey *key = &order->keys[k];
			bool isnull = aosi_mask_test(&values[k]->nulls, lane);

			entry[2 * k] = !isnull ? NOT_NULL : key->has_nulls_first ? NULL_FIRST : NULL_LAST;
			entry[2 * k + 1] = isnull ? 0 : directed(key, values[k]->words[lane]);
		}
		offer(top, entry);
	}
	if (top->count == top->limit)
		atomic_store_explicit(&top->lead, lead_of(top->heap), memory_order_relaxed);
	pthread_mutex_unlock(&top->lock);
}

static int64_t
least_lead(const AosiOrderKey *key, bool has_nulls, bool has_values, int64_t min, int64_t max)
{
	if (has_nulls && key->has_nulls_first)
		return INT64_MIN;
	return !has_values ? INT64_MAX : directed(key, key->is_descending ? max : min);
}

int64_t
aosi_top_observe(AosiTop *top, AosiFrame *frame, const AosiOrder *order, const AosiMask *active)
{
	AosiMask lanes = *active;
	AosiMask before;
	int64_t min;
	int64_t max;

	if (order->test != NULL || !sift_by_lead(top, frame, order, &lanes))
		return INT64_MAX;
	compare_with_bound(top, frame, order, &lanes, &before);
	if (aosi_mask_any(&before))
		offer_lanes(top, frame, order, &before);
	aosi_mask_or(&lanes, &lanes, &before);
	if (!aosi_mask_any(&lanes))
		return INT64_MAX;

	const AosiRegister *first = aosi_evaluate(frame, order->keys[0].node, &lanes);
	bool has_nulls = aosi_mask_meets(&lanes, &first->nulls);

	aosi_mask_minus(&lanes, &lanes, &first->nulls);
	frame->simd->bounds(first->words, &lanes, frame->batch.words, &min, &max);
	return least_lead(&order->keys[0], has_nulls, min <= max, min, max);
}

bool
aosi_top_sift(AosiTop *top, AosiFrame *frame, const AosiOrder *order, AosiMask *active)
{
	AosiMask before;

	if (order->test != NULL)
		return aosi_filter(frame, order->test, active);
	if (!sift_by_lead(top, frame, order, active))
		return false;
	compare_with_bound(top, frame, order, active, &before);
	aosi_mask_or(active, active, &before);
	return aosi_mask_any(active);
}

int64_t
aosi_zone_lead(const AosiOrder *order, const AosiZone *zone, uint32_t rows)
{
	int64_t min;
	int64_t max;

	aosi_zone_bounds(order->keys[0].node, zone, &min, &max);
	return least_lead(&order->keys[0], zone->null_count > 0, zone->null_count < rows, min, max);
}
