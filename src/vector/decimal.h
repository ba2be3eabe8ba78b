/*
 * Between a numeric's payload and a scaled integer: number = value / 10^scale.
 *
 * Whatever aosi_decimal_from_numeric() accepts comes back from
 * aosi_decimal_to_numeric() byte for byte.
 */
#ifndef AOSI_VECTOR_DECIMAL_H
#define AOSI_VECTOR_DECIMAL_H

#include "vector/vector.h"

/* A value has no more digits than this, and no scale is larger. */
#define AOSI_DECIMAL_DIGITS 18

extern const int64_t aosi_powers_of_ten[AOSI_DECIMAL_DIGITS + 1];

/* `scale` becomes the display scale.  Returns false for NaN, infinities and too many digits. */
extern bool aosi_decimal_from_numeric(const uint8_t *payload, size_t size, int64_t *value,
									  int *scale);

/* Takes any value, and a scale up to AOSI_DECIMAL_DIGITS.  Returns the payload's size. */
extern uint32_t aosi_decimal_to_numeric(int64_t value, int scale,
										uint8_t payload[AOSI_DECIMAL_BYTES]);

#endif
