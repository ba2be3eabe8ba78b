/*
 * The path of an AosiScan, which takes the place of a sequential scan.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_class.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/prep.h"
#include "optimizer/restrictinfo.h"

#include "query/base/expression.h"
#include "query/plan/path.h"
#include "query/base/settings.h"
#include "table/base/relation.h"

/* Listing the pieces and compiling, in units of cpu_tuple_cost: more than one index look-up. */
#define STARTUP_TUPLES 1000

static Plan *
plan_scan(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
		  List *children)
{
	CustomScan *plan =
		aosi_make_plan(path, &aosi_scan_methods, tlist, aosi_private(path, AOSI_PRIVATE_OWN), NIL);

	plan->scan.scanrelid = rel->relid;
	plan->scan.plan.qual = extract_actual_clauses(clauses, false);
	return &plan->scan.plan;
}

const CustomPathMethods aosi_scan_path_methods = {"AosiScan", plan_scan};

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
is_grouped(const PlannerInfo *root)
{
	const Query *query = root->parse;

	return query->hasAggs || query->groupClause != NIL || query->distinctClause != NIL;
}

static bool
may_stop_early(const PlannerInfo *root)
{
	return root->tuple_fraction > 0 && !is_grouped(root) && root->parse->sortClause == NIL;
}

static bool
can_be_driven(PlannerInfo *root, const RelOptInfo *rel, List *quals)
{
	ListCell *cell;

	foreach (cell, quals)
		if (may_stop_early(root) && !aosi_qual_is_harmless(lfirst(cell)))
			return false;
	return aosi_can_compile((Node *) list_make2(rel->reltarget->exprs, quals));
}

/* Threads share the work on vectors already, so workers divide only what is done by row. */
static Path *
make_scan_path(PlannerInfo *root, RelOptInfo *rel, List *quals, int workers)
{
	bool is_source = can_be_driven(root, rel, quals);
	CustomPath *custom =
		aosi_make_path(rel, rel->reltarget, &aosi_scan_path_methods,
					   list_make3(makeBoolean(is_source), makeBoolean(may_stop_early(root)),
								  makeBoolean(!is_grouped(root))));
	Path *path = &custom->path;
	Cost quals_cost = rel->tuples * rel->baserestrictcost.per_tuple;
	Cost by_row =
		aosi_can_compile((Node *) quals) ? 0 : quals_cost + rel->tuples * cpu_tuple_cost / 2;

	custom->flags = CUSTOMPATH_SUPPORT_PROJECTION | CUSTOMPATH_SUPPORT_BACKWARD_SCAN;
	path->param_info = get_baserel_parampathinfo(root, rel, rel->lateral_relids);
	path->parallel_aware = workers > 0;
	path->parallel_safe = rel->consider_parallel;
	path->parallel_workers = workers;
	path->rows = clamp_row_est((path->param_info != NULL ? path->param_info->ppi_rows : rel->rows) /
							   (workers + 1));
	path->startup_cost = STARTUP_TUPLES * cpu_tuple_cost + rel->baserestrictcost.startup +
						 rel->reltarget->cost.startup;
	path->total_cost =
		path->startup_cost + (quals_cost + rel->tuples * cpu_operator_cost) * AOSI_LANE_COST_SHARE +
		by_row / (workers + 1) + path->rows * (cpu_tuple_cost + rel->reltarget->cost.per_tuple);
	if (!enable_seqscan)
		aosi_disable_path(path);
	if (!is_source)
		aosi_note_reason(path, "the scan is volatile, may stop early, or reads more than columns");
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

void
aosi_add_scan_paths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *entry)
{
	if (rel->pathlist == NIL || IS_DUMMY_REL(rel) || has_cheaper_path(rel) ||
		!is_aosi_table(entry) || !is_only_read(root, rel))
		return;

	List *quals = extract_actual_clauses(rel->baserestrictinfo, false);
	const char *reason = refusal(rel, entry, quals);

	if (reason != NULL)
	{
		aosi_refuse_if_required(reason);
		return;
	}

	int workers = remove_sequential_scan(&rel->partial_pathlist);

	remove_sequential_scan(&rel->pathlist);
	aosi_add_path(rel, make_scan_path(root, rel, quals, 0));
	if (workers > 0)
		add_partial_path(rel, make_scan_path(root, rel, quals, workers));
}
