/*
 * Sorters: a sink that keeps its rows, and gives them back in order, as slices.
 *
 * Rows that fit in memory are one slice.  Others are sorted into runs in the
 * workspace's file and merged.  If groups may come in any order, many rows are first
 * dealt out to parts, which are sorted one by one while they are in the cache.  Rows that tie keep
 * the order of their places.
 */
#ifndef AOSI_KERNEL_OPERATOR_SORT_SORTER_H
#define AOSI_KERNEL_OPERATOR_SORT_SORTER_H

#include "kernel/operator/sort/keys.h"
#include "kernel/store/collector.h"

/* The levels of keys. */
enum
{
	AOSI_NEW_TIE = 1,   /* it orders peers */
	AOSI_NEW_PEERS = 2, /* it is the order that was asked for */
	AOSI_NEW_GROUP = AOSI_EDGE
};

/* The next rows in order.  Position i has row rows[i] of the sheet. */
typedef struct AosiSlice
{
	const AosiSheet *sheet;
	uint64_t before; /* how many rows of its part came before it */
	uint32_t count;
	uint32_t *rows;
	const uint8_t *marks; /* one more than its rows; they hold across slices */
} AosiSlice;

/* Sorted runs of chunks, in the file. */
typedef struct AosiRuns
{
	AosiStore store;
	AosiStore fences; /* the keys of each chunk's first row */
	uint32_t *ends;   /* of each run's chunks */
	uint32_t count;

	AosiBuilder *builders; /* for both stores */
	uint32_t rows;
	uint32_t fence_rows;
} AosiRuns;

typedef struct AosiMerge
{
	AosiRuns *runs;
	uint32_t *sequence; /* all their chunks, in the order of their fences */

	/* Of the runs in hand. */
	uint32_t first_chunk;
	uint32_t end_chunk;
	uint32_t next; /* in the sequence */
	uint32_t left; /* chunks that have not been loaded */
	struct AosiLoaded *loaded;
	uint32_t loaded_count;
	uint64_t given;
	uint8_t next_mark;
} AosiMerge;

typedef struct AosiSorter
{
	AosiSink sink;

	/* Set by the owner, in a struct that is otherwise zeroed. */
	AosiWorkspace *workspace;
	int column_count;
	const AosiLaneType *types;
	int key_count;
	const AosiSortKey *keys;
	size_t row_bytes;  /* that the owner needs for each row of a slice */
	bool keeps_groups; /* a slice ends with a group, unless one does not fit */

	int part_count; /* if above 1, the collector's keys must keep each group in one part */

	/* Only the rows from this one to before that, and those that tie with them, need be right. */
	uint64_t from;
	uint64_t to;

	/* If set, it drops lanes before they are kept, and returns whether any is left. */
	bool (*sift)(void *context, AosiFrame *frame, AosiMask *active);
	void *context;

	AosiCollector collector; /* which the owner aims at each stream */
	AosiStore *parts;
	_Atomic uint64_t checked_bytes;
	uint64_t rows; /* once it is finished */

	/* Of the part in hand. */
	int part;
	size_t part_row_bytes;
	size_t room; /* reserved for a sheet */
	AosiSheet sheet;
	bool is_merging;
	bool is_given;
	AosiRuns runs[2];
	AosiMerge merge;
	AosiSlice slice;
} AosiSorter;

/* How many parts suit so many rows. */
extern int aosi_sorter_parts(const AosiSorter *sorter, double rows);

/* It must not move from then on.  All of these are called outside a task. */
extern void aosi_sorter_start(AosiSorter *sorter);
extern void aosi_sorter_finish(AosiSorter *sorter);

/* Sets `slice`, which is not empty, in place of the last; or returns false. */
extern bool aosi_sorter_next(AosiSorter *sorter);

/* Goes back to before the first slice, and returns true, unless it has several parts. */
extern bool aosi_sorter_rewind(AosiSorter *sorter);

/* Between sorter.c and merge.c. */
extern void aosi_make_runs(AosiSorter *sorter);
extern void aosi_merge_start(AosiSorter *sorter, uint32_t first_run, uint32_t end_run);
extern bool aosi_merge_next(AosiSorter *sorter, bool keeps_groups);

#endif
