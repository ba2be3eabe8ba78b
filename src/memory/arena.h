/*
 * The arena: aosi.memory_size of shared memory, at the same address in every
 * backend.  PostgreSQL's dynamic allocator manages it.
 */
#ifndef AOSI_MEMORY_ARENA_H
#define AOSI_MEMORY_ARENA_H

extern int aosi_memory_size_kb;

static inline Size
aosi_arena_size(void)
{
	return (Size) aosi_memory_size_kb * 1024;
}

/* Comes before a backend allocates or frees.  It may fail, and those two then cannot. */
extern void aosi_arena_attach(void);

/* Returns NULL when there is no room.  `size` is repeated when the memory is freed. */
extern void *aosi_arena_allocate(Size size);
extern void aosi_arena_free(void *memory, Size size);

/*
 * Comes before new memory is filled, on any thread.  It is only for speed: each
 * backend then maps that memory in huge pages, where the system has them.
 */
extern void aosi_arena_prepare(const void *memory, Size size);

/* An allocation of more than AOSI_ARENA_LARGE bytes has whole pages to itself. */
#define AOSI_ARENA_PAGE 4096
#define AOSI_ARENA_LARGE 8192

extern Size aosi_arena_page_of(const void *memory);
extern void *aosi_arena_page(Size page);

extern bool aosi_arena_contains(const void *memory);
extern Size aosi_arena_used(void);

/* The tranche for lightweight locks that live in the arena. */
extern int aosi_arena_tranche(void);

extern Size aosi_arena_shmem_size(void);
extern void aosi_arena_shmem_init(void);

#endif
