/*
 * Subqueries in expressions become joins.
 *
 * A subquery is evaluated only for the rows that reach it.  Within a qual list
 * those are the rows that the earlier quals leave.  Under AND, OR, CASE and
 * COALESCE a guard tells them: the condition under which heap would get there.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "query/algebra/steps.h"
#include "query/base/expression.h"

typedef struct Unnesting
{
	AosiPlanner *planner;
	AosiRel *rel;
	Expr *guard; /* NULL for all rows */
} Unnesting;

/* What a subquery's result is used for. */
typedef enum Use
{
	AS_VALUE,
	TO_KEEP_ROWS,
	TO_DROP_ROWS
} Use;

typedef struct Binding
{
	List *params;
	List *values;
} Binding;

static Node *unnest(Node *node, void *context);

static Node *
bind(Node *node, void *context)
{
	const Binding *binding = context;

	if (node == NULL)
		return NULL;
	for (int i = 0; IsA(node, Param) && i < list_length(binding->params); i++)
		if (((Param *) node)->paramkind == PARAM_EXEC &&
			((Param *) node)->paramid == list_nth_int(binding->params, i))
			return list_nth(binding->values, i);
	return expression_tree_mutator(node, bind, context);
}

Node *
aosi_bind_params(void *expr, List *params, List *values)
{
	return bind(expr, &(Binding){params, values});
}

Expr *
aosi_guarded(Expr *expr, Expr *guard)
{
	if (guard == NULL || IsA(expr, Var))
		return expr;

	CaseExpr *guarded = makeNode(CaseExpr);
	CaseWhen *when = makeNode(CaseWhen);

	when->expr = guard;
	when->result = expr;
	guarded->casetype = exprType((Node *) expr);
	guarded->casecollid = exprCollation((Node *) expr);
	guarded->args = list_make1(when);
	guarded->defresult = (Expr *) makeNullConst(guarded->casetype, -1, guarded->casecollid);
	return (Expr *) guarded;
}

static Expr *
boolean_test(void *arg, BoolTestType type)
{
	BooleanTest *test = makeNode(BooleanTest);

	test->arg = arg;
	test->booltesttype = type;
	return (Expr *) test;
}

static Expr *
narrowed(Expr *guard, Expr *condition)
{
	return guard == NULL ? condition
						 : make_andclause(list_make2(boolean_test(guard, IS_TRUE), condition));
}

static bool
gives_one_row(const AosiRel *rel)
{
	while (rel->kind == AOSI_REL_FILTER || rel->kind == AOSI_REL_PROJECT)
		rel = rel->outer;
	if (rel->kind == AOSI_REL_SORT)
		return rel->group_keys == NIL && !rel->has_ties && equal(rel->count, aosi_bigint(1));
	return rel->kind == AOSI_REL_AGGREGATE && rel->group_keys == NIL && list_length(rel->sets) == 1;
}

/* The planner writes some of these as an IN that is never NULL, or whose NULL counts as false. */
static bool
is_exists(const SubPlan *subplan)
{
	return subplan->subLinkType == EXISTS_SUBLINK ||
		   (subplan->subLinkType == ANY_SUBLINK && subplan->parParam == NIL &&
			subplan->unknownEqFalse);
}

/* An IN by equalities that a join can hash.  The join tells NULL from false for only one. */
static bool
is_plain_in(const SubPlan *subplan)
{
	ListCell *cell;

	if (subplan->subLinkType != ANY_SUBLINK ||
		(list_length(subplan->paramIds) > 1 && !is_exists(subplan)))
		return false;
	foreach (cell, make_ands_implicit((Expr *) subplan->testexpr))
		if (!aosi_is_join_key(lfirst(cell)) || !contain_var_clause(get_leftop(lfirst(cell))) ||
			aosi_has_exec_params(get_leftop(lfirst(cell))))
			return false;
	return subplan->testexpr != NULL && !IsA(subplan->testexpr, Const);
}

