/*
 * Evaluating a subquery once for all outer rows.
 *
 * The *domain* is the distinct values of its parameters, among the rows that reach
 * it.  A join with the domain is pushed down the subquery to where nothing depends
 * on them any more, and on the way each grouping, limit and window is made to keep
 * the values apart (Neumann and Kemper, "Unnesting Arbitrary Queries").  Values
 * count as distinct if they are written differently, so that none is changed.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "query/algebra/steps.h"
#include "query/base/expression.h"
#include "query/base/scalar.h"
#include "query/execute/aggregate/function.h"

/* Each takes two of a join's keys. */
#define MAX_PARAMS 8

/* The nearest rows are searched for if pairing would make so many of each row that is searched. */
#define PAIRS_FOR_SEARCH 1

typedef struct Domain
{
	AosiPlanner *planner;
	List *params;
	Bitmapset *param_set;
	AosiShared *values;
	List *columns; /* of their maker's */
	bool has_failed;

	/* Shared rows that depend on the parameters, what has become of them, and their values. */
	List *old_shared;
	List *new_shared;
	List *shared_values;
} Domain;

/* A rel for all of the domain, and its columns that have each row's values. */
typedef struct Pushed
{
	AosiRel *rel;
	List *values;
} Pushed;

static Pushed push(Domain *domain, AosiRel *rel);

static bool
is_used_by(const Domain *domain, void *expr)
{
	return bms_overlap(aosi_params_in(&domain->planner->inspector, expr), domain->param_set);
}

static bool
leaf_depends(const Domain *domain, const AosiRel *rel)
{
	const AosiInspector *inspector = &domain->planner->inspector;

	if (rel->kind == AOSI_REL_PLAN)
		return bms_overlap(rel->plan->extParam, domain->param_set);
	if (rel->plan != NULL && IsA(rel->plan, CteScan))
		return bms_overlap(aosi_subplan(inspector, ((CteScan *) rel->plan)->ctePlanId)->extParam,
						   domain->param_set);
	return rel->plan != NULL && is_used_by(domain, aosi_special_exprs(rel->plan));
}

static bool
depends(const Domain *domain, const AosiRel *rel)
{
	ListCell *cell;

	check_stack_depth();
	if (rel == NULL)
		return false;
	if (rel->kind == AOSI_REL_SHARED)
		return depends(domain, rel->shared->maker);
	foreach (cell, rel->members)
		if (depends(domain, lfirst(cell)))
			return true;
	return leaf_depends(domain, rel) ||
		   is_used_by(domain, list_make3(rel->exprs, rel->test, rel->count)) ||
		   depends(domain, rel->outer) || depends(domain, rel->inner);
}

typedef struct Binding
{
	const Domain *domain;
	List *values;
} Binding;

/* A subquery that stays is handed the values like its own parameters. */
static Node *
hand_to_subplans(Node *node, void *context)
{
	const Binding *binding = context;
	const Domain *domain = binding->domain;

	if (node == NULL)
		return NULL;
	node = expression_tree_mutator(node, hand_to_subplans, context);
	for (int i = 0; IsA(node, SubPlan) && i < list_length(domain->params); i++)
	{
		SubPlan *subplan = (SubPlan *) node;
		int param = list_nth_int(domain->params, i);

		if (!bms_is_member(param,
						   aosi_subplan(&domain->planner->inspector, subplan->plan_id)->extParam))
			continue;
		subplan->parParam = lappend_int(list_copy(subplan->parParam), param);
		subplan->args = lappend(subplan->args, list_nth(binding->values, i));
		subplan->useHashTable = false;
	}
	return node;
}

static void *
bound(const Domain *domain, void *expr, List *values)
{
	return aosi_bind_params(hand_to_subplans(expr, &(Binding){domain, values}), domain->params,
							values);
}

static Pushed
read_domain(const Domain *domain)
{
	List *values = aosi_new_columns(domain->planner, domain->columns);

	return (Pushed){aosi_shared_rel(domain->values, domain->columns, values), values};
}

static List *
pair_up(List *outer, List *inner)
{
	List *pairs = NIL;

	for (int i = 0; i < list_length(outer); i++)
		pairs = lappend(pairs, list_make2(list_nth(outer, i), list_nth(inner, i)));
	return pairs;
}

/* The planner's estimate is for one value of the parameters. */
static double
rows_for_all(const Domain *domain, const AosiRel *rel, double each)
{
	while (rel->kind == AOSI_REL_FILTER || rel->kind == AOSI_REL_PROJECT)
		rel = rel->outer;
	if (rel->kind != AOSI_REL_SCAN)
		return Max(rel->rows, each);

	const RangeTblEntry *entry =
		rt_fetch(((Scan *) rel->plan)->scanrelid, domain->planner->inspector.statement->rtable);
	HeapTuple tuple = entry->rtekind == RTE_RELATION ? SearchSysCache1(RELOID, entry->relid) : NULL;

	if (tuple == NULL)
		return each;
	each = Max(each, ((Form_pg_class) GETSTRUCT(tuple))->reltuples);
	ReleaseSysCache(tuple);
	return each;
}

