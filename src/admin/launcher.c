#include "postgres.h"

#include "access/heapam.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "commands/dbcommands.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "tcop/tcopprot.h"
#include "utils/guc.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "admin/launcher.h"
#include "memory/activity.h"
#include "table/policy/retention_pause.h"

/* The betas of 16 do not yet mark a database that is half dropped. */
#ifndef DATCONNLIMIT_INVALID_DB
#define database_is_invalid_form(form) false
#endif

#define RESTART_SECONDS 1

typedef struct Database
{
	Oid oid;
	uint64 since; /* the round of its last complete visit; 0 before the first */
} Database;

int aosi_purge_interval_ms = 10000;
AosiVisit *aosi_visit;

static BackgroundWorker
describe(const char *name, const char *function)
{
	BackgroundWorker worker = {
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_library_name = "aosi",
	};

	strlcpy(worker.bgw_name, name, sizeof(worker.bgw_name));
	strlcpy(worker.bgw_type, name, sizeof(worker.bgw_type));
	strlcpy(worker.bgw_function_name, function, sizeof(worker.bgw_function_name));
	return worker;
}

void
aosi_launcher_register(void)
{
	BackgroundWorker launcher = describe("aosi launcher", "aosi_launcher_main");

	launcher.bgw_restart_time = RESTART_SECONDS;
	if (!IsBinaryUpgrade)
		RegisterBackgroundWorker(&launcher);
}

Size
aosi_launcher_shmem_size(void)
{
	return sizeof(AosiVisit);
}

void
aosi_launcher_shmem_init(void)
{
	bool found;

	aosi_visit = ShmemInitStruct("aosi visit", sizeof(AosiVisit), &found);
}

static uint64
last_visit(List *known, Oid oid)
{
	ListCell *cell;

	foreach (cell, known)
	{
		if (((Database *) lfirst(cell))->oid == oid)
			return ((Database *) lfirst(cell))->since;
	}
	return 0;
}

/* The databases that there are now, with what `known` says of them.  Frees `known`. */
static List *
list_databases(List *known)
{
	List *databases = NIL;
	TableScanDesc scan;
	Relation catalog;
	HeapTuple tuple;

	StartTransactionCommand();
	catalog = table_open(DatabaseRelationId, AccessShareLock);
	scan = table_beginscan_catalog(catalog, 0, NULL);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_database form = (Form_pg_database) GETSTRUCT(tuple);
		MemoryContext old;
		Database *database;

		if (!form->datallowconn || database_is_invalid_form(form))
			continue;
		old = MemoryContextSwitchTo(TopMemoryContext);
		database = palloc(sizeof(Database));
		*database = (Database){form->oid, last_visit(known, form->oid)};
		databases = lappend(databases, database);
		MemoryContextSwitchTo(old);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	CommitTransactionCommand();
	list_free_deep(known);
	return databases;
}

/* A visit that is cut short, or finds no free worker slot, is repeated next round. */
static void
visit(Database *database, uint64 round)
{
	BackgroundWorker worker = describe("aosi purge worker", "aosi_worker_main");
	BackgroundWorkerHandle *handle;

	worker.bgw_restart_time = BGW_NEVER_RESTART;
	worker.bgw_main_arg = ObjectIdGetDatum(database->oid);
	worker.bgw_notify_pid = MyProcPid;
	*aosi_visit = (AosiVisit){database->since};
	if (!RegisterDynamicBackgroundWorker(&worker, &handle))
	{
		ereport(LOG, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("no background worker slot is free for aosi's purge"),
				errhint("Raise max_worker_processes."));
		return;
	}
	if (WaitForBackgroundWorkerShutdown(handle) == BGWH_POSTMASTER_DIED)
		proc_exit(1);
	pfree(handle);
	if (aosi_visit->finished)
		database->since = round;
}

static void
pause_between_rounds(void)
{
	TimestampTz started = GetCurrentTimestamp();

	for (;;)
	{
		long left;

		CHECK_FOR_INTERRUPTS();
		if (ConfigReloadPending)
		{
			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
		}
		left = TimestampDifferenceMilliseconds(
			GetCurrentTimestamp(), TimestampTzPlusMilliseconds(started, aosi_purge_interval_ms));
		if (aosi_purge_interval_ms > 0 && left == 0)
			return;
		WaitLatch(MyLatch,
				  WL_LATCH_SET | WL_EXIT_ON_PM_DEATH |
					  (aosi_purge_interval_ms > 0 ? WL_TIMEOUT : 0),
				  left, PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
	}
}

void
aosi_launcher_main(Datum argument)
{
	List *databases = NIL;

	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);

	/* Asked now, since a restart would hide the age of the data. */
	aosi_retention_is_paused();
	for (;;)
	{
		ListCell *cell;
		uint64 round;

		pause_between_rounds();
		round = aosi_activity_next_round();
		databases = list_databases(databases);
		foreach (cell, databases)
		{
			Database *database = lfirst(cell);

			if (aosi_activity_in_database(database->oid, database->since) &&
				!aosi_activity_database_is_claimed(database->oid))
				visit(database, round);
		}
	}
}
