/*
 * From plan nodes to rels: which are taken, and scans, appends and joins.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "query/algebra/steps.h"
#include "query/base/expression.h"
#include "query/execute/nodes.h"

/* The engine pauses only between morsels, so joins that make more of one row are slow to start. */
#define MAX_PAUSED_FANOUT 256

typedef struct Inputs
{
	List *outer;
	List *inner;
} Inputs;

static Node *
over_inputs(Node *node, void *context)
{
	const Inputs *inputs = context;

	if (node == NULL)
		return NULL;
	if (!IsA(node, Var))
		return expression_tree_mutator(node, over_inputs, context);
	return list_nth(((Var *) node)->varno == INNER_VAR ? inputs->inner : inputs->outer,
					((Var *) node)->varattno - 1);
}

Node *
aosi_over_inputs(void *expr, List *outer, List *inner)
{
	return over_inputs(expr, &(Inputs){outer, inner});
}

static List *
target_exprs(const Plan *plan)
{
	return get_tlist_exprs(plan->targetlist, true);
}

AosiPart
aosi_finish_part(AosiPlanner *planner, const Plan *plan, AosiDemand demand, AosiPart part,
				 List *quals, List *outputs)
{
	AosiInspector *inspector = &planner->inspector;

	/* One scan for all rows costs less than one for each of the few that may be wanted. */
	bool reads_ahead = !demand.may_stop_early ||
					   (aosi_has_costly_subquery(inspector, (Node *) quals) &&
						aosi_cannot_fail(inspector, (Node *) quals) &&
						!(aosi_plan_traits(inspector, outerPlan(plan)) & AOSI_IS_HARMFUL));
	bool unnests = reads_ahead && !(part.is_order_hidden && demand.order == AOSI_ORDER_NEEDED);
	bool is_by_row =
		demand.is_root && (demand.may_stop_early || aosi_is_volatile(inspector, (Node *) outputs));

	part.rel = aosi_copy_rel(unnests ? aosi_unnest_filter(planner, part.rel, quals)
									 : aosi_filter_rel(part.rel, quals));
	part.rel->rows = plan->plan_rows;
	part.outputs = outputs;
	if (unnests && !is_by_row)
		part.outputs = (List *) aosi_unnest(planner, &part.rel, (Node *) outputs, NULL);
	if (!is_by_row)
		part.rel = aosi_project_rel(planner, part.rel, &part.outputs);
	return part;
}

static AosiPart
finish_over(AosiPlanner *planner, const Plan *plan, AosiDemand demand, AosiPart part, List *inner)
{
	return aosi_finish_part(planner, plan, demand, part,
							(List *) aosi_over_inputs(plan->qual, part.outputs, inner),
							(List *) aosi_over_inputs(target_exprs(plan), part.outputs, inner));
}

static bool
has_odd_var(Node *node, void *context)
{
	if (node != NULL && IsA(node, Var))
		return ((Var *) node)->varattno <= 0;
	return node != NULL &&
		   (IsA(node, CurrentOfExpr) || expression_tree_walker(node, has_odd_var, context));
}

static bool
list_vars(Node *node, void *context)
{
	if (node != NULL && IsA(node, Var))
		*(List **) context = list_append_unique(*(List **) context, node);
	return node != NULL && expression_tree_walker(node, list_vars, context);
}

static const char *
name_of(const AosiPlanner *planner, const Var *var)
{
	if (IS_SPECIAL_VARNO(var->varno) || var->varattno <= 0)
		return NULL;

	List *names = rt_fetch(var->varno, planner->inspector.statement->rtable)->eref->colnames;

	return var->varattno <= list_length(names) ? strVal(list_nth(names, var->varattno - 1)) : NULL;
}

