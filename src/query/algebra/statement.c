/*
 * Handing a planned statement to the engine: its plan, its subplans and its CTEs.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "jit/jit.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"

#include "query/algebra/statement.h"
#include "query/algebra/steps.h"
#include "query/base/expression.h"

/* Adds the nodes of a plan to a list. */
static List *
list_nodes(List *nodes, Plan *plan)
{
	ListCell *cell;

	check_stack_depth();
	if (plan == NULL)
		return nodes;
	nodes = lappend(nodes, plan);
	foreach (cell, aosi_plan_inputs(plan))
		nodes = list_nodes(nodes, *(Plan **) lfirst(cell));
	return nodes;
}

static List *
subplans_of(Plan *plan)
{
	List *subplans = NIL;
	ListCell *cell;

	foreach (cell, list_nodes(NIL, plan))
		subplans = list_concat(list_concat(subplans, ((Plan *) lfirst(cell))->initPlan),
							   aosi_subplans_in((Node *) aosi_node_exprs(lfirst(cell))));
	return subplans;
}

static bool
can_read_shared(AosiPlanner *planner, Plan *scan)
{
	Bitmapset *used = NULL;

	pull_varattnos((Node *) aosi_node_exprs(scan), ((Scan *) scan)->scanrelid, &used);
	return !bms_is_member(-FirstLowInvalidHeapAttributeNumber, used) &&
		   !aosi_is_volatile(&planner->inspector, (Node *) scan->qual) &&
		   aosi_can_hold(get_tlist_exprs(scan->targetlist, true));
}

/* All readers of a CTE must be the engine's, or none.  PostgreSQL's make its rows as they go. */
static void
choose_ctes(AosiPlanner *planner, bool may_stop_early)
{
	AosiInspector *inspector = &planner->inspector;
	List *nodes = list_nodes(NIL, inspector->statement->planTree);
	Bitmapset *refused = NULL;
	ListCell *cell;

	may_stop_early |=
		(aosi_plan_traits(inspector, inspector->statement->planTree) & AOSI_STOPS_EARLY) != 0;
	foreach (cell, inspector->subplans)
		nodes = list_nodes(nodes, lfirst(cell));
	foreach (cell, nodes)
	{
		Plan *node = lfirst(cell);

		if (IsA(node, LockRows) ||
			(IsA(node, ModifyTable) && ((ModifyTable *) node)->operation != CMD_INSERT) ||
			(IsA(node, CustomScan) && ((CustomScan *) node)->custom_plans != NIL))
			return;
	}
	foreach (cell, nodes)
	{
		if (!IsA(lfirst(cell), CteScan))
			continue;

		int id = ((CteScan *) lfirst(cell))->ctePlanId;
		Plan *cte = aosi_subplan(inspector, id);

		if ((aosi_subplan_traits(inspector, id) & (AOSI_READS_VECTORS | AOSI_IS_VOLATILE)) ==
				AOSI_READS_VECTORS &&
			!IsA(cte, RecursiveUnion) &&
			!(may_stop_early && aosi_minds_read_ahead(inspector, cte)) &&
			aosi_can_hold(get_tlist_exprs(cte->targetlist, true)) &&
			can_read_shared(planner, lfirst(cell)))
			planner->kept_ctes = bms_add_member(planner->kept_ctes, id);
		else
			refused = bms_add_member(refused, id);
	}
	planner->kept_ctes = bms_del_members(planner->kept_ctes, refused);
}

static AosiDemand
demand_on_subplan(const AosiPlanner *planner, const SubPlan *subplan)
{
	SubLinkType type = subplan->subLinkType;
	bool is_kept = bms_is_member(subplan->plan_id, planner->kept_ctes);

	/* Before 17 the planner counts on no CTE's order, but a user may on that of its ORDER BY. */
	if (type == CTE_SUBLINK)
		return (AosiDemand){
			.order = PG_VERSION_NUM < 170000 &&
							 IsA(aosi_subplan(&planner->inspector, subplan->plan_id), Agg)
						 ? AOSI_ANY_ORDER
						 : AOSI_ORDER_NEEDED,
			.may_stop_early = !is_kept};
	return (AosiDemand){.order = type == ARRAY_SUBLINK ? AOSI_ORDER_NEEDED : AOSI_ANY_ORDER,
						.may_stop_early = type == EXISTS_SUBLINK ||
										  (subplan->testexpr != NULL && !subplan->useHashTable)};
}

