/*
 * The path of an AosiJoin: vector nodes on the outer side, equal keys, and an
 * inner side that is expected to fit in the hash memory limit.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"

#include "query/expression.h"
#include "query/path.h"

/* What an inner row takes besides its values, and each of its columns. */
#define ROW_BYTES 48
#define COLUMN_BYTES 12

typedef struct Clauses
{
	List *keys; /* with the outer side on the left */
	List *key_restrictions;
	List *filters;
} Clauses;

/* From 16 on, two Vars of one column may differ in the outer joins that they have been through. */
static int
find_column(List *vars, const Var *var)
{
	ListCell *cell;

	foreach (cell, vars)
		if (IsA(lfirst(cell), Var) && ((Var *) lfirst(cell))->varno == var->varno &&
			((Var *) lfirst(cell))->varattno == var->varattno)
			return foreach_current_index(cell);
	return -1;
}

static Node *
align_vars(Node *node, List **columns)
{
	if (node == NULL)
		return NULL;
	if (!IsA(node, Var))
		return expression_tree_mutator(node, align_vars, columns);
	if (find_column(*columns, (Var *) node) < 0)
		*columns = lappend(*columns, node);
	return copyObject(list_nth(*columns, find_column(*columns, (Var *) node)));
}

static Plan *
plan_join(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
		  List *children)
{
	List *own = aosi_private(path, AOSI_PRIVATE_OWN);
	HashJoin *fallback = linitial_node(HashJoin, children);
	List *outer = get_tlist_exprs(outerPlan(fallback)->targetlist, true);
	List *inner = get_tlist_exprs(outerPlan(innerPlan(fallback))->targetlist, true);
	List *columns = list_copy(list_nth(own, AOSI_JOIN_COLUMNS));
	List *keys = (List *) align_vars(list_nth(own, AOSI_JOIN_PATH_KEYS), &columns);
	List *filters = (List *) align_vars(list_nth(own, AOSI_JOIN_PATH_FILTERS), &columns);
	List *places = NIL;
	ListCell *cell;

	foreach (cell, columns)
	{
		int place = find_column(outer, lfirst(cell));

		places =
			lappend_int(places, place >= 0 ? place + 1 : -find_column(inner, lfirst(cell)) - 1);
		if (llast_int(places) == 0)
			elog(ERROR, "variable not found in the inputs of a vector join");
	}

	CustomScan *plan =
		aosi_make_plan(path, &aosi_join_methods, tlist, list_make2(linitial(own), places), keys);

	plan->scan.plan.qual = filters;
	plan->custom_scan_tlist = aosi_target_list(columns);
	plan->custom_plans = children;
	return &plan->scan.plan;
}

const CustomPathMethods aosi_join_path_methods = {"AosiJoin", plan_join};

/* Returns the clause as a key, or NULL. */
static OpExpr *
as_key(const RestrictInfo *restriction, const RelOptInfo *outer, const RelOptInfo *inner)
{
	OpExpr *clause = (OpExpr *) restriction->clause;

	if (!restriction->can_join || !OidIsValid(restriction->hashjoinoperator) ||
		!aosi_equality_is_bitwise(clause->opno, clause->inputcollid))
		return NULL;
	if (bms_is_subset(restriction->left_relids, outer->relids) &&
		bms_is_subset(restriction->right_relids, inner->relids))
		return clause;
	if (!bms_is_subset(restriction->right_relids, outer->relids) ||
		!bms_is_subset(restriction->left_relids, inner->relids))
		return NULL;
	clause = copyObject(clause);
	CommuteOpExpr(clause);
	return clause;
}

static const char *
sort_clauses(const RelOptInfo *joinrel, const RelOptInfo *outer, const RelOptInfo *inner,
			 JoinType type, List *restrictions, Clauses *clauses)
{
	ListCell *cell;

	foreach (cell, restrictions)
	{
		RestrictInfo *restriction = lfirst(cell);
		bool is_after = IS_OUTER_JOIN(type) && RINFO_IS_PUSHED_DOWN(restriction, joinrel->relids);
		OpExpr *key = is_after ? NULL : as_key(restriction, outer, inner);

		if (restriction->pseudoconstant || !aosi_can_compile((Node *) restriction->clause))
			return "a join condition is volatile, or reads more than columns";
		if (key != NULL && list_length(clauses->keys) < AOSI_MAX_KEYS)
		{
			clauses->keys = lappend(clauses->keys, key);
			clauses->key_restrictions = lappend(clauses->key_restrictions, restriction);
		}
		else if (is_after || type == JOIN_INNER)
			clauses->filters = lappend(clauses->filters, restriction->clause);
		else
			return "an outer or semi join has a condition that is not an equality of keys";
	}
	return clauses->keys == NIL ? "a join has no equality of integers, times or strings" : NULL;
}

