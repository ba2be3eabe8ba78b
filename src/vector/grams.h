/*
 * Gram sieves: bitmaps that say no string of a vector holds a substring, so that
 * a search for a rare token can skip segments.  Like other sieves they are
 * derived from vectors and never stored.
 *
 * A gram is a run of bytes of one length.  Short ones tell words apart.  They
 * all occur in a segment of numbers or hexadecimal ids, for which there are long ones.
 */
#ifndef AOSI_VECTOR_GRAMS_H
#define AOSI_VECTOR_GRAMS_H

#include "vector/vector.h"

#define AOSI_SHORT_GRAM 3
#define AOSI_LONG_GRAM 6

typedef struct AosiGrams AosiGrams;

/* For a DICTIONARY vector.  Sets a flag in `used`, which is zeroed, for each entry that a row has.
 */
extern size_t aosi_grams_size(const AosiVector *vector, int length, bool *used);

/* Fills so many bytes at `memory`, which is aligned to 8. */
extern void aosi_grams_build(const AosiVector *vector, int length, const bool *used, size_t size,
							 void *memory);

/* With `folds`, ASCII letters match in either case, and any other character may match anything. */
extern bool aosi_grams_may_hold(const AosiGrams *grams, AosiValue substring, bool folds);

#endif
