/*
 * Converting a plan: where trees of operators start, and the nodes that stay.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"

#include "query/algebra/steps.h"
#include "query/base/expression.h"
#include "query/base/settings.h"
#include "query/execute/nodes.h"

/* copyObject() would copy all the plans beneath it too. */
Plan *
aosi_copy_node(const Plan *plan)
{
	Plan *node = (Plan *) plan;
	List *inputs = NIL;
	ListCell *cell;

	foreach (cell, aosi_plan_inputs(node))
	{
		inputs = lappend(lappend(inputs, lfirst(cell)), *(Plan **) lfirst(cell));
		*(Plan **) lfirst(cell) = NULL;
	}

	Plan *copy = copyObject(node);

	for (int i = 0; i < list_length(inputs); i += 2)
		*(Plan **) list_nth(inputs, i) = list_nth(inputs, i + 1);
	copy->lefttree = node->lefttree;
	copy->righttree = node->righttree;

	List *places = aosi_plan_inputs(copy);

	for (int i = 0; i < list_length(places); i++)
		*(Plan **) list_nth(places, i) = list_nth(inputs, 2 * i + 1);
	return copy;
}

static bool
counts_on_order(const Plan *plan)
{
	switch (nodeTag(plan))
	{
		case T_Agg:
		case T_SetOp:
			return !aosi_plan_blocks(plan);
		case T_MergeJoin:
		case T_MergeAppend:
		case T_Group:
		case T_Unique:
		case T_WindowAgg:
		case T_IncrementalSort:
		case T_Limit:
			return true;
		default:
			return false;
	}
}

static AosiDemand
demand_on_input(AosiPlanner *planner, Plan *plan, Plan *input, AosiDemand demand)
{
	AosiInspector *inspector = &planner->inspector;
	AosiDemand below = {.order = Max(demand.order, AOSI_ORDER_WANTED),
						.may_stop_early = demand.may_stop_early && !aosi_plan_blocks(plan)};

	if (IsA(plan, Sort) || IsA(plan, Hash))
		below.order = AOSI_ANY_ORDER;
	else if (counts_on_order(plan))
		below.order = AOSI_ORDER_NEEDED;
	if (IsA(plan, Limit))
	{
		below.limit = (Limit *) plan;
		below.may_stop_early |= below.limit->limitCount != NULL;
	}
	if (IsA(plan, NestLoop) && input == innerPlan(plan) &&
		(((Join *) plan)->jointype == JOIN_SEMI || ((Join *) plan)->jointype == JOIN_ANTI))
		below.may_stop_early = true;

	/* Two volatile functions take turns. */
	if ((IsA(plan, ModifyTable) || aosi_is_volatile(inspector, (Node *) aosi_node_exprs(plan))) &&
		(aosi_plan_traits(inspector, input) & AOSI_IS_VOLATILE))
		below.may_stop_early = true;
	return below;
}

static void
set_private(Plan *plan, AosiPrivate member, void *value)
{
	lfirst(list_nth_cell(((CustomScan *) plan)->custom_private, member)) = value;
}

static void
note_reason(Plan *plan, const char *reason)
{
	ListCell *cell;

	if (aosi_is_engine_plan(plan))
		set_private(plan, AOSI_REASON, makeString(pstrdup(reason)));
	else if (IsA(plan, Hash) || IsA(plan, Material) || IsA(plan, Append))
		foreach (cell, aosi_plan_inputs(plan))
			note_reason(*(Plan **) lfirst(cell), reason);
}

/*
 * A recheck runs the plan again with one row in place of each table and subquery,
 * which only PostgreSQL's nodes know how to do.
 */
static bool
inputs_are_rechecked(const AosiPlanner *planner, const Plan *plan)
{
	if (IsA(plan, ModifyTable))
		return ((const ModifyTable *) plan)->operation != CMD_INSERT;
	return IsA(plan, LockRows) || (planner->rechecks_rows && !IsA(plan, SubqueryScan));
}

static Plan *
keep_node(AosiPlanner *planner, Plan *plan, AosiDemand demand, const char *reason)
{
	bool rechecks_rows = planner->rechecks_rows;
	Plan *copy = aosi_copy_node(plan);
	ListCell *cell;

	if (aosi_plan_is(plan, &aosi_scan_methods))
		set_private(copy, AOSI_MAY_STOP_EARLY, makeBoolean(demand.may_stop_early));

	/* Parallel workers, other servers and other extensions run what is beneath these. */
	if (IsA(plan, Gather) || IsA(plan, GatherMerge) || IsA(plan, ForeignScan) ||
		IsA(plan, CustomScan))
		return copy;
	planner->rechecks_rows = inputs_are_rechecked(planner, plan);
	foreach (cell, aosi_plan_inputs(copy))
	{
		Plan **input = lfirst(cell);
		AosiDemand below = demand_on_input(planner, copy, *input, demand);

		/* A merge join marks its place in the inner side, and goes back to it. */
		if (IsA(plan, MergeJoin) && input == &innerPlan(copy))
			*input = keep_node(planner, *input, below, NULL);
		else
			*input = aosi_convert(planner, *input, below);
		if (reason != NULL)
			note_reason(*input, reason);
	}
	planner->rechecks_rows = rechecks_rows;
	aosi_cost_kept_node(copy, plan);
	return copy;
}

