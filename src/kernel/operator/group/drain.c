/*
 * Groupings: merging what the workers have, a slice at a time.
 */
#include "kernel/operator/group/share.h"

/* Up to this many groups, it is quicker to merge whole tables than to slice them. */
#define FEW_GROUPS 16384

/* Added to the groups that a survey finds, since chance weighs more on few. */
#define SURVEY_MARGIN 64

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

static void
merge_rows(AosiGrouping *grouping, AosiWorker *worker, const int64_t *rows, int count,
		   bool are_deferred, bool has_states, AosiKeyTable *into)
{
	const int64_t *columns[AOSI_MAX_KEYS];
	uint32_t offsets[AOSI_LANES];
	int width = are_deferred ? grouping->deferred_width : into->width;

	aosi_rows_to_columns(rows, width, count, are_deferred ? width : into->keys,
						 aosi_share_of(grouping, worker)->buffers, columns);
	aosi_key_table_add(into, columns, count, offsets);
	if (has_states && are_deferred)
		grouping->apply(grouping, worker, columns + into->keys, count, into->rows, offsets);
	else if (has_states)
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
		goes_on &= grouping->consume(grouping, worker, aosi_table_row(table, first),
									 lanes_left(first, end));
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

/* The rows of one kind that a worker is merging. */
typedef struct Part
{
	AosiGrouping *grouping;
	AosiWorker *worker;
	AosiShare *share;
	int slice;
	int pass;
	bool is_survey; /* only keys are merged, to be counted */
	bool is_deferred;
	int width;
} Part;

/* Merges the staged rows that belong to the pass. */
static void
merge_staged(const Part *part)
{
	AosiGrouping *grouping = part->grouping;
	AosiShare *share = part->share;
	int count = grouping->passes > 1 ? 0 : share->staged;

	for (int i = count; i < share->staged; i++)
	{
		const int64_t *row = share->staging + (size_t) i * part->width;
		uint64_t hash = aosi_hash_word(aosi_key_hash(row, grouping->shape.keys), 0) >> 32;

		if (hash * grouping->passes >> 32 == (uint64_t) part->pass)
			memmove(share->staging + (size_t) count++ * part->width, row,
					part->width * sizeof(int64_t));
	}
	if (count > 0)
		merge_rows(grouping, part->worker, share->staging, count, part->is_deferred,
				   grouping->combine != NULL && !part->is_survey, &share->merged);
	share->staged = 0;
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
stage_slice(const Part *part, const AosiShare *from, const AosiStack *stack)
{
	AosiShare *share = part->share;
	const uint32_t *starts = stack != NULL ? stack->starts : from->starts;

	if (stack != NULL && stack->next != NULL && stack->next->rows != NULL)
		prefetch_slice(stack->next, part->slice);
	for (size_t first = starts[part->slice], end = starts[part->slice + 1]; first < end;)
	{
		int64_t *into = share->staging + (size_t) share->staged * part->width;
		int count = lanes_left(first, end);

		if (count > AOSI_LANES - share->staged)
			count = AOSI_LANES - share->staged;
		if (stack != NULL)
			aosi_read_stack(part->grouping, part->worker, stack, first, count, into);
		else
			aosi_copy_in_order(from, first, count, into);
		first += count;
		share->staged += count;
		if (share->staged == AOSI_LANES)
			merge_staged(part);
	}
}

static void
merge_part(const Part *part)
{
	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
	{
		const AosiShare *from = part->grouping->sources[i];

		if (from == NULL)
			continue;
		if (from->order != NULL && !part->is_deferred)
			stage_slice(part, from, NULL);
		for (const AosiStack *stack = from->stacks; stack != NULL; stack = stack->next)
			if (stack->is_deferred == part->is_deferred)
				stage_slice(part, from, stack);
	}
	merge_staged(part);
}

static AosiKeyTable *
merge_both_kinds(AosiGrouping *grouping, AosiWorker *worker, int number, bool is_survey)
{
	AosiShare *share = aosi_share_of(grouping, worker);
	Part part = {.grouping = grouping,
				 .worker = worker,
				 .share = share,
				 .slice = number / grouping->passes,
				 .pass = number % grouping->passes,
				 .is_survey = is_survey,
				 .width = grouping->shape.width};

	aosi_need_staging(grouping, share);
	aosi_key_table_clear(&share->merged);
	merge_part(&part);
	part.is_deferred = true;
	part.width = grouping->deferred_width;
	merge_part(&part);
	return &share->merged;
}

static bool
drain_part(AosiGrouping *grouping, AosiWorker *worker, int number)
{
	if (grouping->only != NULL)
	{
		size_t first = (size_t) number * PART_ROWS;
		size_t end = grouping->only->count;

		return consume_rows(grouping, worker, grouping->only, first,
							end - first < PART_ROWS ? end : first + PART_ROWS);
	}

	AosiKeyTable *merged = merge_both_kinds(grouping, worker, number, false);

	return consume_rows(grouping, worker, merged, 0, merged->count);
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

		aosi_need_staging(grouping, aosi_share_of(grouping, worker));
		for (size_t first = 0; first < table->count; first += AOSI_LANES)
			merge_rows(grouping, worker, aosi_table_row(table, first),
					   lanes_left(first, table->count), false, grouping->combine != NULL,
					   grouping->only);
	}
}

static void
keep_tray(AosiShare *share)
{
	for (AosiStack *stack; (stack = share->tray_stacks) != NULL; share->stacks = stack)
	{
		share->tray_stacks = stack->next;
		stack->next = share->stacks;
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
		if (share->waiting_count > 0)
			aosi_stack_waiting(grouping, share, worker, grouping->budget);
		if (!grouping->is_spilled)
		{
			aosi_slice_table(share, worker);
			keep_tray(share);
			continue;
		}
		aosi_spill_table(grouping, share, worker);
		aosi_key_table_free(&share->table);
		if (share->tray_stacks != NULL)
			aosi_spill_tray(grouping, share, worker);
		aosi_block_free(share->tray);
		share->tray = NULL;
	}
}

static int
passes_for(const AosiGrouping *grouping, uint64_t groups)
{
	int passes = 1 + (int) (groups * aosi_row_bytes(grouping) / grouping->budget);

	while (groups / passes > AOSI_LANES &&
		   aosi_key_table_bytes(&grouping->shape, groups / passes + AOSI_LANES) > grouping->budget)
		passes++;
	return passes;
}

/* However skewed the rows are, a hash spreads their groups evenly.  So one part tells of all. */
static void
survey_groups(void *context, AosiWorker *worker)
{
	AosiGrouping *grouping = context;
	uint64_t found = merge_both_kinds(grouping, worker, 0, true)->count;
	int passes = passes_for(grouping, (found + found / 16 + SURVEY_MARGIN) * grouping->passes);

	if (passes < grouping->passes)
		grouping->passes = passes;
}

static void
prepare_drain(AosiGrouping *grouping)
{
	AosiKeyTable *largest = NULL;
	uint64_t put_aside = 0;

	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
	{
		AosiShare *share = grouping->shares[i];

		if (share == NULL ||
			(share->table.count == 0 && share->stacks == NULL && share->waiting == NULL))
			continue;
		grouping->sources[i] = share;
		grouping->rows += share->table.count;
		put_aside += share->waiting_count;
		for (const AosiStack *stack = share->tray_stacks; stack != NULL; stack = stack->next)
			put_aside += stack->starts[AOSI_SLICES];
		for (const AosiStack *stack = share->stacks; stack != NULL; stack = stack->next)
		{
			put_aside += stack->starts[AOSI_SLICES];
			grouping->is_spilled |= stack->rows == NULL;
		}
		if (largest == NULL || share->table.count > largest->count)
			largest = &share->table;
	}
	if (largest == NULL)
		return;
	grouping->rows += put_aside;

	/* One thread merges into a grid as quickly as two slice, hash and merge. */
	if (put_aside == 0 && grouping->rows - largest->count <=
							  FEW_GROUPS + (largest->cells != NULL ? largest->count : 0))
	{
		grouping->only = largest;
		if (grouping->rows > largest->count)
			aosi_launch(0, merge_into_only, grouping);
		grouping->part_count = (int) ((largest->count + PART_ROWS - 1) / PART_ROWS);
		return;
	}

	aosi_launch(grouping->rows * MERGE_EFFORT, slice_tables, grouping);
	atomic_store(&grouping->claimed, 0);

	/* At first, as if no two rows were of one group. */
	grouping->passes = passes_for(grouping, grouping->rows / AOSI_SLICES);
	if (grouping->passes > 1)
		aosi_launch(0, survey_groups, grouping);
	grouping->part_count = AOSI_SLICES * grouping->passes;
}

bool
aosi_grouping_drain(AosiGrouping *grouping, size_t budget)
{
	grouping->budget = budget;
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
