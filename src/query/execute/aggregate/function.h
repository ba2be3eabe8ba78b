/*
 * SQL's aggregates in terms of the kernel's accumulators: which have kernels,
 * and what each needs.  Any other keeps its rows, for PostgreSQL to aggregate.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_FUNCTION_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_FUNCTION_H

#include "nodes/parsenodes.h"
#include "utils/sortsupport.h"

#include "kernel/operator/aggregate/aggregation.h"
#include "query/base/scalar.h"

typedef enum AosiFunctionKind
{
	AOSI_FUNCTION_COUNT,
	AOSI_FUNCTION_SUM,
	AOSI_FUNCTION_AVERAGE,
	AOSI_FUNCTION_EXTREME,
	AOSI_FUNCTION_BITS,
	AOSI_FUNCTION_FIRST,
	AOSI_FUNCTION_APPROXIMATE,
	AOSI_FUNCTION_VARIANCE,
	AOSI_FUNCTION_REGRESSION,
	AOSI_FUNCTION_PERCENTILE,
	AOSI_FUNCTION_MODE,
	AOSI_FUNCTION_STRING,
	AOSI_FUNCTION_ARRAY,
	AOSI_FUNCTION_OTHER
} AosiFunctionKind;

typedef struct AosiFunction
{
	Aggref *aggregate;
	AosiFunctionKind kind;
	AosiAccumulatorKind accumulator;
	Expr *argument; /* NULL for count(*) */
	Expr *partner;  /* the second argument, if there is one */
	AosiValueType argument_type;
	AosiValueType type;
	bool is_distinct;
	bool is_max;    /* or, of a percentile, descending; or the last, not the first */
	bool is_sample; /* not of the population */
	bool is_root;   /* a standard deviation */
	AosiBits bits;

	/* Of a percentile. */
	bool is_continuous;
	bool is_array;
	int fraction_count;
	double *fractions;

	FmgrInfo final;         /* of floats, whose state is an array of them */
	SortGroupClause *order; /* of distinct values */

	/* Set by the executor. */
	int states[2]; /* its accumulators; the second sums squares, or counts NULLs */
	SortSupportData sorting;
	List *direct_vars;   /* those of its direct arguments */
	List *direct_states; /* the accumulators that keep them */
	List *fields;        /* of its records */
	List *sort_keys;     /* their order, as keys are in plan.h */
	bool sorts_in_kernel;
	struct AosiRows *rows; /* these two are made on first use */
	struct AosiInvocation *invocation;
} AosiFunction;

/* Returns NULL, or why the aggregate has to stay with PostgreSQL. */
extern const char *aosi_describe_aggregate(Aggref *aggregate, AosiFunction *function);

/* Whether it is (array_agg(x ORDER BY k))[1] of a kind that a scan tuple can have as one column. */
extern bool aosi_is_first_element(Node *expr);

extern bool aosi_is_first_or_last(Aggref *aggregate);

/* An aggregate's ORDER BY, as keys are in plan.h. */
extern List *aosi_aggregate_order(Aggref *aggregate);

/* Sets all but the field's place.  Returns false if only PostgreSQL can compare by the key. */
extern bool aosi_describe_sort_key(List *key, AosiSortField *field);

/* Returns NULL, or why rows cannot be told apart by an expression of this type. */
extern const char *aosi_check_key(Oid type, Oid equality, Oid collation);

#endif
