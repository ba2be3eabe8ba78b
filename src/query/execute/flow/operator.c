/*
 * Operators: their life in PostgreSQL's executor.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/clauses.h"
#include "optimizer/tlist.h"
#include "utils/memutils.h"

#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/flow/operator.h"

List *
aosi_scan_exprs(const AosiOperator *op)
{
	return get_tlist_exprs(((CustomScan *) aosi_plan_of(op))->custom_scan_tlist, true);
}

List *
aosi_plan_exprs(const Plan *plan)
{
	return get_tlist_exprs(plan->targetlist, true);
}

static AosiChild *
start_input(AosiOperator *op, Plan *plan, PlanState **state, int eflags)
{
	if (plan == NULL)
		return NULL;
	*state = ExecInitNode(plan, op->css.ss.ps.state,
						  eflags & ~(EXEC_FLAG_REWIND | EXEC_FLAG_BACKWARD | EXEC_FLAG_MARK));
	return aosi_child_create(op, *state);
}

/* custom_exprs has what the operator evaluates besides its qual and target list. */
static void
begin_operator(CustomScanState *css, EState *estate, int eflags)
{
	AosiOperator *op = (AosiOperator *) css;
	PlanState *state = &css->ss.ps;
	CustomScan *plan = (CustomScan *) state->plan;

	op->own_session.root = state;
	op->session = &op->own_session;
	aosi_check_execute((Node *) plan->custom_exprs);
	op->outer = start_input(op, outerPlan(plan), &outerPlanState(state), eflags);
	op->inner = start_input(op, innerPlan(plan), &innerPlanState(state), eflags);
	aosi_list_subplans((Node *) plan->custom_exprs, state);
	if (op->methods->begin != NULL)
		op->methods->begin(op, eflags);
}

void
aosi_operator_open(AosiOperator *op)
{
	if (op->workspace != NULL)
		return;
	if (op->context == NULL)
		op->context = AllocSetContextCreate(op->css.ss.ps.state->es_query_cxt, "aosi operator",
											ALLOCSET_DEFAULT_SIZES);

	MemoryContext before = MemoryContextSwitchTo(op->context);

	aosi_temp_file_init(&op->file, op->context);
	op->workspace = aosi_workspace_create(&op->file.spill);
	MemoryContextSwitchTo(before);
}

static void
reset_operator(AosiOperator *op)
{
	if (op->methods->reset != NULL)
		op->methods->reset(op);
	if (op->workspace == NULL)
		return;
	op->peak_bytes = Max(op->peak_bytes, op->workspace->peak);
	op->disk_bytes = Max(op->disk_bytes, op->file.spill.size);
	aosi_temp_file_close(&op->file);
	op->workspace = NULL;
	op->screenings = NIL;
	MemoryContextReset(op->context);
}

/* From the top down, since a stream that an operator holds may have come from beneath it. */
static void
rescan_operator(CustomScanState *css)
{
	AosiOperator *op = (AosiOperator *) css;

	aosi_reader_reset(op);
	aosi_forget_shared_subplans(&css->ss.ps);
	ExecClearTuple(css->ss.ss_ScanTupleSlot);
	if (op->workspace != NULL && (op->screenings == NIL || op->methods->rewinds_screened) &&
		op->methods->rewind != NULL && op->methods->rewind(op))
	{
		op->screenings = NIL;
		return;
	}
	reset_operator(op);
	aosi_child_rescan(op->outer);
	aosi_child_rescan(op->inner);
}

static void
end_operator(CustomScanState *css)
{
	AosiOperator *op = (AosiOperator *) css;

	aosi_reader_reset(op);
	reset_operator(op);
	if (op->methods->end != NULL)
		op->methods->end(op);
	aosi_child_end(op->outer);
	aosi_child_end(op->inner);
	ExecEndNode(outerPlanState(css));
	ExecEndNode(innerPlanState(css));
}

Node *
aosi_operator_create(Size size, const AosiOperatorMethods *methods, CustomExecMethods *exec)
{
	AosiOperator *op = palloc0(size);

	exec->BeginCustomScan = begin_operator;
	exec->ReScanCustomScan = rescan_operator;
	exec->ExplainCustomScan = aosi_explain_operator;
	if (exec->ExecCustomScan == NULL)
		exec->ExecCustomScan = aosi_reader_execute;
	exec->EndCustomScan = end_operator;
	NodeSetTag(op, T_CustomScanState);
	op->css.methods = exec;
	op->methods = methods;
	return (Node *) op;
}

bool
aosi_is_operator(const PlanState *state)
{
	return IsA(state, CustomScanState) &&
		   ((const CustomScanState *) state)->methods->BeginCustomScan == begin_operator;
}

AosiStream *
aosi_operator_stream(AosiOperator *op, List *columns)
{
	return aosi_stream_create(op->session, op->css.ss.ps.state->es_query_cxt, columns);
}

void
aosi_operator_screen(AosiOperator *op, AosiStream *stream)
{
	ListCell *cell;

	foreach (cell, op->screenings)
	{
		const AosiScreening *screening = lfirst(cell);

		aosi_stream_screen(stream, list_nth(stream->outputs, screening->column), screening->screen,
						   op->methods->passes_rows);
	}
}

AosiStream *
aosi_operator_next(AosiOperator *op, int quals)
{
	Plan *plan = aosi_plan_of(op);

	check_stack_depth();
	aosi_operator_open(op);

	MemoryContext before = MemoryContextSwitchTo(op->context);
	AosiStream *stream = op->methods->next(op);

	if (stream != NULL && op->methods->screen != NULL && !op->methods->passes_rows)
		aosi_operator_screen(op, stream);

	/* A table's source has applied its own. */
	if (stream != NULL && quals > 0 && ((Scan *) plan)->scanrelid == 0)
	{
		MemoryContextSwitchTo(stream->context);
		aosi_stream_filter(stream,
						   (List *) aosi_stream_resolve(
							   stream, list_truncate(list_copy(plan->qual), quals), INDEX_VAR));
		aosi_stream_gauge(stream, &op->css.ss.ps, false, true);
	}
	MemoryContextSwitchTo(before);
	return stream;
}

int
aosi_eager_quals(const AosiOperator *op)
{
	List *quals = aosi_plan_of(op)->qual;
	bool may_stop_early = boolVal(aosi_own(op, AOSI_MAY_STOP_EARLY));
	bool is_scan = ((Scan *) aosi_plan_of(op))->scanrelid != 0;
	int count = 0;

	while (count < list_length(quals) &&
		   (!is_scan || boolVal(aosi_own(op, AOSI_IS_SOURCE)) ||
			aosi_can_compile(list_nth(quals, count))) &&
		   (!may_stop_early || aosi_is_harmless(list_nth(quals, count))))
		count++;
	return count;
}

/* ExecScan() will not do: in a recheck, it takes a node with no relation for a join of locked rows.
 */
TupleTableSlot *
aosi_operator_project(AosiOperator *op, bool (*next)(AosiOperator *op))
{
	PlanState *state = &op->css.ss.ps;
	ExprContext *econtext = state->ps_ExprContext;
	TupleTableSlot *slot = op->css.ss.ss_ScanTupleSlot;

	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		ResetExprContext(econtext);
		ExecClearTuple(slot);
		if (!next(op))
			return NULL;
		econtext->ecxt_scantuple = ExecStoreVirtualTuple(slot);
		if (ExecQual(state->qual, econtext))
			return state->ps_ProjInfo != NULL ? ExecProject(state->ps_ProjInfo) : slot;
		InstrCountFiltered1(state, !op->is_discreet);
	}
}
