/*
 * The window's slow lane.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"

#include "query/base/expression.h"
#include "query/execute/flow/sources.h"
#include "query/execute/window/by_row.h"

/* The node beneath PostgreSQL's.  Neither is in the plan. */
typedef struct Feeder
{
	CustomScanState css;
	AosiValueType *types;
	AosiSorter *sorter;
	uint32 position;
	int64 *rows;
} Feeder;

static TupleTableSlot *
feed(CustomScanState *state)
{
	Feeder *feeder = (Feeder *) state;
	TupleTableSlot *slot = ExecClearTuple(state->ss.ss_ScanTupleSlot);

	if (feeder->sorter == NULL)
		return slot;

	const AosiSlice *slice = &feeder->sorter->slice;

	if (feeder->position == slice->count)
	{
		if (slice->marks[slice->count] == AOSI_NEW_GROUP || !aosi_sorter_next(feeder->sorter))
			return slot;
		feeder->position = 0;
	}
	ResetExprContext(state->ss.ps.ps_ExprContext);

	MemoryContext before =
		MemoryContextSwitchTo(state->ss.ps.ps_ExprContext->ecxt_per_tuple_memory);
	uint32 row = slice->rows[feeder->position++];

	for (int c = 0; c < slot->tts_tupleDescriptor->natts; c++)
		slot->tts_values[c] = aosi_vector_datum(&slice->sheet->vectors[c], &feeder->types[c], row,
												&slot->tts_isnull[c]);
	MemoryContextSwitchTo(before);
	++*feeder->rows;
	return ExecStoreVirtualTuple(slot);
}

static void
begin_feeder(CustomScanState *state, EState *estate, int eflags)
{
	((Feeder *) state)->types = aosi_value_types(aosi_plan_exprs(state->ss.ps.plan));
}

static void
leave_feeder(CustomScanState *state)
{
}

static Node *
create_feeder(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "AosiWindowFeeder",
											  .BeginCustomScan = begin_feeder,
											  .ExecCustomScan = feed,
											  .EndCustomScan = leave_feeder,
											  .ReScanCustomScan = leave_feeder};
	Feeder *feeder = palloc0(sizeof(Feeder));

	NodeSetTag(feeder, T_CustomScanState);
	feeder->css.methods = &methods;
	return (Node *) feeder;
}

static int
list_keys(List *keys, AttrNumber **columns, Oid **operators, Oid **collations)
{
	ListCell *cell;

	*columns = palloc(list_length(keys) * sizeof(AttrNumber));
	*operators = palloc(list_length(keys) * sizeof(Oid));
	*collations = palloc(list_length(keys) * sizeof(Oid));
	foreach (cell, keys)
	{
		const Var *var = castNode(Var, aosi_key_expr(lfirst(cell)));

		(*columns)[foreach_current_index(cell)] = var->varattno;
		(*operators)[foreach_current_index(cell)] = aosi_key_clause(lfirst(cell))->eqop;
		(*collations)[foreach_current_index(cell)] = var->varcollid;
	}
	return list_length(keys);
}

WindowAggState *
aosi_by_row_create(AosiOperator *op, int eflags)
{
	static const CustomScanMethods methods = {"AosiWindowFeeder", create_feeder};
	List *inputs = aosi_plan_exprs(outerPlan(aosi_plan_of(op)));
	List *functions = aosi_own(op, AOSI_WINDOW_FUNCTIONS);
	WindowAgg *plan = makeNode(WindowAgg);
	CustomScan *feeder = makeNode(CustomScan);

	feeder->methods = &methods;
	feeder->custom_scan_tlist = aosi_target_list(aosi_vars_for(inputs, INDEX_VAR));
	feeder->scan.plan.targetlist = feeder->custom_scan_tlist;

	*plan = *castNode(WindowAgg, aosi_own(op, AOSI_WINDOW_FRAME));
	plan->plan = (Plan){
		.type = T_WindowAgg,
		.targetlist = aosi_target_list(list_concat(aosi_vars_for(inputs, OUTER_VAR), functions)),
		.lefttree = (Plan *) feeder};
	plan->runCondition = NIL;
	plan->topWindow = true;
	plan->partNumCols = list_keys(aosi_own(op, AOSI_WINDOW_PARTITION_KEYS), &plan->partColIdx,
								  &plan->partOperators, &plan->partCollations);
	plan->ordNumCols = list_keys(aosi_own(op, AOSI_WINDOW_ORDER_KEYS), &plan->ordColIdx,
								 &plan->ordOperators, &plan->ordCollations);
	return castNode(WindowAggState, ExecInitNode((Plan *) plan, op->css.ss.ps.state,
												 eflags & EXEC_FLAG_EXPLAIN_ONLY));
}

static TupleTableSlot *
next_row(void *context)
{
	PlanState *state = context;
	MemoryContext before = MemoryContextSwitchTo(state->state->es_query_cxt);
	TupleTableSlot *slot = ExecProcNode(state);

	MemoryContextSwitchTo(before);
	return slot;
}

AosiStream *
aosi_by_row_stream(AosiOperator *op, WindowAggState *state, AosiSorter *sorter, int64 *rows)
{
	Feeder *feeder = (Feeder *) outerPlanState(state);
	AosiStream *stream = aosi_operator_stream(op, aosi_plan_exprs(state->ss.ps.plan));

	ExecReScan(&state->ss.ps);
	feeder->sorter = sorter;
	feeder->position = 0;
	feeder->rows = rows;
	aosi_read_slots(stream, next_row, state, op->workspace);
	return stream;
}
