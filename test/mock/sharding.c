/*
 * Stands in for Citus, in the two habits that bear on aosi's hooks.  It takes a
 * COPY into a table that has a twin named TABLE_shard, and it numbers the tables
 * of a query in a field that only VALUES uses.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "fmgr.h"
#include "optimizer/planner.h"
#include "tcop/utility.h"

PG_MODULE_MAGIC;

PGDLLEXPORT void _PG_init(void);

static PlannedStmt *
plan(Query *query, const char *text, int options, ParamListInfo parameters)
{
	ListCell *cell;

	foreach (cell, query->rtable)
	{
		RangeTblEntry *entry = lfirst(cell);

		if (entry->rtekind == RTE_RELATION)
			entry->values_lists = list_make2_int(foreach_current_index(cell), entry->inh);
	}
	return standard_planner(query, text, options, parameters);
}

static void
process_utility(PlannedStmt *planned, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *receiver, QueryCompletion *completion)
{
	PlannedStmt *edited = copyObject(planned);
	CopyStmt *copy = (CopyStmt *) edited->utilityStmt;

	if (IsA(copy, CopyStmt) && copy->is_from)
	{
		char *shard = psprintf("%s_shard", copy->relation->relname);

		ereport(NOTICE, errmsg("sharding saw a COPY"));
		if (OidIsValid(RelnameGetRelid(shard)))
			copy->relation->relname = shard;
	}
	standard_ProcessUtility(edited, text, false, context, parameters, environment, receiver,
							completion);
}

/* Like Citus, it must be the first library. */
void
_PG_init(void)
{
	planner_hook = plan;
	ProcessUtility_hook = process_utility;
}
