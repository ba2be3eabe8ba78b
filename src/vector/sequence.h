/*
 * Sequences: a vector's codes and NULLs, bit-packed in blocks that decode on
 * their own.  Every encoding is built from them.
 */
#ifndef AOSI_VECTOR_SEQUENCE_H
#define AOSI_VECTOR_SEQUENCE_H

#include "vector/input.h"

/* Room for a sequence of that many codes of that width, and for what a writer overshoots. */
extern size_t aosi_sequence_bound(uint32_t rows, uint32_t width);

/* Returns the position after it. */
extern uint8_t *aosi_sequence_write(const AosiVector *vector, bool may_jump, uint8_t *into);

/*
 * Both readers leave the input after the sequence, and take a code above
 * `max_code` for corruption.  This one fills a vector from
 * aosi_vector_create(), whose count of NULLs it checks.
 */
extern bool aosi_sequence_read(AosiInput *input, AosiVector *vector, uint64_t max_code);

/* Returns false for a NULL, and on failure. */
extern bool aosi_sequence_fetch(AosiInput *input, uint32_t rows, uint32_t row, uint64_t max_code,
								uint64_t *code);

/* One block of 1 to AOSI_BLOCK_ROWS numbers, with no NULLs. */
extern uint8_t *aosi_numbers_write(const uint64_t *numbers, uint32_t count, uint8_t *into);
extern bool aosi_numbers_read(AosiInput *input, uint64_t *numbers, uint32_t count, uint64_t max);

#endif
