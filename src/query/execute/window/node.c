/*
 * AosiWindow: the operator that computes the functions of one window.
 *
 * A stream has the sorted slices that kernels accept, one after the other.  Any
 * other slice starts a stream of the slow lane.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "utils/lsyscache.h"

#include "query/execute/flow/sources.h"
#include "query/execute/sort/input.h"
#include "query/execute/window/by_row.h"
#include "query/execute/window/edges.h"
#include "query/execute/window/layout.h"
#include "query/execute/window/node.h"

/* What becomes of the sorter's slice. */
typedef enum Lane
{
	DONE,
	KERNELS,
	BY_ROW
} Lane;

typedef struct WindowNode
{
	AosiOperator op;
	AosiWindowLayout *layout;
	WindowAggState *by_row;
	int64 rows_by_row;

	/* Of one execution. */
	AosiSource source;
	AosiSortRequest request;
	AosiSorter *sorter;
	bool has_kernels;
	AosiWindow window;
	AosiGiver giver;
	Lane lane;
} WindowNode;

static void
begin_window(AosiOperator *op, int eflags)
{
	((WindowNode *) op)->by_row = aosi_by_row_create(op, eflags);
	((WindowNode *) op)->layout = aosi_window_layout(op);
}

static void
sort_input(WindowNode *node)
{
	AosiOperator *op = &node->op;
	AosiWindowLayout *layout = node->layout;
	AosiLaneType *types = aosi_lane_types(layout->columns);
	int ranks = intVal(aosi_own(op, AOSI_WINDOW_RANKS));

	node->window = (AosiWindow){.workspace = op->workspace,
								.first_column = list_length(layout->columns) - layout->count,
								.column_count = layout->count,
								.columns = layout->made};
	node->has_kernels = layout->lacking == NIL &&
						aosi_window_set_edges(&node->window, node->by_row) &&
						aosi_window_set_amounts(op, layout);
	if (!layout->uses_frame)
		memset(node->window.edges, 0, sizeof(node->window.edges));
	node->request =
		(AosiSortRequest){.group_keys = aosi_own(op, AOSI_WINDOW_PARTITION_KEYS),
						  .order_keys = aosi_own(op, AOSI_WINDOW_ORDER_KEYS),
						  .tie_keys = aosi_own(op, AOSI_WINDOW_TIE_KEYS),
						  .extras = node->has_kernels ? layout->extras : NIL,
						  .limit = ranks > 0 && layout->only_ranks ? ranks : AOSI_NO_LIMIT,
						  .has_ties = true,
						  .row_bytes = aosi_window_row_bytes(&node->window, types),
						  .keeps_groups = true};
	node->sorter = aosi_sort_input(op, &node->request);
	node->window.order = node->sorter->keys + list_length(node->request.group_keys);
	node->giver = (AosiGiver){.workspace = op->workspace,
							  .column_count = list_length(layout->columns),
							  .sheet_columns = node->window.first_column,
							  .types = types,
							  .make = aosi_window_make,
							  .context = &node->window};
	node->lane = DONE;
}

static Lane
next_slice(WindowNode *node)
{
	const AosiSlice *slice = &node->sorter->slice;

	if (!aosi_sorter_next(node->sorter))
		return DONE;
	if (!node->has_kernels || !aosi_window_accept(&node->window, slice))
		return BY_ROW;
	aosi_giver_set(&node->giver, slice->sheet, slice->rows, slice->count);
	return KERNELS;
}

static bool
run_kernels(AosiSource *source, AosiStream *stream)
{
	WindowNode *node = (WindowNode *) ((char *) source - offsetof(WindowNode, source));

	while (node->lane == KERNELS && !aosi_giver_run(&node->giver, &stream->pipeline))
		node->lane = next_slice(node);
	return node->lane == KERNELS;
}

static AosiStream *
next_window(AosiOperator *op)
{
	WindowNode *node = (WindowNode *) op;
	bool is_first = node->sorter == NULL;

	if (is_first)
		sort_input(node);
	if (node->lane != BY_ROW)
		node->lane = next_slice(node);

	/* PostgreSQL objects to a frame's offset even if there is no row. */
	if (node->lane == DONE)
		return is_first && !node->has_kernels ? aosi_by_row_stream(op, node->by_row, NULL, NULL)
											  : NULL;
	if (node->lane == BY_ROW)
	{
		node->lane = DONE;
		return aosi_by_row_stream(op, node->by_row, node->sorter, &node->rows_by_row);
	}

	AosiStream *stream = aosi_operator_stream(op, node->layout->columns);

	node->source.run = run_kernels;
	node->giver.place = 0;
	stream->source = &node->source;
	stream->outputs = list_copy(node->layout->outputs);
	stream->rows = (double) node->sorter->rows;
	return stream;
}

static void
screen_window(AosiOperator *op, int column, const AosiScreen *screen)
{
	if (((WindowNode *) op)->sorter == NULL)
		aosi_screen_groups(op, aosi_own(op, AOSI_WINDOW_PARTITION_KEYS), column, screen);
}

static bool
rewind_window(AosiOperator *op)
{
	WindowNode *node = (WindowNode *) op;

	node->lane = DONE;
	return node->sorter != NULL && aosi_input_is_unchanged(op) && aosi_sorter_rewind(node->sorter);
}

static void
reset_window(AosiOperator *op)
{
	((WindowNode *) op)->sorter = NULL;
}

static void
end_window(AosiOperator *op)
{
	ExecEndNode((PlanState *) ((WindowNode *) op)->by_row);
}

static List *
explain_window(AosiOperator *op, List *ancestors, ExplainState *es)
{
	WindowNode *node = (WindowNode *) op;
	int ranks = intVal(aosi_own(op, AOSI_WINDOW_RANKS));
	List *names = NIL;
	ListCell *cell;

	foreach (cell, (List *) aosi_own(op, AOSI_WINDOW_FUNCTIONS))
		names = lappend(names, get_func_name(lfirst_node(WindowFunc, cell)->winfnoid));
	ExplainPropertyList("Functions", names, es);
	aosi_explain_keys(op, "Partition Key", aosi_own(op, AOSI_WINDOW_PARTITION_KEYS), false,
					  ancestors, es);
	aosi_explain_keys(op, "Sort Key", aosi_own(op, AOSI_WINDOW_ORDER_KEYS), true, ancestors, es);
	aosi_explain_keys(op, "Tie Key", aosi_own(op, AOSI_WINDOW_TIE_KEYS), true, ancestors, es);
	if (ranks > 0 && node->layout->only_ranks)
		ExplainPropertyInteger("Limit", NULL, ranks, es);
	if (node->layout->lacking != NIL)
		ExplainPropertyList("Computed by PostgreSQL", node->layout->lacking, es);
	else if (es->analyze && node->rows_by_row > 0)
		ExplainPropertyInteger("Rows Computed by PostgreSQL", NULL, node->rows_by_row, es);
	return node->layout->extras;
}

static Node *
create_window(CustomScan *plan)
{
	static CustomExecMethods exec = {.CustomName = "AosiWindow"};
	static const AosiOperatorMethods methods = {.next = next_window,
												.begin = begin_window,
												.screen = screen_window,
												.rewind = rewind_window,
												.reset = reset_window,
												.end = end_window,
												.explain = explain_window};

	return aosi_operator_create(sizeof(WindowNode), &methods, &exec);
}

const CustomScanMethods aosi_window_methods = {"AosiWindow", create_window};
