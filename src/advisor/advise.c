/*
 * aosi.advise(): the CREATE TABLE that suits a heap table's rows, and why.
 */
#include "postgres.h"

#include "access/relation.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "tcop/utility.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "advisor/order.h"
#include "advisor/trial.h"
#include "compat.h"
#include "memory/arena.h"

#define TRIAL_RUNS 8
#define NAME_SUFFIX "_aosi"

PG_FUNCTION_INFO_V1(aosi_advise_function);

typedef struct Advice
{
	const char *definition;
	const char *after_load;
	const char *dimensions;
	const char *order_by;
	bool append_only;
	AosiTrial trial;
} Advice;

/* Until the current nest level ends.  A run of rows must be read by its TIDs, and in their order.
 */
static void
override_settings(void)
{
	static const char *const settings[][2] = {
		{"enable_seqscan", "off"},
		{"enable_tidscan", "on"},
		{"enable_indexscan", "off"},
		{"enable_bitmapscan", "off"},
		{"extra_float_digits", "1"},
		{"jit", "off"},
		{"max_parallel_workers_per_gather", "0"},
		{"aosi.vectorize", "on"},
	};

	RestrictSearchPath();
	for (Size i = 0; i < lengthof(settings); i++)
		set_config_option(settings[i][0], settings[i][1], PGC_USERSET, PGC_S_SESSION,
						  GUC_ACTION_SAVE, true, 0, false);
}

static const char *
order_text(const AosiSource *source, const List *order)
{
	const char *text = NULL;
	ListCell *cell;

	foreach (cell, order)
	{
		const char *column = aosi_source_column_name(source, (AttrNumber) lfirst_int(cell));

		text = text != NULL ? psprintf("%s, %s", text, column) : column;
	}
	return text;
}

static bool
is_append_only(AosiSource *source)
{
	Oid table = RelationGetRelid(source->relation);

	aosi_run_sql("SELECT sum(pg_stat_get_tuples_updated(t)), sum(pg_stat_get_tuples_deleted(t)) "
				 "FROM (SELECT %u::regclass UNION SELECT relid FROM pg_partition_tree(%u)) s (t)",
				 table, table);

	double updated = aosi_sql_number(0);
	double deleted = aosi_sql_number(1);

	if (updated > 0)
		aosi_give_reason(source,
						 "The statistics count %.0f updated rows, so aosi.append_only is off.  "
						 "Changing rows is slower than on heap.",
						 updated);
	else if (deleted > 0)
		aosi_give_reason(
			source,
			"The statistics count %.0f deleted rows.  If those were not whole partitions, set "
			"aosi.append_only = off; if they were old, set aosi.retention.",
			deleted);
	return updated == 0;
}

static void
name_plain_indexes(AosiSource *source)
{
	aosi_run_sql("SELECT string_agg(indexrelid::regclass::text, ', ' ORDER BY indexrelid) "
				 "FROM pg_index WHERE indrelid = %u AND NOT indisunique AND NOT indisexclusion",
				 RelationGetRelid(source->relation));
	if (aosi_sql_text(0) != NULL)
		aosi_give_reason(source,
						 "These indexes are left out, since scans skip segments without them: %s.",
						 aosi_sql_text(0));
}

/* Under a key, rows go through the log one by one, and leave the file several times too large. */
static const char *
after_load(AosiSource *source, const char *name)
{
	aosi_run_sql("SELECT string_agg(coalesce('ALTER TABLE ' || %1$s || ' ADD ' || "
				 "pg_get_constraintdef(c.oid), "
				 "'CREATE UNIQUE INDEX ON ' || %1$s || substring(pg_get_indexdef(indexrelid) FROM "
				 "' USING [a-z]+ [(].*')), "
				 "E';\\n' ORDER BY indexrelid) FROM pg_index "
				 "LEFT JOIN pg_constraint c ON conindid = indexrelid AND conrelid = indrelid AND "
				 "contype <> 'f' "
				 "WHERE indrelid = %2$u AND (indisunique OR indisexclusion)",
				 quote_literal_cstr(name), RelationGetRelid(source->relation));
	if (aosi_sql_text(0) != NULL)
		aosi_give_reason(source, "The table has keys.  Add them after the load, which they would "
								 "slow down, with the SQL in after_load.");
	return aosi_sql_text(0);
}

