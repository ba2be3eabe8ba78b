/*
 * AosiAggregate: the operator that groups and aggregates its input.
 *
 * It works in rounds.  The first reads the input.  Each diverts the rows whose
 * keys its tables have had no room for, and those are the inputs of later rounds.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/aggregate/diversion.h"
#include "query/execute/aggregate/invoke.h"
#include "query/execute/aggregate/node.h"
#include "query/execute/aggregate/result.h"
#include "query/execute/flow/operator.h"
#include "query/execute/flow/sources.h"

/* Rows that so many hashes have not parted are kept in memory, whatever they take. */
#define MAX_LEVEL 12

typedef struct AggregateState
{
	AosiOperator op;
	AosiLayout *layout; /* made on first use */

	/* Of one execution. */
	AosiSource groups;
	List *parts; /* of diverted rows, that are left */
	MemoryContext scratch;

	/* Of one round. */
	AosiAggregation *aggregation;
	MemoryContext round;
	AosiBlocks blocks;
} AggregateState;

static void
finish_results(void *context, AosiGroups *groups, int count, int result, AosiBuilder *builder)
{
	AggregateState *state = context;
	const AosiOutput *output = &state->layout->outputs[result];
	MemoryContext before = MemoryContextSwitchTo(state->scratch);

	for (int row = (int) builder->rows; row < count; row++)
	{
		bool isnull;

		CHECK_FOR_INTERRUPTS();
		if (aosi_add_result(groups, row, &groups->shape->results[result], builder))
			continue;

		Datum datum = aosi_finish_output(output, groups, row, &state->op.css.ss.ps, &isnull);

		aosi_builder_add_datum(builder, &output->type, datum, isnull);
		MemoryContextReset(state->scratch);
	}
	MemoryContextSwitchTo(before);
}

static AosiLayout *
layout_of(AggregateState *state)
{
	if (state->layout != NULL)
		return state->layout;

	MemoryContext before = MemoryContextSwitchTo(state->op.css.ss.ps.state->es_query_cxt);

	state->layout = aosi_layout_create(
		aosi_scan_exprs(&state->op), aosi_own(&state->op, AOSI_AGGREGATE_KEYS),
		aosi_own(&state->op, AOSI_AGGREGATE_SETS), aosi_own(&state->op, AOSI_AGGREGATE_ORDER));
	MemoryContextSwitchTo(before);
	return state->layout;
}

/* All that the workspace has reserved is the last round's, since diverted rows are in the file. */
static void
begin_round(AggregateState *state, const AosiDiverted *part, double rows)
{
	AosiWorkspace *workspace = state->op.workspace;
	AosiLayout *layout = layout_of(state);
	uint64 given = state->aggregation != NULL ? state->aggregation->given : 0;

	aosi_blocks_free(&state->blocks);
	aosi_unreserve(workspace, workspace->reserved);
	MemoryContextReset(state->round);

	MemoryContext before = MemoryContextSwitchTo(state->round);

	state->aggregation = palloc(sizeof(AosiAggregation));
	*state->aggregation = (AosiAggregation){.shape = &layout->shape,
											.set_count = part != NULL ? 1 : layout->set_count,
											.set_keys = &layout->sets[part != NULL ? part->set : 0],
											.workspace = workspace,
											.owner = &state->blocks,
											.expected_rows = (uint64) Min(rows, PG_INT32_MAX),
											.given = given,
											.finish = finish_results,
											.context = state};
	aosi_layout_start(layout, workspace, &state->blocks, part != NULL && part->level >= MAX_LEVEL);
	aosi_aggregation_start(state->aggregation);
	MemoryContextSwitchTo(before);
}

static void
aggregate_stream(AggregateState *state, AosiStream *stream, const AosiNode *place,
				 AosiDiversion *diversion)
{
	AosiAggregateInputs *inputs =
		aosi_layout_compile(state->layout, stream->compiler, stream->outputs);

	inputs->place = place;
	inputs->is_in_order = place->op == AOSI_OP_PLACE;
	aosi_diversion_aim(diversion, stream, inputs);
	state->aggregation->inputs = inputs;
	aosi_stream_drain(stream, &state->aggregation->sink);
}

static void
end_round(AggregateState *state, AosiDiversion *diversion)
{
	state->parts = aosi_diversion_finish(diversion, state->parts);
	aosi_aggregation_finish(state->aggregation);
}

