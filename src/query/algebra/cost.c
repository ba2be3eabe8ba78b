/*
 * What the engine's nodes cost, in the planner's units, and the parameters that
 * they depend on.  Costs decide between a plan with indexes and one without.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "optimizer/optimizer.h"

#include "query/algebra/steps.h"
#include "query/execute/nodes.h"

/* For each row of an input, as shares of cpu_operator_cost. */
#define PASSING_COST 0.05
#define PROBING_COST 0.15
#define KEEPING_COST 0.5
#define GROUPING_COST 0.25
#define SORTING_COST 1.0

Cost
aosi_subquery_costs(Plan *plan)
{
	Cost cost = 0;
	ListCell *cell;

	foreach (cell, list_concat(aosi_subplans_in((Node *) aosi_node_exprs(plan)), plan->initPlan))
	{
		const SubPlan *subplan = lfirst(cell);

		cost += subplan->startup_cost +
				subplan->per_call_cost *
					(list_member_ptr(plan->initPlan, subplan) ? 1 : plan->plan_rows);
	}
	return cost;
}

static Cost
operator_cost(const Plan *plan)
{
	double outer = outerPlan(plan) != NULL ? outerPlan(plan)->plan_rows : plan->plan_rows;
	double effort = outer * PASSING_COST;

	if (aosi_plan_is(plan, &aosi_join_methods))
	{
		double inner = innerPlan(plan)->plan_rows;
		bool is_loop =
			aosi_private(plan, AOSI_JOIN_KEYS) == NIL && aosi_private(plan, AOSI_JOIN_RANGE) == NIL;

		effort = Min(outer, inner) * KEEPING_COST + Max(outer, inner) * PROBING_COST +
				 (is_loop ? outer * inner : plan->plan_rows) * PASSING_COST;
	}
	else if (aosi_plan_is(plan, &aosi_aggregate_methods))
		effort = outer * GROUPING_COST + plan->plan_rows * KEEPING_COST;
	else if (aosi_plan_is(plan, &aosi_window_methods))
		effort = outer * SORTING_COST;
	else if (aosi_plan_is(plan, &aosi_sort_methods))
		effort =
			outer * (aosi_private(plan, AOSI_SORT_COUNT) != NULL ? PROBING_COST : SORTING_COST);
	return effort * cpu_operator_cost;
}

/* The plan that makes a reader's rows, unless that is its input. */
static Plan *
maker_of(AosiPlanner *planner, Plan *reader)
{
	int cte = intVal(aosi_private(reader, AOSI_SHARED_CTE));
	ListCell *cell;

	if (cte > 0)
		return aosi_subplan(&planner->inspector, cte);
	foreach (cell, planner->shared)
	{
		const AosiShared *shared = lfirst(cell);

		if (list_member_ptr(shared->readers, reader))
			return outerPlan(linitial(shared->readers));
	}
	return NULL;
}

void
aosi_complete_plan(AosiPlanner *planner, Plan *plan)
{
	List *inputs = aosi_plan_inputs(plan);
	bool is_scan = IsA(plan, CustomScan) ? ((Scan *) plan)->scanrelid != 0
										 : !IsA(plan, Append) && !IsA(plan, Limit);
	Bitmapset *params = is_scan ? bms_copy(plan->allParam) : NULL;
	Cost cost = is_scan ? Max(plan->startup_cost, 0) : operator_cost(plan);
	ListCell *cell;

	check_stack_depth();
	if (plan->total_cost != AOSI_NO_COST)
		return;
	foreach (cell, inputs)
	{
		Plan *input = *(Plan **) lfirst(cell);

		aosi_complete_plan(planner, input);
		params = bms_add_members(params, input->allParam);
		cost += is_scan ? 0 : input->total_cost;
	}
	if (aosi_plan_is(plan, &aosi_shared_methods))
	{
		aosi_complete_plan(planner, maker_of(planner, plan));
		params = bms_add_members(params, maker_of(planner, plan)->allParam);
	}
	plan->allParam =
		bms_join(params, aosi_params_in(&planner->inspector, (Node *) aosi_node_exprs(plan)));
	plan->extParam = bms_copy(plan->allParam);
	plan->total_cost = cost + aosi_subquery_costs(plan);
	plan->startup_cost = is_scan || IsA(plan, Append) ? 0 : plan->total_cost;
}

/* A node that stops early pays the same share of its inputs' costs as before. */
void
aosi_cost_kept_node(Plan *copy, Plan *original)
{
	Cost before = 0;
	Cost startup = 0;
	Cost after = 0;
	ListCell *cell;

	foreach (cell, aosi_plan_inputs(original))
		before += (*(Plan **) lfirst(cell))->total_cost;
	foreach (cell, aosi_plan_inputs(copy))
	{
		startup += (*(Plan **) lfirst(cell))->startup_cost;
		after += (*(Plan **) lfirst(cell))->total_cost;
	}
	if (after == before)
		return;
	copy->startup_cost = startup;
	copy->total_cost = original->total_cost >= before
						   ? original->total_cost - before + after
						   : startup + (after - startup) * original->total_cost / before;
}
