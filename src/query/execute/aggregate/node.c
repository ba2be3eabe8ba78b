/*
 * AosiAggregate: the plan node that groups and aggregates its sources.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"
#include "optimizer/tlist.h"
#include "utils/memutils.h"

#include "query/execute/aggregate/layout.h"
#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/flow/source.h"
#include "query/base/temp_file.h"

typedef struct AggregateState
{
	AosiPlanState node;
	PlanState *input;

	/* Made on first use. */
	AosiLayout *layout;
	List *sources;
	List *inputs; /* for each source */

	/* Of one execution. */
	MemoryContext context;
	AosiAggregation *aggregation;
	AosiTempFile file;

	uint64 spilled_bytes;
} AggregateState;

static void
begin_aggregate(CustomScanState *css, EState *estate, int eflags)
{
	AggregateState *state = (AggregateState *) css;

	aosi_check_execute((Node *) aosi_plan_of(&state->node)->custom_scan_tlist);
	state->node.eflags = eflags & ~EXEC_FLAG_REWIND;
	state->input =
		ExecInitNode(aosi_find_source(linitial(aosi_plan_of(&state->node)->custom_plans)), estate,
					 state->node.eflags);
	css->custom_ps = list_make1(state->input);
	state->context =
		AllocSetContextCreate(estate->es_query_cxt, "aosi aggregate", ALLOCSET_DEFAULT_SIZES);
	aosi_temp_file_init(&state->file, state->context);
}

static Datum
finish_result(AosiCompiler *compiler, const void *groups, int row, int result, bool *isnull)
{
	return aosi_layout_output(((AggregateState *) compiler->parent)->layout, groups, row, result,
							  isnull);
}

/* Arrays and strings that the backend puts together have no symbols to stand for them. */
static bool
can_sift_by(const AosiLayout *layout, Node *expr)
{
	ListCell *cell;

	foreach (cell, pull_var_clause(expr, 0))
	{
		const AosiFunction *function =
			layout->outputs[((Var *) lfirst(cell))->varattno - 1].function;

		if (function != NULL && (function->is_array || function->kind >= AOSI_FUNCTION_STRING))
			return false;
	}
	return aosi_can_compile(expr);
}

/* HAVING is checked again on the groups that are left, so any first part of it will do. */
static void
compile_sifter(AggregateState *state)
{
	AosiLayout *layout = state->layout;
	AosiCompiler *compiler = aosi_compiler_create(&state->node.css.ss.ps);
	List *having =
		(List *) aosi_renumber((Node *) state->node.css.ss.ps.plan->qual, AOSI_RESULT_VARNO);
	List *keys = (List *) aosi_renumber((Node *) aosi_bound_keys(&state->node), AOSI_RESULT_VARNO);
	int count = 0;

	compiler->result_symbols = layout->output_symbols;
	compiler->finish_result = finish_result;
	while (count < list_length(having) && can_sift_by(layout, list_nth(having, count)))
		count++;
	if (count == list_length(having) && can_sift_by(layout, (Node *) keys))
		aosi_compile_bound(&state->node, compiler, keys, &layout->shape.order);
	layout->shape.having = aosi_compile_filters(compiler, list_truncate(having, count));
	layout->shape.sifter = &compiler->program;
	state->node.compilers = lappend(state->node.compilers, compiler);
}

static void
prepare(AggregateState *state)
{
	if (state->layout != NULL)
		return;

	MemoryContext before = MemoryContextSwitchTo(state->node.css.ss.ps.state->es_query_cxt);
	List *exprs =
		aosi_without_mark(get_tlist_exprs(aosi_plan_of(&state->node)->custom_scan_tlist, true),
						  intVal(aosi_own(&state->node, AOSI_AGGREGATE_MARK)));
	int results = intVal(aosi_own(&state->node, AOSI_AGGREGATE_RESULTS));
	List *columns = list_copy_tail(exprs, results);
	ListCell *cell;

	state->layout = aosi_layout_create(list_truncate(exprs, results),
									   aosi_own(&state->node, AOSI_AGGREGATE_EQUALITIES),
									   aosi_own(&state->node, AOSI_AGGREGATE_SETS));
	state->sources = aosi_sources_of(state->input, &state->node);
	foreach (cell, state->sources)
	{
		AosiSource *source = lfirst(cell);

		aosi_source_compile(source, list_length(source->quals));
		state->inputs = lappend(state->inputs, aosi_layout_compile(state->layout, source->compiler,
																   columns, source->outputs));
	}
	compile_sifter(state);
	MemoryContextSwitchTo(before);
}

static void
start_aggregation(AggregateState *state)
{
	MemoryContext before = MemoryContextSwitchTo(state->context);
	AosiAggregation *aggregation = palloc0(sizeof(AosiAggregation));

	aggregation->shape = &state->layout->shape;
	aggregation->simd = aosi_chosen_simd();
	aggregation->owner = aosi_blocks_create();
	aggregation->file = &state->file.spill;
	aggregation->memory_limit = get_hash_memory_limit();
	aggregation->max_workers = aosi_max_workers();
	aggregation->expected_rows = (uint64) Min(state->input->plan->plan_rows, PG_INT32_MAX);
	aggregation->top = aosi_start_bound(&state->node, aggregation->owner);
	aosi_layout_start(state->layout, aggregation->owner);
	aosi_aggregation_start(aggregation);
	state->aggregation = aggregation;
	MemoryContextSwitchTo(before);
}

