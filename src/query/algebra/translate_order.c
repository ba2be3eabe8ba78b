/*
 * From plan nodes to rels: sorts, and the nodes that count on one.
 *
 * Sort, Unique and Limit pass on their input's columns.  Their own target lists
 * repeat its constants, even one that a grouping set has made NULL.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/algebra/steps.h"
#include "query/base/expression.h"

#define MIN_UNNESTED_ROWS 3

typedef struct Windowing
{
	AosiPlanner *planner;
	List *inputs;
	AosiRel *rel;
} Windowing;

AosiPart
aosi_take_sort(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	const Sort *sort = (Sort *) plan;
	AosiPart part = aosi_translate(planner, outerPlan(plan), (AosiDemand){.params = demand.params});

	if (IsA(plan, IncrementalSort) && part.is_order_hidden && demand.may_stop_early)
		return aosi_refuse("the input is in order by the first keys, and few rows may be wanted");
	part.order = NIL;
	part.is_order_hidden = false;
	for (int i = 0; i < sort->numCols; i++)
		part.order = lappend(
			part.order,
			aosi_make_key(list_nth(part.outputs, sort->sortColIdx[i] - 1), sort->collations[i],
						  get_equality_op_for_ordering_op(sort->sortOperators[i], NULL),
						  sort->sortOperators[i], sort->nullsFirst[i]));
	return part;
}

static List *
other_keys(List *keys, List *taken)
{
	List *others = NIL;
	ListCell *cell;

	foreach (cell, keys)
		if (aosi_find_key(taken, lfirst(cell)) == NIL)
			others = lappend(others, lfirst(cell));
	return others;
}

AosiPart
aosi_take_unique(AosiPlanner *planner, Unique *plan, AosiDemand demand)
{
	AosiPart part =
		aosi_translate(planner, outerPlan(plan),
					   (AosiDemand){.order = AOSI_ORDER_NEEDED, .params = demand.params});
	List *keys = aosi_equality_keys(&part, plan->numCols, plan->uniqColIdx, plan->uniqOperators,
									plan->uniqCollations);
	List *order = other_keys(part.order, keys);

	if (part.is_order_hidden || keys == NIL)
		return aosi_refuse("the first row of each group comes of an index");
	if (order == NIL && aosi_check_keys(keys) == NULL)
		part.rel = aosi_group_rel(part.rel, keys);
	else
	{
		part.rel = aosi_new_rel(AOSI_REL_SORT, part.rel);
		part.rel->group_keys = keys;
		part.rel->order_keys = order;
		part.rel->count = (Expr *) aosi_bigint(1);
	}
	return aosi_finish_part(planner, &plan->plan, demand, part, NIL, part.outputs);
}

static bool
is_plain_count(const Node *expr)
{
	return expr == NULL || (IsA(expr, Const) && !((const Const *) expr)->constisnull &&
							DatumGetInt64(((const Const *) expr)->constvalue) >= 0);
}

/* Whether the rows that it keeps had better have their subqueries evaluated together. */
static bool
precedes_subqueries(AosiPlanner *planner, Limit *plan, AosiDemand demand)
{
	Node *outputs = (Node *) outerPlan(plan)->targetlist;

	return !demand.may_stop_early &&
		   DatumGetInt64(((Const *) plan->limitCount)->constvalue) >= MIN_UNNESTED_ROWS &&
		   aosi_has_costly_subquery(&planner->inspector, outputs) &&
		   (plan->limitOffset == NULL ? !aosi_is_volatile(&planner->inspector, outputs)
									  : aosi_cannot_fail(&planner->inspector, outputs));
}

/* Only for those, and in a subquery that is being unnested, where it will have groups. */
AosiPart
aosi_take_limit(AosiPlanner *planner, Limit *plan, AosiDemand demand)
{
	if (plan->limitCount == NULL || !is_plain_count(plan->limitCount) ||
		!is_plain_count(plan->limitOffset) ||
		!(bms_overlap(plan->plan.extParam, demand.params) ||
		  precedes_subqueries(planner, plan, demand)))
		return aosi_refuse(NULL);

	/* As a root, the input leaves its target list to be evaluated for the rows that are kept. */
	AosiPart part = aosi_translate(planner, outerPlan(plan),
								   (AosiDemand){.order = AOSI_ORDER_NEEDED,
												.may_stop_early = true,
												.is_root = true,
												.params = demand.params});

	if (part.is_order_hidden ||
		(!aosi_plan_blocks(outerPlan(plan)) && !aosi_is_harmless((Node *) outerPlan(plan)->qual)) ||
		(plan->limitOption == LIMIT_OPTION_WITH_TIES &&
		 plan->uniqNumCols != list_length(part.order)))
		return aosi_refuse(NULL);
	part.rel = aosi_new_rel(AOSI_REL_SORT, part.rel);
	part.rel->order_keys = part.order;
	part.rel->count = (Expr *) plan->limitCount;
	part.rel->offset = (Expr *) plan->limitOffset;
	part.rel->has_ties = plan->limitOption == LIMIT_OPTION_WITH_TIES;
	part.rel->plan = &plan->plan;
	part.rel->rows = plan->plan.plan_rows;
	return aosi_finish_part(planner, &plan->plan, demand, part, NIL, part.outputs);
}

