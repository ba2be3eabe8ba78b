/*
 * The warmer's worker: one visit to one database, with a transaction for each table.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "memory/activity.h"
#include "memory/helpers.h"
#include "storage/file_lock.h"
#include "table/base/attempt.h"
#include "table/base/background.h"
#include "table/base/relation.h"
#include "warm/reload.h"
#include "warm/warmer.h"

static AosiContents contents;

static void
warm_table(void *argument)
{
	Oid table = *(Oid *) argument;
	Relation relation = ConditionalLockRelationOid(table, AccessShareLock)
							? try_relation_open(table, NoLock)
							: NULL;

	if (relation == NULL)
		return;
	if (aosi_is_table(relation) && (RelationIsPermanent(relation) || !RecoveryInProgress()))
	{
		AosiContents of_file = aosi_contents_of_file(contents, aosi_file_id(relation));

		pgstat_report_activity(STATE_RUNNING,
							   psprintf("aosi warm: %s", RelationGetRelationName(relation)));
		if (of_file.count > 0)
			aosi_reload(relation, of_file);
	}
	relation_close(relation, NoLock);
}

static void
warm_in_transaction(Oid table)
{
	const ErrorData *error;

	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();
	PushActiveSnapshot(GetTransactionSnapshot());
	error = aosi_attempt(warm_table, &table);
	if (error != NULL)
		ereport(LOG, errcode(error->sqlerrcode),
				errmsg("could not warm aosi table with OID %u: %s", table, error->message));
	PopActiveSnapshot();
	CommitTransactionCommand();
}

void
aosi_warm_worker_main(Datum database)
{
	ListCell *cell;

	aosi_connect_worker(DatumGetObjectId(database));

	/* The first queries need cores too. */
	aosi_max_threads = (aosi_max_threads + 1) / 2;
	contents = aosi_contents_of_database(aosi_contents_read(), MyDatabaseId);
	foreach (cell, aosi_tables_to_visit())
	{
		if (aosi_activity_database_is_claimed(MyDatabaseId))
			return;
		warm_in_transaction(lfirst_oid(cell));
	}
}
