/*
 * From rels to plan nodes.  Each carries only the columns that are wanted of it,
 * and a filter or a projection becomes part of the node beneath it.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"

#include "query/algebra/steps.h"
#include "query/base/expression.h"
#include "query/base/versions.h"
#include "query/execute/nodes.h"

Node *
aosi_over_emitted(void *expr, const AosiEmitted *input, int varno)
{
	return aosi_replace_columns(expr, input->columns, aosi_vars_for(input->columns, varno));
}

static void
set_outputs(Plan *plan, List *exprs)
{
	ListCell *cell;

	plan->targetlist = aosi_target_list(exprs);
	plan->plan_width = 0;
	foreach (cell, exprs)
		plan->plan_width += get_typavgwidth(exprType(lfirst(cell)), exprTypmod(lfirst(cell)));
}

/* A node is known to be new by its cost, until it is completed. */
static void
mark_new(Plan *plan, double rows)
{
	plan->total_cost = AOSI_NO_COST;
	plan->plan_rows = rows;
	plan->initPlan = NIL;
}

AosiEmitted
aosi_emit_operator(const CustomScanMethods *methods, const AosiRel *rel, List *columns, List *exprs,
				   List *own, List *evaluated)
{
	CustomScan *node = makeNode(CustomScan);

	node->methods = methods;
	node->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	node->custom_scan_tlist = aosi_target_list(exprs);
	node->custom_private = list_concat(aosi_common_private(true, false), own);
	node->custom_exprs = evaluated;
	mark_new(&node->scan.plan, rel->rows);
	set_outputs(&node->scan.plan, aosi_vars_for(exprs, INDEX_VAR));
	return (AosiEmitted){&node->scan.plan, columns, true};
}

static AosiEmitted
emit_above(const CustomScanMethods *methods, const AosiRel *rel, const AosiEmitted *input,
		   List *own, List *evaluated)
{
	AosiEmitted emitted = aosi_emit_operator(
		methods, rel, input->columns, aosi_vars_for(input->columns, OUTER_VAR), own, evaluated);

	outerPlan(emitted.plan) = input->plan;
	return emitted;
}

static AosiEmitted
emit_projecting(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	AosiEmitted input = aosi_emit(planner, rel, wanted);

	return input.can_project ? input
							 : emit_above(&aosi_filter_methods, rel, &input, list_make1(NULL), NIL);
}

/* Puts a node's own expressions in place of its columns. */
static List *
inlined(List *exprs, const AosiEmitted *emitted)
{
	return (List *) aosi_replace_columns(exprs, emitted->columns,
										 get_tlist_exprs(emitted->plan->targetlist, true));
}

/* Gives a plan whose target list is these expressions, which make `columns`. */
static AosiEmitted
emit_exprs(AosiPlanner *planner, AosiRel *rel, List *exprs, List *columns)
{
	AosiEmitted emitted = emit_projecting(planner, rel, aosi_add_columns(NIL, exprs));

	set_outputs(emitted.plan, inlined(exprs, &emitted));
	emitted.columns = columns;
	return emitted;
}

static AosiEmitted
emit_filter(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	AosiEmitted emitted =
		emit_projecting(planner, rel->outer, aosi_add_columns(wanted, rel->exprs));

	emitted.plan->qual = list_concat(emitted.plan->qual, inlined(rel->exprs, &emitted));
	emitted.plan->plan_rows = rel->rows;
	set_outputs(emitted.plan, inlined(wanted, &emitted));
	emitted.columns = wanted;
	return emitted;
}

/* The rel's expression for each column that it adds; the others as they are. */
static List *
sources_of(const AosiRel *rel, List *wanted)
{
	return (List *) aosi_replace_columns(wanted, rel->columns, rel->exprs);
}