static bool
can_unnest(AosiPlanner *planner, const SubPlan *subplan)
{
	SubLinkType type = subplan->subLinkType;

	if ((aosi_subplan_traits(&planner->inspector, subplan->plan_id) & AOSI_IS_VOLATILE) ||
		aosi_subplans_in((Node *) list_make2(subplan->testexpr, subplan->args)) != NIL)
		return false;
	if (subplan->parParam == NIL)
		return is_plain_in(subplan);
	return type == EXISTS_SUBLINK || type == EXPR_SUBLINK || type == ANY_SUBLINK ||
		   type == ALL_SUBLINK;
}

/* Leaves the join's inner side NULL if it cannot be done. */
static AosiRel *
join_subquery(Unnesting *unnesting, SubPlan *subplan, AosiPart *part)
{
	AosiPlanner *planner = unnesting->planner;
	int init_plans = list_length(planner->init_plans);
	AosiUnnested unnested = {.outer = unnesting->rel};
	AosiDemand demand = {0};
	ListCell *cell;

	foreach (cell, subplan->parParam)
		demand.params = bms_add_member(demand.params, lfirst_int(cell));
	*part = aosi_translate(planner, aosi_subplan(&planner->inspector, subplan->plan_id), demand);
	if (subplan->parParam == NIL &&
		!(aosi_subplan_traits(&planner->inspector, subplan->plan_id) & AOSI_IS_HARMFUL))
		unnested.inner = part->rel;
	else
		unnested = aosi_join_domain(planner, unnesting->rel, subplan->parParam, subplan->args,
									unnesting->guard, part->rel,
									list_copy_tail(planner->init_plans, init_plans),
									subplan->subLinkType == EXISTS_SUBLINK);
	if (unnested.inner == NULL)
		planner->init_plans = list_truncate(planner->init_plans, init_plans);

	AosiRel *join = aosi_join_rel(AOSI_JOIN_MARK, unnested.outer, unnested.inner, NIL);

	join->pairs = unnested.pairs;
	join->rows = unnesting->rel->rows;
	return join;
}

static void
add_test(Unnesting *unnesting, const SubPlan *subplan, List *outputs, Use use, AosiRel *join)
{
	Expr *test = (Expr *) aosi_bind_params(subplan->testexpr, subplan->paramIds, outputs);

	if (subplan->parParam == NIL)
	{
		ListCell *cell;

		join->exprs = make_ands_implicit(test);
		foreach (cell, join->exprs)
		{
			List *args = lfirst_node(OpExpr, cell)->args;

			linitial(args) = aosi_guarded(linitial(args), unnesting->guard);
		}
		join->trusted = subplan->useHashTable ? list_length(join->exprs) : 1;
		join->is_in = use != TO_KEEP_ROWS && !is_exists(subplan);
	}
	else if (subplan->subLinkType == ANY_SUBLINK && use == TO_KEEP_ROWS)
		join->exprs = make_ands_implicit(test);
	else
	{
		join->exprs = unnesting->guard != NULL ? list_make1(unnesting->guard) : NIL;
		join->test = subplan->subLinkType == ANY_SUBLINK ? test : make_notclause(test);
	}
}

/* Returns what stands for it, which is NULL if the join has done its `use`. */
static Node *
unnest_subplan(Unnesting *unnesting, SubPlan *subplan, Use use)
{
	AosiPlanner *planner = unnesting->planner;
	SubLinkType type = subplan->subLinkType;
	AosiPart part;
	AosiRel *join = can_unnest(planner, subplan) ? join_subquery(unnesting, subplan, &part) : NULL;

	if (join == NULL || join->inner == NULL)
		return (Node *) subplan;
	planner->unnested = bms_add_member(planner->unnested, subplan->plan_id);
	unnesting->rel = join;
	if (type == EXPR_SUBLINK)
	{
		join->type = gives_one_row(part.rel) ? AOSI_JOIN_LEFT : AOSI_JOIN_SINGLE;
		return linitial(part.outputs);
	}
	if (type != EXISTS_SUBLINK)
		add_test(unnesting, subplan, part.outputs, use, join);
	if (use == TO_KEEP_ROWS ? type != ALL_SUBLINK : use == TO_DROP_ROWS && is_exists(subplan))
	{
		join->type = use == TO_KEEP_ROWS ? AOSI_JOIN_SEMI : AOSI_JOIN_ANTI;
		return NULL;
	}
	join->columns = list_make1(aosi_new_column(planner, makeBoolConst(false, true), "mark"));
	return type == ALL_SUBLINK ? (Node *) make_notclause(linitial(join->columns))
							   : linitial(join->columns);
}

