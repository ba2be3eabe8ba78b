/*
 * The path of an AosiJoin: vector nodes on the outer side, equal keys, and an
 * inner side that is expected to fit in the hash memory limit.
 *
 * A join that stays PostgreSQL's can still have one under it: a semi join that
 * spares it the outer rows whose keys have no match.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"

#include "query/base/expression.h"
#include "query/plan/path.h"

/* What an inner row takes besides its values, and each of its columns. */
#define ROW_BYTES 48
#define COLUMN_BYTES 12

typedef struct Joining
{
	PlannerInfo *root;
	RelOptInfo *rel;
	JoinType type;
	JoinPathExtraData extra;
	Path *outer;
	Cost outer_cost; /* when it is driven */
	Path *inner;

	List *keys; /* with the outer side on the left */
	List *key_restrictions;
	List *guards;        /* on the outer side alone: a row that fails them has no match */
	List *filters;       /* of the joined rows */
	const char *refusal; /* why an AosiJoin cannot take all conditions */
} Joining;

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

	plan->scan.plan.qual = aosi_order_quals(root, filters);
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

static void
sort_clause(Joining *join, RestrictInfo *restriction)
{
	const RelOptInfo *outer = join->outer->parent;
	bool is_after =
		IS_OUTER_JOIN(join->type) && RINFO_IS_PUSHED_DOWN(restriction, join->rel->relids);
	OpExpr *key = is_after ? NULL : as_key(restriction, outer, join->inner->parent);

	if (restriction->pseudoconstant || !aosi_can_compile((Node *) restriction->clause))
		join->refusal = "a join condition is volatile, or reads more than columns";
	else if (key != NULL && list_length(join->keys) < AOSI_MAX_KEYS)
	{
		join->keys = lappend(join->keys, key);
		join->key_restrictions = lappend(join->key_restrictions, restriction);
	}
	else if (is_after || join->type == JOIN_INNER)
		join->filters = lappend(join->filters, restriction->clause);
	else if (bms_is_subset(restriction->clause_relids, outer->relids) &&
			 aosi_qual_is_harmless(restriction->clause))
		join->guards = lappend(join->guards, restriction->clause);
	else
		join->refusal = "an outer or semi join has a condition that is not an equality of keys";
}

