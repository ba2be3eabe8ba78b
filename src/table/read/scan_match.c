/*
 * Matching a predicate with segments.
 *
 * A segment that lacks a sieve is put aside.  The sieves of many are then built
 * together, and those segments matched again.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "table/read/scan_private.h"
#include "vector/sieve.h"

/* When so many segments in a row have not been ruled out, only one in so many gets grams. */
#define GRAMS_IN_VAIN 4
#define GRAMS_SAMPLE 16

typedef struct Matcher
{
	const AosiPredicate *predicate;
	const AosiDimensions *dimensions;
	AosiLoads *loads;
} Matcher;

/* One that was built for this scan, which the arena may not have taken. */
typedef struct Built
{
	uint32 column;
	AosiColumn held;
} Built;

typedef struct Trial
{
	AosiVerdict *verdict;
	AosiLoads *loads;
	bool builds_grams;
	List *built;
	bool is_waiting;
} Trial;

static bool
probe_sieve(void *context, AttrNumber attnum, AosiValue value)
{
	Trial *trial = context;
	uint32 column = attnum - 1;
	AosiColumn found;
	ListCell *cell;

	foreach (cell, trial->built)
	{
		const Built *built = lfirst(cell);

		if (built->column == column)
			return built->held.sieve == NULL || aosi_sieve_may_contain(built->held.sieve, value);
	}
	if (aosi_column_find_sieve(trial->verdict->piece, column, &found))
	{
		bool result = aosi_sieve_may_contain(found.sieve, value);

		aosi_column_release(&found);
		return result;
	}

	/* One at a time, since the first may settle it. */
	if (!trial->is_waiting)
	{
		Built *built = palloc0(sizeof(Built));

		built->column = column;
		aosi_loads_add(trial->loads, trial->verdict->piece, column, AOSI_OBJECT_SIEVE,
					   &built->held);
		trial->built = lappend(trial->built, built);
		trial->is_waiting = true;
	}
	return true;
}

static bool
probe_grams(void *context, AttrNumber attnum, AosiValue substring, bool folds)
{
	const Trial *trial = context;

	return aosi_column_may_hold(trial->verdict->piece, attnum - 1, substring, folds,
								trial->builds_grams);
}

/* Returns false if it waits for a sieve. */
static bool
try_segment(const Matcher *matcher, Trial *trial)
{
	AosiVerdict *verdict = trial->verdict;
	const AosiPiece *piece = verdict->piece;
	AosiZones zones = {.rows = piece->rows,
					   .columns = (int) piece->layout.columns,
					   .types = piece->layout.types,
					   .zones = aosi_segment_zones(piece->segment),
					   .may_contain = probe_sieve,
					   .may_hold = probe_grams,
					   .context = trial};
	ListCell *cell;

	CHECK_FOR_INTERRUPTS();
	trial->is_waiting = false;
	verdict->match = aosi_predicate_match(matcher->predicate, matcher->dimensions,
										  verdict->key->key, verdict->key->key_size, &zones);
	if (trial->is_waiting)
		return false;
	foreach (cell, trial->built)
		aosi_column_release(&((Built *) lfirst(cell))->held);
	list_free_deep(trial->built);
	return true;
}

static void
finish_trials(const Matcher *matcher, List *trials)
{
	while (trials != NIL)
	{
		List *left = NIL;
		ListCell *cell;

		aosi_loads_run(matcher->loads);
		foreach (cell, trials)
		{
			if (try_segment(matcher, lfirst(cell)))
				pfree(lfirst(cell));
			else
				left = lappend(left, lfirst(cell));
		}
		list_free(trials);
		trials = left;
	}
}

void
aosi_scan_match_segments(AosiScan *scan, const AosiPredicate *predicate,
						 const AosiDimensions *dimensions, AosiVerdict *verdicts, int count)
{
	Matcher matcher = {predicate, dimensions, &scan->private->loads};
	List *trials = NIL;
	int in_vain = 0;

	for (AosiVerdict *verdict = verdicts; verdict < verdicts + count; verdict++)
	{
		Trial trial = {verdict, matcher.loads,
					   in_vain < GRAMS_IN_VAIN || in_vain % GRAMS_SAMPLE == 0};

		if (verdict->piece->segment == NULL || verdict->match != AOSI_MATCH_SOME)
			continue;
		if (try_segment(&matcher, &trial))
		{
			in_vain = verdict->match == AOSI_MATCH_NONE ? 0 : in_vain + 1;
			continue;
		}
		trials = lappend(trials, memcpy(palloc(sizeof(Trial)), &trial, sizeof(Trial)));
		if (aosi_scan_is_full(scan))
		{
			finish_trials(&matcher, trials);
			trials = NIL;
		}
	}
	finish_trials(&matcher, trials);
}