/* Joins a rel that depends on nothing, by quals that may.  One that may fail keeps its turn. */
static Pushed
join_domain(Domain *domain, AosiRel *rel, List *quals, double each)
{
	Pushed values = read_domain(domain);
	List *conditions = NIL;
	double rows = quals != NIL ? rows_for_all(domain, rel, each) : each;
	ListCell *cell;

	foreach (cell, quals)
		if (is_used_by(domain, lfirst(cell)) ||
			(conditions != NIL && !aosi_is_harmless(lfirst(cell))))
			conditions = lappend(conditions, bound(domain, lfirst(cell), values.values));
		else
			rel = aosi_filter_rel(rel, list_make1(lfirst(cell)));
	rel = aosi_copy_rel(rel);
	rel->rows = rows;

	AosiRel *join = aosi_join_rel(AOSI_JOIN_INNER, values.rel, rel, conditions);

	join->starts_outer = true;
	join->rows = values.rel->rows * each;
	return (Pushed){join, values.values};
}

static Pushed
push_filter(Domain *domain, AosiRel *rel)
{
	if (!depends(domain, rel->outer))
		return join_domain(domain, rel->outer, rel->exprs, rel->rows);

	Pushed pushed = push(domain, rel->outer);

	pushed.rel = aosi_filter_rel(pushed.rel, bound(domain, rel->exprs, pushed.values));
	return pushed;
}

static List *
value_keys(List *values)
{
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, values)
		keys = lappend(keys, aosi_make_key(lfirst(cell), ((Var *) lfirst(cell))->varcollid,
										   InvalidOid, InvalidOid, false));
	return keys;
}

/* A window may have PostgreSQL compare its keys, so they need operators that see spellings. */
static List *
partition_keys(Domain *domain, List *values)
{
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, values)
	{
		Var *value = lfirst(cell);
		TypeCacheEntry *type =
			lookup_type_cache(value->vartype, TYPECACHE_EQ_OPR | TYPECACHE_LT_OPR);

		domain->has_failed |=
			!OidIsValid(type->eq_opr) || !aosi_equality_is_bitwise(type->eq_opr, value->varcollid);
		keys = lappend(keys,
					   aosi_make_key(value, value->varcollid, type->eq_opr, type->lt_opr, false));
	}
	return keys;
}

/* What an aggregate of no rows is, from one that is NULL for them; or NULL if that is not known. */
static Expr *
of_no_rows(Node *aggregate, Var *column)
{
	if (IsA(aggregate, SubscriptingRef) ||
		(IsA(aggregate, Aggref) && aosi_is_first_or_last((Aggref *) aggregate)))
		return (Expr *) column;
	if (!IsA(aggregate, Aggref) || ((Aggref *) aggregate)->aggfnoid >= FirstGenbkiObjectId ||
		((Aggref *) aggregate)->aggkind == AGGKIND_HYPOTHETICAL)
		return NULL;

	Oid function = ((Aggref *) aggregate)->aggfnoid;
	CoalesceExpr *count = makeNode(CoalesceExpr);

	count->coalescetype = INT8OID;
	count->args = list_make2(column, aosi_bigint(0));
	return function == F_COUNT_ || function == F_COUNT_ANY || function == F_REGR_COUNT
			   ? (Expr *) count
			   : (Expr *) column;
}

/* An aggregation without keys gives a row even for a value that has none. */
static Pushed
add_empty_groups(Domain *domain, Pushed groups)
{
	Pushed all = read_domain(domain);
	AosiRel *join = aosi_join_rel(AOSI_JOIN_LEFT, all.rel, groups.rel, NIL);
	AosiRel *project = aosi_new_rel(AOSI_REL_PROJECT, join);

	join->pairs = pair_up(all.values, groups.values);
	project->columns = groups.rel->columns;
	groups.rel->columns = aosi_new_columns(domain->planner, project->columns);
	for (int i = 0; i < list_length(project->columns); i++)
	{
		project->exprs = lappend(project->exprs, of_no_rows(list_nth(groups.rel->exprs, i),
															list_nth(groups.rel->columns, i)));
		domain->has_failed |= llast(project->exprs) == NULL;
	}
	return (Pushed){project, all.values};
}

