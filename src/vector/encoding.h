/*
 * The encodings behind chunk.h, one family for each way of holding values.
 *
 * A writer gets a vector with some row that is not NULL, and returns its chunk
 * or NULL if memory ran out.  A reader starts after the id.  It gets a vector
 * from aosi_vector_create(), or just its type, rows and zone for a fetch, and
 * reports failure through the input.
 */
#ifndef AOSI_VECTOR_ENCODING_H
#define AOSI_VECTOR_ENCODING_H

#include "vector/input.h"

/* These numbers are part of the disk format, as is the one in json/tree.h. */
typedef enum AosiEncoding
{
	AOSI_ENCODING_NULL = 1,
	AOSI_ENCODING_PACKED = 2,
	AOSI_ENCODING_TABLE = 3,
	AOSI_ENCODING_FLOAT_BITS = 4,
	AOSI_ENCODING_FLOAT_SCALED = 5,
	AOSI_ENCODING_DICTIONARY = 6,
	AOSI_ENCODING_PHRASES = 7
} AosiEncoding;

/* PACKED and TABLE.  The chunk follows `gap` unset bytes, which *size counts too. */
extern uint8_t *aosi_integers_write(const AosiVector *vector, bool may_jump, size_t gap,
									AosiScratch *scratch, size_t *size);
extern bool aosi_integers_read(AosiInput *input, AosiEncoding id, AosiVector *vector);
extern AosiValue aosi_integers_fetch(AosiInput *input, AosiEncoding id, const AosiVector *vector,
									 uint32_t row);

/* FLOAT_BITS and FLOAT_SCALED. */
extern uint8_t *aosi_floats_write(const AosiVector *vector, bool may_jump, AosiScratch *scratch,
								  size_t *size);
extern bool aosi_floats_read(AosiInput *input, AosiEncoding id, AosiVector *vector);
extern AosiValue aosi_floats_fetch(AosiInput *input, AosiEncoding id, const AosiVector *vector,
								   uint32_t row);

/* DICTIONARY, with a gap likewise. */
extern uint8_t *aosi_strings_write(const AosiVector *vector, bool may_jump, size_t gap,
								   AosiScratch *scratch, size_t *size);
extern bool aosi_strings_read(AosiInput *input, AosiVector *vector);
extern AosiValue aosi_strings_fetch(AosiInput *input, const AosiVector *vector, uint32_t row);

/* PHRASES.  The writer gives DICTIONARY instead if compressing would save little. */
extern uint8_t *aosi_phrases_write(const AosiVector *vector, AosiScratch *scratch, size_t *size);
extern bool aosi_phrases_read(AosiInput *input, AosiVector *vector);
extern AosiValue aosi_phrases_fetch(AosiInput *input, const AosiVector *vector, uint32_t row);

#endif
