/*
 * The planner's side of the vector path: the paths that its hooks offer.
 *
 * A scan's or a join's total cost includes cpu_tuple_cost for each row that it
 * gives to PostgreSQL.  A node that drives it does not pay that part.
 */
#ifndef AOSI_QUERY_PLAN_PATH_H
#define AOSI_QUERY_PLAN_PATH_H

#include "query/execute/flow/node.h"

/* What an operator costs for one lane, as a share of cpu_operator_cost. */
#define AOSI_LANE_COST_SHARE 0.05

extern const CustomPathMethods aosi_scan_path_methods;
extern const CustomPathMethods aosi_join_path_methods;
extern const CustomPathMethods aosi_aggregate_path_methods;

static inline bool
aosi_path_is(const Path *path, const CustomPathMethods *methods)
{
	return IsA(path, CustomPath) && ((const CustomPath *) path)->methods == methods;
}

/* With no cost yet.  It is not parallel safe, since a worker could not start a fallback late. */
extern CustomPath *aosi_make_path(RelOptInfo *rel, PathTarget *target,
								  const CustomPathMethods *methods, List *own);
extern CustomScan *aosi_make_plan(CustomPath *path, const CustomScanMethods *methods, List *tlist,
								  List *own, List *own_exprs);

/* A copy of the quals in the order in which PostgreSQL's nodes test them: the cheapest first. */
extern List *aosi_order_quals(PlannerInfo *root, List *quals);

/* Whether a path can be driven.  If so, the most joins that its rows go through, and its cost. */
extern bool aosi_path_is_source(const Path *path, int *joins, Cost *cost);

/* The cheapest such path of a relation, or NULL. */
extern Path *aosi_find_source_path(const RelOptInfo *rel, int *joins, Cost *cost);

/* Notes, for EXPLAIN, why a source's rows go to one of PostgreSQL's nodes. */
extern void aosi_note_reason(Path *source, const char *reason);

/* Under aosi.vectorize = require, raises the error for a fallback. */
extern void aosi_refuse_if_required(const char *reason);

/* Under aosi.vectorize = require, it replaces all other paths. */
extern void aosi_add_path(RelOptInfo *rel, Path *path);

/* What the hooks call. */
extern void aosi_add_scan_paths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *entry);
extern void aosi_add_join_path(PlannerInfo *root, RelOptInfo *joinrel, RelOptInfo *outer,
							   RelOptInfo *inner, JoinType type, JoinPathExtraData *extra);
extern void aosi_add_grouping_path(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output,
								   List *having);
extern void aosi_add_distinct_path(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output);
extern void aosi_add_bounded_path(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output);

#endif
