/*
 * Deleting whole partitions, without reading a row.
 *
 * A marker names exactly the rows that the deleter's snapshot sees, so a
 * concurrent insert survives it.
 */
#ifndef AOSI_TABLE_WRITE_DELETE_H
#define AOSI_TABLE_WRITE_DELETE_H

#include "utils/snapshot.h"

#include "memory/directory.h"

typedef struct AosiDeleted
{
	uint64 rows;

	/*
	 * False if a partition was left alone: because a row of it was updated
	 * meanwhile and needs a recheck, or because the caller would not wait.
	 */
	bool complete;
} AosiDeleted;

/* Hears of the rows that a partition has lost, with no lock held. */
typedef void (*AosiDeleteWitness)(Relation relation, Snapshot snapshot, uint64 partition,
								  const AosiRanges *rows);

/*
 * `partitions` are in ascending order.  Waits for partition locks, and for other
 * deleters and row locks as heap would.  Then it skips the
 * rows that were deleted meanwhile, or fails with 40001 above READ COMMITTED.
 * It counts the rows for pgstat.  Triggers and row security are the caller's.
 * `witness` may be NULL.
 */
extern AosiDeleted aosi_delete_partitions(Relation relation, Snapshot snapshot, CommandId command,
										  const uint64 *partitions, uint32 count, bool wait,
										  AosiDeleteWitness witness);

/* The rows of a partition that a snapshot sees, as a normal list. */
extern AosiRanges aosi_visible_rows(const AosiPartition *partition, Snapshot snapshot);

#endif