static AosiEmitted
emit_scan(AosiRel *rel, List *wanted)
{
	Plan *plan = aosi_copy_node(rel->plan);

	plan->qual = plan->initPlan = NIL;
	plan->plan_rows = rel->rows;
	set_outputs(plan, sources_of(rel, wanted));
	if (IsA(plan, CustomScan))
		((CustomScan *) plan)->custom_private =
			lappend(aosi_common_private(true, false), makeBoolean(false));

	/* The cost that it had tells its own. */
	plan->startup_cost =
		rel->plan->total_cost - (IsA(plan, CustomScan) ? rel->plan->plan_rows * cpu_tuple_cost : 0);
	plan->startup_cost -= aosi_subquery_costs(rel->plan);
	plan->total_cost = AOSI_NO_COST;
	return (AosiEmitted){plan, wanted, true};
}

static AosiEmitted
emit_cte(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	const CteScan *scan = (CteScan *) rel->plan;
	List *vars = sources_of(rel, wanted);
	List *places = NIL;
	ListCell *cell;

	foreach (cell, vars)
		places = lappend_int(places, ((Var *) lfirst(cell))->varattno - 1);

	const RangeTblEntry *entry =
		rt_fetch(scan->scan.scanrelid, planner->inspector.statement->rtable);
	AosiEmitted emitted =
		aosi_emit_operator(&aosi_shared_methods, rel, wanted, vars,
						   list_make5(makeInteger(scan->cteParam), makeInteger(scan->ctePlanId),
									  makeString(entry->ctename), places, makeBoolean(false)),
						   NIL);

	((CustomScan *) emitted.plan)->custom_relids = bms_make_singleton((int) scan->scan.scanrelid);
	return emitted;
}

/* EXPLAIN names the columns by an entry of the range table. */
static void
start_shared(PlannedStmt *statement, AosiShared *shared)
{
	shared->param = list_length(statement->paramExecTypes);
	statement->paramExecTypes = lappend_oid(statement->paramExecTypes, InvalidOid);
	shared->entry = makeNode(RangeTblEntry);
	shared->entry->rtekind = RTE_CTE;
	shared->entry->ctename = psprintf("%s %d", shared->name, shared->param);
	shared->entry->eref = makeAlias(shared->entry->ctename, NIL);
	statement->rtable = lappend(statement->rtable, shared->entry);
	shared->entry_index = list_length(statement->rtable);
}

static AosiEmitted
emit_shared(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	AosiShared *shared = rel->shared;
	List *places = NIL;
	List *vars = NIL;
	ListCell *cell;

	if (shared->readers == NIL)
		start_shared(planner->inspector.statement, shared);
	foreach (cell, sources_of(rel, wanted))
	{
		Var *column = lfirst(cell);

		if (aosi_column_place(shared->columns, column) < 0)
		{
			shared->columns = lappend(shared->columns, column);
			shared->entry->eref->colnames =
				lappend(shared->entry->eref->colnames,
						makeString(pstrdup(aosi_column_name(planner, column))));
		}
		places = lappend_int(places, aosi_column_place(shared->columns, column));
		vars =
			lappend(vars, makeVar((int) shared->entry_index, (AttrNumber) (llast_int(places) + 1),
								  column->vartype, column->vartypmod, column->varcollid, 0));
	}

	AosiEmitted emitted = aosi_emit_operator(&aosi_shared_methods, rel, wanted, vars,
											 list_make5(makeInteger(shared->param), makeInteger(0),
														makeString(shared->entry->ctename), places,
														makeBoolean(rel->is_in_place)),
											 NIL);

	shared->readers = rel->is_in_place ? lcons(emitted.plan, shared->readers)
									   : lappend(shared->readers, emitted.plan);
	return emitted;
}