/* Whether PostgreSQL's nodes do as well: it only reads tables, filters and projects. */
static bool
is_plain(const AosiRel *rel)
{
	ListCell *cell;

	while (rel->kind == AOSI_REL_FILTER || rel->kind == AOSI_REL_PROJECT)
		rel = rel->outer;
	foreach (cell, rel->members)
		if (!is_plain(lfirst(cell)))
			return false;
	return rel->kind == AOSI_REL_SCAN || rel->kind == AOSI_REL_PLAN || rel->kind == AOSI_REL_APPEND;
}

/* -1 if it is not known. */
static int64
known_count(const Node *expr, int64 if_none)
{
	if (expr == NULL)
		return if_none;
	if (!IsA(expr, Const) || ((const Const *) expr)->constisnull)
		return -1;
	return Max(DatumGetInt64(((const Const *) expr)->constvalue), -1);
}

static AosiRel *
sorted_rel(AosiPlanner *planner, const AosiPart *part, Limit *limit)
{
	AosiRel *sort = aosi_new_rel(AOSI_REL_SORT, part->rel);

	sort->order_keys = part->order;
	if (limit == NULL || limit->limitCount == NULL ||
		aosi_is_volatile(&planner->inspector, (Node *) aosi_special_exprs(&limit->plan)) ||
		aosi_subplans_in((Node *) aosi_special_exprs(&limit->plan)) != NIL ||
		(limit->limitOption == LIMIT_OPTION_WITH_TIES &&
		 limit->uniqNumCols != list_length(part->order)))
		return sort;
	sort->count = (Expr *) limit->limitCount;
	sort->offset = (Expr *) limit->limitOffset;
	sort->has_ties = limit->limitOption == LIMIT_OPTION_WITH_TIES;
	sort->skips = known_count(limit->limitOffset, 0) > 0 &&
				  known_count(limit->limitCount, -1) >= 0 &&
				  aosi_is_harmless((Node *) part->outputs);
	if (sort->skips)
		limit->limitOffset = NULL;
	return sort;
}

/* Gives the root what the plan's top node had: its names, its subqueries and its parameters. */
static void
finish_root(AosiPlanner *planner, Plan *root, Plan *original, AosiDemand demand)
{
	int64 count = demand.limit != NULL ? known_count(demand.limit->limitCount, -1) : -1;
	int64 offset = demand.limit != NULL ? known_count(demand.limit->limitOffset, 0) : -1;
	ListCell *ours;
	ListCell *theirs;

	forboth (ours, root->targetlist, theirs, original->targetlist)
	{
		Expr *expr = lfirst_node(TargetEntry, ours)->expr;

		lfirst(ours) = flatCopyTargetEntry(lfirst(theirs));
		lfirst_node(TargetEntry, ours)->expr = expr;
	}
	aosi_complete_plan(planner, root);
	root->total_cost += root->plan_rows * cpu_tuple_cost;
	root->initPlan = list_concat_unique(NIL, planner->init_plans);
	foreach (ours, root->initPlan)
	{
		const SubPlan *subplan = lfirst(ours);
		Bitmapset *params = aosi_subplan(&planner->inspector, subplan->plan_id)->extParam;

		root->allParam = bms_add_members(root->allParam, params);
		root->extParam = bms_add_members(root->extParam, params);
	}
	foreach (ours, root->initPlan)
		foreach (theirs, ((SubPlan *) lfirst(ours))->setParam)
			root->extParam = bms_del_member(root->extParam, lfirst_int(theirs));
	if (!aosi_is_engine_plan(root))
		return;
	set_private(root, AOSI_MAY_STOP_EARLY, makeBoolean(demand.may_stop_early));
	set_private(root, AOSI_IS_SOURCE,
				makeBoolean(!aosi_is_volatile(&planner->inspector, (Node *) root->targetlist)));
	if (count > 0 && offset >= 0 && count < PG_INT32_MAX / 2 && offset < PG_INT32_MAX / 2 &&
		demand.limit->limitOption != LIMIT_OPTION_WITH_TIES)
		set_private(root, AOSI_ENOUGH_ROWS, makeInteger((int) (count + offset)));
}

static bool
is_over_table(const Plan *plan)
{
	do
		plan = IsA(plan, Append) ? linitial(((const Append *) plan)->appendplans) : outerPlan(plan);
	while (IsA(plan, Sort) || IsA(plan, HashJoin) || IsA(plan, Append));
	return aosi_plan_is(plan, &aosi_scan_methods);
}

Plan *
aosi_convert(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	List *init_plans = planner->init_plans;
	List *shared = planner->shared;
	Plan *root = NULL;

	if (!(aosi_plan_traits(&planner->inspector, plan) & AOSI_READS_VECTORS))
		return plan;
	planner->init_plans = planner->shared = NIL;
	demand.is_root = true;

	AosiPart part = planner->rechecks_rows ? aosi_refuse("rows are locked or changed")
										   : aosi_take(planner, plan, demand);

	if (part.rel != NULL && part.order != NIL && demand.order != AOSI_ANY_ORDER)
		part.rel = sorted_rel(planner, &part, demand.limit);
	if (part.rel != NULL && !is_plain(part.rel))
	{
		root = aosi_emit_root(planner, part.rel, part.outputs);
		finish_root(planner, root, plan, demand);
	}
	planner->init_plans = init_plans;
	planner->shared = shared;
	if (part.refusal != NULL && IsA(plan, Agg) && !planner->rechecks_rows && is_over_table(plan))
		aosi_refuse_if_required(part.refusal);
	return root != NULL ? root : keep_node(planner, plan, demand, part.refusal);
}
