/*
 * The predicate by which a scan of an aosi table skips partitions and segments.
 */
#include "postgres.h"

#include "executor/nodeSubplan.h"
#include "nodes/nodeFuncs.h"

#include "query/base/expression.h"
#include "query/base/skipping.h"
#include "table/read/scan.h"

/* Lists the parameters whose subqueries have not run, and which the expression is sure to read. */
static bool
find_certain_params(Node *node, void *context)
{
	if (node != NULL && IsA(node, Param) && ((Param *) node)->paramkind == PARAM_EXEC)
		*(List **) context = lappend_int(*(List **) context, ((Param *) node)->paramid);
	else if (node != NULL && aosi_evaluates_all_arguments(node))
		expression_tree_walker(node, find_certain_params, context);
	return false;
}

static AosiPredicate *
predicate_of(ScanState *scan, List *quals)
{
	return aosi_predicate_make(scan->ss_currentRelation, ((Scan *) scan->ps.plan)->scanrelid, quals,
							   &scan->ps);
}

/* Whether bounds prove that some row passes all the quals. */
static bool
is_passed(ScanState *scan, List *quals)
{
	AosiScan *pieces = aosi_scan_begin_lazily(scan->ss_currentRelation, scan->ps.state->es_snapshot,
											  quals != NIL ? predicate_of(scan, quals) : NULL);
	bool is_proved = false;

	for (int i = 0; !is_proved && (i < pieces->piece_count || aosi_scan_list_more(pieces)); i++)
		is_proved = quals == NIL || pieces->pieces[i].all_match;
	aosi_scan_end(pieces);
	return is_proved;
}

AosiPredicate *
aosi_predicate_of(ScanState *scan, List *quals)
{
	ListCell *cell;

	for (int q = 0; q < list_length(quals); q++)
	{
		List *params = NIL;

		find_certain_params(list_nth(quals, q), &params);
		foreach (cell, params)
		{
			ParamExecData *param = &scan->ps.state->es_param_exec_vals[lfirst_int(cell)];

			if (param->execPlan == NULL)
				continue;
			if (!is_passed(scan, list_truncate(list_copy(quals), q)))
				return predicate_of(scan, quals);
			ExecSetParamPlan(param->execPlan, scan->ps.ps_ExprContext);
		}
	}
	return predicate_of(scan, quals);
}
