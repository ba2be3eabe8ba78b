/*
 * The path of an AosiScan, which takes the place of a sequential scan.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_class.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/prep.h"
#include "optimizer/restrictinfo.h"

#include "query/base/expression.h"
#include "query/base/plan.h"
#include "query/base/settings.h"
#include "query/base/versions.h"
#include "query/execute/nodes.h"
#include "query/plan/scan_path.h"
#include "table/base/relation.h"

/* Listing the pieces and compiling, in units of cpu_tuple_cost: more than one index look-up. */
#define STARTUP_TUPLES 1000

/* What an operator costs for one lane, as a share of cpu_operator_cost. */
#define LANE_COST_SHARE 0.05

static Plan *
plan_scan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
		  List *children)
{
	CustomScan *plan = makeNode(CustomScan);

	plan->flags = path->flags;
	plan->methods = &aosi_scan_methods;
	plan->custom_private = path->custom_private;
	plan->scan.plan.targetlist = tlist;
	plan->scan.scanrelid = rel->relid;
	plan->scan.plan.qual = extract_actual_clauses(clauses, false);
	return &plan->scan.plan;
}

static const CustomPathMethods scan_path_methods = {"AosiScan", plan_scan};

static bool
is_aosi_table(const RangeTblEntry *entry)
{
	if (entry->rtekind != RTE_RELATION || entry->inh ||
		(entry->relkind != RELKIND_RELATION && entry->relkind != RELKIND_MATVIEW))
		return false;

	Relation relation = table_open(entry->relid, NoLock);
	bool is_ours = aosi_is_table(relation);

	table_close(relation, NoLock);
	return is_ours;
}

/* Rows that are changed or locked have to be fetched again, by the access method. */
static bool
is_only_read(PlannerInfo *root, const RelOptInfo *rel)
{
	return !bms_is_member(rel->relid, root->all_result_relids) &&
		   get_plan_rowmark(root->rowMarks, rel->relid) == NULL;
}

static const char *
refusal(const RelOptInfo *rel, const RangeTblEntry *entry, List *quals)
{
	Bitmapset *used = NULL;

	if (entry->tablesample != NULL)
		return "TABLESAMPLE reads rows one by one";
	pull_varattnos((Node *) list_make2(rel->reltarget->exprs, quals), rel->relid, &used);
	for (int attnum = FirstLowInvalidHeapAttributeNumber + 1; attnum < 0; attnum++)
		if (attnum != SelfItemPointerAttributeNumber && attnum != TableOidAttributeNumber &&
			bms_is_member(attnum - FirstLowInvalidHeapAttributeNumber, used))
			return "vectors have no transaction columns";
	return NULL;
}

static bool
is_by_row(List *quals)
{
	return !contain_subplans((Node *) quals) && !aosi_can_compile((Node *) quals);
}

/* Threads share the work on vectors already, so workers divide only what is done by row. */
static Path *
make_scan_path(PlannerInfo *root, RelOptInfo *rel, List *quals, int workers)
{
	CustomPath *custom = makeNode(CustomPath);
	Path *path = &custom->path;
	Cost quals_cost = rel->tuples * rel->baserestrictcost.per_tuple;
	Cost by_row = is_by_row(quals) ? quals_cost + rel->tuples * cpu_tuple_cost / 2 : 0;

	custom->methods = &scan_path_methods;
	custom->custom_private =
		lappend(aosi_common_private(false, true), makeBoolean(!root->parse->hasAggs));
	path->pathtype = T_CustomScan;
	path->parent = rel;
	path->pathtarget = rel->reltarget;
	custom->flags = CUSTOMPATH_SUPPORT_PROJECTION | CUSTOMPATH_SUPPORT_BACKWARD_SCAN;
	path->param_info = get_baserel_parampathinfo(root, rel, rel->lateral_relids);
	path->parallel_aware = workers > 0;
	path->parallel_safe = workers > 0;
	path->parallel_workers = workers;
	path->rows = clamp_row_est((path->param_info != NULL ? path->param_info->ppi_rows : rel->rows) /
							   (workers + 1));
	path->startup_cost = STARTUP_TUPLES * cpu_tuple_cost + rel->baserestrictcost.startup +
						 rel->reltarget->cost.startup;
	path->total_cost =
		path->startup_cost + (quals_cost + rel->tuples * cpu_operator_cost) * LANE_COST_SHARE +
		by_row / (workers + 1) + path->rows * (cpu_tuple_cost + rel->reltarget->cost.per_tuple);
	if (!enable_seqscan)
		aosi_disable_path(path);
	return path;
}

/* Returns the workers of the sequential scan that it has removed. */
static int
remove_sequential_scan(List **paths)
{
	int workers = 0;
	ListCell *cell;

	foreach (cell, *paths)
		if (((Path *) lfirst(cell))->pathtype == T_SeqScan)
		{
			workers = ((Path *) lfirst(cell))->parallel_workers;
			*paths = foreach_delete_current(*paths, cell);
		}
	return workers;
}

/* A look-up through an index, which nothing of ours can beat, is planned without delay. */
static bool
has_cheaper_path(const RelOptInfo *rel)
{
	const Path *cheapest = linitial(rel->pathlist);

	return cheapest->pathtype != T_SeqScan && cheapest->param_info == NULL &&
		   cheapest->total_cost < STARTUP_TUPLES * cpu_tuple_cost &&
		   aosi_vectorize != AOSI_VECTORIZE_REQUIRE;
}

static void
offer_scan(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *entry, bool is_only)
{
	List *quals = extract_actual_clauses(rel->baserestrictinfo, false);
	const char *reason = refusal(rel, entry, quals);

	if (reason != NULL)
	{
		aosi_refuse_if_required(reason);
		return;
	}

	int workers = remove_sequential_scan(&rel->partial_pathlist);

	remove_sequential_scan(&rel->pathlist);
	if (is_only)
		rel->pathlist = rel->partial_pathlist = NIL;
	add_path(rel, make_scan_path(root, rel, quals, 0));
	if (workers > 0 && is_by_row(quals))
		add_partial_path(rel, make_scan_path(root, rel, quals, workers));
}

static bool
has_tid_path(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->pathlist)
		if (IsA(lfirst(cell), TidPath) || IsA(lfirst(cell), TidRangePath))
			return true;
	return false;
}

bool
aosi_add_scan_paths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *entry, bool shuns_indexes)
{
	if (rel->pathlist == NIL || IS_DUMMY_REL(rel) || !is_aosi_table(entry))
		return false;
	if (!has_cheaper_path(rel) && is_only_read(root, rel))
		offer_scan(root, rel, entry,
				   aosi_vectorize == AOSI_VECTORIZE_REQUIRE ||
					   (shuns_indexes && !has_tid_path(rel)));
	return true;
}

static void
shun_lookups(List **paths, const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, *paths)
	{
		Path *path = lfirst(cell);

		if (!bms_is_subset(PATH_REQ_OUTER(path), rel->lateral_relids))
			*paths = foreach_delete_current(*paths, cell);
		else if (IsA(path, IndexPath) && ((IndexPath *) path)->indexorderbys == NIL)
			path->pathkeys = NIL;
	}
}

void
aosi_shun_lookups(RelOptInfo *rel)
{
	shun_lookups(&rel->pathlist, rel);
	shun_lookups(&rel->partial_pathlist, rel);
}