static AosiPart
take_scan(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	bool is_kept =
		IsA(plan, CteScan) && bms_is_member(((CteScan *) plan)->ctePlanId, planner->kept_ctes);
	AosiRel *rel = aosi_new_rel(is_kept ? AOSI_REL_CTE : AOSI_REL_SCAN, NULL);
	List *exprs = list_make2(plan->qual, target_exprs(plan));
	ListCell *cell;

	list_vars((Node *) exprs, &rel->exprs);
	if (IsA(plan, CustomScan) && has_odd_var((Node *) exprs, NULL))
		return aosi_refuse("the scan reads more than columns");
	if (!aosi_can_hold(rel->exprs))
		return aosi_refuse("a column's type cannot be held in vectors");
	foreach (cell, rel->exprs)
		rel->columns = lappend(
			rel->columns, aosi_new_column(planner, lfirst(cell), name_of(planner, lfirst(cell))));
	rel->plan = plan;
	rel->rows = plan->plan_rows;
	exprs = (List *) aosi_replace((Node *) exprs, rel->exprs, rel->columns);
	return aosi_finish_part(
		planner, plan, demand,
		(AosiPart){.rel = rel, .is_order_hidden = aosi_may_be_ordered(&planner->inspector, plan)},
		linitial(exprs), lsecond(exprs));
}

static AosiDemand
handed_down(AosiDemand demand)
{
	demand.is_root = false;
	demand.limit = NULL;
	return demand;
}

/* A Result, a SubqueryScan, or a node that only keeps its input's rows. */
static AosiPart
take_relay(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	Plan *input = IsA(plan, SubqueryScan) ? ((SubqueryScan *) plan)->subplan : outerPlan(plan);
	List *gate = IsA(plan, Result) ? (List *) ((Result *) plan)->resconstantqual : NIL;

	if (input == NULL || has_odd_var((Node *) aosi_node_exprs(plan), NULL))
		return aosi_refuse("a subquery's whole row is read");
	if (gate != NIL &&
		(!bms_overlap(aosi_params_in(&planner->inspector, (Node *) gate), demand.params) ||
		 (aosi_plan_traits(&planner->inspector, input) & AOSI_IS_HARMFUL)))
		return aosi_refuse("a condition decides whether its input is run at all");

	AosiPart part = aosi_translate(planner, input, handed_down(demand));

	part.rel = aosi_filter_rel(part.rel, gate);
	return finish_over(planner, plan, demand, part, NIL);
}

static AosiPart
take_append(AosiPlanner *planner, Append *plan, AosiDemand demand)
{
	AosiRel *rel = aosi_new_rel(AOSI_REL_APPEND, NULL);
	AosiPart part = {.rel = rel};
	ListCell *cell;

	if (plan->nasyncplans > 0)
		return aosi_refuse("foreign tables are read at the same time");
	foreach (cell, plan->appendplans)
	{
		AosiPart member = aosi_translate(planner, lfirst(cell), handed_down(demand));

		if (member.order != NIL && demand.order != AOSI_ANY_ORDER)
		{
			member.rel = aosi_new_rel(AOSI_REL_SORT, member.rel);
			member.rel->order_keys = member.order;
		}
		part.is_order_hidden |= member.is_order_hidden || member.order != NIL;
		rel->members = lappend(rel->members, member.rel);
		rel->exprs = lappend(rel->exprs, member.outputs);
	}
	foreach (cell, target_exprs(&plan->plan))
		rel->columns = lappend(
			rel->columns,
			aosi_new_column(planner, lfirst(cell),
							aosi_column_name(planner, list_nth(linitial(rel->exprs),
															   foreach_current_index(cell)))));
	rel->plan = &plan->plan;
	rel->rows = plan->plan.plan_rows;
	part.outputs = rel->columns;
	return part;
}

