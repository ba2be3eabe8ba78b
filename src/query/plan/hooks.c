/*
 * The engine's settings, and its hooks in the planner.
 *
 * The planner prices joins, sorts and aggregates as its own nodes, which makes an
 * index look better than it is beside the engine.  So a statement that uses one
 * and is not cheap is planned again without, and the engine's costs decide.
 */
#include "postgres.h"

#include "catalog/pg_am.h"
#include "catalog/pg_class.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "utils/syscache.h"

#include "query/algebra/statement.h"
#include "query/base/backend.h"
#include "query/base/settings.h"
#include "query/execute/nodes.h"
#include "query/plan/scan_path.h"
#include "table/base/shell.h"

/* Below this many times cpu_tuple_cost, a plan takes less time than making another would save. */
#define CHEAP_TUPLES 10000

/* A row of an aosi table takes so much longer to look up than the planner thinks. */
#define LOOKUP_PENALTY 2

/* What the hooks know of the planning in hand. */
typedef struct Planning
{
	bool shuns_indexes;
	bool has_table; /* of aosi's */
} Planning;

int aosi_vectorize = AOSI_VECTORIZE_ON;
int aosi_simd_setting = AOSI_SIMD_SETTING_AUTO;

static set_rel_pathlist_hook_type next_rel_hook;
static planner_hook_type next_planner;
static Planning *planning;

static void
add_rel_paths(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	Planning *ours = planning != NULL ? planning : &(Planning){0};

	if (aosi_vectorize != AOSI_VECTORIZE_OFF &&
		aosi_add_scan_paths(root, rel, entry, ours->shuns_indexes))
		ours->has_table = true;
	if (ours->shuns_indexes && entry->rtekind == RTE_RELATION)
		aosi_shun_lookups(rel);
	if (next_rel_hook != NULL)
		next_rel_hook(root, rel, index, entry);
	if (aosi_vectorize != AOSI_VECTORIZE_OFF && rel->pathlist != NIL &&
		IsA(linitial(rel->pathlist), CustomPath) &&
		strcmp(((CustomPath *) linitial(rel->pathlist))->methods->CustomName, AOSI_SHARDS_NODE) ==
			0)
		ours->has_table = true;
}

static bool
may_have_aosi_rows(Oid table)
{
	HeapTuple tuple = SearchSysCache1(RELOID, ObjectIdGetDatum(table));
	const FormData_pg_class *form = tuple != NULL ? (Form_pg_class) GETSTRUCT(tuple) : NULL;
	bool may = form != NULL && (form->relhassubclass ||
								(OidIsValid(form->relam) && form->relam != HEAP_TABLE_AM_OID));

	if (tuple != NULL)
		ReleaseSysCache(tuple);
	return may;
}

static bool
may_read_aosi(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Query))
		return ((Query *) node)->hasSubLinks
				   ? query_tree_walker((Query *) node, may_read_aosi, context,
									   QTW_EXAMINE_RTES_BEFORE)
				   : range_table_walker(((Query *) node)->rtable, may_read_aosi, context,
										QTW_EXAMINE_RTES_BEFORE) ||
						 may_read_aosi((Node *) ((Query *) node)->cteList, context);
	if (!IsA(node, RangeTblEntry))
		return expression_tree_walker(node, may_read_aosi, context);
	return ((RangeTblEntry *) node)->rtekind == RTE_RELATION &&
		   may_have_aosi_rows(((RangeTblEntry *) node)->relid);
}

static PlannedStmt *
plan_once(Query *query, const char *text, int options, ParamListInfo params, Planning *ours)
{
	Planning *outer = planning;
	PlannedStmt *volatile statement = NULL;

	planning = ours;
	PG_TRY();
	{
		statement = next_planner(query, text, options, params);
	}
	PG_FINALLY();
	{
		planning = outer;
	}
	PG_END_TRY();
	return statement;
}

static PlannedStmt *
plan_statement(Query *query, const char *text, int options, ParamListInfo params)
{
	bool is_sorted = query->sortClause != NIL;
	bool may_plan_again = aosi_vectorize != AOSI_VECTORIZE_OFF && enable_seqscan &&
						  (query->commandType == CMD_SELECT || query->commandType == CMD_INSERT) &&
						  may_read_aosi((Node *) query, NULL);
	Query *copy = may_plan_again ? copyObject(query) : NULL;
	Planning first = {0};
	Planning second = {.shuns_indexes = true};
	PlannedStmt *statement = plan_once(query, text, options, params, &first);

	may_plan_again = may_plan_again && first.has_table &&
					 statement->planTree->total_cost > CHEAP_TUPLES * cpu_tuple_cost &&
					 aosi_statement_uses_index(statement);
	if (!first.has_table)
		return statement;

	Cost cost = aosi_convert_statement(statement, is_sorted, options);

	if (!may_plan_again)
		return statement;

	PlannedStmt *other = plan_once(copy, text, options, params, &second);

	return aosi_convert_statement(other, is_sorted, options) < cost * LOOKUP_PENALTY ? other
																					 : statement;
}

void
aosi_query_init(void)
{
	const CustomScanMethods *const all[] = {AOSI_ALL_METHODS};

	aosi_backend_init();
	for (int i = 0; i < lengthof(all); i++)
		RegisterCustomScanMethods(all[i]);
	next_rel_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_rel_paths;
	next_planner = planner_hook != NULL ? planner_hook : standard_planner;
	planner_hook = plan_statement;
}
