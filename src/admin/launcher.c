#include "postgres.h"

#include "access/heapam.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "commands/dbcommands.h"
#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "tcop/tcopprot.h"
#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "admin/launcher.h"
#include "cluster/link/wake.h"
#include "memory/activity.h"
#include "storage/wait.h"
#include "table/base/background.h"
#include "table/policy/retention_pause.h"
#include "table/purge/progress.h"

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

typedef struct Worker
{
	BackgroundWorkerHandle *handle; /* NULL if the slot is free */
	AosiOrder order;
} Worker;

int aosi_purge_interval_ms = 10000;
int aosi_max_purge_workers = 2;
volatile AosiVisit *aosi_visits;

static Worker workers[AOSI_MAX_PURGE_WORKERS];
static List *databases;

void
aosi_launcher_register(void)
{
	BackgroundWorker launcher = aosi_describe_worker("aosi launcher", "aosi_launcher_main");

	launcher.bgw_restart_time = RESTART_SECONDS;
	if (!IsBinaryUpgrade)
		RegisterBackgroundWorker(&launcher);
}

Size
aosi_launcher_shmem_size(void)
{
	return AOSI_MAX_PURGE_WORKERS * sizeof(AosiVisit);
}

void
aosi_launcher_shmem_init(void)
{
	bool found;
	AosiVisit *visits = ShmemInitStruct("aosi visits", aosi_launcher_shmem_size(), &found);

	if (!found)
		memset(visits, 0, aosi_launcher_shmem_size());
	aosi_visits = visits;
}

static Database *
find_database(Oid oid)
{
	ListCell *cell;

	foreach (cell, databases)
	{
		if (((Database *) lfirst(cell))->oid == oid)
			return lfirst(cell);
	}
	return NULL;
}

/* The databases that there are now, with what is known of them. */
static void
list_databases(void)
{
	List *found = NIL;
	TableScanDesc scan;
	Relation catalog;
	HeapTuple tuple;

	StartTransactionCommand();
	catalog = table_open(DatabaseRelationId, AccessShareLock);
	scan = table_beginscan_catalog(catalog, 0, NULL);
	while ((tuple = heap_getnext(scan, ForwardScanDirection)) != NULL)
	{
		Form_pg_database form = (Form_pg_database) GETSTRUCT(tuple);
		const Database *known = find_database(form->oid);
		MemoryContext old;
		Database *database;

		if (!form->datallowconn || database_is_invalid_form(form))
			continue;
		old = MemoryContextSwitchTo(TopMemoryContext);
		database = palloc(sizeof(Database));
		*database = (Database){form->oid, known != NULL ? known->since : 0};
		found = lappend(found, database);
		MemoryContextSwitchTo(old);
	}
	table_endscan(scan);
	table_close(catalog, AccessShareLock);
	CommitTransactionCommand();
	list_free_deep(databases);
	databases = found;
}

/* Returns how many still run.  A visit that was cut short is repeated next round. */
static int
collect_workers(void)
{
	int running = 0;

	for (int slot = 0; slot < AOSI_MAX_PURGE_WORKERS; slot++)
	{
		Worker *worker = &workers[slot];
		Database *database;
		pid_t pid;

		if (worker->handle == NULL)
			continue;
		if (GetBackgroundWorkerPid(worker->handle, &pid) != BGWH_STOPPED)
		{
			running++;
			continue;
		}
		database = find_database(worker->order.database);
		if (database != NULL && aosi_visits[slot].finished == worker->order.round)
			database->since = Max(database->since, worker->order.round);
		aosi_visits[slot].table = InvalidOid;
		pfree(worker->handle);
		worker->handle = NULL;
	}
	return running;
}

static bool
start_worker(const Database *database, uint64 round)
{
	BackgroundWorker worker = aosi_describe_worker("aosi purge worker", "aosi_worker_main");
	int slot = 0;

	while (workers[slot].handle != NULL)
		slot++;
	workers[slot].order = (AosiOrder){database->oid, slot, round, database->since};
	aosi_visits[slot] = (AosiVisit){database->oid};
	worker.bgw_notify_pid = MyProcPid;
	memcpy(worker.bgw_extra, &workers[slot].order, sizeof(AosiOrder));

	MemoryContext old = MemoryContextSwitchTo(TopMemoryContext);
	bool started = RegisterDynamicBackgroundWorker(&worker, &workers[slot].handle);

	MemoryContextSwitchTo(old);
	return started;
}

/* It also sees to the resolvers of clusters, whether or not purge is on. */
static void
doze(long milliseconds)
{
	long longest = aosi_start_resolvers();

	aosi_doze(milliseconds < 0 || (longest >= 0 && longest < milliseconds) ? longest : milliseconds,
			  aosi_wait_event(AOSI_WAIT_LAUNCHER));
}

/* If the server has no slot for another worker, one of ours that ends will free one. */
static void
visit(const Database *database, uint64 round)
{
	for (;;)
	{
		int running = collect_workers();

		if (aosi_purge_interval_ms == 0 ||
			!aosi_activity_in_database(database->oid, database->since) ||
			aosi_activity_database_is_claimed(database->oid) ||
			(running < aosi_max_purge_workers && start_worker(database, round)))
			return;
		if (running == 0)
			break;
		aosi_progress_phase(AOSI_PHASE_NO_WORKER);
		doze(-1);
	}
	ereport(LOG, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
			errmsg("no background worker slot is free for aosi's purge"),
			errhint("Raise max_worker_processes."));
}

static void
pause_between_rounds(void)
{
	TimestampTz started = GetCurrentTimestamp();
	long left = 0;

	do
	{
		aosi_progress_phase(aosi_purge_interval_ms > 0 ? AOSI_PHASE_SLEEPING : AOSI_PHASE_OFF);
		doze(aosi_purge_interval_ms > 0 ? left : -1);
		collect_workers();
		left = TimestampDifferenceMilliseconds(
			GetCurrentTimestamp(), TimestampTzPlusMilliseconds(started, aosi_purge_interval_ms));
	} while (aosi_purge_interval_ms == 0 || left > 0);
}

void
aosi_launcher_main(Datum argument)
{
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, die);
	BackgroundWorkerUnblockSignals();
	BackgroundWorkerInitializeConnection(NULL, NULL, 0);

	/* Asked now, since a restart would hide the age of the data. */
	aosi_retention_is_paused();
	aosi_progress_begin(InvalidOid);
	for (;;)
	{
		ListCell *cell;
		uint64 round;

		pause_between_rounds();
		round = aosi_activity_next_round();
		list_databases();
		foreach (cell, databases)
			visit(lfirst(cell), round);
	}
}
