/*
 * Purge's last step: a checkpoint lets go of the log, and a sweep retires
 * every page that the table no longer uses.
 */
#include "postgres.h"

#include "memory/replay.h"
#include "memory/resident.h"
#include "storage/claim.h"
#include "storage/file_lock.h"
#include "storage/space.h"
#include "storage/stop_point.h"
#include "table/purge/steps.h"

/* The worker lets the log grow to half the checkpoint's size, so a large one is seldom written. */
bool
aosi_purge_can_trim_log(const AosiPurge *purge, const AosiMeta *meta)
{
	uint64 log_bytes = meta->end.position - meta->start.position;

	return log_bytes >= AOSI_PAYLOAD_SIZE &&
		   (purge->thorough || log_bytes >= meta->checkpoint_size / 2);
}

/* After a freeze, most of a checkpoint may be runs that every load would only merge again. */
static bool
is_outdated(const AosiView *view)
{
	return view->meta.checkpoint_size > AOSI_PAYLOAD_SIZE &&
		   view->meta.checkpoint_size / 2 > aosi_checkpoint_size_bound(view->directory);
}

static bool
needs_repair(const AosiPurge *purge)
{
	AosiMeta meta;

	if (!purge->thorough || !aosi_meta_read(purge->relation, &meta) || meta.checkpoint_size == 0)
		return false;

	AosiBlob blob = aosi_log_checkpoint(&meta);

	if (!aosi_checkpoint_has_spare(&blob, meta.checkpoint_size))
		return !purge->disk_is_full;
	return aosi_checkpoint_damage(purge->relation, &blob).count > 0;
}

void
aosi_purge_checkpoint(AosiPurge *purge)
{
	bool repair = needs_repair(purge);
	AosiCheckpoint checkpoint;
	AosiBlob blob;
	AosiView view;

	for (bool encoded = false; !encoded;)
	{
		aosi_view_open(purge->relation, &view);
		if (!repair && !aosi_purge_can_trim_log(purge, &view.meta) && !is_outdated(&view))
		{
			aosi_view_close(&view);
			return;
		}
		encoded = aosi_checkpoint_encode(view.directory, &checkpoint);
		aosi_view_close(&view);
		CHECK_FOR_INTERRUPTS();
	}

	/* Tails that could not be sealed hold on to the log. */
	if (purge->disk_is_full &&
		checkpoint.start.position - view.meta.start.position + view.meta.checkpoint_size <=
			checkpoint.size)
		return;
	blob = aosi_checkpoint_write(purge->relation, view.meta.incarnation, &checkpoint,
								 !purge->disk_is_full);
	aosi_stop_point("purge-before-trim");
	aosi_log_trim(purge->relation, &blob, checkpoint.size, checkpoint.replay, checkpoint.start);
}

/*
 * A page goes from the file's end or the free list into a claim or under the
 * log lock, and from there into the table.  Looking in that order misses none.
 */
void
aosi_purge_sweep(AosiPurge *purge)
{
	Relation relation = purge->relation;
	AosiRanges taken;
	AosiRanges unused;
	AosiRange file;
	AosiView view;

	if (!aosi_meta_read(relation, &view.meta))
		return;
	file = (AosiRange){AOSI_FIXED_BLOCKS, aosi_space_end(relation)};
	taken = aosi_space_listed(relation);
	aosi_claims_add_blocks(relation, &taken);
	aosi_view_open_locked(relation, &view);
	aosi_log_unlock(relation);
	aosi_directory_add_blocks(view.directory, &taken);
	aosi_view_close(&view);

	aosi_log_add_blocks(relation, &view.meta, &taken);
	aosi_ranges_normalize(&taken);
	unused = aosi_ranges_subtract(&(AosiRanges){&file, 1}, &taken);
	aosi_stop_point("purge-before-retire");
	aosi_space_retire(relation, &unused);
	purge->pages_freed += (int64) aosi_ranges_total(&unused);
}
