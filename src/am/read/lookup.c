/*
 * Rows by TID, for index scans, TID scans and triggers.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "utils/snapmgr.h"

#include "am/read/callbacks.h"
#include "am/read/slot.h"
#include "epoch/visibility.h"
#include "memory/resident.h"
#include "table/isolation/speculation.h"

static IndexFetchTableData *
index_fetch_begin(Relation relation)
{
	IndexFetchTableData *fetch = palloc0(sizeof(IndexFetchTableData));

	fetch->rel = relation;
	return fetch;
}

/* Nothing stays pinned between rows. */
static void
index_fetch_reset(IndexFetchTableData *fetch)
{
}

static void
index_fetch_end(IndexFetchTableData *fetch)
{
	pfree(fetch);
}

static bool
is_gone(Relation relation, ItemPointer tid)
{
	MemoryContext old = aosi_switch_to_lookup_memory();
	uint64 newest = 0;
	AosiView view;
	bool gone;

	aosi_view_open(relation, &view);
	gone = aosi_row_is_gone(relation, view.directory, aosi_tid_to_id(tid), false, &newest);
	aosi_view_close(&view);
	MemoryContextSwitchTo(old);
	return gone;
}

static bool
index_fetch(IndexFetchTableData *fetch, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot,
			bool *call_again, bool *all_dead)
{
	ItemPointerData wanted = *tid;
	uint32 token;
	bool found;

	*call_again = false;
	found = aosi_slot_fetch_indexed(fetch->rel, &wanted, snapshot, slot, all_dead);
	if (all_dead != NULL)
		*all_dead = !found && *all_dead && !TransactionStartedDuringRecovery() &&
					is_gone(fetch->rel, &wanted);
	if (!found)
		return false;
	if (snapshot->snapshot_type != SNAPSHOT_DIRTY || !TransactionIdIsValid(snapshot->xmin))
		return true;

	/* The inserter takes its row back before it withdraws its token, so look again after. */
	token = aosi_speculation_token(fetch->rel, aosi_tid_to_id(&wanted), snapshot->xmin);
	if (token == 0)
		return aosi_slot_fetch(fetch->rel, &wanted, snapshot, slot);
	snapshot->speculativeToken = token;
	return true;
}

static bool
tid_valid(TableScanDesc scan, ItemPointer tid)
{
	return aosi_tid_to_id(tid) < AOSI_ID_LIMIT;
}

static void
latest_tid(TableScanDesc scan, ItemPointer tid)
{
	uint64 id = aosi_tid_to_id(tid);
	AosiRow row;

	while (aosi_row_find(scan->rs_rd, SnapshotAny, id, &row))
	{
		const AosiMarker *remover = aosi_history_remover(&row.history);

		if (aosi_history_is_visible(&row.history, scan->rs_snapshot))
			aosi_id_to_tid(id, tid);
		if (remover == NULL || !aosi_marker_updates(remover->kind))
			break;
		id = remover->successor;
	}
}

static bool
satisfies_snapshot(Relation relation, TupleTableSlot *slot, Snapshot snapshot)
{
	MemoryContext old = aosi_switch_to_lookup_memory();
	AosiRow row;
	bool found = aosi_row_find(relation, snapshot, aosi_tid_to_id(&slot->tts_tid), &row);

	MemoryContextSwitchTo(old);
	return found;
}

/*
 * An index that would split a page asks which of its entries may go.  The
 * answer is the newest transaction that standbys' snapshots must have seen end.
 */
static TransactionId
index_delete_tuples(Relation relation, TM_IndexDeleteOp *operation)
{
	MemoryContext old = aosi_switch_to_lookup_memory();
	uint64 newest = 0;
	int deletable_end = 0;
	AosiView view;

	aosi_view_open(relation, &view);
	for (int i = 0; i < operation->ndeltids; i++)
	{
		TM_IndexStatus *status = &operation->status[operation->deltids[i].id];

		if (aosi_row_is_gone(relation, view.directory, aosi_tid_to_id(&operation->deltids[i].tid),
							 status->knowndeletable, &newest))
			status->knowndeletable = true;
		if (status->knowndeletable)
			deletable_end = i + 1;
	}
	aosi_view_close(&view);
	/* The index takes a list that is not empty to mean that something in it may go. */
	operation->ndeltids = deletable_end;
	MemoryContextSwitchTo(old);
	if (newest == 0 ||
		U64FromFullTransactionId(ReadNextFullTransactionId()) - newest > PG_INT32_MAX)
		return InvalidTransactionId;
	return aosi_epoch_xid(newest);
}

void
aosi_lookup_callbacks(TableAmRoutine *routine)
{
	routine->index_fetch_begin = index_fetch_begin;
	routine->index_fetch_reset = index_fetch_reset;
	routine->index_fetch_end = index_fetch_end;
	routine->index_fetch_tuple = index_fetch;
	routine->tuple_fetch_row_version = aosi_slot_fetch;
	routine->tuple_tid_valid = tid_valid;
	routine->tuple_get_latest_tid = latest_tid;
	routine->tuple_satisfies_snapshot = satisfies_snapshot;
	routine->index_delete_tuples = index_delete_tuples;
}
