#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "utils/snapmgr.h"

#include "epoch/visibility.h"

bool aosi_read_uncommitted = false;

static bool
mvcc_sees(Snapshot snapshot, uint64 epoch, CommandId command, bool *committed)
{
	TransactionId xid = aosi_epoch_xid(epoch);

	if (!*committed && TransactionIdIsCurrentTransactionId(xid))
		return command < snapshot->curcid;
	if (XidInMVCCSnapshot(xid, snapshot))
		return false;
	if (!*committed && TransactionIdDidCommit(xid))
		*committed = true;
	return *committed;
}

/* Whether a run, or with `removal` a marker, has taken effect for the snapshot. */
static bool
takes_effect(Snapshot snapshot, uint64 epoch, CommandId command, bool *committed, bool removal)
{
	AosiEpochStatus status;

	if (snapshot->snapshot_type == SNAPSHOT_MVCC)
		return mvcc_sees(snapshot, epoch, command, committed);
	if (snapshot->snapshot_type == SNAPSHOT_ANY)
		return !removal;
	status = aosi_epoch_status(epoch);
	switch (snapshot->snapshot_type)
	{
		case SNAPSHOT_SELF:
			return status == AOSI_EPOCH_COMMITTED || status == AOSI_EPOCH_OWN;
		case SNAPSHOT_DIRTY:
			return status == AOSI_EPOCH_RUNNING ? !removal : status != AOSI_EPOCH_ABORTED;
		case SNAPSHOT_NON_VACUUMABLE:
			if (!removal)
				return status != AOSI_EPOCH_ABORTED;
			return status == AOSI_EPOCH_COMMITTED &&
				   GlobalVisTestIsRemovableXid(snapshot->vistest, aosi_epoch_xid(epoch));
		default:
			ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
					errmsg("aosi tables cannot be read with this kind of snapshot"),
					errhint("Logical decoding can read only heap tables."));
	}
}

/* The usual case, kept inline: known to have committed before the snapshot's oldest. */
static inline bool
is_settled(Snapshot snapshot, uint64 epoch, bool committed)
{
	return epoch == AOSI_FROZEN_EPOCH || (committed && snapshot->snapshot_type == SNAPSHOT_MVCC &&
										  (int32) (aosi_epoch_xid(epoch) - snapshot->xmin) < 0);
}

static inline bool
sees_run(Snapshot snapshot, AosiRun *run)
{
	return is_settled(snapshot, run->epoch, run->committed) ||
		   takes_effect(snapshot, run->epoch, run->command, &run->committed, false);
}

static inline bool
sees_removal(Snapshot snapshot, AosiMarker *marker)
{
	if (!aosi_marker_removes(marker->kind))
		return false;
	return marker->kind == AOSI_MARKER_KILL ||
		   is_settled(snapshot, marker->epoch, marker->committed) ||
		   takes_effect(snapshot, marker->epoch, marker->command, &marker->committed, true);
}

bool
aosi_snapshot_sees(Snapshot snapshot, uint64 epoch, CommandId command)
{
	AosiRun run = {.epoch = epoch, .command = command};

	return sees_run(snapshot, &run);
}

static void
hide_runs(Snapshot snapshot, uint64 first, AosiRun *runs, uint32 count, AosiRanges *hidden)
{
	for (uint32 i = 0; i < count; first = runs[i++].end)
	{
		if (!sees_run(snapshot, &runs[i]))
			aosi_ranges_add(hidden, first, runs[i].end);
	}
}

static void
hide_pack(Snapshot snapshot, AosiRunPack *pack, AosiRanges *hidden)
{
	AosiRun runs[AOSI_PACK_RUNS];
	bool committed = aosi_pack_is_committed(pack);

	if (committed && is_settled(snapshot, pack->newest, true))
		return;
	aosi_pack_open(pack, runs);
	hide_runs(snapshot, pack->rows.first, runs, pack->count, hidden);
	if (!committed)
		aosi_pack_keep_hints(pack, runs);
}

void
aosi_epochs_hidden(const AosiEpochs *epochs, Snapshot snapshot, AosiRanges *hidden)
{
	const AosiRuns *runs = &epochs->runs;

	aosi_ranges_add_all(hidden, &epochs->dead);
	for (uint32 i = 0; i < runs->packs.count; i++)
		hide_pack(snapshot, runs->packs.items[i], hidden);
	hide_runs(snapshot, aosi_runs_packed_end(runs), runs->recent.items, runs->recent.count, hidden);
	for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
	{
		AosiMarker *marker = aosi_marker_at(epochs, i);

		if (sees_removal(snapshot, marker))
			aosi_ranges_add(hidden, marker->rows.first, marker->rows.end);
	}
}

