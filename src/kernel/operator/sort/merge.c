/*
 * Sorting more rows than fit in memory.
 *
 * Runs are merged by sorting again, so that no two rows are ever compared but in
 * one sheet.  Their chunks are loaded in the order of their first rows.  What comes
 * before the first row of the last chunk that was loaded is final, and a chunk
 * that has rows after it is loaded again: at most one of each run.
 */
#include "kernel/operator/sort/sorter.h"

#include <stdlib.h>

/* So many runs are merged at once, and their chunks take this share of the room. */
#define FAN_IN 32
#define CHUNK_SHARE (3 * FAN_IN)

#define MIN_CHUNK_ROWS 64
#define MAX_CHUNK_ROWS (8 * AOSI_LANES)
#define FENCE_ROWS 256

/* A merge has a dictionary of each run in its sheet, so it keeps codes of small ones only. */
#define SMALL_DICTIONARY_BYTES 4096

typedef struct AosiLoaded
{
	uint32_t chunk;
	uint32_t given; /* of its rows */
	uint32_t first; /* in the sheet */
} Loaded;

static size_t
row_cost(const AosiSorter *sorter)
{
	return sorter->part_row_bytes + sorter->column_count * sizeof(int64_t);
}

static size_t
chunk_cost(const AosiSorter *sorter, const AosiChunk *chunk)
{
	size_t bytes = chunk->rows * row_cost(sorter);

	for (int c = 0; c < sorter->column_count; c++)
	{
		const AosiDictionary *dictionary = &chunk->vectors[c].dictionary;

		bytes += chunk->entry_bytes[c];
		if (!dictionary->is_transient && dictionary->count > 0)
			bytes +=
				(size_t) dictionary->offsets[dictionary->count] / dictionary->count * chunk->rows;
	}
	return bytes;
}

static uint32_t
chunk_rows(const AosiSorter *sorter)
{
	size_t rows = sorter->room / CHUNK_SHARE / row_cost(sorter);

	return rows < MIN_CHUNK_ROWS   ? MIN_CHUNK_ROWS
		   : rows > MAX_CHUNK_ROWS ? MAX_CHUNK_ROWS
								   : (uint32_t) rows;
}

static void
open_runs(AosiSorter *sorter, AosiRuns *runs)
{
	AosiWorkspace *workspace = sorter->workspace;
	int columns = sorter->column_count;

	*runs = (AosiRuns){0};
	aosi_store_init(&runs->store, columns, workspace);
	aosi_store_init(&runs->fences, columns, workspace);
	runs->store.goes_to_file = true;
	runs->builders = aosi_block_alloc(&runs->fences.blocks, 2 * sizeof(AosiBuilder) * columns);
	for (int c = 0; c < 2 * columns; c++)
		aosi_builder_init(&runs->builders[c], sorter->types[c % columns],
						  c < columns ? chunk_rows(sorter) : FENCE_ROWS, workspace->simd,
						  &runs->fences.blocks);
}

static void
add_rows(AosiBuilder *builder, const AosiVector *vector, const uint32_t *rows, uint32_t count)
{
	AosiVector copy = *vector;

	if (copy.zone.kind == AOSI_VECTOR_DICTIONARY && copy.dictionary.count > 0 &&
		copy.dictionary.offsets[copy.dictionary.count] > SMALL_DICTIONARY_BYTES)
		copy.dictionary.is_transient = true;
	aosi_builder_add_rows(builder, &copy, rows, count);
}

static void
seal_fences(AosiRuns *runs)
{
	if (runs->fence_rows > 0)
		aosi_store_add(&runs->fences, NULL, runs->builders + runs->store.column_count,
					   runs->fence_rows, 0);
	runs->fence_rows = 0;
}

static void
add_fence(const AosiSorter *sorter, AosiRuns *runs, const uint32_t *row)
{
	AosiBuilder *builders = runs->builders + sorter->column_count;

	for (int k = 0; k < sorter->key_count; k++)
	{
		int c = sorter->keys[k].column;

		if (builders[c].rows == runs->fence_rows)
			add_rows(&builders[c], &sorter->sheet.vectors[c], row, 1);
	}
	for (int c = 0; c < sorter->column_count; c++)
		if (builders[c].rows == runs->fence_rows)
			aosi_builder_add_null(&builders[c]);
	if (++runs->fence_rows == FENCE_ROWS)
		seal_fences(runs);
}

static void
seal_chunk(AosiRuns *runs)
{
	if (runs->rows > 0)
		aosi_store_add(&runs->store, NULL, runs->builders, runs->rows, 0);
	runs->rows = 0;
}

