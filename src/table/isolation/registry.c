#include "postgres.h"

#include "common/hashfn.h"
#include "storage/lwlock.h"
#include "storage/predicate.h"
#include "storage/shmem.h"

#include "compat.h"
#include "table/isolation/registry.h"

#define TRANCHE "aosi_summaries"

typedef struct Owner
{
	Oid table; /* InvalidOid for a free place */
	Oid database;
	RelFileLocator locator;
	uint32 hash;
} Owner;

typedef struct Registry
{
	int end; /* no place from here on is taken */
	Owner owners[AOSI_MAX_SUMMARIES];
	AosiSummary summaries[AOSI_MAX_SUMMARIES];
} Registry;

static Registry *registry;
static LWLock *registry_lock;

static bool
belongs_to(const Owner *owner, Relation relation)
{
	return owner->table == RelationGetRelid(relation) && owner->database == MyDatabaseId;
}

/* The table may be another database's.  PostgreSQL looks at nothing but its identity. */
static bool
is_locked(int place)
{
	RelationData table;

	table.rd_id = registry->owners[place].table;
	AOSI_LOCATOR(&table) = registry->owners[place].locator;
	return PageIsPredicateLocked(&table, AOSI_FIRST_SUMMARY_PAGE + place);
}

/* Frees the places that nobody has locked: those of one table, or with NULL all. */
static void
sweep(Relation relation)
{
	for (int i = 0; i < registry->end; i++)
	{
		Owner *owner = &registry->owners[i];

		if (OidIsValid(owner->table) && (relation == NULL || belongs_to(owner, relation)) &&
			!is_locked(i))
			owner->table = InvalidOid;
	}
	while (registry->end > 0 && !OidIsValid(registry->owners[registry->end - 1].table))
		registry->end--;
}

static int
find_equal(Relation relation, const AosiSummary *summary, uint32 hash)
{
	for (int i = 0; i < registry->end; i++)
		if (registry->owners[i].hash == hash && belongs_to(&registry->owners[i], relation) &&
			memcmp(&registry->summaries[i], summary, sizeof(*summary)) == 0)
			return i;
	return -1;
}

static int
find_free(void)
{
	for (int i = 0; i < AOSI_MAX_SUMMARIES; i++)
		if (!OidIsValid(registry->owners[i].table))
			return i;
	return -1;
}

bool
aosi_reads_add(Relation relation, Snapshot snapshot, const AosiSummary *summary)
{
	uint32 hash = hash_bytes((const uint8 *) summary, sizeof(*summary));

	LWLockAcquire(registry_lock, LW_EXCLUSIVE);

	int place = find_equal(relation, summary, hash);

	if (place < 0)
	{
		sweep(relation);
		if (find_free() < 0)
			sweep(NULL);
		place = find_free();
	}
	if (place >= 0)
	{
		registry->owners[place] =
			(Owner){RelationGetRelid(relation), MyDatabaseId, AOSI_LOCATOR(relation), hash};
		registry->summaries[place] = *summary;
		registry->end = Max(registry->end, place + 1);

		/* Before anyone can sweep. */
		PredicateLockPage(relation, AOSI_FIRST_SUMMARY_PAGE + place, snapshot);
	}
	LWLockRelease(registry_lock);
	return place >= 0;
}

List *
aosi_reads_of(Relation relation)
{
	List *reads = NIL;

	LWLockAcquire(registry_lock, LW_SHARED);
	for (int i = 0; i < registry->end; i++)
		if (belongs_to(&registry->owners[i], relation) && is_locked(i))
		{
			AosiRead *read = palloc(sizeof(AosiRead));

			*read = (AosiRead){AOSI_FIRST_SUMMARY_PAGE + i, registry->summaries[i]};
			reads = lappend(reads, read);
		}
	LWLockRelease(registry_lock);
	return reads;
}

void
aosi_reads_shmem_request(void)
{
	RequestAddinShmemSpace(sizeof(Registry));
	RequestNamedLWLockTranche(TRANCHE, 1);
}

void
aosi_reads_shmem_init(void)
{
	bool found;

	registry = ShmemInitStruct("aosi summaries", sizeof(Registry), &found);
	registry_lock = &GetNamedLWLockTranche(TRANCHE)->lock;
	if (!found)
		memset(registry, 0, offsetof(Registry, summaries));
}
