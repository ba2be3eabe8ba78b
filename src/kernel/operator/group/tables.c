/*
 * Groupings: the workers' tables, and the stacks that they spill.
 */
#include "kernel/operator/group/share.h"

#define WRITE_BYTES ((size_t) 128 * 1024)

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
	void *blocks[] = {share->order,   share->staging,        share->buffers,
					  share->waiting, share->waiting_slices, share->tray};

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

size_t
aosi_grouping_bytes(AosiGrouping *grouping, AosiWorker *worker)
{
	const AosiShare *share = aosi_share_of(grouping, worker);

	return aosi_key_table_bytes(&share->table, 0) + share->stored_bytes;
}

int
aosi_staging_rows(const AosiGrouping *grouping)
{
	size_t rows = WRITE_BYTES / aosi_row_bytes(grouping);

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
	share->staging =
		aosi_block_alloc(owner, aosi_staging_rows(grouping) * aosi_row_bytes(grouping));
}

void
aosi_lay_out_slices(uint32_t *next, uint32_t *starts)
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
	aosi_lay_out_slices(next, share->starts);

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

void
aosi_read_stack(const AosiGrouping *grouping, AosiWorker *worker, const AosiStack *stack,
				size_t first, size_t count, int64_t *into)
{
	size_t bytes = stack->width * sizeof(int64_t);

	if (stack->rows != NULL)
		memcpy(into, stack->rows + first * stack->width, count * bytes);
	else
		aosi_spill_read(grouping->file, worker, stack->offset + first * bytes, into, count * bytes);
}

void
aosi_write_stack(const AosiGrouping *grouping, AosiWorker *worker, const AosiStack *stack,
				 size_t first, size_t count, int64_t *rows)
{
	size_t bytes = stack->width * sizeof(int64_t);

	aosi_spill_write(grouping->file, worker, stack->offset + first * bytes, rows, count * bytes);
}

AosiStack *
aosi_push_stack(const AosiGrouping *grouping, AosiStack **list, int width)
{
	AosiStack *stack = aosi_block_alloc(grouping->shape.owner, sizeof(AosiStack));

	*stack = (AosiStack){.next = *list, .width = width};
	*list = stack;
	return stack;
}

void
aosi_spill_table(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker)
{
	AosiStack *stack = aosi_push_stack(grouping, &share->stacks, grouping->shape.width);
	size_t count = share->table.count;
	size_t most = aosi_staging_rows(grouping);

	aosi_need_staging(grouping, share);
	aosi_slice_table(share, worker);
	stack->offset = atomic_fetch_add(&grouping->file->size, count * aosi_row_bytes(grouping));
	memcpy(stack->starts, share->starts, sizeof(stack->starts));
	for (size_t first = 0; first < count; first += most)
	{
		size_t rows = count - first < most ? count - first : most;

		aosi_copy_in_order(share, first, (int) rows, share->staging);
		aosi_write_stack(grouping, worker, stack, first, rows, share->staging);
	}
	aosi_block_free(share->order);
	share->order = NULL;
	share->offered = 0;
	aosi_key_table_clear(&share->table);
}

bool
aosi_is_over_budget(const AosiShare *share, int more, size_t budget)
{
	return share->table.count >= 2 * AOSI_LANES &&
		   aosi_key_table_bytes(&share->table, more) + share->stored_bytes > budget;
}

AosiKeyTable *
aosi_grouping_reserve(AosiGrouping *grouping, AosiWorker *worker, int more, size_t budget)
{
	AosiShare *share = aosi_share_of(grouping, worker);

	if (aosi_is_over_budget(share, more, budget))
		aosi_spill_table(grouping, share, worker);
	share->offered += more;
	return &share->table;
}