/* Rows with strings are added a few at a time, since they may be of any size. */
static void
write_rows(const AosiSorter *sorter, AosiRuns *runs, const uint32_t *rows, uint32_t count)
{
	uint32_t most = chunk_rows(sorter);

	for (uint32_t done = 0, step; done < count; done += step)
	{
		size_t bytes = 0;

		step = runs->rows / 4 + 1;
		step = step < most - runs->rows ? step : most - runs->rows;
		step = step < count - done ? step : count - done;
		if (runs->rows == 0)
			add_fence(sorter, runs, rows + done);
		for (int c = 0; c < sorter->column_count; c++)
		{
			add_rows(&runs->builders[c], &sorter->sheet.vectors[c], rows + done, step);
			bytes += aosi_builder_entry_bytes(&runs->builders[c]);
		}
		runs->rows += step;
		if (runs->rows == most || bytes > sorter->room / CHUNK_SHARE)
			seal_chunk(runs);
	}
}

static void
end_run(AosiRuns *runs)
{
	seal_chunk(runs);
	runs->ends = aosi_block_grow(&runs->store.blocks, runs->ends, runs->count * sizeof(uint32_t),
								 (runs->count + 1) * sizeof(uint32_t));
	runs->ends[runs->count++] = runs->store.chunk_count;
}

static AosiRadix
sort_chunks(AosiSorter *sorter, const AosiStore *store, uint32_t first, uint32_t end, uint64_t to)
{
	AosiSheet *sheet = &sorter->sheet;

	aosi_sheet_free(sheet);
	aosi_sheet_make(sheet, store, first, end, sorter->types, AOSI_NO_LEAD_ROW, NULL);
	return aosi_sort_sheet(sheet, sorter->keys, sorter->key_count, 0,
						   to < sheet->rows ? (uint32_t) to : sheet->rows, sorter->workspace);
}

/* The runs are written, and will be merged next. */
static void
close_runs(AosiSorter *sorter, AosiRuns *runs)
{
	seal_fences(runs);

	AosiRadix sorted = sort_chunks(sorter, &runs->fences, 0, runs->fences.chunk_count, UINT64_MAX);
	size_t bytes = sorted.count * sizeof(uint32_t);

	sorter->merge = (AosiMerge){
		.runs = runs,
		.sequence = memcpy(aosi_block_alloc(&runs->store.blocks, bytes), sorted.rows, bytes)};
	aosi_store_clear(&runs->fences);
}

static void
write_first_runs(AosiSorter *sorter, AosiRuns *runs)
{
	AosiStore *store = &sorter->parts[sorter->part];

	open_runs(sorter, runs);
	for (uint32_t first = 0, end = 0; first < store->chunk_count; first = end)
	{
		for (size_t bytes = 0; end < store->chunk_count; end++)
		{
			bytes += chunk_cost(sorter, store->chunks[end]);
			if (bytes > sorter->room && end > first)
				break;
		}

		AosiRadix sorted = sort_chunks(sorter, store, first, end, sorter->to);

		if (sorter->to < sorted.count)
			sorted.count = aosi_next_mark(sorted.marks, (uint32_t) sorter->to, sorted.count);
		write_rows(sorter, runs, sorted.rows, sorted.count);
		end_run(runs);
	}
	aosi_store_clear(store);
	close_runs(sorter, runs);
}

void
aosi_make_runs(AosiSorter *sorter)
{
	write_first_runs(sorter, &sorter->runs[0]);

	/* What the store has given back can make the steps of the merge longer. */
	if (sorter->room < sorter->workspace->share &&
		aosi_reserve(sorter->workspace, sorter->room / 2))
		sorter->room += sorter->room / 2;
	for (int pass = 0; sorter->merge.runs->count > FAN_IN; pass++)
	{
		AosiRuns *from = &sorter->runs[pass % 2];
		AosiRuns *to = &sorter->runs[1 - pass % 2];

		open_runs(sorter, to);
		for (uint32_t first = 0; first < from->count; first += FAN_IN)
		{
			aosi_merge_start(sorter, first,
							 first + FAN_IN < from->count ? first + FAN_IN : from->count);
			while (aosi_merge_next(sorter, false))
				write_rows(sorter, to, sorter->slice.rows, sorter->slice.count);
			end_run(to);
		}
		aosi_store_clear(&from->store);
		close_runs(sorter, to);
	}
}

void
aosi_merge_start(AosiSorter *sorter, uint32_t first_run, uint32_t end_run)
{
	AosiMerge *merge = &sorter->merge;

	merge->first_chunk = first_run > 0 ? merge->runs->ends[first_run - 1] : 0;
	merge->end_chunk = merge->runs->ends[end_run - 1];
	merge->left = merge->end_chunk - merge->first_chunk;
	merge->next = merge->loaded_count = 0;
	merge->given = 0;
	merge->next_mark = AOSI_EDGE;
}

