/*
 * AosiFilter: the operator that only tests and projects its input's rows, or repeats them.
 */
#include "postgres.h"

#include "query/execute/flow/operator.h"
#include "query/execute/relay/filter.h"

/* The step counts as a join that has no columns. */
static void
repeat_lanes(const AosiStep *step, AosiCourse *course, AosiFrame *frame, const AosiMask *active)
{
	static const uint32_t no_rows[AOSI_LANES];
	int64 *times = aosi_step_state(step, course, AOSI_LANES * (sizeof(int64) + sizeof(uint32)));
	uint32_t *lanes = (uint32_t *) (times + AOSI_LANES);
	int count = 0;

	memcpy(times, aosi_evaluate(frame, step->context, active)->words, AOSI_LANES * sizeof(int64));
	aosi_for_each_lane(lane, active) for (int64 i = 0; i < times[lane]; i++)
	{
		lanes[count++] = lane;
		if (count == AOSI_LANES && !aosi_step_pair(step, course, lanes, no_rows, count))
			return;
		count %= AOSI_LANES;
	}
	aosi_step_pair(step, course, lanes, no_rows, count);
}

static AosiStream *
next_filter(AosiOperator *op)
{
	Expr *repeats = aosi_own(op, AOSI_FILTER_REPEATS);
	AosiStream *stream = aosi_child_next(op->outer);

	if (stream == NULL)
		return NULL;
	if (repeats != NULL)
	{
		const AosiNode *times = aosi_compile(
			stream->compiler, (Expr *) aosi_stream_resolve(stream, repeats, OUTER_VAR), NULL);
		AosiStep *step = aosi_stream_add_step(stream);

		step->probe = repeat_lanes;
		step->context = times;
		stream->joins++;
		stream->rows = 0;
	}
	return stream;
}

static void
screen_filter(AosiOperator *op, int column, const AosiScreen *screen)
{
	aosi_child_screen(op->outer, (AttrNumber) (column + 1), screen);
}

static List *
explain_filter(AosiOperator *op, List *ancestors, ExplainState *es)
{
	Expr *repeats = aosi_own(op, AOSI_FILTER_REPEATS);
	List *exprs = repeats != NULL ? list_make1(repeats) : NIL;

	aosi_explain_exprs(op, "Repeat", exprs, ancestors, es);
	return exprs;
}

static Node *
create_filter(CustomScan *plan)
{
	static CustomExecMethods exec = {.CustomName = "AosiFilter"};
	static const AosiOperatorMethods methods = {.next = next_filter,
												.screen = screen_filter,
												.passes_rows = true,
												.explain = explain_filter};

	return aosi_operator_create(sizeof(AosiOperator), &methods, &exec);
}

const CustomScanMethods aosi_filter_methods = {"AosiFilter", create_filter};
