/*
 * A new backend maps the arena as it reads it, and with small pages that takes
 * longer than a query.  With huge_pages = on it is part of PostgreSQL's own
 * segment.  Otherwise it is mapped apart, at an address at which Linux can turn
 * it into huge pages piece by piece, whatever the system does by itself.
 */
#include "postgres.h"

#include <sched.h>
#include <sys/mman.h>

#include "port/atomics.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/pg_shmem.h"
#include "storage/shmem.h"
#include "utils/dsa.h"
#include "utils/freepage.h"
#include "utils/memutils.h"

#include "memory/arena.h"

#if defined(__linux__) && !defined(MADV_COLLAPSE)
#define MADV_COLLAPSE 25
#endif

#define HUGE_PAGE ((Size) 2 * 1024 * 1024)

/* The state of a huge page is the number of tries that it has left, or this during one. */
#define COLLAPSING PG_UINT32_MAX
#define TRIES 3

/* What gather_bookkeeping() expects of the arena and of the allocator. */
#define USUAL_OBJECT_BYTES ((Size) 128 * 1024)
#define MAX_EXPECTED_OBJECTS 32768
#define OBJECTS_PER_PAGE 64
#define ROOMY_BYTES ((Size) 48 * 1024 * 1024)

StaticAssertDecl(AOSI_ARENA_PAGE == FPM_PAGE_SIZE, "the allocator has another size of page");

typedef struct Arena
{
	int tranche;
	pg_atomic_uint64 used;
	pg_atomic_uint32 huge_pages[FLEXIBLE_ARRAY_MEMBER];
} Arena;

int aosi_memory_size_kb = 512 * 1024;

static Arena *arena;
static char *base;
static dsa_area *area;

/* If it is mapped apart. */
static void *mapping;
static Size mapped;
static bool may_collapse;

void
aosi_arena_attach(void)
{
	if (area == NULL)
	{
		MemoryContext old = MemoryContextSwitchTo(TopMemoryContext);

		area = dsa_attach_in_place(base, NULL);
		dsa_pin_mapping(area);
		on_shmem_exit(dsa_on_shmem_exit_release_in_place, PointerGetDatum(base));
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
	dsa_free(area, (char *) memory - base);
	pg_atomic_fetch_sub_u64(&arena->used, (int64) size);
}

#ifdef MADV_COLLAPSE
/* Filling the page meanwhile would make the try fail, so the others wait for it. */
static void
collapse(Size number)
{
	pg_atomic_uint32 *state = &arena->huge_pages[number];
	char *start = base + number * HUGE_PAGE;
	uint32 tries;

	do
	{
		while ((tries = pg_atomic_read_u32(state)) == COLLAPSING)
			sched_yield();
		if (tries == 0)
			return;
	} while (!pg_atomic_compare_exchange_u32(state, &tries, COLLAPSING));

	/* Some small page of it must exist. */
	(void) *(volatile char *) start;
	pg_atomic_write_u32(
		state, madvise(start, HUGE_PAGE, MADV_COLLAPSE) != 0 && errno == EAGAIN ? tries - 1 : 0);
}
#endif

void
aosi_arena_prepare(const void *memory, Size size)
{
#ifdef MADV_COLLAPSE
	Size offset = (const char *) memory - base;

	for (Size page = offset / HUGE_PAGE; may_collapse && page * HUGE_PAGE < offset + size; page++)
		collapse(page);
#endif
}

Size
aosi_arena_page_of(const void *memory)
{
	return ((const char *) memory - base) / AOSI_ARENA_PAGE;
}

void *
aosi_arena_page(Size page)
{
	return base + page * AOSI_ARENA_PAGE;
}

bool
aosi_arena_contains(const void *memory)
{
	return (uintptr_t) memory - (uintptr_t) base < aosi_arena_size();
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

static Size
huge_page_count(void)
{
	return (aosi_arena_size() + HUGE_PAGE - 1) / HUGE_PAGE;
}

static Size
header_size(void)
{
	return MAXALIGN(sizeof(Arena) + huge_page_count() * sizeof(pg_atomic_uint32));
}

Size
aosi_arena_shmem_size(void)
{
	return add_size(header_size(), huge_pages == HUGE_PAGES_ON ? aosi_arena_size() : 0);
}

static bool
map_reserved_pages(void)
{
	Size page;
	int flags;

	GetHugePageSize(&page, &flags);
	if (page == 0 || huge_pages != HUGE_PAGES_TRY)
		return false;
	mapped = (aosi_arena_size() + page - 1) / page * page;
	base = mapping =
		mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS | flags, -1, 0);
	return mapping != MAP_FAILED;
}

static bool
map_aligned(void)
{
	Size size = huge_page_count() * HUGE_PAGE;

	mapped = size + HUGE_PAGE;
	mapping = mmap(NULL, mapped, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (mapping == MAP_FAILED)
		return false;
	base = mmap((void *) TYPEALIGN(HUGE_PAGE, mapping), size, PROT_READ | PROT_WRITE,
				MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
	may_collapse = huge_pages != HUGE_PAGES_OFF;
	return base != MAP_FAILED;
}

/* After a crash the postmaster still has the old one. */
static void
map_apart(void)
{
	if (mapping != NULL)
		munmap(mapping, mapped);
	may_collapse = false;
	if (!map_reserved_pages() && !map_aligned())
		ereport(FATAL, errcode(ERRCODE_OUT_OF_MEMORY),
				errmsg("could not map %zu bytes for aosi's arena: %m", aosi_arena_size()),
				errhint("Lower aosi.memory_size."));
}

/*
 * The allocator takes a page to describe every few dozen large objects, and keeps a
 * block for each size of small ones.  Eviction moves neither, so if they were taken as
 * the arena fills, no long stretch could ever be freed.  They are taken now, at its
 * start.  One object that is never freed holds on to each of those pages.
 */
static void
gather_bookkeeping(dsa_area *created)
{
	int count = (int) Min(aosi_arena_size() / USUAL_OBJECT_BYTES, MAX_EXPECTED_OBJECTS);
	dsa_pointer *objects;

	if (aosi_arena_size() < ROOMY_BYTES)
		return;
	for (Size size = MAXIMUM_ALIGNOF; size <= AOSI_ARENA_LARGE; size += size / 16 + 1)
		dsa_free(created, dsa_allocate(created, size));
	objects = palloc(count * sizeof(dsa_pointer));
	for (int i = 0; i < count; i++)
		objects[i] = dsa_allocate(created, AOSI_ARENA_LARGE + 1);
	for (int i = 0; i < count; i++)
	{
		if (i % OBJECTS_PER_PAGE != 0)
			dsa_free(created, objects[i]);
	}
	pfree(objects);
}

void
aosi_arena_shmem_init(void)
{
	bool found;

	arena = ShmemInitStruct("aosi arena", aosi_arena_shmem_size(), &found);
	if (!found)
	{
		dsa_area *created;

		if (huge_pages == HUGE_PAGES_ON)
			base = (char *) arena + header_size();
		else
			map_apart();
		for (Size page = 0; page < huge_page_count(); page++)
			pg_atomic_init_u32(&arena->huge_pages[page], TRIES);
		arena->tranche = LWLockNewTrancheId();
		pg_atomic_init_u64(&arena->used, 0);
		created = dsa_create_in_place(base, aosi_arena_size(), arena->tranche, NULL);
		dsa_pin(created);
		dsa_set_size_limit(created, aosi_arena_size());
		gather_bookkeeping(created);
		dsa_detach(created);
	}
	LWLockRegisterTranche(arena->tranche, "aosi_arena");
}
