#include "postgres.h"

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_database.h"
#include "catalog/pg_shseclabel.h"
#include "commands/seclabel.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "storage/shmem.h"
#include "storage/spin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/timestamp.h"

#include "cluster/link/wake.h"
#include "memory/activity.h"

#define PROVIDER "aosi_cluster"
#define CHECK_MILLISECONDS 1000

typedef struct Resolver
{
	Oid database; /* InvalidOid if the slot is free */
	Latch *latch;
	AosiSummons summons;
} Resolver;

typedef struct Shared
{
	slock_t lock;
	Latch *launcher;
	bool has_news; /* of labels */
	Resolver resolvers[FLEXIBLE_ARRAY_MEMBER];
} Shared;

static Shared *shared;
static bool has_marked;

Size
aosi_resolvers_shmem_size(void)
{
	return offsetof(Shared, resolvers) + max_worker_processes * sizeof(Resolver);
}

void
aosi_resolvers_shmem_init(void)
{
	bool found;

	shared = ShmemInitStruct("aosi resolvers", aosi_resolvers_shmem_size(), &found);
	if (found)
		return;
	memset(shared, 0, aosi_resolvers_shmem_size());
	SpinLockInit(&shared->lock);
}

/* The caller holds the lock. */
static Resolver *
find_resolver(Oid database)
{
	for (int i = 0; i < max_worker_processes; i++)
		if (shared->resolvers[i].database == database)
			return &shared->resolvers[i];
	return NULL;
}

void
aosi_mark_coordinator(bool has_shards)
{
	ObjectAddress database = {DatabaseRelationId, MyDatabaseId};

	if (has_shards != (GetSecurityLabel(&database, PROVIDER) != NULL))
		SetSecurityLabel(&database, PROVIDER, has_shards ? "coordinator" : NULL);
	has_marked = true;
}

void
aosi_wake_resolver(bool for_all)
{
	SpinLockAcquire(&shared->lock);

	Resolver *resolver = find_resolver(MyDatabaseId);
	Latch *latch = resolver != NULL ? resolver->latch : shared->launcher;

	if (resolver != NULL)
		resolver->summons = Max(resolver->summons, for_all ? AOSI_SUMMONED_FOR_ALL : AOSI_SUMMONED);
	else
		shared->has_news = true;
	SpinLockRelease(&shared->lock);
	if (latch != NULL)
		SetLatch(latch);
}

static void
resign(int code, Datum resolver)
{
	SpinLockAcquire(&shared->lock);
	*(Resolver *) DatumGetPointer(resolver) = (Resolver){InvalidOid};
	SpinLockRelease(&shared->lock);
}

bool
aosi_resolver_enlist(void)
{
	SpinLockAcquire(&shared->lock);

	Resolver *resolver = find_resolver(MyDatabaseId) == NULL ? find_resolver(InvalidOid) : NULL;

	if (resolver != NULL)
		*resolver = (Resolver){MyDatabaseId, MyLatch, AOSI_SUMMONED_FOR_ALL};
	SpinLockRelease(&shared->lock);
	if (resolver != NULL)
		on_shmem_exit(resign, PointerGetDatum(resolver));
	return resolver != NULL;
}

AosiSummons
aosi_resolver_summons(bool takes)
{
	SpinLockAcquire(&shared->lock);

	Resolver *resolver = find_resolver(MyDatabaseId);
	AosiSummons summons = resolver->summons;

	if (takes)
		resolver->summons = AOSI_NOT_SUMMONED;
	SpinLockRelease(&shared->lock);
	return summons;
}

static void
start_resolver(Oid database)
{
	BackgroundWorker worker = {
		.bgw_name = "aosi resolver",
		.bgw_type = "aosi resolver",
		.bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
		.bgw_start_time = BgWorkerStart_RecoveryFinished,
		.bgw_restart_time = BGW_NEVER_RESTART,
		.bgw_library_name = "aosi",
		.bgw_function_name = "aosi_resolver_main",
		.bgw_main_arg = ObjectIdGetDatum(database),
	};

	SpinLockAcquire(&shared->lock);

	bool has_one = find_resolver(database) != NULL;

	SpinLockRelease(&shared->lock);
	if (!has_one && !aosi_activity_database_is_claimed(database) &&
		!RegisterDynamicBackgroundWorker(&worker, NULL))
		ereport(LOG, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("no background worker slot is free for aosi's resolver"),
				errhint("Raise max_worker_processes."));
}

/* Returns whether any database has the label. */
static bool
start_all(void)
{
	MemoryContext caller = CurrentMemoryContext;
	bool found = false;
	HeapTuple tuple;
	ScanKeyData key;

	StartTransactionCommand();
	ScanKeyInit(&key, Anum_pg_shseclabel_provider, BTEqualStrategyNumber, F_TEXTEQ,
				CStringGetTextDatum(PROVIDER));

	Relation catalog = table_open(SharedSecLabelRelationId, AccessShareLock);
	SysScanDesc scan = systable_beginscan(catalog, InvalidOid, false, NULL, 1, &key);

	while (HeapTupleIsValid(tuple = systable_getnext(scan)))
	{
		start_resolver(((Form_pg_shseclabel) GETSTRUCT(tuple))->objoid);
		found = true;
	}
	systable_endscan(scan);
	table_close(catalog, AccessShareLock);
	CommitTransactionCommand();
	MemoryContextSwitchTo(caller);
	return found;
}

long
aosi_start_resolvers(void)
{
	static TimestampTz checked;
	static bool any = true;

	SpinLockAcquire(&shared->lock);

	bool has_news = shared->has_news && !any;

	shared->has_news = false;
	shared->launcher = MyLatch;
	SpinLockRelease(&shared->lock);
	if (has_news ||
		(any && TimestampDifferenceExceeds(checked, GetCurrentTimestamp(), CHECK_MILLISECONDS / 2)))
	{
		any = start_all();
		checked = GetCurrentTimestamp();
	}
	return any ? CHECK_MILLISECONDS : -1;
}

/* A dump may carry the label.  The resolver takes it away if it finds no shard. */
static void
check_label(const ObjectAddress *object, const char *label)
{
	if (object->classId != DatabaseRelationId)
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("%s security labels are only for databases", PROVIDER));
	if (label == NULL)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("this label goes with the database's last shard"));
}

static void
end_transaction(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_COMMIT && has_marked)
		aosi_wake_resolver(true);
	if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_ABORT)
		has_marked = false;
}

void
aosi_wake_init(void)
{
	register_label_provider(PROVIDER, check_label);
	RegisterXactCallback(end_transaction, NULL);
}
