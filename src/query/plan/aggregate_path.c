/*
 * The path of an AosiAggregate, for GROUP BY, aggregates and DISTINCT.
 */
#include "postgres.h"

#include "catalog/pg_constraint.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/prep.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/selfuncs.h"
#include "utils/typcache.h"

#include "query/execute/aggregate/function.h"
#include "query/base/expression.h"
#include "query/plan/path.h"
#include "query/execute/flow/source.h"

/* Each has tables of its own in each thread. */
#define MAX_GROUPING_SETS 64

typedef struct Grouping
{
	PlannerInfo *root;
	List *keys;
	List *equalities;
	List *aggregates; /* and GROUPING()s */
	List *sets;
	List *having;
	const char *refusal;
} Grouping;

static Plan *
plan_aggregate(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *tlist, List *clauses,
			   List *children)
{
	List *own = aosi_private(path, AOSI_PRIVATE_OWN);
	List *columns = get_tlist_exprs(aosi_find_source(linitial(children))->targetlist, true);
	CustomScan *plan =
		aosi_make_plan(path, &aosi_aggregate_methods, tlist,
					   list_truncate(list_copy(own), AOSI_AGGREGATE_PATH_RESULTS), NIL);

	plan->scan.plan.qual = aosi_order_quals(root, list_nth(own, AOSI_AGGREGATE_PATH_HAVING));
	plan->custom_scan_tlist = aosi_target_list(
		copyObject(list_concat_copy(list_nth(own, AOSI_AGGREGATE_PATH_RESULTS), columns)));
	plan->custom_plans = children;
	return &plan->scan.plan;
}

const CustomPathMethods aosi_aggregate_path_methods = {"AosiAggregate", plan_aggregate};

static void
add_key(Grouping *grouping, Node *expr, Oid equality)
{
	grouping->keys = lappend(grouping->keys, expr);
	grouping->equalities = lappend_oid(grouping->equalities, equality);
	if (grouping->refusal == NULL)
		grouping->refusal = OidIsValid(equality)
								? aosi_check_key(exprType(expr), equality, exprCollation(expr))
								: "a column that is not grouped has no equality";
}

/*
 * Whether a column has one value in each group.  Not every column in the output
 * does: NOT (a > 5) becomes a <= 5, in which the key a > 5 is no longer seen.
 */
static bool
follows_from_keys(const Grouping *grouping, Node *column)
{
	const PlannerInfo *root = grouping->root;
	List *written = get_sortgrouplist_exprs(root->parse->groupClause, root->processed_tlist);
	List *constraints = NIL;

	if (list_member(written, column))
		return true;
	if (!IsA(column, Var))
		return false;

	const RangeTblEntry *entry = rt_fetch(((Var *) column)->varno, root->parse->rtable);

	return entry->rtekind == RTE_RELATION &&
		   (!entry->inh || entry->relkind == RELKIND_PARTITIONED_TABLE) &&
		   check_functional_grouping(entry->relid, ((Var *) column)->varno, 0, written,
									 &constraints);
}

static List *
plain_keys(const Grouping *grouping)
{
	return aosi_without_mark(grouping->keys, AOSI_GROUPING_MARK(grouping->root));
}

/* Its arguments are planned apart from the keys, so a subquery among them matches none. */
static bool
names_keys(const Grouping *grouping, const GroupingFunc *function)
{
	return list_difference(function->args, plain_keys(grouping)) == NIL;
}

/* A column that is neither grouped nor aggregated becomes a key, if that splits no group. */
static bool
collect_results(Node *node, Grouping *grouping)
{
	AosiFunction function;

	if (node == NULL || list_member(grouping->keys, node))
		return false;
	if (IsA(node, Aggref) || IsA(node, GroupingFunc))
	{
		grouping->aggregates = list_append_unique(grouping->aggregates, node);
		if (IsA(node, Aggref) && grouping->refusal == NULL)
			grouping->refusal = aosi_describe_aggregate((Aggref *) node, &function);
		else if (IsA(node, GroupingFunc) && !names_keys(grouping, (GroupingFunc *) node))
			grouping->refusal = "GROUPING() has a subquery";
	}
	else if (IsA(node, Var) || IsA(node, PlaceHolderVar))
	{
		if (!follows_from_keys(grouping, node))
			grouping->refusal = "the output is not written in terms of the keys";
		add_key(grouping, node, lookup_type_cache(exprType(node), TYPECACHE_EQ_OPR)->eq_opr);
	}
	else
		return expression_tree_walker(node, collect_results, grouping);
	return false;
}

