/*
 * Groupings: the workers' tables, their memory, and the stacks that they spill.
 */
#include "kernel/operator/group/share.h"

#define WRITE_BYTES ((size_t) 128 * 1024)

#define AHEAD 16

/* A pile's next block, or a table's slices, may take this share of what it has. */
#define HEADROOM 8

static size_t
bytes_besides_table(const AosiShare *share)
{
	return share->lists.bytes + share->hold.bytes + share->buffer_bytes + share->headers.bytes;
}

/* What it cannot do without does not count against the least that it may have. */
static bool
take(AosiShare *share, size_t bytes)
{
	AosiWorkspace *workspace = share->grouping->workspace;

	if (bytes <= share->reserved)
		return true;
	if (bytes <= share->grouping->least_bytes + share->buffer_bytes + share->headers.bytes)
		aosi_reserve_anyway(workspace, bytes - share->reserved);
	else if (!aosi_reserve(workspace, bytes - share->reserved))
		return false;
	share->reserved = bytes;
	return true;
}

bool
aosi_share_fits(AosiShare *share, int more, size_t extra)
{
	size_t table = aosi_key_table_bytes(&share->table, more);

	return table <= AOSI_MAX_TABLE_BYTES && take(share, table + bytes_besides_table(share) + extra);
}

/* A grid leaves room for rows, too. */
static bool
may_have_grid(AosiKeyTable *table, size_t bytes)
{
	AosiShare *share = (AosiShare *) table;

	return (bytes <= share->grouping->least_bytes / 4 ||
			aosi_could_reserve(share->grouping->workspace, 3 * bytes)) &&
		   aosi_share_fits(share, 0, bytes);
}

static void
poll_share(AosiKeyTable *table)
{
	aosi_poll(((AosiShare *) table)->worker);
}

static AosiShare *
create_share(AosiGrouping *grouping, int level)
{
	AosiShare *share = aosi_block_zalloc(grouping->shape.owner, sizeof(AosiShare));

	share->table = grouping->shape;
	share->table.may_have_grid = may_have_grid;
	share->table.poll = poll_share;
	if (level > 0)
		share->table.max_cells = 0;
	share->grouping = grouping;
	share->level = level;
	share->lists.owner = share->hold.owner = share->headers.owner = grouping->shape.owner;
	return share;
}

AosiShare *
aosi_share_of(AosiGrouping *grouping, AosiWorker *worker)
{
	AosiShare **share = &grouping->shares[worker->index];

	if (*share == NULL)
		*share = create_share(grouping, 0);
	(*share)->worker = worker;
	return *share;
}

AosiShare *
aosi_merger_of(AosiShare *share)
{
	if (share->merger == NULL)
		share->merger = create_share(share->grouping, share->level + 1);
	share->merger->worker = share->worker;
	return share->merger;
}

void
aosi_share_empty(AosiShare *share)
{
	aosi_key_table_free(&share->table);
	aosi_pile_reset(&share->lists);
	aosi_pile_reset(&share->hold);

	size_t kept = bytes_besides_table(share);

	if (share->reserved > kept)
	{
		aosi_unreserve(share->grouping->workspace, share->reserved - kept);
		share->reserved = kept;
	}
}

void
aosi_share_free(AosiShare *share)
{
	void *blocks[] = {share->order,   share->gone,    share->staging,
					  share->buffers, share->waiting, share->waiting_slices};

	if (share->merger != NULL)
		aosi_share_free(share->merger);
	aosi_share_empty(share);
	aosi_pile_reset(&share->headers);
	for (size_t i = 0; i < sizeof(blocks) / sizeof(blocks[0]); i++)
		aosi_block_free(blocks[i]);
	aosi_unreserve(share->grouping->workspace, share->reserved);
	aosi_block_free(share);
}

AosiKeyTable *
aosi_grouping_table(AosiGrouping *grouping, AosiWorker *worker)
{
	return &aosi_share_of(grouping, worker)->table;
}

AosiPile *
aosi_grouping_lists(AosiGrouping *grouping, AosiWorker *worker)
{
	return &aosi_share_of(grouping, worker)->lists;
}