static Node *
unnest_under(Unnesting *unnesting, void *expr, Expr *guard)
{
	Expr *outer = unnesting->guard;

	unnesting->guard = guard;
	expr = unnest(expr, unnesting);
	unnesting->guard = outer;
	return expr;
}

/* Of AND, OR or COALESCE, whose first argument that decides is the last to be evaluated. */
static List *
unnest_in_turn(Unnesting *unnesting, Node *node, List *args)
{
	Expr *guard = unnesting->guard;
	ListCell *cell;

	args = list_copy(args);
	foreach (cell, args)
	{
		lfirst(cell) = unnest_under(unnesting, lfirst(cell), guard);
		guard = narrowed(guard, IsA(node, CoalesceExpr)
									? aosi_null_test(lfirst(cell), IS_NULL)
									: boolean_test(lfirst(cell),
												   is_orclause(node) ? IS_NOT_TRUE : IS_NOT_FALSE));
	}
	return args;
}

static Node *
unnest_case(Unnesting *unnesting, CaseExpr *expr)
{
	Expr *guard = unnesting->guard;
	ListCell *cell;

	expr = copyObject(expr);
	if (expr->arg != NULL)
	{
		expr->arg = (Expr *) unnest((Node *) expr->arg, unnesting);
		return (Node *) expr;
	}
	foreach (cell, expr->args)
	{
		CaseWhen *when = lfirst(cell);

		when->expr = (Expr *) unnest_under(unnesting, when->expr, guard);
		when->result = (Expr *) unnest_under(unnesting, when->result, narrowed(guard, when->expr));
		guard = narrowed(guard, boolean_test(when->expr, IS_NOT_TRUE));
	}
	expr->defresult = (Expr *) unnest_under(unnesting, expr->defresult, guard);
	return (Node *) expr;
}

static Node *
unnest(Node *node, void *context)
{
	if (aosi_subplans_in(node) == NIL)
		return node;
	if (IsA(node, SubPlan))
		return unnest_subplan(context, (SubPlan *) node, AS_VALUE);
	if (IsA(node, CaseExpr))
		return unnest_case(context, (CaseExpr *) node);
	if (IsA(node, BoolExpr))
		return (Node *) makeBoolExpr(((BoolExpr *) node)->boolop,
									 unnest_in_turn(context, node, ((BoolExpr *) node)->args), -1);
	if (IsA(node, CoalesceExpr))
	{
		CoalesceExpr *expr = copyObject((CoalesceExpr *) node);

		expr->args = unnest_in_turn(context, node, expr->args);
		return (Node *) expr;
	}
	return aosi_evaluates_all_arguments(node) ? expression_tree_mutator(node, unnest, context)
											  : node;
}

Node *
aosi_unnest(AosiPlanner *planner, AosiRel **rel, Node *expr, Expr *guard)
{
	Unnesting unnesting = {planner, *rel, guard};

	expr = unnest(expr, &unnesting);
	*rel = unnesting.rel;
	return expr;
}

AosiRel *
aosi_unnest_filter(AosiPlanner *planner, AosiRel *rel, List *quals)
{
	Unnesting unnesting = {planner, rel};
	ListCell *cell;

	foreach (cell, quals)
	{
		Node *qual = lfirst(cell);
		bool is_negated = is_notclause(qual);
		Node *test = is_negated ? (Node *) get_notclausearg(qual) : qual;

		if (!IsA(test, SubPlan))
			qual = unnest(qual, &unnesting);
		else
		{
			qual = unnest_subplan(&unnesting, (SubPlan *) test,
								  is_negated ? TO_DROP_ROWS : TO_KEEP_ROWS);
			if (qual != NULL && is_negated)
				qual = (Node *) make_notclause((Expr *) qual);
		}
		if (qual != NULL)
			unnesting.rel = aosi_filter_rel(unnesting.rel, list_make1(qual));
	}
	return unnesting.rel;
}
