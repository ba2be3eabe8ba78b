/*
 * Reading a shredded chunk.  Each subcolumn is read when it is first needed.
 *
 * Like the other decoders these trust nothing, and keep their first failure.
 */
#ifndef AOSI_VECTOR_JSON_ASSEMBLE_H
#define AOSI_VECTOR_JSON_ASSEMBLE_H

#include "vector/json/tree.h"

typedef struct AosiShreds
{
	AosiInput input;
	AosiJsonTree tree;
	uint32_t rows;
	const AosiVector **vectors; /* by node; NULL if values are fetched one by one */
	const uint8_t **chunks;     /* by node, once they are gathered */

	uint64_t parts; /* values of leaves that have gone into documents */
	uint32_t row;   /* in hand */
	AosiRoom *room;
} AosiShreds;

/* Reads the tree.  The type, row count and zone are the segment's. */
extern AosiStatus aosi_shreds_open(AosiShreds *shreds, AosiChunkReader read, void *context,
								   size_t size, AosiType type, uint32_t rows, const AosiZone *zone,
								   AosiScratch *scratch);

/*
 * Reads the bytes of these nodes' subcolumns.  The reader is not called again, so
 * any thread may go on, with a scratch of its own.  No other node can then be had.
 */
extern bool aosi_shreds_gather(AosiShreds *shreds, const bool *is_needed);

/* The whole documents, as aosi_chunk_decode() and aosi_chunk_fetch() would give them. */
extern AosiStatus aosi_shreds_decode(AosiShreds *shreds, AosiVector **result);
extern AosiStatus aosi_shreds_fetch(AosiShreds *shreds, uint32_t row, AosiValue *result);

/* A node's subcolumn, or NULL on failure.  The second is not compressed, and is remembered. */
extern const AosiVector *aosi_shreds_subcolumn(AosiShreds *shreds, uint32_t node);
extern const AosiVector *aosi_shreds_vector(AosiShreds *shreds, uint32_t node);

/* Completes what a row's remainder has at a branch. */
extern AosiJson aosi_shreds_complete(AosiShreds *shreds, uint32_t branch, uint32_t row,
									 AosiJson rest, AosiJsonOutput *output);

#endif
