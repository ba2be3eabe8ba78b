/*
 * From plan nodes to rels: aggregation and set operations.
 */
#include "postgres.h"

#include "catalog/pg_aggregate.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/algebra/steps.h"
#include "query/base/expression.h"
#include "query/execute/aggregate/function.h"

/* Each has tables of its own in each thread. */
#define MAX_GROUPING_SETS 64

typedef struct Grouping
{
	AosiPlanner *planner;
	AosiPart input;
	AosiRel *rel;
	List *places; /* of the keys in the input's target list */
	bool minds_order;
	const char *refusal;
} Grouping;

List *
aosi_equality_keys(const AosiPart *part, int count, const AttrNumber *places, const Oid *operators,
				   const Oid *collations)
{
	List *keys = NIL;

	for (int i = 0; i < count; i++)
		keys = lappend(
			keys, aosi_make_key(list_nth(part->outputs, places[i] - 1), collations[i], operators[i],
								get_ordering_op_for_equality_op(operators[i], true), false));
	return keys;
}

const char *
aosi_check_keys(List *keys)
{
	const char *refusal =
		list_length(keys) > AOSI_MAX_GROUP_KEYS ? "there are too many keys" : NULL;
	ListCell *cell;

	foreach (cell, keys)
		if (refusal == NULL)
			refusal = aosi_check_key(exprType(linitial(lfirst(cell))),
									 aosi_key_clause(lfirst(cell))->eqop,
									 exprCollation(linitial(lfirst(cell))));
	return refusal;
}

AosiRel *
aosi_group_rel(AosiRel *input, List *keys)
{
	AosiRel *rel = aosi_new_rel(AOSI_REL_AGGREGATE, input);
	List *all = NIL;

	for (int k = 0; k < list_length(keys); k++)
		all = lappend_int(all, k);
	rel->group_keys = keys;
	rel->sets = list_make1(all);
	return rel;
}

/* Adds the set of a node's first `count` columns. */
static void
add_set(Grouping *grouping, const Agg *node, int count)
{
	AosiRel *rel = grouping->rel;
	List *set = NIL;

	for (int i = 0; i < count; i++)
	{
		int key = 0;

		while (key < list_length(grouping->places) &&
			   list_nth_int(grouping->places, key) != node->grpColIdx[i])
			key++;
		if (key == list_length(grouping->places))
		{
			grouping->places = lappend_int(grouping->places, node->grpColIdx[i]);
			rel->group_keys =
				list_concat(rel->group_keys,
							aosi_equality_keys(&grouping->input, 1, &node->grpColIdx[i],
											   &node->grpOperators[i], &node->grpCollations[i]));
		}
		set = list_append_unique_int(set, key);
	}
	rel->sets = lappend(rel->sets, set);
}

static void
add_sets(Grouping *grouping, const Agg *node)
{
	ListCell *cell;

	if (node->groupingSets == NIL || node->aggstrategy == AGG_HASHED ||
		node->aggstrategy == AGG_MIXED)
		add_set(grouping, node, node->numCols);
	else
		foreach (cell, node->groupingSets)
			add_set(grouping, node, list_length(lfirst(cell)));
}

/* One set may leave out a column that another has under a second name. */
static void
separate_columns(Grouping *grouping)
{
	AosiRel *project = aosi_new_rel(AOSI_REL_PROJECT, grouping->input.rel);
	List *outputs = list_copy(grouping->input.outputs);
	ListCell *cell;

	foreach (cell, outputs)
		if (aosi_column_place(outputs, lfirst(cell)) < foreach_current_index(cell))
		{
			project->exprs = lappend(project->exprs, lfirst(cell));
			lfirst(cell) = aosi_new_column(grouping->planner, lfirst(cell), NULL);
			project->columns = lappend(project->columns, lfirst(cell));
		}
	grouping->input.rel = project;
	grouping->input.outputs = outputs;
}

