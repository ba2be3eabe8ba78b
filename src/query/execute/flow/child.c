/*
 * An operator's inputs: another operator, an Append of inputs, or any other
 * node of PostgreSQL's, whose rows are gathered into vectors.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/flow/operator.h"
#include "query/execute/flow/sources.h"

struct AosiChild
{
	AosiOperator *parent;
	PlanState *state;
	AosiOperator *op; /* the same, if it can give streams */
	List *members;    /* of an Append */
	int position;     /* the member in hand; or how many streams PostgreSQL's node has given */

	/* Of PostgreSQL's node, while it is read. */
	MemoryContext context;
	AosiTempFile file;
};

static bool
gives_streams(PlanState *state)
{
	return aosi_is_operator(state) && !state->plan->parallel_aware &&
		   aosi_eager_quals((AosiOperator *) state) == list_length(state->plan->qual) &&
		   boolVal(aosi_private(state->plan, AOSI_IS_SOURCE));
}

static bool
has_streams_to_append(PlanState *state)
{
	if (!IsA(state, AppendState) || state->plan->parallel_aware ||
		((AppendState *) state)->as_nasyncplans > 0)
		return false;
	for (int i = 0; i < ((AppendState *) state)->as_nplans; i++)
		if (gives_streams(((AppendState *) state)->appendplans[i]) ||
			has_streams_to_append(((AppendState *) state)->appendplans[i]))
			return true;
	return false;
}

AosiChild *
aosi_child_create(AosiOperator *parent, PlanState *state)
{
	AosiChild *child = palloc0(sizeof(AosiChild));

	child->parent = parent;
	child->state = state;
	if (gives_streams(state))
	{
		child->op = (AosiOperator *) state;
		child->op->is_driven = true;
	}
	else if (has_streams_to_append(state))
		for (int i = 0; i < ((AppendState *) state)->as_nplans; i++)
			child->members = lappend(
				child->members, aosi_child_create(parent, ((AppendState *) state)->appendplans[i]));
	return child;
}

PlanState *
aosi_child_state(const AosiChild *child)
{
	return child->state;
}

/* Its target list, over the scan tuple as INDEX_VAR. */
static List *
outputs_of(const AosiOperator *op)
{
	List *exprs = aosi_plan_exprs(aosi_plan_of(op));

	return ((Scan *) aosi_plan_of(op))->scanrelid == 0
			   ? exprs
			   : (List *) aosi_renumber((Node *) exprs, INDEX_VAR);
}

static AosiStream *
next_of_operator(AosiChild *child)
{
	if (child->parent != NULL)
		child->op->session = child->parent->session;

	AosiStream *stream = aosi_operator_next(child->op, list_length(child->state->plan->qual));

	if (stream == NULL)
		return NULL;

	MemoryContext before = MemoryContextSwitchTo(stream->context);

	stream->outputs = (List *) aosi_stream_resolve(stream, outputs_of(child->op), INDEX_VAR);
	MemoryContextSwitchTo(before);
	return stream;
}

static AosiStream *
next_of_members(AosiChild *child)
{
	for (; child->position < list_length(child->members); child->position++)
	{
		AosiStream *stream = aosi_child_next(list_nth(child->members, child->position));

		if (stream != NULL)
			return stream;
	}
	return NULL;
}

static TupleTableSlot *
next_slot(void *context)
{
	PlanState *state = context;
	MemoryContext before = MemoryContextSwitchTo(state->state->es_query_cxt);
	TupleTableSlot *slot = ExecProcNode(state);

	MemoryContextSwitchTo(before);
	return slot;
}

static void
release_rows(AosiChild *child)
{
	if (child->context == NULL)
		return;
	aosi_temp_file_close(&child->file);
	MemoryContextDelete(child->context);
	child->context = NULL;
}

static AosiStream *
next_of_rows(AosiChild *child)
{
	MemoryContext query = child->state->state->es_query_cxt;

	release_rows(child);
	if (child->position++ > 0)
		return NULL;
	child->context = AllocSetContextCreate(query, "aosi input", ALLOCSET_SMALL_SIZES);

	MemoryContext before = MemoryContextSwitchTo(child->context);
	AosiSession *session = palloc0(sizeof(AosiSession));

	session->root = child->state;

	AosiStream *stream =
		aosi_stream_create(child->parent != NULL ? child->parent->session : session, query,
						   aosi_plan_exprs(child->state->plan));

	aosi_temp_file_init(&child->file, child->context);
	aosi_read_slots(stream, next_slot, child->state, aosi_workspace_create(&child->file.spill));
	MemoryContextSwitchTo(before);
	return stream;
}

AosiStream *
aosi_child_next(AosiChild *child)
{
	Instrumentation *instrument = child->state->instrument;

	if (child->op == NULL && child->members == NIL)
		return next_of_rows(child);
	if (instrument != NULL)
		InstrStartNode(instrument);

	AosiStream *stream = child->op != NULL ? next_of_operator(child) : next_of_members(child);

	if (instrument != NULL)
		InstrStopNode(instrument, 0);
	if (stream != NULL)
		aosi_stream_gauge(stream, child->state, true, false);
	return stream;
}

/* A discreet scan takes none: what it would skip depends on zones, which speak of hidden rows. */
void
aosi_child_screen(AosiChild *child, AttrNumber attnum, const AosiScreen *screen)
{
	AosiOperator *op = child->op;
	ListCell *cell;

	foreach (cell, child->members)
		aosi_child_screen(lfirst(cell), attnum, screen);
	if (op == NULL || op->is_discreet || (op->methods->screen == NULL && !op->methods->passes_rows))
		return;

	Var *var = (Var *) list_nth_node(TargetEntry, child->state->plan->targetlist, attnum - 1)->expr;

	if (!IsA(var, Var))
		return;
	op->session = child->parent->session;
	aosi_operator_open(op);

	MemoryContext before = MemoryContextSwitchTo(op->context);
	AosiScreening *screening = palloc(sizeof(AosiScreening));

	*screening = (AosiScreening){var->varattno - 1, screen};
	op->screenings = lappend(op->screenings, screening);
	if (op->methods->screen != NULL)
		op->methods->screen(op, screening->column, screen);
	MemoryContextSwitchTo(before);
}

void
aosi_child_collect(AosiChild *child, AosiCollector *collector)
{
	for (AosiStream *stream; (stream = aosi_child_next(child)) != NULL;)
	{
		aosi_stream_aim(stream, stream->outputs, collector);
		aosi_stream_drain(stream, &collector->sink);
	}
	aosi_collector_finish(collector);
}

/* PostgreSQL's nodes put a rescan off until they are run, but an operator is not run so. */
static void
restart(AosiChild *child)
{
	ListCell *cell;

	child->position = 0;
	release_rows(child);
	if (child->state->chgParam != NULL && (child->op != NULL || child->members != NIL))
		ExecReScan(child->state);
	foreach (cell, child->members)
		restart(lfirst(cell));
}

void
aosi_child_rescan(AosiChild *child)
{
	if (child == NULL)
		return;
	if (child->state->chgParam == NULL)
		ExecReScan(child->state);
	restart(child);
}

void
aosi_child_end(AosiChild *child)
{
	ListCell *cell;

	if (child == NULL)
		return;
	release_rows(child);
	foreach (cell, child->members)
		aosi_child_end(lfirst(cell));
}