static AosiJoinType
join_type(JoinType type, bool *is_swapped)
{
	*is_swapped = false;
	switch (type)
	{
		case JOIN_LEFT:
			return AOSI_JOIN_LEFT;
		case JOIN_RIGHT:
			return AOSI_JOIN_RIGHT;
		case JOIN_FULL:
			return AOSI_JOIN_FULL;
#if PG_VERSION_NUM >= 180000
		case JOIN_RIGHT_SEMI:
			*is_swapped = true;
			return AOSI_JOIN_SEMI;
#endif
#if PG_VERSION_NUM >= 160000
		case JOIN_RIGHT_ANTI:
			*is_swapped = true;
			return AOSI_JOIN_ANTI;
#endif
		case JOIN_SEMI:
			return AOSI_JOIN_SEMI;
		case JOIN_ANTI:
			return AOSI_JOIN_ANTI;
		default:
			return AOSI_JOIN_INNER;
	}
}

static List *
key_clauses(const Join *plan)
{
	if (IsA(plan, HashJoin))
		return ((const HashJoin *) plan)->hashclauses;
	return IsA(plan, MergeJoin) ? ((const MergeJoin *) plan)->mergeclauses : NIL;
}

static double
largest_source(Plan *plan)
{
	List *inputs = aosi_plan_blocks(plan) && !IsA(plan, Hash) ? NIL : aosi_plan_inputs(plan);
	double rows = inputs == NIL ? plan->plan_rows : 0;
	ListCell *cell;

	check_stack_depth();
	foreach (cell, inputs)
	{
		double input_rows = largest_source(*(Plan **) lfirst(cell));

		rows = IsA(plan, Append) ? rows + input_rows : Max(rows, input_rows);
	}
	return rows;
}

static const char *
check_join(AosiPlanner *planner, Join *plan, AosiDemand demand)
{
	bool is_volatile[2];
	bool has_key = !IsA(plan, MergeJoin) || key_clauses(plan) == NIL;
	ListCell *cell;

	for (int side = 0; side < 2; side++)
		is_volatile[side] =
			(aosi_plan_traits(&planner->inspector, side == 0 ? outerPlan(plan) : innerPlan(plan)) &
			 AOSI_IS_VOLATILE) != 0;
	foreach (cell, key_clauses(plan))
		has_key |= aosi_is_join_key(lfirst(cell));
	if (!enable_hashjoin)
		return "enable_hashjoin is off";
	if (!has_key)
		return "a join's keys cannot be hashed";
	if (is_volatile[1] && (is_volatile[0] || IsA(plan, NestLoop)))
		return "a join decides how often a volatile function is called";
	if (demand.may_stop_early && !aosi_is_harmless((Node *) aosi_special_exprs(&plan->plan)))
		return "a join's condition may fail for rows that are not wanted";
	if (demand.may_stop_early &&
		plan->plan.plan_rows > MAX_PAUSED_FANOUT * largest_source(&plan->plan))
		return "a join makes very many rows, and few may be wanted";
	return NULL;
}

/* Returns false if the inner side has to be run for each outer row. */
static bool
unnest_loop(AosiPlanner *planner, NestLoop *plan, AosiPart *outer, AosiPart *inner, List **pairs)
{
	AosiDemand demand = {0};
	int init_plans = list_length(planner->init_plans);
	List *params = NIL;
	List *args = NIL;
	ListCell *cell;

	foreach (cell, plan->nestParams)
	{
		const NestLoopParam *param = lfirst(cell);

		params = lappend_int(params, param->paramno);
		demand.params = bms_add_member(demand.params, param->paramno);
		args = lappend(args, aosi_over_inputs(param->paramval, outer->outputs, NIL));
	}
	*inner = aosi_translate(planner, innerPlan(plan), demand);

	AosiUnnested unnested =
		aosi_join_domain(planner, outer->rel, params, args, NULL, inner->rel,
						 list_copy_tail(planner->init_plans, init_plans), false);

	outer->rel = unnested.outer;
	inner->rel = unnested.inner;
	*pairs = unnested.pairs;
	return unnested.inner != NULL;
}

/* A hash join evaluates its keys for every row of their sides, so that is where they are unnested.
 */
