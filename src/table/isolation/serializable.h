/*
 * SERIALIZABLE: what scans and writes tell PostgreSQL's SSI.
 *
 * Readers lock before they look at epochs, and writers report after they have
 * published, so one of the two always sees the other.  No view is open during
 * these calls.  A scan locks a summary of its predicate and not its rows, and
 * either side then counts a write only if a row of it meets the summary.  Other isolation levels
 * pay one test.
 */
#ifndef AOSI_TABLE_ISOLATION_SERIALIZABLE_H
#define AOSI_TABLE_ISOLATION_SERIALIZABLE_H

#include "table/log/recorder.h"
#include "table/predicate/filter.h"

/* Both return whether the caller must report what the snapshot does not see. */
extern bool aosi_serializable_scan(Relation relation, Snapshot snapshot,
								   const AosiPredicate *predicate);
extern bool aosi_serializable_fetch(Relation relation, Snapshot snapshot, uint64 id);

/* The AosiUnseen of one partition that a scan has reached. */
typedef struct AosiUnseenWrites
{
	uint64 partition;
	List *unseen;
} AosiUnseenWrites;

/* For a scan, a list of AosiUnseenWrites; for a fetch, one of AosiUnseen. */
extern void aosi_serializable_scanned(Relation relation, Snapshot snapshot,
									  const AosiPredicate *predicate, List *writes);
extern void aosi_serializable_unseen(Relation relation, Snapshot snapshot, List *unseen);

extern void aosi_serializable_inserted(Relation relation, AosiLayout layout,
									   const AosiBatch *batches, uint32 count);
extern void aosi_serializable_removed_row(Relation relation, uint64 id);

/* `partitions` are in ascending order. */
extern void aosi_serializable_removed_partitions(Relation relation, const uint64 *partitions,
												 uint32 count);

extern void aosi_serializable_init(void);

#endif
