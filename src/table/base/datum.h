/*
 * Between PostgreSQL's datums and aosi's physical values.
 */
#ifndef AOSI_TABLE_BASE_DATUM_H
#define AOSI_TABLE_BASE_DATUM_H

#include "access/tupdesc.h"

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

#endif
