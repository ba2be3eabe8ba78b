#include "postgres.h"

#include "port/atomics.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"
#include "utils/dsa.h"
#include "utils/memutils.h"

#include "memory/arena.h"

typedef struct Arena
{
	int tranche;
	pg_atomic_uint64 used;
	char area[FLEXIBLE_ARRAY_MEMBER] pg_attribute_aligned(8);
} Arena;

int aosi_memory_size_kb = 512 * 1024;

static Arena *arena;
static dsa_area *area;

void
aosi_arena_attach(void)
{
	if (area == NULL)
	{
		MemoryContext old = MemoryContextSwitchTo(TopMemoryContext);

		area = dsa_attach_in_place(arena->area, NULL);
		dsa_pin_mapping(area);
		on_shmem_exit(dsa_on_shmem_exit_release_in_place, PointerGetDatum(arena->area));
		MemoryContextSwitchTo(old);
	}
}

void *
aosi_arena_allocate(Size size)
{
	dsa_pointer pointer = dsa_allocate_extended(area, size, DSA_ALLOC_HUGE | DSA_ALLOC_NO_OOM);

	if (!DsaPointerIsValid(pointer))
		return NULL;
	pg_atomic_fetch_add_u64(&arena->used, (int64) size);
	return dsa_get_address(area, pointer);
}

void
aosi_arena_free(void *memory, Size size)
{
	/* The area has one segment, in which a dsa_pointer is an offset. */
	dsa_free(area, (char *) memory - arena->area);
	pg_atomic_fetch_sub_u64(&arena->used, (int64) size);
}

bool
aosi_arena_contains(const void *memory)
{
	return (uintptr_t) memory - (uintptr_t) arena->area < aosi_arena_size();
}

Size
aosi_arena_used(void)
{
	return pg_atomic_read_u64(&arena->used);
}

int
aosi_arena_tranche(void)
{
	return arena->tranche;
}

Size
aosi_arena_shmem_size(void)
{
	return add_size(sizeof(Arena), aosi_arena_size());
}

void
aosi_arena_shmem_init(void)
{
	bool found;

	arena = ShmemInitStruct("aosi arena", aosi_arena_shmem_size(), &found);
	if (!found)
	{
		dsa_area *created;

		arena->tranche = LWLockNewTrancheId();
		pg_atomic_init_u64(&arena->used, 0);
		created = dsa_create_in_place(arena->area, aosi_arena_size(), arena->tranche, NULL);
		dsa_pin(created);
		dsa_set_size_limit(created, aosi_arena_size());
		dsa_detach(created);
	}
	LWLockRegisterTranche(arena->tranche, "aosi_arena");
}
