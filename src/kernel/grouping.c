/*
 * Groupings: rows of keys and states that several workers build at once.
 */
#include "kernel/grouping.h"

#define SLICE_BITS 8
#define SLICES (1 << SLICE_BITS)

/* Up to this many groups, it is quicker to merge whole tables than to slice them. */
#define FEW_GROUPS 16384

#define PART_ROWS (8 * AOSI_LANES)
#define WRITE_BYTES ((size_t) 128 * 1024)

/* Merging a row takes about as long as scanning this many. */
#define MERGE_EFFORT 8

#define AHEAD 16

/* A table that was written to the file. */
typedef struct Spill
{
	struct Spill *next;
	uint64_t offset;
	uint32_t starts[SLICES + 1];
} Spill;

/* One worker's. */
typedef struct AosiShare
{
	AosiKeyTable table;
	uint32_t *order; /* the offsets of its rows, by slice */
	uint32_t starts[SLICES + 1];
	Spill *spills;

	AosiKeyTable merged;
	int64_t *staging; /* rows on their way to `merged` or to the file */
	int staged;
	int64_t *buffers;
} AosiShare;

static AosiShare *
share_of(AosiGrouping *grouping, const AosiWorker *worker)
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

AosiKeyTable *
aosi_grouping_table(AosiGrouping *grouping, AosiWorker *worker)
{
	return &share_of(grouping, worker)->table;
}

static inline size_t
row_bytes(const AosiGrouping *grouping)
{
	return grouping->shape.width * sizeof(int64_t);
}

static inline int64_t *
row_at(const AosiKeyTable *table, size_t index)
{
	return table->rows + (index + 1) * table->width;
}

static inline int
lanes_left(size_t done, size_t all)
{
	return all - done < AOSI_LANES ? (int) (all - done) : AOSI_LANES;
}

static int
staging_rows(const AosiGrouping *grouping)
{
	size_t rows = WRITE_BYTES / row_bytes(grouping);

	return rows > AOSI_LANES ? (int) rows : AOSI_LANES;
}

static void
need_staging(const AosiGrouping *grouping, AosiShare *share)
{
	AosiBlocks *owner = grouping->shape.owner;

	if (share->staging != NULL)
		return;
	share->buffers = aosi_block_zalloc(owner, grouping->shape.keys * AOSI_LANES * sizeof(int64_t));
	share->staging = aosi_block_alloc(owner, staging_rows(grouping) * row_bytes(grouping));
}

static void
sort_into_slices(AosiShare *share, AosiWorker *worker)
{
	const AosiKeyTable *table = &share->table;
	uint8_t *slices = aosi_block_alloc(table->owner, table->count);
	uint32_t next[SLICES] = {0};
	uint32_t count = table->count;

	for (uint32_t i = 0; i < count; i++)
	{
		slices[i] = aosi_key_hash(row_at(table, i), table->keys) >> (64 - SLICE_BITS);
		next[slices[i]]++;
		if (i % PART_ROWS == 0)
			aosi_poll(worker);
	}
	for (int s = 0; s < SLICES; s++)
	{
		share->starts[s + 1] = share->starts[s] + next[s];
		next[s] = share->starts[s];
	}

	uint32_t *order = aosi_block_alloc(table->owner, (count + AHEAD) * sizeof(uint32_t));

	for (uint32_t i = 0, width = table->width; i < count; i++)
		order[next[slices[i]]++] = (i + 1) * width;
	memset(order + count, 0, AHEAD * sizeof(uint32_t));
	share->order = order;
	aosi_block_free(slices);
}

static void
copy_in_order(const AosiShare *share, size_t first, int count, int64_t *restrict into)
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
transfer_rows(const AosiGrouping *grouping, AosiWorker *worker, bool writes, const Spill *spill,
			  size_t first, size_t count, int64_t *rows)
{
	Transfer transfer = {grouping->file, writes, spill->offset + first * row_bytes(grouping), rows,
						 count * row_bytes(grouping)};

	aosi_ask(worker, serve_transfer, &transfer);
	aosi_poll(worker);
}

static void
spill_table(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker)
{
	Spill *spill = aosi_block_alloc(grouping->shape.owner, sizeof(Spill));
	size_t count = share->table.count;
	size_t most = staging_rows(grouping);

	need_staging(grouping, share);
	sort_into_slices(share, worker);
	spill->offset = atomic_fetch_add(&grouping->file->size, count * row_bytes(grouping));
	memcpy(spill->starts, share->starts, sizeof(spill->starts));
	for (size_t first = 0; first < count; first += most)
	{
		size_t rows = count - first < most ? count - first : most;

		copy_in_order(share, first, (int) rows, share->staging);
		transfer_rows(grouping, worker, true, spill, first, rows, share->staging);
	}
	spill->next = share->spills;
	share->spills = spill;
	aosi_block_free(share->order);
	share->order = NULL;
	aosi_key_table_clear(&share->table);
}

