/*
 * A window's frame as the kernel's edges.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"
#include "utils/timestamp.h"

#include "query/base/scalar.h"
#include "query/execute/window/edges.h"

/* No sum of two times below this is out of range.  It is about 3,000 years. */
#define TAME_MICROSECONDS INT64CONST(100000000000000000)

static bool
set_interval(AosiWindow *window, AosiEdge *edge, Oid function, const Interval *interval)
{
	bool has_zone = function == F_IN_RANGE_TIMESTAMPTZ_TIMESTAMPTZ_INTERVAL_BOOL_BOOL;

	if (interval->month != 0 || interval->day < 0 || interval->time < 0 ||
		interval->day > (has_zone ? 0 : TAME_MICROSECONDS / 2 / USECS_PER_DAY) ||
		interval->time > TAME_MICROSECONDS / 2)
		return false;
	edge->offset = interval->day * USECS_PER_DAY + interval->time;
	window->order_unit = function == F_IN_RANGE_DATE_DATE_INTERVAL_BOOL_BOOL ? USECS_PER_DAY : 1;
	window->order_limit = TAME_MICROSECONDS / window->order_unit;
	return true;
}

static bool
set_range(AosiWindow *window, AosiEdge *edge, Oid function, Oid type, Datum offset)
{
	AosiValueType value_type = aosi_value_type(type);
	AosiScalar value = aosi_datum_to_scalar(&value_type, NULL, offset, false);

	switch (function)
	{
		case F_IN_RANGE_INT2_INT2_INT2_BOOL_BOOL:
		case F_IN_RANGE_INT2_INT2_INT4_BOOL_BOOL:
		case F_IN_RANGE_INT2_INT2_INT8_BOOL_BOOL:
		case F_IN_RANGE_INT4_INT4_INT2_BOOL_BOOL:
		case F_IN_RANGE_INT4_INT4_INT4_BOOL_BOOL:
		case F_IN_RANGE_INT4_INT4_INT8_BOOL_BOOL:
		case F_IN_RANGE_INT8_INT8_INT8_BOOL_BOOL:
			edge->offset = value.word;
			return edge->offset >= 0;
		case F_IN_RANGE_NUMERIC_NUMERIC_NUMERIC_BOOL_BOOL:
			edge->offset = (int64) value.number.value;
			edge->scale = value.number.scale;
			return aosi_number_fits_word(&value.number) && edge->offset >= 0;
		case F_IN_RANGE_FLOAT4_FLOAT4_FLOAT8_BOOL_BOOL:
		case F_IN_RANGE_FLOAT8_FLOAT8_FLOAT8_BOOL_BOOL:
			edge->real = DatumGetFloat8(offset);
			return isfinite(edge->real) && edge->real >= 0;
		case F_IN_RANGE_DATE_DATE_INTERVAL_BOOL_BOOL:
		case F_IN_RANGE_TIMESTAMP_TIMESTAMP_INTERVAL_BOOL_BOOL:
		case F_IN_RANGE_TIMESTAMPTZ_TIMESTAMPTZ_INTERVAL_BOOL_BOOL:
			return set_interval(window, edge, function, DatumGetIntervalP(offset));
		default:
			return false;
	}
}

static bool
set_edge(AosiWindow *window, WindowAggState *state, bool is_end)
{
	const WindowAgg *plan = (const WindowAgg *) state->ss.ps.plan;
	ExprState *expr = is_end ? state->endOffset : state->startOffset;
	AosiEdge *edge = &window->edges[is_end];
	int options = plan->frameOptions;
	bool isnull;

	*edge =
		(AosiEdge){.kind = (options & FRAMEOPTION_ROWS) != 0 ? AOSI_EDGE_ROWS : AOSI_EDGE_PEERS};
	if ((options & (is_end ? FRAMEOPTION_END_UNBOUNDED_FOLLOWING
						   : FRAMEOPTION_START_UNBOUNDED_PRECEDING)) != 0)
		edge->kind = AOSI_EDGE_OF_PARTITION;
	if ((options & (is_end ? FRAMEOPTION_END_OFFSET : FRAMEOPTION_START_OFFSET)) == 0)
		return true;

	Datum offset = ExecEvalExprSwitchContext(expr, state->ss.ps.ps_ExprContext, &isnull);

	if (isnull)
		return false;
	if ((options & FRAMEOPTION_RANGE) != 0)
	{
		edge->kind = AOSI_EDGE_RANGE;
		if (!set_range(window, edge, is_end ? plan->endInRangeFunc : plan->startInRangeFunc,
					   exprType((Node *) expr->expr), offset))
			return false;
	}
	else
	{
		edge->offset = DatumGetInt64(offset);
		if (edge->offset < 0 || edge->offset > AOSI_MAX_EDGE_OFFSET)
			return false;
	}
	if ((options &
		 (is_end ? FRAMEOPTION_END_OFFSET_PRECEDING : FRAMEOPTION_START_OFFSET_PRECEDING)) != 0)
	{
		edge->offset = -edge->offset;
		edge->real = -edge->real;
	}
	return true;
}

bool
aosi_window_set_edges(AosiWindow *window, WindowAggState *state)
{
	window->order_unit = 1;
	return set_edge(window, state, false) && set_edge(window, state, true);
}
