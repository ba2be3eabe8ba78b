/*
 * Partition locks: keeping writers out of some partitions, present or future.
 *
 * A lock is a pattern of keys in shared memory, and lasts as long as the
 * (sub)transaction that took it.  Writers take nothing.  They look for locks
 * while they hold the log lock, and a locker looks for writers under the same
 * lock, so one always sees the other.  Each waits for the other's transaction,
 * which lets PostgreSQL find deadlocks.
 */
#ifndef AOSI_TABLE_ISOLATION_PARTITION_LOCK_H
#define AOSI_TABLE_ISOLATION_PARTITION_LOCK_H

#include "table/dimension/definition.h"
#include "table/log/recorder.h"

/* The keys that have certain parts.  It can be matched without the catalog. */
typedef struct AosiKeyPattern
{
	int count;
	struct
	{
		bool given;
		bool by_value;
		uint64 hash;
	} parts[AOSI_MAX_DIMENSIONS];
} AosiKeyPattern;

/* A pattern that all keys match, and how to narrow it to one part of a dimension. */
extern AosiKeyPattern aosi_pattern_of_all(const AosiDimensions *dimensions);
extern void aosi_pattern_require(AosiKeyPattern *pattern, int dimension,
								 const StringInfoData *part);

/* Waits for conflicting locks, then for writers in flight.  The caller flushes its rows first. */
extern void aosi_partition_lock(Relation relation, const AosiKeyPattern *pattern, bool exclusive);

/* The locks of other transactions that a writer with an open recorder must heed.  Mostly NIL. */
extern List *aosi_partition_locks(const AosiRecorder *recorder);

/* The holder of one of those that covers a key, or InvalidTransactionId. */
extern TransactionId aosi_partition_locker(List *locks, const uint8 *key, uint32 size);

/* As aosi_recorder_open(), once no lock is in the way of these batches, or of removing a row. */
extern void aosi_recorder_open_for_batches(Relation relation, AosiRecorder *recorder,
										   AosiBatch *const *batches, uint32 count);
extern void aosi_recorder_open_for_removal(Relation relation, AosiRecorder *recorder, uint64 id);

extern void aosi_partition_locks_shmem_request(void);
extern void aosi_partition_locks_shmem_init(void);

#endif
