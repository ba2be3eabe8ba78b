#include "postgres.h"

#include "utils/date.h"
#include "utils/timestamp.h"

#include "table/base/datum.h"
#include "table/dimension/calendar.h"
#include "table/predicate/span.h"

/*
 * Where "expression >= something" turns true: it is false below `low` and true
 * from `high` on.  Between them, bounds alone cannot tell.
 */
typedef struct Cut
{
	int128 low;
	int128 high;
} Cut;

/* While steps are undone, all times are in microseconds, and this stands for infinity. */
#define FOREVER ((int128) 1 << 100)
#define BEYOND (FOREVER * 2)

static int128
ceiling_divide(int128 dividend, int64 divisor)
{
	return dividend / divisor + (dividend % divisor > 0);
}

static bool
is_finite(int128 time)
{
	return time > -FOREVER / 2 && time < FOREVER / 2;
}

/* Carries one end of a cut from a step's result back to its argument. */
static int128
undo_step(const AosiTimeStep *step, int128 time, bool is_low)
{
	if (!is_finite(time))
		return time;

	int64 seconds = (int64) ceiling_divide(time, USECS_PER_SEC);
	int64 least, greatest;

	if (step->kind == AOSI_STEP_TRUNCATE)
	{
		AosiRule rule = {.kind = AOSI_RULE_CALENDAR, .count = 1, .unit = step->unit};

		return (int128) aosi_calendar_start(&rule, aosi_calendar_number(&rule, seconds - 1) + 1) *
			   USECS_PER_SEC;
	}

	/* Clocks jump, so near a change of offset each of the offsets has to be allowed for. */
	if (!IS_VALID_TIMESTAMP(time) || !aosi_offsets_near(step->zone, seconds, &least, &greatest))
		return is_low ? -BEYOND : BEYOND;
	if (step->kind == AOSI_STEP_TO_LOCAL)
		return time - (int128) (is_low ? greatest : least) * USECS_PER_SEC;
	return time + (int128) (is_low ? least : greatest) * USECS_PER_SEC;
}

static int128
time_to_position(AosiFamily family, int128 time)
{
	bool is_date = family == AOSI_FAMILY_DATE;
	int128 before_all = is_date ? DATEVAL_NOBEGIN : DT_NOBEGIN;
	int128 after_all = is_date ? DATEVAL_NOEND : DT_NOEND;

	if (time <= -FOREVER)
		return -BEYOND;
	if (time > FOREVER)
		return BEYOND;
	time = ceiling_divide(time, is_date ? USECS_PER_DAY : 1);
	return Max(before_all + 1, Min(time, after_all));
}

static Cut
time_cut(const AosiComparison *comparison, int64 constant, bool above)
{
	bool is_date = comparison->family == AOSI_FAMILY_DATE;
	int128 time = (int128) constant * (is_date ? USECS_PER_DAY : 1);
	ListCell *cell;

	if (is_date ? DATE_NOT_FINITE(constant) : TIMESTAMP_NOT_FINITE(constant))
		time = constant < 0 ? -FOREVER : FOREVER;

	Cut cut = {time + above, time + above};

	foreach (cell, comparison->steps)
		cut =
			(Cut){undo_step(lfirst(cell), cut.low, true), undo_step(lfirst(cell), cut.high, false)};
	return (Cut){time_to_position(comparison->column_family, cut.low),
				 time_to_position(comparison->column_family, cut.high)};
}

/* Where the expression comes to be at least a constant, and where above it. */
static void
find_cuts(const AosiComparison *comparison, Datum constant, int scale, Cut *at_least, Cut *above)
{
	int64 position;
	bool shared; /* with other values */

	if (comparison->family == AOSI_FAMILY_NUMERIC)
	{
		position = aosi_numeric_position(constant, scale);
		shared = position % 2 != 0 && position != PG_INT64_MAX;
	}
	else
	{
		position = aosi_value_position(comparison->type,
									   aosi_datum_to_value(comparison->type, constant, false));
		shared = !aosi_type_by_value(comparison->type);
	}

	if (aosi_family_is_time(comparison->family))
	{
		*at_least = time_cut(comparison, position, false);
		*above = time_cut(comparison, position, true);
	}
	else
	{
		*at_least = (Cut){position, (int128) position + shared};
		*above = (Cut){(int128) position + !shared, (int128) position + 1};
	}
}

/* Adds [from, to), as far as positions go. */
static void
add_span(AosiSpans *spans, int128 from, int128 to)
{
	int128 first = Max(from, PG_INT64_MIN);
	int128 last = Min(to - 1, PG_INT64_MAX);

	if (first <= last)
		spans->items[spans->count++] = (AosiSpan){(int64) first, (int64) last};
}

static int
compare_spans(const void *a, const void *b)
{
	int64 left = ((const AosiSpan *) a)->first;
	int64 right = ((const AosiSpan *) b)->first;

	return (left > right) - (left < right);
}

static void
merge_spans(AosiSpans *spans)
{
	int kept = 0;

	qsort(spans->items, spans->count, sizeof(AosiSpan), compare_spans);
	for (int i = 0; i < spans->count; i++)
	{
		AosiSpan span = spans->items[i];

		if (kept > 0 && span.first <= (int128) spans->items[kept - 1].last + 1)
			spans->items[kept - 1].last = Max(spans->items[kept - 1].last, span.last);
		else
			spans->items[kept++] = span;
	}
	spans->count = kept;
}

static AosiSpans
make_spans(int most)
{
	return (AosiSpans){0, palloc(most * sizeof(AosiSpan))};
}

static AosiSpans
complement(AosiSpans spans)
{
	AosiSpans gaps = make_spans(spans.count + 1);
	int128 from = -BEYOND;

	for (int i = 0; i < spans.count; i++)
	{
		add_span(&gaps, from, spans.items[i].first);
		from = (int128) spans.items[i].last + 1;
	}
	add_span(&gaps, from, BEYOND);
	return gaps;
}

AosiPassing
aosi_comparison_passing(const AosiComparison *comparison, int scale)
{
	StrategyNumber strategy = comparison->strategy;
	AosiPassing passing = {make_spans(comparison->count), make_spans(comparison->count)};

	for (int i = 0; i < comparison->count; i++)
	{
		Cut at_least, above;
		Cut from = {-BEYOND, -BEYOND};
		Cut to = {BEYOND, BEYOND};

		find_cuts(comparison, comparison->constants[i], scale, &at_least, &above);
		if (strategy >= BTEqualStrategyNumber)
			from = strategy == BTGreaterStrategyNumber ? above : at_least;
		if (strategy <= BTEqualStrategyNumber)
			to = strategy == BTLessStrategyNumber ? at_least : above;
		add_span(&passing.may, from.low, to.high);
		add_span(&passing.must, from.high, to.low);
	}
	merge_spans(&passing.may);
	merge_spans(&passing.must);
	if (comparison->negated)
		return (AosiPassing){complement(passing.must), complement(passing.may)};
	return passing;
}
