#include "postgres.h"

#include "access/xact.h"
#include "storage/lmgr.h"

#include "compat.h"
#include "epoch/conflict.h"
#include "epoch/visibility.h"
#include "storage/stop_point.h"
#include "table/isolation/partition_lock.h"
#include "table/isolation/serializable.h"
#include "table/log/recorder.h"
#include "table/purge/round.h"
#include "table/write/mark.h"
#include "table/write/writer.h"

/* Waiters queue on a heavyweight lock, so that they get the row in the order they came. */
static const LOCKMODE queue_modes[] = {[LockTupleKeyShare] = AccessShareLock,
									   [LockTupleShare] = RowShareLock,
									   [LockTupleNoKeyExclusive] = ExclusiveLock,
									   [LockTupleExclusive] = AccessExclusiveLock};

static void
put_marker(AosiRecorder *recorder, const AosiPlace *place, AosiAuthor author, AosiMarkerKind kind,
		   uint64 successor)
{
	AosiRange row = {place->row, place->row + 1};

	AOSI_PUT_ENTRY(recorder->record, AOSI_ENTRY_MARKER, place->partition->id, author,
				   .numbers = {&row, 1}, .marker = {kind, successor});
}

static AosiPlace
locate_own_row(const AosiRecorder *recorder, uint64 id)
{
	AosiPlace place;

	if (!aosi_directory_locate(recorder->directory, id, &place))
		elog(ERROR, "a row that was just written to \"%s\" is missing",
			 RelationGetRelationName(recorder->relation));
	return place;
}

/*
 * Key-share locks do not block an update of other columns, and hold for its new
 * version.  As on heap the updater's own lock lives on too, and shows in xmax.
 * Any one of its own lasts as long as the new version does.
 */
static void
carry_locks(AosiRecorder *recorder, const AosiHistory *history, uint64 successor)
{
	bool has_own = false;

	for (int i = 0; i < history->marker_count; i++)
	{
		const AosiMarker *marker = &history->markers[i];
		AosiEpochStatus status = aosi_epoch_status(marker->epoch);

		if (!aosi_marker_removes(marker->kind) &&
			(status == AOSI_EPOCH_RUNNING || (status == AOSI_EPOCH_OWN && !has_own)))
		{
			AosiPlace place = locate_own_row(recorder, successor);

			put_marker(recorder, &place, (AosiAuthor){marker->epoch, marker->command},
					   AOSI_MARKER_KEY_SHARE, 0);
			has_own |= status == AOSI_EPOCH_OWN;
		}
	}
}

static AosiVerdict
try_mark(Relation relation, AosiMark *mark, bool later_version)
{
	AosiAuthor author = aosi_current_author(mark->command);
	LockTupleMode mode = aosi_marker_mode(mark->kind);
	AosiVerdict verdict = {TM_Deleted};
	AosiRecorder recorder;
	AosiHistory history;
	AosiPlace place;

	if (aosi_marker_removes(mark->kind))
		aosi_recorder_open_for_removal(relation, &recorder, mark->id);
	else
		aosi_recorder_open(relation, &recorder);
	if (aosi_directory_locate(recorder.directory, mark->id, &place))
	{
		history = aosi_epochs_history(&place.partition->epochs, place.row);
		verdict = later_version ? aosi_markers_verdict(&history, mark->command, mode)
								: aosi_history_verdict(&history, mark->command, mode);
		if (verdict.result == TM_Ok && mark->crosscheck != InvalidSnapshot &&
			!aosi_history_is_visible(&history, mark->crosscheck))
			verdict.result = TM_Updated;
		mark->incarnation = recorder.directory->incarnation;
		mark->partition = place.partition->id;
	}
	if (verdict.result == TM_Ok && !mark->only_wait &&
		(aosi_marker_removes(mark->kind) || !verdict.holds_this_lock))
	{
		AosiMarkerKind kind = mark->kind;

		/* An update keeps a stronger lock that its transaction had, also after it commits. */
		if (kind == AOSI_MARKER_NO_KEY_UPDATE && verdict.holds_some_lock &&
			aosi_markers_verdict(&history, mark->command, LockTupleExclusive).holds_this_lock)
			kind = AOSI_MARKER_UPDATE;
		put_marker(&recorder, &place, author, kind, mark->successor);
		if (aosi_marker_updates(mark->kind))
			carry_locks(&recorder, &history, mark->successor);
	}
	aosi_purge_if_log_is_long(relation, aosi_recorder_close(&recorder));
	return verdict;
}

static XLTW_Oper
operation_of(AosiMarkerKind kind)
{
	if (!aosi_marker_removes(kind))
		return XLTW_Lock;
	return kind == AOSI_MARKER_DELETE || kind == AOSI_MARKER_MOVE ? XLTW_Delete : XLTW_Update;
}

