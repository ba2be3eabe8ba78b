/*
 * The records that a group has kept for an aggregate, as rows of datums.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_ROWS_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_ROWS_H

#include "query/execute/aggregate/function.h"

typedef struct AosiRows AosiRows;

extern AosiRows *aosi_rows_create(const AosiFunction *function, MemoryContext context);

/*
 * With `in_order` they come by the function's sort keys, and then by their places.
 * They are read to their end before the current memory context is reset.
 */
extern void aosi_rows_open(AosiRows *rows, AosiGroups *groups, const AosiAccumulator *accumulator,
						   const AosiList *list, bool in_order);

/* Gives a value for each field.  They last until the next call. */
extern bool aosi_rows_next(void *context, Datum *values, bool *isnull);

/* What is passed by reference is copied to the current memory context. */
extern Datum aosi_field_datum(const AosiValueType *type, const AosiField *field, bool *isnull);

#endif