static List *
unnest_keys(AosiPlanner *planner, const Join *plan, AosiPart *outer, AosiPart *inner)
{
	List *keys = (List *) aosi_over_inputs(key_clauses(plan), outer->outputs, inner->outputs);
	ListCell *cell;

	foreach (cell, IsA(plan, HashJoin) ? keys : NIL)
	{
		List *args = lfirst_node(OpExpr, cell)->args;

		linitial(args) = aosi_unnest(planner, &outer->rel, linitial(args), NULL);
		lsecond(args) = aosi_unnest(planner, &inner->rel, lsecond(args), NULL);
	}
	return keys;
}

static AosiPart
take_join(AosiPlanner *planner, Join *plan, AosiDemand demand)
{
	const char *refusal = check_join(planner, plan, demand);
	bool is_swapped;
	AosiJoinType type = join_type(plan->jointype, &is_swapped);
	bool keeps_order =
		!IsA(plan, HashJoin) && !is_swapped && type != AOSI_JOIN_RIGHT && type != AOSI_JOIN_FULL;
	AosiDemand below = {.order = keeps_order ? demand.order : AOSI_ANY_ORDER,
						.params = demand.params};
	List *pairs = NIL;
	AosiPart inner;

	if (refusal != NULL)
		return aosi_refuse(refusal);

	AosiPart part = aosi_translate(planner, outerPlan(plan), below);

	if (part.is_order_hidden && below.order == AOSI_ORDER_NEEDED)
		return aosi_refuse("a join has to keep the order of its input");
	below.order = AOSI_ANY_ORDER;
	if (!IsA(plan, NestLoop) || ((NestLoop *) plan)->nestParams == NIL)
		inner = aosi_translate(planner, innerPlan(plan), below);
	else if (demand.may_stop_early ||
			 !unnest_loop(planner, (NestLoop *) plan, &part, &inner, &pairs))
		return aosi_refuse("a join's inner side is run for each outer row");

	List *conditions =
		list_concat(unnest_keys(planner, plan, &part, &inner),
					(List *) aosi_over_inputs(plan->joinqual, part.outputs, inner.outputs));
	List *quals = (List *) aosi_over_inputs(plan->plan.qual, part.outputs, inner.outputs);
	List *outputs =
		(List *) aosi_over_inputs(target_exprs(&plan->plan), part.outputs, inner.outputs);
	int count = 0;

	/* Above the join, a subquery can be unnested. */
	while (count < list_length(conditions) &&
		   (type != AOSI_JOIN_INNER || count < list_length(key_clauses(plan)) ||
			aosi_subplans_in(list_nth(conditions, count)) == NIL))
		count++;
	quals = list_concat(list_copy_tail(conditions, count), quals);
	conditions = list_truncate(conditions, count);
	part.rel = is_swapped ? aosi_join_rel(type, inner.rel, part.rel, conditions)
						  : aosi_join_rel(type, part.rel, inner.rel, conditions);
	part.rel->trusted = list_length(key_clauses(plan));
	part.rel->pairs = pairs;
	part.rel->rows = plan->plan.plan_rows;
	part.order = keeps_order ? part.order : NIL;
	part.is_order_hidden &= keeps_order;
	return aosi_finish_part(planner, &plan->plan, demand, part, quals, outputs);
}

