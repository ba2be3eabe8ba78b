/*
 * The resolver: a worker in each coordinator's database that ends the branches
 * in doubt, moves the shards' anchors, and applies retention.
 *
 * Each step on each shard is a transaction of its own, so one that is down costs
 * the others only the time to find that out.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "postmaster/interrupt.h"
#include "storage/ipc.h"
#include "storage/latch.h"
#include "storage/procarray.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"
#include "utils/timeout.h"
#include "utils/timestamp.h"
#include "utils/wait_event.h"

#include "cluster/link/call.h"
#include "cluster/link/wake.h"
#include "cluster/manage/expiry.h"
#include "cluster/manage/resolver.h"
#include "cluster/manage/server.h"
#include "compat.h"
#include "epoch/status.h"
#include "memory/activity.h"
#include "storage/stop_point.h"
#include "table/base/background.h"
#include "table/base/shell.h"

/* All shards are visited this often, and those with decisions at most this often. */
#define ROUND_MILLISECONDS 500
#define PAUSE_MICROSECONDS 20000

#define STEP_MILLISECONDS 10000
#define COMPLAINT_MILLISECONDS 60000

/* A shard that has failed is left alone until the next round. */
typedef struct Outage
{
	uint64 token;
	TimestampTz complained;
} Outage;

static List *outages;
static const int *retention_interval_ms;
static MemoryContext round_context;

void
aosi_resolver_init(const int *purge_interval_ms)
{
	retention_interval_ms = purge_interval_ms;
}

/* An epoch that has not been issued is one that a crash has forgotten. */
static bool
has_ended(uint64 epoch)
{
	return epoch >= U64FromFullTransactionId(ReadNextFullTransactionId()) ||
		   aosi_epoch_has_ended(epoch);
}

/* The request also commits whatever has been decided. */
static StringInfoData
settle_once(const AosiShard *shard, uint64 horizon, const StringInfoData *aborted)
{
	StringInfoData body;

	initStringInfo(&body);
	aosi_put_number(&body, shard->is_leaving);
	aosi_put_number(&body, horizon);
	aosi_put_block(&body, aborted->data, aborted->len);
	return aosi_call(shard->token, (AosiMessage){AOSI_REQUEST_SETTLE, &body}).body;
}

/*
 * A branch whose epoch has ended, and which after that has no decision, never
 * will have one.  Only this process deletes decisions.  Returns the branches left.
 */
static int
settle(const AosiShard *shard, uint64 horizon)
{
	StringInfoData finished = aosi_read_decisions(shard->token, NULL);
	StringInfoData doubts = settle_once(shard, horizon, &(StringInfoData){0});
	StringInfoData ended;
	StringInfoData aborted;
	int count = (int) (doubts.len / sizeof(AosiDoubt));

	initStringInfo(&ended);
	initStringInfo(&aborted);
	for (int i = 0; i < count; i++)
		if (has_ended(((AosiDoubt *) doubts.data)[i].branch.epoch))
			appendBinaryStringInfo(&ended, (char *) &((AosiDoubt *) doubts.data)[i].branch,
								   sizeof(AosiBranchId));

	StringInfoData decided = aosi_read_decisions(shard->token, NULL);

	for (int at = 0; at < ended.len; at += sizeof(AosiBranchId))
		if (!aosi_is_among(&decided, *(AosiBranchId *) (ended.data + at)))
			appendBinaryStringInfo(&aborted, ended.data + at, sizeof(AosiBranchId));
	if (aborted.len > 0)
		settle_once(shard, 0, &aborted);
	aosi_stop_point("resolver-before-erase");
	if (finished.len > 0)
		aosi_erase_decisions(shard->token, &finished);
	return count;
}

static void
finish_decided(void *shard)
{
	if (aosi_read_decisions(((AosiShard *) shard)->token, NULL).len > 0)
		settle(shard, 0);
}

static void
finish_all(void *shard)
{
	Relation ledger = relation_open(aosi_shard_ledger(), AccessShareLock);
	uint64 horizon = aosi_epoch_horizon(ledger);

	relation_close(ledger, AccessShareLock);
	settle(shard, horizon);
}

static void
move_anchor(void *shard)
{
	aosi_call(((AosiShard *) shard)->token, (AosiMessage){AOSI_REQUEST_ANCHOR});
}

static void
let_go(void *argument)
{
	const AosiShard *shard = argument;

	if (!aosi_lock_shards(false) || aosi_shard_by_token(shard->token) == NULL ||
		settle(shard, 0) > 0)
		return;
	aosi_call(shard->token, (AosiMessage){AOSI_REQUEST_LEAVE});
	aosi_drop_server(shard);
}

static void
expire(void *table)
{
	Relation relation = ConditionalLockRelationOid(*(Oid *) table, AccessShareLock)
							? try_relation_open(*(Oid *) table, NoLock)
							: NULL;

	if (relation == NULL)
		return;
	if (aosi_is_distributed(relation))
		aosi_expire_on_shards(relation);
	relation_close(relation, NoLock);
}

static Outage *
find_outage(uint64 token)
{
	ListCell *cell;

	foreach (cell, outages)
		if (((Outage *) lfirst(cell))->token == token)
			return lfirst(cell);
	return NULL;
}

