#include "postgres.h"

#include "epoch/conflict.h"
#include "epoch/status.h"

StaticAssertDecl((int) AOSI_MARKER_KEY_SHARE == (int) LockTupleKeyShare &&
					 (int) AOSI_MARKER_EXCLUSIVE == (int) LockTupleExclusive,
				 "lock markers are numbered as LockTupleMode");

LockTupleMode
aosi_marker_mode(AosiMarkerKind kind)
{
	if (!aosi_marker_removes(kind))
		return (LockTupleMode) kind;
	return kind == AOSI_MARKER_NO_KEY_UPDATE ? LockTupleNoKeyExclusive : LockTupleExclusive;
}

/* PostgreSQL's table of row lock conflicts is a triangle. */
static bool
modes_conflict(LockTupleMode a, LockTupleMode b)
{
	return (int) a + (int) b >= (int) LockTupleExclusive;
}

static TM_Result
committed_result(const AosiMarker *marker)
{
	return marker->kind == AOSI_MARKER_DELETE || marker->kind == AOSI_MARKER_KILL ? TM_Deleted
																				  : TM_Updated;
}

AosiVerdict
aosi_markers_verdict(const AosiHistory *history, CommandId command, LockTupleMode mode)
{
	AosiVerdict verdict = {.result = history->dead ? TM_Deleted : TM_Ok};

	for (int i = 0; i < history->marker_count && !history->dead; i++)
	{
		const AosiMarker *marker = &history->markers[i];
		AosiEpochStatus status = aosi_epoch_status(marker->epoch);
		bool removes = aosi_marker_removes(marker->kind);

		if (status == AOSI_EPOCH_ABORTED || (status == AOSI_EPOCH_COMMITTED && !removes))
			continue;
		if (status == AOSI_EPOCH_OWN && removes)
			return (AosiVerdict){marker->command >= command ? TM_SelfModified : TM_Invisible,
								 marker};
		if (status == AOSI_EPOCH_OWN)
		{
			verdict.holds_some_lock = true;
			verdict.holds_this_lock |= aosi_marker_mode(marker->kind) >= mode;
		}
		else if (!modes_conflict(aosi_marker_mode(marker->kind), mode))
			verdict.update = removes ? marker : verdict.update;
		else if (status == AOSI_EPOCH_COMMITTED)
			return (AosiVerdict){committed_result(marker), marker};
		else
		{
			verdict.result = TM_BeingModified;
			verdict.cause = marker;
		}
	}
	return verdict;
}

AosiVerdict
aosi_history_verdict(const AosiHistory *history, CommandId command, LockTupleMode mode)
{
	AosiEpochStatus status = aosi_epoch_status(history->run.epoch);

	if (status == AOSI_EPOCH_COMMITTED ||
		(status == AOSI_EPOCH_OWN && history->run.command < command))
		return aosi_markers_verdict(history, command, mode);
	return (AosiVerdict){TM_Invisible};
}
