/*
 * Sorting a segment's rows by its columns.
 *
 * The order is physical, so it needs no type's operators: numbers go as their
 * zones have them, and all else by its bytes.  Any thread may sort.
 */
#ifndef AOSI_VECTOR_ORDER_H
#define AOSI_VECTOR_ORDER_H

#include "vector/vector.h"

#define AOSI_MAX_ORDER_KEYS 8

typedef struct AosiRowKey
{
	uint16_t column;
	bool descending;
	bool nulls_first;
} AosiRowKey;

typedef struct AosiRowOrder
{
	int count;
	AosiRowKey keys[AOSI_MAX_ORDER_KEYS];
} AosiRowOrder;

/* Sorts a list of all rows of a vector just built.  It is stable, so the last key goes first. */
extern AosiStatus aosi_order_rows(const AosiVector *vector, AosiRowKey key, uint32_t *rows,
								  AosiScratch *scratch);

/* The order of a DICTIONARY vector's values: as memcmp(), and a prefix first. */
extern int aosi_order_bytes(AosiValue a, AosiValue b);

/* Whether an INT vector could be a permutation by its zone: all values are rows of it. */
static inline bool
aosi_holds_rows(const AosiZone *zone, uint32_t rows)
{
	return zone->kind == AOSI_VECTOR_INT && zone->null_count == 0 && zone->min == 0 &&
		   zone->max == (int64_t) rows - 1;
}

/* The inverse of a permutation of a vector's rows.  Any other vector is AOSI_CORRUPT. */
extern AosiStatus aosi_order_invert(const AosiVector *vector, AosiScratch *scratch,
									AosiVector **result);

/* Whether the values rise or fall throughout, with any NULLs at one end. */
extern bool aosi_is_in_order(const AosiVector *vector);

#endif