/* Returns whether it is time to log the error. */
static bool
note_outage(uint64 token)
{
	MemoryContext caller = MemoryContextSwitchTo(TopMemoryContext);
	Outage *outage = find_outage(token);

	if (outage == NULL)
	{
		outage = palloc0(sizeof(Outage));
		outage->token = token;
		outages = lappend(outages, outage);
	}
	MemoryContextSwitchTo(caller);
	if (!TimestampDifferenceExceeds(outage->complained, GetCurrentTimestamp(),
									COMPLAINT_MILLISECONDS))
		return false;
	outage->complained = GetCurrentTimestamp();
	return true;
}

static void
end_outage(uint64 token)
{
	Outage *outage = find_outage(token);

	if (outage == NULL)
		return;
	outages = list_delete_ptr(outages, outage);
	pfree(outage);
}

/* `subject` is a shard's token or a table's OID.  Returns whether the step has committed. */
static bool
run_step(void (*step)(void *), void *argument, uint64 subject)
{
	volatile bool has_committed = true;

	SetCurrentStatementStartTimestamp();
	StartTransactionCommand();
	PG_TRY();
	{
		enable_timeout_after(STATEMENT_TIMEOUT, STEP_MILLISECONDS);
		PushActiveSnapshot(GetTransactionSnapshot());
		step(argument);
		PopActiveSnapshot();
		CommitTransactionCommand();
		disable_timeout(STATEMENT_TIMEOUT, false);
	}
	PG_CATCH();
	{
		HOLD_INTERRUPTS();
		disable_all_timeouts(false);
		QueryCancelPending = false;
		if (note_outage(subject))
			EmitErrorReport();
		AbortOutOfAnyTransaction();
		FlushErrorState();
		RESUME_INTERRUPTS();
		has_committed = false;
	}
	PG_END_TRY();
	MemoryContextSwitchTo(round_context);
	return has_committed;
}

static void
visit(AosiShard *shard, bool is_round)
{
	if (!is_round)
	{
		if (find_outage(shard->token) == NULL)
			run_step(finish_decided, shard, shard->token);
	}
	else if (shard->is_leaving ? run_step(let_go, shard, shard->token)
							   : run_step(finish_all, shard, shard->token) &&
									 run_step(move_anchor, shard, shard->token))
		end_outage(shard->token);
}

/* Ends the process if the database has no shard of its own. */
static List *
list_work(List **placements)
{
	List *shards = NIL;
	ListCell *cell;

	StartTransactionCommand();
	MemoryContextSwitchTo(round_context);
	foreach (cell, aosi_list_shards())
		if (((AosiShard *) lfirst(cell))->database == MyDatabaseId)
			shards = lappend(shards, lfirst(cell));
	if (placements != NULL)
		*placements = aosi_list_placements();
	if (shards == NIL && aosi_lock_shards(false) && aosi_list_shards() == NIL)
		aosi_mark_coordinator(false);
	CommitTransactionCommand();
	MemoryContextSwitchTo(round_context);
	if (shards == NIL)
		proc_exit(0);
	return shards;
}

static bool
is_due(TimestampTz *last, int milliseconds)
{
	if (!TimestampDifferenceExceeds(*last, GetCurrentTimestamp(), milliseconds))
		return false;
	*last = GetCurrentTimestamp();
	return true;
}

void
aosi_resolver_main(Datum database)
{
	TimestampTz last_round = 0;
	TimestampTz last_expiry = GetCurrentTimestamp();
	ListCell *cell;

	pqsignal(SIGHUP, SignalHandlerForConfigReload);
	aosi_connect_worker(DatumGetObjectId(database));

	/* A deleted decision that a crash brings back does no harm. */
	SetConfigOption("synchronous_commit", "off", PGC_SUSET, PGC_S_OVERRIDE);
	round_context = AllocSetContextCreate(TopMemoryContext, "aosi round", ALLOCSET_DEFAULT_SIZES);
	if (!aosi_resolver_enlist())
		return;
	while (!aosi_activity_database_is_claimed(MyDatabaseId))
	{
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
		if (ConfigReloadPending)
		{
			ConfigReloadPending = false;
			ProcessConfigFile(PGC_SIGHUP);
		}

		bool is_round = aosi_resolver_summons(true) == AOSI_SUMMONED_FOR_ALL ||
						is_due(&last_round, ROUND_MILLISECONDS);
		bool expires = *retention_interval_ms > 0 && is_due(&last_expiry, *retention_interval_ms);
		List *placements = NIL;

		foreach (cell, list_work(expires ? &placements : NULL))
			visit(lfirst(cell), is_round);
		foreach (cell, placements)
		{
			Oid table = ((AosiPlacement *) lfirst(cell))->table;

			run_step(expire, &table, table);
		}
		MemoryContextReset(round_context);
		pgstat_report_stat(false);
		pg_usleep(PAUSE_MICROSECONDS);

		/* Waiting for a shard resets the latch too. */
		if (aosi_resolver_summons(false) == AOSI_NOT_SUMMONED)
			WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, ROUND_MILLISECONDS,
					  PG_WAIT_EXTENSION);
	}
}
