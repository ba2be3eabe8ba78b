/*
 * The path for ORDER BY ... LIMIT: PostgreSQL's sort, over vector nodes that
 * have a bound and so give it few rows.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "query/base/expression.h"
#include "query/plan/path.h"

/* The rows that a bound is expected to let through: for each one wanted, or if that is unknown. */
#define ROWS_PER_WANTED 2
#define DEFAULT_WANTED 1000

typedef struct Bound
{
	PlannerInfo *root;
	List *flags;
	Oid collation; /* of the first key, which a member of a UNION ALL need not share */
	double rows;
} Bound;

static Path *bounded_copy(const Bound *bound, Path *path, List *keys);

static Path *
bound_vector_node(const Bound *bound, const CustomPath *path, List *keys)
{
	const Query *query = bound->root->parse;
	CustomPath *copy = memcpy(palloc(sizeof(CustomPath)), path, sizeof(CustomPath));
	double spared = Max(path->path.rows - bound->rows, 0);

	copy->flags &= ~CUSTOMPATH_SUPPORT_BACKWARD_SCAN;
	copy->custom_private = list_make4(aosi_private(path, AOSI_PRIVATE_OWN), NULL,
									  list_make2(bound->flags, list_make1_oid(bound->collation)),
									  list_make3(keys, query->limitCount, query->limitOffset));
	copy->path.rows -= spared;
	copy->path.total_cost =
		Max(path->path.total_cost - spared * cpu_tuple_cost, path->path.startup_cost) +
		spared * cpu_operator_cost * AOSI_LANE_COST_SHARE;
	copy->path.startup_cost = copy->path.total_cost;
	return &copy->path;
}

/* Each child gets a bound of its own, by the same columns of its target. */
static Path *
bound_append(const Bound *bound, const AppendPath *path, List *keys)
{
	AppendPath *copy = memcpy(palloc(sizeof(AppendPath)), path, sizeof(AppendPath));
	bool has_bound = false;
	ListCell *cell;
	ListCell *key;

	copy->subpaths = list_copy(path->subpaths);
	foreach (cell, copy->subpaths)
	{
		Path *child = lfirst(cell);
		List *its_keys = NIL;

		foreach (key, keys)
		{
			int place = aosi_position(path->path.pathtarget->exprs, lfirst(key));

			if (place < 0)
				return NULL;
			its_keys = lappend(its_keys, list_nth(child->pathtarget->exprs, place));
		}

		Path *bounded = bounded_copy(bound, child, its_keys);

		if (bounded == NULL)
			continue;
		lfirst(cell) = bounded;
		copy->path.rows = clamp_row_est(copy->path.rows - child->rows + bounded->rows);
		copy->path.total_cost += bounded->total_cost - child->total_cost;
		has_bound = true;
	}
	return has_bound ? &copy->path : NULL;
}

/* Returns NULL if no vector node under the path can take the bound. */
static Path *
bounded_copy(const Bound *bound, Path *path, List *keys)
{
	int joins;
	Cost cost;

	if (path->param_info != NULL || path->pathkeys != NIL)
		return NULL;
	if (IsA(path, AppendPath))
		return bound_append(bound, (AppendPath *) path, keys);
	if (IsA(path, ProjectionPath))
	{
		Path *below = bounded_copy(bound, ((ProjectionPath *) path)->subpath, keys);

		if (below == NULL || contain_volatile_functions((Node *) path->pathtarget->exprs))
			return NULL;
		return (Path *) create_projection_path(bound->root, path->parent, below, path->pathtarget);
	}
	if (aosi_path_is(path, &aosi_aggregate_path_methods) ||
		aosi_path_is_source(path, &joins, &cost))
		return bound_vector_node(bound, (CustomPath *) path, keys);
	return NULL;
}

/* The first sort keys, for as long as kernels can order them exactly; or else the very first. */
static List *
collect_keys(Bound *bound)
{
	List *keys = NIL;
	bool is_lossy = false;
	ListCell *cell;

	foreach (cell, bound->root->parse->sortClause)
	{
		SortGroupClause *clause = lfirst(cell);
		Node *key = get_sortgroupclause_expr(clause, bound->root->processed_tlist);
		TypeCacheEntry *type =
			lookup_type_cache(exprType(key), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);

		if (is_lossy || list_length(keys) == AOSI_MAX_ORDER_KEYS ||
			(clause->sortop != type->lt_opr && clause->sortop != type->gt_opr) ||
			!aosi_can_compile(key))
			break;
		if (!aosi_can_order(exprType(key), &is_lossy))
		{
			if (keys != NIL || get_typtype(exprType(key)) == TYPTYPE_PSEUDO)
				break;
			is_lossy = true;
		}
		if (keys == NIL)
			bound->collation = exprCollation(key);
		keys = lappend(keys, key);
		bound->flags =
			lappend_int(bound->flags, (clause->sortop == type->gt_opr ? AOSI_ORDER_DESCENDING : 0) |
										  (clause->nulls_first ? AOSI_ORDER_NULLS_FIRST : 0));
	}
	return keys;
}

static void
remove_unbounded(RelOptInfo *output, const Path *input)
{
	ListCell *cell;

	foreach (cell, output->pathlist)
	{
		Path *path = lfirst(cell);

		if (IsA(path, ProjectionPath))
			path = ((ProjectionPath *) path)->subpath;
		if (IsA(path, SortPath) && ((SortPath *) path)->subpath == input)
			output->pathlist = foreach_delete_current(output->pathlist, cell);
	}
}

void
aosi_add_bounded_path(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output)
{
	const Query *query = root->parse;
	double wanted = root->limit_tuples > 0 ? root->limit_tuples : DEFAULT_WANTED;
	Bound bound = {.root = root, .rows = wanted * ROWS_PER_WANTED};
	PathTarget *target = root->upper_targets[UPPERREL_ORDERED];
	ListCell *cell;

	if (query->limitCount == NULL || query->hasTargetSRFs || query->rowMarks != NIL ||
		query->setOperations != NULL || root->sort_pathkeys == NIL ||
		!aosi_can_compile((Node *) list_make2(query->limitCount, query->limitOffset)))
		return;

	List *keys = collect_keys(&bound);

	foreach (cell, keys == NIL ? NIL : input->pathlist)
	{
		Path *path = bounded_copy(&bound, lfirst(cell), keys);

		if (path == NULL)
			continue;
		path = (Path *) create_sort_path(root, output, path, root->sort_pathkeys, wanted);
		if (!equal(path->pathtarget->exprs, target->exprs))
			path = apply_projection_to_path(root, output, path, target);

		/* It is never slower than the same without a bound, however few rows are expected. */
		remove_unbounded(output, lfirst(cell));
		add_path(output, path);
		return;
	}
}
