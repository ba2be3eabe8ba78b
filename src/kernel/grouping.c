/*
 * Groupings: the workers' tables, and the rows that they put aside.
 */
#include "kernel/grouping_internal.h"

#define STACK_BYTES ((size_t) 512 * 1024)
#define STORE_BYTES ((size_t) 2 * 1024 * 1024)
#define WRITE_BYTES ((size_t) 128 * 1024)

/* A table is judged at this size: if so many of its keys were new, the rest are deferred. */
#define JUDGED_GROUPS 65536
#define DEFERRED_SHARE 0.8

/* Keys are seldom spread evenly, so there are more groups than the first rows suggest. */
#define SKEW_ALLOWANCE 8

#define AHEAD 16

AosiShare *
aosi_share_of(AosiGrouping *grouping, const AosiWorker *worker)
{
	AosiShare *share = grouping->shares[worker->index];

	if (share == NULL)
	{
		share = aosi_block_zalloc(grouping->shape.owner, sizeof(AosiShare));
		share->table = share->merged = grouping->shape;
		share->merged.max_cells = 0;
		grouping->shares[worker->index] = share;
	}
	return share;
}

void
aosi_share_free(AosiShare *share)
{
	void *blocks[] = {share->order, share->staging, share->buffers, share->waiting,
					  share->waiting_slices};

	aosi_key_table_free(&share->table);
	aosi_key_table_free(&share->merged);
	for (size_t i = 0; i < sizeof(blocks) / sizeof(blocks[0]); i++)
		aosi_block_free(blocks[i]);
	for (int64_t *store = share->store, *before; store != NULL; store = before)
	{
		before = *(int64_t **) store;
		aosi_block_free(store);
	}
	aosi_block_free(share);
}

AosiKeyTable *
aosi_grouping_table(AosiGrouping *grouping, AosiWorker *worker)
{
	return &aosi_share_of(grouping, worker)->table;
}

static inline size_t
row_bytes(const AosiGrouping *grouping)
{
	return grouping->shape.width * sizeof(int64_t);
}

static int
staging_rows(const AosiGrouping *grouping)
{
	size_t rows = WRITE_BYTES / row_bytes(grouping);

	return rows > AOSI_LANES ? (int) rows : AOSI_LANES;
}

void
aosi_need_staging(const AosiGrouping *grouping, AosiShare *share)
{
	AosiBlocks *owner = grouping->shape.owner;
	int words = grouping->deferred_width > grouping->shape.keys ? grouping->deferred_width
																: grouping->shape.keys;

	if (share->staging != NULL)
		return;
	share->buffers = aosi_block_zalloc(owner, words * AOSI_LANES * sizeof(int64_t));
	share->staging = aosi_block_alloc(owner, staging_rows(grouping) * row_bytes(grouping));
}

/* From how many rows each slice has to where it starts, in both arrays. */
static void
lay_out_slices(uint32_t *next, uint32_t *starts)
{
	starts[0] = 0;
	for (int s = 0; s < AOSI_SLICES; s++)
	{
		starts[s + 1] = starts[s] + next[s];
		next[s] = starts[s];
	}
}

void
aosi_slice_table(AosiShare *share, AosiWorker *worker)
{
	const AosiKeyTable *table = &share->table;
	uint8_t *slices = aosi_block_alloc(table->owner, table->count);
	uint32_t next[AOSI_SLICES] = {0};
	uint32_t count = table->count;

	for (uint32_t i = 0; i < count; i++)
	{
		slices[i] = aosi_key_hash(aosi_table_row(table, i), table->keys) >> (64 - AOSI_SLICE_BITS);
		next[slices[i]]++;
		if (i % AOSI_LANES == 0)
			aosi_poll(worker);
	}
	lay_out_slices(next, share->starts);

	uint32_t *order = aosi_block_alloc(table->owner, (count + AHEAD) * sizeof(uint32_t));

	for (uint32_t i = 0, width = table->width; i < count; i++)
		order[next[slices[i]]++] = (i + 1) * width;
	memset(order + count, 0, AHEAD * sizeof(uint32_t));
	share->order = order;
	aosi_block_free(slices);
}

void
aosi_copy_in_order(const AosiShare *share, size_t first, int count, int64_t *restrict into)
{
	const int64_t *rows = share->table.rows;
	const uint32_t *order = share->order + first;
	int width = share->table.width;

	for (int i = 0; i < count; i++, into += width)
	{
		const volatile int64_t *row = rows + order[i];

		__builtin_prefetch(rows + order[i + AHEAD]);
		__builtin_prefetch(rows + order[i + AHEAD] + width - 1);
		for (int w = 0; w < width; w++)
			into[w] = row[w];
	}
}

typedef struct Transfer
{
	AosiSpillFile *file;
	bool writes;
	uint64_t offset;
	void *bytes;
	size_t size;
} Transfer;

