/*
 * Memory for kernels, on any thread.
 */
#include "kernel/runtime/blocks.h"

#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "kernel/runtime/crew.h"

/* A block of order n holds 2^n bytes. */
#define MIN_ORDER 8
#define HUGE_ORDER 21
#define MAX_ORDER 40
#define HUGE_BYTES ((size_t) 1 << HUGE_ORDER)

#define ALIGNMENT 64
#define MIN_PILE_BYTES 4096
#define MAX_PILE_BYTES ((size_t) 256 * 1024)

/* A block is in the list of an owner with no parent, and perhaps in that of one with. */
enum
{
	OWN,
	PARENTS,
	LISTS
};

/* Stands just before the memory that is handed out. */
typedef struct AosiBlock
{
	_Alignas(ALIGNMENT) struct AosiBlock *next[LISTS];
	struct AosiBlock **link[LISTS]; /* what points here, while it is in that list */
	void *mapping;                  /* for a huge block */
	size_t mapped;
	int order;
} AosiBlock;

/* Guards all lists of blocks. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static AosiBlock *kept[MAX_ORDER + 1];
static size_t kept_bytes;
static size_t keep_limit;

static AosiBlock *
block_create(int order)
{
	size_t size = (size_t) 1 << order;
	AosiBlock *block;

	if (order < HUGE_ORDER)
	{
		block = aligned_alloc(ALIGNMENT, sizeof(AosiBlock) + size);
		if (block != NULL)
			*block = (AosiBlock){.order = order};
		return block;
	}

	size_t mapped = size + HUGE_BYTES;
	char *mapping = mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (mapping == MAP_FAILED)
		return NULL;

	char *memory = mapping + HUGE_BYTES - (uintptr_t) mapping % HUGE_BYTES;

#ifdef MADV_HUGEPAGE
	(void) madvise(memory, size, MADV_HUGEPAGE);
#endif
	block = (AosiBlock *) memory - 1;
	*block = (AosiBlock){.mapping = mapping, .mapped = mapped, .order = order};
	return block;
}

static void
block_destroy(AosiBlock *block)
{
	if (block->mapping != NULL)
		munmap(block->mapping, block->mapped);
	else
		free(block);
}

static AosiBlock *
take_kept(int order)
{
	AosiBlock *block = kept[order];

	if (block != NULL)
	{
		kept[order] = block->next[OWN];
		kept_bytes -= (size_t) 1 << order;
	}
	return block;
}

/* The largest go first: made of huge pages, they are the cheapest to have again. */
static void
trim_kept(void)
{
	for (int order = MAX_ORDER; kept_bytes > keep_limit;)
		if (kept[order] == NULL)
			order--;
		else
			block_destroy(take_kept(order));
}

static void
enlist(AosiBlock *block, int list, AosiBlocks *owner)
{
	block->next[list] = owner->first;
	block->link[list] = &owner->first;
	if (owner->first != NULL)
		owner->first->link[list] = &block->next[list];
	owner->first = block;
}

static void
delist(AosiBlock *block, int list)
{
	if (block->link[list] == NULL)
		return;
	*block->link[list] = block->next[list];
	if (block->next[list] != NULL)
		block->next[list]->link[list] = block->link[list];
}

void *
aosi_block_try_alloc(AosiBlocks *owner, size_t size)
{
	int order = MIN_ORDER;

	if (size > (size_t) 1 << MAX_ORDER)
		return NULL;
	while (((size_t) 1 << order) < size)
		order++;

	pthread_mutex_lock(&lock);
	AosiBlock *block = take_kept(order);

	if (block == NULL)
		block = block_create(order);
	if (block != NULL)
	{
		block->link[OWN] = NULL;
		enlist(block, PARENTS, owner->parent != NULL ? owner->parent : owner);
		if (owner->parent != NULL)
			enlist(block, OWN, owner);
	}
	pthread_mutex_unlock(&lock);
	return block == NULL ? NULL : block + 1;
}

static void *
or_halt(void *memory)
{
	if (memory == NULL)
		aosi_halt(AOSI_HALT_NO_MEMORY);
	return memory;
}

void *
aosi_block_alloc(AosiBlocks *owner, size_t size)
{
	return or_halt(aosi_block_try_alloc(owner, size));
}

void *
aosi_block_zalloc(AosiBlocks *owner, size_t size)
{
	return memset(aosi_block_alloc(owner, size), 0, size);
}

void *
aosi_block_grow(AosiBlocks *owner, void *memory, size_t used, size_t size)
{
	if (memory != NULL && size <= (size_t) 1 << ((AosiBlock *) memory - 1)->order)
		return memory;

	void *larger = aosi_block_alloc(owner, size);

	if (memory != NULL)
		memcpy(larger, memory, used);
	aosi_block_free(memory);
	return larger;
}

void
aosi_block_free(void *memory)
{
	if (memory == NULL)
		return;

	AosiBlock *block = (AosiBlock *) memory - 1;

	pthread_mutex_lock(&lock);
	delist(block, OWN);
	delist(block, PARENTS);
	block->next[OWN] = kept[block->order];
	kept[block->order] = block;
	kept_bytes += (size_t) 1 << block->order;
	trim_kept();
	pthread_mutex_unlock(&lock);
}

void
aosi_blocks_free(AosiBlocks *owner)
{
	while (owner->first != NULL)
	{
		if (owner->parent == NULL)
			owner->first->link[OWN] = NULL;
		aosi_block_free(owner->first + 1);
	}
}

void
aosi_blocks_keep(size_t bytes)
{
	pthread_mutex_lock(&lock);
	keep_limit = bytes;
	trim_kept();
	pthread_mutex_unlock(&lock);
}

static inline size_t
padding_for(const AosiPile *pile, size_t size)
{
	return -(uintptr_t) pile->next & ((size % ALIGNMENT == 0 ? ALIGNMENT : 16) - 1);
}

/* A large pile takes huge pages, which are the cheapest to touch for the first time. */
size_t
aosi_pile_growth(const AosiPile *pile, size_t size)
{
	size_t bytes = pile->bytes < 2 * HUGE_BYTES ? MIN_PILE_BYTES : HUGE_BYTES;

	if (pile->newest != NULL && padding_for(pile, size) + size <= (size_t) (pile->end - pile->next))
		return 0;
	while (bytes < size + ALIGNMENT || (bytes < pile->bytes && bytes < MAX_PILE_BYTES))
		bytes *= 2;
	return bytes;
}

void *
aosi_pile_try_alloc(AosiPile *pile, size_t size)
{
	size_t padding = padding_for(pile, size);
	size_t bytes = aosi_pile_growth(pile, size);

	if (bytes > 0)
	{
		void **block = aosi_block_try_alloc(pile->owner, bytes);

		if (block == NULL)
			return NULL;
		*block = pile->newest;
		pile->newest = block;
		pile->next = (char *) block + ALIGNMENT;
		pile->end = (char *) block + bytes;
		pile->bytes += bytes;
		padding = 0;
	}

	char *memory = pile->next + padding;

	pile->next = memory + size;
	return memory;
}

void *
aosi_pile_alloc(AosiPile *pile, size_t size)
{
	return or_halt(aosi_pile_try_alloc(pile, size));
}

void *
aosi_pile_zalloc(AosiPile *pile, size_t size)
{
	return memset(aosi_pile_alloc(pile, size), 0, size);
}

void
aosi_pile_reset(AosiPile *pile)
{
	while (pile->newest != NULL)
	{
		void **before = *pile->newest;

		aosi_block_free(pile->newest);
		pile->newest = before;
	}
	*pile = (AosiPile){.owner = pile->owner};
}
