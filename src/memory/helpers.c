#include "postgres.h"

#include "access/xact.h"
#include "port/atomics.h"
#include "storage/shmem.h"

#include "memory/helpers.h"

int aosi_max_threads = 1;
int aosi_max_helper_threads = 0;

static pg_atomic_uint32 *at_work;
static int held;

int
aosi_helpers_take(int wanted)
{
	uint32 seen = pg_atomic_read_u32(at_work);
	int taken;

	do
	{
		taken = Min(Min(wanted, aosi_max_threads - 1 - held), aosi_max_helper_threads - (int) seen);
		if (taken <= 0)
			return 0;
	} while (!pg_atomic_compare_exchange_u32(at_work, &seen, seen + taken));
	held += taken;
	return taken;
}

void
aosi_helpers_give_back(int count)
{
	count = Min(count, held);
	if (count > 0)
		pg_atomic_fetch_sub_u32(at_work, count);
	held -= count;
}

/* A process that exits aborts its transaction first. */
static void
give_back_all(XactEvent event, void *argument)
{
	if (event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PRE_PREPARE &&
		event != XACT_EVENT_PARALLEL_PRE_COMMIT)
		aosi_helpers_give_back(held);
}

Size
aosi_helpers_shmem_size(void)
{
	return sizeof(pg_atomic_uint32);
}

void
aosi_helpers_shmem_init(void)
{
	bool found;

	at_work = ShmemInitStruct("aosi helper threads", aosi_helpers_shmem_size(), &found);
	if (!found)
		pg_atomic_init_u32(at_work, 0);
}

void
aosi_helpers_init(void)
{
	RegisterXactCallback(give_back_all, NULL);
}
