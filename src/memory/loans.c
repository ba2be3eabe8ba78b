#include "postgres.h"

#include <limits.h>
#include <unistd.h>

#include "storage/fd.h"
#include "storage/ipc.h"
#include "storage/shmem.h"

#include "memory/loans.h"

#define DEFAULT_SHARE 8

int aosi_query_memory_kb;

/* Helper threads borrow too, so these are C's atomics, which never fall back on a spinlock. */
static _Atomic uint64_t *lent;
static _Atomic uint64_t owed;

static uint64
limit_in(const char *path, uint64 least)
{
	FILE *file = AllocateFile(path, "r");
	char line[32];

	if (file == NULL)
		return least;

	/* "max" reads as 0. */
	uint64 limit = fgets(line, sizeof(line), file) != NULL ? strtou64(line, NULL, 10) : 0;

	FreeFile(file);
	return limit > 0 ? Min(limit, least) : least;
}

/* Each line of the list is an id, controllers and a path.  A group's parents limit it too. */
static uint64
group_limit(uint64 least)
{
	FILE *groups = AllocateFile("/proc/self/cgroup", "r");
	char line[MAXPGPATH];

	while (groups != NULL && fgets(line, sizeof(line), groups) != NULL)
	{
		bool is_unified = strncmp(line, "0::", strlen("0::")) == 0;
		char *path = strchr(line, '/');

		if (path == NULL || (!is_unified && strstr(line, ":memory:") == NULL))
			continue;
		for (char *end = path + strcspn(path, "\n"); end != NULL; end = strrchr(path, '/'))
		{
			char file[2 * MAXPGPATH];

			*end = '\0';
			snprintf(file, sizeof(file), "/sys/fs/cgroup%s%s/%s", is_unified ? "" : "/memory", path,
					 is_unified ? "memory.max" : "memory.limit_in_bytes");
			least = limit_in(file, least);
		}
	}
	if (groups != NULL)
		FreeFile(groups);
	return least;
}

int
aosi_default_query_memory_kb(void)
{
	uint64 machine = (uint64) Max(sysconf(_SC_PHYS_PAGES), 0) * sysconf(_SC_PAGESIZE);

	return (int) Min(group_limit(machine) / DEFAULT_SHARE / 1024, INT_MAX);
}

static bool
borrow(size_t bytes)
{
	uint64 most = (uint64) __atomic_load_n(&aosi_query_memory_kb, __ATOMIC_RELAXED) * 1024;
	uint64_t seen = atomic_load(lent);

	do
		if (bytes > most || seen > most - bytes)
			return false;
	while (!atomic_compare_exchange_weak(lent, &seen, seen + bytes));
	atomic_fetch_add(&owed, bytes);
	return true;
}

/* After the process has settled its debt at exit, an operator may still be freed. */
static void
repay(size_t bytes)
{
	bytes = Min(bytes, atomic_load(&owed));
	if (bytes == 0)
		return;
	atomic_fetch_sub(&owed, bytes);
	atomic_fetch_sub(lent, bytes);
}

static void
repay_all(int code, Datum argument)
{
	repay(SIZE_MAX);
}

const AosiLender *
aosi_lender(void)
{
	static const AosiLender lender = {borrow, repay};
	static bool is_registered = false;

	if (!is_registered)
		on_shmem_exit(repay_all, 0);
	is_registered = true;
	return &lender;
}

uint64
aosi_lent_bytes(void)
{
	return atomic_load(lent);
}

Size
aosi_loans_shmem_size(void)
{
	return sizeof(*lent);
}

void
aosi_loans_shmem_init(void)
{
	bool found;

	lent = ShmemInitStruct("aosi query memory", aosi_loans_shmem_size(), &found);
	if (!found)
		atomic_init(lent, 0);
}