static AosiEmitted
emit_append(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	Append *append = rel->plan != NULL ? (Append *) aosi_copy_node(rel->plan) : aosi_make_append();

	append->appendplans = NIL;
	for (int i = 0; i < list_length(rel->members); i++)
	{
		List *exprs = (List *) aosi_replace_columns(wanted, rel->columns, list_nth(rel->exprs, i));

		append->appendplans =
			lappend(append->appendplans,
					emit_exprs(planner, list_nth(rel->members, i), exprs, wanted).plan);
	}
	append->first_partial_plan = list_length(append->appendplans);
	mark_new(&append->plan, rel->rows);
	set_outputs(&append->plan, aosi_vars_for(wanted, OUTER_VAR));
	return (AosiEmitted){&append->plan, wanted, false};
}

/* Those of `wanted` that the rel adds, or with `is_added` false the others. */
static List *
added_columns(const AosiRel *rel, List *wanted, bool is_added)
{
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, wanted)
		if ((aosi_column_place(rel->columns, lfirst(cell)) >= 0) == is_added)
			columns = lappend(columns, lfirst(cell));
	return columns;
}

static AosiEmitted
emit_aggregate(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, rel->group_keys)
		columns = lappend(columns, aosi_key_expr(lfirst(cell)));
	columns = aosi_add_columns(columns, wanted);

	List *exprs = sources_of(rel, columns);
	AosiEmitted input = aosi_emit(planner, rel->outer,
								  aosi_add_columns(aosi_add_columns(NIL, exprs), rel->order_keys));
	List *keys = (List *) aosi_over_emitted(rel->group_keys, &input, OUTER_VAR);

	exprs = (List *) aosi_over_emitted(exprs, &input, OUTER_VAR);
	foreach (cell, exprs)
	{
		GroupingFunc *function = lfirst(cell);

		for (int i = 0; IsA(function, GroupingFunc) && i < list_length(function->cols); i++)
			function->args =
				lappend(function->args, list_nth(exprs, list_nth_int(function->cols, i)));
	}

	AosiEmitted emitted = aosi_emit_operator(
		&aosi_aggregate_methods, rel, columns, exprs,
		list_make3(keys, rel->sets, aosi_over_emitted(rel->order_keys, &input, OUTER_VAR)), exprs);

	outerPlan(emitted.plan) = input.plan;
	return emitted;
}

static List *
all_keys(const AosiRel *rel)
{
	return list_make3(rel->group_keys, rel->order_keys, rel->tie_keys);
}

/* A sort or a window stores every column of its input, so that has no others. */
static AosiEmitted
emit_exactly(AosiPlanner *planner, AosiRel *rel, List *columns)
{
	return emit_exprs(planner, rel, columns, columns);
}

/* A subquery's limit that has turned out to be the same for all outer rows. */
static AosiEmitted
emit_limit(const AosiRel *rel, const AosiEmitted *input, List *keys)
{
	Limit *limit = (Limit *) aosi_copy_node(rel->plan);

	for (int i = 0; i < limit->uniqNumCols; i++)
		limit->uniqColIdx[i] = ((Var *) aosi_key_expr(list_nth(keys, i)))->varattno;
	mark_new(&limit->plan, rel->rows);
	set_outputs(&limit->plan, aosi_vars_for(input->columns, OUTER_VAR));
	outerPlan(limit) = input->plan;
	return (AosiEmitted){&limit->plan, input->columns, false};
}

static AosiEmitted
emit_sort(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	AosiEmitted emitted =
		emit_exactly(planner, rel->outer, aosi_add_columns(wanted, all_keys(rel)));
	List *keys = (List *) aosi_over_emitted(all_keys(rel), &emitted, OUTER_VAR);
	List *own = list_make4(lsecond(keys), linitial(keys), rel->count, rel->offset);

	if (rel->group_keys != NIL || rel->order_keys != NIL)
		emitted = emit_above(
			&aosi_sort_methods, rel, &emitted,
			list_concat(own, list_make2(makeBoolean(rel->has_ties), makeBoolean(rel->skips))),
			list_make2(rel->count, rel->offset));
	return rel->plan != NULL && rel->group_keys == NIL ? emit_limit(rel, &emitted, lsecond(keys))
													   : emitted;
}

