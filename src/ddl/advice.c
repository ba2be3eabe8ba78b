#include "postgres.h"

#include "access/relation.h"
#include "catalog/partition.h"
#include "catalog/pg_type.h"
#include "storage/bufmgr.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/timestamp.h"

#include "ddl/advice.h"
#include "table/base/relation.h"
#include "table/dimension/definition.h"
#include "table/option/catalog.h"
#include "table/policy/retention.h"
#include "table/policy/retention_pause.h"

static void
question_bare_dimension(Form_pg_attribute column)
{
	AosiFamily family = aosi_type_family(column->atttypid);
	Oid type = getBaseType(column->atttypid);
	const char *rule;

	if (family == AOSI_FAMILY_TIMESTAMP || family == AOSI_FAMILY_TIMESTAMPTZ)
		rule = "1 day";
	else if (family == AOSI_FAMILY_FLOAT)
		rule = "100";
	else if (type == TIMEOID || type == TIMETZOID)
		rule = "hash 16";
	else
		return;
	ereport(
		WARNING,
		errmsg("dimension \"%s\" makes a partition for each distinct value of type %s",
			   NameStr(column->attname), format_type_be(column->atttypid)),
		errdetail("That is often one for each row, which is large and slow."),
		errhint(
			"Unless the column has few values, write a form such as \"%s: %s\" in aosi.dimensions.",
			quote_identifier(NameStr(column->attname)), rule));
}

/* In days, with months of 30 as PostgreSQL compares intervals. */
static double
partition_length(const AosiRule *rule, AosiFamily family)
{
	static const double days[] = {[AOSI_UNIT_MINUTE] = 1.0 / (HOURS_PER_DAY * MINS_PER_HOUR),
								  [AOSI_UNIT_HOUR] = 1.0 / HOURS_PER_DAY,
								  [AOSI_UNIT_DAY] = 1,
								  [AOSI_UNIT_WEEK] = 7,
								  [AOSI_UNIT_MONTH] = DAYS_PER_MONTH,
								  [AOSI_UNIT_QUARTER] = 3 * DAYS_PER_MONTH,
								  [AOSI_UNIT_YEAR] = MONTHS_PER_YEAR * DAYS_PER_MONTH};

	if (rule->kind == AOSI_RULE_CALENDAR)
		return (double) rule->count * days[rule->unit];
	return family == AOSI_FAMILY_DATE ? 1 : 0;
}

static void
question_short_retention(Relation relation, const AosiOptions *options, const Interval *retention)
{
	/* One microsecond more keeps rounding from making equal lengths differ. */
	double kept = (double) retention->month * DAYS_PER_MONTH + retention->day +
				  (double) (retention->time + 1) / USECS_PER_DAY;

	for (int i = 0; i < options->dimension_count; i++)
	{
		const struct AosiNamedDimension *dimension = &options->dimensions[i];
		AosiFamily family =
			aosi_type_family(aosi_option_column(relation, NameStr(dimension->column))->atttypid);

		if (!aosi_is_time_dimension(family, &dimension->rule))
			continue;
		if (kept < partition_length(&dimension->rule, family))
			ereport(
				WARNING,
				errmsg("aosi.retention of %s is shorter than one partition of table \"%s\"",
					   aosi_retention_in_words(retention), RelationGetRelationName(relation)),
				errdetail("Each partition will be deleted that long after its range has ended."),
				errhint("In an interval \"m\" means minutes, and \"mon\" months.  ALTER TABLE ... "
						"RESET (aosi.retention) stops the deleting."));
		return;
	}
}

static int
errhint_when(void)
{
	if (!aosi_retention_enabled)
		return errhint(
			"Purge deletes them unless aosi.apply_retention is off for the whole database.");
	if (aosi_retention_is_paused())
		return errhint("Nothing is deleted until aosi.resume_retention() ends the server's pause.");
	return errhint("Purge deletes them soon after this transaction commits.");
}

static void
announce_expiry(Relation relation, const Interval *retention, bool even_if_none)
{
	const char *table = RelationGetRelationName(relation);
	const char *words = aosi_retention_in_words(retention);
	uint32 partitions;
	uint64 rows;

	if (check_enable_rls(RelationGetRelid(relation), InvalidOid, true) == RLS_ENABLED)
	{
		ereport(
			NOTICE,
			errmsg("aosi.retention of %s will delete any older rows of table \"%s\"", words, table),
			errdetail("Row security hides their number."), errhint_when());
		return;
	}
	rows = aosi_count_expired(relation, retention, &partitions);
	if (rows > 0)
		ereport(NOTICE,
				errmsg_plural("aosi.retention of %s will delete %llu row of table \"%s\"",
							  "aosi.retention of %s will delete %llu rows of table \"%s\"", rows,
							  words, (unsigned long long) rows, table),
				errdetail_plural("%u partition has expired.", "%u partitions have expired.",
								 partitions, partitions),
				errhint_when());
	else if (even_if_none && RelationGetNumberOfBlocks(relation) > 0)
		ereport(NOTICE,
				errmsg("aosi.retention of %s deletes no row of table \"%s\" yet", words, table));
}

static bool
has_options(Oid table)
{
	Relation relation = relation_open(table, AccessShareLock);
	AosiOptions options = aosi_options_read(relation);

	relation_close(relation, NoLock);
	for (int option = 0; option < AOSI_OPTION_COUNT; option++)
		if (aosi_option_text(&options, option) != NULL)
			return true;
	return false;
}

static void
question_method(Relation partition, int level)
{
	if (partition->rd_rel->relkind != RELKIND_RELATION || aosi_is_table(partition))
		return;

	Oid parent = get_partition_parent(RelationGetRelid(partition), true);

	if (has_options(parent))
		ereport(
			level,
			errmsg("partition \"%s\" is not an aosi table, although \"%s\" has aosi options",
				   RelationGetRelationName(partition), get_rel_name(parent)),
			errdetail(
				"The options do not apply to it, and queries over the parent may be much slower."),
			errhint("Create partitions with USING aosi.  ALTER TABLE ... SET ACCESS METHOD aosi "
					"converts "
					"this one, which then takes the options, any aosi.retention included."));
}

void
aosi_advise(Oid table, int topics)
{
	Relation relation = try_relation_open(table, AccessShareLock);

	if (relation == NULL)
		return;
	if (topics & (AOSI_ADVISE_ON_METHOD | AOSI_ADVISE_ON_DEFAULT_METHOD))
		question_method(relation, (topics & AOSI_ADVISE_ON_METHOD) ? NOTICE : WARNING);

	AosiOptions options = aosi_options_read(relation);

	for (int i = 0; (topics & AOSI_ADVISE_ON_DIMENSIONS) && i < options.dimension_count; i++)
		if (options.dimensions[i].rule.kind == AOSI_RULE_VALUE)
			question_bare_dimension(
				aosi_option_column(relation, NameStr(options.dimensions[i].column)));
	if (options.retention != NULL)
	{
		Interval retention = aosi_parse_retention(options.retention);

		if (topics & (AOSI_ADVISE_ON_DIMENSIONS | AOSI_ADVISE_ON_RETENTION))
			question_short_retention(relation, &options, &retention);
		if (aosi_is_table(relation) && !RELATION_IS_OTHER_TEMP(relation))
			announce_expiry(relation, &retention, topics & AOSI_ADVISE_ON_RETENTION);
	}
	relation_close(relation, NoLock);
}
