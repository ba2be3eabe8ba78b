/*
 * From a join's rel to its plan node: its keys, its range, and the side to start with.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "kernel/operator/join/index.h"
#include "query/algebra/steps.h"
#include "query/base/expression.h"
#include "query/base/scalar.h"
#include "query/execute/nodes.h"

/* Keeping a side whose unmatched rows are given, or for which bits would not do, costs more. */
#define OUTER_PENALTY 1.5
#define SEMI_PENALTY 3

/* What a kept row takes besides its columns. */
#define ROW_BYTES 24

enum
{
	IN_OUTER = 1,
	IN_INNER = 2
};

static bool
is_binary(const Expr *expr)
{
	return is_opclause(expr) && list_length(((const OpExpr *) expr)->args) == 2;
}

bool
aosi_is_join_key(Expr *condition)
{
	return is_binary(condition) && op_strict(((OpExpr *) condition)->opno) &&
		   op_hashjoinable(((OpExpr *) condition)->opno, exprType(get_leftop(condition))) &&
		   aosi_subplans_in((Node *) condition) == NIL;
}

static bool
is_integer(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

static bool
is_float(Oid type)
{
	return type == FLOAT4OID || type == FLOAT8OID;
}

static bool
find_sides(Node *node, void *sides)
{
	if (node != NULL && IsA(node, Var))
		*(int *) sides |= ((Var *) node)->varno == OUTER_VAR ? IN_OUTER : IN_INNER;
	return node != NULL && expression_tree_walker(node, find_sides, sides);
}

static int
sides_of(Node *expr)
{
	int sides = 0;

	find_sides(expr, &sides);
	return sides;
}

static bool
is_across(Expr *condition)
{
	return sides_of(get_leftop(condition)) * sides_of(get_rightop(condition)) ==
		   IN_OUTER * IN_INNER;
}

static Expr *
as_bigint(Expr *expr)
{
	Oid type = getBaseType(exprType((Node *) expr));

	if (type == INT8OID)
		return expr;
	return (Expr *) makeFuncExpr(type == INT2OID ? F_INT8_INT2 : F_INT8_INT4, INT8OID,
								 list_make1(expr), InvalidOid, InvalidOid, COERCE_IMPLICIT_CAST);
}

/*
 * A bound is evaluated for rows that have no match, so it must not fail.  Small
 * integers are added as bigints; other sums overflow only at the ends of their
 * types.  Returns NULL for anything else that may fail.
 */
static Expr *
safe_bound(Expr *expr)
{
	if (aosi_is_harmless((Node *) expr))
		return expr;
	if (!is_binary(expr) || ((OpExpr *) expr)->opno >= FirstGenbkiObjectId)
		return NULL;

	const char *name = get_opname(((OpExpr *) expr)->opno);
	Expr *a = safe_bound((Expr *) get_leftop(expr));
	Expr *b = safe_bound((Expr *) get_rightop(expr));

	if (a == NULL || b == NULL || (strcmp(name, "+") != 0 && strcmp(name, "-") != 0))
		return NULL;
	if (is_integer(exprType((Node *) expr)) && is_integer(getBaseType(exprType((Node *) a))))
		return aosi_builtin_operation(name, as_bigint(a), as_bigint(b));
	return expr;
}

/* As plan.h has it, or NIL. */
static List *
range_of(Expr *condition)
{
	if (!is_binary(condition) || ((OpExpr *) condition)->opno >= FirstGenbkiObjectId ||
		!is_across(condition))
		return NIL;

	const char *name = get_opname(((OpExpr *) condition)->opno);
	Oid a = getBaseType(exprType(get_leftop(condition)));
	Oid b = getBaseType(exprType(get_rightop(condition)));
	Expr *left = safe_bound((Expr *) get_leftop(condition));
	Expr *right = safe_bound((Expr *) get_rightop(condition));

	if (left == NULL || right == NULL ||
		!((is_integer(a) && is_integer(b)) || (is_float(a) && is_float(b)) ||
		  (a == b && aosi_type_orders_as_integer(a))))
		return NIL;
	if (strcmp(name, "<") == 0 || strcmp(name, "<=") == 0)
		return list_make2(left, right);
	return strcmp(name, ">") == 0 || strcmp(name, ">=") == 0 ? list_make2(right, left) : NIL;
}

/* Of the bounds that go the other way, one that shares an expression, or else the first. */
static List *
find_opposite(List *bounds, List *bound)
{
	List *found = NIL;
	ListCell *cell;

	foreach (cell, bounds)
	{
		List *other = lfirst(cell);

		if (sides_of(linitial(other)) == sides_of(linitial(bound)))
			continue;
		if (equal(linitial(other), lsecond(bound)) || equal(lsecond(other), linitial(bound)))
			return other;
		found = found != NIL ? found : other;
	}
	return found;
}

/* The bound under which the rows that come first by a key are the nearest. */
static List *
find_nearest(List *bounds, List *key)
{
	TypeCacheEntry *type =
		lookup_type_cache(exprType(linitial(key)), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
	Oid order = aosi_key_clause(key)->sortop;
	ListCell *cell;

	foreach (cell, order == type->lt_opr || order == type->gt_opr ? bounds : NIL)
		if (equal(list_nth(lfirst(cell), order == type->lt_opr), linitial(key)))
			return lfirst(cell);
	return NIL;
}

/* One inequality beside keys seldom pays for its sort. */
static List *
choose_range(List *conditions, bool has_keys, List *nearest_key, bool *is_nearest)
{
	List *bounds = NIL;
	ListCell *cell;

	foreach (cell, conditions)
		bounds = lappend(bounds, range_of(lfirst(cell)));
	bounds = list_difference_ptr(bounds, list_make1(NIL));

	List *first = nearest_key != NIL ? find_nearest(bounds, nearest_key) : NIL;

	*is_nearest = first != NIL;
	foreach (cell, first != NIL ? list_make1(first) : bounds)
		if (find_opposite(bounds, lfirst(cell)) != NIL)
			return list_make2(lfirst(cell), find_opposite(bounds, lfirst(cell)));
	if (first == NIL && !has_keys && bounds != NIL)
		first = linitial(bounds);
	return first != NIL ? list_make1(first) : NIL;
}

/* A key is evaluated before the conditions that precede it, so it must not fail unless it is first.
 */
static List *
take_keys(const AosiRel *rel, List **conditions, List *keys)
{
	List *others = NIL;
	int words = 2 * list_length(keys);
	ListCell *cell;

	foreach (cell, *conditions)
	{
		Expr *condition = lfirst(cell);

		if (words == AOSI_MAX_JOIN_KEYS || !aosi_is_join_key(condition) || !is_across(condition) ||
			(foreach_current_index(cell) >= Max(rel->trusted, 1) &&
			 !aosi_is_harmless((Node *) condition)))
		{
			others = lappend(others, condition);
			continue;
		}

		List *args = ((OpExpr *) condition)->args;
		bool is_outer_left = sides_of(linitial(args)) == IN_OUTER;

		keys = lappend(keys, list_make3(list_nth(args, !is_outer_left),
										list_nth(args, is_outer_left), condition));
		words++;
	}
	*conditions = others;
	return keys;
}

static bool
reads_work_table(const AosiRel *rel)
{
	if (rel == NULL)
		return false;
	return (rel->kind == AOSI_REL_SCAN && IsA(rel->plan, WorkTableScan)) ||
		   reads_work_table(rel->outer) || reads_work_table(rel->inner);
}

static AosiJoinStart
choose_start(const AosiRel *rel, const Plan *outer, const Plan *inner)
{
	double outer_size = rel->outer->rows * (ROW_BYTES + outer->plan_width);
	double inner_size = rel->inner->rows * (ROW_BYTES + inner->plan_width);

	if (rel->type == AOSI_JOIN_SINGLE || rel->type == AOSI_JOIN_MARK ||
		reads_work_table(rel->outer))
		return AOSI_KEEP_INNER;

	/* What does not change from one round of a recursion to the next is kept for all. */
	if (reads_work_table(rel->inner))
		return AOSI_KEEP_OUTER;
	if (rel->type == AOSI_JOIN_SEMI || rel->type == AOSI_JOIN_ANTI)
		outer_size *= SEMI_PENALTY;
	if (rel->type == AOSI_JOIN_LEFT)
		outer_size *= OUTER_PENALTY;
	if (rel->type == AOSI_JOIN_RIGHT)
		inner_size *= OUTER_PENALTY;
	return rel->starts_outer || outer_size < inner_size ? AOSI_START_OUTER : AOSI_START_INNER;
}

/* It is never evaluated: it gives the scan tuple a type, and EXPLAIN a word. */
static Expr *
mark_stand_in(void)
{
	Const *word = makeConst(UNKNOWNOID, -1, InvalidOid, -2, CStringGetDatum("mark"), false, false);

	return (Expr *) makeRelabelType((Expr *) word, BOOLOID, -1, InvalidOid, COERCE_IMPLICIT_CAST);
}

AosiEmitted
aosi_emit_join(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	Bitmapset *outer_columns = aosi_columns_of(rel->outer);
	List *parts = list_make5(wanted, rel->exprs, rel->pairs, rel->test, rel->order_keys);
	List *columns[2] = {NIL, NIL};
	List *keys = NIL;
	bool is_nearest;
	ListCell *cell;

	foreach (cell, aosi_add_columns(NIL, parts))
	{
		int side = !bms_is_member(((Var *) lfirst(cell))->varno, outer_columns);

		if (aosi_column_place(rel->columns, lfirst(cell)) < 0)
			columns[side] = lappend(columns[side], lfirst(cell));
	}

	AosiEmitted outer = aosi_emit(planner, rel->outer, columns[0]);
	AosiEmitted inner = aosi_emit(planner, rel->inner, columns[1]);

	parts = (List *) aosi_replace_columns(
		parts, list_concat(list_concat_copy(outer.columns, inner.columns), rel->columns),
		lappend(list_concat(aosi_vars_for(outer.columns, OUTER_VAR),
							aosi_vars_for(inner.columns, INNER_VAR)),
				mark_stand_in()));

	List *conditions = lsecond(parts);
	List *order = list_nth(parts, 4);

	foreach (cell, (List *) lthird(parts))
		keys = lappend(keys, lappend(lfirst(cell), NULL));
	keys = take_keys(rel, &conditions, keys);

	List *range =
		choose_range(conditions, keys != NIL, order != NIL ? linitial(order) : NIL, &is_nearest);
	AosiJoinStart start = is_nearest ? AOSI_KEEP_INNER : choose_start(rel, outer.plan, inner.plan);
	List *own = list_make5(makeInteger(rel->type), makeInteger(start), keys, conditions, range);
	AosiEmitted emitted =
		aosi_emit_operator(&aosi_join_methods, rel, wanted, linitial(parts),
						   list_concat(own, list_make3(makeInteger(is_nearest ? rel->nearest : 0),
													   lfourth(parts), makeBoolean(rel->is_in))),
						   list_make2(lsecond(parts), lfourth(parts)));

	outerPlan(emitted.plan) = outer.plan;
	innerPlan(emitted.plan) = inner.plan;
	return emitted;
}
