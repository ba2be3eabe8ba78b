/*
 * Comparisons with constants, turned into spans of a column's positions.
 *
 * This happens once for a scan, so that a partition or segment is then judged
 * by comparing integers.  dimension/family.h says what a position is.
 */
#ifndef AOSI_TABLE_PREDICATE_SPAN_H
#define AOSI_TABLE_PREDICATE_SPAN_H

#include "access/stratnum.h"
#include "nodes/pg_list.h"
#include "pgtime.h"

#include "table/dimension/family.h"
#include "table/dimension/syntax.h"

typedef struct AosiSpan
{
	int64 first;
	int64 last;
} AosiSpan;

/* In order, with a gap between each two. */
typedef struct AosiSpans
{
	int count;
	AosiSpan *items;
} AosiSpans;

/* The positions at which some value may pass a test, and those at which every value does. */
typedef struct AosiPassing
{
	AosiSpans may;
	AosiSpans must;
} AosiPassing;

/* Something done to a time before it is compared. */
typedef struct AosiTimeStep
{
	enum
	{
		AOSI_STEP_TRUNCATE,
		AOSI_STEP_TO_LOCAL,
		AOSI_STEP_TO_INSTANT
	} kind;
	AosiCalendarUnit unit;
	pg_tz *zone;
} AosiTimeStep;

/* steps(column) strategy ANY (constants), or with `negated` the opposite. */
typedef struct AosiComparison
{
	AosiFamily column_family;
	List *steps; /* the outermost first */
	StrategyNumber strategy;
	bool negated;

	/* None is NULL.  Their family is the column's, unless both are of times. */
	AosiFamily family;
	AosiType type;
	int count;
	Datum *constants;
} AosiComparison;

/* `scale` counts for numerics only. */
extern AosiPassing aosi_comparison_passing(const AosiComparison *comparison, int scale);

/* The first span that does not end before a position, or NULL. */
static inline const AosiSpan *
aosi_spans_seek(const AosiSpans *spans, int64 position)
{
	int low = 0;

	for (int high = spans->count; low < high;)
	{
		int middle = (low + high) / 2;

		if (spans->items[middle].last < position)
			low = middle + 1;
		else
			high = middle;
	}
	return low < spans->count ? &spans->items[low] : NULL;
}

#endif
