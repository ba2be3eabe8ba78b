#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "port/atomics.h"
#include "storage/shmem.h"
#include "utils/timestamp.h"

#include "memory/activity.h"

#define TABLE_SLOTS 16384
#define DATABASE_SLOTS 1024
#define REMEMBERED_TABLES 64

/* DROP DATABASE waits five seconds for others to leave. */
#define CLAIM_MILLISECONDS 6000

typedef struct Activity
{
	pg_atomic_uint64 round;
	pg_atomic_uint64 tables[TABLE_SLOTS];
	pg_atomic_uint64 databases[DATABASE_SLOTS];
	pg_atomic_uint64 claimed_until[DATABASE_SLOTS];
} Activity;

static Activity *activity;

/* What this transaction has stamped.  The worker may not see a table until it commits. */
static Oid noted[REMEMBERED_TABLES];
static int noted_count;

static pg_atomic_uint64 *
table_slot(Oid table)
{
	return &activity->tables[murmurhash32(murmurhash32(MyDatabaseId) + table) % TABLE_SLOTS];
}

static uint32
database_slot(Oid database)
{
	return murmurhash32(database) % DATABASE_SLOTS;
}

static void
raise_to(pg_atomic_uint64 *slot, uint64 round)
{
	uint64 seen = pg_atomic_read_u64(slot);

	while (seen < round && !pg_atomic_compare_exchange_u64(slot, &seen, round))
		;
}

/* Repeats if a round began meanwhile, since that round may have missed the stamp. */
static void
stamp(Oid table)
{
	uint64 round;

	do
	{
		round = pg_atomic_read_u64(&activity->round);
		raise_to(table_slot(table), round);
		raise_to(&activity->databases[database_slot(MyDatabaseId)], round);
	} while (round != pg_atomic_read_u64(&activity->round));
}

void
aosi_activity_note(Oid table)
{
	stamp(table);
	for (int i = 0; i < noted_count; i++)
	{
		if (noted[i] == table)
			return;
	}
	if (noted_count < REMEMBERED_TABLES)
		noted[noted_count++] = table;
	else
		noted[0] = InvalidOid;
}

static void
stamp_again(XactEvent event, void *argument)
{
	if (event != XACT_EVENT_COMMIT && event != XACT_EVENT_ABORT && event != XACT_EVENT_PREPARE)
		return;
	while (noted_count > 0)
		stamp(noted[--noted_count]);
}

uint64
aosi_activity_next_round(void)
{
	return pg_atomic_add_fetch_u64(&activity->round, 1);
}

bool
aosi_activity_in_database(Oid database, uint64 since)
{
	return pg_atomic_read_u64(&activity->databases[database_slot(database)]) >= since;
}

bool
aosi_activity_in_table(Oid table, uint64 since)
{
	return pg_atomic_read_u64(table_slot(table)) >= since ||
		   pg_atomic_read_u64(table_slot(InvalidOid)) >= since;
}

void
aosi_activity_claim_database(Oid database)
{
	raise_to(&activity->claimed_until[database_slot(database)],
			 TimestampTzPlusMilliseconds(GetCurrentTimestamp(), CLAIM_MILLISECONDS));
}

bool
aosi_activity_database_is_claimed(Oid database)
{
	return (int64) pg_atomic_read_u64(&activity->claimed_until[database_slot(database)]) >
		   GetCurrentTimestamp();
}

Size
aosi_activity_shmem_size(void)
{
	return sizeof(Activity);
}

void
aosi_activity_shmem_init(void)
{
	bool found;

	activity = ShmemInitStruct("aosi activity", sizeof(Activity), &found);
	for (Size i = 0; !found && i < sizeof(Activity) / sizeof(pg_atomic_uint64); i++)
		pg_atomic_init_u64((pg_atomic_uint64 *) activity + i, 0);
}

void
aosi_activity_init(void)
{
	RegisterXactCallback(stamp_again, NULL);
}
