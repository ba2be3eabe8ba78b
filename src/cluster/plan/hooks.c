/*
 * Before a statement is planned, each of its queries that the shards can take as
 * a whole is rewritten to read a fragment.  Any distributed table that is left
 * gets a fragment of its own, with its columns and conditions.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/prep.h"
#include "parser/parsetree.h"
#include "utils/syscache.h"

#include "cluster/base/versions.h"
#include "cluster/plan/hooks.h"
#include "cluster/plan/node.h"
#include "cluster/plan/output.h"
#include "cluster/plan/rewrite.h"
#include "cluster/table/placement.h"
#include "table/base/shell.h"

/* In units of cpu_tuple_cost. */
#define REQUEST_COST 10000
#define ROW_COST 2

static set_rel_pathlist_hook_type next_rel_hook;
static planner_hook_type next_planner;

static bool
is_distributed(const RangeTblEntry *entry)
{
	HeapTuple tuple = entry->rtekind == RTE_RELATION
						  ? SearchSysCache1(RELOID, ObjectIdGetDatum(entry->relid))
						  : NULL;
	Oid method = tuple != NULL ? ((Form_pg_class) GETSTRUCT(tuple))->relam : InvalidOid;

	if (tuple != NULL)
		ReleaseSysCache(tuple);
	return method >= FirstNormalObjectId && entry->relkind == RELKIND_RELATION &&
		   method == get_am_oid(AOSI_DISTRIBUTED_METHOD, true);
}

static Plan *
make_node(List *targets, List *filter, List *arguments, List *fragment)
{
	CustomScan *node = makeNode(CustomScan);

	node->scan.plan.targetlist = targets;
	node->scan.plan.qual = filter;
	node->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	node->custom_exprs = arguments;
	node->custom_private = fragment;
	node->methods = &aosi_shards_methods;
	return &node->scan.plan;
}

/* The conditions by their levels of security. */
static List *
levels_of(List *restrictions)
{
	List *levels = NIL;
	ListCell *cell;

	foreach (cell, restrictions)
	{
		const RestrictInfo *restriction = lfirst(cell);

		while (list_length(levels) <= (int) restriction->security_level)
			levels = lappend(levels, NIL);

		ListCell *level = list_nth_cell(levels, (int) restriction->security_level);

		if (!restriction->pseudoconstant)
			lfirst(level) = lappend(lfirst(level), restriction->clause);
	}
	return levels;
}

static Plan *
plan_fragment(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets,
			  List *restrictions, List *children)
{
	const RangeTblEntry *entry = planner_rt_fetch(rel->relid, root);
	List *filter = NIL;
	ListCell *cell;

	foreach (cell, levels_of(restrictions))
		filter = list_concat(filter, lfirst(cell));

	Plan *plan = make_node(targets, filter, linitial(entry->values_lists), aosi_fragment_of(entry));

	for (int i = 0; i < list_length(entry->coltypes); i++)
		((CustomScan *) plan)->custom_scan_tlist =
			lappend(((CustomScan *) plan)->custom_scan_tlist,
					makeTargetEntry((Expr *) makeVar((int) rel->relid, (AttrNumber) (i + 1),
													 list_nth_oid(entry->coltypes, i),
													 list_nth_int(entry->coltypmods, i),
													 list_nth_oid(entry->colcollations, i), 0),
									(AttrNumber) (i + 1), NULL, false));
	return plan;
}

static void
select_columns(AosiOutput *output, Oid table, Index varno, const Bitmapset *used)
{
	Relation relation = RelationIdGetRelation(table);

	for (int i = 0; i < RelationGetNumberOfAttributes(relation); i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(relation), i);
		AosiFragment *fragment = &output->from->fragment;

		if (column->attisdropped ||
			(!bms_is_member(-FirstLowInvalidHeapAttributeNumber, used) &&
			 !bms_is_member(column->attnum - FirstLowInvalidHeapAttributeNumber, used)))
			continue;
		aosi_output_column(output, (Node *) makeVar((int) varno, column->attnum, column->atttypid,
													column->atttypmod, column->attcollation, 0));
		fragment->attnums = lappend_int(fragment->attnums, column->attnum);
		fragment->result_types = lappend_oid(fragment->result_types, column->atttypid);
	}
	RelationClose(relation);
}

static Plan *
plan_table(PlannerInfo *root, RelOptInfo *rel, CustomPath *path, List *targets, List *restrictions,
		   List *children)
{
	Oid table = planner_rt_fetch(rel->relid, root)->relid;
	const AosiPlacement *placement = aosi_placement_of(table, NULL);
	AosiFrom from = {root->parse, .fragment.tables = list_make1_oid(table),
					 .shipment =
						 aosi_shipment(root->parse->rtable, bms_make_singleton((int) rel->relid))};
	AosiOutput output = {&from};
	List *levels = levels_of(restrictions);
	List *filter = NIL;
	const char *where = aosi_ship_conditions(&from.shipment, levels, &filter);
	Bitmapset *used = NULL;
	ListCell *cell;

	foreach (cell, levels)
		aosi_find_router(&from.shipment, lfirst(cell), rel->relid, placement, &from.fragment);
	pull_varattnos((Node *) list_make3(rel->reltarget->exprs, targets, filter), rel->relid, &used);
	select_columns(&output, table, rel->relid, used);
	from.fragment.sql = psprintf("SELECT %s FROM %s r%u%s", aosi_output_list(&output),
								 aosi_part_name(placement), rel->relid, where);

	Plan *plan =
		make_node(targets, filter, from.shipment.arguments, aosi_fragment_pack(&from.fragment));

	((Scan *) plan)->scanrelid = rel->relid;
	return plan;
}

