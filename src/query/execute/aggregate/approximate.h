/*
 * aosi.approx_count_distinct() as PostgreSQL computes it.  It gives a sketch the
 * same words as the kernels do, and so has the same answer.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_APPROXIMATE_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_APPROXIMATE_H

#include "fmgr.h"

#include "query/base/scalar.h"

/* How the values of a type become words: by their lanes, or by the type's hash function. */
typedef struct AosiPrint
{
	AosiValueType type;
	bool is_padded;
	bool is_hashed;
	FmgrInfo *hash;
	Oid collation;
} AosiPrint;

/* Returns false if they cannot. */
extern bool aosi_describe_print(Oid type, Oid collation, AosiPrint *print);

/* An AosiConverter, for a print that is hashed. */
extern Datum aosi_hash_print(void *print, Datum value);

/* The transition function, by which the aggregate is known. */
extern PGDLLEXPORT Datum aosi_approximate_step(PG_FUNCTION_ARGS);

#endif