/* Converts those that are still used.  Returns the cost of the ones that run once. */
static Cost
convert_subplans(AosiPlanner *planner)
{
	PlannedStmt *statement = planner->inspector.statement;
	List *used = subplans_of(statement->planTree);
	Bitmapset *done = NULL;
	Cost cost = 0;

	for (int i = 0; i < list_length(used); i++)
	{
		const SubPlan *subplan = list_nth(used, i);
		int id = subplan->plan_id;

		if (bms_is_member(id, done))
			continue;
		done = bms_add_member(done, id);

		Plan *plan = aosi_convert(planner, aosi_subplan(&planner->inspector, id),
								  demand_on_subplan(planner, subplan));

		lfirst(list_nth_cell(statement->subplans, id - 1)) = plan;
		used = list_concat(used, subplans_of(plan));
		cost += subplan->setParam != NIL ? plan->total_cost : 0;
	}
	for (int id = -1; (id = bms_next_member(planner->unnested, id)) >= 0;)
		if (!bms_is_member(id, done))
			lfirst(list_nth_cell(statement->subplans, id - 1)) = NULL;
	return cost;
}

/* The cost of the largest parts of a plan that read no vectors. */
static Cost
row_cost(AosiInspector *inspector, Plan *plan)
{
	Cost cost = 0;
	ListCell *cell;

	if (!(aosi_plan_traits(inspector, plan) & AOSI_READS_VECTORS))
		return plan->total_cost;
	foreach (cell, aosi_plan_inputs(plan))
		cost += row_cost(inspector, *(Plan **) lfirst(cell));
	return cost;
}

/* Estimates of what comes out of the engine are too rough to pay for compiling. */
static void
limit_jit(PlannedStmt *statement, Cost cost)
{
	if (cost <= jit_above_cost)
		statement->jitFlags = PGJIT_NONE;
	if (cost <= jit_optimize_above_cost)
		statement->jitFlags &= ~PGJIT_OPT3;
	if (cost <= jit_inline_above_cost)
		statement->jitFlags &= ~PGJIT_INLINE;
}

/* A cursor that could go backward still can.  The node keeps no row unless it has to. */
static Plan *
materialized(Plan *plan)
{
	Material *material = makeNode(Material);
	ListCell *cell;

	material->plan = *plan;
	NodeSetTag(material, T_Material);
	material->plan.targetlist = copyObject(plan->targetlist);
	material->plan.qual = material->plan.initPlan = NIL;
	outerPlan(material) = plan;
	innerPlan(material) = NULL;
	foreach (cell, aosi_vars_for(get_tlist_exprs(plan->targetlist, true), OUTER_VAR))
		list_nth_node(TargetEntry, material->plan.targetlist, foreach_current_index(cell))->expr =
			lfirst(cell);
	return &material->plan;
}

Cost
aosi_convert_statement(PlannedStmt *statement, bool is_sorted, int options)
{
	AosiPlanner planner = {.inspector = aosi_inspector(statement)};
	Plan *original = statement->planTree;
	AosiDemand demand = {.order = is_sorted ? AOSI_ORDER_NEEDED : AOSI_ORDER_WANTED,
						 .may_stop_early = (options & CURSOR_OPT_FAST_PLAN) != 0};

	if (!(aosi_plan_traits(&planner.inspector, original) & AOSI_READS_VECTORS))
		return original->total_cost;
	limit_jit(statement, row_cost(&planner.inspector, original));
	choose_ctes(&planner, demand.may_stop_early);
	statement->planTree = aosi_convert(&planner, original, demand);

	Cost cost = statement->planTree->total_cost + convert_subplans(&planner);

	if (((options & CURSOR_OPT_SCROLL) ||
		 !(options & (CURSOR_OPT_NO_SCROLL | CURSOR_OPT_PARALLEL_OK))) &&
		ExecSupportsBackwardScan(original) && !ExecSupportsBackwardScan(statement->planTree))
		statement->planTree = materialized(statement->planTree);
	return cost;
}

bool
aosi_statement_uses_index(PlannedStmt *statement)
{
	AosiInspector inspector = aosi_inspector(statement);

	return (aosi_plan_traits(&inspector, statement->planTree) & AOSI_USES_INDEX) != 0;
}
