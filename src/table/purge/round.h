/*
 * Purge: one round of a table's maintenance.
 *
 * Each step is one or more log records that are complete in themselves, so a
 * round may stop anywhere.  None blocks a reader or a writer.
 */
#ifndef AOSI_TABLE_PURGE_ROUND_H
#define AOSI_TABLE_PURGE_ROUND_H

#include "storage/meta.h"

typedef struct AosiPurge
{
	Relation relation;

	/* Do all that can be done, where the worker would wait until it pays. */
	bool thorough;

	/* A writer waits for this round, so merging is left to the worker where it can be. */
	bool hurried;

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

/* The caller holds ShareUpdateExclusiveLock, and has become the table's owner. */
extern void aosi_purge(AosiPurge *purge);

/*
 * Freed pages wait for a later transaction id to end.  On an idle server that
 * would be the next load's, which could then not use them; this takes one.
 */
extern void aosi_purge_hasten_reuse(const AosiPurge *purge);

/*
 * A writer that leaves a very long log seals the tails itself.  The worker may
 * be off or behind, and it sees no temporary table and no uncommitted one.
 */
extern void aosi_purge_if_log_is_long(Relation relation, uint64 log_bytes);

/* The steps, for purge.c.  They run under the maintenance lock. */
extern void aosi_purge_freeze(AosiPurge *purge);
extern void aosi_purge_compact(AosiPurge *purge);
extern void aosi_purge_drop_dead(AosiPurge *purge); /* the part of that which writes no segment */
extern void aosi_purge_indexes(AosiPurge *purge);
extern void aosi_purge_checkpoint(AosiPurge *purge);
extern void aosi_purge_sweep(AosiPurge *purge);
extern bool aosi_purge_needs_checkpoint(const AosiPurge *purge, const AosiMeta *meta);

/* Called between small pieces of work: where a round is cancelled, slowed or gives way. */
extern void aosi_purge_pause(const AosiPurge *purge);

#endif
