#include "postgres.h"

#include "access/transam.h"
#include "access/twophase.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "fmgr.h"
#include "storage/latch.h"
#include "utils/snapmgr.h"
#include "utils/wait_event.h"

#include "cluster/base/ledger.h"
#include "cluster/shard/branch.h"
#include "cluster/shard/prepared.h"
#include "cluster/shard/records.h"
#include "compat.h"

#define ANCHOR_POLL_MS 10
#define ANCHOR_PATIENCE_MS 30000

PG_FUNCTION_INFO_V1(aosi_leave_cluster);

static bool
has_schema(void)
{
	return OidIsValid(get_namespace_oid(AOSI_SHARD_SCHEMA, true));
}

/* The schema is left by an aosi.add_shard() whose coordinator then failed to commit. */
void
aosi_shard_join(uint64 token)
{
	ListCell *cell;

	foreach (cell, aosi_list_prepared())
		if (((AosiPrepared *) lfirst(cell))->is_here)
			ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
					errmsg("the database is a shard already"),
					errhint("Use aosi.remove_shard() on its coordinator.  If that is lost for "
							"good, call aosi.leave_cluster() on the shard."));
	if (has_schema())
		aosi_run_commands("DROP TABLE IF EXISTS " AOSI_SHARD_SCHEMA "." AOSI_MEMBER_LEDGER
						  ", " AOSI_SHARD_SCHEMA "." AOSI_BRANCH_LEDGER
						  "; DROP SCHEMA " AOSI_SHARD_SCHEMA);
	aosi_ledger_create_schema(AOSI_SHARD_SCHEMA);
	aosi_ledger_create(AOSI_SHARD_SCHEMA, AOSI_MEMBER_LEDGER,
					   "token bigint NOT NULL, forgotten bigint NOT NULL");
	aosi_ledger_create(AOSI_SHARD_SCHEMA, AOSI_BRANCH_LEDGER,
					   "epoch bigint NOT NULL, xids bytea NOT NULL");

	AosiLedger member = aosi_ledger_open(AOSI_SHARD_SCHEMA, AOSI_MEMBER_LEDGER, true);

	aosi_ledger_add(&member, (Datum[]){Int64GetDatum(token), Int64GetDatum(0)});
	aosi_ledger_close(&member);
}

/* The oldest first. */
static List *
list_anchors(List *prepared, uint64 token)
{
	List *anchors = NIL;
	ListCell *cell;

	foreach (cell, prepared)
	{
		AosiPrepared *one = lfirst(cell);

		if (!one->is_anchor || !one->is_here || one->token != token)
			continue;
		anchors = anchors != NIL &&
						  TransactionIdPrecedes(one->xid, ((AosiPrepared *) linitial(anchors))->xid)
					  ? lcons(one, anchors)
					  : lappend(anchors, one);
	}
	return anchors;
}

static void
drop_records(void)
{
	aosi_run_commands("DROP TABLE " AOSI_SHARD_SCHEMA "." AOSI_MEMBER_LEDGER ", " AOSI_SHARD_SCHEMA
					  "." AOSI_BRANCH_LEDGER);
}

/* It may have left already, if the coordinator failed just after. */
void
aosi_shard_leave(uint64 token)
{
	AosiLedger member = aosi_ledger_open(AOSI_SHARD_SCHEMA, AOSI_MEMBER_LEDGER, false);
	ListCell *cell;

	aosi_ledger_find(&member, BTEqualStrategyNumber, (int64) token, NULL);

	bool is_member = aosi_ledger_next(&member);

	aosi_ledger_close(&member);
	foreach (cell, list_anchors(aosi_list_prepared(), token))
		aosi_finish_prepared(lfirst(cell), false);
	if (!is_member)
		return;
	drop_records();
	aosi_run_commands("DROP SCHEMA " AOSI_SHARD_SCHEMA);
}

/* Only the lost coordinator knew the fate of the branches in doubt, so they are the operator's. */
Datum
aosi_leave_cluster(PG_FUNCTION_ARGS)
{
	ListCell *cell;

	if (!superuser())
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("only a superuser may take a shard out of its cluster"));
	PreventCommandIfReadOnly("aosi.leave_cluster()");
	if (!OidIsValid(aosi_ledger_oid(AOSI_SHARD_SCHEMA, AOSI_MEMBER_LEDGER)))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("this database is not a shard"));
	if (IsSubTransaction())
		ereport(ERROR, errcode(ERRCODE_ACTIVE_SQL_TRANSACTION),
				errmsg("aosi.leave_cluster() cannot run inside a subtransaction"));

	List *prepared = aosi_list_prepared();

	foreach (cell, prepared)
	{
		const AosiPrepared *one = lfirst(cell);

		if (one->is_here && !one->is_anchor)
			ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
					errmsg("transaction \"%s\" is in doubt", one->name),
					errhint("End it with COMMIT PREPARED or ROLLBACK PREPARED, alike on all "
							"shards."));
	}
	foreach (cell, prepared)
		if (((AosiPrepared *) lfirst(cell))->is_here)
			aosi_finish_prepared(lfirst(cell), false);
	drop_records();
	PG_RETURN_VOID();
}

