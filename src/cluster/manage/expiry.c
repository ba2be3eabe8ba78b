#include "postgres.h"

#include "access/xact.h"
#include "storage/lmgr.h"
#include "utils/snapmgr.h"

#include "cluster/link/call.h"
#include "cluster/manage/expiry.h"
#include "cluster/table/placement.h"
#include "cluster/table/reader.h"
#include "cluster/table/sender.h"
#include "table/option/catalog.h"
#include "table/policy/retention.h"
#include "table/policy/retention_pause.h"

/* The widest of the shards' conditions, each of which takes whole partitions, or NULL. */
static char *
find_condition(const AosiPlacement *placement, const Interval *retention)
{
	char *condition = NULL;
	int64 latest = PG_INT64_MIN;
	StringInfoData body;

	initStringInfo(&body);
	aosi_put_string(&body, placement->part);
	aosi_put_number(&body, aosi_retention_cutoff(retention));
	for (int i = 0; i < placement->shard_count; i++)
	{
		StringInfoData reply =
			aosi_call(placement->tokens[i], (AosiMessage){AOSI_REQUEST_EXPIRY, &body}).body;

		if (reply.len == 0)
			continue;

		int64 position = (int64) aosi_get_number(&reply);

		if (condition == NULL || position > latest)
			condition = aosi_get_string(&reply);
		latest = Max(latest, position);
	}
	return condition;
}

uint64
aosi_expire_on_shards(Relation relation)
{
	Interval retention;

	if (!aosi_retention_enabled || !aosi_option_retention(relation, &retention) ||
		aosi_retention_is_paused() || !ConditionalLockRelation(relation, RowExclusiveLock))
		return 0;
	aosi_send_all();

	Snapshot snapshot = RegisterSnapshot(GetTransactionSnapshot());
	const AosiPlacement *placement = aosi_placement_of(RelationGetRelid(relation), snapshot);
	const char *condition = find_condition(placement, &retention);
	uint64 rows = 0;

	if (condition != NULL)
	{
		AosiStatement statement = {
			psprintf("DELETE FROM %s WHERE %s", aosi_part_name(placement), condition), NIL, true};

		aosi_check_unpublished(relation);
		GetCurrentCommandId(true);

		AosiReader *reader = aosi_reader_open(&statement, placement, NULL, snapshot);

		rows = aosi_reader_rows_changed(reader);
		aosi_reader_close(reader);
		CommandCounterIncrement();
	}
	UnregisterSnapshot(snapshot);
	if (rows > 0)
		aosi_log_expiry(relation, &retention, condition, rows);
	return rows;
}
