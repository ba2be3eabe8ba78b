/*
 * The vector path's settings, and its hooks in the planner.
 */
#include "postgres.h"

#include "optimizer/paths.h"
#include "optimizer/planner.h"

#include "query/base/backend.h"
#include "query/plan/path.h"
#include "query/base/settings.h"

int aosi_vectorize = AOSI_VECTORIZE_ON;
int aosi_simd_setting = AOSI_SIMD_SETTING_AUTO;

static set_rel_pathlist_hook_type next_rel_hook;
static set_join_pathlist_hook_type next_join_hook;
static create_upper_paths_hook_type next_upper_hook;

static void
add_rel_paths(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	if (aosi_vectorize != AOSI_VECTORIZE_OFF)
		aosi_add_scan_paths(root, rel, entry);
	if (next_rel_hook != NULL)
		next_rel_hook(root, rel, index, entry);
}

static void
add_join_paths(PlannerInfo *root, RelOptInfo *joinrel, RelOptInfo *outer, RelOptInfo *inner,
			   JoinType type, JoinPathExtraData *extra)
{
	if (aosi_vectorize != AOSI_VECTORIZE_OFF)
		aosi_add_join_path(root, joinrel, outer, inner, type, extra);
	if (next_join_hook != NULL)
		next_join_hook(root, joinrel, outer, inner, type, extra);
}

static void
add_upper_paths(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
				void *extra)
{
	if (aosi_vectorize != AOSI_VECTORIZE_OFF)
	{
		if (stage == UPPERREL_GROUP_AGG)
			aosi_add_grouping_path(root, input, output,
								   (List *) ((GroupPathExtraData *) extra)->havingQual);
		else if (stage == UPPERREL_DISTINCT)
			aosi_add_distinct_path(root, input, output);
		else if (stage == UPPERREL_ORDERED)
			aosi_add_bounded_path(root, input, output);
	}
	if (next_upper_hook != NULL)
		next_upper_hook(root, stage, input, output, extra);
}

void
aosi_query_init(void)
{
	aosi_backend_init();
	RegisterCustomScanMethods(&aosi_scan_methods);
	RegisterCustomScanMethods(&aosi_join_methods);
	RegisterCustomScanMethods(&aosi_aggregate_methods);

	next_rel_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_rel_paths;
	next_join_hook = set_join_pathlist_hook;
	set_join_pathlist_hook = add_join_paths;
	next_upper_hook = create_upper_paths_hook;
	create_upper_paths_hook = add_upper_paths;
}
