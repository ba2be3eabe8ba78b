/*
 * Groupings: deferred rows, and where they are put aside.
 *
 * They are sorted into slices in small stacks, which fit the cache.  The first
 * stacks stay in memory.  Later ones collect in a tray, which goes to the file
 * as one stack, so that a slice of it is worth a read.
 */
#include "kernel/operator/group/share.h"

#define STACK_BYTES ((size_t) 512 * 1024)
#define STORE_BYTES ((size_t) 2 * 1024 * 1024)
#define TRAY_BYTES ((size_t) 16 * 1024 * 1024)

/* A table is judged at this size: if so many of its keys were new, the rest are deferred. */
#define JUDGED_GROUPS 65536
#define DEFERRED_SHARE 0.8

/* Keys are seldom spread evenly, so there are more groups than the first rows suggest. */
#define SKEW_ALLOWANCE 8

bool
aosi_grouping_defers(AosiGrouping *grouping, AosiWorker *worker, size_t budget)
{
	AosiShare *share = aosi_share_of(grouping, worker);

	if (share->deferral == AOSI_DEFERRAL_UNDECIDED && share->table.slots != NULL &&
		(share->table.count >= JUDGED_GROUPS || aosi_is_over_budget(share, AOSI_LANES, budget)))
	{
		double offered = (double) share->offered;
		double repeats = offered - share->table.count;

		share->deferral =
			grouping->deferred_width > 0 && share->table.count > offered * DEFERRED_SHARE
				? AOSI_DEFERRAL_ON
				: AOSI_DEFERRAL_OFF;
		share->expected_groups = offered * offered / (2 * repeats + 1) * SKEW_ALLOWANCE;
	}
	return share->deferral == AOSI_DEFERRAL_ON;
}

static size_t
tray_bytes(size_t budget)
{
	return budget / 2 < TRAY_BYTES ? budget / 2 : TRAY_BYTES;
}

/* Returns NULL if the budget is spent. */
static int64_t *
store_words(AosiShare *share, size_t words, size_t budget)
{
	if (share->store == NULL || (share->store_used + words) * sizeof(int64_t) > STORE_BYTES)
	{
		if (share->stored_bytes + STORE_BYTES + tray_bytes(budget) +
				aosi_key_table_bytes(&share->table, 0) >
			budget / 4 * 3)
			return NULL;

		int64_t *store = aosi_block_alloc(share->table.owner, STORE_BYTES);

		*(int64_t **) store = share->store;
		share->store = store;
		share->store_used = 1;
		share->stored_bytes += STORE_BYTES;
	}
	share->store_used += words;
	return share->store + share->store_used - words;
}

void
aosi_spill_tray(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker)
{
	int width = grouping->deferred_width;
	AosiStack *whole = aosi_push_stack(grouping, &share->stacks, width);
	size_t most = aosi_staging_rows(grouping);
	size_t written = 0;
	size_t staged = 0;

	aosi_need_staging(grouping, share);
	whole->is_deferred = true;
	whole->offset = atomic_fetch_add(&grouping->file->size, share->tray_used * sizeof(int64_t));
	for (int s = 0; s < AOSI_SLICES; s++)
	{
		for (const AosiStack *stack = share->tray_stacks; stack != NULL; stack = stack->next)
			for (size_t first = stack->starts[s], end = stack->starts[s + 1]; first < end;)
			{
				size_t count = end - first < most - staged ? end - first : most - staged;

				aosi_read_stack(grouping, worker, stack, first, count,
								share->staging + staged * width);
				first += count;
				staged += count;
				if (staged < most)
					continue;
				aosi_write_stack(grouping, worker, whole, written, staged, share->staging);
				written += staged;
				staged = 0;
			}
		whole->starts[s + 1] = written + staged;
	}
	if (staged > 0)
		aosi_write_stack(grouping, worker, whole, written, staged, share->staging);
	for (AosiStack *stack; (stack = share->tray_stacks) != NULL; aosi_block_free(stack))
		share->tray_stacks = stack->next;
	share->tray_used = 0;
}

