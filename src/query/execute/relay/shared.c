/*
 * AosiShared: one of the readers of rows that are made once, such as a CTE's.
 *
 * Whichever reader is run first has them collected, in its own workspace.  They
 * stay there until the query ends, or a parameter that they depend on changes.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "utils/memutils.h"

#include "query/base/backend.h"
#include "query/execute/flow/operator.h"
#include "query/execute/flow/sources.h"
#include "query/execute/relay/shared.h"

/* What the readers have in common. */
typedef struct Rows
{
	AosiChild *maker;
	AosiOperator *owner;   /* whose input that is, if any's */
	MemoryContext context; /* NULL until they are made */
	AosiTempFile file;
	AosiStore store;
} Rows;

typedef struct SharedState
{
	AosiOperator op;
	Rows *rows;
	bool has_given_stream;
} SharedState;

static PlanState *
cte_of(const AosiOperator *op)
{
	int id = intVal(aosi_own(op, AOSI_SHARED_CTE));

	return id > 0 ? list_nth(op->css.ss.ps.state->es_subplanstates, id - 1) : NULL;
}

static void
begin_shared(AosiOperator *op, int eflags)
{
	ParamExecData *meeting =
		&op->css.ss.ps.state->es_param_exec_vals[intVal(aosi_own(op, AOSI_SHARED_PARAM))];
	SharedState *state = (SharedState *) op;

	if (meeting->value == 0)
		meeting->value = PointerGetDatum(palloc0(sizeof(Rows)));
	state->rows = (Rows *) DatumGetPointer(meeting->value);
	if (op->outer != NULL)
	{
		state->rows->maker = op->outer;
		state->rows->owner = op;
	}
	else if (state->rows->maker == NULL && cte_of(op) != NULL)
		state->rows->maker = aosi_child_create(NULL, cte_of(op));
}

static void
forget_rows(Rows *rows)
{
	if (rows->context == NULL)
		return;
	aosi_temp_file_close(&rows->file);
	MemoryContextDelete(rows->context);
	/* So that a rescan asks it whether they can stay. */
	if (rows->owner != NULL)
		aosi_operator_open(rows->owner);
	rows->context = NULL;
}

static void
make_rows(AosiOperator *op, Rows *rows, PlanState *maker)
{
	AosiCollector *collector = palloc(sizeof(AosiCollector));

	rows->context = AllocSetContextCreate(op->css.ss.ps.state->es_query_cxt, "aosi shared",
										  ALLOCSET_SMALL_SIZES);

	MemoryContext before = MemoryContextSwitchTo(rows->context);

	aosi_temp_file_init(&rows->file, rows->context);
	aosi_store_init(&rows->store, list_length(maker->plan->targetlist),
					aosi_workspace_create(&rows->file.spill));
	MemoryContextSwitchTo(before);
	aosi_collector_init(collector, &rows->store, 1);
	collector->keeps_order = cte_of(op) != NULL;
	aosi_child_collect(rows->maker, collector);
	aosi_store_order(&rows->store);
	op->peak_bytes = Max(op->peak_bytes, rows->store.workspace->peak);
	op->disk_bytes = Max(op->disk_bytes, rows->file.spill.size);
}

static AosiStream *
next_shared(AosiOperator *op)
{
	SharedState *state = (SharedState *) op;
	PlanState *maker = aosi_child_state(state->rows->maker);
	List *outputs = NIL;
	ListCell *cell;

	if (state->has_given_stream)
		return NULL;
	state->has_given_stream = true;
	if (cte_of(op) != NULL && maker->chgParam != NULL)
	{
		forget_rows(state->rows);
		aosi_child_rescan(state->rows->maker);
	}
	if (state->rows->context == NULL)
		make_rows(op, state->rows, maker);

	AosiStream *stream = aosi_operator_stream(op, aosi_plan_exprs(maker->plan));

	aosi_read_store(stream, &state->rows->store, 0, state->rows->store.chunk_count);
	foreach (cell, (List *) aosi_own(op, AOSI_SHARED_COLUMNS))
		outputs = lappend(outputs, list_nth(stream->outputs, lfirst_int(cell)));
	stream->outputs = outputs;
	aosi_operator_screen(op, stream);
	return stream;
}

/* The rows outlast a rescan, so the screen must be the same after one. */
static void
screen_shared(AosiOperator *op, int column, const AosiScreen *screen)
{
	if (boolVal(aosi_own(op, AOSI_SHARED_IS_MAIN)) && ((SharedState *) op)->rows->context == NULL &&
		bms_is_empty(op->session->root->plan->extParam))
		aosi_child_screen(
			op->outer, (AttrNumber) (list_nth_int(aosi_own(op, AOSI_SHARED_COLUMNS), column) + 1),
			screen);
}

static bool
rewind_shared(AosiOperator *op)
{
	((SharedState *) op)->has_given_stream = false;
	return op->outer == NULL || outerPlanState(op)->chgParam == NULL;
}

/* The reader that has the maker as its input is about to rescan that, or to end it. */
static void
reset_shared(AosiOperator *op)
{
	SharedState *state = (SharedState *) op;

	state->has_given_stream = false;
	if (op->outer != NULL)
		forget_rows(state->rows);
}

static void
end_shared(AosiOperator *op)
{
	Rows *rows = ((SharedState *) op)->rows;

	forget_rows(rows);
	if (cte_of(op) != NULL)
		aosi_child_end(rows->maker);
}

static List *
explain_shared(AosiOperator *op, List *ancestors, ExplainState *es)
{
	ExplainPropertyText(cte_of(op) != NULL ? "CTE Name" : "Name",
						strVal(aosi_own(op, AOSI_SHARED_NAME)), es);
	return NIL;
}

static Node *
create_shared(CustomScan *plan)
{
	static CustomExecMethods exec = {.CustomName = "AosiShared"};
	static const AosiOperatorMethods methods = {.next = next_shared,
												.begin = begin_shared,
												.screen = screen_shared,
												.passes_rows = true,
												.rewinds_screened = true,
												.rewind = rewind_shared,
												.reset = reset_shared,
												.end = end_shared,
												.explain = explain_shared};

	return aosi_operator_create(sizeof(SharedState), &methods, &exec);
}

const CustomScanMethods aosi_shared_methods = {"AosiShared", create_shared};
