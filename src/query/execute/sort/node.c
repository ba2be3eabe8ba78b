/*
 * AosiSort: the operator that sorts its input, or takes the first rows of each group.
 */
#include "postgres.h"

#include "executor/executor.h"

#include "kernel/operator/sort/giver.h"
#include "query/execute/sort/input.h"
#include "query/execute/sort/node.h"

typedef struct SortNode
{
	AosiOperator op;
	ExprState *count;
	ExprState *offset;

	/* Of one execution. */
	AosiSource source;
	AosiSortRequest request;
	AosiSorter *sorter;
	AosiGiver giver;
	bool has_given_stream;

	/* Of the group in hand, or of all rows. */
	uint64 seen;
	bool is_complete;
} SortNode;

static bool
is_grouped(const AosiOperator *op)
{
	return aosi_own(op, AOSI_SORT_GROUP_KEYS) != NIL;
}

static void
begin_sort(AosiOperator *op, int eflags)
{
	((SortNode *) op)->count = ExecInitExpr(aosi_own(op, AOSI_SORT_COUNT), &op->css.ss.ps);
	((SortNode *) op)->offset = ExecInitExpr(aosi_own(op, AOSI_SORT_OFFSET), &op->css.ss.ps);
}

static int64
evaluate(AosiOperator *op, ExprState *expr, int64 if_null)
{
	bool isnull = true;
	Datum value =
		expr != NULL ? ExecEvalExprSwitchContext(expr, op->css.ss.ps.ps_ExprContext, &isnull) : 0;

	return isnull ? if_null : DatumGetInt64(value);
}

static AosiSortRequest
make_request(SortNode *node)
{
	AosiOperator *op = &node->op;
	int64 offset = evaluate(op, node->offset, 0);

	if (offset < 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE),
				errmsg("OFFSET must not be negative"));

	int64 count = evaluate(op, node->count, PG_INT64_MAX);

	if (count < 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_ROW_COUNT_IN_LIMIT_CLAUSE),
				errmsg("LIMIT must not be negative"));
	return (AosiSortRequest){
		.group_keys = aosi_own(op, AOSI_SORT_GROUP_KEYS),
		.order_keys = aosi_own(op, AOSI_SORT_KEYS),
		.skipped = is_grouped(op) || boolVal(aosi_own(op, AOSI_SORT_SKIPS)) ? offset : 0,
		.limit = count > 0 ? (uint64) offset + count : 0,
		.has_ties = boolVal(aosi_own(op, AOSI_SORT_HAS_TIES))};
}

/* Moves the rows that make their group's limit to the front, and returns how many there are. */
static uint32
keep_firsts(SortNode *node, const AosiSlice *slice)
{
	const AosiSortRequest *request = &node->request;
	uint32 kept = 0;

	for (uint32 i = 0; i < slice->count; i++)
	{
		if (i % AOSI_LANES == 0)
			CHECK_FOR_INTERRUPTS();
		if (slice->marks[i] == AOSI_NEW_GROUP)
		{
			node->seen = 0;
			node->is_complete = false;
		}
		node->is_complete |=
			node->seen >= request->limit && !(request->has_ties && slice->marks[i] == 0);
		if (node->seen++ >= request->skipped && !node->is_complete)
			slice->rows[kept++] = slice->rows[i];
	}
	return kept;
}

static void
give_range(SortNode *node, const AosiSlice *slice)
{
	const AosiSortRequest *request = &node->request;
	uint64 past = slice->before + slice->count;
	uint32 first = (uint32) (Min(Max(request->skipped, slice->before), past) - slice->before);
	uint32 end = (uint32) (Min(Max(request->limit, slice->before), past) - slice->before);

	if (request->has_ties)
		end = aosi_next_mark(slice->marks, end, slice->count);
	node->is_complete = end < slice->count;
	aosi_giver_set(&node->giver, slice->sheet, slice->rows + first, end - first);
}

static bool
run_sorted(AosiSource *source, AosiStream *stream)
{
	SortNode *node = (SortNode *) ((char *) source - offsetof(SortNode, source));
	const AosiSlice *slice = &node->sorter->slice;

	while (!aosi_giver_run(&node->giver, &stream->pipeline))
	{
		if ((node->is_complete && !is_grouped(&node->op)) || !aosi_sorter_next(node->sorter))
			return false;
		if (is_grouped(&node->op))
			aosi_giver_set(&node->giver, slice->sheet, slice->rows, keep_firsts(node, slice));
		else
			give_range(node, slice);
	}
	return true;
}

