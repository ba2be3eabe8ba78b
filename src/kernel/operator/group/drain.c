/*
 * Groupings: merging what the workers have.
 *
 * Where finding a key is cheap, the tables stay as they are, and each group is
 * added to the first table that has it.  If the input came clustered by its keys,
 * few are.  Otherwise all is merged a slice at a time.
 */
#include "kernel/operator/group/share.h"

/* Up to this many groups besides the largest table's, finding them is quicker than slicing. */
#define FEW_GROUPS 16384

#define PART_ROWS (8 * AOSI_LANES)

/* Merging a row takes about as long as scanning this many. */
#define MERGE_EFFORT 8

static inline int
lanes_left(size_t done, size_t all)
{
	return all - done < AOSI_LANES ? (int) (all - done) : AOSI_LANES;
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

static bool
consume_rows(AosiGrouping *grouping, AosiWorker *worker, AosiKeyTable *table, size_t first,
			 size_t end)
{
	bool goes_on = true;

	for (; first < end; first += AOSI_LANES)
	{
		goes_on &= grouping->consume(grouping, worker, aosi_table_row(table, first),
									 lanes_left(first, end));
		aosi_poll(worker);
	}
	return goes_on;
}

void
aosi_grouping_flush(AosiGrouping *grouping, AosiWorker *worker)
{
	AosiShare *share = aosi_share_of(grouping, worker);

	consume_rows(grouping, worker, &share->table, 0, share->table.count);
	aosi_share_empty(share);
}

/* Rows of one kind are staged, until there is a batch of them.  Their room has been made. */
static void
merge_staged(AosiShare *merger, bool are_deferred)
{
	AosiGrouping *grouping = merger->grouping;
	AosiKeyTable *into = &merger->table;
	int width = are_deferred ? grouping->deferred_width : into->width;
	const int64_t *columns[AOSI_MAX_KEYS];
	uint32_t offsets[AOSI_LANES];
	int count = merger->staged;

	if (count == 0)
		return;
	aosi_rows_to_columns(merger->staging, width, count, are_deferred ? width : into->keys,
						 merger->buffers, columns);
	aosi_key_table_add(into, columns, count, offsets);

	AosiTargets targets = {merger->worker, count, into->rows, offsets, &merger->lists};

	if (grouping->combine != NULL && are_deferred)
		grouping->apply(grouping, columns + into->keys, &targets);
	else if (grouping->combine != NULL)
		grouping->combine(grouping, merger->staging, &targets);
	merger->staged = 0;
	aosi_poll(merger->worker);
}

static void
prefetch_slice(const AosiStack *stack, int slice)
{
	const int64_t *end = stack->rows + (size_t) stack->starts[slice + 1] * stack->width;

	if (stack->next != NULL)
	{
		__builtin_prefetch(stack->next);
		__builtin_prefetch(&stack->next->starts[slice + 1]);
	}
	for (const int64_t *word = stack->rows + (size_t) stack->starts[slice] * stack->width;
		 word < end; word += 8)
		__builtin_prefetch(word);
}

/* Stages the slice of a stack, or with NULL of the table of `from`. */
static void
stage_slice(AosiShare *merger, const AosiShare *from, const AosiStack *stack, int slice)
{
	const uint32_t *starts = stack != NULL ? stack->starts : from->starts;
	size_t width = stack != NULL ? stack->width : from->table.width;
	size_t bytes = width * sizeof(int64_t);

	if (stack != NULL && stack->next != NULL && stack->next->rows != NULL)
		prefetch_slice(stack->next, slice);
	for (size_t first = starts[slice], end = starts[slice + 1]; first < end;)
	{
		int64_t *into = merger->staging + merger->staged * width;
		int count = lanes_left(first, end);

		if (merger->staged == 0)
			aosi_share_make_room(merger, AOSI_LANES);
		if (count > AOSI_LANES - merger->staged)
			count = AOSI_LANES - merger->staged;
		if (stack == NULL)
			aosi_copy_in_order(from, first, count, into);
		else if (stack->rows != NULL)
			memcpy(into, stack->rows + first * width, count * bytes);
		else
			aosi_spill_read(merger->grouping->workspace->file, merger->worker,
							stack->offset + first * bytes, into, count * bytes);
		first += count;
		merger->staged += count;
		if (merger->staged == AOSI_LANES)
			merge_staged(merger, stack != NULL && stack->is_deferred);
	}
}

static void
merge_kind(AosiShare *merger, AosiShare *const *sources, int count, int slice, bool are_deferred)
{
	for (int i = 0; i < count; i++)
	{
		const AosiShare *from = sources[i];

		if (from->order != NULL && !are_deferred)
			stage_slice(merger, from, NULL, slice);
		for (const AosiStack *stack = from->held; are_deferred && stack != NULL;
			 stack = stack->next)
			stage_slice(merger, from, stack, slice);
		for (const AosiStack *stack = from->spilled; stack != NULL; stack = stack->next)
			if (stack->is_deferred == are_deferred)
				stage_slice(merger, from, stack, slice);
	}
	merge_staged(merger, are_deferred);
}

static bool
drain_slice(AosiShare *merger, AosiShare *const *sources, int count, int slice)
{
	AosiGrouping *grouping = merger->grouping;
	bool goes_on = true;

	aosi_need_staging(merger, 1);
	merge_kind(merger, sources, count, slice, false);
	merge_kind(merger, sources, count, slice, true);
	if (merger->spilled == NULL)
	{
		goes_on = consume_rows(grouping, merger->worker, &merger->table, 0, merger->table.count);
		if (merger->table.count > 0)
			aosi_key_table_clear(&merger->table);
		aosi_pile_reset(&merger->lists);
		return goes_on;
	}
	aosi_spill_table(merger);
	aosi_share_empty(merger);
	for (int s = 0; s < AOSI_SLICES; s++)
		goes_on &= drain_slice(aosi_merger_of(merger), &merger, 1, s);
	aosi_share_free(merger->merger);
	merger->merger = NULL;
	merger->spilled = NULL;
	aosi_pile_reset(&merger->headers);
	return goes_on;
}

/* Closes up the rows of a part of a table that are left, and returns where they end. */
static size_t
close_up(AosiShare *source, size_t first, size_t end)
{
	size_t bytes = source->table.width * sizeof(int64_t);
	size_t kept = first;

	for (size_t row = first; row < end; row += 64)
	{
		uint64_t left = ~source->gone[row / 64];

		if (end - row < 64)
			left &= ((uint64_t) 1 << (end - row)) - 1;
		while (left != 0)
		{
			int start = __builtin_ctzll(left);
			uint64_t after = left + ((uint64_t) 1 << start);
			int length = (after != 0 ? __builtin_ctzll(after) : 64) - start;

			if (kept != row + start)
				memmove(aosi_table_row(&source->table, kept),
						aosi_table_row(&source->table, row + start), length * bytes);
			kept += length;
			left &= after;
		}
	}
	return kept;
}

static bool
drain_part(AosiGrouping *grouping, AosiWorker *worker, int part)
{
	if (grouping->is_sliced)
		return drain_slice(aosi_merger_of(aosi_share_of(grouping, worker)), grouping->sources,
						   grouping->source_count, part);

	int i = grouping->source_count - 1;

	while (grouping->sources[i]->first_part > part)
		i--;

	AosiShare *source = grouping->sources[i];
	size_t first = (size_t) (part - source->first_part) * PART_ROWS;
	size_t end = source->table.count - first < PART_ROWS ? source->table.count : first + PART_ROWS;

	return consume_rows(grouping, worker, &source->table, first,
						source->gone != NULL ? close_up(source, first, end) : end);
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
absorb_batch(AosiShare *ours, AosiShare *source, size_t first, int count)
{
	_Alignas(64) uint32_t offsets[AOSI_LANES] = {0};
	AosiGrouping *grouping = ours->grouping;
	const AosiSimd *simd = grouping->shape.simd;
	const int64_t *rows = aosi_table_row(&source->table, first);
	const int64_t *columns[AOSI_MAX_KEYS];
	AosiMask gone = {0};
	AosiMask left;

	aosi_mask_first(&left, count);
	aosi_rows_to_columns(rows, source->table.width, count, source->table.keys, ours->buffers,
						 columns);
	for (int i = 0; i < grouping->absorbed && aosi_mask_any(&left); i++)
	{
		AosiKeyTable *into = &grouping->sources[i]->table;
		AosiMask found = {0};

		aosi_key_table_find(into, columns, count, offsets);
		aosi_for_each_lane(lane, &gone) offsets[lane] = 0;
		simd->within(offsets, sizeof(uint32_t), aosi_mask_words(count), 1, UINT32_MAX - 1, &found);
		aosi_mask_and(&found, &found, &left);
		if (grouping->combine != NULL && aosi_mask_any(&found))
			grouping->combine(
				grouping, rows,
				&(AosiTargets){ours->worker, count, into->rows, offsets, &ours->lists});
		aosi_mask_or(&gone, &gone, &found);
		aosi_mask_minus(&left, &left, &found);
	}
	memcpy(source->gone + first / 64, &gone, sizeof(gone));
}

/* No two rows of a table have one target, so all workers can share it. */
static void
absorb_table(void *context, AosiWorker *worker)
{
	AosiGrouping *grouping = context;
	AosiShare *source = grouping->sources[grouping->absorbed];
	AosiShare *ours = aosi_merger_of(aosi_share_of(grouping, worker));
	size_t count = source->table.count;

	aosi_need_staging(ours, 1);
	for (size_t start;
		 (start = (size_t) atomic_fetch_add(&grouping->claimed, 1) * PART_ROWS) < count;)
		for (size_t first = start; first < count && first < start + PART_ROWS; first += AOSI_LANES)
		{
			absorb_batch(ours, source, first, lanes_left(first, count));
			aosi_poll(worker);
		}
}

/* Once some table has been spilled all are, to make room for merging. */
static void
slice_tables(void *context, AosiWorker *worker)
{
	AosiGrouping *grouping = context;

	for (int i; (i = atomic_fetch_add(&grouping->claimed, 1)) < grouping->source_count;)
	{
		AosiShare *share = grouping->sources[i];

		share->worker = worker;
		if (share->waiting_count > 0)
			aosi_stack_waiting(share);
		if (!grouping->is_spilled)
		{
			aosi_slice_table(share);
			continue;
		}
		aosi_spill_table(share);
		aosi_spill_held(share);
		aosi_share_empty(share);
	}
}

static void
launch_parts(AosiGrouping *grouping, uint64_t rows, AosiTask task)
{
	aosi_launch(rows * MERGE_EFFORT, task, grouping);
	atomic_store(&grouping->claimed, 0);
}

static void
add_source(AosiGrouping *grouping, AosiShare *share)
{
	int at = grouping->source_count++;

	for (; at > 0 && grouping->sources[at - 1]->table.count < share->table.count; at--)
		grouping->sources[at] = grouping->sources[at - 1];
	grouping->sources[at] = share;
	grouping->rows += share->table.count + share->waiting_count + share->held_rows;
	for (const AosiStack *stack = share->spilled; stack != NULL; stack = stack->next)
		grouping->rows += stack->starts[AOSI_SLICES];
	grouping->is_spilled |= share->spilled != NULL;
	grouping->is_sliced |= share->spilled != NULL || share->waiting != NULL;
}

static void
prepare_drain(AosiGrouping *grouping)
{
	int hashed = 0;

	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
	{
		AosiShare *share = grouping->shares[i];

		if (share == NULL ||
			(share->table.count == 0 && share->spilled == NULL && share->waiting == NULL))
			continue;
		add_source(grouping, share);
		hashed += share->table.slots != NULL;
	}
	if (grouping->is_sliced ||
		(hashed > 2 && grouping->rows - grouping->sources[0]->table.count > FEW_GROUPS))
	{
		grouping->is_sliced = true;
		grouping->part_count = AOSI_SLICES;
		launch_parts(grouping, grouping->rows, slice_tables);
		return;
	}
	for (int i = 0; i < grouping->source_count; i++)
	{
		AosiShare *source = grouping->sources[i];
		size_t count = source->table.count;

		source->first_part = grouping->part_count;
		grouping->part_count += (int) ((count + PART_ROWS - 1) / PART_ROWS);
		if (i == 0)
			continue;
		source->gone = aosi_block_alloc(source->table.owner, count / 8 + sizeof(AosiMask));
		grouping->absorbed = i;
		launch_parts(grouping, count, absorb_table);
	}
}

bool
aosi_grouping_drain(AosiGrouping *grouping)
{
	if (!grouping->is_draining)
		prepare_drain(grouping);
	grouping->is_draining = true;
	aosi_launch(grouping->rows * MERGE_EFFORT, drain_parts, grouping);

	bool is_done = atomic_load(&grouping->claimed) >= grouping->part_count;

	for (int i = 0; is_done && i < AOSI_MAX_WORKERS; i++)
		if (grouping->shares[i] != NULL)
		{
			aosi_share_free(grouping->shares[i]);
			grouping->shares[i] = NULL;
		}
	return is_done;
}
