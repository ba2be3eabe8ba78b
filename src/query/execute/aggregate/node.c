/*
 * AosiAggregate: the operator that groups and aggregates its input.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "utils/memutils.h"

#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/aggregate/layout.h"
#include "query/execute/flow/operator.h"
#include "query/execute/flow/sources.h"
#include "query/execute/nodes.h"

typedef struct AggregateState
{
	AosiOperator op;
	AosiLayout *layout; /* made on first use */

	/* Of one execution. */
	AosiSource groups;
	AosiAggregation *aggregation;
	MemoryContext scratch;
} AggregateState;

static void
finish_results(void *context, const AosiGroups *groups, int count, int result, AosiBuilder *builder)
{
	AggregateState *state = context;
	MemoryContext before = MemoryContextSwitchTo(state->scratch);

	for (int row = 0; row < count; row++)
	{
		bool isnull;
		Datum datum = aosi_layout_output(state->layout, groups, row, result, &isnull);

		CHECK_FOR_INTERRUPTS();
		aosi_builder_add_datum(builder, &state->layout->outputs[result].type, datum, isnull);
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

	state->layout =
		aosi_layout_create(aosi_scan_exprs(&state->op), aosi_own(&state->op, AOSI_AGGREGATE_KEYS),
						   aosi_own(&state->op, AOSI_AGGREGATE_SETS));
	MemoryContextSwitchTo(before);
	return state->layout;
}

static void
aggregate_input(AggregateState *state)
{
	AosiOperator *op = &state->op;
	AosiAggregation *aggregation = palloc0(sizeof(AosiAggregation));
	AosiStream *stream = aosi_child_next(op->outer);

	state->aggregation = aggregation;
	state->scratch = AllocSetContextCreate(op->context, "aosi result", ALLOCSET_DEFAULT_SIZES);
	aggregation->shape = &layout_of(state)->shape;
	aggregation->workspace = op->workspace;
	aggregation->expected_rows =
		(uint64) Min(Max(outerPlan(aosi_plan_of(op))->plan_rows, stream != NULL ? stream->rows : 0),
					 PG_INT32_MAX);
	aggregation->finish = finish_results;
	aggregation->context = state;
	aosi_layout_start(state->layout, &op->workspace->blocks);
	aosi_aggregation_start(aggregation);
	for (; stream != NULL; stream = aosi_child_next(op->outer))
	{
		aggregation->inputs = aosi_layout_compile(state->layout, stream->compiler, stream->outputs);
		aggregation->first_place += AOSI_STREAM_PLACES;
		aosi_stream_drain(stream, &aggregation->sink);
	}
	aosi_aggregation_finish(aggregation);
}

static bool
run_groups(AosiSource *source, AosiStream *stream)
{
	AggregateState *state = (AggregateState *) ((char *) source - offsetof(AggregateState, groups));

	return aosi_aggregation_give(state->aggregation, &stream->pipeline);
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
}

static List *
explain_aggregate(AosiOperator *op, List *ancestors, ExplainState *es)
{
	int sets = list_length(aosi_own(op, AOSI_AGGREGATE_SETS));

	aosi_explain_keys(op, "Group Key", aosi_own(op, AOSI_AGGREGATE_KEYS), false, ancestors, es);
	if (sets > 1)
		ExplainPropertyInteger("Grouping Sets", NULL, sets, es);
	return aosi_layout_exprs(layout_of((AggregateState *) op));
}

static Node *
create_aggregate(CustomScan *plan)
{
	static CustomExecMethods exec = {.CustomName = "AosiAggregate"};
	static const AosiOperatorMethods methods = {.next = next_aggregate,
												.screen = screen_aggregate,
												.reset = reset_aggregate,
												.explain = explain_aggregate};

	return aosi_operator_create(sizeof(AggregateState), &methods, &exec);
}

const CustomScanMethods aosi_aggregate_methods = {"AosiAggregate", create_aggregate};
