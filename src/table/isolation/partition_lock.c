#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "storage/lwlock.h"
#include "storage/procarray.h"
#include "storage/shmem.h"
#include "utils/snapmgr.h"

#include "epoch/visibility.h"
#include "storage/file_lock.h"
#include "table/dimension/key.h"
#include "table/isolation/partition_lock.h"

#define MAX_LOCKS 4096
#define TRANCHE "aosi_partition_locks"

typedef struct PartitionLock
{
	Oid database;
	Oid table;
	uint64 holder; /* an epoch */
	bool exclusive;
	AosiKeyPattern pattern;
} PartitionLock;

/* Locks whose holders have ended stay until someone notices. */
typedef struct Registry
{
	pg_atomic_uint32 count;
	PartitionLock locks[MAX_LOCKS];
} Registry;

static Registry *registry;
static LWLock *registry_lock;

AosiKeyPattern
aosi_pattern_of_all(const AosiDimensions *dimensions)
{
	AosiKeyPattern pattern = {.count = dimensions->count};

	for (int i = 0; i < dimensions->count; i++)
		pattern.parts[i].by_value = aosi_type_by_value(dimensions->items[i].type);
	return pattern;
}

void
aosi_pattern_require(AosiKeyPattern *pattern, int dimension, const StringInfoData *part)
{
	pattern->parts[dimension].given = true;
	pattern->parts[dimension].hash = hash_bytes_extended((const uint8 *) part->data, part->len, 0);
}

static bool
pattern_matches(const AosiKeyPattern *pattern, const uint8 *key, uint32 size)
{
	for (int i = 0; i < pattern->count; i++)
	{
		int length = aosi_part_size(pattern->parts[i].by_value, key, (int) size);

		if (pattern->parts[i].given &&
			pattern->parts[i].hash != hash_bytes_extended(key, length, 0))
			return false;
		key += length;
		size -= length;
	}
	return true;
}

/* Whether every key of `b` is one of `a`; or with `partly`, some key. */
static bool
pattern_covers(const AosiKeyPattern *a, const AosiKeyPattern *b, bool partly)
{
	for (int i = 0; i < a->count; i++)
		if (a->parts[i].given &&
			(b->parts[i].given ? a->parts[i].hash != b->parts[i].hash : !partly))
			return false;
	return true;
}

static bool
is_held(const PartitionLock *lock)
{
	/* An id that has wrapped around since is another transaction's. */
	return aosi_epoch_of_xid(aosi_epoch_xid(lock->holder)) == lock->holder &&
		   TransactionIdIsInProgress(aosi_epoch_xid(lock->holder));
}

static bool
is_own(const PartitionLock *lock)
{
	return TransactionIdIsCurrentTransactionId(aosi_epoch_xid(lock->holder));
}

static bool
is_on(const PartitionLock *lock, Relation relation)
{
	return lock->table == RelationGetRelid(relation) && lock->database == MyDatabaseId;
}

/* The caller holds the registry's lock exclusively. */
static uint32
forget_ended_locks(void)
{
	uint32 count = pg_atomic_read_u32(&registry->count);
	uint32 kept = 0;

	for (uint32 i = 0; i < count; i++)
		if (is_held(&registry->locks[i]))
			registry->locks[kept++] = registry->locks[i];
	pg_atomic_write_u32(&registry->count, kept);
	return kept;
}

/* The first epoch with a write to the pattern's partitions that passes a test, or 0. */
static uint64
find_writer(const AosiDirectory *directory, const AosiKeyPattern *pattern, bool (*test)(uint64))
{
	for (uint32 i = 0; i < directory->partitions.count; i++)
	{
		const AosiPartition *partition = directory->partitions.items[i];
		const AosiEpochs *epochs = &partition->epochs;
		AosiRunReader reader;

		if (aosi_epochs_are_frozen(epochs) ||
			!pattern_matches(pattern, partition->key, partition->key_size))
			continue;
		for (aosi_runs_open(&reader, &epochs->runs); aosi_runs_next(&reader);)
			if (test(reader.run->epoch))
				return reader.run->epoch;
		for (uint32 index = 0; index < aosi_marker_count(epochs); index++)
		{
			const AosiMarker *marker = aosi_marker_at(epochs, index);

			if (aosi_marker_removes(marker->kind) && test(marker->epoch))
				return marker->epoch;
		}
	}
	return 0;
}

static bool
is_own_epoch(uint64 epoch)
{
	return aosi_epoch_status(epoch) == AOSI_EPOCH_OWN;
}

static bool
is_running_epoch(uint64 epoch)
{
	return aosi_epoch_status(epoch) == AOSI_EPOCH_RUNNING;
}

static bool
is_unseen_commit(uint64 epoch)
{
	return aosi_epoch_status(epoch) == AOSI_EPOCH_COMMITTED &&
		   !aosi_snapshot_sees(GetActiveSnapshot(), epoch, FirstCommandId);
}

/* A locker waits for those who have written to its partitions, so they must not wait for it. */
static bool
is_in_the_way(const PartitionLock *lock, const AosiDirectory *directory)
{
	return !is_own(lock) && find_writer(directory, &lock->pattern, is_own_epoch) == 0;
}

