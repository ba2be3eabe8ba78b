/*
 * Windows that only add totals of whole partitions.
 *
 * Those need no sort: the input is aggregated, and joined to its groups.  An input
 * that is a table with harmless conditions is scanned twice, and any other is kept.
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "query/algebra/steps.h"
#include "query/base/expression.h"
#include "query/base/scalar.h"
#include "query/base/versions.h"

/* Each takes two of a join's keys. */
#define MAX_KEYS 8

/* The columns of a rel, and those of its double. */
typedef struct Doubles
{
	List *columns;
	List *fellows;
} Doubles;

/* The order of its rows does not matter, but to the rounding of floats. */
static bool
is_total(const WindowFunc *function)
{
	static const char *const names[] = {"sum", "avg", "min", "max"};
	const char *name = get_func_name(function->winfnoid);

	/* Without the right to it, the window raises the error in PostgreSQL's words. */
	if (!function->winagg || function->winfnoid >= FirstGenbkiObjectId ||
		aosi_function_aclcheck(function->winfnoid) != ACLCHECK_OK)
		return false;
	for (int i = 0; i < lengthof(names); i++)
		if (strcmp(name, names[i]) == 0)
			return aosi_value_type(function->wintype).lane != AOSI_LANE_BYTES;
	return strcmp(name, "count") == 0;
}

/* A join tells values apart by how they are written. */
static bool
is_written_alike(List *key)
{
	const Var *column = (Var *) aosi_key_expr(key);
	Oid equality = aosi_key_clause(key)->eqop;

	return aosi_equality_is_bitwise(equality, column->varcollid) ||
		   (aosi_equality_is_padded(equality, column->varcollid) && column->vartypmod >= 0);
}

static bool
has_only_totals(const AosiRel *window, AosiDemand demand)
{
	int options = ((WindowAgg *) window->plan)->frameOptions;
	int unbounded = FRAMEOPTION_START_UNBOUNDED_PRECEDING | FRAMEOPTION_END_UNBOUNDED_FOLLOWING;
	ListCell *cell;

	if (window->order_keys != NIL || list_length(window->group_keys) > MAX_KEYS ||
		(options & (FRAMEOPTION_EXCLUSION | FRAMEOPTION_START_OFFSET | FRAMEOPTION_END_OFFSET)) !=
			0 ||
		((options & FRAMEOPTION_ROWS) != 0 && (options & unbounded) != unbounded))
		return false;
	foreach (cell, window->group_keys)
		if (!is_written_alike(lfirst(cell)))
			return false;
	foreach (cell, window->exprs)
	{
		const WindowFunc *function = lfirst(cell);

		if (!is_total(function) ||
			(demand.may_stop_early &&
			 !aosi_is_harmless((Node *) list_make2(function->args, function->aggfilter))))
			return false;
	}
	return true;
}

static Aggref *
as_aggregate(const WindowFunc *function)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(function->winfnoid));
	Aggref *aggregate = makeNode(Aggref);

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", function->winfnoid);
	aggregate->aggtranstype = ((Form_pg_aggregate) GETSTRUCT(tuple))->aggtranstype;
	ReleaseSysCache(tuple);
	if (IsPolymorphicType(aggregate->aggtranstype))
		aggregate->aggtranstype = function->wintype;
	aggregate->aggfnoid = function->winfnoid;
	aggregate->aggtype = function->wintype;
	aggregate->aggcollid = function->wincollid;
	aggregate->inputcollid = function->inputcollid;
	if (function->args != NIL)
		aggregate->aggargtypes = list_make1_oid(exprType(linitial(function->args)));
	aggregate->args = aosi_target_list(function->args);
	aggregate->aggfilter = function->aggfilter;
	aggregate->aggstar = function->winstar;
	aggregate->aggkind = AGGKIND_NORMAL;
	aggregate->location = -1;
	return aggregate;
}

static bool
is_cheap_to_repeat(const AosiRel *rel)
{
	for (; rel->kind == AOSI_REL_FILTER || rel->kind == AOSI_REL_PROJECT; rel = rel->outer)
		if (!aosi_is_harmless((Node *) rel->exprs))
			return false;
	return rel->kind == AOSI_REL_SCAN && IsA(rel->plan, CustomScan);
}

static void *
doubled(void *expr, const Doubles *doubles)
{
	return aosi_replace_columns(expr, doubles->columns, doubles->fellows);
}

static AosiRel *
repeat(AosiPlanner *planner, const AosiRel *rel, Doubles *doubles)
{
	AosiRel *copy = aosi_copy_rel(rel);

	if (rel->kind != AOSI_REL_SCAN)
	{
		copy->outer = repeat(planner, rel->outer, doubles);
		copy->exprs = doubled(rel->exprs, doubles);
	}
	copy->columns = aosi_new_columns(planner, rel->columns);
	doubles->columns = list_concat(doubles->columns, rel->columns);
	doubles->fellows = list_concat(doubles->fellows, copy->columns);
	return copy;
}

AosiRel *
aosi_join_totals(AosiPlanner *planner, AosiRel *window, AosiDemand demand)
{
	AosiRel *rows = window->outer;
	Doubles doubles = {0};
	AosiRel *again;
	ListCell *cell;

	if (!has_only_totals(window, demand))
		return window;
	if (is_cheap_to_repeat(rows))
		again = repeat(planner, rows, &doubles);
	else
	{
		AosiShared *shared = aosi_share(planner, rows, "window");

		doubles.columns = aosi_add_columns(NIL, list_make2(window->exprs, window->group_keys));
		doubles.fellows = aosi_new_columns(planner, doubles.columns);
		again = aosi_shared_rel(shared, doubles.columns, doubles.fellows);
		rows = aosi_stand_in(shared);
	}

	AosiRel *totals = aosi_group_rel(again, doubled(window->group_keys, &doubles));
	AosiRel *join = aosi_join_rel(AOSI_JOIN_INNER, rows, totals, NIL);

	totals->columns = window->columns;
	foreach (cell, window->exprs)
		totals->exprs = lappend(totals->exprs, as_aggregate(doubled(lfirst(cell), &doubles)));

	/* There are no more groups than rows, so the join is to keep those. */
	totals->rows = window->group_keys != NIL ? sqrt(rows->rows) : 1;
	foreach (cell, window->group_keys)
		join->pairs =
			lappend(join->pairs, list_make2(aosi_key_expr(lfirst(cell)),
											doubled(aosi_key_expr(lfirst(cell)), &doubles)));
	return join;
}
