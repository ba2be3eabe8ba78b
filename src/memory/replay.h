/*
 * Replay: how entries change a directory, and the entries that rebuild one.
 *
 * Replay asks nothing of the catalog or the commit log, so the same entries
 * give the same directory on every server and at any later time.
 */
#ifndef AOSI_MEMORY_REPLAY_H
#define AOSI_MEMORY_REPLAY_H

#include "memory/directory.h"
#include "storage/log.h"

/*
 * Applies a record, whose token the directory already has, or a checkpoint,
 * which is a record without blocks.  After a failure the directory is useless.
 */
extern AosiStatus aosi_replay(AosiDirectory *directory, AosiAllocator *allocator,
							  const AosiRecord *record);

/* Appends entries that rebuild the directory.  Returns the oldest point of the log they need. */
extern AosiLogPoint aosi_checkpoint_encode(const AosiDirectory *directory, StringInfo into);

#endif
