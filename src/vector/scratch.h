/*
 * Scratch space: a bump allocator over malloc for code that may run on a
 * helper thread and so cannot use palloc.
 *
 * One thread uses a scratch at a time.  A zeroed struct is an empty scratch.
 * Resetting keeps the memory, because fresh pages are slow to fault in.
 */
#ifndef AOSI_VECTOR_SCRATCH_H
#define AOSI_VECTOR_SCRATCH_H

#include <stddef.h>

typedef struct AosiScratch
{
	struct AosiScratchBlock *used;
	struct AosiScratchBlock *spare;
	size_t bytes; /* held from malloc */
} AosiScratch;

/* Returns memory aligned to 64 bytes, or NULL. */
extern void *aosi_scratch_alloc(AosiScratch *scratch, size_t size);

/* Forgets every allocation, and keeps at most `keep` bytes for reuse. */
extern void aosi_scratch_reset(AosiScratch *scratch, size_t keep);

#endif
