/*
 * Between PostgreSQL's datums and aosi's physical values.
 */
#ifndef AOSI_TABLE_BASE_DATUM_H
#define AOSI_TABLE_BASE_DATUM_H

#include "access/tupdesc.h"
#include "catalog/pg_type_d.h"

#include "vector/value.h"

/* The physical type of a column; a domain has that of its base type. */
extern AosiType aosi_attribute_type(Form_pg_attribute attribute);

/* Detoasts into the current memory context if it must; else points into the datum. */
extern AosiValue aosi_datum_to_value(AosiType type, Datum datum, bool isnull);

/* `value` is not NULL.  What is passed by reference is copied to the current memory context. */
extern Datum aosi_value_to_datum(AosiType type, AosiValue value);

/*
 * Whether stored values can be datums of a column.  If not, the column was
 * dropped, or they belong to one whose ADD COLUMN was rolled back.
 */
extern bool aosi_type_fits(AosiType stored, Form_pg_attribute attribute);

/* Copying more than this takes longer than lending it. */
#define AOSI_LENT_BYTES 4096

/* Functions of arrays and rows take any expanded datum for one of their own kind. */
static inline bool
aosi_is_worth_lending(Oid type, AosiValue value)
{
	return value.size > AOSI_LENT_BYTES &&
		   (type == TEXTOID || type == VARCHAROID || type == BYTEAOID || type == JSONBOID ||
			type == JSONOID);
}

/* A read-only expanded datum, which is copied only if it is used.  The bytes must outlast it. */
extern Datum aosi_lend_value(AosiValue value);

#endif
