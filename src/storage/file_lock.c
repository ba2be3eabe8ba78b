#include "postgres.h"

#include "common/hashfn.h"
#include "storage/lock.h"
#include "storage/lwlock.h"

#include "compat.h"
#include "storage/file_lock.h"

#define LOG_LOCKS 128
#define LOG_TRANCHE "aosi_log"

/* The maintenance lock is a lock on a tuple that cannot exist. */
#define MAINTENANCE_TUPLE 1

static LWLockPadded *log_locks;

static LOCKTAG
maintenance_tag(Relation relation)
{
	LOCKTAG tag;

	SET_LOCKTAG_TUPLE(tag, MyDatabaseId, RelationGetRelid(relation), InvalidBlockNumber,
					  MAINTENANCE_TUPLE);
	return tag;
}

bool
aosi_maintenance_lock(Relation relation, bool wait)
{
	LOCKTAG tag = maintenance_tag(relation);

	return LockAcquire(&tag, ExclusiveLock, false, !wait) != LOCKACQUIRE_NOT_AVAIL;
}

void
aosi_maintenance_unlock(Relation relation)
{
	LOCKTAG tag = maintenance_tag(relation);

	LockRelease(&tag, ExclusiveLock, false);
}

uint64
aosi_file_id_at(Relation relation, const RelFileLocator *locator)
{
	/* Temporary files are numbered per backend. */
	return hash_bytes_extended((const unsigned char *) locator, sizeof(RelFileLocator),
							   (uint32) relation->rd_backend);
}

uint64
aosi_file_id(Relation relation)
{
	static struct
	{
		RelFileLocator locator;
		int backend;
		uint64 id;
	} last;

	if (!RelFileLocatorEquals(last.locator, AOSI_LOCATOR(relation)) ||
		last.backend != relation->rd_backend || last.id == 0)
	{
		last.locator = AOSI_LOCATOR(relation);
		last.backend = relation->rd_backend;
		last.id = aosi_file_id_at(relation, &last.locator);
	}
	return last.id;
}

void
aosi_log_lock(Relation relation)
{
	LWLockAcquire(&log_locks[aosi_file_id(relation) % LOG_LOCKS].lock, LW_EXCLUSIVE);
}

void
aosi_log_unlock(Relation relation)
{
	LWLockRelease(&log_locks[aosi_file_id(relation) % LOG_LOCKS].lock);
}

void
aosi_locks_shmem_request(void)
{
	RequestNamedLWLockTranche(LOG_TRANCHE, LOG_LOCKS);
}

void
aosi_locks_shmem_init(void)
{
	log_locks = GetNamedLWLockTranche(LOG_TRANCHE);
}
