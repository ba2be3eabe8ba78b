/*
 * Groupings: deferred rows, and where they are put aside.
 *
 * They are sorted into slices in small stacks, which fit the cache.  Those are
 * held in memory, and when no more is to be had they go to the file as one stack,
 * so that a slice of it is worth a read.
 */
#include "kernel/operator/group/share.h"

/* Of a stack with its header, if there is memory for many. */
#define STACK_BYTES ((size_t) 511 * 1024)
#define MANY_STACKS 32

/* A stack in the file counts its rows in 32 bits. */
#define MAX_HELD_ROWS (UINT32_MAX / 2)

/* A table is judged at this size: if so many of its keys were new, the rest are deferred. */
#define JUDGED_GROUPS 65536
#define DEFERRED_SHARE 0.8

/* Keys are seldom spread evenly, so there are more groups than the first rows suggest. */
#define SKEW_ALLOWANCE 8

bool
aosi_grouping_defers(AosiGrouping *grouping, AosiWorker *worker)
{
	AosiShare *share = aosi_share_of(grouping, worker);

	if (share->deferral == AOSI_DEFERRAL_UNDECIDED && share->table.slots != NULL &&
		(share->table.count >= JUDGED_GROUPS ||
		 !aosi_grouping_has_room(grouping, worker, AOSI_LANES)))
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

void
aosi_spill_held(AosiShare *share)
{
	if (share->held == NULL)
		return;

	int width = share->grouping->deferred_width;
	AosiStack *whole = aosi_add_spilled(share, width, share->held_rows);
	size_t most = aosi_need_staging(share, width);
	size_t written = 0;
	size_t staged = 0;

	whole->is_deferred = true;
	for (int s = 0; s < AOSI_SLICES; s++)
	{
		for (const AosiStack *stack = share->held; stack != NULL; stack = stack->next)
			for (size_t first = stack->starts[s], end = stack->starts[s + 1]; first < end;)
			{
				size_t count = end - first < most - staged ? end - first : most - staged;

				memcpy(share->staging + staged * width, stack->rows + first * width,
					   count * width * sizeof(int64_t));
				first += count;
				staged += count;
				if (staged < most)
					continue;
				aosi_write_staged(share, whole, written, staged);
				written += staged;
				staged = 0;
			}
		whole->starts[s + 1] = written + staged;
	}
	aosi_write_staged(share, whole, written, staged);
	share->held = NULL;
	share->held_rows = 0;
	aosi_pile_reset(&share->hold);
}

static void
make_room(AosiShare *share, size_t bytes)
{
	if (share->held_rows < MAX_HELD_ROWS &&
		aosi_share_fits(share, 0, aosi_pile_growth(&share->hold, bytes)))
		return;
	aosi_spill_held(share);

	/* A table that outgrows the cache is still better than the file. */
	if (share->expected_groups * share->table.width * sizeof(int64_t) <
		(double) share->reserved / 4)
		share->deferral = AOSI_DEFERRAL_OFF;
	else if (aosi_key_table_bytes(&share->table, 0) > share->reserved / 4)
	{
		/* This one hardly grows any more, and its memory is of more use here. */
		aosi_spill_table(share);
		aosi_key_table_free(&share->table);
	}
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
aosi_stack_waiting(AosiShare *share)
{
	int width = share->grouping->deferred_width;
	size_t bytes = (size_t) share->waiting_count * width * sizeof(int64_t);
	int64_t *rows = share->waiting + (size_t) share->waiting_capacity * width;
	uint32_t next[AOSI_SLICES] = {0};

	make_room(share, sizeof(AosiStack) + bytes);

	AosiStack *stack = aosi_pile_alloc(&share->hold, sizeof(AosiStack) + bytes);

	*stack = (AosiStack){.next = share->held, .is_deferred = true, .width = width};
	for (int i = 0, count = share->waiting_count; i < count; i++)
		next[share->waiting_slices[i]]++;
	aosi_lay_out_slices(next, stack->starts);

	/* Scattered in the cache, and then copied in order, since that is how memory is fast. */
	if (width == 1)
		scatter_waiting(1, share, next, rows);
	else if (width == 2)
		scatter_waiting(2, share, next, rows);
	else if (width == 3)
		scatter_waiting(3, share, next, rows);
	else
		scatter_waiting(width, share, next, rows);
	stack->rows = memcpy(stack + 1, rows, bytes);
	share->held = stack;
	share->held_rows += share->waiting_count;
	share->waiting_count = 0;
}

static void
start_deferring(AosiShare *share)
{
	const AosiGrouping *grouping = share->grouping;
	size_t row = grouping->deferred_width * sizeof(int64_t);
	size_t bytes = aosi_could_reserve(grouping->workspace, MANY_STACKS * STACK_BYTES)
					   ? STACK_BYTES
					   : STACK_BYTES / 4;
	size_t rows = (bytes - sizeof(AosiStack)) / row;

	share->waiting_capacity = rows > 2 * AOSI_LANES ? (int) rows : 2 * AOSI_LANES;
	share->waiting = aosi_block_alloc(grouping->shape.owner, 2 * share->waiting_capacity * row);
	share->waiting_slices = aosi_block_alloc(grouping->shape.owner, share->waiting_capacity);
	share->buffer_bytes += share->waiting_capacity * (2 * row + 1);
}

void
aosi_grouping_defer(AosiGrouping *grouping, AosiWorker *worker, AosiKeyColumns columns, int count)
{
	_Alignas(64) uint64_t hashes[AOSI_LANES];
	AosiShare *share = aosi_share_of(grouping, worker);

	if (share->waiting == NULL)
		start_deferring(share);
	for (int k = 0; k < grouping->shape.keys; k++)
		grouping->shape.simd->hash(columns[k], aosi_mask_words(count), k == 0, hashes);

	uint8_t *restrict slices = share->waiting_slices + share->waiting_count;

	for (int i = 0; i < count; i++)
		slices[i] = hashes[i] >> (64 - AOSI_SLICE_BITS);
	for (int w = 0; w < grouping->deferred_width; w++)
		memcpy(share->waiting + (size_t) w * share->waiting_capacity + share->waiting_count,
			   columns[w], count * sizeof(int64_t));
	share->waiting_count += count;
	if (share->waiting_count + AOSI_LANES > share->waiting_capacity)
		aosi_stack_waiting(share);
}
