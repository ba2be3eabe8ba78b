/*
 * Sorters: taking rows, and sorting them if they fit in memory.
 */
#include "kernel/operator/sort/sorter.h"

/* With less, a merge would do little at each step.  With more, no sheet might hold its rows. */
#define MIN_ROOM ((size_t) 256 * 1024)
#define MAX_MERGE_ROOM ((size_t) 1024 * 1024 * 1024)

/* A part has about so many rows for each worker.  More parts would make their chunks too short. */
#define PART_ROWS 50000.0
#define MIN_PARTS 4
#define MAX_PARTS 32

static void
consume(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	AosiSorter *sorter = (AosiSorter *) sink;
	AosiMask lanes = *active;

	if (sorter->sift == NULL || sorter->sift(sorter->context, frame, &lanes))
		sorter->collector.sink.consume(&sorter->collector.sink, frame, morsel, &lanes);
}

/* The stores must leave room for sorting the largest. */
static void
end_morsel(AosiSink *sink, AosiWorker *worker, AosiMorsel *morsel)
{
	AosiSorter *sorter = (AosiSorter *) sink;
	uint64_t all = 0;
	uint64_t room = 0;

	sorter->collector.sink.end_morsel(&sorter->collector.sink, worker, morsel);
	for (int p = 0; p < sorter->part_count; p++)
	{
		uint64_t bytes = __atomic_load_n(&sorter->parts[p].bytes, __ATOMIC_RELAXED);
		uint64_t rows = __atomic_load_n(&sorter->parts[p].rows, __ATOMIC_RELAXED);

		all += bytes;
		if (bytes + bytes / 2 + rows * sorter->row_bytes > room)
			room = bytes + bytes / 2 + rows * sorter->row_bytes;
	}
	if (all <= atomic_load_explicit(&sorter->checked_bytes, memory_order_relaxed))
		return;
	atomic_store(&sorter->checked_bytes, all + all / 8);
	if (aosi_could_reserve(sorter->workspace, room + (sorter->part_count > 1 ? all + all / 2 : 0)))
		return;
	atomic_store(&sorter->checked_bytes, UINT64_MAX);
	for (int p = 0; p < sorter->part_count; p++)
	{
		pthread_mutex_lock(&sorter->parts[p].lock);
		sorter->parts[p].goes_to_file = true;
		pthread_mutex_unlock(&sorter->parts[p].lock);
	}
}

int
aosi_sorter_parts(const AosiSorter *sorter, double rows)
{
	double parts = rows / (PART_ROWS * (sorter->workspace->max_workers + 1));

	return parts < MIN_PARTS ? 1 : parts > MAX_PARTS ? MAX_PARTS : (int) parts;
}

void
aosi_sorter_start(AosiSorter *sorter)
{
	sorter->part_count += sorter->part_count == 0;
	sorter->parts =
		aosi_block_alloc(&sorter->workspace->blocks, sorter->part_count * sizeof(AosiStore));
	for (int p = 0; p < sorter->part_count; p++)
		aosi_store_init(&sorter->parts[p], sorter->column_count, sorter->workspace);
	aosi_collector_init(&sorter->collector, sorter->parts, sorter->part_count);
	sorter->collector.keeps_order = true;
	sorter->sink.consume = consume;
	sorter->sink.end_morsel = end_morsel;
	sorter->sink.fewest_lanes = sorter->collector.sink.fewest_lanes;
	sorter->row_bytes += AOSI_RADIX_ROW_BYTES;
}

/* Keys are ranked one after the other, and keep only their ranks. */
static size_t
ranking_bytes(const AosiSorter *sorter)
{
	const AosiStore *store = &sorter->parts[sorter->part];
	size_t ranks = 0;
	size_t most = 0;

	for (int k = 0; k < sorter->key_count; k++)
	{
		const AosiSortKey *key = &sorter->keys[k];
		uint64_t lineage = 0;
		size_t values = 0;
		size_t bytes = 0;

		for (uint32_t i = 0; i < store->chunk_count; i++)
		{
			const AosiVector *vector = &store->chunks[i]->vectors[key->column];

			if (vector->zone.kind != AOSI_VECTOR_DICTIONARY)
				values += key->comparing == AOSI_BY_BACKEND ? vector->rows : 0;
			else if (vector->dictionary.is_transient || vector->dictionary.lineage != lineage)
				values += vector->dictionary.count;
			lineage = vector->dictionary.lineage;
			bytes +=
				key->comparing == AOSI_BY_BYTES ? 0 : store->chunks[i]->entry_bytes[key->column];
		}
		values = values < store->rows ? values : store->rows;
		ranks += values * sizeof(uint32_t);
		bytes += values * AOSI_RANK_ROW_BYTES;
		most = bytes > most ? bytes : most;
	}
	return ranks + most;
}

