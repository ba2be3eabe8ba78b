/*
 * Reads a chunk's bytes, from memory or through a reader, so that decoding a
 * chunk and fetching one row share their parsing and their checks.
 *
 * The first failure sticks in `status`, and every later read gives NULL or 0.
 */
#ifndef AOSI_VECTOR_INPUT_H
#define AOSI_VECTOR_INPUT_H

#include "vector/chunk_reader.h"
#include "vector/vector.h"

typedef struct AosiInput
{
	AosiStatus status;
	size_t position; /* callers may set it, to anything */
	size_t size;
	AosiScratch *scratch;

	/* The bytes at hand: all of them, unless there is a reader. */
	const uint8_t *window;
	size_t window_start;
	size_t window_end;

	AosiChunkReader read;
	void *context;
} AosiInput;

/* Keeps the first failure, and returns false. */
static inline bool
aosi_input_fail(AosiInput *input, AosiStatus status)
{
	if (input->status == AOSI_OK)
		input->status = status;
	return false;
}

/* Returns whether all is still well, which it is not unless `holds`. */
static inline bool
aosi_input_check(AosiInput *input, bool holds)
{
	return holds ? input->status == AOSI_OK : aosi_input_fail(input, AOSI_CORRUPT);
}

/* Scratch space, or NULL. */
extern void *aosi_input_alloc(AosiInput *input, size_t size);

/* The next bytes, which last as long as the scratch space does, or NULL. */
extern const uint8_t *aosi_input_bytes(AosiInput *input, size_t size);

/* Passes bytes without reading them.  Returns where they start. */
extern size_t aosi_input_skip(AosiInput *input, size_t size);

extern uint8_t aosi_input_byte(AosiInput *input);
extern uint32_t aosi_input_uint32(AosiInput *input);

/* A varint above `max` is corrupt. */
extern uint64_t aosi_input_varint(AosiInput *input, uint64_t max);

/*
 * Blocks of varying size follow a directory, which holds as 32-bit numbers
 * where each but the first starts, counted from the directory's own start.
 */
static inline size_t
aosi_directory_size(uint32_t blocks)
{
	return blocks == 0 ? 0 : (blocks - 1) * sizeof(uint32_t);
}

/* Notes that `block` is about to be written at `next`. */
extern void aosi_directory_set(uint8_t *directory, uint32_t block, const uint8_t *next);

/* Moves to a block's start. */
extern void aosi_input_seek_block(AosiInput *input, size_t directory, uint32_t blocks,
								  uint32_t block);

#endif