static void
aggregate_input(AggregateState *state)
{
	AosiOperator *op = &state->op;
	AosiStream *stream = aosi_child_next(op->outer);
	AosiDiversion *diversion = aosi_diversion_create(layout_of(state), op->workspace, NULL);

	state->scratch = AllocSetContextCreate(op->context, "aosi result", ALLOCSET_DEFAULT_SIZES);
	state->round = AllocSetContextCreate(op->context, "aosi round", ALLOCSET_DEFAULT_SIZES);
	state->blocks = (AosiBlocks){.parent = &op->workspace->blocks};
	begin_round(
		state, NULL,
		Max(outerPlan(aosi_plan_of(op))->plan_rows, stream != NULL ? aosi_stream_rows(stream) : 0));
	for (int64 first = 0; stream != NULL; stream = aosi_child_next(op->outer))
	{
		AosiNode *place = aosi_add_node(stream->compiler, AOSI_OP_PLACE, AOSI_LANE_INT, NIL);

		place->shift = first;
		first += AOSI_STREAM_PLACES;
		aggregate_stream(state, stream, place, diversion);
	}
	end_round(state, diversion);
}

static void
aggregate_part(AggregateState *state)
{
	AosiOperator *op = &state->op;
	MemoryContext before = MemoryContextSwitchTo(op->context);
	AosiDiverted *part = llast(state->parts);
	AosiDiversion *diversion = aosi_diversion_create(state->layout, op->workspace, part);
	const AosiNode *place;
	AosiStream *stream = aosi_part_stream(part, op, &place);

	state->parts = list_delete_last(state->parts);
	begin_round(state, part, stream->rows);
	aggregate_stream(state, stream, place, diversion);
	end_round(state, diversion);
	aosi_part_free(part);
	MemoryContextSwitchTo(before);
}

static bool
run_groups(AosiSource *source, AosiStream *stream)
{
	AggregateState *state = (AggregateState *) ((char *) source - offsetof(AggregateState, groups));

	while (!aosi_aggregation_give(state->aggregation, &stream->pipeline))
	{
		if (state->parts == NIL)
			return false;
		aggregate_part(state);
	}
	return true;
}

static AosiStream *
next_aggregate(AosiOperator *op)
{
	AggregateState *state = (AggregateState *) op;

	if (state->aggregation != NULL)
		return NULL;
	aggregate_input(state);

	AosiStream *stream = aosi_operator_stream(op, aosi_scan_exprs(op));

	state->groups.run = run_groups;
	stream->source = &state->groups;
	return stream;
}

/* A group's rows share its keys, unless some grouping set leaves the key out. */
static void
screen_aggregate(AosiOperator *op, int column, const AosiScreen *screen)
{
	List *keys = aosi_own(op, AOSI_AGGREGATE_KEYS);
	ListCell *cell;

	if (column >= list_length(keys) || !IsA(aosi_key_expr(list_nth(keys, column)), Var))
		return;
	foreach (cell, (List *) aosi_own(op, AOSI_AGGREGATE_SETS))
		if (!list_member_int(lfirst(cell), column))
			return;
	aosi_child_screen(op->outer, ((Var *) aosi_key_expr(list_nth(keys, column)))->varattno, screen);
}

static void
reset_aggregate(AosiOperator *op)
{
	((AggregateState *) op)->aggregation = NULL;
	((AggregateState *) op)->parts = NIL;
}

static void
end_aggregate(AosiOperator *op)
{
	const AosiLayout *layout = ((AggregateState *) op)->layout;

	for (int i = 0; layout != NULL && i < layout->shape.result_count; i++)
		if (layout->outputs[i].function != NULL && layout->outputs[i].function->invocation != NULL)
			aosi_invocation_end(layout->outputs[i].function->invocation);
}

/* The aggregates whose rows are kept for PostgreSQL. */
static List *
invoked_names(const AosiLayout *layout)
{
	List *names = NIL;

	for (int i = 0; i < layout->shape.result_count; i++)
	{
		const AosiFunction *function = layout->outputs[i].function;

		if (function != NULL && function->accumulator == AOSI_ROWS &&
			layout->shape.results[i].kind == AOSI_RESULT_OTHER)
			names = lappend(names, get_func_name(function->aggregate->aggfnoid));
	}
	return names;
}

static List *
explain_aggregate(AosiOperator *op, List *ancestors, ExplainState *es)
{
	const AosiLayout *layout = layout_of((AggregateState *) op);
	List *invoked = invoked_names(layout);
	int sets = layout->set_count;

	aosi_explain_keys(op, "Group Key", aosi_own(op, AOSI_AGGREGATE_KEYS), false, ancestors, es);
	if (sets > 1)
		ExplainPropertyInteger("Grouping Sets", NULL, sets, es);
	if (invoked != NIL)
		ExplainPropertyList("Aggregated by PostgreSQL", invoked, es);
	return aosi_layout_exprs(layout);
}

static Node *
create_aggregate(CustomScan *plan)
{
	static CustomExecMethods exec = {.CustomName = "AosiAggregate"};
	static const AosiOperatorMethods methods = {.next = next_aggregate,
												.screen = screen_aggregate,
												.reset = reset_aggregate,
												.end = end_aggregate,
												.explain = explain_aggregate};

	return aosi_operator_create(sizeof(AggregateState), &methods, &exec);
}

const CustomScanMethods aosi_aggregate_methods = {"AosiAggregate", create_aggregate};
