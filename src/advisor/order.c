#include "postgres.h"

#include <math.h>

#include "advisor/order.h"
#include "advisor/trial.h"
#include "storage/entry.h"
#include "table/dimension/family.h"

#define MOST_TRIALS 6

/* With fewer series or shorter ones, sorting lets a scan skip little. */
#define LEAST_SERIES 8
#define LEAST_SERIES_ROWS 8

/* Sorting slows loads, so it must save this much; but for an index's lookups it may cost some. */
#define MOST_SHARE 0.9
#define MOST_INDEXED_SHARE 1.25

typedef struct Candidate
{
	AttrNumber attnum;
	bool is_indexed;
	double values;
} Candidate;

static int
compare_promise(const ListCell *a, const ListCell *b)
{
	const Candidate *left = lfirst(a);
	const Candidate *right = lfirst(b);

	if (left->is_indexed != right->is_indexed)
		return left->is_indexed ? -1 : 1;
	if (left->values != right->values)
		return left->values > right->values ? -1 : 1;
	return left->attnum - right->attnum;
}

static bool
may_name_series(Form_pg_attribute column)
{
	AosiFamily family = column != NULL ? aosi_type_family(column->atttypid) : AOSI_FAMILY_OTHER;

	return family == AOSI_FAMILY_INTEGER || family == AOSI_FAMILY_TEXT ||
		   family == AOSI_FAMILY_BINARY;
}

static List *
list_candidates(const AosiSource *source, const AosiCut *cut)
{
	double most_values = fmin(source->sampled_rows, AOSI_SEGMENT_ROWS) / LEAST_SERIES_ROWS;
	List *candidates = NIL;

	for (AttrNumber attnum = 1; attnum <= RelationGetNumberOfAttributes(source->relation); attnum++)
	{
		if (attnum == cut->attnum || !may_name_series(aosi_source_column(source, attnum)))
			continue;

		Candidate *candidate = palloc(sizeof(Candidate));

		aosi_run_sql("SELECT count(*), EXISTS (SELECT FROM pg_index WHERE indrelid = %u AND "
					 "indkey[0] = %d)::int FROM (SELECT DISTINCT %s FROM %s) s",
					 RelationGetRelid(source->relation), attnum,
					 aosi_source_column_name(source, attnum), source->sample);
		*candidate = (Candidate){attnum, aosi_sql_number(1) != 0, aosi_sql_number(0)};
		if (candidate->values >= LEAST_SERIES && candidate->values <= most_values)
			candidates = lappend(candidates, candidate);
	}
	list_sort(candidates, compare_promise);
	return list_truncate(candidates, MOST_TRIALS);
}

static List *
order_of(const Candidate *candidate, const AosiCut *cut)
{
	return cut->attnum != 0 ? list_make2_int(candidate->attnum, cut->attnum)
							: list_make1_int(candidate->attnum);
}

List *
aosi_choose_order(AosiSource *source, const AosiCut *cut)
{
	List *candidates = list_candidates(source, cut);
	double unsorted = candidates != NIL ? aosi_try_layout(source, cut, NIL, 1).disk_bytes : 0;
	const Candidate *best = NULL;
	double best_share = 0;
	double best_margin = 1;
	ListCell *cell;

	foreach (cell, candidates)
	{
		const Candidate *candidate = lfirst(cell);
		double share =
			aosi_try_layout(source, cut, order_of(candidate, cut), 1).disk_bytes / unsorted;
		double margin = share / (candidate->is_indexed ? MOST_INDEXED_SHARE : MOST_SHARE);

		if (margin < best_margin)
		{
			best = candidate;
			best_share = share;
			best_margin = margin;
		}
	}
	if (best == NULL)
	{
		aosi_give_reason(source, "Rows stay in the order of their arrival, since no sort that was "
								 "tried saves a tenth of the size.");
		return NIL;
	}
	aosi_give_reason(source,
					 "Sorted by %s, which has %.0f values in the sample%s, the rows take %.0f%% of "
					 "their unsorted size.",
					 aosi_source_column_name(source, best->attnum), best->values,
					 best->is_indexed ? " and leads an index" : "", 100 * best_share);
	return order_of(best, cut);
}