AosiKeyTable *
aosi_grouping_reserve(AosiGrouping *grouping, AosiWorker *worker, int more, size_t budget)
{
	AosiShare *share = share_of(grouping, worker);

	if (share->table.count >= 2 * AOSI_LANES && aosi_key_table_bytes(&share->table, more) > budget)
		spill_table(grouping, share, worker);
	return &share->table;
}

void
aosi_rows_to_columns(const int64_t *rows, int width, int count, int words, int64_t *buffers,
					 const int64_t **columns)
{
	for (int k = 0; k < words; k++, buffers += AOSI_LANES)
	{
		for (int i = 0; i < count; i++)
			buffers[i] = rows[(size_t) i * width + k];
		columns[k] = buffers;
	}
}

static void
merge_rows(AosiGrouping *grouping, AosiWorker *worker, const int64_t *rows, int count,
		   AosiKeyTable *into)
{
	const int64_t *columns[AOSI_MAX_KEYS];
	uint32_t offsets[AOSI_LANES];

	aosi_rows_to_columns(rows, into->width, count, into->keys, share_of(grouping, worker)->buffers,
						 columns);
	aosi_key_table_add(into, columns, count, offsets);
	if (grouping->combine != NULL)
		grouping->combine(grouping, worker, rows, count, into->rows, offsets);
	aosi_poll(worker);
}

static bool
consume_rows(AosiGrouping *grouping, AosiWorker *worker, AosiKeyTable *table, size_t first,
			 size_t end)
{
	bool goes_on = true;

	for (; first < end; first += AOSI_LANES)
	{
		goes_on &=
			grouping->consume(grouping, worker, row_at(table, first), lanes_left(first, end));
		aosi_poll(worker);
	}
	return goes_on;
}

void
aosi_grouping_flush(AosiGrouping *grouping, AosiWorker *worker)
{
	AosiKeyTable *table = aosi_grouping_table(grouping, worker);

	consume_rows(grouping, worker, table, 0, table->count);
	aosi_key_table_free(table);
}

/* Merges the staged rows that belong to a pass. */
static void
merge_staged(AosiGrouping *grouping, AosiShare *share, AosiWorker *worker, int pass)
{
	int width = grouping->shape.width;
	int count = share->staged;

	if (grouping->passes > 1)
	{
		count = 0;
		for (int i = 0; i < share->staged; i++)
		{
			const int64_t *row = share->staging + (size_t) i * width;
			uint64_t hash = aosi_hash_word(aosi_key_hash(row, grouping->shape.keys), 0);

			if (hash % grouping->passes == (uint64_t) pass)
				memmove(share->staging + (size_t) count++ * width, row, row_bytes(grouping));
		}
	}
	if (count > 0)
		merge_rows(grouping, worker, share->staging, count, &share->merged);
	share->staged = 0;
}

/* Stages a slice of a spill, or with NULL of the table of `from`. */
static void
stage_slice(AosiGrouping *grouping, AosiWorker *worker, const AosiShare *from, const Spill *spill,
			int slice, int pass)
{
	AosiShare *share = share_of(grouping, worker);
	const uint32_t *starts = spill != NULL ? spill->starts : from->starts;

	for (size_t first = starts[slice], end = starts[slice + 1]; first < end;)
	{
		int64_t *into = share->staging + (size_t) share->staged * grouping->shape.width;
		int count = lanes_left(first, end);

		if (count > AOSI_LANES - share->staged)
			count = AOSI_LANES - share->staged;
		if (spill != NULL)
			transfer_rows(grouping, worker, false, spill, first, count, into);
		else
			copy_in_order(from, first, count, into);
		first += count;
		share->staged += count;
		if (share->staged == AOSI_LANES)
			merge_staged(grouping, share, worker, pass);
	}
}

