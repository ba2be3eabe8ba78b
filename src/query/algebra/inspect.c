/*
 * Questions about the finished plans of a statement.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"

#include "query/algebra/inspect.h"
#include "query/base/expression.h"
#include "query/execute/nodes.h"
#include "table/base/shell.h"

AosiInspector
aosi_inspector(PlannedStmt *statement)
{
	return (AosiInspector){statement, list_copy(statement->subplans),
						   palloc0(list_length(statement->subplans) * sizeof(int))};
}

static List *
add_addresses(List *addresses, List *plans)
{
	ListCell *cell;

	foreach (cell, plans)
		addresses = lappend(addresses, &lfirst(cell));
	return addresses;
}

List *
aosi_plan_inputs(Plan *plan)
{
	List *inputs = NIL;

	if (plan->lefttree != NULL)
		inputs = lappend(inputs, &plan->lefttree);
	if (plan->righttree != NULL)
		inputs = lappend(inputs, &plan->righttree);
	if (IsA(plan, SubqueryScan))
		return lappend(inputs, &((SubqueryScan *) plan)->subplan);
	if (IsA(plan, Append))
		return add_addresses(inputs, ((Append *) plan)->appendplans);
	if (IsA(plan, MergeAppend))
		return add_addresses(inputs, ((MergeAppend *) plan)->mergeplans);
	if (IsA(plan, CustomScan))
		return add_addresses(inputs, ((CustomScan *) plan)->custom_plans);
	return inputs;
}

List *
aosi_special_exprs(Plan *plan)
{
	switch (nodeTag(plan))
	{
		case T_Result:
			return list_make1(((Result *) plan)->resconstantqual);
		case T_ModifyTable:
			return list_make5(
				((ModifyTable *) plan)->returningLists,
				((ModifyTable *) plan)->withCheckOptionLists, ((ModifyTable *) plan)->onConflictSet,
				((ModifyTable *) plan)->onConflictWhere, ((ModifyTable *) plan)->mergeActionLists);
		case T_SampleScan:
			return list_make1(((SampleScan *) plan)->tablesample);
		case T_IndexScan:
			return list_make2(((IndexScan *) plan)->indexqualorig,
							  ((IndexScan *) plan)->indexorderbyorig);
		case T_IndexOnlyScan:
			return list_make2(((IndexOnlyScan *) plan)->indexqual,
							  ((IndexOnlyScan *) plan)->indexorderby);
		case T_BitmapHeapScan:
			return list_make1(((BitmapHeapScan *) plan)->bitmapqualorig);
		case T_TidScan:
			return list_make1(((TidScan *) plan)->tidquals);
		case T_TidRangeScan:
			return list_make1(((TidRangeScan *) plan)->tidrangequals);
		case T_FunctionScan:
			return list_make1(((FunctionScan *) plan)->functions);
		case T_ValuesScan:
			return list_make1(((ValuesScan *) plan)->values_lists);
		case T_TableFuncScan:
			return list_make1(((TableFuncScan *) plan)->tablefunc);
		case T_ForeignScan:
			return list_make2(((ForeignScan *) plan)->fdw_exprs,
							  ((ForeignScan *) plan)->fdw_recheck_quals);
		case T_CustomScan:
			return list_make1(((CustomScan *) plan)->custom_exprs);
		case T_NestLoop:
			return list_make1(((Join *) plan)->joinqual);
		case T_MergeJoin:
			return list_make2(((MergeJoin *) plan)->mergeclauses, ((Join *) plan)->joinqual);
		case T_HashJoin:
			return list_make2(((HashJoin *) plan)->hashclauses, ((Join *) plan)->joinqual);
		case T_WindowAgg:
			return list_make2(((WindowAgg *) plan)->startOffset, ((WindowAgg *) plan)->endOffset);
		case T_Limit:
			return list_make2(((Limit *) plan)->limitOffset, ((Limit *) plan)->limitCount);
		default:
			return NIL;
	}
}

List *
aosi_node_exprs(Plan *plan)
{
	return list_concat(list_make2(plan->targetlist, plan->qual), aosi_special_exprs(plan));
}

static bool
list_subplans(Node *node, void *context)
{
	if (node != NULL && IsA(node, SubPlan))
		*(List **) context = lappend(*(List **) context, node);
	return node != NULL && expression_tree_walker(node, list_subplans, context);
}

List *
aosi_subplans_in(Node *expr)
{
	List *subplans = NIL;

	list_subplans(expr, &subplans);
	return subplans;
}

static bool
list_params(Node *node, void *context)
{
	if (node != NULL && IsA(node, Param) && ((Param *) node)->paramkind == PARAM_EXEC)
		*(Bitmapset **) context =
			bms_add_member(*(Bitmapset **) context, ((Param *) node)->paramid);
	return node != NULL && expression_tree_walker(node, list_params, context);
}

static Bitmapset *
without(Bitmapset *set, List *members)
{
	ListCell *cell;

	foreach (cell, members)
		set = bms_del_member(set, lfirst_int(cell));
	return set;
}

Bitmapset *
aosi_params_in(const AosiInspector *inspector, Node *expr)
{
	Bitmapset *params = NULL;
	ListCell *cell;

	list_params(expr, &params);
	foreach (cell, aosi_subplans_in(expr))
	{
		SubPlan *subplan = lfirst(cell);

		params = bms_join(without(params, subplan->paramIds),
						  without(bms_copy(aosi_subplan(inspector, subplan->plan_id)->extParam),
								  subplan->parParam));
	}
	return params;
}

bool
aosi_plan_blocks(const Plan *plan)
{
	return IsA(plan, Sort) || IsA(plan, Hash) ||
		   (IsA(plan, Agg) && (((const Agg *) plan)->aggstrategy == AGG_PLAIN ||
							   ((const Agg *) plan)->aggstrategy == AGG_HASHED)) ||
		   (IsA(plan, SetOp) && ((const SetOp *) plan)->strategy == SETOP_HASHED);
}

int
aosi_subplan_traits(AosiInspector *inspector, int id)
{
	if (inspector->traits[id - 1] == 0)
		inspector->traits[id - 1] =
			AOSI_TRAITS_KNOWN | aosi_plan_traits(inspector, aosi_subplan(inspector, id));
	return inspector->traits[id - 1];
}

static int
subquery_traits(AosiInspector *inspector, List *subplans)
{
	int traits = 0;
	ListCell *cell;

	foreach (cell, subplans)
	{
		SubPlan *subplan = lfirst(cell);

		traits |= aosi_subplan_traits(inspector, subplan->plan_id);
		if (subplan->subLinkType == EXISTS_SUBLINK ||
			(subplan->testexpr != NULL && !subplan->useHashTable))
			traits |= AOSI_STOPS_EARLY;
		if (subplan->subLinkType == EXPR_SUBLINK &&
			!aosi_plan_blocks(aosi_subplan(inspector, subplan->plan_id)))
			traits |= AOSI_IS_HARMFUL;
	}
	return traits;
}

bool
aosi_is_volatile(AosiInspector *inspector, Node *expr)
{
	return contain_volatile_functions(expr) ||
		   (subquery_traits(inspector, aosi_subplans_in(expr)) & AOSI_IS_VOLATILE) != 0;
}

bool
aosi_has_costly_subquery(AosiInspector *inspector, Node *expr)
{
	ListCell *cell;

	foreach (cell, aosi_subplans_in(expr))
	{
		const SubPlan *subplan = lfirst(cell);
		int traits = aosi_subplan_traits(inspector, subplan->plan_id);

		if (!subplan->useHashTable &&
			(traits & (AOSI_READS_VECTORS | AOSI_USES_INDEX)) == AOSI_READS_VECTORS)
			return true;
	}
	return false;
}

/* Leaves of each subquery only what is evaluated outside it. */
static Node *
hollow_subplans(Node *node, void *context)
{
	if (node == NULL)
		return NULL;
	node = expression_tree_mutator(node, hollow_subplans, context);
	if (!IsA(node, SubPlan))
		return node;

	CoalesceExpr *rest = makeNode(CoalesceExpr);

	rest->coalescetype = exprType(node);
	rest->args = lappend(((SubPlan *) node)->args, ((SubPlan *) node)->testexpr);
	return (Node *) rest;
}

