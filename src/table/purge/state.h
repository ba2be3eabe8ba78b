/*
 * What a round of purge is asked to do, and what it has done.
 */
#ifndef AOSI_TABLE_PURGE_STATE_H
#define AOSI_TABLE_PURGE_STATE_H

#include "storage/bufmgr.h"
#include "utils/rel.h"

typedef struct AosiPurge
{
	Relation relation;

	/* Do all that can be done, where the worker would wait until it pays. */
	bool thorough;

	/* A writer waits for this round, so merging is left to the worker where it can be. */
	bool hurried;

	/* If not 0, merging is left to the next round after so long, or if the rows are being deleted.
	 */
	int64 patience_ms;

	/* Fail with 55P03 as soon as someone waits for the table or the database. */
	bool give_way;

	/* For VACUUM: leave indexes alone; or give each its cleanup call, needed or not. */
	bool skip_indexes;
	bool tidy_indexes;
	BufferAccessStrategy strategy;

	/* What it did. */
	uint64 horizon; /* no epoch below it is left; 0 if freezing was skipped */
	bool unfinished;
	bool disk_is_full;
	int64 runs_merged;
	int64 rows_sealed;
	int64 rows_removed;
	int64 segments_written;
	int64 partitions_removed;
	int64 pages_freed;
} AosiPurge;

/* Called between small pieces of work: where a round is cancelled, slowed or gives way. */
extern void aosi_purge_pause(const AosiPurge *purge);

#endif