/* A row that another table's change joins has a mark, for which any TID will do. */
static void
check_use(PlannerInfo *root, const RelOptInfo *rel, const RangeTblEntry *entry)
{
	const PlanRowMark *mark = get_plan_rowmark(root->rowMarks, rel->relid);
	Bitmapset *used = NULL;
	ListCell *cell;

	if ((int) rel->relid == root->parse->resultRelation)
		aosi_refuse_on_distributed(entry->relid,
								   "MERGE, and UPDATE or DELETE inside WITH, are not supported on");
	if (mark != NULL && mark->strength != LCS_NONE)
		aosi_refuse_on_distributed(entry->relid, "cannot lock rows of");
	if (entry->tablesample != NULL)
		aosi_refuse_on_distributed(entry->relid, "TABLESAMPLE is not supported on");
	pull_varattnos((Node *) rel->reltarget->exprs, rel->relid, &used);
	if (mark != NULL)
		used = bms_del_member(used,
							  SelfItemPointerAttributeNumber - FirstLowInvalidHeapAttributeNumber);
	foreach (cell, rel->baserestrictinfo)
		pull_varattnos((Node *) ((RestrictInfo *) lfirst(cell))->clause, rel->relid, &used);
	used = bms_del_member(used, TableOidAttributeNumber - FirstLowInvalidHeapAttributeNumber);
	if (!bms_is_empty(used) && bms_next_member(used, -1) < -FirstLowInvalidHeapAttributeNumber)
		aosi_refuse_on_distributed(entry->relid, "cannot read system columns of");
}

static void
add_rel_paths(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	static const CustomPathMethods of_fragment = {AOSI_SHARDS_NODE, plan_fragment};
	static const CustomPathMethods of_table = {AOSI_SHARDS_NODE, plan_table};
	List *fragment = aosi_fragment_of(entry);

	if (next_rel_hook != NULL)
		next_rel_hook(root, rel, index, entry);
	if ((fragment == NIL && !is_distributed(entry)) || IS_DUMMY_REL(rel))
		return;
	if (fragment != NIL)
		rel->rows = rel->tuples = aosi_fragment_unpack(fragment).rows;
	else
		check_use(root, rel, entry);

	CustomPath *path = makeNode(CustomPath);

	path->path.pathtype = T_CustomScan;
	path->path.parent = rel;
	path->path.pathtarget = rel->reltarget;
	path->path.param_info = get_baserel_parampathinfo(root, rel, rel->lateral_relids);
	path->path.rows = rel->rows;
	path->path.startup_cost = REQUEST_COST * cpu_tuple_cost;
	path->path.total_cost = path->path.startup_cost + rel->rows * ROW_COST * cpu_tuple_cost;
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->methods = fragment != NIL ? &of_fragment : &of_table;
	rel->pathlist = rel->partial_pathlist = NIL;
	rel->consider_parallel = false;
	add_path(rel, &path->path);
}

static bool
names_distributed(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, RangeTblEntry))
		return is_distributed((RangeTblEntry *) node);
	if (IsA(node, Query))
		return query_tree_walker((Query *) node, names_distributed, context,
								 QTW_EXAMINE_RTES_BEFORE);
	return expression_tree_walker(node, names_distributed, context);
}

static bool
rewrite_queries(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (!IsA(node, Query))
		return expression_tree_walker(node, rewrite_queries, context);

	Query *query = (Query *) node;

	if (query->commandType == CMD_SELECT && node != context &&
		range_table_walker(query->rtable, names_distributed, NULL, QTW_EXAMINE_RTES_BEFORE))
		aosi_rewrite_select(query);
	return query_tree_walker(query, rewrite_queries, context, 0);
}

static PlannedStmt *
plan_statement(Query *query, const char *text, int options, ParamListInfo parameters)
{
	if (!OidIsValid(aosi_shard_ledger()) || !names_distributed((Node *) query, NULL))
		return next_planner(query, text, options, parameters);

	CmdType command = query->commandType;
	bool returns_rows = query->returningList != NIL;
	bool is_change = (command == CMD_UPDATE || command == CMD_DELETE) &&
					 is_distributed(rt_fetch(query->resultRelation, query->rtable));

	if (is_change)
		aosi_rewrite_change(query);
	rewrite_queries((Node *) query, is_change ? query : NULL);

	/* A worker has no connection to a shard.  What could have had workers never goes backward. */
	if (options & CURSOR_OPT_PARALLEL_OK)
		options = (options & ~CURSOR_OPT_PARALLEL_OK) | CURSOR_OPT_NO_SCROLL;

	PlannedStmt *statement = next_planner(query, text, options, parameters);

	statement->commandType = command;
	statement->hasReturning = returns_rows;
	return statement;
}

void
aosi_shard_paths_init(void)
{
	RegisterCustomScanMethods(&aosi_shards_methods);
	next_rel_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_rel_paths;
}

void
aosi_shard_planner_init(void)
{
	next_planner = planner_hook != NULL ? planner_hook : standard_planner;
	planner_hook = plan_statement;
}
