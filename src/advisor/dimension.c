#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/lsyscache.h"
#include "utils/partcache.h"
#include "utils/timestamp.h"

#include "advisor/dimension.h"
#include "table/dimension/coding.h"
#include "table/dimension/family.h"

/* Smaller partitions compress and scan less well, and larger days are slow to reload. */
#define LEAST_PARTITION_ROWS 1e5
#define MOST_DAY_ROWS 1e8

/* Times are judged by those between two percentiles, since a few may be placeholders. */
#define OUTLYING_SHARE 0.01

typedef struct Candidate
{
	AttrNumber attnum;
	AosiTimeCoding coding;
	const char *seconds; /* SQL for its time since 1970, or for NULL */
	double share;        /* of the rows that have a time */
	double first;
	double last;
	double correlation; /* with the rows' order */
	double score;
} Candidate;

static void
measure(const AosiSource *source, Candidate *candidate)
{
	aosi_run_sql("SELECT count(t), percentile_disc(%g) WITHIN GROUP (ORDER BY t), "
				 "percentile_disc(%g) WITHIN GROUP (ORDER BY t), corr(t, n) "
				 "FROM (SELECT %s, row_number() OVER () FROM %s) s (t, n)",
				 OUTLYING_SHARE, 1 - OUTLYING_SHARE, candidate->seconds, source->sample);
	candidate->share = aosi_sql_number(0) / source->sampled_rows;
	candidate->first = aosi_sql_number(1);
	candidate->last = aosi_sql_number(2);
	candidate->correlation = fabs(aosi_sql_number(3));
}

/* Integers pass for times if nearly all lie between 2001 and next year in one unit. */
static bool
measure_integers(const AosiSource *source, Candidate *candidate, const char *column)
{
	double next_year = (double) timestamptz_to_time_t(GetCurrentTimestamp()) + SECS_PER_YEAR;

	candidate->seconds = psprintf("%s::float8", column);
	measure(source, candidate);
	if (!FLOAT8_FITS_IN_INT64(candidate->first))
		return false;
	candidate->coding = aosi_likely_coding((int64) candidate->first);
	if (candidate->coding == AOSI_CODING_NONE)
		return false;

	double per_second = (double) aosi_ticks_per_second(candidate->coding);

	candidate->seconds = psprintf("%s::float8 / %.0f", column, per_second);
	candidate->first /= per_second;
	candidate->last /= per_second;
	return candidate->last < next_year;
}

static bool
has_times(const AosiSource *source, Candidate *candidate)
{
	Oid type = getBaseType(aosi_source_column(source, candidate->attnum)->atttypid);
	const char *column = aosi_source_column_name(source, candidate->attnum);

	if (type == INT4OID || type == INT8OID)
		return measure_integers(source, candidate, column);
	if (type == UUIDOID)
	{
		candidate->coding = AOSI_CODING_UUIDV7;
		candidate->seconds = psprintf(
			"CASE WHEN substr(%s::text, 15, 1) = '7' THEN "
			"('x' || left(replace(%s::text, '-', ''), 12))::bit(48)::int8 / 1e3::float8 END",
			column, column);
	}
	else if (aosi_family_is_time(aosi_type_family(type)))
		candidate->seconds = psprintf(
			"CASE WHEN isfinite(%s) THEN extract(epoch FROM %s)::float8 END", column, column);
	else
		return false;
	measure(source, candidate);
	return true;
}

static bool
is_partition_key(Relation relation, AttrNumber attnum)
{
	return relation->rd_rel->relkind == RELKIND_PARTITIONED_TABLE &&
		   RelationGetPartitionKey(relation)->partattrs[0] == attnum;
}

/* Among columns that are much alike, one of a time type wins, and then the first. */
static Candidate
best_candidate(const AosiSource *source)
{
	Candidate best = {0};

	for (AttrNumber attnum = 1; attnum <= RelationGetNumberOfAttributes(source->relation); attnum++)
	{
		Candidate candidate = {attnum};

		if (aosi_source_column(source, attnum) == NULL || !has_times(source, &candidate) ||
			candidate.share < 0.5)
			continue;
		candidate.score = candidate.share * (1 + candidate.correlation) +
						  0.2 * (candidate.coding == AOSI_CODING_NONE) +
						  is_partition_key(source->relation, attnum);
		if (candidate.score > best.score + 0.05)
			best = candidate;
	}
	return best;
}

AosiCut
aosi_choose_dimension(AosiSource *source)
{
	static const double days[] = {[AOSI_UNIT_HOUR] = 1.0 / HOURS_PER_DAY,
								  [AOSI_UNIT_DAY] = 1,
								  [AOSI_UNIT_WEEK] = 7,
								  [AOSI_UNIT_MONTH] = DAYS_PER_YEAR / MONTHS_PER_YEAR,
								  [AOSI_UNIT_QUARTER] = DAYS_PER_YEAR / 4,
								  [AOSI_UNIT_YEAR] = DAYS_PER_YEAR};
	Candidate time = best_candidate(source);

	if (time.attnum == 0)
	{
		aosi_give_reason(source, "No column holds times, so the table is one partition.  Segments "
								 "are still skipped by their bounds.");
		return (AosiCut){.partition = "0::float8", .partition_rows = source->rows};
	}

	const char *column = aosi_source_column_name(source, time.attnum);
	double span = (time.last - time.first) / SECS_PER_DAY / (1 - 2 * OUTLYING_SHARE);
	double day_rows = source->rows * time.share / fmax(span, 1);
	bool is_date =
		aosi_type_family(aosi_source_column(source, time.attnum)->atttypid) == AOSI_FAMILY_DATE;
	AosiRule rule = {.kind = AOSI_RULE_CALENDAR,
					 .count = 1,
					 .coding = time.coding,
					 .unit = day_rows > MOST_DAY_ROWS && !is_date ? AOSI_UNIT_HOUR : AOSI_UNIT_DAY};
	char rule_text[AOSI_RULE_TEXT_BYTES];

	while (rule.unit < AOSI_UNIT_YEAR && day_rows * days[rule.unit] < LEAST_PARTITION_ROWS)
		rule.unit++;
	aosi_format_rule(&rule, rule_text);

	AosiCut cut = {time.attnum, psprintf("%s%s", column, rule_text),
				   psprintf("floor(%s / %.0f)", time.seconds, days[rule.unit] * SECS_PER_DAY),
				   fmin(day_rows * days[rule.unit], source->rows)};

	aosi_give_reason(
		source,
		"Of the columns with times, %s best follows the order of the rows (correlation %.2f).",
		column, time.correlation);
	if (time.coding != AOSI_CODING_NONE && time.coding != AOSI_CODING_UUIDV7)
		aosi_give_reason(
			source,
			"Its values look like %s since 1970.  Make sure of that before you set aosi.retention.",
			aosi_coding_name(time.coding));
	aosi_give_reason(source,
					 "It spans about %.0f days, so \"%s\" gives partitions of %.0f "
					 "rows.  The aim is %.0f or more.",
					 fmax(span, 1), cut.option, cut.partition_rows, LEAST_PARTITION_ROWS);
	return cut;
}
