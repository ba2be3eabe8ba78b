/*
 * Replay: how entries change a directory, and the entries that rebuild one.
 *
 * Replay asks nothing of the catalog or the commit log, so the same entries
 * give the same directory on every server and at any later time.
 */
#ifndef AOSI_MEMORY_REPLAY_H
#define AOSI_MEMORY_REPLAY_H

#include "miscadmin.h"

#include "memory/directory.h"
#include "storage/checkpoint.h"
#include "storage/log.h"

/* Zeroed but for its first three fields, it is at the start of a record or checkpoint. */
typedef struct AosiReplay
{
	AosiDirectory *directory;
	AosiAllocator *allocator;
	const AosiRecord *record; /* NULL for a checkpoint; the directory already has its token */
	bool has_layout;
	uint32 layout;
} AosiReplay;

/* Returns false if the entry does not fit the directory, which is then unchanged. */
extern bool aosi_replay_entry(AosiReplay *replay, const AosiEntry *entry);

/* Applies the entry at *at, and moves on.  After a failure the directory is useless. */
extern AosiStatus aosi_replay_next(AosiReplay *replay, const uint8 **at, const uint8 *end);

/* Likewise for all of a record. */
extern AosiStatus aosi_replay(AosiDirectory *directory, AosiAllocator *allocator,
							  const AosiRecord *record);

/*
 * A directory's lock holds interrupts off, so long work under it asks this,
 * lets go of the lock, and checks for interrupts.  Under a second lock, such as
 * the log's, that would be of no use.
 */
static inline bool
aosi_is_cancelled(void)
{
	return unlikely(QueryCancelPending || ProcDiePending) && InterruptPending &&
		   InterruptHoldoffCount <= 1 && QueryCancelHoldoffCount == 0;
}

/* Makes the entries that rebuild the directory.  Returns false if it is cancelled. */
extern bool aosi_checkpoint_encode(const AosiDirectory *directory, AosiCheckpoint *checkpoint);

/* They would take less than twice this. */
extern uint64 aosi_checkpoint_size_bound(const AosiDirectory *directory);

#endif