/* A row that fails the guards gets NULL for its first key. */
static List *
guarded_keys(const Joining *join)
{
	if (join->guards == NIL)
		return join->keys;

	List *keys = copyObject(join->keys);
	Node **key = (Node **) &linitial(linitial_node(OpExpr, keys)->args);
	CaseExpr *guarded = makeNode(CaseExpr);
	CaseWhen *when = makeNode(CaseWhen);

	when->expr = make_ands_explicit(join->guards);
	when->result = (Expr *) *key;
	guarded->casetype = exprType(*key);
	guarded->casecollid = exprCollation(*key);
	guarded->args = list_make1(when);
	guarded->defresult = (Expr *) makeNullConst(guarded->casetype, -1, guarded->casecollid);
	*key = (Node *) guarded;
	return keys;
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

/* The members of a UNION ALL may compute what it gives as columns. */
static bool
passes_columns(const Path *source)
{
	ListCell *cell;

	foreach (cell, IsA(source, AppendPath) ? ((const AppendPath *) source)->subpaths : NIL)
		if (!passes_columns(lfirst(cell)))
			return false;
	return has_only_columns(source);
}

/* A fallback reads the inner side again, so that must have no side effects. */
static bool
is_volatile(PlannerInfo *root, const RelOptInfo *inner)
{
	for (int member = -1; (member = bms_next_member(inner->relids, member)) >= 0;)
	{
		const RangeTblEntry *entry = root->simple_rte_array[member];
		const RelOptInfo *rel = root->simple_rel_array[member];

		/* Citus keeps numbers of its own in this field of a table's entry. */
		List *values = entry->rtekind == RTE_VALUES ? entry->values_lists : NIL;

		if (rel != NULL &&
			contain_volatile_functions((Node *) list_make5(
				entry->subquery, entry->functions, values, rel->baserestrictinfo, rel->joininfo)))
			return true;
	}
	return false;
}

static const char *
check_inputs(const Joining *join)
{
	const Path *inner = join->inner;

	if (inner == NULL || inner->param_info != NULL || !bms_is_empty(join->rel->lateral_relids))
		return "a join is lateral";
	if (!has_only_columns(inner) || !passes_columns(join->outer))
		return "a join carries more than columns";
	if (is_volatile(join->root, inner->parent))
		return "the inner side of a join is volatile";

	double row_bytes =
		ROW_BYTES + inner->pathtarget->width + COLUMN_BYTES * list_length(inner->pathtarget->exprs);

	if (inner->rows * row_bytes > (double) get_hash_memory_limit())
		return "the inner side of a join is larger than the hash memory limit";
	return NULL;
}

static const char *
check_join(Joining *join)
{
	ListCell *cell;

	foreach (cell, join->extra.restrictlist)
		sort_clause(join, lfirst(cell));
	if (join->refusal != NULL)
		return join->refusal;
	if (join->keys == NIL)
		return "a join has no equality of integers, times or strings";
	if (join->type == JOIN_RIGHT)
		return "a join keeps the inner rows that have no match";
	if (!aosi_can_compile((Node *) join->rel->reltarget->exprs))
		return "a join carries more than columns";
	return NULL;
}

static void
cost_join(const Joining *join, Path *path)
{
	Cost per_probe = 2 * cpu_operator_cost * list_length(join->keys);
	const Path *outer = join->outer;
	const Path *inner = join->inner;
	QualCost conditions;

	cost_qual_eval(&conditions, list_concat_copy(join->guards, join->filters), join->root);
	path->startup_cost = outer->startup_cost + inner->total_cost + conditions.startup +
						 inner->rows * (cpu_tuple_cost + per_probe);
	path->total_cost = path->startup_cost + join->outer_cost - outer->startup_cost +
					   outer->rows * (per_probe + conditions.per_tuple) * AOSI_LANE_COST_SHARE +
					   path->rows * (cpu_tuple_cost + cpu_operator_cost * AOSI_LANE_COST_SHARE);
	aosi_inherit_disabled(path, outer);
	aosi_inherit_disabled(path, inner);
}

static Path *
make_hash_join(Joining *join, Path *outer)
{
	JoinCostWorkspace workspace;

	initial_cost_hashjoin(join->root, &workspace, join->type, join->key_restrictions, outer,
						  join->inner, &join->extra, false);
	return (Path *) create_hashjoin_path(join->root, join->rel, join->type, &workspace,
										 &join->extra, outer, join->inner, false,
										 join->extra.restrictlist, NULL, join->key_restrictions);
}

static Path *
make_vector_join(Joining *join, PathTarget *target, double rows)
{
	AosiJoinKind kind = join->type == JOIN_LEFT   ? AOSI_JOIN_LEFT
						: join->type == JOIN_SEMI ? AOSI_JOIN_SEMI
						: join->type == JOIN_ANTI ? AOSI_JOIN_ANTI
												  : AOSI_JOIN_INNER;
	Path *fallback = make_hash_join(join, join->outer);
	CustomPath *path = aosi_make_path(
		join->rel, target, &aosi_join_path_methods,
		list_make4(makeInteger(kind), target->exprs, guarded_keys(join), join->filters));

	fallback->pathtarget = target;
	fallback->rows = path->path.rows = rows;
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_paths = list_make1(fallback);
	cost_join(join, &path->path);
	return &path->path;
}

/* A plain table gives the same rows each time, and its path can be made into two plans. */
static bool
can_read_twice(PlannerInfo *root, const RelOptInfo *rel)
{
	const RangeTblEntry *entry = IS_SIMPLE_REL(rel) ? root->simple_rte_array[rel->relid] : NULL;

	return entry != NULL && entry->rtekind == RTE_RELATION && !entry->inh &&
		   (entry->relkind == RELKIND_RELATION || entry->relkind == RELKIND_MATVIEW) &&
		   entry->tablesample == NULL &&
		   !contain_subplans((Node *) extract_actual_clauses(rel->baserestrictinfo, false));
}

static void
add_sifted_hash_join(Joining *join)
{
	if (join->keys == NIL || join->type == JOIN_LEFT || join->type == JOIN_ANTI ||
		join->rel->rows >= join->outer->rows || !can_read_twice(join->root, join->inner->parent) ||
		contain_subplans((Node *) join->keys))
		return;

	Joining semi = *join;

	semi.type = JOIN_SEMI;
	semi.guards = semi.filters = NIL;
	semi.extra.restrictlist = join->key_restrictions;
	semi.extra.inner_unique = false;
	semi.extra.semifactors = (SemiAntiJoinFactors){join->rel->rows / join->outer->rows, 1};

	Path *sifted = make_vector_join(&semi, join->outer->pathtarget, join->rel->rows);

	sifted->parent = join->outer->parent;
	add_path(join->rel, make_hash_join(join, sifted));
}

void
aosi_add_join_path(PlannerInfo *root, RelOptInfo *joinrel, RelOptInfo *outer, RelOptInfo *inner,
				   JoinType type, JoinPathExtraData *extra)
{
	Joining join = {.root = root,
					.rel = joinrel,
					.type = type,
					.extra = *extra,
					.inner = inner->cheapest_total_path};
	int joins;

	if (type != JOIN_INNER && type != JOIN_LEFT && type != JOIN_RIGHT && type != JOIN_SEMI &&
		type != JOIN_ANTI)
		return;
	join.outer = aosi_find_source_path(outer, &joins, &join.outer_cost);
	if (join.outer == NULL || joins == AOSI_MAX_JOINS || !enable_hashjoin ||
		root->rowMarks != NIL || IS_OTHER_REL(joinrel) ||
		bms_overlap(joinrel->relids, root->all_result_relids))
		return;

	const char *reason = check_inputs(&join);

	if (reason == NULL)
		reason = check_join(&join);
	if (reason == NULL)
	{
		add_path(joinrel, make_vector_join(&join, joinrel->reltarget, joinrel->rows));
		return;
	}
	aosi_note_reason(join.outer, reason);
	add_sifted_hash_join(&join);
}
