/*
 * aosi.counted_percentile(): percentile_cont of values that each stand for several rows.
 */
#include "postgres.h"

#include <math.h>

#include "fmgr.h"
#include "utils/float.h"

typedef struct Counted
{
	double value;
	int64 count;
} Counted;

typedef struct Tally
{
	double fraction;
	int64 rows;
	Size count;
	Size room;
	Counted *items;
} Tally;

#define FIRST_ROOM 16

PG_FUNCTION_INFO_V1(aosi_counted_percentile_step);
PG_FUNCTION_INFO_V1(aosi_counted_percentile_final);

Datum
aosi_counted_percentile_step(PG_FUNCTION_ARGS)
{
	Tally *tally = PG_ARGISNULL(0) ? NULL : (Tally *) PG_GETARG_POINTER(0);
	MemoryContext context;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "aosi.counted_percentile_step() is only for its aggregate");
	if (PG_ARGISNULL(1) || PG_ARGISNULL(2) || PG_GETARG_INT64(2) == 0)
	{
		fcinfo->isnull = tally == NULL;
		PG_RETURN_POINTER(tally);
	}
	if (PG_ARGISNULL(3) || !(PG_GETARG_FLOAT8(3) >= 0 && PG_GETARG_FLOAT8(3) <= 1) ||
		PG_GETARG_INT64(2) < 0 ||
		PG_GETARG_INT64(2) > PG_INT64_MAX / 2 - (tally != NULL ? tally->rows : 0))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("the fraction or the count of a percentile is out of range"));
	if (tally == NULL)
	{
		tally = MemoryContextAlloc(context, sizeof(Tally));
		*tally = (Tally){PG_GETARG_FLOAT8(3), .room = FIRST_ROOM,
						 .items = MemoryContextAlloc(context, FIRST_ROOM * sizeof(Counted))};
	}
	if (tally->count == tally->room)
	{
		tally->room *= 2;
		tally->items = repalloc_huge(tally->items, tally->room * sizeof(Counted));
	}
	tally->items[tally->count++] = (Counted){PG_GETARG_FLOAT8(1), PG_GETARG_INT64(2)};
	tally->rows += PG_GETARG_INT64(2);
	PG_RETURN_POINTER(tally);
}

#define ST_SORT sort_counted
#define ST_ELEMENT_TYPE Counted
#define ST_COMPARE(a, b) (float8_gt((a)->value, (b)->value) - float8_lt((a)->value, (b)->value))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static double
value_at(const Tally *tally, int64 row)
{
	Size i = 0;

	for (; i + 1 < tally->count && row >= tally->items[i].count; i++)
		row -= tally->items[i].count;
	return tally->items[i].value;
}

/* The arithmetic is percentile_cont's, so that the result is the same to the bit. */
Datum
aosi_counted_percentile_final(PG_FUNCTION_ARGS)
{
	Tally *tally = (Tally *) PG_GETARG_POINTER(0);
	double place = tally->fraction * (double) (tally->rows - 1);

	sort_counted(tally->items, tally->count);

	double low = value_at(tally, (int64) floor(place));
	double high = value_at(tally, (int64) ceil(place));

	PG_RETURN_FLOAT8(floor(place) == place ? low : low + (place - floor(place)) * (high - low));
}
