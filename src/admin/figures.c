/*
 * aosi.tables and aosi.partitions.
 */
#include "postgres.h"

#include "access/relation.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "admin/access.h"
#include "admin/inspect.h"
#include "cluster/manage/report.h"
#include "storage/file_lock.h"
#include "storage/space.h"
#include "table/dimension/key.h"
#include "table/option/catalog.h"
#include "table/read/partition.h"
#include "table/write/delete.h"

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
	uint32 format_version;

	/* Counts tell of every row and its dimensions, and sizes of every column too. */
	bool shows_counts;
	bool shows_sizes;
} Census;

typedef struct Report
{
	bool has_options;
	AosiOptions options;
	Interval retention;
	Census census;
} Report;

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
	figures.of[EPOCH_RUNS] = aosi_runs_count(&partition->epochs.runs);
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

static bool
may_read_every_column(Oid table)
{
	return pg_class_aclcheck(table, GetUserId(), ACL_SELECT) == ACLCHECK_OK ||
		   pg_attribute_aclcheck_all(table, GetUserId(), ACL_SELECT, ACLMASK_ALL) == ACLCHECK_OK;
}

static Census
take_census(Relation relation)
{
	Census census = {0};
	AosiView view;
	bool written;

	aosi_view_open_for(relation, GetActiveSnapshot(), &view);
	written = view.meta.magic != 0;
	census.format_version = written ? view.meta.version : AOSI_FORMAT_VERSION;
	census.last_purge = (TimestampTz) view.directory->counters.last_purge;
	census.partitions = palloc(view.directory->partitions.count * sizeof(Figures));
	for (uint32 i = 0; i < view.directory->partitions.count; i++)
	{
		census.partitions[i] = count_partition(view.directory->partitions.items[i]);
		for (int f = 0; f < FIGURE_COUNT; f++)
			census.total.of[f] += census.partitions[i].of[f];
	}
	census.list = aosi_partition_list_and_close(relation, &view);
	census.shows_counts = aosi_keys_are_readable(relation, census.list.dimensions);
	census.shows_sizes = census.shows_counts && may_read_every_column(RelationGetRelid(relation));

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
add_figures(AosiResult *result, const Census *census, const Figures *figures)
{
	for (int f = 0; f < FIGURE_COUNT; f++)
	{
		bool is_size = f == MEMORY_BYTES || f == DISK_BYTES || f == FREE_BYTES;

		aosi_result_add_count_if(result, figures->of[f],
								 is_size ? census->shows_sizes : census->shows_counts);
		if (f == FREE_BYTES)
			aosi_result_add(result, TimestampTzGetDatum(census->last_purge),
							census->last_purge == 0 || !census->shows_counts);
	}
}

/* What it has read stays in the report if a later part fails. */
static void
read_report(Relation relation, void *argument)
{
	Report *report = argument;

	report->options = aosi_options_read(relation);
	if (report->options.retention != NULL)
		report->retention = aosi_parse_retention(report->options.retention);
	report->has_options = true;
	report->census = take_census(relation);
}

Datum
aosi_table_figures(PG_FUNCTION_ARGS)
{
	if (aosi_view_from_shards(fcinfo))
		PG_RETURN_VOID();

	AosiResult result = aosi_result_begin(fcinfo);
	Relation relation = aosi_open_for_view(PG_GETARG_OID(0));
	Report report = {0};
	const Census *census = &report.census;
	const ErrorData *error;

	if (relation == NULL)
		PG_RETURN_VOID();
	error = aosi_inspect(relation, read_report, &report);
	aosi_result_add_text(&result, aosi_option_text(&report.options, AOSI_OPTION_DIMENSIONS));
	aosi_result_add_count_if(&result, census->list.count, census->shows_counts);
	add_figures(&result, census, &census->total);
	aosi_result_add(&result, IntervalPGetDatum(&report.retention),
					!report.has_options || report.options.retention == NULL);
	aosi_result_add(
		&result,
		BoolGetDatum(report.options.append_only && relation->rd_rel->relkind != RELKIND_MATVIEW),
		!report.has_options);
	aosi_result_add_text(&result, aosi_option_text(&report.options, AOSI_OPTION_ORDER_BY));
	aosi_result_add(&result, UInt32GetDatum(census->format_version), error != NULL);
	aosi_result_add_text(&result, error != NULL ? error->message : NULL);

	/* The function of release 1.0 has no column for the error. */
	if (error != NULL && result.set->setDesc->natts < result.count)
		aosi_warn_of_unreadable(relation, error);
	aosi_result_end_row(&result);
	relation_close(relation, AccessShareLock);
	PG_RETURN_VOID();
}

static void
add_partitions(Relation relation, void *result)
{
	Census census = take_census(relation);

	for (uint32 i = 0; census.shows_counts && i < census.list.count; i++)
	{
		const AosiPartitionKey *key = &census.list.items[i];

		aosi_result_add_count(result, key->id);
		aosi_result_add_pointer(result,
								aosi_key_to_jsonb(census.list.dimensions, key->key, key->key_size));
		add_figures(result, &census, &census.partitions[i]);
		aosi_result_end_row(result);
	}
}

Datum
aosi_partition_figures(PG_FUNCTION_ARGS)
{
	if (aosi_view_from_shards(fcinfo))
		PG_RETURN_VOID();
	return aosi_inspect_for_view(fcinfo, add_partitions);
}