static bool
minds_order(Node *node, void *context)
{
	static const char *const blind[] = {"count",  "sum",   "avg",   "min",   "max",
										"stddev", "var",   "bool_", "every", "corr",
										"covar_", "regr_", "bit_"};

	if (node == NULL || !IsA(node, Aggref))
		return node != NULL && expression_tree_walker(node, minds_order, context);

	Aggref *aggregate = (Aggref *) node;
	const char *name = get_func_name(aggregate->aggfnoid);

	for (int i = 0; aggregate->aggfnoid < FirstGenbkiObjectId && i < lengthof(blind); i++)
		if (strncmp(name, blind[i], strlen(blind[i])) == 0)
			return false;
	return aggregate->aggorder == NIL && aggregate->aggdistinct == NIL;
}

static Node *
prepare_aggregate(Grouping *grouping, Aggref *aggregate)
{
	AosiPlanner *planner = grouping->planner;
	AosiRel **input = &grouping->input.rel;
	AosiFunction function;
	ListCell *cell;

	aggregate = (Aggref *) aosi_over_inputs(aggregate, grouping->input.outputs, NIL);
	if (grouping->refusal == NULL)
		grouping->refusal = aosi_describe_aggregate(aggregate, &function);
	if (grouping->minds_order || aosi_position(grouping->rel->exprs, aggregate) >= 0)
		return (Node *) aggregate;
	aggregate->aggfilter =
		(Expr *) aosi_unnest(planner, input, (Node *) aggregate->aggfilter, NULL);
	foreach (cell, aggregate->args)
	{
		TargetEntry *entry = lfirst(cell);

		entry->expr =
			(Expr *) aosi_unnest(planner, input, (Node *) entry->expr, aggregate->aggfilter);
	}
	return (Node *) aggregate;
}

static Node *
prepare_grouping(Grouping *grouping, GroupingFunc *function)
{
	GroupingFunc *ours = makeNode(GroupingFunc);
	ListCell *cell;

	foreach (cell, function->cols)
		for (int key = 0; key < list_length(grouping->places); key++)
			if (list_nth_int(grouping->places, key) == lfirst_int(cell))
				ours->cols = lappend_int(ours->cols, key);
	return (Node *) ours;
}

/* The first element of an array needs no array. */
static Node *
prepare_result(Grouping *grouping, Node *node)
{
	if (IsA(node, GroupingFunc))
		return prepare_grouping(grouping, (GroupingFunc *) node);
	if (IsA(node, Aggref))
		return prepare_aggregate(grouping, (Aggref *) node);

	SubscriptingRef *element = copyObject((SubscriptingRef *) node);

	element->refexpr = (Expr *) prepare_aggregate(grouping, (Aggref *) element->refexpr);
	return (Node *) element;
}

/* Makes each aggregate a column. */
static Node *
over_groups(Node *node, void *context)
{
	Grouping *grouping = context;
	AosiRel *rel = grouping->rel;

	if (node == NULL)
		return NULL;
	if (IsA(node, Var))
		return aosi_over_inputs(node, grouping->input.outputs, NIL);
	if (!IsA(node, Aggref) && !IsA(node, GroupingFunc) && !aosi_is_first_element(node))
		return expression_tree_mutator(node, over_groups, context);

	/* Without grouping sets it is 0.  With them, equal() does not tell two apart. */
	if (IsA(node, GroupingFunc) && ((GroupingFunc *) node)->cols == NIL)
		return (Node *) makeConst(INT4OID, -1, InvalidOid, sizeof(int32), Int32GetDatum(0), false,
								  true);

	Node *result = prepare_result(grouping, node);
	int place = IsA(node, GroupingFunc) ? -1 : aosi_position(rel->exprs, result);

	if (place >= 0)
		return list_nth(rel->columns, place);
	rel->exprs = lappend(rel->exprs, result);
	rel->columns = lappend(
		rel->columns,
		aosi_new_column(grouping->planner, result,
						IsA(node, Aggref) ? get_func_name(((Aggref *) node)->aggfnoid) : NULL));
	return llast(rel->columns);
}

/* Splits the input's order into that of the groups, and that of the rows in each. */
static List *
split_order(Grouping *grouping)
{
	int left = list_length(grouping->rel->group_keys);
	List *order = NIL;
	ListCell *cell;

	foreach (cell, grouping->input.order)
	{
		bool is_key = aosi_find_key(grouping->rel->group_keys, lfirst(cell)) != NIL;

		if (left > 0)
			order = lappend(order, lfirst(cell));
		if (grouping->minds_order && (!is_key || list_length(grouping->rel->sets) > 1))
			grouping->rel->order_keys = lappend(grouping->rel->order_keys, lfirst(cell));
		left -= is_key;
	}
	return order;
}

