/*
 * The decoders' inner loops, each for AVX2 and for any processor.
 *
 * An output does not overlap an input.
 */
#ifndef AOSI_VECTOR_BULK_H
#define AOSI_VECTOR_BULK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The widest fields that the two unpacking loops take. */
#define AOSI_UNPACK32_BITS 25
#define AOSI_UNPACK64_BITS 56

/* They may read this many bytes past the last field. */
#define AOSI_UNPACK_OVERREAD 16

/* For tests: keeps to the loops for any processor. */
extern bool aosi_bulk_is_portable;

/* out = base + field, for fields packed lowest bit first.  Returns whether none is above `limit`.
 */
extern bool aosi_unpack32(const uint8_t *bytes, unsigned bits, uint32_t count, uint32_t base,
						  uint32_t limit, uint32_t *out);
extern bool aosi_unpack64(const uint8_t *bytes, unsigned bits, uint32_t count, uint64_t base,
						  uint64_t limit, uint64_t *out);

/* out = letters[field], for 1 to 7 bits.  Keeps within whole groups of 8 fields, and 128 letters.
 */
extern void aosi_unpack_letters(const uint8_t *bytes, unsigned bits, size_t count,
								const uint8_t *letters, uint8_t *out);

/* To codes of 1, 2, 4 or 8 bytes. */
extern void aosi_narrow32(const uint32_t *in, size_t count, uint32_t width, void *codes);
extern void aosi_narrow64(const uint64_t *in, size_t count, uint32_t width, void *codes);

/* out = table[code], for codes of 1, 2 or 4 bytes. */
extern void aosi_look_up(const void *codes, uint32_t width, size_t count, const uint32_t *table,
						 uint32_t *out);

/* out = (base + code * stride) / divisor as floats of `length` bytes, for codes below 2^31. */
typedef struct AosiScaling
{
	double base;
	double stride;
	double divisor;
	uint32_t length;
} AosiScaling;

extern void aosi_scale(const void *codes, uint32_t width, size_t count, AosiScaling scaling,
					   void *out);

#endif