List *
aosi_partition_locks(const AosiRecorder *recorder)
{
	List *locks = NIL;
	bool some_ended = false;

	if (pg_atomic_read_u32(&registry->count) == 0)
		return NIL;

	LWLockAcquire(registry_lock, LW_SHARED);
	for (uint32 i = 0; i < pg_atomic_read_u32(&registry->count); i++)
	{
		const PartitionLock *lock = &registry->locks[i];

		if (!is_on(lock, recorder->relation))
			continue;
		if (!is_held(lock))
			some_ended = true;
		else if (is_in_the_way(lock, recorder->directory))
			locks = lappend(locks, memcpy(palloc(sizeof(*lock)), lock, sizeof(*lock)));
	}
	LWLockRelease(registry_lock);

	if (some_ended && LWLockConditionalAcquire(registry_lock, LW_EXCLUSIVE))
	{
		forget_ended_locks();
		LWLockRelease(registry_lock);
	}
	return locks;
}

TransactionId
aosi_partition_locker(List *locks, const uint8 *key, uint32 size)
{
	ListCell *cell;

	foreach (cell, locks)
	{
		const PartitionLock *lock = lfirst(cell);

		if (pattern_matches(&lock->pattern, key, size))
			return aosi_epoch_xid(lock->holder);
	}
	return InvalidTransactionId;
}

/* Returns false if there is no locker to wait for.  Otherwise it closes the recorder. */
static bool
wait_for(AosiRecorder *recorder, TransactionId locker)
{
	if (!TransactionIdIsValid(locker))
		return false;
	aosi_recorder_close(recorder);
	XactLockTableWait(locker, recorder->relation, NULL, XLTW_None);
	return true;
}

void
aosi_recorder_open_for_batches(Relation relation, AosiRecorder *recorder, AosiBatch *const *batches,
							   uint32 count)
{
	TransactionId locker;

	do
	{
		aosi_recorder_open(relation, recorder);

		List *locks = aosi_partition_locks(recorder);

		locker = InvalidTransactionId;
		for (uint32 i = 0; locks != NIL && i < count && !TransactionIdIsValid(locker); i++)
			locker = aosi_partition_locker(locks, batches[i]->key, batches[i]->key_size);
	} while (wait_for(recorder, locker));
}

void
aosi_recorder_open_for_removal(Relation relation, AosiRecorder *recorder, uint64 id)
{
	TransactionId locker;

	do
	{
		aosi_recorder_open(relation, recorder);

		List *locks = aosi_partition_locks(recorder);
		AosiPlace place;

		locker = locks != NIL && aosi_directory_locate(recorder->directory, id, &place)
					 ? aosi_partition_locker(locks, place.partition->key, place.partition->key_size)
					 : InvalidTransactionId;
	} while (wait_for(recorder, locker));
}

/* Returns the holder of a conflicting lock, or 0 once ours is registered. */
static uint64
try_register(Relation relation, const PartitionLock *wanted, const AosiDirectory *directory)
{
	uint32 count = forget_ended_locks();

	for (uint32 i = 0; i < count; i++)
	{
		const PartitionLock *lock = &registry->locks[i];

		if (is_on(lock, relation) && is_own(lock) && lock->exclusive >= wanted->exclusive &&
			pattern_covers(&lock->pattern, &wanted->pattern, false))
			return 0;
	}
	for (uint32 i = 0; i < count; i++)
	{
		const PartitionLock *lock = &registry->locks[i];

		if (is_on(lock, relation) && (lock->exclusive || wanted->exclusive) &&
			pattern_covers(&lock->pattern, &wanted->pattern, true) &&
			is_in_the_way(lock, directory))
			return lock->holder;
	}
	if (count == MAX_LOCKS)
		ereport(ERROR, (errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
						errmsg("the server cannot hold more than %d partition locks", MAX_LOCKS),
						errhint("Leave dimensions out of the key to lock more partitions at once, "
								"or use LOCK TABLE.")));
	registry->locks[count] = *wanted;
	pg_atomic_write_u32(&registry->count, count + 1);
	return 0;
}

void
aosi_partition_lock(Relation relation, const AosiKeyPattern *pattern, bool exclusive)
{
	PartitionLock wanted = {MyDatabaseId, RelationGetRelid(relation),
							aosi_epoch_of_xid(GetCurrentTransactionId()), exclusive, *pattern};
	bool overtaken = false;

	for (;;)
	{
		AosiView view;

		aosi_log_lock(relation);
		aosi_view_open(relation, &view);
		LWLockAcquire(registry_lock, LW_EXCLUSIVE);

		uint64 blocker = try_register(relation, &wanted, view.directory);

		LWLockRelease(registry_lock);
		if (blocker == 0)
			blocker = find_writer(view.directory, pattern, is_running_epoch);
		if (blocker == 0 && IsolationUsesXactSnapshot())
			overtaken = find_writer(view.directory, pattern, is_unseen_commit) != 0;
		aosi_view_close(&view);
		aosi_log_unlock(relation);
		if (blocker == 0)
			break;
		XactLockTableWait(aosi_epoch_xid(blocker), relation, NULL, XLTW_None);
	}

	/* The snapshot is older than the lock, and what it misses could not be deleted. */
	if (overtaken)
		ereport(ERROR, (errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
						errmsg("could not serialize access due to concurrent update"),
						errdetail("The partitions have changed since the transaction's snapshot."),
						errhint("The transaction might succeed if retried.")));
}

void
aosi_partition_locks_shmem_request(void)
{
	RequestAddinShmemSpace(sizeof(Registry));
	RequestNamedLWLockTranche(TRANCHE, 1);
}

void
aosi_partition_locks_shmem_init(void)
{
	bool found;

	registry = ShmemInitStruct("aosi partition locks", sizeof(Registry), &found);
	registry_lock = &GetNamedLWLockTranche(TRANCHE)->lock;
	if (!found)
		pg_atomic_init_u32(&registry->count, 0);
}
