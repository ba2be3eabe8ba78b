/*
 * Scratch space.
 */
#include "vector/scratch.h"

#include <stdint.h>
#include <stdlib.h>

#include "vector/bytes.h"

/* A fuzzer gives each allocation a block of its own, so that it sees overruns. */
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
#define MIN_BLOCK_BYTES 1
#define MAX_BLOCK_BYTES 1
#else
#define MIN_BLOCK_BYTES (16 * 1024)
#define MAX_BLOCK_BYTES (1024 * 1024)
#endif

typedef struct AosiScratchBlock
{
	struct AosiScratchBlock *next;
	size_t size;
	size_t used;
	_Alignas(64) uint8_t data[];
} Block;

/* Takes the smallest spare block that is large enough, or a new one. */
static Block *
take_block(AosiScratch *scratch, size_t size)
{
	Block **best = NULL;
	Block *block;

	for (Block **link = &scratch->spare; *link != NULL; link = &(*link)->next)
		if ((*link)->size >= size && (best == NULL || (*link)->size < (*best)->size))
			best = link;
	if (best != NULL)
	{
		block = *best;
		*best = block->next;
		return block;
	}

	/* Blocks grow with the scratch, so that a small one stays small. */
	size_t usual = aosi_min(aosi_max(scratch->bytes, MIN_BLOCK_BYTES), MAX_BLOCK_BYTES);

	size = aosi_align(aosi_max(size, usual));
	block = aligned_alloc(64, sizeof(Block) + size);
	if (block == NULL)
		return NULL;
	block->size = size;
	scratch->bytes += size;
	return block;
}

void *
aosi_scratch_alloc(AosiScratch *scratch, size_t size)
{
	Block *current = scratch->used;

	if (size > SIZE_MAX / 2)
		return NULL;
	size = aosi_align(size);
	if (current != NULL && current->size - current->used >= size)
	{
		current->used += size;
		return current->data + current->used - size;
	}

	Block *block = take_block(scratch, size);

	if (block == NULL)
		return NULL;
	block->used = size;

	/* Whichever block has more room serves the next request. */
	Block **link = &scratch->used;

	if (current != NULL && current->size - current->used > block->size - size)
		link = &current->next;
	block->next = *link;
	*link = block;
	return block->data;
}

void
aosi_scratch_reset(AosiScratch *scratch, size_t keep)
{
	Block *lists[] = {scratch->used, scratch->spare};

	*scratch = (AosiScratch){0};
	for (int i = 0; i < 2; i++)
	{
		for (Block *block = lists[i], *next; block != NULL; block = next)
		{
			next = block->next;
			if (block->size > keep - scratch->bytes)
			{
				free(block);
				continue;
			}
			block->next = scratch->spare;
			scratch->spare = block;
			scratch->bytes += block->size;
		}
	}
}