/* Sets tell keys apart by their references, and the scan tuple by their expressions. */
static void
collect_sets(Grouping *grouping, List *sets, List *clauses)
{
	List *keys = plain_keys(grouping);
	ListCell *set;
	ListCell *cell;

	foreach (cell, keys)
		if (foreach_current_index(cell) >= list_length(clauses) ||
			!contain_var_clause(lfirst(cell)) ||
			aosi_position(keys, lfirst(cell)) != foreach_current_index(cell))
			grouping->refusal = "grouping sets have a key that is constant, repeated or implied";
	if (list_length(sets) > MAX_GROUPING_SETS)
		grouping->refusal = "there are too many grouping sets";
	foreach (set, sets)
	{
		List *places = NIL;

		foreach (cell, clauses)
			if (list_member_int(lfirst(set), ((SortGroupClause *) lfirst(cell))->tleSortGroupRef))
				places = lappend_int(places, foreach_current_index(cell));
		grouping->sets = lappend(grouping->sets, places);
	}
}

static Grouping
describe(PlannerInfo *root, List *clauses, List *sets, PathTarget *target, List *having)
{
	Grouping grouping = {.root = root, .having = having};
	List *all = NIL;
	ListCell *cell;

	foreach (cell, clauses)
		add_key(&grouping, get_sortgroupclause_expr(lfirst(cell), root->processed_tlist),
				((SortGroupClause *) lfirst(cell))->eqop);
	collect_results((Node *) list_make2(target->exprs, having), &grouping);
	for (int k = 0; k < list_length(grouping.keys); k++)
		all = lappend_int(all, k);
	if (sets != NIL)
		collect_sets(&grouping, sets, clauses);
	else
		grouping.sets = list_make1(all);

	if (list_length(grouping.keys) > AOSI_MAX_GROUP_KEYS)
		grouping.refusal = "there are too many keys";
	if (!aosi_can_compile((Node *) list_make2(grouping.keys, grouping.aggregates)))
		grouping.refusal = "a key or an aggregate is volatile, or reads more than columns";
	return grouping;
}

/* Whether a path's order comes of sorting before it groups. */
static bool
sorts_its_input(const Path *path)
{
	switch (nodeTag(path))
	{
		case T_AggPath:
			return sorts_its_input(((const AggPath *) path)->subpath);
		case T_GroupPath:
			return sorts_its_input(((const GroupPath *) path)->subpath);
		case T_UpperUniquePath:
			return sorts_its_input(((const UpperUniquePath *) path)->subpath);
		case T_GatherMergePath:
			return sorts_its_input(((const GatherMergePath *) path)->subpath);
		case T_ProjectionPath:
			return sorts_its_input(((const ProjectionPath *) path)->subpath);
		default:
			return IsA(path, SortPath);
	}
}

/*
 * A costlier path is kept for its order, but sorting our groups is never more
 * work than its sort.  It wins only by an estimate of about one group a row,
 * which is what the planner takes date_trunc() of a timestamp to give.
 */
static void
remove_sorting_paths(RelOptInfo *output, Cost cost)
{
	ListCell *cell;

	foreach (cell, output->pathlist)
		if (((Path *) lfirst(cell))->total_cost > cost && sorts_its_input(lfirst(cell)))
			output->pathlist = foreach_delete_current(output->pathlist, cell);
}

static void
add_aggregate_path(PlannerInfo *root, RelOptInfo *output, const Grouping *grouping, Path *source,
				   Cost source_cost, Path *fallback)
{
	List *results = list_concat_copy(grouping->keys, grouping->aggregates);
	List *own = list_make4(grouping->equalities, grouping->sets, makeInteger(list_length(results)),
						   makeInteger(AOSI_GROUPING_MARK(root)));
	CustomPath *custom = aosi_make_path(output, fallback->pathtarget, &aosi_aggregate_path_methods,
										list_concat(own, list_make2(results, grouping->having)));
	Path *path = &custom->path;
	QualCost arguments;

	cost_qual_eval(&arguments, grouping->keys, root);
	custom->custom_paths = list_make1(fallback);
	path->rows = fallback->rows;
	path->startup_cost =
		source_cost + source->rows * AOSI_LANE_COST_SHARE *
						  (arguments.per_tuple +
						   cpu_operator_cost * list_length(results) * list_length(grouping->sets));
	path->total_cost =
		path->startup_cost + path->rows * (cpu_tuple_cost / 2 + path->pathtarget->cost.per_tuple);
	aosi_inherit_disabled(path, source);
	if (enable_seqscan)
		remove_sorting_paths(output, path->total_cost);
	aosi_add_path(output, path);
}