static Pushed
push_aggregate(Domain *domain, Pushed pushed)
{
	AosiRel *rel = pushed.rel;
	bool has_no_key = rel->group_keys == NIL && list_length(rel->sets) == 1;
	int first = list_length(rel->group_keys);
	List *sets = NIL;
	ListCell *cell;

	rel->group_keys = list_concat_copy(rel->group_keys, value_keys(pushed.values));
	foreach (cell, rel->sets)
	{
		List *set = list_copy(lfirst(cell));

		domain->has_failed |= set == NIL && !has_no_key;
		for (int k = first; k < list_length(rel->group_keys); k++)
			set = lappend_int(set, k);
		sets = lappend(sets, set);
	}
	rel->sets = sets;
	domain->has_failed |= aosi_check_keys(rel->group_keys) != NULL;
	return has_no_key ? add_empty_groups(domain, pushed) : pushed;
}

/* The latest rows before a time, and their like: a limit over a join by the same inequality. */
static void
search_nearest(AosiRel *limit)
{
	AosiRel **place = &limit->outer;
	int64 count = DatumGetInt64(((Const *) limit->count)->constvalue);
	int64 offset = limit->offset != NULL ? DatumGetInt64(((Const *) limit->offset)->constvalue) : 0;

	while ((*place)->kind == AOSI_REL_PROJECT)
		place = &(*place)->outer;

	AosiRel *join = *place;

	if (join->kind == AOSI_REL_JOIN && join->starts_outer && list_length(limit->order_keys) == 1 &&
		!limit->has_ties && count > 0 && count < PG_INT16_MAX && offset < PG_INT16_MAX &&
		bms_is_member(((Var *) aosi_key_expr(linitial(limit->order_keys)))->varno,
					  aosi_columns_of(join->inner)) &&
		join->rows > PAIRS_FOR_SEARCH * join->inner->rows)
	{
		join->nearest = (int) (count + offset);
		join->order_keys = limit->order_keys;
	}
}

static Pushed
push_through(Domain *domain, AosiRel *rel)
{
	Pushed input = push(domain, rel->outer);
	Pushed pushed = {aosi_copy_rel(rel), input.values};

	pushed.rel->outer = input.rel;
	pushed.rel->exprs = bound(domain, rel->exprs, input.values);
	pushed.rel->rows = Min(rel->rows * domain->values->maker->rows, input.rel->rows);
	domain->has_failed |= leaf_depends(domain, rel);
	if (rel->kind == AOSI_REL_AGGREGATE)
		return push_aggregate(domain, pushed);
	if (rel->kind == AOSI_REL_WINDOW)
		pushed.rel->group_keys = list_concat(partition_keys(domain, input.values), rel->group_keys);
	if (rel->kind == AOSI_REL_SORT && rel->count != NULL)
		pushed.rel->group_keys = list_concat(value_keys(input.values), rel->group_keys);
	if (rel->kind == AOSI_REL_SORT && rel->count != NULL && rel->group_keys == NIL)
		search_nearest(pushed.rel);
	return pushed;
}

static Pushed
push_join(Domain *domain, AosiRel *rel)
{
	AosiRel *join = aosi_copy_rel(rel);
	bool in_inner = depends(domain, rel->inner) || rel->type == AOSI_JOIN_RIGHT;
	bool in_outer = !in_inner || depends(domain, rel->outer) ||
					(rel->type != AOSI_JOIN_INNER && rel->type != AOSI_JOIN_RIGHT);
	Pushed outer = in_outer ? push(domain, rel->outer) : (Pushed){rel->outer};
	Pushed inner = in_inner ? push(domain, rel->inner) : (Pushed){rel->inner};
	List *values = in_outer && rel->type != AOSI_JOIN_RIGHT ? outer.values : inner.values;

	domain->has_failed |= rel->type == AOSI_JOIN_FULL;
	join->outer = outer.rel;
	join->inner = inner.rel;
	join->exprs = bound(domain, rel->exprs, values);
	join->test = bound(domain, rel->test, values);
	join->rows = rel->rows * domain->values->maker->rows;
	if (in_outer && in_inner)
		join->pairs = list_concat(pair_up(outer.values, inner.values), rel->pairs);
	domain->has_failed |= list_length(join->pairs) > MAX_PARAMS;

	/* What NULL does to an IN now differs from one value to the next. */
	if (join->is_in && in_inner)
	{
		join->test = linitial(join->exprs);
		join->exprs = NIL;
		join->trusted = 0;
		join->is_in = false;
	}
	domain->has_failed |= join->is_in && is_used_by(domain, get_rightop(linitial(rel->exprs)));
	return (Pushed){join, values};
}

static Pushed
push_append(Domain *domain, AosiRel *rel)
{
	AosiRel *append = aosi_new_rel(AOSI_REL_APPEND, NULL);
	List *values = aosi_new_columns(domain->planner, domain->columns);

	append->columns = list_concat_copy(rel->columns, values);
	for (int i = 0; i < list_length(rel->members); i++)
	{
		Pushed member = push(domain, list_nth(rel->members, i));

		append->members = lappend(append->members, member.rel);
		append->exprs =
			lappend(append->exprs, list_concat_copy(list_nth(rel->exprs, i), member.values));
		append->rows += member.rel->rows;
	}
	return (Pushed){append, values};
}