size_t
aosi_need_staging(AosiShare *share, int width)
{
	const AosiGrouping *grouping = share->grouping;
	int deferred = grouping->deferred_width;
	size_t batch = AOSI_LANES * sizeof(int64_t);
	size_t bytes = batch * (deferred > grouping->shape.width ? deferred : grouping->shape.width);

	bytes = bytes > WRITE_BYTES ? bytes : WRITE_BYTES;
	if (share->staging == NULL)
	{
		size_t columns =
			batch * (deferred > grouping->shape.keys ? deferred : grouping->shape.keys);

		share->buffers = aosi_block_zalloc(grouping->shape.owner, columns);
		share->staging = aosi_block_alloc(grouping->shape.owner, bytes);
		share->buffer_bytes += columns + bytes;
	}
	return bytes / (width * sizeof(int64_t));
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
aosi_slice_table(AosiShare *share)
{
	const AosiKeyTable *table = &share->table;
	uint8_t *slices = aosi_block_alloc(table->owner, table->count);
	uint32_t next[AOSI_SLICES] = {0};
	uint32_t count = table->count;

	for (uint32_t i = 0; i < count; i++)
	{
		uint64_t hash = aosi_key_hash(aosi_table_row(table, i), table->keys);

		if (share->level > 0)
			hash = aosi_hash_word(hash, share->level);
		slices[i] = hash >> (64 - AOSI_SLICE_BITS);
		next[slices[i]]++;
		if (i % AOSI_LANES == 0)
			aosi_poll(share->worker);
	}
	aosi_lay_out_slices(next, share->starts);

	uint32_t *order = aosi_block_alloc(table->owner, (count + AHEAD) * sizeof(uint32_t));

	for (uint32_t i = 0, width = table->width; i < count; i++)
	{
		order[next[slices[i]]++] = (i + 1) * width;
		if (i % AOSI_LANES == 0)
			aosi_poll(share->worker);
	}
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

AosiStack *
aosi_add_spilled(AosiShare *share, int width, size_t rows)
{
	AosiStack *stack = aosi_pile_alloc(&share->headers, sizeof(AosiStack));
	AosiSpillFile *file = share->grouping->workspace->file;

	*stack = (AosiStack){.next = share->spilled,
						 .width = width,
						 .offset = atomic_fetch_add(&file->size, rows * width * sizeof(int64_t))};
	return share->spilled = stack;
}

void
aosi_write_staged(AosiShare *share, const AosiStack *stack, size_t first, size_t count)
{
	size_t bytes = stack->width * sizeof(int64_t);

	aosi_spill_write(share->grouping->workspace->file, share->worker, stack->offset + first * bytes,
					 share->staging, count * bytes);
}

static AosiList *
list_of(const AosiShare *share, int64_t *row, int list)
{
	return (AosiList *) ((char *) (row + share->table.keys) + share->grouping->list_offsets[list]);
}

/* In the order of the slices, which is that in which they will be read. */
static void
spill_lists(AosiShare *share)
{
	const AosiGrouping *grouping = share->grouping;
	const AosiKeyTable *table = &share->table;
	size_t bytes = 0;

	for (size_t i = 0; i < table->count; i++)
	{
		for (int l = 0; l < grouping->list_count; l++)
			bytes += aosi_list_file_bytes(list_of(share, aosi_table_row(table, i), l));
		aosi_poll(share->worker);
	}
	if (bytes > 0)
	{
		AosiListWriter writer =
			aosi_lists_begin(grouping->workspace->file, share->worker, bytes, table->owner);

		for (size_t i = 0; i < table->count; i++)
			for (int l = 0; l < grouping->list_count; l++)
				aosi_list_write(&writer, list_of(share, table->rows + share->order[i], l));
		aosi_lists_end(&writer);
	}
	aosi_pile_reset(&share->lists);
}

void
aosi_spill_table(AosiShare *share)
{
	size_t count = share->table.count;

	if (count == 0)
		return;

	AosiStack *stack = aosi_add_spilled(share, share->table.width, count);
	size_t most = aosi_need_staging(share, stack->width);

	aosi_slice_table(share);
	if (share->grouping->list_count > 0)
		spill_lists(share);
	memcpy(stack->starts, share->starts, sizeof(stack->starts));
	for (size_t first = 0; first < count; first += most)
	{
		size_t rows = count - first < most ? count - first : most;

		aosi_copy_in_order(share, first, (int) rows, share->staging);
		aosi_write_staged(share, stack, first, rows);
	}
	aosi_block_free(share->order);
	share->order = NULL;
	share->offered = 0;
	aosi_key_table_clear(&share->table);
}

static bool
has_room(AosiShare *share, int more)
{
	return aosi_share_fits(share, more, share->lists.bytes / HEADROOM) ||
		   (share->table.count < 2 * AOSI_LANES &&
			share->lists.bytes <= share->grouping->least_bytes / 2);
}

void
aosi_share_make_room(AosiShare *share, int more)
{
	if (!has_room(share, more))
		aosi_spill_table(share);
}

bool
aosi_grouping_has_room(AosiGrouping *grouping, AosiWorker *worker, int more)
{
	return has_room(aosi_share_of(grouping, worker), more);
}

AosiKeyTable *
aosi_grouping_reserve(AosiGrouping *grouping, AosiWorker *worker, int more)
{
	AosiShare *share = aosi_share_of(grouping, worker);

	aosi_share_make_room(share, more);
	share->offered += more;
	return &share->table;
}
