#include "postgres.h"

#include "access/xact.h"
#include "utils/memutils.h"

#include "memory/arena.h"
#include "storage/file_lock.h"
#include "storage/stop_point.h"
#include "table/base/attempt.h"
#include "table/log/recorder.h"
#include "table/purge/progress.h"
#include "table/purge/round.h"
#include "table/purge/steps.h"

#define LONG_LOG_BYTES ((uint64) 64 * 1024 * 1024)

/* The tails of one table may take this part of the arena in its directory. */
#define TAILS_ARENA_SHARE 8

typedef struct Step
{
	AosiPurge *purge;
	void (*run)(AosiPurge *);
} Step;

static void
forget_empty_partitions(AosiPurge *purge)
{
	AosiRanges empty = {0};
	AosiView view;

	aosi_view_open(purge->relation, &view);
	for (uint32 i = 0; i < view.directory->partitions.count; i++)
	{
		const AosiPartition *partition = view.directory->partitions.items[i];

		if (aosi_partition_is_empty(partition))
			aosi_ranges_add(&empty, partition->id, partition->id + 1);
	}
	aosi_view_close(&view);
	if (empty.count == 0)
		return;
	aosi_stop_point("purge-before-forget");
	aosi_record_entry(purge->relation, &(AosiEntry){AOSI_ENTRY_FORGET, .numbers = empty});
	purge->partitions_removed += (int64) aosi_ranges_total(&empty);
}

static void
call_step(void *argument)
{
	const Step *step = argument;

	step->run(step->purge);
}

/* A full disk skips the step and returns false, since a later one may be what frees space. */
static bool
run_step(AosiPurge *purge, AosiPhase phase, void (*run)(AosiPurge *), const char *stop_point)
{
	aosi_progress_phase(phase);

	ErrorData *error = aosi_attempt(call_step, &(Step){purge, run});

	if (error != NULL && error->sqlerrcode != ERRCODE_DISK_FULL)
		ReThrowError(error);
	if (error != NULL)
	{
		ereport(WARNING, errcode(ERRCODE_DISK_FULL),
				errmsg("purge of \"%s\" skips a step: %s", RelationGetRelationName(purge->relation),
					   error->message));
		purge->unfinished = purge->disk_is_full = true;
	}
	aosi_stop_point(stop_point);
	aosi_purge_pause(purge);
	return error == NULL;
}

void
aosi_purge(AosiPurge *purge)
{
	AosiProgress outer = aosi_progress_begin(RelationGetRelid(purge->relation));

	aosi_maintenance_lock(purge->relation, true);
	purge->disk_is_full = false;
	run_step(purge, AOSI_PHASE_FREEZING, aosi_purge_freeze, "purge-after-freeze");
	if (!run_step(purge, AOSI_PHASE_COMPACTING, aosi_purge_compact, "purge-after-compact"))
		run_step(purge, AOSI_PHASE_COMPACTING, aosi_purge_drop_dead, "purge-after-compact");
	run_step(purge, AOSI_PHASE_FORGETTING, forget_empty_partitions, "purge-after-forget");
	run_step(purge, AOSI_PHASE_INDEXES, aosi_purge_indexes, "purge-after-indexes");

	/* Once the disk is known to be full, a checkpoint does without its spare copy. */
	bool was_full = purge->disk_is_full;

	if (!run_step(purge, AOSI_PHASE_CHECKPOINTING, aosi_purge_checkpoint,
				  "purge-after-checkpoint") &&
		!was_full)
		run_step(purge, AOSI_PHASE_CHECKPOINTING, aosi_purge_checkpoint, "purge-after-checkpoint");
	run_step(purge, AOSI_PHASE_SWEEPING, aosi_purge_sweep, "purge-after-reclaim");
	aosi_maintenance_unlock(purge->relation);
	aosi_progress_end(outer);
}

void
aosi_purge_hasten_reuse(const AosiPurge *purge)
{
	if (purge->pages_freed > 0)
		GetTopTransactionId();
}

static bool
is_backlog_long(const AosiPurge *purge, AosiBacklog backlog)
{
	AosiMeta meta;

	return backlog.slices * sizeof(AosiSlice) > aosi_arena_size() / TAILS_ARENA_SHARE ||
		   (backlog.log_bytes >= LONG_LOG_BYTES && aosi_meta_read(purge->relation, &meta) &&
			aosi_purge_can_trim_log(purge, &meta));
}

void
aosi_purge_if_log_is_long(Relation relation, AosiBacklog backlog)
{
	AosiPurge purge = {relation, .hurried = true};
	MemoryContext context;
	MemoryContext old;
	AosiProgress outer;

	if (!is_backlog_long(&purge, backlog) || IsInParallelMode() ||
		!aosi_maintenance_lock(relation, false))
		return;
	context = AllocSetContextCreate(CurrentMemoryContext, "aosi purge", ALLOCSET_DEFAULT_SIZES);
	old = MemoryContextSwitchTo(context);
	outer = aosi_progress_begin(RelationGetRelid(relation));
	aosi_progress_phase(AOSI_PHASE_COMPACTING);
	aosi_purge_compact(&purge);
	aosi_progress_phase(AOSI_PHASE_CHECKPOINTING);
	aosi_purge_checkpoint(&purge);
	aosi_progress_phase(AOSI_PHASE_SWEEPING);
	aosi_purge_sweep(&purge);
	aosi_progress_end(outer);
	MemoryContextSwitchTo(old);
	MemoryContextDelete(context);
	aosi_maintenance_unlock(relation);
}
