/*
 * The recorder: how every change gets into a table's log.
 *
 * While it is open the backend holds the table's log lock and a view that
 * matches the log's end, so what it decides from the directory still holds
 * when its record is appended.  The rules of an open view apply.
 */
#ifndef AOSI_TABLE_LOG_RECORDER_H
#define AOSI_TABLE_LOG_RECORDER_H

#include "lib/stringinfo.h"

#include "memory/resident.h"
#include "storage/space.h"

#define AOSI_MAX_PARTITIONS 200000

/* aosi.id_blocks_left, for tests: a new table starts this close to the last row id, if not 0. */
extern int aosi_id_blocks_left;

/* Consecutive rows of a batch that one command wrote. */
typedef struct AosiBatchRun
{
	AosiAuthor author;
	AosiAuthor remover; /* for a rewrite: who has deleted them, if its epoch is not 0 */
	uint32 rows;
} AosiBatchRun;

/* New rows of one partition. */
typedef struct AosiBatch
{
	const uint8 *key;
	uint32 key_size;
	uint32 rows;
	const uint8 *bytes; /* as vector/row.h has them */
	Size size;
	AosiBatchRun *runs;
	uint32 run_count;
	ItemPointer *tids; /* if set, where each row's TID goes */
} AosiBatch;

typedef struct AosiRecorder
{
	Relation relation;
	AosiView view;
	const AosiDirectory *directory;
	StringInfo record;
	AosiNeed need; /* growth, unless the caller says otherwise */

	/* What the record has used beyond the directory's counters. */
	uint64 new_partitions;
	uint64 next_id;
	bool has_layout;
} AosiRecorder;

/* What a table has for purge to seal. */
typedef struct AosiBacklog
{
	uint64 log_bytes;
	uint64 slices;
} AosiBacklog;

extern void aosi_recorder_open(Relation relation, AosiRecorder *recorder);

/*
 * Adds rows: as `segment`, whose row numbers start at 0, or else to the tail.
 * A record has at most one batch for a partition, and one layout.
 */
extern void aosi_recorder_add_batch(AosiRecorder *recorder, AosiLayout layout,
									const AosiBatch *batch, const AosiSegment *segment);

/* Appends the record, unless it is empty. */
extern AosiBacklog aosi_recorder_close(AosiRecorder *recorder);

/* For purge: appends a record of one entry that depends on nothing in the directory. */
extern void aosi_record_entry(Relation relation, const AosiEntry *entry);

/* Refuses to take a table past AOSI_MAX_PARTITIONS. */
extern void aosi_check_partition_count(Relation relation, uint64 count);

#endif
