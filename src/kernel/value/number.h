/*
 * Numerics of up to 37 digits, with PostgreSQL's rules for scale and rounding.
 *
 * A function returns false if it cannot give the exact result: an operand is
 * opaque, the result is too long, or PostgreSQL would raise an error.
 */
#ifndef AOSI_KERNEL_VALUE_NUMBER_H
#define AOSI_KERNEL_VALUE_NUMBER_H

#include "kernel/simd/loops.h"

#define AOSI_NUMBER_DIGITS 37

/* Doubles hold integers up to this, and powers of ten up to that, exactly. */
#define AOSI_MAX_EXACT_REAL (INT64_C(1) << 53)
#define AOSI_MAX_EXACT_POWER 22

/* Room for the payload of any number that is not opaque. */
#define AOSI_NUMBER_BYTES 32

typedef struct AosiNumber
{
	AosiInt128 value; /* the number times 10^scale */
	int32_t scale;    /* also the display scale; at most AOSI_NUMBER_DIGITS */

	/* If set, the number is opaque: only its payload is known, which may be NaN's. */
	uint32_t size;
	const uint8_t *payload;
} AosiNumber;

extern const AosiInt128 aosi_number_powers[AOSI_NUMBER_DIGITS + 1];

static inline bool
aosi_number_fits_word(const AosiNumber *number)
{
	return number->payload == NULL && number->value == (int64_t) number->value;
}

/* An opaque result points at `payload`. */
extern AosiNumber aosi_number_from_payload(const uint8_t *payload, uint32_t size);

/* Returns the size. */
extern uint32_t aosi_number_to_payload(const AosiNumber *number,
									   uint8_t payload[AOSI_NUMBER_BYTES]);

extern bool aosi_number_calculate(AosiArithmetic operation, const AosiNumber *a,
								  const AosiNumber *b, AosiNumber *result);

/* Neither is opaque.  Returns -1, 0 or 1. */
extern int aosi_number_compare(const AosiNumber *a, const AosiNumber *b);

extern bool aosi_number_round(const AosiNumber *number, int scale, AosiRounding rounding,
							  AosiNumber *result);

extern bool aosi_number_to_real(const AosiNumber *number, double *result);

/* The same for all numbers that are equal, opaque or not. */
extern int64_t aosi_number_hash(const AosiNumber *number);

/*
 * The one form of all numbers that are equal, with no zeros at the end of its
 * fraction.  For an opaque one, `buffer` has room for AOSI_NUMBER_BYTES more.
 */
extern AosiNumber aosi_number_shortest(const AosiNumber *number, uint8_t *buffer);

/* One word for all numbers that are equal: the shortest value, times this, plus its scale. */
#define AOSI_KEY_SCALES 64
extern bool aosi_number_to_key(const AosiNumber *number, int64_t *key);

#endif
