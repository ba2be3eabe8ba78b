/*
 * Chunks: a vector as it is stored in a segment, encoded and compressed.
 *
 * A chunk starts with the id of its encoding.  It is cut into blocks that
 * decode on their own, so that one row can be had without the rest.  Decoders
 * trust nothing: any bytes give a sound vector or a status.
 */
#ifndef AOSI_VECTOR_CHUNK_H
#define AOSI_VECTOR_CHUNK_H

#include "vector/chunk_reader.h"
#include "vector/vector.h"

/* `vector` comes from aosi_vector_build().  Jumps suit sorted rows, and need format 2. */
extern AosiStatus aosi_chunk_encode(const AosiVector *vector, bool may_jump, AosiScratch *scratch,
									const uint8_t **bytes, size_t *size);

/*
 * The caller stores the type, row count and zone beside the chunk.  The result has
 * lineage 0, and its entries may be compressed.
 */
extern AosiStatus aosi_chunk_decode(const uint8_t *bytes, size_t size, AosiType type, uint32_t rows,
									const AosiZone *zone, AosiScratch *scratch,
									AosiVector **result);

/* Decodes one row, and reads only the blocks that it needs. */
extern AosiStatus aosi_chunk_fetch(AosiChunkReader read, void *context, size_t size, AosiType type,
								   uint32_t rows, const AosiZone *zone, uint32_t row,
								   AosiScratch *scratch, AosiValue *result);

/* The name of the encoding whose id is a chunk's first byte, or NULL. */
extern const char *aosi_chunk_encoding_name(uint8_t id);

/* The first format version that has it. */
extern uint32_t aosi_chunk_format_version(uint8_t id);

#endif