static AosiHalt
read_source(AosiSource *source, AosiSink *sink)
{
	AosiHalt halt = AOSI_HALT_NONE;

	for (int piece = 0; piece < source->scan->piece_count && halt == AOSI_HALT_NONE;)
	{
		while (piece < source->scan->piece_count && aosi_source_add_piece(source, piece++))
			;
		halt = aosi_source_run_wave(source, sink);
	}
	return halt;
}

static AosiHalt
aggregate_sources(AggregateState *state)
{
	int64 number = 0;
	ListCell *cell;

	start_aggregation(state);
	foreach (cell, state->sources)
	{
		AosiSource *source = lfirst(cell);

		if (!aosi_source_open(source))
		{
			if (state->node.halt != AOSI_HALT_NONE)
				return state->node.halt;
			continue;
		}
		source->first_number = number;
		number += source->scan->piece_count;
		state->aggregation->inputs = list_nth(state->inputs, foreach_current_index(cell));

		AosiHalt halt = read_source(source, &state->aggregation->sink);

		if (halt != AOSI_HALT_NONE)
			return halt;
		if (source->kept == NULL)
			aosi_source_close(source);
	}
	return aosi_aggregation_finish(state->aggregation);
}

static void
release(AggregateState *state)
{
	ListCell *cell;

	foreach (cell, state->sources)
		aosi_source_close(lfirst(cell));
	state->spilled_bytes = Max(state->spilled_bytes, state->file.spill.size);
	aosi_temp_file_close(&state->file);
	state->aggregation = NULL;
	MemoryContextReset(state->context);
}

static void
give_up(AggregateState *state)
{
	if (state->node.halt == AOSI_HALT_NO_MEMORY)
		aosi_check_halt(state->node.halt);
	release(state);
	aosi_node_fall_back(&state->node);
}

static bool
next_group(AosiPlanState *node)
{
	AggregateState *state = (AggregateState *) node;
	TupleTableSlot *slot = node->css.ss.ss_ScanTupleSlot;
	AosiGroups group;
	bool found = aosi_aggregation_next(state->aggregation, &group);

	InstrCountFiltered1(node, state->aggregation->groups_sifted_out);
	state->aggregation->groups_sifted_out = 0;
	if (!found)
		return false;

	MemoryContext before =
		MemoryContextSwitchTo(node->css.ss.ps.ps_ExprContext->ecxt_per_tuple_memory);

	memset(slot->tts_isnull, true, slot->tts_tupleDescriptor->natts);
	for (int i = 0; i < state->layout->output_count; i++)
		slot->tts_values[i] = aosi_layout_output(state->layout, &group, 0, i, &slot->tts_isnull[i]);
	MemoryContextSwitchTo(before);
	return true;
}

/* Its slot may be of any kind, and the nodes above expect a virtual one. */
static TupleTableSlot *
next_of_fallback(AggregateState *state)
{
	TupleTableSlot *slot = ExecProcNode(state->node.fallback);

	return TupIsNull(slot) ? NULL : ExecCopySlot(state->node.css.ss.ps.ps_ResultTupleSlot, slot);
}

static TupleTableSlot *
exec_aggregate(CustomScanState *css)
{
	AggregateState *state = (AggregateState *) css;

	if (state->node.fallback == NULL && state->aggregation == NULL)
	{
		prepare(state);
		state->node.halt = aggregate_sources(state);
		if (state->node.halt != AOSI_HALT_NONE)
			give_up(state);
	}
	if (state->node.fallback != NULL)
		return next_of_fallback(state);
	return aosi_node_execute(&state->node, next_group);
}

static void
end_aggregate(CustomScanState *css)
{
	AggregateState *state = (AggregateState *) css;

	release(state);
	ExecEndNode(state->node.fallback);
	ExecEndNode(state->input);
}

static void
rescan_aggregate(CustomScanState *css)
{
	AggregateState *state = (AggregateState *) css;

	release(state);
	aosi_forget_shared_subplans(&css->ss.ps);
	aosi_node_rescan_child(&state->node, linitial(css->custom_ps));
}

static void
explain_aggregate(CustomScanState *css, List *ancestors, ExplainState *es)
{
	AggregateState *state = (AggregateState *) css;
	uint64 spilled = Max(state->spilled_bytes, state->file.spill.size);

	prepare(state);
	aosi_explain_exprs(&state->node, "Group Key", state->layout->key_exprs, ancestors, es);
	if (state->layout->shape.set_count > 1)
		ExplainPropertyInteger("Grouping Sets", NULL, state->layout->shape.set_count, es);
	if (spilled > 0)
		ExplainPropertyInteger("Disk Usage", "kB", (spilled + 1023) / 1024, es);
	aosi_explain_node(&state->node, ancestors, es);
}

static Node *
create_aggregate(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "AosiAggregate",
											  .BeginCustomScan = begin_aggregate,
											  .ExecCustomScan = exec_aggregate,
											  .EndCustomScan = end_aggregate,
											  .ReScanCustomScan = rescan_aggregate,
											  .ExplainCustomScan = explain_aggregate};

	return aosi_node_create(sizeof(AggregateState), &methods);
}

const CustomScanMethods aosi_aggregate_methods = {"AosiAggregate", create_aggregate};