const AosiMarker *
aosi_history_remover(const AosiHistory *history)
{
	for (int i = 0; i < history->marker_count; i++)
	{
		const AosiMarker *marker = &history->markers[i];

		if (aosi_marker_removes(marker->kind) &&
			aosi_epoch_status(marker->epoch) != AOSI_EPOCH_ABORTED)
			return marker;
	}
	return NULL;
}

/* Each status is read once, so a transaction that ends meanwhile is either waited for or known. */
static bool
is_visible_when_dirty(const AosiHistory *history, Snapshot snapshot)
{
	AosiEpochStatus status = aosi_epoch_status(history->run.epoch);

	snapshot->xmin = snapshot->xmax = InvalidTransactionId;
	snapshot->speculativeToken = 0;
	if (history->dead || status == AOSI_EPOCH_ABORTED)
		return false;
	if (status == AOSI_EPOCH_RUNNING)
		snapshot->xmin = aosi_epoch_xid(history->run.epoch);
	for (int i = 0; i < history->marker_count; i++)
	{
		const AosiMarker *marker = &history->markers[i];

		if (!aosi_marker_removes(marker->kind))
			continue;
		status = aosi_epoch_status(marker->epoch);
		if (marker->kind == AOSI_MARKER_KILL || status == AOSI_EPOCH_COMMITTED ||
			status == AOSI_EPOCH_OWN)
		{
			snapshot->xmin = snapshot->xmax = InvalidTransactionId;
			return false;
		}
		if (status == AOSI_EPOCH_RUNNING && !TransactionIdIsValid(snapshot->xmin))
			snapshot->xmax = aosi_epoch_xid(marker->epoch);
	}
	return true;
}

bool
aosi_history_is_visible(const AosiHistory *history, Snapshot snapshot)
{
	AosiRun run = history->run;

	if (snapshot->snapshot_type == SNAPSHOT_DIRTY)
		return is_visible_when_dirty(history, snapshot);
	if (history->dead || !sees_run(snapshot, &run))
		return false;
	for (int i = 0; i < history->marker_count; i++)
	{
		if (sees_removal(snapshot, &history->markers[i]))
			return false;
	}
	return true;
}

static List *
add_if_unseen(List *unseen, Snapshot snapshot, uint64 epoch, AosiRange rows)
{
	TransactionId xid = aosi_epoch_xid(epoch);
	AosiUnseen *item;

	if (epoch == AOSI_FROZEN_EPOCH || !XidInMVCCSnapshot(xid, snapshot))
		return unseen;
	switch (aosi_epoch_status(epoch))
	{
		case AOSI_EPOCH_OWN:
		case AOSI_EPOCH_ABORTED:
			return unseen;
		default:
			item = palloc(sizeof(AosiUnseen));
			*item = (AosiUnseen){epoch, rows};
			return lappend(unseen, item);
	}
}

static List *
add_marker_if_unseen(List *unseen, Snapshot snapshot, const AosiMarker *marker)
{
	if (!aosi_marker_removes(marker->kind) || marker->kind == AOSI_MARKER_KILL)
		return unseen;
	return add_if_unseen(unseen, snapshot, marker->epoch, marker->rows);
}

List *
aosi_epochs_unseen(const AosiEpochs *epochs, Snapshot snapshot, List *unseen)
{
	AosiRunReader reader;

	for (aosi_runs_open(&reader, &epochs->runs); aosi_runs_next(&reader);)
		unseen = add_if_unseen(unseen, snapshot, reader.run->epoch, reader.rows);
	for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
		unseen = add_marker_if_unseen(unseen, snapshot, aosi_marker_at(epochs, i));
	return unseen;
}

List *
aosi_history_unseen(const AosiHistory *history, uint64 row, Snapshot snapshot)
{
	List *unseen = add_if_unseen(NIL, snapshot, history->run.epoch, (AosiRange){row, row + 1});

	for (int i = 0; i < history->marker_count; i++)
		unseen = add_marker_if_unseen(unseen, snapshot, &history->markers[i]);
	return unseen;
}