static int64_t *
tray_words(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker, size_t words,
		   size_t budget)
{
	if (share->tray == NULL)
	{
		size_t least = (size_t) share->waiting_capacity * grouping->deferred_width;

		share->tray_capacity = tray_bytes(budget) / sizeof(int64_t);
		if (share->tray_capacity < least)
			share->tray_capacity = least;

		/* The table hardly grows any more, and its memory is of more use here. */
		if (share->table.count > 0 && aosi_key_table_bytes(&share->table, 0) > budget / 4)
		{
			aosi_spill_table(grouping, share, worker);
			aosi_key_table_free(&share->table);
		}
		share->tray =
			aosi_block_alloc(grouping->shape.owner, share->tray_capacity * sizeof(int64_t));
		share->stored_bytes += share->tray_capacity * sizeof(int64_t);
	}
	if (share->tray_used + words > share->tray_capacity)
		aosi_spill_tray(grouping, share, worker);
	share->tray_used += words;
	return share->tray + share->tray_used - words;
}

static inline __attribute__((always_inline)) void
scatter_waiting(int width, const AosiShare *share, uint32_t *next, int64_t *restrict rows)
{
	const int64_t *waiting = share->waiting;
	const uint8_t *slices = share->waiting_slices;
	size_t capacity = share->waiting_capacity;

	for (int i = 0, count = share->waiting_count; i < count; i++)
	{
		int64_t *row = rows + (size_t) next[slices[i]]++ * width;

		for (int w = 0; w < width; w++)
			row[w] = waiting[w * capacity + i];
	}
}

void
aosi_stack_waiting(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker, size_t budget)
{
	int width = grouping->deferred_width;
	size_t words = (size_t) share->waiting_count * width;
	int64_t *rows = share->waiting + (size_t) share->waiting_capacity * width;
	int64_t *stored = share->tray == NULL ? store_words(share, words, budget) : NULL;
	AosiStack **list = stored != NULL ? &share->stacks : &share->tray_stacks;
	uint32_t next[AOSI_SLICES] = {0};

	if (stored == NULL)
		stored = tray_words(grouping, share, worker, words, budget);

	AosiStack *stack = aosi_push_stack(grouping, list, width);

	for (int i = 0, count = share->waiting_count; i < count; i++)
		next[share->waiting_slices[i]]++;
	aosi_lay_out_slices(next, stack->starts);

	/* Scattered in the cache, and then copied in order, since that is how memory is fast. */
	if (width == 1)
		scatter_waiting(1, share, next, rows);
	else if (width == 2)
		scatter_waiting(2, share, next, rows);
	else
		scatter_waiting(width, share, next, rows);
	stack->is_deferred = true;
	stack->rows = memcpy(stored, rows, words * sizeof(int64_t));
	share->waiting_count = 0;
}

static void
start_deferring(const AosiGrouping *grouping, AosiShare *share, size_t budget)
{
	size_t bytes = grouping->deferred_width * sizeof(int64_t);
	size_t rows = (budget / 8 < STACK_BYTES ? budget / 8 : STACK_BYTES) / bytes;

	/* One less, so that whole stacks fill a store beside its link. */
	share->waiting_capacity = rows > 2 * AOSI_LANES ? (int) rows - 1 : 2 * AOSI_LANES;
	share->waiting = aosi_block_alloc(grouping->shape.owner, 2 * share->waiting_capacity * bytes);
	share->waiting_slices = aosi_block_alloc(grouping->shape.owner, share->waiting_capacity);
}

void
aosi_grouping_defer(AosiGrouping *grouping, AosiWorker *worker, AosiKeyColumns columns, int count,
					size_t budget)
{
	_Alignas(64) uint64_t hashes[AOSI_LANES];
	AosiShare *share = aosi_share_of(grouping, worker);

	if (share->waiting == NULL)
		start_deferring(grouping, share, budget);
	for (int k = 0; k < grouping->shape.keys; k++)
		grouping->shape.simd->hash(columns[k], aosi_mask_words(count), k == 0, hashes);

	uint8_t *restrict slices = share->waiting_slices + share->waiting_count;

	for (int i = 0; i < count; i++)
		slices[i] = hashes[i] >> (64 - AOSI_SLICE_BITS);
	for (int w = 0; w < grouping->deferred_width; w++)
		memcpy(share->waiting + (size_t) w * share->waiting_capacity + share->waiting_count,
			   columns[w], count * sizeof(int64_t));
	share->waiting_count += count;
	if (share->waiting_count + AOSI_LANES <= share->waiting_capacity)
		return;
	aosi_stack_waiting(grouping, share, worker, budget);

	/* A table that outgrows the cache is still better than the file. */
	if (share->stored_bytes > budget / 2 &&
		share->expected_groups * (double) aosi_row_bytes(grouping) < (double) budget / 4)
		share->deferral = AOSI_DEFERRAL_OFF;
}