static AosiVerdict
wait_and_mark(Relation relation, AosiMark *mark, bool later_version)
{
	LOCKMODE queue_mode = queue_modes[aosi_marker_mode(mark->kind)];
	ItemPointerData tid;
	AosiVerdict verdict;

	aosi_id_to_tid(mark->id, &tid);
	while ((verdict = try_mark(relation, mark, later_version)).result == TM_BeingModified)
	{
		TransactionId holder = aosi_epoch_xid(verdict.cause->epoch);

		if (mark->wait == LockWaitError)
			ereport(ERROR, errcode(ERRCODE_LOCK_NOT_AVAILABLE),
					errmsg("could not obtain lock on row in relation \"%s\"",
						   RelationGetRelationName(relation)));
		if (mark->wait == LockWaitSkip)
		{
			verdict.result = TM_WouldBlock;
			break;
		}
		/* Whoever is ahead in the queue may be waiting for the lock that we hold. */
		if (!mark->is_queued && !verdict.holds_some_lock && !later_version)
		{
			LockTuple(relation, &tid, queue_mode);
			mark->is_queued = true;
		}
		XactLockTableWait(holder, relation, &tid, operation_of(mark->kind));
	}
	if (mark->is_queued && !(mark->only_wait && verdict.result == TM_Ok))
	{
		UnlockTuple(relation, &tid, queue_mode);
		mark->is_queued = false;
	}
	return verdict;
}

static void
describe_failure(const AosiMark *mark, const AosiMarker *cause, TM_FailureData *failure)
{
	aosi_id_to_tid(mark->id, &failure->ctid);
	failure->xmax = cause != NULL ? aosi_epoch_xid(cause->epoch) : InvalidTransactionId;
	failure->cmax = cause != NULL ? cause->command : InvalidCommandId;
	if (cause != NULL && aosi_marker_updates(cause->kind))
		aosi_id_to_tid(cause->successor, &failure->ctid);
	else if (cause != NULL && cause->kind == AOSI_MARKER_MOVE)
		ItemPointerSetMovedPartitions(&failure->ctid);
}

/* A key-share lock on a row whose other columns were updated must hold on every later version. */
static TM_Result
lock_later_versions(Relation relation, AosiMark mark, const AosiMarker *update)
{
	while (update != NULL)
	{
		AosiVerdict verdict;

		mark.id = update->successor;
		verdict = wait_and_mark(relation, &mark, true);
		if (verdict.result == TM_WouldBlock)
			return TM_WouldBlock;
		if (verdict.result == TM_Updated || verdict.result == TM_Deleted)
			return verdict.cause != NULL ? TM_Updated : TM_Ok;
		update = verdict.update;
	}
	return TM_Ok;
}

static void
after_removal(Relation relation, uint64 id)
{
	aosi_stop_point("delete-after-record");
	aosi_serializable_removed_row(relation, id);
}

TM_Result
aosi_mark_row(Relation relation, AosiMark *mark, TM_FailureData *failure)
{
	AosiVerdict verdict = wait_and_mark(relation, mark, false);

	if (verdict.result == TM_Ok && verdict.update != NULL)
	{
		verdict.result = lock_later_versions(relation, *mark, verdict.update);
		verdict.cause = verdict.update;
	}
	if (verdict.result != TM_Ok)
		describe_failure(mark, verdict.cause, failure);
	else if (aosi_marker_removes(mark->kind) && !mark->only_wait)
		after_removal(relation, mark->id);
	return verdict.result;
}

typedef struct Replacement
{
	AosiRider rider;
	AosiMark *mark;
	AosiAuthor author;
	AosiPlace place;
} Replacement;

static bool
is_undisputed(AosiRider *rider, const AosiRecorder *recorder)
{
	Replacement *replacement = (Replacement *) rider;
	const AosiMark *mark = replacement->mark;
	AosiPlace *place = &replacement->place;

	if (aosi_partition_locks(recorder) != NIL ||
		!aosi_directory_locate(recorder->directory, mark->id, place))
		return false;

	AosiHistory history = aosi_epochs_history(&place->partition->epochs, place->row);

	/* Every lock conflicts with the strongest. */
	AosiVerdict verdict = aosi_history_verdict(&history, mark->command, LockTupleExclusive);

	return verdict.result == TM_Ok && !verdict.holds_some_lock;
}

static void
add_update_marker(AosiRider *rider, AosiRecorder *recorder, const AosiBatch *batch)
{
	Replacement *replacement = (Replacement *) rider;
	AosiMark *mark = replacement->mark;

	mark->successor = aosi_tid_to_id(batch->tids[0]);
	put_marker(recorder, &replacement->place, replacement->author, mark->kind, mark->successor);
}

bool
aosi_replace_row(Relation relation, AosiMark *mark, TupleTableSlot *new_row)
{
	Replacement replacement = {
		{is_undisputed, add_update_marker}, mark, aosi_current_author(mark->command)};

	if (mark->crosscheck != InvalidSnapshot ||
		!aosi_write_lone_row(relation, new_row, replacement.author, &replacement.rider))
		return false;
	after_removal(relation, mark->id);
	return true;
}

void
aosi_kill_row(Relation relation, uint64 id)
{
	AosiAuthor author = aosi_current_author(FirstCommandId);
	AosiRecorder recorder;
	AosiPlace place;

	aosi_recorder_open(relation, &recorder);
	place = locate_own_row(&recorder, id);
	put_marker(&recorder, &place, author, AOSI_MARKER_KILL, 0);
	aosi_recorder_close(&recorder);
}
