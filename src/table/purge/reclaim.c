/*
 * Purge's last step: a checkpoint lets go of the log, and a sweep retires
 * every page that the table no longer uses.
 */
#include "postgres.h"

#include "memory/replay.h"
#include "memory/resident.h"
#include "storage/file_lock.h"
#include "storage/space.h"
#include "storage/stop_point.h"
#include "table/purge/steps.h"

#define SWEEP_TRIES 20
#define SWEEP_RETRY_MICROSECONDS 5000

/* The worker lets the log grow to half the checkpoint's size, so a large one is seldom written. */
bool
aosi_purge_needs_checkpoint(const AosiPurge *purge, const AosiMeta *meta)
{
	uint64 log_bytes = meta->end.position - meta->start.position;

	return log_bytes >= AOSI_PAYLOAD_SIZE &&
		   (purge->thorough || log_bytes >= meta->checkpoint_size / 2);
}

void
aosi_purge_checkpoint(AosiPurge *purge)
{
	StringInfoData entries;
	AosiLogPoint replay;
	AosiLogPoint start;
	AosiBlob blob;
	AosiView view;

	aosi_view_open(purge->relation, &view);
	if (!aosi_purge_needs_checkpoint(purge, &view.meta))
	{
		aosi_view_close(&view);
		return;
	}
	initStringInfo(&entries);
	start = aosi_checkpoint_encode(view.directory, &entries);
	replay = view.directory->at;
	aosi_view_close(&view);

	/* Tails that could not be sealed hold on to the log. */
	if (purge->disk_is_full &&
		start.position - view.meta.start.position + view.meta.checkpoint_size <=
			(uint64) entries.len)
		return;
	blob = aosi_blob_write(purge->relation, AOSI_NEED_CHECKPOINT, (const uint8 *) entries.data,
						   entries.len, AOSI_CHECKPOINT_EXTENTS);
	aosi_stop_point("purge-before-trim");
	aosi_log_trim(purge->relation, &blob, entries.len, replay, start);
}

/* Queueing for the lock would hold up the writers behind us. */
static bool
exclude_allocations(const AosiPurge *purge)
{
	for (int tries = 0; tries < SWEEP_TRIES; tries++)
	{
		if (aosi_allocation_lock(purge->relation, ExclusiveLock, false))
			return true;
		pg_usleep(SWEEP_RETRY_MICROSECONDS);
		aosi_purge_pause(purge);
	}
	return false;
}

void
aosi_purge_sweep(AosiPurge *purge)
{
	Relation relation = purge->relation;
	AosiRanges taken = {0};
	AosiRanges unused;
	AosiRange file;
	AosiView view;

	if (!aosi_meta_read(relation, &view.meta))
		return;
	if (!exclude_allocations(purge))
	{
		purge->unfinished = true;
		return;
	}

	/* At this moment every allocated page is published, or abandoned for good. */
	aosi_log_lock(relation);
	aosi_view_open(relation, &view);
	file = (AosiRange){AOSI_FIXED_BLOCKS, RelationGetNumberOfBlocks(relation)};
	taken = aosi_space_listed(relation);
	aosi_log_unlock(relation);
	aosi_directory_add_blocks(view.directory, &taken);
	aosi_view_close(&view);
	aosi_allocation_unlock(relation, ExclusiveLock);

	aosi_log_add_blocks(relation, &view.meta, &taken);
	aosi_ranges_normalize(&taken);
	unused = aosi_ranges_subtract(&(AosiRanges){&file, 1}, &taken);
	aosi_stop_point("purge-before-retire");
	aosi_space_retire(relation, &unused);
	purge->pages_freed += (int64) aosi_ranges_total(&unused);
}