static void
serve_transfer(void *argument)
{
	Transfer *transfer = argument;

	if (transfer->writes)
		transfer->file->write(transfer->file, transfer->offset, transfer->bytes, transfer->size);
	else
		transfer->file->read(transfer->file, transfer->offset, transfer->bytes, transfer->size);
}

static void
transfer_rows(const AosiGrouping *grouping, AosiWorker *worker, bool writes, const AosiStack *stack,
			  size_t first, size_t count, int64_t *rows)
{
	size_t bytes = stack->width * sizeof(int64_t);
	Transfer transfer = {grouping->file, writes, stack->offset + first * bytes, rows,
						 count * bytes};

	if (writes || !transfer.file->try_read(transfer.file, transfer.offset, rows, transfer.size))
		aosi_ask(worker, serve_transfer, &transfer);
	aosi_poll(worker);
}

void
aosi_read_stack(const AosiGrouping *grouping, AosiWorker *worker, const AosiStack *stack,
				size_t first, size_t count, int64_t *into)
{
	if (stack->rows != NULL)
		memcpy(into, stack->rows + first * stack->width, count * stack->width * sizeof(int64_t));
	else
		transfer_rows(grouping, worker, false, stack, first, count, into);
}

static AosiStack *
push_stack(const AosiGrouping *grouping, AosiShare *share, int width)
{
	AosiStack *stack = aosi_block_alloc(grouping->shape.owner, sizeof(AosiStack));

	*stack = (AosiStack){.next = share->stacks, .width = width};
	share->stacks = stack;
	return stack;
}

void
aosi_spill_table(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker)
{
	AosiStack *stack = push_stack(grouping, share, grouping->shape.width);
	size_t count = share->table.count;
	size_t most = staging_rows(grouping);

	aosi_need_staging(grouping, share);
	aosi_slice_table(share, worker);
	stack->offset = atomic_fetch_add(&grouping->file->size, count * row_bytes(grouping));
	memcpy(stack->starts, share->starts, sizeof(stack->starts));
	for (size_t first = 0; first < count; first += most)
	{
		size_t rows = count - first < most ? count - first : most;

		aosi_copy_in_order(share, first, (int) rows, share->staging);
		transfer_rows(grouping, worker, true, stack, first, rows, share->staging);
	}
	aosi_block_free(share->order);
	share->order = NULL;
	share->offered = 0;
	aosi_key_table_clear(&share->table);
}

static bool
is_over_budget(const AosiShare *share, int more, size_t budget)
{
	return share->table.count >= 2 * AOSI_LANES &&
		   aosi_key_table_bytes(&share->table, more) + share->stored_bytes > budget;
}

AosiKeyTable *
aosi_grouping_reserve(AosiGrouping *grouping, AosiWorker *worker, int more, size_t budget)
{
	AosiShare *share = aosi_share_of(grouping, worker);

	if (is_over_budget(share, more, budget))
		aosi_spill_table(grouping, share, worker);
	share->offered += more;
	return &share->table;
}

bool
aosi_grouping_defers(AosiGrouping *grouping, AosiWorker *worker, size_t budget)
{
	AosiShare *share = aosi_share_of(grouping, worker);

	if (share->deferral == AOSI_DEFERRAL_UNDECIDED && share->table.slots != NULL &&
		(share->table.count >= JUDGED_GROUPS || is_over_budget(share, AOSI_LANES, budget)))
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

/* Returns NULL if the budget is spent. */
static int64_t *
store_words(AosiShare *share, size_t words, size_t budget)
{
	if (share->store == NULL || (share->store_used + words) * sizeof(int64_t) > STORE_BYTES)
	{
		if (share->stored_bytes + STORE_BYTES + aosi_key_table_bytes(&share->table, 0) >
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
	AosiStack *stack = push_stack(grouping, share, width);
	int64_t *rows = share->waiting + (size_t) share->waiting_capacity * width;
	int64_t *stored = store_words(share, words, budget);
	uint32_t next[AOSI_SLICES] = {0};

	for (int i = 0, count = share->waiting_count; i < count; i++)
		next[share->waiting_slices[i]]++;
	lay_out_slices(next, stack->starts);

	/* Scattered in the cache, and then copied in order, since that is how memory is fast. */
	if (width == 1)
		scatter_waiting(1, share, next, rows);
	else if (width == 2)
		scatter_waiting(2, share, next, rows);
	else
		scatter_waiting(width, share, next, rows);
	stack->is_deferred = true;
	if (stored != NULL)
		stack->rows = memcpy(stored, rows, words * sizeof(int64_t));
	else
	{
		stack->offset = atomic_fetch_add(&grouping->file->size, words * sizeof(int64_t));
		transfer_rows(grouping, worker, true, stack, 0, share->waiting_count, rows);
	}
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
		share->expected_groups * (double) row_bytes(grouping) < (double) budget / 4)
		share->deferral = AOSI_DEFERRAL_OFF;
}
