/*
 * Sieves: small filters that say a vector surely lacks a value, so that an
 * equality can skip segments of a column that is not sorted.  They are derived
 * from vectors and never stored.
 */
#ifndef AOSI_VECTOR_SIEVE_H
#define AOSI_VECTOR_SIEVE_H

#include "vector/vector.h"

typedef struct AosiSieve AosiSieve;

/* What a search wants of some row: a whole value, or a substring as grams.h has it. */
typedef struct AosiSought
{
	AosiValue value;
	bool is_substring;
	bool folds;
} AosiSought;

extern size_t aosi_sieve_size(const AosiVector *vector);

/* `memory` is aligned to 64.  The sieve does not point into the vector. */
extern AosiSieve *aosi_sieve_build(const AosiVector *vector, void *memory);

/* `value` is of the vector's type, which is of class INT, FIXED or BYTES.  Equality is bitwise. */
extern bool aosi_sieve_may_contain(const AosiSieve *sieve, AosiValue value);

#endif