static Agg *
agg_of_group(const Group *group)
{
	Agg *node = makeNode(Agg);

	node->aggstrategy = AGG_SORTED;
	node->numCols = group->numCols;
	node->grpColIdx = group->grpColIdx;
	node->grpOperators = group->grpOperators;
	node->grpCollations = group->grpCollations;
	return node;
}

static Aggref *
make_count(Expr *filter)
{
	Aggref *count = makeNode(Aggref);

	count->aggfnoid = F_COUNT_;
	count->aggtype = count->aggtranstype = INT8OID;
	count->aggfilter = filter;
	count->aggstar = true;
	count->aggkind = AGGKIND_NORMAL;
	count->location = -1;
	return count;
}

static Var *
add_count(AosiPlanner *planner, AosiRel *rel, Expr *filter)
{
	rel->exprs = lappend(rel->exprs, make_count(filter));
	rel->columns = lappend(rel->columns, aosi_new_column(planner, llast(rel->exprs), "count"));
	return llast(rel->columns);
}

Expr *
aosi_has_rows(AosiPlanner *planner, AosiRel *aggregate)
{
	return aosi_builtin_operation(">", add_count(planner, aggregate, NULL), aosi_bigint(0));
}

AosiPart
aosi_take_aggregate(AosiPlanner *planner, Plan *plan, AosiDemand demand)
{
	const Agg *node = IsA(plan, Agg) ? (Agg *) plan : agg_of_group((Group *) plan);
	List *exprs = list_make2(plan->qual, get_tlist_exprs(plan->targetlist, true));
	bool is_sorted = node->aggstrategy == AGG_SORTED;
	Grouping grouping = {.planner = planner, .minds_order = minds_order((Node *) exprs, NULL)};
	AosiDemand below = {.order = is_sorted ? demand.order : AOSI_ANY_ORDER,
						.params = demand.params};
	ListCell *cell;

	if (node->aggsplit != AGGSPLIT_SIMPLE)
		return aosi_refuse("the aggregation is split in two");
	if (grouping.minds_order)
		below.order = AOSI_ORDER_NEEDED;
	grouping.input = aosi_translate(planner, outerPlan(plan), below);
	if (is_sorted && grouping.input.is_order_hidden && demand.order == AOSI_ORDER_NEEDED)
		return aosi_refuse("groups have to keep the order of their input");
	if (node->groupingSets != NIL)
		separate_columns(&grouping);

	AosiRel *rel = grouping.rel = aosi_new_rel(AOSI_REL_AGGREGATE, NULL);

	add_sets(&grouping, node);
	foreach (cell, node->chain)
		add_sets(&grouping, lfirst(cell));
	grouping.refusal = list_length(rel->sets) > MAX_GROUPING_SETS
						   ? "there are too many grouping sets"
						   : aosi_check_keys(rel->group_keys);
	exprs = (List *) over_groups((Node *) exprs, &grouping);
	if (grouping.refusal != NULL)
		return aosi_refuse(grouping.refusal);

	List *order = split_order(&grouping);
	List *quals = linitial(exprs);

	/* Keys that the planner has found constant are gone, and yet no rows make no group. */
	if (node->aggstrategy != AGG_PLAIN && node->groupingSets == NIL && node->numCols == 0)
		quals = lcons(aosi_has_rows(planner, rel), quals);
	rel->outer = grouping.input.rel;
	rel->rows = IsA(plan, Agg) && node->chain == NIL
					? Max((double) node->numGroups, plan->plan_rows)
					: plan->plan_rows;
	return aosi_finish_part(
		planner, plan, demand,
		(AosiPart){.rel = rel, .order = is_sorted && node->chain == NIL ? order : NIL}, quals,
		lsecond(exprs));
}

