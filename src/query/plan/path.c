/*
 * What the vector path's paths have in common.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"

#include "query/base/expression.h"
#include "query/plan/path.h"
#include "query/base/settings.h"

CustomPath *
aosi_make_path(RelOptInfo *rel, PathTarget *target, const CustomPathMethods *methods, List *own)
{
	CustomPath *path = makeNode(CustomPath);

	path->path.pathtype = T_CustomScan;
	path->path.parent = rel;
	path->path.pathtarget = target;
	path->path.rows = rel->rows;
	path->methods = methods;
	path->custom_private = list_make4(own, NULL, NIL, NIL);
	return path;
}

CustomScan *
aosi_make_plan(CustomPath *path, const CustomScanMethods *methods, List *tlist, List *own,
			   List *own_exprs)
{
	CustomScan *plan = makeNode(CustomScan);

	plan->scan.plan.targetlist = tlist;
	plan->flags = path->flags;
	plan->methods = methods;
	plan->custom_private = list_make3(own, aosi_private(path, AOSI_PRIVATE_REASON),
									  aosi_private(path, AOSI_PRIVATE_ORDER));
	plan->custom_exprs = list_make2(own_exprs, aosi_private(path, AOSI_PRIVATE_BOUND));
	return plan;
}

static Cost
cost_of_qual(PlannerInfo *root, Node *qual)
{
	QualCost cost;

	cost_qual_eval_node(&cost, qual, root);
	return cost.per_tuple;
}

List *
aosi_order_quals(PlannerInfo *root, List *quals)
{
	List *ordered = NIL;
	ListCell *cell;

	foreach (cell, quals)
	{
		Cost cost = cost_of_qual(root, lfirst(cell));
		int place = list_length(ordered);

		while (place > 0 && cost_of_qual(root, list_nth(ordered, place - 1)) > cost)
			place--;
		ordered = list_insert_nth(ordered, place, lfirst(cell));
	}
	return ordered;
}

static bool
all_are_sources(List *paths, int *joins, Cost *cost)
{
	ListCell *cell;

	*joins = 0;
	*cost = 0;
	foreach (cell, paths)
	{
		int its_joins;
		Cost its_cost;

		if (!aosi_path_is_source(lfirst(cell), &its_joins, &its_cost))
			return false;
		*joins = Max(*joins, its_joins);
		*cost += its_cost;
	}
	return paths != NIL;
}

bool
aosi_path_is_source(const Path *path, int *joins, Cost *cost)
{
	const CustomPath *custom = (const CustomPath *) path;

	if (path->param_info != NULL)
		return false;
	if (IsA(path, ProjectionPath))
		return aosi_can_compile((Node *) path->pathtarget->exprs) &&
			   aosi_path_is_source(((const ProjectionPath *) path)->subpath, joins, cost);
	if (IsA(path, AppendPath))
		return path->pathkeys == NIL &&
			   all_are_sources(((const AppendPath *) path)->subpaths, joins, cost);
	if (aosi_path_is(path, &aosi_join_path_methods))
	{
		aosi_path_is_source(linitial_node(HashPath, custom->custom_paths)->jpath.outerjoinpath,
							joins, cost);
		++*joins;
	}
	else if (aosi_path_is(path, &aosi_scan_path_methods) &&
			 boolVal(list_nth(aosi_private(custom, AOSI_PRIVATE_OWN), AOSI_SCAN_IS_SOURCE)))
		*joins = 0;
	else
		return false;
	*cost = path->total_cost - path->rows * cpu_tuple_cost;
	return true;
}

static void
note_mixed_append(Path *path)
{
	ListCell *cell;
	int joins;
	Cost cost;

	if (IsA(path, ProjectionPath))
		path = ((ProjectionPath *) path)->subpath;
	foreach (cell, IsA(path, AppendPath) ? ((AppendPath *) path)->subpaths : NIL)
		if (aosi_path_is_source(lfirst(cell), &joins, &cost))
			aosi_note_reason(lfirst(cell), "its rows are appended to some from the row path");
}

Path *
aosi_find_source_path(const RelOptInfo *rel, int *joins, Cost *cost)
{
	ListCell *cell;

	foreach (cell, rel->pathlist)
		if (aosi_path_is_source(lfirst(cell), joins, cost))
			return lfirst(cell);
	foreach (cell, rel->pathlist)
		note_mixed_append(lfirst(cell));
	return NULL;
}

void
aosi_note_reason(Path *source, const char *reason)
{
	ListCell *cell;

	if (IsA(source, ProjectionPath))
		aosi_note_reason(((ProjectionPath *) source)->subpath, reason);
	else if (IsA(source, AppendPath))
	{
		foreach (cell, ((AppendPath *) source)->subpaths)
			aosi_note_reason(lfirst(cell), reason);
	}
	else if (aosi_path_is(source, &aosi_scan_path_methods) ||
			 aosi_path_is(source, &aosi_join_path_methods))
		lfirst(list_nth_cell(((CustomPath *) source)->custom_private, AOSI_PRIVATE_REASON)) =
			makeString(pstrdup(reason));
}

void
aosi_refuse_if_required(const char *reason)
{
	if (aosi_vectorize == AOSI_VECTORIZE_REQUIRE)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("query cannot run on the vector path: %s", reason),
				errhint("Set aosi.vectorize to on, to let it use the row path."));
}

void
aosi_add_path(RelOptInfo *rel, Path *path)
{
	if (aosi_vectorize == AOSI_VECTORIZE_REQUIRE)
		rel->pathlist = rel->partial_pathlist = NIL;
	add_path(rel, path);
}