bool
aosi_cannot_fail(AosiInspector *inspector, Node *expr)
{
	return (subquery_traits(inspector, aosi_subplans_in(expr)) &
			(AOSI_IS_HARMFUL | AOSI_IS_VOLATILE)) == 0 &&
		   aosi_is_harmless(hollow_subplans(expr, NULL));
}

static bool
has_harmful_argument(Node *node, void *context)
{
	if (node != NULL && IsA(node, Aggref))
		return !aosi_is_harmless(
			(Node *) list_make2(((Aggref *) node)->args, ((Aggref *) node)->aggfilter));
	return node != NULL &&
		   (IsA(node, WindowFunc) || expression_tree_walker(node, has_harmful_argument, context));
}

static bool
reads_shards(const Plan *plan)
{
	return IsA(plan, CustomScan) &&
		   strcmp(((const CustomScan *) plan)->methods->CustomName, AOSI_SHARDS_NODE) == 0;
}

static int
own_traits(AosiInspector *inspector, Plan *plan)
{
	Node *exprs = (Node *) aosi_node_exprs(plan);
	int traits = subquery_traits(inspector, list_concat(aosi_subplans_in(exprs), plan->initPlan));

	if (contain_volatile_functions(exprs) || IsA(plan, ModifyTable) || IsA(plan, LockRows))
		traits |= AOSI_IS_VOLATILE;
	if (!aosi_is_harmless(exprs) || has_harmful_argument(exprs, NULL) || IsA(plan, RecursiveUnion))
		traits |= AOSI_IS_HARMFUL;
	if (aosi_plan_is(plan, &aosi_scan_methods) || reads_shards(plan))
		traits |= AOSI_READS_VECTORS;
	if (IsA(plan, IndexScan) || IsA(plan, IndexOnlyScan) || IsA(plan, BitmapHeapScan))
		traits |= AOSI_USES_INDEX;
	if (IsA(plan, Limit) && !aosi_plan_blocks(outerPlan(plan)))
		traits |= AOSI_STOPS_EARLY;
	if (IsA(plan, CteScan))
		traits |= aosi_subplan_traits(inspector, ((CteScan *) plan)->ctePlanId);
	return traits;
}