static bool
has_only_columns(const Path *path)
{
	ListCell *cell;

	foreach (cell, path->pathtarget->exprs)
		if (!IsA(lfirst(cell), Var))
			return false;
	return true;
}

/* A fallback reads the inner side again, so that must have no side effects. */
static bool
is_volatile(PlannerInfo *root, const RelOptInfo *inner)
{
	for (int member = -1; (member = bms_next_member(inner->relids, member)) >= 0;)
	{
		const RangeTblEntry *entry = root->simple_rte_array[member];
		const RelOptInfo *rel = root->simple_rel_array[member];

		if (rel != NULL && contain_volatile_functions((Node *) list_make5(
							   entry->subquery, entry->functions, entry->values_lists,
							   rel->baserestrictinfo, rel->joininfo)))
			return true;
	}
	return false;
}

static const char *
check_inner(PlannerInfo *root, const RelOptInfo *joinrel, const Path *path)
{
	if (path == NULL || path->param_info != NULL || !bms_is_empty(joinrel->lateral_relids))
		return "a join is lateral";
	if (!has_only_columns(path) || !aosi_can_compile((Node *) joinrel->reltarget->exprs))
		return "a join carries more than columns";
	if (is_volatile(root, path->parent))
		return "the inner side of a join is volatile";

	double row_bytes =
		ROW_BYTES + path->pathtarget->width + COLUMN_BYTES * list_length(path->pathtarget->exprs);

	if (path->rows * row_bytes > (double) get_hash_memory_limit())
		return "the inner side of a join is larger than the hash memory limit";
	return NULL;
}

static bool
choose_kind(JoinType type, AosiJoinKind *kind)
{
	*kind = type == JOIN_LEFT   ? AOSI_JOIN_LEFT
			: type == JOIN_SEMI ? AOSI_JOIN_SEMI
			: type == JOIN_ANTI ? AOSI_JOIN_ANTI
								: AOSI_JOIN_INNER;
	return *kind != AOSI_JOIN_INNER || type == JOIN_INNER;
}

static void
cost_join(PlannerInfo *root, Path *path, const Path *outer, Cost outer_cost, const Path *inner,
		  const Clauses *clauses)
{
	Cost per_probe = 2 * cpu_operator_cost * list_length(clauses->keys);
	QualCost filters;

	cost_qual_eval(&filters, clauses->filters, root);
	path->startup_cost = outer->startup_cost + inner->total_cost + filters.startup +
						 inner->rows * (cpu_tuple_cost + per_probe);
	path->total_cost = path->startup_cost + outer_cost - outer->startup_cost +
					   outer->rows * (per_probe + filters.per_tuple) * AOSI_LANE_COST_SHARE +
					   path->rows * (cpu_tuple_cost + cpu_operator_cost * AOSI_LANE_COST_SHARE);
	aosi_inherit_disabled(path, outer);
	aosi_inherit_disabled(path, inner);
}

static Path *
make_fallback(PlannerInfo *root, RelOptInfo *joinrel, Path *outer, Path *inner, JoinType type,
			  JoinPathExtraData *extra, List *keys)
{
	JoinCostWorkspace workspace;

	initial_cost_hashjoin(root, &workspace, type, keys, outer, inner, extra, false);
	return (Path *) create_hashjoin_path(root, joinrel, type, &workspace, extra, outer, inner,
										 false, extra->restrictlist, NULL, keys);
}

void
aosi_add_join_path(PlannerInfo *root, RelOptInfo *joinrel, RelOptInfo *outer, RelOptInfo *inner,
				   JoinType type, JoinPathExtraData *extra)
{
	Path *inner_path = inner->cheapest_total_path;
	Clauses clauses = {0};
	AosiJoinKind kind;
	Cost outer_cost;
	int joins;
	Path *outer_path = aosi_find_source_path(outer, &joins, &outer_cost);

	if (outer_path == NULL || joins == AOSI_MAX_JOINS || !enable_hashjoin ||
		!choose_kind(type, &kind) || root->rowMarks != NIL || IS_OTHER_REL(joinrel) ||
		bms_overlap(joinrel->relids, root->all_result_relids))
		return;

	const char *reason = check_inner(root, joinrel, inner_path);

	if (reason == NULL)
		reason = sort_clauses(joinrel, outer, inner, type, extra->restrictlist, &clauses);
	if (reason != NULL)
	{
		aosi_note_reason(outer_path, reason);
		return;
	}

	CustomPath *path = aosi_make_path(
		joinrel, joinrel->reltarget, &aosi_join_path_methods,
		list_make4(makeInteger(kind), joinrel->reltarget->exprs, clauses.keys, clauses.filters));

	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_paths = list_make1(make_fallback(root, joinrel, outer_path, inner_path, type,
												  extra, clauses.key_restrictions));
	cost_join(root, &path->path, outer_path, outer_cost, inner_path, &clauses);
	add_path(joinrel, &path->path);
}