static void
sort_in_memory(AosiSorter *sorter)
{
	AosiSheet *sheet = &sorter->sheet;
	AosiStore *store = &sorter->parts[sorter->part];

	aosi_sheet_make(sheet, store, 0, store->chunk_count, sorter->types, AOSI_NO_LEAD_ROW, NULL);
	aosi_store_clear(store);

	AosiRadix sorted = aosi_sort_sheet(
		sheet, sorter->keys, sorter->key_count,
		sorter->from < sheet->rows ? (uint32_t) sorter->from : sheet->rows,
		sorter->to < sheet->rows ? (uint32_t) sorter->to : sheet->rows, sorter->workspace);

	sorter->slice = (AosiSlice){sheet, 0, sheet->rows, sorted.rows, sorted.marks};
}

static void
forget_part(AosiSorter *sorter)
{
	for (int r = 0; r < 2; r++)
		if (sorter->runs[r].store.workspace != NULL)
			aosi_store_clear(&sorter->runs[r].store);
	aosi_sheet_free(&sorter->sheet);
	aosi_unreserve(sorter->workspace, sorter->room);
	sorter->room = 0;
	sorter->slice.count = 0;
	sorter->is_merging = sorter->is_given = false;
}

static void
sort_part(AosiSorter *sorter)
{
	AosiStore *store = &sorter->parts[sorter->part];

	aosi_store_order(store);
	if (store->rows == 0)
		return;

	size_t sheet = aosi_sheet_bytes(store, 0, store->chunk_count);
	size_t ranking = ranking_bytes(sorter);

	sorter->room = sheet == SIZE_MAX ? SIZE_MAX : sheet + ranking + store->rows * sorter->row_bytes;
	if (sorter->room <= MIN_ROOM)
		aosi_reserve_anyway(sorter->workspace, sorter->room);
	if (sorter->room <= MIN_ROOM || aosi_reserve(sorter->workspace, sorter->room))
	{
		sort_in_memory(sorter);
		return;
	}
	sorter->room = sorter->room < MAX_MERGE_ROOM ? sorter->room : MAX_MERGE_ROOM;
	while (sorter->room > MIN_ROOM && !aosi_reserve(sorter->workspace, sorter->room))
		sorter->room -= sorter->room / 8;
	if (sorter->room <= MIN_ROOM)
		aosi_reserve_anyway(sorter->workspace, sorter->room = MIN_ROOM);
	sorter->part_row_bytes = sorter->row_bytes + ranking / store->rows;
	sorter->is_merging = true;
	aosi_make_runs(sorter);
	aosi_merge_start(sorter, 0, sorter->merge.runs->count);
}

void
aosi_sorter_finish(AosiSorter *sorter)
{
	aosi_collector_finish(&sorter->collector);
	for (int p = 0; p < sorter->part_count; p++)
		sorter->rows += sorter->parts[p].rows;
	sort_part(sorter);
}

static bool
next_of_part(AosiSorter *sorter)
{
	bool was_given = sorter->is_given;

	if (sorter->is_merging)
		return aosi_merge_next(sorter, sorter->keeps_groups);
	sorter->is_given = true;
	return !was_given && sorter->slice.count > 0;
}

bool
aosi_sorter_next(AosiSorter *sorter)
{
	while (!next_of_part(sorter))
	{
		if (sorter->part + 1 == sorter->part_count)
			return false;
		forget_part(sorter);
		sorter->part++;
		sort_part(sorter);
	}
	return true;
}

bool
aosi_sorter_rewind(AosiSorter *sorter)
{
	if (sorter->part_count > 1)
		return false;
	sorter->is_given = false;
	if (sorter->is_merging)
		aosi_merge_start(sorter, 0, sorter->merge.runs->count);
	return true;
}
