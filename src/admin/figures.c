/*
 * aosi.tables and aosi.partitions.
 */
#include "postgres.h"

#include "access/relation.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "admin/access.h"
#include "admin/result.h"
#include "storage/file_lock.h"
#include "storage/space.h"
#include "table/delete.h"
#include "table/options.h"
#include "table/partition.h"
#include "table/writer.h"

PG_FUNCTION_INFO_V1(aosi_table_figures);
PG_FUNCTION_INFO_V1(aosi_partition_figures);

typedef enum Figure
{
	SEGMENTS,
	LIVE_ROWS,
	DEAD_ROWS,
	EPOCH_RUNS,
	EPOCH_BYTES,
	MEMORY_BYTES,
	DISK_BYTES,
	FREE_BYTES,
	TAIL_ROWS,
	MARKERS,
	FIGURE_COUNT
} Figure;

typedef struct Figures
{
	uint64 of[FIGURE_COUNT];
} Figures;

typedef struct Census
{
	AosiPartitionList list;
	Figures *partitions;
	Figures total;
	TimestampTz last_purge;
} Census;

/* Rows that are being loaded are neither live nor dead, and rows that are being deleted are live.
 */
static Figures
count_partition(const AosiPartition *partition)
{
	SnapshotData dirty = {SNAPSHOT_DIRTY};
	AosiRanges stored = aosi_partition_rows(partition);
	AosiRanges live = aosi_visible_rows(partition, GetActiveSnapshot());
	AosiRanges not_dead = aosi_visible_rows(partition, &dirty);
	Figures figures = {0};

	aosi_ranges_add_all(&not_dead, &live);
	aosi_ranges_normalize(&not_dead);
	figures.of[SEGMENTS] = partition->segments.count;
	figures.of[LIVE_ROWS] = aosi_ranges_total(&live);
	figures.of[DEAD_ROWS] = aosi_ranges_total(&stored) - aosi_ranges_total(&not_dead);
	figures.of[EPOCH_RUNS] = partition->epochs.runs.count;
	figures.of[EPOCH_BYTES] = aosi_epochs_bytes(&partition->epochs);
	figures.of[MARKERS] = aosi_marker_count(&partition->epochs);
	for (uint32 i = 0; i < partition->segments.count; i++)
		figures.of[DISK_BYTES] += aosi_segment_disk_bytes(partition->segments.items[i]);
	for (uint32 i = 0; i < partition->tail.count; i++)
	{
		figures.of[DISK_BYTES] += partition->tail.items[i].size;
		figures.of[TAIL_ROWS] += partition->tail.items[i].rows;
	}
	return figures;
}

/* Dictionaries and the directory belong to the table and to no partition. */
static void
count_memory(Census *census, Relation relation)
{
	ListCell *cell;

	foreach (cell, aosi_cache_uses(aosi_file_id(relation)))
	{
		const AosiObjectUse *use = lfirst(cell);
		uint32 index;

		census->total.of[MEMORY_BYTES] += use->size;
		AOSI_LOWER_BOUND(index, census->list.count, census->list.items[probe].id < use->partition);
		if (index < census->list.count && census->list.items[index].id == use->partition)
			census->partitions[index].of[MEMORY_BYTES] += use->size;
	}
}

static Census
take_census(Relation relation)
{
	Census census = {0};
	AosiView view;
	bool written;

	aosi_flush_table(relation);
	aosi_view_open_for(relation, GetActiveSnapshot(), &view);
	written = view.meta.magic != 0;
	census.last_purge = (TimestampTz) view.directory->counters.last_purge;
	census.partitions = palloc(view.directory->partitions.count * sizeof(Figures));
	for (uint32 i = 0; i < view.directory->partitions.count; i++)
	{
		census.partitions[i] = count_partition(view.directory->partitions.items[i]);
		for (int f = 0; f < FIGURE_COUNT; f++)
			census.total.of[f] += census.partitions[i].of[f];
	}
	census.list = aosi_partition_list_and_close(relation, &view);

	count_memory(&census, relation);
	census.total.of[DISK_BYTES] = (uint64) RelationGetNumberOfBlocks(relation) * BLCKSZ;
	if (written)
	{
		AosiRanges listed = aosi_space_listed(relation);

		census.total.of[FREE_BYTES] = aosi_ranges_total(&listed) * BLCKSZ;
	}
	return census;
}

static void
finish_row(AosiResult *result, const Figures *figures, TimestampTz last_purge)
{
	for (int f = 0; f < FIGURE_COUNT; f++)
	{
		aosi_result_add_count(result, figures->of[f]);
		if (f == FREE_BYTES)
			aosi_result_add(result, TimestampTzGetDatum(last_purge), last_purge == 0);
	}
	aosi_result_end_row(result);
}

Datum
aosi_table_figures(PG_FUNCTION_ARGS)
{
	AosiResult result = aosi_result_begin(fcinfo);
	Relation relation = aosi_open_for_view(PG_GETARG_OID(0));
	Census census;

	if (relation == NULL)
		PG_RETURN_VOID();
	census = take_census(relation);
	aosi_result_add_text(&result, aosi_option_dimensions_text(relation));
	aosi_result_add_count(&result, census.list.count);
	finish_row(&result, &census.total, census.last_purge);
	relation_close(relation, AccessShareLock);
	PG_RETURN_VOID();
}

Datum
aosi_partition_figures(PG_FUNCTION_ARGS)
{
	AosiResult result = aosi_result_begin(fcinfo);
	Relation relation = aosi_open_for_view(PG_GETARG_OID(0));
	Census census;
	bool with_keys;

	if (relation == NULL)
		PG_RETURN_VOID();
	census = take_census(relation);
	with_keys = aosi_keys_are_readable(relation, census.list.dimensions);
	for (uint32 i = 0; i < census.list.count; i++)
	{
		const AosiPartitionKey *key = &census.list.items[i];

		aosi_result_add_count(&result, key->id);
		aosi_result_add_pointer(
			&result,
			with_keys ? aosi_key_to_jsonb(census.list.dimensions, key->key, key->key_size) : NULL);
		finish_row(&result, &census.partitions[i], census.last_purge);
	}
	relation_close(relation, AccessShareLock);
	PG_RETURN_VOID();
}
