#include "postgres.h"

#include "access/xact.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "cluster/link/call.h"
#include "cluster/table/parts.h"
#include "cluster/table/placement.h"
#include "cluster/table/sender.h"
#include "compat.h"
#include "table/option/catalog.h"

/* Leaves room for a suffix. */
#define STEM_BYTES 40

int
aosi_use_plain_settings(void)
{
	static const char *const settings[][2] = {{"DateStyle", "ISO"},
											  {"IntervalStyle", "postgres"},
											  {"extra_float_digits", "3"},
											  {"quote_all_identifiers", "off"},
											  {"standard_conforming_strings", "on"}};
	int level = NewGUCNestLevel();

	RestrictSearchPath();
	for (int i = 0; i < lengthof(settings); i++)
		set_config_option(settings[i][0], settings[i][1], PGC_USERSET, PGC_S_SESSION,
						  GUC_ACTION_SAVE, true, 0, false);
	return level;
}

AosiShape
aosi_shape_of(Relation relation)
{
	return (AosiShape){CreateTupleDescCopyConstr(RelationGetDescr(relation)),
					   aosi_options_read(relation)};
}

static void
define(const AosiPlacement *placement, const char *sql)
{
	StringInfoData body;

	aosi_send_all();
	initStringInfo(&body);
	aosi_put_string(&body, sql);
	for (int i = 0; i < placement->shard_count; i++)
		aosi_call(placement->tokens[i], (AosiMessage){AOSI_REQUEST_DEFINE, &body});
}

static char *
type_of(Form_pg_attribute column)
{
	int32 modifier = column->atttypmod;
	Oid type = getBaseTypeAndTypmod(column->atttypid, &modifier);

	return format_type_with_typemod(type, modifier);
}

/* Retention is the coordinator's to apply, to all shards at once. */
static char *
option_text(const AosiShape *shape, AosiOption option)
{
	return option == AOSI_OPTION_RETENTION ? NULL : aosi_option_text(&shape->options, option);
}

AosiPlacement *
aosi_create_parts(Oid table, const AosiShape *shape, const AosiPlacement *model)
{
	AosiPlacement *placement = palloc(sizeof(AosiPlacement));
	const char *name = get_rel_name(table);
	const char *separator = "";
	StringInfoData sql;

	*placement = *model;
	placement->table = table;
	placement->epoch = U64FromFullTransactionId(GetTopFullTransactionId());
	placement->part = psprintf("%.*s_%llx_%x", pg_mbcliplen(name, (int) strlen(name), STEM_BYTES),
							   name, (unsigned long long) (placement->epoch & PG_UINT32_MAX),
							   GetCurrentCommandId(true));
	initStringInfo(&sql);
	appendStringInfo(&sql, "CREATE TABLE %s (", aosi_part_name(placement));
	for (int i = 0; i < shape->columns->natts; i++)
	{
		Form_pg_attribute column = TupleDescAttr(shape->columns, i);

		if (column->attisdropped)
			continue;
		appendStringInfo(&sql, "%s%s %s", separator, quote_identifier(NameStr(column->attname)),
						 type_of(column));
		separator = ", ";
	}
	appendStringInfoString(&sql, ") USING aosi");
	separator = " WITH (";
	for (AosiOption option = 0; option < AOSI_OPTION_COUNT; option++)
	{
		if (option_text(shape, option) == NULL)
			continue;
		appendStringInfo(&sql, "%saosi.%s = %s", separator, aosi_option_name(option),
						 quote_literal_cstr(option_text(shape, option)));
		separator = ", ";
	}
	appendStringInfoString(&sql, separator[0] == ',' ? ")" : "");
	define(placement, sql.data);
	return placement;
}

/* What the rows from before the column hold in it. */
static char *
default_of(TupleDesc columns, int i)
{
	bool isnull;
	Datum value = getmissingattr(columns, i + 1, &isnull);
	Oid output;
	bool is_varlena;

	if (isnull)
		return "";

	int level = aosi_use_plain_settings();

	getTypeOutputInfo(TupleDescAttr(columns, i)->atttypid, &output, &is_varlena);

	char *text = OidOutputFunctionCall(output, value);

	AtEOXact_GUC(true, level);
	return psprintf(" DEFAULT %s", quote_literal_cstr(text));
}

static void
alter_columns(StringInfo sql, const char *alter, TupleDesc from, TupleDesc to)
{
	for (int i = 0; i < to->natts; i++)
	{
		Form_pg_attribute old = i < from->natts ? TupleDescAttr(from, i) : NULL;
		Form_pg_attribute new = TupleDescAttr(to, i);
		const char *name = quote_identifier(NameStr(new->attname));

		if (old == NULL && !new->attisdropped)
			appendStringInfo(sql, "%s ADD %s %s%s;", alter, name, type_of(new), default_of(to, i));
		if (old == NULL || old->attisdropped)
			continue;

		const char *old_name = quote_identifier(NameStr(old->attname));

		if (new->attisdropped)
			appendStringInfo(sql, "%s DROP %s;", alter, old_name);
		else if (strcmp(old_name, name) != 0)
			appendStringInfo(sql, "%s RENAME %s TO %s;", alter, old_name, name);
		else if (strcmp(type_of(old), type_of(new)) != 0)
			appendStringInfo(sql, "%s ALTER %s TYPE %s USING %s::%s;", alter, name, type_of(new),
							 name, type_of(new));
	}
}

void
aosi_alter_parts(const AosiPlacement *placement, const AosiShape *from, const AosiShape *to)
{
	const char *alter = psprintf("ALTER TABLE %s", aosi_part_name(placement));
	StringInfoData sql;

	initStringInfo(&sql);
	alter_columns(&sql, alter, from->columns, to->columns);
	for (AosiOption option = 0; option < AOSI_OPTION_COUNT; option++)
	{
		const char *old = option_text(from, option);
		const char *new = option_text(to, option);

		if (new == NULL && old != NULL)
			appendStringInfo(&sql, "%s RESET (aosi.%s);", alter, aosi_option_name(option));
		else if (new != NULL && (old == NULL || strcmp(old, new) != 0))
			appendStringInfo(&sql, "%s SET (aosi.%s = %s);", alter, aosi_option_name(option),
							 quote_literal_cstr(new));
	}
	if (sql.len > 0)
		define(placement, sql.data);
}

void
aosi_drop_part_column(const AosiPlacement *placement, const char *column)
{
	define(placement,
		   psprintf("ALTER TABLE %s DROP %s", aosi_part_name(placement), quote_identifier(column)));
}

void
aosi_truncate_parts(const AosiPlacement *placement)
{
	define(placement, psprintf("TRUNCATE %s", aosi_part_name(placement)));
}

void
aosi_drop_parts(const AosiPlacement *placement)
{
	define(placement, psprintf("DROP TABLE %s", aosi_part_name(placement)));
}