static Pushed
push_shared(Domain *domain, AosiRel *rel)
{
	if (!list_member_ptr(domain->old_shared, rel->shared))
	{
		Pushed maker = push(domain, rel->shared->maker);

		domain->old_shared = lappend(domain->old_shared, rel->shared);
		domain->new_shared =
			lappend(domain->new_shared, aosi_share(domain->planner, maker.rel, rel->shared->name));
		domain->shared_values = lappend(domain->shared_values, maker.values);
	}

	int place = 0;

	while (list_nth(domain->old_shared, place) != rel->shared)
		place++;

	AosiShared *shared = list_nth(domain->new_shared, place);
	List *theirs = list_nth(domain->shared_values, place);
	List *ours = aosi_new_columns(domain->planner, theirs);

	if (rel->is_in_place)
		return (Pushed){aosi_stand_in(shared), theirs};
	return (Pushed){aosi_shared_rel(shared, list_concat_copy(rel->exprs, theirs),
									list_concat_copy(rel->columns, ours)),
					ours};
}

static Pushed
push(Domain *domain, AosiRel *rel)
{
	CHECK_FOR_INTERRUPTS();
	if (!depends(domain, rel))
		return join_domain(domain, rel, NIL, rel->rows);
	switch (rel->kind)
	{
		case AOSI_REL_PLAN:
		case AOSI_REL_SCAN:
		case AOSI_REL_CTE:
			domain->has_failed = true;
			return read_domain(domain);
		case AOSI_REL_SHARED:
			return push_shared(domain, rel);
		case AOSI_REL_APPEND:
			return push_append(domain, rel);
		case AOSI_REL_FILTER:
			return push_filter(domain, rel);
		case AOSI_REL_JOIN:
			return push_join(domain, rel);
		default:
			return push_through(domain, rel);
	}
}

/* Without parameters it has one row, or none if no outer row reaches the subquery. */
static void
make_domain(Domain *domain, AosiShared *outer, List *args, Expr *guard)
{
	List *theirs = aosi_add_columns(aosi_add_columns(NIL, args), guard);
	List *ours = aosi_new_columns(domain->planner, theirs);
	AosiRel *rel = aosi_shared_rel(outer, theirs, ours);

	if (guard != NULL)
		rel = aosi_filter_rel(rel, list_make1(aosi_replace_columns(guard, theirs, ours)));
	domain->columns = (List *) aosi_replace_columns(args, theirs, ours);
	rel = aosi_group_rel(rel, value_keys(domain->columns));
	if (args == NIL)
	{
		rel->rows = 1;
		rel = aosi_filter_rel(rel, list_make1(aosi_has_rows(domain->planner, rel)));
	}
	domain->values = aosi_share(domain->planner, rel, "values");
}

static Pushed
push_exists(Domain *domain, AosiRel *subquery)
{
	while (subquery->kind == AOSI_REL_PROJECT)
		subquery = subquery->outer;

	Pushed pushed = push(domain, subquery);

	if (pushed.rel->kind == AOSI_REL_JOIN && pushed.rel->starts_outer &&
		subquery->kind == AOSI_REL_FILTER)
	{
		pushed.rel->type = AOSI_JOIN_SEMI;
		pushed.rel->rows = pushed.rel->outer->rows;
	}
	return pushed;
}

AosiUnnested
aosi_join_domain(AosiPlanner *planner, AosiRel *outer, List *params, List *args, Expr *guard,
				 AosiRel *subquery, List *init_plans, bool only_exists)
{
	Domain domain = {
		.planner = planner, .params = params, .has_failed = list_length(params) > MAX_PARAMS};
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, params)
		domain.param_set = bms_add_member(domain.param_set, lfirst_int(cell));
	foreach (cell, init_plans)
		domain.has_failed |= bms_overlap(
			aosi_subplan(&planner->inspector, ((SubPlan *) lfirst(cell))->plan_id)->extParam,
			domain.param_set);
	foreach (cell, args)
		columns = lappend(columns, aosi_guarded(lfirst(cell), guard));

	AosiShared *rows =
		aosi_share(planner, aosi_project_rel(planner, outer, &columns), "outer rows");

	make_domain(&domain, rows, columns, guard);

	Pushed pushed = only_exists ? push_exists(&domain, subquery) : push(&domain, subquery);

	if (domain.has_failed)
		return (AosiUnnested){.outer = outer};
	return (AosiUnnested){aosi_stand_in(rows), pushed.rel, pair_up(columns, pushed.values)};
}
