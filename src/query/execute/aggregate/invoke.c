/*
 * Invocations: PostgreSQL computes one aggregate over the rows of one group.
 *
 * An Agg takes its direct arguments from the first row, and a group may have none
 * for this aggregate.  So if those have Vars, an extra row comes first, which a
 * filter keeps from being aggregated.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/extensible.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "query/base/expression.h"
#include "query/execute/aggregate/invoke.h"

/* It is the Agg's input.  Its columns are the fields, the direct Vars and the filter. */
struct AosiInvocation
{
	CustomScanState css;
	PlanState *aggregate;
	int field_count;
	int direct_count;

	const NullableDatum *direct; /* until they have been given */
	AosiNextRow next;
	void *context;
};

static TupleTableSlot *
execute_input(CustomScanState *css)
{
	AosiInvocation *invocation = (AosiInvocation *) css;
	TupleTableSlot *slot = ExecClearTuple(css->ss.ss_ScanTupleSlot);
	int filter = invocation->field_count + invocation->direct_count;
	ExprContext *econtext = css->ss.ps.ps_ExprContext;
	bool has_row = true;

	memset(slot->tts_isnull, true, filter);
	slot->tts_isnull[filter] = false;
	slot->tts_values[filter] = BoolGetDatum(invocation->direct == NULL);
	if (invocation->direct == NULL)
	{
		ResetExprContext(econtext);

		MemoryContext before = MemoryContextSwitchTo(econtext->ecxt_per_tuple_memory);

		has_row = invocation->next(invocation->context, slot->tts_values, slot->tts_isnull);
		MemoryContextSwitchTo(before);
	}
	for (int i = 0; invocation->direct != NULL && i < invocation->direct_count; i++)
	{
		slot->tts_values[invocation->field_count + i] = invocation->direct[i].value;
		slot->tts_isnull[invocation->field_count + i] = invocation->direct[i].isnull;
	}
	invocation->direct = NULL;
	return has_row ? ExecStoreVirtualTuple(slot) : NULL;
}

static void
begin_input(CustomScanState *css, EState *estate, int eflags)
{
}

static void
leave_input(CustomScanState *css)
{
}

static Node *
create_input(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "AosiGroupRows",
											  .BeginCustomScan = begin_input,
											  .ExecCustomScan = execute_input,
											  .EndCustomScan = leave_input,
											  .ReScanCustomScan = leave_input};
	AosiInvocation *invocation = palloc0(sizeof(AosiInvocation));

	NodeSetTag(invocation, T_CustomScanState);
	invocation->css.methods = &methods;
	return (Node *) invocation;
}

static Aggref *
aggregate_of_columns(const AosiFunction *function, List *columns)
{
	Aggref *aggregate = copyObject(function->aggregate);
	ListCell *cell;

	foreach (cell, aggregate->args)
	{
		TargetEntry *argument = lfirst(cell);
		int field = aosi_position(function->fields, argument->expr);

		if (field >= 0)
			argument->expr = list_nth(columns, field);
	}
	aggregate->aggdirectargs =
		(List *) aosi_replace((Node *) aggregate->aggdirectargs, function->direct_vars,
							  list_copy_tail(columns, list_length(function->fields)));
	aggregate->aggfilter = function->direct_vars != NIL ? llast(columns) : NULL;
	aggregate->aggno = aggregate->aggtransno = 0;
#if PG_VERSION_NUM >= 160000
	aggregate->aggpresorted = false;
#endif
	return aggregate;
}

static Plan *
make_plan(const AosiFunction *function)
{
	static const CustomScanMethods methods = {"AosiGroupRows", create_input};
	List *exprs = lappend(list_concat_copy(function->fields, function->direct_vars),
						  makeBoolConst(true, false));
	CustomScan *input = makeNode(CustomScan);
	Agg *plan = makeNode(Agg);

	input->methods = &methods;
	input->custom_scan_tlist = aosi_target_list(exprs);
	input->scan.plan.targetlist = aosi_target_list(aosi_vars_for(exprs, INDEX_VAR));
	plan->aggstrategy = AGG_PLAIN;
	plan->aggsplit = AGGSPLIT_SIMPLE;
	plan->numGroups = 1;
	plan->plan.targetlist = aosi_target_list(
		list_make1(aggregate_of_columns(function, aosi_vars_for(exprs, OUTER_VAR))));
	outerPlan(plan) = &input->scan.plan;
	return &plan->plan;
}

AosiInvocation *
aosi_invocation_create(const AosiFunction *function, EState *estate)
{
	MemoryContext before = MemoryContextSwitchTo(estate->es_query_cxt);
	int jit_flags = estate->es_jit_flags;
	int instrument = estate->es_instrument;

	estate->es_jit_flags = estate->es_instrument = 0;

	PlanState *aggregate = ExecInitNode(make_plan(function), estate, 0);
	AosiInvocation *invocation = (AosiInvocation *) outerPlanState(aggregate);

	estate->es_jit_flags = jit_flags;
	estate->es_instrument = instrument;
	invocation->aggregate = aggregate;
	invocation->field_count = list_length(function->fields);
	invocation->direct_count = list_length(function->direct_vars);
	MemoryContextSwitchTo(before);
	return invocation;
}

void
aosi_invocation_end(AosiInvocation *invocation)
{
	ExecEndNode(invocation->aggregate);
}

Datum
aosi_invoke(AosiInvocation *invocation, const NullableDatum *direct, AosiNextRow next,
			void *context, bool *isnull)
{
	MemoryContext before = MemoryContextSwitchTo(invocation->aggregate->state->es_query_cxt);

	invocation->direct = invocation->direct_count > 0 ? direct : NULL;
	invocation->next = next;
	invocation->context = context;
	ExecReScan(invocation->aggregate);

	Datum result = slot_getattr(ExecProcNode(invocation->aggregate), 1, isnull);

	MemoryContextSwitchTo(before);
	return result;
}
