/*
 * Purge's first step: what the commit log says of old epochs goes into the
 * table's own log, after which nobody needs to ask again.
 */
#include "postgres.h"

#include "access/transam.h"
#include "access/xlog.h"
#include "miscadmin.h"
#include "utils/timestamp.h"

#include "epoch/status.h"
#include "storage/stop_point.h"
#include "table/log/recorder.h"
#include "table/purge/steps.h"

typedef struct Survey
{
	uint64 horizon;
	bool any_old;
	bool any_new;
	AosiRanges doubtful;     /* epochs that are not known to have committed */
	XLogRecPtr removals_end; /* of the commits of old deletes that were asynchronous */
	uint64 entries;          /* runs and markers */
} Survey;

static void
note_epoch(Survey *survey, uint64 epoch, bool committed)
{
	AosiRanges *doubtful = &survey->doubtful;

	survey->entries++;
	if (epoch == AOSI_FROZEN_EPOCH)
		return;
	survey->any_old |= epoch < survey->horizon;
	survey->any_new |= epoch >= survey->horizon;
	if (!committed &&
		(doubtful->count == 0 || doubtful->items[doubtful->count - 1].end != epoch + 1))
		aosi_ranges_add(doubtful, epoch, epoch + 1);
}

static void
note_marker(Survey *survey, const AosiMarker *marker)
{
	note_epoch(survey, marker->epoch, marker->committed);
	if (aosi_marker_removes(marker->kind) && marker->epoch < survey->horizon)
	{
		XLogRecPtr commit_end = TransactionIdGetCommitLSN(aosi_epoch_xid(marker->epoch));

		survey->removals_end = Max(survey->removals_end, commit_end);
	}
}

static Survey
survey_epochs(Relation relation, uint64 horizon)
{
	Survey survey = {horizon};
	AosiView view;

	aosi_view_open(relation, &view);
	for (uint32 p = 0; p < view.directory->partitions.count; p++)
	{
		const AosiEpochs *epochs = &view.directory->partitions.items[p]->epochs;
		AosiRunReader reader;

		for (aosi_runs_open(&reader, &epochs->runs); aosi_runs_next(&reader);)
		{
			note_epoch(&survey, reader.run->epoch, reader.run->committed);
			survey.any_old |= aosi_run_lacks_xmin(reader.run);
		}
		for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
			note_marker(&survey, aosi_marker_at(epochs, i));
	}
	aosi_view_close(&view);
	aosi_ranges_normalize(&survey.doubtful);
	return survey;
}

void
aosi_purge_freeze(AosiPurge *purge)
{
	/* The horizon comes first: whatever is below it has then written all that it ever will. */
	AosiFreeze freeze = {.horizon = aosi_epoch_horizon(purge->relation)};
	Survey before = survey_epochs(purge->relation, freeze.horizon);
	Survey after = before;

	for (uint32 i = 0; i < before.doubtful.count; i++)
	{
		for (uint64 epoch = before.doubtful.items[i].first; epoch < before.doubtful.items[i].end;
			 epoch++)
		{
			CHECK_FOR_INTERRUPTS();
			if (aosi_epoch_status(epoch) == AOSI_EPOCH_ABORTED)
				aosi_ranges_add(&freeze.aborted, epoch, epoch + 1);
		}
	}
	if (before.any_old || freeze.aborted.count > 0)
	{
		/* Indexes mark the entries of dead rows without WAL, so no crash may bring one back. */
		XLogFlush(before.removals_end);
		freeze.next_epoch = U64FromFullTransactionId(ReadNextFullTransactionId());
		freeze.time = GetCurrentTimestamp();
		aosi_stop_point("purge-before-freeze");
		aosi_record_entry(purge->relation, &(AosiEntry){AOSI_ENTRY_FREEZE, .freeze = freeze});
		after = survey_epochs(purge->relation, freeze.horizon);
	}
	purge->horizon = freeze.horizon;
	purge->unfinished |= after.any_new;
	purge->runs_merged += (int64) (before.entries - Min(after.entries, before.entries));
}