/* The two inputs as one, and a condition that is true for the rows of the second. */
static AosiPart
both_inputs(AosiPlanner *planner, SetOp *plan, AosiDemand demand, Expr **is_second)
{
	AosiDemand below = {.params = demand.params};
	AosiPart part = aosi_translate(planner, outerPlan(plan), below);

#if PG_VERSION_NUM >= 180000
	AosiPart parts[] = {part, aosi_translate(planner, innerPlan(plan), below)};

	part.rel = aosi_new_rel(AOSI_REL_APPEND, NULL);
	for (int i = 0; i < 2; i++)
	{
		List *outputs = lappend(list_copy(parts[i].outputs), makeBoolConst(i == 1, false));

		part.rel->members =
			lappend(part.rel->members, aosi_project_rel(planner, parts[i].rel, &outputs));
		part.rel->exprs = lappend(part.rel->exprs, outputs);
		part.rel->rows += parts[i].rel->rows;
	}
	part.outputs = part.rel->columns = aosi_new_columns(planner, linitial(part.rel->exprs));
	for (int i = 0; i < list_length(parts[0].outputs); i++)
		list_nth_node(Var, part.outputs, i)->vartypmod = -1;
	part.order = (List *) aosi_replace_columns(part.order, parts[0].outputs, part.outputs);
	*is_second = llast(part.outputs);
#else
	*is_second = aosi_builtin_operation(
		"=", list_nth(part.outputs, plan->flagColIdx - 1),
		makeConst(INT4OID, -1, InvalidOid, sizeof(int32), Int32GetDatum(1), false, true));
#endif
	return part;
}

AosiPart
aosi_take_set_operation(AosiPlanner *planner, SetOp *plan, AosiDemand demand)
{
	bool is_except = plan->cmd == SETOPCMD_EXCEPT || plan->cmd == SETOPCMD_EXCEPT_ALL;
	bool is_sorted = plan->strategy == SETOP_SORTED;
	Expr *is_second;
	AosiPart part = both_inputs(planner, plan, demand, &is_second);

#if PG_VERSION_NUM >= 180000
	Oid *equalities = palloc(plan->numCols * sizeof(Oid));

	for (int i = 0; i < plan->numCols; i++)
		equalities[i] = is_sorted ? get_equality_op_for_ordering_op(plan->cmpOperators[i], NULL)
								  : plan->cmpOperators[i];

	List *keys =
		aosi_equality_keys(&part, plan->numCols, plan->cmpColIdx, equalities, plan->cmpCollations);
#else
	List *keys = aosi_equality_keys(&part, plan->numCols, plan->dupColIdx, plan->dupOperators,
									plan->dupCollations);
#endif
	const char *refusal = keys == NIL ? "a set operation has no columns" : aosi_check_keys(keys);

	if (is_sorted && part.is_order_hidden && demand.order == AOSI_ORDER_NEEDED)
		refusal = "groups have to keep the order of their input";
	if (refusal != NULL)
		return aosi_refuse(refusal);

	AosiRel *rel = aosi_group_rel(part.rel, keys);
	Var *firsts = add_count(planner, rel, make_notclause(is_second));
	Var *seconds = add_count(planner, rel, is_second);

	if (plan->cmd == SETOPCMD_EXCEPT || plan->cmd == SETOPCMD_INTERSECT)
		rel = aosi_filter_rel(rel, list_make2(aosi_builtin_operation(">", firsts, aosi_bigint(0)),
											  aosi_builtin_operation(is_except ? "=" : ">", seconds,
																	 aosi_bigint(0))));
	else
	{
		MinMaxExpr *least = makeNode(MinMaxExpr);

		least->minmaxtype = INT8OID;
		least->op = IS_LEAST;
		least->args = list_make2(firsts, seconds);
		rel = aosi_new_rel(AOSI_REL_REPEAT, rel);
		rel->count = is_except ? aosi_builtin_operation("-", firsts, seconds) : (Expr *) least;
	}
	return aosi_finish_part(
		planner, &plan->plan, demand, (AosiPart){.rel = rel, .order = is_sorted ? part.order : NIL},
		NIL,
		(List *) aosi_over_inputs(get_tlist_exprs(plan->plan.targetlist, true), part.outputs, NIL));
}
