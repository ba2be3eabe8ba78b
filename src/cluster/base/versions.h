/*
 * What differs between PostgreSQL's versions for the cluster.
 */
#ifndef AOSI_CLUSTER_BASE_VERSIONS_H
#define AOSI_CLUSTER_BASE_VERSIONS_H

#include "optimizer/optimizer.h"
#include "rewrite/rewriteManip.h"

#include "compat.h"

#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#define aosi_init_range_table(state, tables)                                                       \
	ExecInitRangeTable(state, tables, NIL, bms_make_singleton(1))
#define aosi_run_executor(query) ExecutorRun(query, ForwardScanDirection, 0)
#define aosi_replace_vars(node, index, entry, targets, has_sublinks)                               \
	ReplaceVarsFromTargetList(node, index, 0, entry, targets, 0, REPLACEVARS_REPORT_ERROR, 0,      \
							  has_sublinks)
#else
#define aosi_run_executor(query) ExecutorRun(query, ForwardScanDirection, 0, false)
#define aosi_replace_vars(node, index, entry, targets, has_sublinks)                               \
	ReplaceVarsFromTargetList(node, index, 0, entry, targets, REPLACEVARS_REPORT_ERROR, 0,         \
							  has_sublinks)
#if PG_VERSION_NUM >= 160000
#define aosi_init_range_table(state, tables) ExecInitRangeTable(state, tables, NIL)
#else
#define aosi_init_range_table(state, tables) ExecInitRangeTable(state, tables)
#endif
#endif

#if PG_VERSION_NUM >= 160000
#define aosi_flatten_aliases(query, node) flatten_join_alias_vars(NULL, query, node)
#define aosi_connect_as(plan, entry, user)                                                         \
	((plan)->checkAsUser = (user), (plan)->fs_base_relids = (plan)->fs_relids)
#define aosi_append_tables(query, from)                                                            \
	CombineRangeTables(&(query)->rtable, &(query)->rteperminfos, (from)->rtable,                   \
					   (from)->rteperminfos)
#define aosi_share_permissions(query, from)                                                        \
	((query)->rteperminfos = copyObject((from)->rteperminfos))
#else
#define aosi_flatten_aliases(query, node) flatten_join_alias_vars(query, node)
#define aosi_connect_as(plan, entry, user) ((entry)->checkAsUser = (user))
#define aosi_append_tables(query, from)                                                            \
	((query)->rtable = list_concat((query)->rtable, (from)->rtable))
#define aosi_share_permissions(query, from) ((void) 0)
#define RelationSetNewRelfilenumber RelationSetNewRelfilenode
#endif

/* From 18 on, a grouped query names its keys through a table of their own. */
static inline void
aosi_flatten_groups(Query *query)
{
#if PG_VERSION_NUM >= 180000
	if (!query->hasGroupRTE)
		return;
	query->targetList = (List *) flatten_group_exprs(NULL, query, (Node *) query->targetList);
	query->havingQual = flatten_group_exprs(NULL, query, query->havingQual);
	query->hasGroupRTE = false;
#endif
}

/* Whether a RETURNING list names the row as it was before, or after, on purpose. */
static inline bool
aosi_var_is_old_or_new(const Var *var)
{
#if PG_VERSION_NUM >= 180000
	return var->varreturningtype != VAR_RETURNING_DEFAULT;
#else
	return false;
#endif
}

#endif
