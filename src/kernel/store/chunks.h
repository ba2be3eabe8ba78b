/*
 * Stores: rows that an operator keeps, as chunks of vectors.
 *
 * A chunk stays in memory if the workspace can reserve it, and else goes to the
 * workspace's file.  Any thread may add a chunk, or open one once all are added.
 */
#ifndef AOSI_KERNEL_STORE_CHUNKS_H
#define AOSI_KERNEL_STORE_CHUNKS_H

#include "kernel/runtime/workspace.h"
#include "kernel/store/builder.h"

typedef struct AosiChunk
{
	uint64_t place; /* chunks of one place are in the order in which they were added */
	uint32_t number;
	uint32_t rows;
	size_t bytes;
	uint8_t *memory; /* NULL if it is in the file */
	uint64_t offset;
	size_t *entry_bytes;  /* by column: of a dictionary of the chunk's own */
	AosiVector vectors[]; /* in the file, their own arrays are given as offsets */
} AosiChunk;

typedef struct AosiStore
{
	AosiWorkspace *workspace;
	int column_count;
	bool goes_to_file; /* the owner may set it, to keep its memory for other things */

	pthread_mutex_t lock;
	AosiBlocks blocks;
	AosiPile headers;
	uint8_t *slab;
	size_t slab_left;
	size_t reserved;

	AosiChunk **chunks;
	uint32_t chunk_count;
	uint64_t rows;
	uint64_t bytes;
	bool is_spilled; /* some chunk is in the file */
} AosiStore;

/* It must not move.  It is cleared before its workspace is. */
extern void aosi_store_init(AosiStore *store, int column_count, AosiWorkspace *workspace);

/* Frees its memory.  It is then empty and usable. */
extern void aosi_store_clear(AosiStore *store);

/* Makes a chunk of the builders' rows, and clears them.  `worker` is NULL outside a task. */
extern void aosi_store_add(AosiStore *store, AosiWorker *worker, AosiBuilder *builders,
						   uint32_t rows, uint64_t place);

/* Puts the chunks in the order of their places. */
extern void aosi_store_order(AosiStore *store);

/* A chunk's vectors.  If it had to be read, they are in a block of `owner` that `*block` names. */
extern const AosiVector *aosi_chunk_open(const AosiStore *store, const AosiChunk *chunk,
										 AosiWorker *worker, AosiBlocks *owner, void **block);

/* Whether a chunk's vector has a dictionary of its own. */
static inline bool
aosi_has_own_entries(const AosiVector *vector)
{
	return vector->zone.kind == AOSI_VECTOR_DICTIONARY && vector->dictionary.is_transient;
}

/* The bytes in a code, if codes go up to this. */
static inline uint32_t
aosi_code_width(uint64_t greatest)
{
	return greatest <= UINT8_MAX ? 1 : greatest <= UINT16_MAX ? 2 : greatest <= UINT32_MAX ? 4 : 8;
}

/* The room for an array of a vector, with what may be read past its end. */
static inline size_t
aosi_array_bytes(size_t rows, size_t width)
{
	return (rows + 63) / 64 * 64 * width + 64;
}

/* Likewise, for a bit for each row. */
static inline size_t
aosi_bitmap_bytes(size_t rows)
{
	return aosi_array_bytes(rows / 8 + 1, 1);
}

#endif