static AosiEmitted
emit_window(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	List *added = added_columns(rel, wanted, true);
	List *functions = sources_of(rel, added);

	if (added == NIL)
		return aosi_emit(planner, rel->outer, wanted);

	AosiEmitted input = emit_exactly(
		planner, rel->outer,
		aosi_add_columns(added_columns(rel, wanted, false), list_make2(functions, all_keys(rel))));
	List *exprs = aosi_vars_for(input.columns, OUTER_VAR);
	List *own = (List *) aosi_over_emitted(lappend(all_keys(rel), functions), &input, OUTER_VAR);
	ListCell *cell;

	foreach (cell, (List *) llast(own))
	{
		WindowFunc *function = lfirst(cell);

		exprs = lappend(exprs, makeFuncExpr(function->winfnoid, function->wintype, function->args,
											function->wincollid, function->inputcollid,
											COERCE_EXPLICIT_CALL));
	}

	List *evaluated = lappend(aosi_special_exprs(rel->plan), llast(own));
	AosiEmitted emitted = aosi_emit_operator(
		&aosi_window_methods, rel, list_concat_copy(input.columns, added), exprs,
		list_concat(own, list_make2(rel->plan, makeInteger(rel->ranks))), evaluated);

	outerPlan(emitted.plan) = input.plan;
	return emitted;
}

static AosiEmitted
emit_repeat(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	AosiEmitted input = aosi_emit(planner, rel->outer, aosi_add_columns(wanted, rel->count));
	List *own = list_make1(aosi_over_emitted(rel->count, &input, OUTER_VAR));

	return emit_above(&aosi_filter_methods, rel, &input, own, own);
}

static AosiEmitted
emit_by_kind(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	switch (rel->kind)
	{
		case AOSI_REL_PLAN:
			return (AosiEmitted){aosi_convert(planner, rel->plan, rel->demand), rel->columns,
								 false};
		case AOSI_REL_SCAN:
			return emit_scan(rel, wanted);
		case AOSI_REL_CTE:
			return emit_cte(planner, rel, wanted);
		case AOSI_REL_SHARED:
			return emit_shared(planner, rel, wanted);
		case AOSI_REL_APPEND:
			return emit_append(planner, rel, wanted);
		case AOSI_REL_FILTER:
			return emit_filter(planner, rel, wanted);
		case AOSI_REL_PROJECT:
			return emit_exprs(planner, rel->outer, sources_of(rel, wanted), wanted);
		case AOSI_REL_REPEAT:
			return emit_repeat(planner, rel, wanted);
		case AOSI_REL_JOIN:
			return aosi_emit_join(planner, rel, wanted);
		case AOSI_REL_AGGREGATE:
			return emit_aggregate(planner, rel, wanted);
		case AOSI_REL_SORT:
			return emit_sort(planner, rel, wanted);
		default:
			return emit_window(planner, rel, wanted);
	}
}

AosiEmitted
aosi_emit(AosiPlanner *planner, AosiRel *rel, List *wanted)
{
	check_stack_depth();

	AosiEmitted emitted = emit_by_kind(planner, rel, wanted);

	if (emitted.can_project)
	{
		set_outputs(emitted.plan, inlined(wanted, &emitted));
		emitted.columns = wanted;
	}
	return emitted;
}

/* A maker may read what was shared before it, so its columns are known only after the later ones.
 */
Plan *
aosi_emit_root(AosiPlanner *planner, AosiRel *rel, List *outputs)
{
	rel = aosi_lower_paths(planner, rel, &outputs);

	Plan *plan = emit_exprs(planner, rel, outputs, NIL).plan;

	for (int i = list_length(planner->shared) - 1; i >= 0; i--)
	{
		AosiShared *shared = list_nth(planner->shared, i);

		if (shared->readers != NIL)
			outerPlan(linitial(shared->readers)) =
				emit_exactly(planner, aosi_lower_paths(planner, shared->maker, &(List *){NIL}),
							 shared->columns)
					.plan;
	}
	return plan;
}