static int
compare_loaded(const void *left, const void *right)
{
	const Loaded *a = left;
	const Loaded *b = right;

	return (a->chunk > b->chunk) - (a->chunk < b->chunk);
}

/* Lists more chunks, if there are any, and returns the last of them. */
static uint32_t
choose_chunks(AosiSorter *sorter)
{
	AosiMerge *merge = &sorter->merge;
	AosiStore *store = &merge->runs->store;
	uint32_t fewest = 2 * merge->loaded_count < 2 * FAN_IN ? 2 * merge->loaded_count : 2 * FAN_IN;
	uint32_t last = UINT32_MAX;
	size_t bytes = 0;

	for (uint32_t i = 0; i < merge->loaded_count; i++)
		bytes += chunk_cost(sorter, store->chunks[merge->loaded[i].chunk]);
	while (merge->left > 0 && (bytes < sorter->room || last == UINT32_MAX ||
							   (merge->loaded_count < fewest && bytes < 2 * sorter->room)))
	{
		uint32_t chunk = merge->sequence[merge->next++];

		if (chunk < merge->first_chunk || chunk >= merge->end_chunk)
			continue;
		merge->loaded =
			aosi_block_grow(&store->blocks, merge->loaded, merge->loaded_count * sizeof(Loaded),
							(merge->loaded_count + 1) * sizeof(Loaded));
		merge->loaded[merge->loaded_count++] = (Loaded){.chunk = last = chunk};
		merge->left--;
		bytes += chunk_cost(sorter, store->chunks[chunk]);
	}
	qsort(merge->loaded, merge->loaded_count, sizeof(Loaded), compare_loaded);
	return last;
}

/* The rows from position `end` on are not given yet.  Their chunks stay, and the others go. */
static void
keep_rest(AosiMerge *merge, const AosiRadix *sorted, uint32_t end)
{
	AosiChunk *const *chunks = merge->runs->store.chunks;
	uint32_t kept = 0;

	for (uint32_t i = 0; i < merge->loaded_count; i++)
		merge->loaded[i].given = chunks[merge->loaded[i].chunk]->rows;
	for (uint32_t at = end; at < sorted->count; at++)
	{
		uint32_t low = 0;

		for (uint32_t size = merge->loaded_count; size > 1; size -= size / 2)
			low += merge->loaded[low + size / 2].first <= sorted->rows[at] ? size / 2 : 0;
		merge->loaded[low].given--;
		if (at % AOSI_LANES == 0)
			aosi_poll(NULL);
	}
	for (uint32_t i = 0; i < merge->loaded_count; i++)
		if (merge->loaded[i].given < chunks[merge->loaded[i].chunk]->rows)
			merge->loaded[kept++] = merge->loaded[i];
	merge->loaded_count = kept;
}

static void
merge_step(AosiSorter *sorter, bool keeps_groups)
{
	AosiMerge *merge = &sorter->merge;
	AosiStore *store = &merge->runs->store;
	uint32_t last = choose_chunks(sorter);
	AosiStore chosen = {
		.workspace = store->workspace,
		.column_count = store->column_count,
		.chunks = aosi_block_alloc(&store->blocks, merge->loaded_count * sizeof(AosiChunk *))};
	uint32_t fence = 0;
	uint32_t first = 0; /* the rows that were given come first again */

	for (uint32_t i = 0, rows = 0; i < merge->loaded_count; rows += chosen.chunks[i++]->rows)
	{
		chosen.chunks[i] = store->chunks[merge->loaded[i].chunk];
		merge->loaded[i].first = rows;
		first += merge->loaded[i].given;
		fence = merge->loaded[i].chunk == last ? rows : fence;
	}

	AosiRadix sorted = sort_chunks(sorter, &chosen, 0, merge->loaded_count, UINT64_MAX);
	uint32_t end = sorted.count;

	aosi_block_free(chosen.chunks);
	while (merge->left > 0 && sorted.rows[--end] != fence)
		;
	for (uint32_t at = end; keeps_groups && at > first; at--)
		if (sorted.marks[at] == AOSI_NEW_GROUP)
		{
			end = at;
			break;
		}
	keep_rest(merge, &sorted, end);
	sorted.marks[first] = merge->next_mark;
	merge->next_mark = sorted.marks[end];
	sorter->slice = (AosiSlice){&sorter->sheet, merge->given, end - first, sorted.rows + first,
								sorted.marks + first};
	merge->given += end - first;
}

bool
aosi_merge_next(AosiSorter *sorter, bool keeps_groups)
{
	while (sorter->merge.left > 0)
	{
		merge_step(sorter, keeps_groups);
		if (sorter->slice.count > 0)
			return true;
	}
	return false;
}
