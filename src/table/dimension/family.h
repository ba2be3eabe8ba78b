/*
 * Families: what aosi knows about the meaning of a column's values.
 *
 * A family maps its values to 64-bit positions, in such a way that a smaller
 * position means a smaller value.  Keys, zones and the constants of quals are
 * all compared as positions.
 */
#ifndef AOSI_TABLE_DIMENSION_FAMILY_H
#define AOSI_TABLE_DIMENSION_FAMILY_H

#include "vector/value.h"

/* These numbers, and the types that each stands for, are part of the disk format. */
typedef enum AosiFamily
{
	AOSI_FAMILY_OTHER = 0, /* has no positions */
	AOSI_FAMILY_INTEGER = 1,
	AOSI_FAMILY_FLOAT = 2,
	AOSI_FAMILY_NUMERIC = 3,
	AOSI_FAMILY_DATE = 4,
	AOSI_FAMILY_TIMESTAMP = 5,
	AOSI_FAMILY_TIMESTAMPTZ = 6,
	AOSI_FAMILY_TEXT = 7,    /* many values to a position; ordered only under the C collation */
	AOSI_FAMILY_BINARY = 8,  /* bytea and uuid; many values to a position */
	AOSI_FAMILY_ORDINAL = 9, /* boolean, time and money */
	AOSI_FAMILY_NOMINAL = 10 /* enums, oid and "char"; positions serve equality only */
} AosiFamily;

/* Finite numerics have positions of at most this size. */
#define AOSI_NUMERIC_FAR (INT64CONST(4000000000000000000) + 1)

/* A domain has the family of its base type. */
extern AosiFamily aosi_type_family(Oid type);

static inline bool
aosi_family_is_time(AosiFamily family)
{
	return family >= AOSI_FAMILY_DATE && family <= AOSI_FAMILY_TIMESTAMPTZ;
}

/* For a value passed by value, or of the family TEXT or BINARY. */
extern int64 aosi_value_position(AosiType type, AosiValue value);

/*
 * A numeric's position at a scale: twice its value times 10^scale if that is
 * whole, and otherwise the odd number that stands for all values between two
 * such.  The infinities and NaN lie at the ends.
 */
extern int64 aosi_numeric_position(Datum numeric, int scale);

/* As aosi_datum_to_value(), but equal floats and equal numerics give the same bytes. */
extern AosiValue aosi_canonical_value(AosiType type, Datum datum);

/* Hashes a canonical value.  Buckets depend on it, so it is part of the disk format. */
extern uint64 aosi_value_hash(AosiType type, AosiValue value);
extern uint64 aosi_position_hash(int64 position);

#endif
