/*
 * Memory for kernels, on any thread.
 *
 * Every block has an owner that frees them all at once, so a halt leaks
 * nothing.  The process keeps freed blocks for later queries, up to a limit,
 * because faulting in fresh pages can cost more than the query that uses them.
 * Blocks are aligned to 64 bytes, and failure halts.
 */
#ifndef AOSI_KERNEL_RUNTIME_BLOCKS_H
#define AOSI_KERNEL_RUNTIME_BLOCKS_H

#include <stddef.h>

/*
 * A zeroed struct owns nothing.  It must not move while it owns a block.  The
 * blocks of an owner with a parent also go when those of the parent do; it is
 * not used after that, and need not exist any more.
 */
typedef struct AosiBlocks
{
	struct AosiBlock *first;
	struct AosiBlocks *parent; /* which has none itself */
} AosiBlocks;

extern void *aosi_block_alloc(AosiBlocks *owner, size_t size);
extern void *aosi_block_zalloc(AosiBlocks *owner, size_t size);

/* Returns NULL on failure, for a caller that holds a lock. */
extern void *aosi_block_try_alloc(AosiBlocks *owner, size_t size);

/* Keeps the first `used` bytes.  `memory` may be NULL, here and in aosi_block_free(). */
extern void *aosi_block_grow(AosiBlocks *owner, void *memory, size_t used, size_t size);

extern void aosi_block_free(void *memory);
extern void aosi_blocks_free(AosiBlocks *owner);

/* Sets how many bytes of freed blocks the process keeps. */
extern void aosi_blocks_keep(size_t bytes);

/* Small allocations that end together.  One thread uses a pile at a time. */
typedef struct AosiPile
{
	AosiBlocks *owner;
	void **newest; /* a block, which starts with the address of the one before */
	char *next;
	char *end;
	size_t bytes;
} AosiPile;

/* Aligned to 16 bytes, or to 64 if `size` is a multiple of that. */
extern void *aosi_pile_alloc(AosiPile *pile, size_t size);
extern void *aosi_pile_zalloc(AosiPile *pile, size_t size);
extern void *aosi_pile_try_alloc(AosiPile *pile, size_t size);
extern void aosi_pile_reset(AosiPile *pile);

/* What such an allocation would add to its `bytes`. */
extern size_t aosi_pile_growth(const AosiPile *pile, size_t size);

#endif