void
aosi_shard_forget_branches(uint64 token, uint64 horizon)
{
	uint64 forgotten = aosi_check_member(token, NULL);
	uint64 newest = forgotten;
	AosiLedger ledger = aosi_ledger_open(AOSI_SHARD_SCHEMA, AOSI_BRANCH_LEDGER, true);

	aosi_ledger_find(&ledger, BTLessStrategyNumber, (int64) horizon, NULL);
	while (aosi_ledger_next(&ledger))
	{
		newest = Max(newest, (uint64) DatumGetInt64(ledger.values[AOSI_BRANCH_EPOCH]));
		aosi_ledger_delete(&ledger);
	}
	aosi_ledger_close(&ledger);
	if (newest == forgotten)
		return;
	ledger = aosi_ledger_open(AOSI_SHARD_SCHEMA, AOSI_MEMBER_LEDGER, true);
	aosi_ledger_find(&ledger, BTEqualStrategyNumber, (int64) token, NULL);
	if (aosi_ledger_next(&ledger))
	{
		ledger.values[AOSI_MEMBER_FORGOTTEN] = Int64GetDatum(newest);
		aosi_ledger_update(&ledger);
	}
	aosi_ledger_close(&ledger);
}

static bool
is_anchor(List *prepared, TransactionId xid)
{
	ListCell *cell;

	foreach (cell, prepared)
		if (((AosiPrepared *) lfirst(cell))->xid == xid)
			return ((AosiPrepared *) lfirst(cell))->is_anchor;
	return false;
}

/* Whether no transaction before `xid` has a row of branches, or could still get one. */
static bool
is_clear_below(List *prepared, TransactionId xid)
{
	Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());
	AosiLedger branches = aosi_ledger_open(AOSI_SHARD_SCHEMA, AOSI_BRANCH_LEDGER, false);
	bool is_clear = true;

	/* The snapshot does not list the running transactions from its xmax on. */
	for (TransactionId unlisted = snapshot->xmax; is_clear && TransactionIdPrecedes(unlisted, xid);)
	{
		is_clear = is_anchor(prepared, unlisted);
		TransactionIdAdvance(unlisted);
	}
	for (uint32 i = 0; is_clear && i < snapshot->xcnt; i++)
		is_clear =
			!TransactionIdPrecedes(snapshot->xip[i], xid) || is_anchor(prepared, snapshot->xip[i]);
	aosi_ledger_find(&branches, BTGreaterEqualStrategyNumber, 0, snapshot);
	while (is_clear && aosi_ledger_next(&branches))
		is_clear = !TransactionIdPrecedes(
			*(TransactionId *) VARDATA(DatumGetByteaP(branches.values[AOSI_BRANCH_XIDS])), xid);
	aosi_ledger_close(&branches);
	UnregisterSnapshot(snapshot);
	return is_clear;
}

/* Whether anything but anchors has taken a transaction id since `xid`. */
static bool
has_had_work(List *prepared, TransactionId xid)
{
	TransactionId next = XidFromFullTransactionId(ReadNextFullTransactionId());

	while (xid != next && is_anchor(prepared, xid))
		TransactionIdAdvance(xid);
	return xid != next;
}

void
aosi_shard_move_anchor(uint64 token)
{
	List *prepared = aosi_list_prepared();
	List *anchors = list_anchors(prepared, token);

	aosi_check_member(token, NULL);
	if (list_length(anchors) > 1)
	{
		if (is_clear_below(prepared, ((AosiPrepared *) lsecond(anchors))->xid))
			aosi_finish_prepared(linitial(anchors), false);
	}
	else if (anchors == NIL || has_had_work(prepared, ((AosiPrepared *) linitial(anchors))->xid))
		aosi_branch_make_anchor(token);
}

void
aosi_shard_await_anchor(uint64 token)
{
	for (int waited = 0; list_anchors(aosi_list_prepared(), token) == NIL; waited += ANCHOR_POLL_MS)
	{
		if (waited >= ANCHOR_PATIENCE_MS)
			ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
					errmsg("the coordinator's resolver has not reached the shard"),
					errhint("See the coordinator's log.  It may need a higher "
							"max_worker_processes."));
		WaitLatch(MyLatch, WL_LATCH_SET | WL_TIMEOUT | WL_EXIT_ON_PM_DEATH, ANCHOR_POLL_MS,
				  PG_WAIT_EXTENSION);
		ResetLatch(MyLatch);
		CHECK_FOR_INTERRUPTS();
	}
}