static bool
drain_part(AosiGrouping *grouping, AosiWorker *worker, int part)
{
	if (grouping->only != NULL)
	{
		size_t first = (size_t) part * PART_ROWS;
		size_t end = grouping->only->count;

		return consume_rows(grouping, worker, grouping->only, first,
							end - first < PART_ROWS ? end : first + PART_ROWS);
	}

	AosiShare *share = share_of(grouping, worker);
	int slice = part / grouping->passes;
	int pass = part % grouping->passes;

	need_staging(grouping, share);
	aosi_key_table_clear(&share->merged);
	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
	{
		const AosiShare *from = grouping->sources[i];

		if (from == NULL)
			continue;
		if (from->order != NULL)
			stage_slice(grouping, worker, from, NULL, slice, pass);
		for (const Spill *spill = from->spills; spill != NULL; spill = spill->next)
			stage_slice(grouping, worker, from, spill, slice, pass);
	}
	merge_staged(grouping, share, worker, pass);
	return consume_rows(grouping, worker, &share->merged, 0, share->merged.count);
}

static void
drain_parts(void *context, AosiWorker *worker)
{
	AosiGrouping *grouping = context;
	int part;

	do
		part = atomic_fetch_add(&grouping->claimed, 1);
	while (part < grouping->part_count && drain_part(grouping, worker, part));
}

static void
merge_into_only(void *context, AosiWorker *worker)
{
	AosiGrouping *grouping = context;

	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
	{
		if (grouping->sources[i] == NULL || &grouping->sources[i]->table == grouping->only)
			continue;

		const AosiKeyTable *table = &grouping->sources[i]->table;

		need_staging(grouping, share_of(grouping, worker));
		for (size_t first = 0; first < table->count; first += AOSI_LANES)
			merge_rows(grouping, worker, row_at(table, first), lanes_left(first, table->count),
					   grouping->only);
	}
}

/* Once some table has been spilled all are, to make room for merging. */
static void
slice_tables(void *context, AosiWorker *worker)
{
	AosiGrouping *grouping = context;

	for (int i; (i = atomic_fetch_add(&grouping->claimed, 1)) < AOSI_MAX_WORKERS;)
	{
		AosiShare *share = grouping->sources[i];

		if (share == NULL)
			continue;
		if (!grouping->is_spilled)
			sort_into_slices(share, worker);
		else
		{
			spill_table(grouping, share, worker);
			aosi_key_table_free(&share->table);
		}
	}
}

static AosiHalt
prepare_drain(AosiGrouping *grouping, size_t budget)
{
	AosiKeyTable *largest = NULL;
	AosiHalt halt;

	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
	{
		AosiShare *share = grouping->shares[i];

		if (share == NULL || (share->table.count == 0 && share->spills == NULL))
			continue;
		grouping->sources[i] = share;
		grouping->rows += share->table.count;
		grouping->is_spilled |= share->spills != NULL;
		for (const Spill *spill = share->spills; spill != NULL; spill = spill->next)
			grouping->rows += spill->starts[SLICES];
		if (largest == NULL || share->table.count > largest->count)
			largest = &share->table;
	}
	if (largest == NULL)
		return AOSI_HALT_NONE;

	if (!grouping->is_spilled && grouping->rows - largest->count <= FEW_GROUPS)
	{
		grouping->only = largest;
		halt = grouping->rows > largest->count ? aosi_launch(0, merge_into_only, grouping)
											   : AOSI_HALT_NONE;
		grouping->part_count = (int) ((largest->count + PART_ROWS - 1) / PART_ROWS);
		return halt;
	}

	/* As if no two rows were of one group. */
	size_t bytes = aosi_key_table_bytes(&grouping->shape, grouping->rows / SLICES);

	grouping->passes = 1 + (int) (bytes / budget);
	grouping->part_count = SLICES * grouping->passes;
	halt = aosi_launch(grouping->rows * MERGE_EFFORT, slice_tables, grouping);
	atomic_store(&grouping->claimed, 0);
	return halt;
}

static void
free_share(AosiShare *share)
{
	aosi_key_table_free(&share->table);
	aosi_key_table_free(&share->merged);
	aosi_block_free(share->order);
	aosi_block_free(share->staging);
	aosi_block_free(share->buffers);
	aosi_block_free(share);
}

AosiHalt
aosi_grouping_drain(AosiGrouping *grouping, size_t budget, bool *is_done)
{
	AosiHalt halt = grouping->is_draining ? AOSI_HALT_NONE : prepare_drain(grouping, budget);

	grouping->is_draining = true;
	if (halt == AOSI_HALT_NONE)
		halt = aosi_launch(grouping->rows * MERGE_EFFORT, drain_parts, grouping);
	*is_done = atomic_load(&grouping->claimed) >= grouping->part_count;
	for (int i = 0; *is_done && i < AOSI_MAX_WORKERS; i++)
		if (grouping->shares[i] != NULL)
		{
			free_share(grouping->shares[i]);
			grouping->shares[i] = NULL;
		}
	return halt;
}