/* Makes each window function a column. */
static Node *
over_window(Node *node, void *context)
{
	Windowing *windowing = context;
	AosiRel *rel = windowing->rel;

	if (node == NULL)
		return NULL;
	if (IsA(node, Var))
		return aosi_over_inputs(node, windowing->inputs, NIL);
	if (!IsA(node, WindowFunc))
		return expression_tree_mutator(node, over_window, context);

	WindowFunc *function = (WindowFunc *) aosi_over_inputs(node, windowing->inputs, NIL);

#if PG_VERSION_NUM >= 170000
	function->runCondition = NIL;
#endif
	if (aosi_position(rel->exprs, function) < 0)
	{
		rel->exprs = lappend(rel->exprs, function);
		rel->columns = lappend(rel->columns, aosi_new_column(windowing->planner, (Node *) function,
															 get_func_name(function->winfnoid)));
	}
	return list_nth(rel->columns, aosi_position(rel->exprs, function));
}

/* The greatest rank that a condition lets through, or 0. */
static int
ranks_of(const AosiRel *window, Expr *condition)
{
	if (!is_opclause(condition) || ((OpExpr *) condition)->opno >= FirstGenbkiObjectId ||
		list_length(((OpExpr *) condition)->args) != 2 || !IsA(get_leftop(condition), Var) ||
		!IsA(get_rightop(condition), Const))
		return 0;

	const Const *bound = (Const *) get_rightop(condition);
	const char *name = get_opname(((OpExpr *) condition)->opno);
	int place = aosi_column_place(window->columns, (Var *) get_leftop(condition));
	Oid function =
		place >= 0 ? list_nth_node(WindowFunc, window->exprs, place)->winfnoid : InvalidOid;

	if ((function != F_ROW_NUMBER && function != F_RANK_) || bound->constisnull ||
		!bound->constbyval || (strcmp(name, "<") != 0 && strcmp(name, "<=") != 0))
		return 0;

	int64 most = bound->constlen == sizeof(int64) ? DatumGetInt64(bound->constvalue)
												  : DatumGetInt32(bound->constvalue);

	most -= strcmp(name, "<") == 0 && most > 0;
	return most > 0 && most <= PG_INT32_MAX ? (int) most : 0;
}

/* The plan has only their equalities, and the input's order has their directions. */
static bool
find_window_order(const WindowAgg *plan, const AosiPart *input, AosiRel *rel)
{
	bool is_by_place = IsA(outerPlan(plan), Sort) &&
					   list_length(input->order) == plan->partNumCols + plan->ordNumCols;
	ListCell *cell;

	foreach (cell, aosi_equality_keys(input, plan->ordNumCols, plan->ordColIdx, plan->ordOperators,
									  plan->ordCollations))
	{
		List *sorted = aosi_find_key(input->order, lfirst(cell));

		if (sorted == NIL && !is_by_place)
			return false;
		if (sorted == NIL)
			sorted = list_nth(input->order, plan->partNumCols + foreach_current_index(cell));
		rel->order_keys =
			lappend(rel->order_keys, list_make2(linitial(lfirst(cell)), lsecond(sorted)));
	}
	return true;
}

static Plan *
frame_of(const WindowAgg *plan)
{
	WindowAgg *frame = (WindowAgg *) aosi_copy_node(&plan->plan);

	frame->plan = (Plan){.type = T_WindowAgg};
	frame->runCondition = frame->runConditionOrig = NIL;
	return &frame->plan;
}

AosiPart
aosi_take_window(AosiPlanner *planner, WindowAgg *plan, AosiDemand demand)
{
	AosiPart part =
		aosi_translate(planner, outerPlan(plan),
					   (AosiDemand){.order = AOSI_ORDER_NEEDED, .params = demand.params});
	AosiRel *rel = aosi_new_rel(AOSI_REL_WINDOW, part.rel);
	Windowing windowing = {planner, part.outputs, rel};
	ListCell *cell;

	rel->group_keys = aosi_equality_keys(&part, plan->partNumCols, plan->partColIdx,
										 plan->partOperators, plan->partCollations);
	if ((part.is_order_hidden && demand.order == AOSI_ORDER_NEEDED) ||
		!find_window_order(plan, &part, rel))
		return aosi_refuse("a window's order does not come of a sort");
	rel->tie_keys = other_keys(other_keys(part.order, rel->group_keys), rel->order_keys);
	rel->plan = frame_of(plan);

	List *outputs =
		(List *) over_window((Node *) get_tlist_exprs(plan->plan.targetlist, true), &windowing);
	List *quals = (List *) over_window((Node *) plan->plan.qual, &windowing);

	/* Beneath another window, a row that fails these still counts, and the top one tests them
	 * again. */
	if (plan->topWindow)
	{
		List *conditions = (List *) over_window((Node *) plan->runConditionOrig, &windowing);

		foreach (cell, conditions)
			if (rel->ranks == 0)
				rel->ranks = ranks_of(rel, lfirst(cell));
		quals = list_concat(conditions, quals);
	}
	part.rel = bms_overlap(plan->plan.extParam, demand.params)
				   ? rel
				   : aosi_join_totals(planner, rel, demand);
	return aosi_finish_part(planner, &plan->plan, demand, part, quals, outputs);
}
