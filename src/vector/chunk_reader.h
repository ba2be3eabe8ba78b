/*
 * How a decoder asks for the parts of a chunk that is not in memory.
 */
#ifndef AOSI_VECTOR_CHUNK_READER_H
#define AOSI_VECTOR_CHUNK_READER_H

#include <stddef.h>

/* Copies part of a chunk, which the decoder has checked to lie within it.  May longjmp. */
typedef void (*AosiChunkReader)(void *context, size_t offset, size_t size, void *into);

#endif
