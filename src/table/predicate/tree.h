/*
 * The inside of a predicate, for the files that build and use it.
 *
 * It is a tree of AND and OR over tests of one column each.  NOT is pushed into
 * the tests, so a node only ever asks whether a row passes, and NULL and false
 * need not be told apart.
 */
#ifndef AOSI_TABLE_PREDICATE_TREE_H
#define AOSI_TABLE_PREDICATE_TREE_H

#include "fmgr.h"

#include "table/predicate/filter.h"
#include "table/predicate/span.h"

/* Numerics with more decimal places than this are not judged by their bounds. */
#define AOSI_MAX_TEST_SCALE 18

/* A column's operator with constants, which is safe to call on any value of the column. */
typedef struct AosiOperatorCall
{
	FmgrInfo function;
	Oid collation;
	bool column_on_right;
	bool any; /* of the constants, or else all */
	bool negated;
	int count;
	Datum *constants;
} AosiOperatorCall;

typedef struct AosiTest
{
	AttrNumber attnum;
	AosiType type;
	AosiFamily family;
	bool null_passes;

	/* What it says of other values.  With SOME, the fields below may say more. */
	AosiMatch not_null;

	AosiComparison *comparison;
	AosiPassing *passing[AOSI_MAX_TEST_SCALE + 1]; /* the comparison's, by scale, once needed */
	AosiOperatorCall *call;

	/*
	 * If set, no value passes but these.  Those passed by value are given as
	 * positions.  Others are canonical and in aosi_value_order(), and all pass.
	 */
	AosiValue *values;
	int value_count;
	Bitmapset *buckets; /* those of the values, among `bucket_count` */
	int64 bucket_count;

	/* Unless it is empty, no string passes that lacks this; with `folds`, in any case. */
	AosiValue substring;
	bool folds;
} AosiTest;

typedef struct AosiClause
{
	enum
	{
		AOSI_CLAUSE_FIXED,
		AOSI_CLAUSE_AND,
		AOSI_CLAUSE_OR,
		AOSI_CLAUSE_TEST
	} kind;
	AosiMatch match; /* FIXED; SOME for a qual that is not understood */
	List *children;
	AosiTest *test;
} AosiClause;

struct AosiPredicate
{
	MemoryContext context;
	AosiClause *root;
	bool asks_sieves; /* some test has `values` or a `substring` */
};

/* An expression that is a column, perhaps under functions that keep its order. */
typedef struct AosiOperand
{
	Form_pg_attribute column;
	List *steps;     /* AosiTimeSteps, the outermost first */
	bool is_plain;   /* its datum is the column's */
	bool is_ordered; /* its positions are the column's, after the steps */
} AosiOperand;

/* operand operator ANY or ALL (constants), or with `negated` the opposite.  None is NULL. */
typedef struct AosiCondition
{
	AosiOperand operand;
	Oid operand_type;
	Oid constant_type;
	Oid operator;
	AosiOperatorCall call; /* its function is not looked up yet */
} AosiCondition;

/* A test that knows nothing but that NULL fails. */
extern AosiTest *aosi_test_make(Form_pg_attribute column);
extern AosiTest *aosi_test_of_condition(const AosiCondition *condition);

/* Sets the test's `substring`, if the call on its column matches a pattern that has one. */
extern void aosi_test_find_substring(AosiTest *test, Oid function, const AosiOperatorCall *call);

extern AosiTimeStep *aosi_time_step(int kind, AosiCalendarUnit unit, pg_tz *zone);

/* NULL if the test has no comparison, or the scale is too large. */
extern const AosiPassing *aosi_test_passing(const AosiPredicate *predicate, AosiTest *test,
											int scale);

/* The aosi_value_hash() of one of the test's `values`. */
static inline uint64
aosi_test_value_hash(const AosiTest *test, int index)
{
	return aosi_type_by_value(test->type) ? aosi_position_hash(test->values[index].integer)
										  : aosi_value_hash(test->type, test->values[index]);
}

/* For qsort() and bsearch() of values passed by reference. */
extern int aosi_value_order(const void *a, const void *b);

#endif
