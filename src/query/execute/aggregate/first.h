/*
 * aosi.first() and aosi.last() as PostgreSQL computes them.  Of rows whose keys
 * are equal, the one takes the earliest and the other the latest.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_FIRST_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_FIRST_H

#include "fmgr.h"

/* The transition functions, by which the aggregates are known. */
extern PGDLLEXPORT Datum aosi_first_step(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum aosi_last_step(PG_FUNCTION_ARGS);

#endif
