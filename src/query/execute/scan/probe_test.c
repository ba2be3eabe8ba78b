/*
 * Tests of the zones, sieves and grams of jsonb subcolumns.
 */
#include "postgres.h"

#include "access/nbtree.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"
#include "utils/typcache.h"

#include "query/compile/json_path.h"
#include "query/execute/scan/probe_test.h"
#include "table/base/datum.h"
#include "vector/sieve.h"

/* Some row's value is not NULL, and with a strategy it compares so with `bound`. */
typedef struct ProbeTest
{
	AttrNumber column;
	AttrNumber rest; /* nothing is known of the rows that this one has */
	Oid type;
	int strategy;
	Datum bound;
	FmgrInfo compare; /* for integers and numerics */
	bool is_search;
	AosiSought sought;
} ProbeTest;

/* For COALESCE(x, call), where the call is strict and of a subcolumn: that subcolumn.  Else 0. */
static AttrNumber
rest_of(const AosiCompiler *compiler, Expr *expr)
{
	if (!IsA(expr, CoalesceExpr) || list_length(((CoalesceExpr *) expr)->args) != 2)
		return InvalidAttrNumber;

	Expr *call = lsecond(((CoalesceExpr *) expr)->args);
	List *args = NIL;
	Oid function = aosi_called_function(call, &args);
	Expr *rest = args != NIL && func_strict(function) ? linitial(args) : NULL;

	if (IsA(call, CoerceViaIO) && ((CoerceViaIO *) call)->resulttype < FirstGenbkiObjectId)
		rest = ((CoerceViaIO *) call)->arg;
	return rest != NULL && aosi_is_subcolumn(compiler, rest) ? ((Var *) rest)->varattno
															 : InvalidAttrNumber;
}

/* For a subcolumn, or a cast as it is rewritten.  Else NULL. */
static ProbeTest *
test_of(const AosiCompiler *compiler, Expr *expr)
{
	ProbeTest test = {.rest = rest_of(compiler, expr), .type = exprType((Node *) expr)};

	if (test.rest != InvalidAttrNumber)
		expr = linitial(((CoalesceExpr *) expr)->args);
	if (!aosi_is_subcolumn(compiler, expr))
		return NULL;
	test.column = ((Var *) expr)->varattno;
	return memcpy(palloc(sizeof(ProbeTest)), &test, sizeof(ProbeTest));
}

static void
add_bound(AosiCompiler *compiler, OpExpr *comparison, ProbeTest *test)
{
	Expr *bound = lsecond(comparison->args);
	const AosiMatchOperator *match = aosi_match_operator(comparison->opfuncid);
	Oid type = test->type;

	if (!aosi_known_value(compiler, bound, &test->bound))
		return;
	if (match != NULL && !match->is_negated)
	{
		test->sought =
			(AosiSought){aosi_required_substring(match, comparison->inputcollid, test->bound), true,
						 match->folds};
		test->is_search = test->sought.value.size > 0;
	}
	else if (comparison->opfuncid == F_TEXTEQ && OidIsValid(comparison->inputcollid) &&
			 get_collation_isdeterministic(comparison->inputcollid))
	{
		AosiJson text = aosi_json_of_text(test->bound);

		test->bound = Int64GetDatum(aosi_bytes_order(text.data, text.size));
		test->strategy = BTEqualStrategyNumber;
		test->sought.value =
			(AosiValue){.data = memcpy(palloc(text.size), text.data, text.size), .size = text.size};
		test->is_search = true;
	}
	else if (type == INT2OID || type == INT4OID || type == INT8OID || type == NUMERICOID)
	{
		Oid family = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
		Oid compare = get_opfamily_proc(family, type, exprType((Node *) bound), BTORDER_PROC);

		if (!OidIsValid(compare))
			return;
		test->strategy = get_op_opfamily_strategy(comparison->opno, family);
		fmgr_info(compare, &test->compare);
		test->is_search = test->strategy == BTEqualStrategyNumber && type != NUMERICOID;
		if (test->is_search)
			test->sought.value = aosi_datum_to_value(
				(AosiType){AOSI_CLASS_INT, get_typlen(exprType((Node *) bound))}, test->bound,
				false);
	}
}

