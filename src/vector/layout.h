/*
 * A vector's arrays, for the code in this folder that fills them.
 */
#ifndef AOSI_VECTOR_LAYOUT_H
#define AOSI_VECTOR_LAYOUT_H

#include "vector/bytes.h"
#include "vector/vector.h"

/* How far past their ends the arrays may be read. */
#define AOSI_OVERREAD_BYTES 64

/* Offsets are 32 bits wide. */
#define AOSI_MAX_DICTIONARY_BYTES ((size_t) UINT32_MAX - 2 * (size_t) AOSI_OVERREAD_BYTES)

/* Codes go in and out of a vector this many at a time, as 64-bit numbers on the stack. */
#define AOSI_BLOCK_ROWS 512

static inline uint32_t
aosi_block_rows(uint32_t rows, uint32_t first)
{
	return (uint32_t) aosi_min(rows - first, AOSI_BLOCK_ROWS);
}

static inline uint32_t
aosi_code_width(uint64_t max_code)
{
	if (max_code <= UINT8_MAX)
		return max_code == 0 ? 0 : 1;
	if (max_code <= UINT16_MAX)
		return 2;
	return max_code <= UINT32_MAX ? 4 : 8;
}

/* The largest code that an INT, DECIMAL or DICTIONARY vector may hold. */
static inline uint64_t
aosi_vector_max_code(const AosiVector *vector)
{
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
		return aosi_max(vector->dictionary.count, 1) - 1;
	return ((uint64_t) vector->zone.max - (uint64_t) vector->zone.min) / vector->stride;
}

/* A float4 or float8 as a double, from its bits, and back. */
extern double aosi_float_from_bits(int64_t bits, uint32_t length);
extern int64_t aosi_float_to_bits(double value, uint32_t length);

/* A vector with no arrays yet and, if the zone counts NULLs, a cleared bitmap.  NULL on failure. */
extern AosiVector *aosi_vector_create(AosiType type, uint32_t rows, const AosiZone *zone,
									  AosiScratch *scratch);

/* Gives it an array of codes, of which only the padding is set. */
extern bool aosi_vector_add_codes(AosiVector *vector, uint32_t width, AosiScratch *scratch);

/* These move the aosi_block_rows() codes that start at row `first`. */
extern void aosi_vector_load_block(const AosiVector *vector, uint32_t first, uint64_t *codes);
extern void aosi_vector_store_block(AosiVector *vector, uint32_t first, const uint64_t *codes);

/* Sets the codes of the NULL rows to 0. */
extern void aosi_vector_clear_nulls(AosiVector *vector);

/* Gives each row of `into` that is not NULL table[c], where c is its code in `from`. */
extern void aosi_vector_translate(const AosiVector *from, const uint32_t *table, AosiVector *into);

/*
 * Makes an INT or DECIMAL vector of `numbers`: sets its bounds, base, stride
 * and codes.  Its NULLs are marked already, and their numbers are overwritten.
 */
extern bool aosi_vector_set_numbers(AosiVector *vector, int64_t *numbers, AosiScratch *scratch);

#endif