static AosiPart
take_by_kind(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	switch (nodeTag(plan))
	{
		case T_CustomScan:
			if (!aosi_plan_is(plan, &aosi_scan_methods))
				break;
			return take_scan(planner, plan, demand);
		case T_SeqScan:
		case T_IndexScan:
		case T_IndexOnlyScan:
		case T_BitmapHeapScan:
		case T_FunctionScan:
		case T_ValuesScan:
		case T_CteScan:
		case T_WorkTableScan:
			return take_scan(planner, plan, demand);
		case T_Material:
		case T_Memoize:
		case T_Hash:
			if (demand.is_root)
				break;
			return take_relay(planner, plan, demand);
		case T_Result:
		case T_SubqueryScan:
			return take_relay(planner, plan, demand);
		case T_Append:
			return take_append(planner, (Append *) plan, demand);
		case T_NestLoop:
		case T_MergeJoin:
		case T_HashJoin:
			return take_join(planner, (Join *) plan, demand);
		case T_Agg:
		case T_Group:
			return aosi_take_aggregate(planner, plan, demand);
		case T_SetOp:
			return aosi_take_set_operation(planner, (SetOp *) plan, demand);
		case T_Sort:
		case T_IncrementalSort:
			return aosi_take_sort(planner, plan, demand);
		case T_Unique:
			return aosi_take_unique(planner, (Unique *) plan, demand);
		case T_Limit:
			return aosi_take_limit(planner, (Limit *) plan, demand);
		case T_WindowAgg:
			return aosi_take_window(planner, (WindowAgg *) plan, demand);
		default:
			break;
	}
	return aosi_refuse(NULL);
}

static bool
has_volatile_aggregate(Node *node, void *inspector)
{
	if (node != NULL && (IsA(node, Aggref) || IsA(node, WindowFunc)))
		return aosi_is_volatile(inspector, node);
	return node != NULL && expression_tree_walker(node, has_volatile_aggregate, inspector);
}

static const char *
check_node(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	AosiInspector *inspector = &planner->inspector;
	bool is_scan = aosi_plan_inputs(plan) == NIL;
	ListCell *cell;

	if (aosi_is_volatile(
			inspector, (Node *) list_make2(plan->qual, is_scan ? NIL : aosi_special_exprs(plan))) ||
		(demand.is_root ? has_volatile_aggregate((Node *) plan->targetlist, inspector)
						: aosi_is_volatile(inspector, (Node *) plan->targetlist)))
		return "an expression is volatile";
	if (demand.may_stop_early && !demand.is_root &&
		!aosi_is_harmless((Node *) list_make2(plan->qual, plan->targetlist)))
		return "an expression may fail for rows that are not wanted";
	foreach (cell, aosi_plan_inputs(plan))
	{
		Plan *input = *(Plan **) lfirst(cell);

		if (!aosi_can_hold(target_exprs(input)))
			return "a column's type cannot be held in vectors";
		if (demand.may_stop_early && !aosi_plan_blocks(plan) &&
			aosi_minds_read_ahead(inspector, input))
			return "its input may fail, or is volatile, and not all rows may be wanted";
	}
	return aosi_can_hold(target_exprs(plan)) ? NULL : "a column's type cannot be held in vectors";
}

AosiPart
aosi_take(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	int init_plans = list_length(planner->init_plans);

	check_stack_depth();

	AosiPart part = aosi_refuse(check_node(planner, plan, demand));

	if (part.refusal != NULL || plan->parallel_aware)
		return part;
	planner->init_plans = list_concat(planner->init_plans, plan->initPlan);
	part = take_by_kind(planner, plan, demand);
	if (part.rel == NULL)
		planner->init_plans = list_truncate(planner->init_plans, init_plans);
	return part;
}

AosiPart
aosi_translate(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	AosiPart part = aosi_take(planner, plan, demand);
	ListCell *cell;

	if (part.rel != NULL)
		return part;
	part = (AosiPart){.rel = aosi_new_rel(AOSI_REL_PLAN, NULL),
					  .is_order_hidden = aosi_may_be_ordered(&planner->inspector, plan)};
	foreach (cell, plan->targetlist)
	{
		const TargetEntry *entry = lfirst(cell);

		part.outputs =
			lappend(part.outputs, aosi_new_column(planner, (Node *) entry->expr, entry->resname));
	}
	part.rel->plan = plan;
	part.rel->columns = part.outputs;
	part.rel->rows = plan->plan_rows;
	part.rel->demand = (AosiDemand){.order = demand.order, .may_stop_early = demand.may_stop_early};
	return part;
}
