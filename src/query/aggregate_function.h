/*
 * SQL's aggregates in terms of the kernel's accumulators: which have kernels,
 * what each needs, and how its result is worked out at the end.
 */
#ifndef AOSI_QUERY_AGGREGATE_FUNCTION_H
#define AOSI_QUERY_AGGREGATE_FUNCTION_H

#include "nodes/primnodes.h"

#include "kernel/aggregation.h"
#include "query/scalar.h"

typedef enum AosiFunctionKind
{
	AOSI_FUNCTION_COUNT,
	AOSI_FUNCTION_SUM,
	AOSI_FUNCTION_AVERAGE,
	AOSI_FUNCTION_EXTREME,
	AOSI_FUNCTION_VARIANCE,
	AOSI_FUNCTION_PERCENTILE
} AosiFunctionKind;

typedef struct AosiFunction
{
	AosiFunctionKind kind;
	AosiAccumulatorKind accumulator;
	Expr *argument; /* NULL for count(*) */
	AosiValueType argument_type;
	AosiValueType type;
	bool is_distinct;
	bool is_max;    /* or, of a percentile, descending */
	bool is_sample; /* not of the population */
	bool is_root;   /* a standard deviation */

	/* Of a percentile. */
	bool is_continuous;
	bool is_array;
	int fraction_count;
	double *fractions;

	/* Set by the executor. */
	int states[2];      /* its accumulators; the second sums squares */
	int first_quantile; /* among those of its accumulator */
} AosiFunction;

/* Returns NULL, or why the aggregate has no kernel. */
extern const char *aosi_describe_aggregate(Aggref *aggregate, AosiFunction *function);

/* Returns NULL, or why rows cannot be told apart by an expression of this type. */
extern const char *aosi_check_key(Oid type, Oid equality, Oid collation);

/* For what aosi_group_result() cannot give.  Leaks into the current memory context. */
extern Datum aosi_finish_aggregate(const AosiFunction *function, const AosiGroups *groups, int row,
								   bool *isnull);

#endif
