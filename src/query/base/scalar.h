/*
 * SQL types as lanes hold them, and values between datums and lanes.
 */
#ifndef AOSI_QUERY_BASE_SCALAR_H
#define AOSI_QUERY_BASE_SCALAR_H

#include "kernel/expression/program.h"

typedef struct AosiValueType
{
	Oid base; /* of a domain */
	AosiLaneType lane;
	AosiType physical;
} AosiValueType;

extern AosiValueType aosi_value_type(Oid type);

/* Whether a type's values compare as their lanes do, as signed integers. */
extern bool aosi_type_orders_as_integer(Oid base);

/* Whether an equality operator holds exactly when two lanes have the same word. */
extern bool aosi_equality_is_bitwise(Oid operator, Oid collation);

/* The same, but for spaces at the end. */
extern bool aosi_equality_is_padded(Oid operator, Oid collation);

/* Both may leak into the current memory context.  With `symbols`, bytes are its symbols. */
extern AosiScalar aosi_datum_to_scalar(const AosiValueType *type, AosiSymbols *symbols, Datum datum,
									   bool isnull);
extern Datum aosi_scalar_to_datum(const AosiValueType *type, AosiSymbols *symbols,
								  const AosiScalar *scalar);

extern Datum aosi_number_to_datum(const AosiNumber *number);

#endif