static List *
add_tests(AosiCompiler *compiler, Expr *qual, List *tests)
{
	ProbeTest *test = NULL;
	List *args = NIL;
	Oid function = aosi_called_function(qual, &args);
	ListCell *cell;

	if (is_andclause(qual))
	{
		foreach (cell, ((BoolExpr *) qual)->args)
			tests = add_tests(compiler, lfirst(cell), tests);
	}
	else if (IsA(qual, BooleanTest) && ((BooleanTest *) qual)->booltesttype == IS_TRUE)
		return add_tests(compiler, ((BooleanTest *) qual)->arg, tests);
	else if (IsA(qual, NullTest) && ((NullTest *) qual)->nulltesttype == IS_NOT_NULL)
		test = test_of(compiler, ((NullTest *) qual)->arg);
	else if (rest_of(compiler, qual) != InvalidAttrNumber)
	{
		foreach (cell, add_tests(compiler, linitial(((CoalesceExpr *) qual)->args), NIL))
			if (((ProbeTest *) lfirst(cell))->rest == InvalidAttrNumber)
				test = lfirst(cell);
		if (test != NULL)
			test->rest = rest_of(compiler, qual);
	}
	else if (!OidIsValid(function))
	{
		test = test_of(compiler, qual);
		if (test != NULL)
		{
			test->strategy = BTEqualStrategyNumber;
			test->bound = Int64GetDatum(true);
		}
	}
	else if (args != NIL && func_strict(function))
	{
		test = test_of(compiler, linitial(args));
		if (test != NULL && IsA(qual, OpExpr) && list_length(args) == 2)
			add_bound(compiler, (OpExpr *) qual, test);
	}
	return test != NULL ? lappend(tests, test) : tests;
}

List *
aosi_probe_tests(AosiCompiler *compiler, List *quals)
{
	List *tests = NIL;
	ListCell *cell;

	foreach (cell, compiler->scan != NULL ? quals : NIL)
		tests = add_tests(compiler, lfirst(cell), tests);
	return tests;
}

/* Of one end of a zone with the bound. */
static int
compare_end(ProbeTest *test, const AosiZone *zone, int64 end)
{
	if (!OidIsValid(test->compare.fn_oid))
		return (end > DatumGetInt64(test->bound)) - (end < DatumGetInt64(test->bound));
	if (zone->kind == AOSI_VECTOR_INT)
		return DatumGetInt32(FunctionCall2(&test->compare, Int64GetDatum(end), test->bound));

	Numeric number = int64_div_fast_to_numeric(end, zone->scale);
	int order = DatumGetInt32(FunctionCall2(&test->compare, NumericGetDatum(number), test->bound));

	pfree(number);
	return order;
}

static bool
zone_passes(ProbeTest *test, const AosiZone *zone, uint32 rows)
{
	if (zone->null_count == rows)
		return false;
	if (test->strategy == InvalidStrategy ||
		(test->type == NUMERICOID && zone->kind != AOSI_VECTOR_DECIMAL))
		return true;

	int low = compare_end(test, zone, zone->min);
	int high = compare_end(test, zone, zone->max);

	switch (test->strategy)
	{
		case BTLessStrategyNumber:
			return low < 0;
		case BTLessEqualStrategyNumber:
			return low <= 0;
		case BTEqualStrategyNumber:
			return low <= 0 && high >= 0;
		case BTGreaterEqualStrategyNumber:
			return high >= 0;
		default:
			return high > 0;
	}
}

static bool
may_find(AosiScan *scan, int piece, const ProbeTest *test)
{
	return !test->is_search || aosi_scan_may_find(scan, piece, test->column, &test->sought);
}

/* A filter that is in the arena spares reading the subcolumn, from which it is otherwise built. */
static bool
passes(AosiScan *scan, int piece, ProbeTest *test)
{
	uint32 rows = scan->pieces[piece].rows;

	if (test->rest != InvalidAttrNumber &&
		aosi_scan_vector(scan, piece, test->rest)->zone.null_count < rows)
		return true;
	return may_find(scan, piece, test) &&
		   zone_passes(test, &aosi_scan_vector(scan, piece, test->column)->zone, rows) &&
		   may_find(scan, piece, test);
}

bool
aosi_passes_probe_tests(AosiScan *scan, int piece, List *tests)
{
	ListCell *cell;

	foreach (cell, tests)
		if (!passes(scan, piece, lfirst(cell)))
			return false;
	return true;
}

void
aosi_announce_probe_tests(AosiScan *scan, int piece, List *tests)
{
	ListCell *cell;

	foreach (cell, tests)
	{
		const ProbeTest *test = lfirst(cell);

		if (test->rest != InvalidAttrNumber)
			aosi_scan_announce(scan, piece, test->rest);
		if (!may_find(scan, piece, test))
			break;
		aosi_scan_announce(scan, piece, test->column);
	}
}
