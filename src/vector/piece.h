/*
 * Pieces: byte strings stored as they are, with LZ4, or in fewer bits a byte
 * when they use few distinct ones.  Callers store the original size.
 */
#ifndef AOSI_VECTOR_PIECE_H
#define AOSI_VECTOR_PIECE_H

#include "vector/input.h"

/* A piece, and what its writer overshoots, is at most this much larger than its bytes. */
#define AOSI_PIECE_OVERHEAD 16

/* No piece holds more than this many times its own size. */
#define AOSI_PIECE_MAX_RATIO 256

/* What recent pieces have shown, so that few are compressed in both ways.  Starts zeroed. */
typedef struct AosiPieceHistory
{
	uint32_t count;
	uint8_t best_method;
} AosiPieceHistory;

/* Returns the position after the piece. */
extern uint8_t *aosi_piece_write(const uint8_t *bytes, size_t size, AosiPieceHistory *history,
								 uint8_t *into);

/* These leave the input after the piece.  This one decodes all `size` bytes. */
extern bool aosi_piece_read(AosiInput *input, size_t size, uint8_t *into);

/* Returns `length` of its bytes from `start` on, or NULL. */
extern const uint8_t *aosi_piece_fetch(AosiInput *input, size_t size, size_t start, size_t length);

extern void aosi_piece_skip(AosiInput *input, size_t size);

#endif
