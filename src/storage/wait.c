#include "postgres.h"

#include "storage/lwlock.h"

#include "storage/wait.h"

static const char *const names[AOSI_WAIT_COUNT] = {
	[AOSI_WAIT_LAUNCHER] = "aosi_launcher",
	[AOSI_WAIT_REPLAY] = "aosi_replay",
	[AOSI_WAIT_ENCODER] = "aosi_encoder",
};

static uint32 events[AOSI_WAIT_COUNT];

uint32
aosi_wait_event(AosiWait wait)
{
	return events[wait];
}

#if PG_VERSION_NUM >= 170000

void
aosi_waits_shmem_request(void)
{
}

void
aosi_waits_shmem_init(void)
{
	for (int wait = 0; wait < AOSI_WAIT_COUNT; wait++)
		events[wait] = WaitEventExtensionNew(names[wait]);
}

#else

/* Only a lock can have a name.  The launcher goes without, or its sleep would pass for contention.
 */
void
aosi_waits_shmem_request(void)
{
	for (int wait = AOSI_WAIT_LAUNCHER + 1; wait < AOSI_WAIT_COUNT; wait++)
		RequestNamedLWLockTranche(names[wait], 1);
}

void
aosi_waits_shmem_init(void)
{
	events[AOSI_WAIT_LAUNCHER] = PG_WAIT_EXTENSION;
	for (int wait = AOSI_WAIT_LAUNCHER + 1; wait < AOSI_WAIT_COUNT; wait++)
		events[wait] = PG_WAIT_LWLOCK | GetNamedLWLockTranche(names[wait])->lock.tranche;
}

#endif