static double
count_groups(PlannerInfo *root, List *clauses, const Path *source)
{
	if (clauses == NIL)
		return 1;
	return estimate_num_groups(root, get_sortgrouplist_exprs(clauses, root->processed_tlist),
							   source->rows, NULL, NULL);
}

static Path *
make_fallback(PlannerInfo *root, RelOptInfo *output, Path *source, List *clauses, List *having)
{
	AggStrategy strategy = clauses == NIL ? AGG_PLAIN : AGG_SORTED;
	double groups = count_groups(root, clauses, source);
	AggClauseCosts costs = {0};

	get_agg_clause_costs(root, AGGSPLIT_SIMPLE, &costs);
	if (clauses != NIL && root->numOrderedAggs == 0 && grouping_is_hashable(clauses))
		strategy = AGG_HASHED;
	else if (root->group_pathkeys != NIL)
		source = (Path *) create_sort_path(root, output, source, root->group_pathkeys, -1);
	return (Path *) create_agg_path(root, output, source, output->reltarget, strategy,
									AGGSPLIT_SIMPLE, clauses, having, &costs, groups);
}

/*
 * Only the planner can make a path for grouping sets, so one of its own is
 * taken.  It leaves the list, or adding ours would free it.
 */
static Path *
take_fallback(RelOptInfo *output)
{
	ListCell *cell;

	foreach (cell, output->pathlist)
	{
		Path *path = lfirst(cell);
		Path *below = IsA(path, GroupingSetsPath) ? ((GroupingSetsPath *) path)->subpath : NULL;
		int joins;
		Cost cost;

		if (below != NULL && IsA(below, SortPath))
			below = ((SortPath *) below)->subpath;
		if (below != NULL && aosi_path_is_source(below, &joins, &cost))
		{
			output->pathlist = foreach_delete_current(output->pathlist, cell);
			return path;
		}
	}
	return NULL;
}

static bool
is_refused(Path *source, const char *reason)
{
	if (reason == NULL)
		return false;
	aosi_refuse_if_required(reason);
	aosi_note_reason(source, reason);
	return true;
}

void
aosi_add_grouping_path(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output, List *having)
{
	List *clauses = aosi_group_clause(root);
	List *sets = root->parse->groupingSets;
	int joins;
	Cost cost;
	Path *source = aosi_find_source_path(input, &joins, &cost);

	if (source == NULL || IS_OTHER_REL(output))
		return;

	Grouping grouping = describe(root, clauses, sets, output->reltarget, having);

	/* From 16 on, a GROUP BY of constants has no keys left, and still no group for no rows. */
	if (sets == NIL && clauses == NIL && root->parse->groupClause != NIL)
		grouping.refusal = "all keys are constant";
	if (is_refused(source, grouping.refusal))
		return;

	Path *fallback =
		sets != NIL ? take_fallback(output) : make_fallback(root, output, source, clauses, having);

	if (!is_refused(source, fallback == NULL ? "the grouping sets are planned otherwise" : NULL))
		add_aggregate_path(root, output, &grouping, source, cost, fallback);
}

void
aosi_add_distinct_path(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output)
{
	List *clauses = root->parse->distinctClause;
	int joins;
	Cost cost;
	Path *source = aosi_find_source_path(input, &joins, &cost);

	if (source == NULL || root->parse->hasDistinctOn)
		return;

	Grouping grouping = describe(root, clauses, NIL, source->pathtarget, NIL);

	if (!grouping_is_hashable(clauses))
		grouping.refusal = "a distinct column cannot be hashed";
	if (!is_refused(source, grouping.refusal))
		add_aggregate_path(root, output, &grouping, source, cost,
						   (Path *) create_agg_path(root, output, source, source->pathtarget,
													AGG_HASHED, AGGSPLIT_SIMPLE, clauses, NIL, NULL,
													count_groups(root, clauses, source)));
}
