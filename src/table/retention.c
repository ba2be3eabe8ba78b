#include "postgres.h"

#include "access/xact.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "table/delete.h"
#include "table/dimension_calendar.h"
#include "table/key.h"
#include "table/options.h"
#include "table/partition.h"
#include "table/retention.h"

/* Keeps the partitions that still have a row to delete, so an idle table takes no transaction id.
 */
static uint32
keep_occupied(Relation relation, AosiPartitionKey *keys, uint32 count)
{
	uint32 kept = 0;
	AosiView view;

	aosi_view_open(relation, &view);
	for (uint32 i = 0; i < count; i++)
	{
		const AosiPartition *partition = aosi_partition_by_id(view.directory, keys[i].id);

		if (partition != NULL && aosi_visible_rows(partition, SnapshotSelf).count > 0)
			keys[kept++] = keys[i];
	}
	aosi_view_close(&view);
	return kept;
}

static bool
has_delete_triggers(Relation relation)
{
	const TriggerDesc *triggers = relation->trigdesc;

	return triggers != NULL &&
		   (triggers->trig_delete_before_row || triggers->trig_delete_after_row ||
			triggers->trig_delete_before_statement || triggers->trig_delete_after_statement);
}

/* Foreign keys and triggers must see the rows go.  One statement takes every expired partition. */
static uint64
delete_by_statement(Relation relation, const char *condition)
{
	char *sql =
		psprintf("DELETE FROM ONLY %s WHERE %s",
				 quote_qualified_identifier(get_namespace_name(RelationGetNamespace(relation)),
											RelationGetRelationName(relation)),
				 condition);
	uint64 rows;

	SPI_connect();
	/* A trigger deferred to the commit would no longer run as the owner. */
	if (SPI_execute("SET CONSTRAINTS ALL IMMEDIATE", false, 0) != SPI_OK_UTILITY ||
		SPI_execute(sql, false, 0) != SPI_OK_DELETE)
		elog(ERROR, "could not delete expired partitions");
	rows = SPI_processed;
	SPI_finish();
	return rows;
}

static uint64
delete_by_marker(Relation relation, const AosiPartitionList *list)
{
	uint64 *ids = palloc(list->count * sizeof(uint64));
	Snapshot snapshot = RegisterSnapshot(GetTransactionSnapshot());
	AosiDeleted deleted;

	for (uint32 i = 0; i < list->count; i++)
		ids[i] = list->items[i].id;
	deleted = aosi_delete_partitions(relation, snapshot, GetCurrentCommandId(true), ids,
									 list->count, false);
	UnregisterSnapshot(snapshot);
	CommandCounterIncrement();
	return deleted.rows;
}

static const AosiDimension *
first_time_dimension(const AosiDimensions *dimensions)
{
	for (int i = 0; i < dimensions->count; i++)
		if (aosi_is_time_dimension(dimensions->items[i].family, &dimensions->items[i].rule))
			return dimensions->items[i].name != NULL ? &dimensions->items[i] : NULL;
	return NULL;
}

/* The first position that stays.  A date lasts until its day ends, and no zone means UTC. */
static int64
cutoff_of(const AosiDimension *dimension, const Interval *retention)
{
	TimestampTz cutoff = DatumGetTimestampTz(DirectFunctionCall2(
		timestamptz_mi_interval, TimestampTzGetDatum(GetCurrentTransactionStartTimestamp()),
		IntervalPGetDatum(retention)));

	return dimension->family == AOSI_FAMILY_DATE ? aosi_floor_divide(cutoff, USECS_PER_DAY)
												 : cutoff;
}

uint64
aosi_apply_retention(Relation relation)
{
	Interval retention;

	if (!aosi_option_retention(relation, &retention))
		return 0;

	AosiPartitionList list = aosi_partition_list(relation);
	const AosiDimension *dimension = first_time_dimension(list.dimensions);

	if (dimension == NULL)
		return 0;

	int64 cutoff = cutoff_of(dimension, &retention);
	int64 latest = PG_INT64_MIN;
	uint32 count = 0;

	for (uint32 i = 0; i < list.count; i++)
	{
		const AosiPartitionKey *key = &list.items[i];
		int64 last;

		if (aosi_key_last_position(list.dimensions, dimension, key->key, key->key_size, &last) &&
			last < cutoff)
		{
			latest = Max(latest, last);
			list.items[count++] = *key;
		}
	}
	list.count = keep_occupied(relation, list.items, count);
	if (list.count == 0 || !ConditionalLockRelation(relation, RowExclusiveLock))
		return 0;
	return has_delete_triggers(relation)
			   ? delete_by_statement(relation, aosi_condition_up_to(dimension, latest))
			   : delete_by_marker(relation, &list);
}
