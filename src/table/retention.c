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
delete_by_statement(Relation relation, const AosiPartitionList *list)
{
	StringInfoData sql;
	uint64 rows;

	initStringInfo(&sql);
	appendStringInfo(&sql, "DELETE FROM ONLY %s WHERE false",
					 quote_qualified_identifier(get_namespace_name(RelationGetNamespace(relation)),
												RelationGetRelationName(relation)));
	for (uint32 i = 0; i < list->count; i++)
	{
		const char *condition =
			aosi_key_to_condition(list->dimensions, list->items[i].key, list->items[i].key_size);

		if (condition == NULL)
			ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("aosi.retention cannot run the triggers of table \"%s\"",
						   RelationGetRelationName(relation)),
					errhint("Delete old partitions with DELETE."));
		appendStringInfo(&sql, " OR (%s)", condition);
	}
	SPI_connect();
	/* A trigger deferred to the commit would no longer run as the owner. */
	if (SPI_execute("SET CONSTRAINTS ALL IMMEDIATE", false, 0) != SPI_OK_UTILITY ||
		SPI_execute(sql.data, false, 0) != SPI_OK_DELETE)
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

uint64
aosi_apply_retention(Relation relation)
{
	AosiPartitionList list;
	Interval retention;
	TimestampTz cutoff;
	uint32 count = 0;

	if (!aosi_option_retention(relation, &retention))
		return 0;
	cutoff = DatumGetTimestampTz(DirectFunctionCall2(
		timestamptz_mi_interval, TimestampTzGetDatum(GetCurrentTransactionStartTimestamp()),
		IntervalPGetDatum(&retention)));
	list = aosi_partition_list(relation);
	for (uint32 i = 0; i < list.count; i++)
	{
		if (aosi_key_is_before(list.dimensions, list.items[i].key, list.items[i].key_size, cutoff))
			list.items[count++] = list.items[i];
	}
	list.count = keep_occupied(relation, list.items, count);
	if (list.count == 0 || !ConditionalLockRelation(relation, RowExclusiveLock))
		return 0;
	return has_delete_triggers(relation) ? delete_by_statement(relation, &list)
										 : delete_by_marker(relation, &list);
}
