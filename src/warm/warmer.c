#include "postgres.h"

#include "miscadmin.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/procsignal.h"
#include "tcop/tcopprot.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "memory/arena.h"
#include "table/base/background.h"
#include "warm/contents.h"
#include "warm/warmer.h"

#define RESTART_SECONDS 60

bool aosi_autoprewarm = true;
int aosi_autoprewarm_interval_s = 300;

static bool is_loading;

void
aosi_warmer_register(void)
{
	BackgroundWorker warmer = aosi_describe_worker("aosi warmer", "aosi_warmer_main");

	warmer.bgw_flags = BGWORKER_SHMEM_ACCESS;
	warmer.bgw_start_time = BgWorkerStart_ConsistentState;
	warmer.bgw_restart_time = RESTART_SECONDS;
	if (aosi_autoprewarm && !IsBinaryUpgrade)
		RegisterBackgroundWorker(&warmer);
}

static bool
load_database(Oid database)
{
	BackgroundWorker worker = aosi_describe_worker("aosi warm worker", "aosi_warm_worker_main");
	BackgroundWorkerHandle *handle;

	worker.bgw_start_time = BgWorkerStart_ConsistentState;
	worker.bgw_main_arg = ObjectIdGetDatum(database);
	worker.bgw_notify_pid = MyProcPid;
	if (!RegisterDynamicBackgroundWorker(&worker, &handle))
	{
		ereport(LOG, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
				errmsg("no background worker slot is free to warm aosi's arena"),
				errhint("Raise max_worker_processes."));
		return false;
	}
	if (WaitForBackgroundWorkerShutdown(handle) == BGWH_POSTMASTER_DIED)
		proc_exit(1);
	pfree(handle);
	return true;
}

static void
load_databases(void)
{
	AosiContents all = aosi_contents_read();
	TimestampTz started = GetCurrentTimestamp();

	if (all.count == 0)
		return;
	for (Size i = 0; i < all.count && load_database(all.items[i].database);)
		i += aosi_contents_of_database(all, all.items[i].database).count;
	pfree(unconstify(AosiContent *, all.items));
	ereport(LOG,
			errmsg("aosi's arena holds %zu kB after warming for %ld ms", aosi_arena_used() / 1024,
				   TimestampDifferenceMilliseconds(started, GetCurrentTimestamp())));
}

/* The old list is better than that of an arena which is half loaded. */
static void
leave_list(int code, Datum argument)
{
	if (is_loading)
		aosi_contents_put_back();
	else
		aosi_contents_save();
}

static void
await_next_save(void)
{
	TimestampTz started = GetCurrentTimestamp();
	long left = 0;

	do
	{
		aosi_doze(aosi_autoprewarm_interval_s > 0 ? left : -1, PG_WAIT_EXTENSION);
		left = TimestampDifferenceMilliseconds(
			GetCurrentTimestamp(), started + aosi_autoprewarm_interval_s * USECS_PER_SEC);
	} while (aosi_autoprewarm_interval_s == 0 || left > 0);
}

void
aosi_warmer_main(Datum argument)
{
	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	pqsignal(SIGTERM, die);
	pqsignal(SIGUSR1, procsignal_sigusr1_handler); /* tells of a worker's end */
	before_shmem_exit(leave_list, 0);
	is_loading = aosi_contents_take();
	BackgroundWorkerUnblockSignals();
	if (is_loading)
	{
		load_databases();

		/* A shutdown may have ended the worker first. */
		CHECK_FOR_INTERRUPTS();
		aosi_contents_put_back();
		is_loading = false;
	}
	for (;;)
	{
		await_next_save();
		aosi_contents_save();
	}
}
