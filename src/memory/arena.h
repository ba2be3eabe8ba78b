/*
 * The arena: aosi.memory_size of the main shared memory segment, at the same
 * address in every backend.  PostgreSQL's dynamic allocator manages it.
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

extern bool aosi_arena_contains(const void *memory);
extern Size aosi_arena_used(void);

/* The tranche for lightweight locks that live in the arena. */
extern int aosi_arena_tranche(void);

extern Size aosi_arena_shmem_size(void);
extern void aosi_arena_shmem_init(void);

#endif