static const char *
new_name(Relation relation)
{
	const char *name = RelationGetRelationName(relation);
	int kept = pg_mbcliplen(name, (int) strlen(name), NAMEDATALEN - sizeof(NAME_SUFFIX));

	return quote_qualified_identifier(get_namespace_name(RelationGetNamespace(relation)),
									  psprintf("%.*s" NAME_SUFFIX, kept, name));
}

static const char *
definition(const AosiSource *source, const Advice *advice)
{
	StringInfoData options;

	initStringInfo(&options);
	if (advice->dimensions != NULL)
		appendStringInfo(&options, ", aosi.dimensions = %s",
						 quote_literal_cstr(advice->dimensions));
	if (advice->order_by != NULL)
		appendStringInfo(&options, ", aosi.order_by = %s", quote_literal_cstr(advice->order_by));
	if (!advice->append_only)
		appendStringInfoString(&options, ", aosi.append_only = off");
	return psprintf("CREATE TABLE %s (LIKE %s INCLUDING ALL EXCLUDING INDEXES)\nUSING aosi%s",
					new_name(source->relation), source->name,
					options.len > 0 ? psprintf(" WITH (%s)", options.data + strlen(", ")) : "");
}

static char *
in_words(double bytes)
{
	return TextDatumGetCString(DirectFunctionCall1(pg_size_pretty, Int64GetDatum((int64) bytes)));
}

static Advice
advise(AosiSource *source)
{
	AosiCut cut = aosi_choose_dimension(source);
	List *order = aosi_choose_order(source, &cut);
	Advice advice = {.dimensions = cut.option, .order_by = order_text(source, order)};

	advice.append_only = is_append_only(source);
	name_plain_indexes(source);
	advice.after_load = after_load(source, new_name(source->relation));
	advice.definition = definition(source, &advice);
	advice.trial = aosi_try_layout(source, &cut, order, TRIAL_RUNS);
	aosi_give_reason(
		source, "By a trial load of %.0f rows, the table's %s become about %s, without indexes.",
		advice.trial.rows, in_words(source->bytes), in_words(advice.trial.disk_bytes));
	aosi_give_reason(source,
					 "All of it takes about %s of the arena, which has %s.  Only the columns and "
					 "days that are read need room.",
					 in_words(advice.trial.arena_bytes), in_words((double) aosi_arena_size()));
	return advice;
}

static void
add_row(ReturnSetInfo *set, const AosiSource *source, const Advice *advice)
{
	const char *values[] = {advice->definition,
							advice->after_load,
							advice->dimensions,
							advice->order_by,
							psprintf("%.0f", source->rows),
							psprintf("%.0f", source->bytes),
							psprintf("%.0f", advice->trial.disk_bytes),
							psprintf("%.0f", advice->trial.arena_bytes),
							source->reasons.data};

	tuplestore_puttuple(
		set->setResult,
		BuildTupleFromCStrings(TupleDescGetAttInMetadata(set->setDesc), (char **) values));
}

Datum
aosi_advise_function(PG_FUNCTION_ARGS)
{
	PreventCommandDuringRecovery("aosi.advise()");
	PreventCommandIfReadOnly("aosi.advise()");
	InitMaterializedSRF(fcinfo, 0);

	int settings_level = NewGUCNestLevel();

	override_settings();
	SPI_connect();

	AosiSource *source = aosi_source_open(PG_GETARG_OID(0));
	Advice advice = advise(source);

	add_row((ReturnSetInfo *) fcinfo->resultinfo, source, &advice);
	relation_close(source->relation, NoLock);
	SPI_finish();
	AtEOXact_GUC(false, settings_level);
	PG_RETURN_VOID();
}
