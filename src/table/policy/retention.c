#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_publication.h"
#include "commands/dbcommands.h"
#include "executor/executor.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "table/dimension/key.h"
#include "table/option/catalog.h"
#include "table/policy/retention.h"
#include "table/policy/retention_pause.h"
#include "table/publish/change.h"
#include "table/publish/partition.h"
#include "table/purge/progress.h"
#include "table/read/partition.h"
#include "table/write/delete.h"

typedef struct Expiry
{
	AosiPartitionList
		list; /* those that have a row to delete, so an idle table takes no transaction id */
	const AosiDimension *dimension;
	int64 latest; /* the last position that goes */
	uint64 rows;
} Expiry;

static void
keep_occupied(Relation relation, Expiry *expiry)
{
	AosiPartitionKey *keys = expiry->list.items;
	uint32 kept = 0;
	AosiView view;

	aosi_view_open(relation, &view);
	for (uint32 i = 0; i < expiry->list.count; i++)
	{
		const AosiPartition *partition = aosi_partition_by_id(view.directory, keys[i].id);
		AosiRanges rows = {0};

		if (partition != NULL)
			rows = aosi_visible_rows(partition, SnapshotSelf);
		if (rows.count > 0)
			keys[kept++] = keys[i];
		expiry->rows += aosi_ranges_total(&rows);
	}
	aosi_view_close(&view);
	expiry->list.count = kept;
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
									 list->count, false, aosi_delete_publisher(relation));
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

TimestampTz
aosi_retention_cutoff(const Interval *retention)
{
	return DatumGetTimestampTz(DirectFunctionCall2(
		timestamptz_mi_interval, TimestampTzGetDatum(GetCurrentTransactionStartTimestamp()),
		IntervalPGetDatum(retention)));
}

static Expiry
find_expired(Relation relation, TimestampTz before)
{
	AosiPartitionList all = aosi_partition_list(relation);
	Expiry expiry = {all, first_time_dimension(all.dimensions), PG_INT64_MIN};

	expiry.list.count = 0;
	if (expiry.dimension == NULL)
		return expiry;

	int64 cutoff = aosi_position_at(expiry.dimension, before);

	for (uint32 i = 0; i < all.count; i++)
	{
		const AosiPartitionKey *key = &all.items[i];
		int64 last;

		if (aosi_key_last_position(all.dimensions, expiry.dimension, key->key, key->key_size,
								   &last) &&
			last < cutoff)
		{
			expiry.latest = Max(expiry.latest, last);
			expiry.list.items[expiry.list.count++] = *key;
		}
	}
	keep_occupied(relation, &expiry);
	return expiry;
}

uint64
aosi_count_expired(Relation relation, const Interval *retention, uint32 *partitions)
{
	Expiry expiry = find_expired(relation, aosi_retention_cutoff(retention));

	*partitions = expiry.list.count;
	return expiry.rows;
}

char *
aosi_expiry_condition(Relation relation, TimestampTz cutoff, int64 *latest)
{
	Expiry expiry = find_expired(relation, cutoff);

	*latest = expiry.latest;
	return expiry.rows > 0 ? aosi_condition_up_to(expiry.dimension, expiry.latest) : NULL;
}

char *
aosi_retention_in_words(const Interval *retention)
{
	struct pg_itm fields;
	char words[MAXDATELEN + 1];

	interval2itm(*retention, &fields);
	EncodeInterval(&fields, INTSTYLE_POSTGRES_VERBOSE, words);
	return pstrdup(words + strlen("@ "));
}

static char *
full_name(Relation relation)
{
	return psprintf("%s.%s.%s", get_database_name(MyDatabaseId),
					get_namespace_name(RelationGetNamespace(relation)),
					RelationGetRelationName(relation));
}

static bool
is_paused_for(Relation relation)
{
	if (!aosi_retention_is_paused())
		return false;
	if (aosi_retention_reminder_is_due())
		ereport(WARNING,
				errmsg("aosi retention is paused, so table \"%s\" keeps its expired rows",
					   full_name(relation)),
				aosi_errhint_resume());
	return true;
}

/* A subscriber could not tell which rows have gone. */
static void
check_replica_identity(Relation relation)
{
	PublicationDesc publications;

	if (!aosi_is_published(relation))
		return;
	RelationBuildPublicationDesc(relation, &publications);
	if (publications.pubactions.pubdelete && !OidIsValid(RelationGetReplicaIndex(relation)) &&
		relation->rd_rel->relreplident != REPLICA_IDENTITY_FULL)
		ereport(
			ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
			errmsg("aosi.retention cannot delete from table \"%s\" because it does not have a "
				   "replica identity and publishes deletes",
				   RelationGetRelationName(relation)),
			errhint("Give the table a primary key or REPLICA IDENTITY FULL, or leave \"delete\" "
					"out of the \"publish\" option of its publications."));
	CheckCmdReplicaIdentity(relation, CMD_DELETE);
}

void
aosi_log_expiry(Relation relation, const Interval *retention, const char *condition, uint64 rows)
{
	ereport(LOG_SERVER_ONLY,
			errmsg_plural("aosi.retention of %s deletes %llu row of table \"%s\"",
						  "aosi.retention of %s deletes %llu rows of table \"%s\"", rows,
						  aosi_retention_in_words(retention), (unsigned long long) rows,
						  full_name(relation)),
			errdetail("The expired partitions have %s.", condition), errhidestmt(true));
}

uint64
aosi_apply_retention(Relation relation)
{
	Interval retention;

	if (!aosi_retention_enabled || !aosi_option_retention(relation, &retention))
		return 0;

	Expiry expiry = find_expired(relation, aosi_retention_cutoff(&retention));

	if (expiry.rows == 0 || is_paused_for(relation) ||
		!ConditionalLockRelation(relation, RowExclusiveLock))
		return 0;
	check_replica_identity(relation);

	AosiProgress outer = aosi_progress_begin(RelationGetRelid(relation));

	aosi_progress_phase(AOSI_PHASE_EXPIRING);

	const char *condition = aosi_condition_up_to(expiry.dimension, expiry.latest);
	uint64 rows = has_delete_triggers(relation) ? delete_by_statement(relation, condition)
												: delete_by_marker(relation, &expiry.list);

	aosi_progress_end(outer);

	if (rows > 0)
		aosi_log_expiry(relation, &retention, condition, rows);
	return rows;
}
