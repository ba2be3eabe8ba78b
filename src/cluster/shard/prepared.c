#include "postgres.h"

#include "access/twophase.h"
#include "access/xact.h"
#include "catalog/pg_am.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/procarray.h"
#include "utils/builtins.h"
#include "utils/timestamp.h"

#include "cluster/shard/prepared.h"
#include "memory/activity.h"
#include "storage/stop_point.h"

#define BRANCH_PREFIX "aosi:"
#define ANCHOR_PREFIX "aosi-anchor:"

char *
aosi_branch_name(uint64 token, AosiBranchId branch)
{
	return psprintf(BRANCH_PREFIX "%llx:%llx:%llx", (unsigned long long) token,
					(unsigned long long) branch.epoch, (unsigned long long) branch.nonce);
}

char *
aosi_anchor_name(uint64 token, uint64 xid)
{
	return psprintf(ANCHOR_PREFIX "%llx:%llx", (unsigned long long) token,
					(unsigned long long) xid);
}

static uint64
read_field(char **text)
{
	*text += strcspn(*text, ":");
	return **text == ':' ? strtoull(*text + 1, text, 16) : 0;
}

static AosiPrepared *
read_prepared(HeapTuple row, TupleDesc descriptor)
{
	Datum values[5];
	bool nulls[5];

	heap_deform_tuple(row, descriptor, values, nulls);

	AosiPrepared *prepared = palloc0(sizeof(AosiPrepared));
	char *rest = prepared->name = TextDatumGetCString(values[1]);

	/* Any user may prepare a transaction, under any name. */
	prepared->is_anchor = strncmp(rest, ANCHOR_PREFIX, strlen(ANCHOR_PREFIX)) == 0;
	if ((!prepared->is_anchor && strncmp(rest, BRANCH_PREFIX, strlen(BRANCH_PREFIX)) != 0) ||
		!superuser_arg(DatumGetObjectId(values[3])))
		return NULL;
	prepared->xid = DatumGetTransactionId(values[0]);
	prepared->doubt.prepared_at = DatumGetTimestampTz(values[2]);
	prepared->is_here = DatumGetObjectId(values[4]) == MyDatabaseId;
	prepared->token = read_field(&rest);
	prepared->doubt.branch.epoch = read_field(&rest);
	prepared->doubt.branch.nonce = read_field(&rest);
	return prepared;
}

List *
aosi_list_prepared(void)
{
	static SPIPlanPtr plan;
	MemoryContext caller = CurrentMemoryContext;
	List *found = NIL;

	SPI_connect();
	if (plan == NULL)
	{
		SPIPlanPtr made = SPI_prepare("SELECT * FROM pg_catalog.pg_prepared_xact()", 0, NULL);

		SPI_keepplan(made);
		plan = made;
	}
	if (SPI_execute_plan(plan, NULL, NULL, true, 0) != SPI_OK_SELECT)
		elog(ERROR, "could not list prepared transactions");
	MemoryContextSwitchTo(caller);
	for (uint64 i = 0; i < SPI_processed; i++)
	{
		AosiPrepared *prepared = read_prepared(SPI_tuptable->vals[i], SPI_tuptable->tupdesc);

		if (prepared != NULL)
			found = lappend(found, prepared);
	}
	SPI_finish();
	return found;
}

/*
 * COMMIT PREPARED refuses to run in a transaction only because it cannot be
 * undone.  But it also closes the caller's books of table statistics, which
 * must not have a page for each savepoint.  Then the resolver's session does it.
 */
void
aosi_finish_prepared(const AosiPrepared *prepared, bool commit)
{
	if (IsSubTransaction() && TransactionIdIsValid(GetTopTransactionIdIfAny()))
	{
		XactLockTableWait(prepared->xid, NULL, NULL, XLTW_None);
		return;
	}

	/* A second finisher would fail, so they take turns, on a lock that names no object. */
	LockDatabaseObject(AccessMethodRelationId, prepared->xid, 1, ExclusiveLock);
	if (TransactionIdIsInProgress(prepared->xid))
	{
		aosi_stop_point("shard-before-finish");
		FinishPreparedTransaction(prepared->name, commit);
		aosi_activity_note(InvalidOid);
		aosi_stop_point("shard-after-finish");
	}
	UnlockDatabaseObject(AccessMethodRelationId, prepared->xid, 1, ExclusiveLock);
}

List *
aosi_finish_branches(List *prepared, uint64 token, const AosiBranchId *branches, int count,
					 bool commit)
{
	List *others = NIL;
	ListCell *cell;

	foreach (cell, prepared)
	{
		const AosiPrepared *one = lfirst(cell);
		bool is_named = false;

		for (int i = 0; i < count && one->is_here && one->token == token && !one->is_anchor; i++)
			is_named |= memcmp(&branches[i], &one->doubt.branch, sizeof(AosiBranchId)) == 0;
		if (is_named)
			aosi_finish_prepared(one, commit);
		else
			others = lappend(others, lfirst(cell));
	}
	return others;
}