static void
sort_input(SortNode *node)
{
	node->sorter = aosi_sort_input(&node->op, &node->request);
	node->giver = (AosiGiver){.workspace = node->op.workspace,
							  .column_count = node->sorter->column_count,
							  .sheet_columns = node->sorter->column_count,
							  .types = node->sorter->types};
	node->is_complete = false;
}

static AosiStream *
next_sort(AosiOperator *op)
{
	SortNode *node = (SortNode *) op;

	if (node->has_given_stream)
		return NULL;
	node->has_given_stream = true;
	if (node->sorter == NULL)
	{
		node->request = make_request(node);
		if (node->request.limit == 0)
			return NULL;
		sort_input(node);
	}

	AosiStream *stream = aosi_operator_stream(op, aosi_plan_exprs(outerPlan(aosi_plan_of(op))));

	node->source.run = run_sorted;
	stream->source = &node->source;
	stream->rows = (double) Min(node->sorter->rows, is_grouped(op) || node->request.has_ties
														? AOSI_NO_LIMIT
														: node->request.limit);
	return stream;
}

static void
screen_sort(AosiOperator *op, int column, const AosiScreen *screen)
{
	if (((SortNode *) op)->sorter != NULL)
		return;
	if (is_grouped(op))
		aosi_screen_groups(op, aosi_own(op, AOSI_SORT_GROUP_KEYS), column, screen);
	else if (aosi_own(op, AOSI_SORT_COUNT) == NULL && aosi_own(op, AOSI_SORT_OFFSET) == NULL)
		aosi_child_screen(op->outer, (AttrNumber) (column + 1), screen);
}

/* Rows in memory are given again as they were chosen, since keep_firsts() has moved them. */
static bool
rewind_sort(AosiOperator *op)
{
	SortNode *node = (SortNode *) op;
	AosiGiver *giver = &node->giver;

	if (node->sorter == NULL || !aosi_input_is_unchanged(op) || node->sorter->part_count > 1)
		return false;
	node->has_given_stream = false;
	if (node->sorter->is_merging && aosi_sorter_rewind(node->sorter))
		node->is_complete = false;
	aosi_giver_set(giver, giver->sheet, giver->rows, node->sorter->is_merging ? 0 : giver->count);
	giver->place = 0;
	return true;
}

static void
reset_sort(AosiOperator *op)
{
	((SortNode *) op)->sorter = NULL;
	((SortNode *) op)->has_given_stream = false;
}

static void
explain_bound(AosiOperator *op, const char *label, int member, List *ancestors, ExplainState *es)
{
	if (aosi_own(op, member) != NULL)
		aosi_explain_exprs(op, label, list_make1(aosi_own(op, member)), ancestors, es);
}

static List *
explain_sort(AosiOperator *op, List *ancestors, ExplainState *es)
{
	aosi_explain_keys(op, "Group Key", aosi_own(op, AOSI_SORT_GROUP_KEYS), false, ancestors, es);
	aosi_explain_keys(op, "Sort Key", aosi_own(op, AOSI_SORT_KEYS), true, ancestors, es);
	explain_bound(op, boolVal(aosi_own(op, AOSI_SORT_HAS_TIES)) ? "Limit With Ties" : "Limit",
				  AOSI_SORT_COUNT, ancestors, es);
	explain_bound(op, "Offset", AOSI_SORT_OFFSET, ancestors, es);
	return NIL;
}

static Node *
create_sort(CustomScan *plan)
{
	static CustomExecMethods exec = {.CustomName = "AosiSort"};
	static const AosiOperatorMethods methods = {.next = next_sort,
												.begin = begin_sort,
												.screen = screen_sort,
												.rewind = rewind_sort,
												.reset = reset_sort,
												.explain = explain_sort};

	return aosi_operator_create(sizeof(SortNode), &methods, &exec);
}

const CustomScanMethods aosi_sort_methods = {"AosiSort", create_sort};
