/*
 * Sorters: taking rows, and sorting them if they fit in memory.
 */
#include "kernel/operator/sort/sorter.h"

/* With less, a merge would do little at each step.  With more, no sheet might hold its rows. */
#define MIN_ROOM ((size_t) 256 * 1024)
#define MAX_MERGE_ROOM ((size_t) 1024 * 1024 * 1024)

static void
consume(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	AosiSorter *sorter = (AosiSorter *) sink;
	AosiMask lanes = *active;

	if (sorter->sift == NULL || sorter->sift(sorter->context, frame, &lanes))
		sorter->collector.sink.consume(&sorter->collector.sink, frame, morsel, &lanes);
}

/* The store must leave room for sorting what it has. */
static void
end_morsel(AosiSink *sink, AosiWorker *worker, AosiMorsel *morsel)
{
	AosiSorter *sorter = (AosiSorter *) sink;
	AosiStore *store = &sorter->store;

	sorter->collector.sink.end_morsel(&sorter->collector.sink, worker, morsel);

	uint64_t bytes = __atomic_load_n(&store->bytes, __ATOMIC_RELAXED);
	uint64_t rows = __atomic_load_n(&store->rows, __ATOMIC_RELAXED);

	if (bytes <= atomic_load_explicit(&sorter->checked_bytes, memory_order_relaxed))
		return;
	atomic_store(&sorter->checked_bytes, bytes + bytes / 8);
	if (aosi_could_reserve(sorter->workspace, bytes + bytes / 2 + rows * sorter->row_bytes))
		return;
	atomic_store(&sorter->checked_bytes, UINT64_MAX);
	pthread_mutex_lock(&store->lock);
	store->goes_to_file = true;
	pthread_mutex_unlock(&store->lock);
}

void
aosi_sorter_start(AosiSorter *sorter)
{
	aosi_store_init(&sorter->store, sorter->column_count, sorter->workspace);
	aosi_collector_init(&sorter->collector, &sorter->store, 1);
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
	const AosiStore *store = &sorter->store;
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

	aosi_sheet_make(sheet, &sorter->store, 0, sorter->store.chunk_count, sorter->types,
					AOSI_NO_LEAD_ROW, NULL);
	aosi_store_clear(&sorter->store);

	AosiRadix sorted = aosi_sort_sheet(
		sheet, sorter->keys, sorter->key_count,
		sorter->from < sheet->rows ? (uint32_t) sorter->from : sheet->rows,
		sorter->to < sheet->rows ? (uint32_t) sorter->to : sheet->rows, sorter->workspace);

	sorter->slice = (AosiSlice){sheet, 0, sheet->rows, sorted.rows, sorted.marks};
}

void
aosi_sorter_finish(AosiSorter *sorter)
{
	AosiStore *store = &sorter->store;

	aosi_collector_finish(&sorter->collector);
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
	sorter->row_bytes += ranking / store->rows;
	sorter->is_merging = true;
	aosi_make_runs(sorter);
	aosi_sorter_rewind(sorter);
}

bool
aosi_sorter_next(AosiSorter *sorter)
{
	bool was_given = sorter->is_given;

	if (sorter->is_merging)
		return aosi_merge_next(sorter, sorter->keeps_groups);
	sorter->is_given = true;
	return !was_given && sorter->slice.count > 0;
}

void
aosi_sorter_rewind(AosiSorter *sorter)
{
	sorter->is_given = false;
	if (sorter->is_merging)
		aosi_merge_start(sorter, 0, sorter->merge.runs->count);
}
