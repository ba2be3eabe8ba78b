/*
 * What differs between PostgreSQL's versions in the planner and the executor.
 */
#ifndef AOSI_QUERY_BASE_VERSIONS_H
#define AOSI_QUERY_BASE_VERSIONS_H

#include "catalog/pg_proc.h"
#include "commands/explain.h"
#include "executor/executor.h"
#include "executor/nodeHash.h"
#include "miscadmin.h"
#include "nodes/pathnodes.h"
#include "optimizer/cost.h"
#include "rewrite/rewriteManip.h"
#include "utils/acl.h"
#include "utils/pg_locale.h"

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#define AOSI_EXPLAINED_RELATIONS(es) ((es)->rtable_size)
#else
#define AOSI_EXPLAINED_RELATIONS(es) list_length((es)->rtable)
#define get_op_index_interpretation get_op_btree_interpretation
#endif

static inline AclResult
aosi_function_aclcheck(Oid function)
{
#if PG_VERSION_NUM >= 160000
	return object_aclcheck(ProcedureRelationId, function, GetUserId(), ACL_EXECUTE);
#else
	return pg_proc_aclcheck(function, GetUserId(), ACL_EXECUTE);
#endif
}

/*
 * For a rescan.  States of one hashed subquery share its plan, and in some minor
 * versions the first to rebuild its table hides the new parameters from the rest.
 */
static inline void
aosi_forget_shared_subplans(PlanState *node)
{
	ListCell *cell;
	ListCell *other;

	foreach (cell, node->subPlan)
	{
		SubPlanState *state = lfirst(cell);
		int sharers = 0;

		if (state->hashtable == NULL || state->planstate->chgParam == NULL)
			continue;
		foreach (other, node->subPlan)
			sharers += ((SubPlanState *) lfirst(other))->planstate == state->planstate;
		if (sharers == 1)
			continue;
		tuplehash_destroy(state->hashtable->hashtab);
		FreeExprContext(state->hashtable->exprcontext, true);
		state->hashtable = NULL;
	}
}

/* Has a path count as one that a setting disables. */
static inline void
aosi_disable_path(Path *path)
{
#if PG_VERSION_NUM >= 180000
	path->disabled_nodes++;
#else
	path->startup_cost += disable_cost;
	path->total_cost += disable_cost;
#endif
}

/* An Append with no members, of which none is pruned. */
static inline Append *
aosi_make_append(void)
{
	Append *append = makeNode(Append);

#if PG_VERSION_NUM >= 180000
	append->part_prune_index = -1;
#endif
	return append;
}

/* Whether strings are in the order of their bytes. */
static inline bool
aosi_collation_is_c(Oid collation)
{
#if PG_VERSION_NUM >= 180000
	return OidIsValid(collation) && pg_newlocale_from_collation(collation)->collate_is_c;
#else
	return lc_collate_is_c(collation);
#endif
}

#endif