int
aosi_plan_traits(AosiInspector *inspector, Plan *plan)
{
	ListCell *cell;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (plan == NULL)
		return 0;

	int traits = own_traits(inspector, plan);

	foreach (cell, aosi_plan_inputs(plan))
		traits |= aosi_plan_traits(inspector, *(Plan **) lfirst(cell));
	return traits;
}

bool
aosi_minds_read_ahead(AosiInspector *inspector, Plan *plan)
{
	Node *exprs = (Node *) (IsA(plan, FunctionScan) ? list_make2(plan->targetlist, plan->qual)
													: aosi_node_exprs(plan));
	ListCell *cell;

	check_stack_depth();
	if (!aosi_is_harmless(exprs) || aosi_is_volatile(inspector, exprs) ||
		IsA(plan, RecursiveUnion) || IsA(plan, LockRows))
		return true;
	if (IsA(plan, CteScan))
		return aosi_minds_read_ahead(inspector,
									 aosi_subplan(inspector, ((CteScan *) plan)->ctePlanId));
	foreach (cell, aosi_plan_blocks(plan) ? NIL : aosi_plan_inputs(plan))
		if (aosi_minds_read_ahead(inspector, *(Plan **) lfirst(cell)))
			return true;
	return false;
}

bool
aosi_may_be_ordered(const AosiInspector *inspector, Plan *plan)
{
	ListCell *cell;

	check_stack_depth();
	switch (nodeTag(plan))
	{
		case T_Sort:
		case T_IncrementalSort:
		case T_IndexScan:
		case T_IndexOnlyScan:
		case T_MergeAppend:
		case T_GatherMerge:
		case T_ForeignScan:
			return true;
		case T_CustomScan:
			return !aosi_plan_is(plan, &aosi_scan_methods) && !reads_shards(plan);
		case T_FunctionScan:
			return ((FunctionScan *) plan)->funcordinality;
		case T_CteScan:
			return PG_VERSION_NUM >= 170000 &&
				   aosi_may_be_ordered(inspector,
									   aosi_subplan(inspector, ((CteScan *) plan)->ctePlanId));
		case T_HashJoin:
		case T_Gather:
		case T_BitmapHeapScan:
			return false;
		case T_NestLoop:
			return aosi_may_be_ordered(inspector, outerPlan(plan));
		default:
			break;
	}
	foreach (cell, aosi_plan_blocks(plan) ? NIL : aosi_plan_inputs(plan))
		if (aosi_may_be_ordered(inspector, *(Plan **) lfirst(cell)))
			return true;
	return false;
}
