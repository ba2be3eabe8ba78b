/*
 * SQL's aggregates in terms of the kernel's accumulators: which have kernels,
 * and what each needs.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_FUNCTION_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_FUNCTION_H

#include "nodes/parsenodes.h"
#include "utils/sortsupport.h"

#include "kernel/operator/aggregate/sink.h"
#include "query/base/scalar.h"

typedef enum AosiFunctionKind
{
	AOSI_FUNCTION_COUNT,
	AOSI_FUNCTION_SUM,
	AOSI_FUNCTION_AVERAGE,
	AOSI_FUNCTION_EXTREME,
	AOSI_FUNCTION_VARIANCE,
	AOSI_FUNCTION_REGRESSION,
	AOSI_FUNCTION_PERCENTILE,

	/* Worked out from the distinct values, in their order. */
	AOSI_FUNCTION_MODE,
	AOSI_FUNCTION_STRING,
	AOSI_FUNCTION_ARRAY
} AosiFunctionKind;

typedef struct AosiFunction
{
	AosiFunctionKind kind;
	AosiAccumulatorKind accumulator;
	Expr *argument; /* NULL for count(*) */
	Expr *partner;  /* the second argument, if there is one */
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

	FmgrInfo final;         /* of a regression */
	SortGroupClause *order; /* of distinct values */

	/* Set by the executor. */
	int states[2];        /* its accumulators; the second sums squares, or counts NULLs */
	int first_quantile;   /* among those of its accumulator */
	AosiSymbols *symbols; /* of the argument */
	SortSupportData sorting;
} AosiFunction;

/* Returns NULL, or why the aggregate has no kernel. */
extern const char *aosi_describe_aggregate(Aggref *aggregate, AosiFunction *function);

/* Returns NULL, or why rows cannot be told apart by an expression of this type. */
extern const char *aosi_check_key(Oid type, Oid equality, Oid collation);

#endif
