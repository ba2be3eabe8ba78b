#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/partition.h"
#include "catalog/pg_inherits.h"
#include "commands/defrem.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "ddl/advice.h"
#include "ddl/options.h"
#include "ddl/pending.h"
#include "table/base/relation.h"
#include "table/base/shell.h"
#include "table/dimension/definition.h"

typedef struct Change
{
	Oid table;
	bool is_named; /* by the command, and not a partition of that table */
	AosiSettings settings;

	/* What retention went by before the change, if anything. */
	const char *retention_column;
	AttrNumber retention_attnum;

	const char *column_below; /* that a new retention is meant for, in a parent's partitions */
} Change;

List *
aosi_settings_take(AosiSettings *settings, List *definitions, bool reset)
{
	AosiSettings listed = {0};
	List *others = NIL;
	ListCell *cell;

	foreach (cell, definitions)
	{
		DefElem *definition = lfirst_node(DefElem, cell);

		if (definition->defnamespace == NULL || strcmp(definition->defnamespace, "aosi") != 0)
		{
			others = lappend(others, definition);
			continue;
		}

		AosiOption option = aosi_option_by_name(definition->defname);

		if (reset && definition->arg != NULL)
			ereport(ERROR, (errcode(ERRCODE_SYNTAX_ERROR),
							errmsg("RESET must not include values for parameters")));
		if (listed.named[option] && !reset)
			ereport(ERROR,
					(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					 errmsg("option \"aosi.%s\" specified more than once", definition->defname)));
		settings->any = settings->named[option] = listed.named[option] = true;
		if (reset)
			settings->text[option] = NULL;
		else if (definition->arg != NULL)
			settings->text[option] = defGetString(definition);
		else
			settings->text[option] = aosi_option_is_switch(option) ? "on" : "";
	}
	return others;
}

static bool
is_partitioned(Relation relation)
{
	return relation->rd_rel->relkind == RELKIND_PARTITIONED_TABLE;
}

bool
aosi_takes_options(Relation relation)
{
	return aosi_is_table(relation) || aosi_is_distributed(relation) ||
		   (is_partitioned(relation) && OidIsValid(get_table_am_oid("aosi", true)));
}

void
aosi_refuse_options(Relation relation)
{
	ereport(ERROR, (errcode(ERRCODE_WRONG_OBJECT_TYPE),
					errmsg("\"%s\" cannot have aosi options", RelationGetRelationName(relation)),
					errdetail("Only aosi tables and partitioned tables can."),
					is_partitioned(relation)
						? errhint("Run CREATE EXTENSION aosi first.")
						: errhint("Add USING aosi, or SET ACCESS METHOD aosi, to the command.")));
}

Form_pg_attribute
aosi_retention_column(Relation relation, const AosiOptions *options)
{
	for (int i = 0; i < options->dimension_count; i++)
	{
		Form_pg_attribute column =
			aosi_option_column(relation, NameStr(options->dimensions[i].column));

		if (aosi_is_time_dimension(aosi_type_family(column->atttypid),
								   &options->dimensions[i].rule))
			return column;
	}
	return NULL;
}

/* NULL if the table has no retention, or is a parent that leaves the column to its partitions. */
static const char *
retention_column_name(Relation relation, const AosiOptions *options)
{
	Form_pg_attribute column =
		options->retention != NULL ? aosi_retention_column(relation, options) : NULL;

	return column != NULL ? pstrdup(NameStr(column->attname)) : NULL;
}

/*
 * `chosen_for` is the column that the retention was meant to go by, if any.
 * A retention that does not suit is refused, or dropped if it is only the parent's.
 */
static void
check_and_write(Relation relation, AosiOptions *options, const char *chosen_for, bool own_retention)
{
	const char *table = RelationGetRelationName(relation);
	int level = own_retention ? ERROR : NOTICE;

	for (int i = 0; i < options->dimension_count; i++)
		aosi_dimension_check(aosi_option_column(relation, NameStr(options->dimensions[i].column)),
							 &options->dimensions[i].rule);
	aosi_option_check_order(relation, options);

	const char *column = retention_column_name(relation, options);

	if (options->retention != NULL && column == NULL && !is_partitioned(relation))
	{
		ereport(level,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("table \"%s\" cannot have aosi.retention without a time dimension", table),
				 errhint("Put a column of times in aosi.dimensions, as in \"ts: 1 day\" or "
						 "\"created: 1 day as milliseconds\".")));
		options->retention = NULL;
	}
	else if (chosen_for != NULL && (column == NULL || strcmp(column, chosen_for) != 0))
	{
		ereport(level,
				(errcode(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST),
				 errmsg("table \"%s\" cannot have an aosi.retention that was set for column \"%s\"",
						table, chosen_for),
				 errdetail("Retention goes by a table's first time dimension."),
				 errhint("Put that column first, or set aosi.retention for this table anew, "
						 "together with any new aosi.dimensions.")));
		options->retention = NULL;
	}
	aosi_options_write(relation, options);
}

static void
apply_settings(AosiOptions *options, const AosiSettings *settings)
{
	for (int option = 0; option < AOSI_OPTION_COUNT; option++)
		if (settings->named[option])
			aosi_option_set(options, option, settings->text[option]);
}

static int
topics_of(const AosiSettings *settings)
{
	return (settings->named[AOSI_OPTION_DIMENSIONS] ? AOSI_ADVISE_ON_DIMENSIONS : 0) |
		   (settings->named[AOSI_OPTION_RETENTION] ? AOSI_ADVISE_ON_RETENTION : 0);
}

static AosiOptions
options_of(Oid table, const char **retention_column)
{
	Relation relation = relation_open(table, AccessShareLock);
	AosiOptions options = aosi_options_read(relation);

	if (retention_column != NULL)
		*retention_column = retention_column_name(relation, &options);
	relation_close(relation, NoLock);
	return options;
}

/*
 * Gives a table each of its parent's options that it lacks.  Returns whether
 * there are any.  If it takes the retention, `chosen_for` becomes the parent's column.
 */
static bool
inherit(AosiOptions *options, Oid parent, const char **chosen_for)
{
	AosiOptions offered = options_of(parent, options->retention == NULL ? chosen_for : NULL);

	for (int option = 0; option < AOSI_OPTION_COUNT; option++)
	{
		char *text = aosi_option_text(&offered, option);

		if (text == NULL)
			continue;
		options->inherit = false;
		if (aosi_option_text(options, option) == NULL)
			aosi_option_set(options, option, text);
	}
	return !options->inherit;
}

void
aosi_options_create(Relation relation, const AosiSettings *settings, Oid parent, Oid like)
{
	AosiOptions options = AOSI_DEFAULT_OPTIONS;
	bool own_retention = settings->named[AOSI_OPTION_RETENTION];
	const char *chosen_for = NULL;

	if (!aosi_takes_options(relation))
	{
		if (settings->any)
			aosi_refuse_options(relation);
		return;
	}
	if (OidIsValid(like))
	{
		/* A copy is often an archive, whose rows must not expire unasked. */
		options = options_of(like, NULL);
		options.retention = NULL;
		options.inherit = true;
	}
	if (OidIsValid(parent))
		inherit(&options, parent, &chosen_for);
	apply_settings(&options, settings);
	check_and_write(relation, &options, own_retention ? NULL : chosen_for, own_retention);
	aosi_ddl_advise_later(RelationGetRelid(relation), topics_of(settings));
}

void
aosi_options_adopt(Relation partition)
{
	AosiOptions options = aosi_options_read(partition);
	int dimension_count = options.dimension_count;
	const char *chosen_for = NULL;

	/* pg_upgrade brings the file as it is. */
	if (IsBinaryUpgrade || !options.inherit ||
		!inherit(&options, get_partition_parent(RelationGetRelid(partition), true), &chosen_for))
		return;
	check_and_write(partition, &options, chosen_for, false);
	aosi_ddl_advise_later(RelationGetRelid(partition), AOSI_ADVISE_ON_EXPIRY);
	if (options.dimension_count != dimension_count)
		aosi_ddl_dimensions_changed(RelationGetRelid(partition));
	CommandCounterIncrement();
}

void
aosi_options_attach(Oid partition)
{
	ListCell *cell;

	/* Parents come before their partitions.  ATTACH has locked them all. */
	foreach (cell, find_all_inheritors(partition, AccessShareLock, NULL))
	{
		Relation relation = relation_open(lfirst_oid(cell), NoLock);

		if (aosi_takes_options(relation))
			aosi_options_adopt(relation);
		else
			aosi_ddl_advise_later(lfirst_oid(cell), AOSI_ADVISE_ON_METHOD);
		relation_close(relation, NoLock);
	}
}

static Change *
make_change(Relation relation, const AosiOptions *options, const AosiSettings *settings,
			bool is_named)
{
	Change *change = palloc(sizeof(Change));

	if (!aosi_owns_table(RelationGetRelid(relation)))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_TABLE, RelationGetRelationName(relation));
	*change = (Change){RelationGetRelid(relation), is_named, *settings,
					   retention_column_name(relation, options)};
	if (change->retention_column != NULL)
		change->retention_attnum = get_attnum(change->table, change->retention_column);
	return change;
}

static bool
same_text(const char *a, const char *b)
{
	return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

List *
aosi_changes_plan(Relation relation, const AosiSettings *settings, bool recurse, LOCKMODE lock)
{
	AosiOptions before = aosi_options_read(relation);
	List *changes = list_make1(make_change(relation, &before, settings, true));
	ListCell *cell;

	if (!is_partitioned(relation))
		return changes;

	List *tables = find_all_inheritors(RelationGetRelid(relation), lock, NULL);

	for_each_from (cell, tables, 1)
	{
		Relation partition = relation_open(lfirst_oid(cell), NoLock);

		if (aosi_takes_options(partition))
		{
			AosiOptions own = aosi_options_read(partition);
			Change *change = make_change(partition, &own, settings, false);

			for (int option = 0; option < AOSI_OPTION_COUNT; option++)
				change->settings.named[option] &=
					recurse &&
					same_text(aosi_option_text(&own, option), aosi_option_text(&before, option));
			changes = lappend(changes, change);
		}
		else if (recurse)
			aosi_ddl_advise_later(lfirst_oid(cell), AOSI_ADVISE_ON_METHOD);
		relation_close(partition, NoLock);
	}
	return changes;
}

void
aosi_refuse_for_retention(Oid table, const char *column)
{
	ereport(ERROR, (errcode(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST),
					errmsg("aosi.retention of table \"%s\" depends on column \"%s\"",
						   get_rel_name(table), column),
					errhint("Use ALTER TABLE ... RESET (aosi.retention) first.")));
}

static const char *
column_from_above(const Change *change, List *parents)
{
	Oid parent = change->is_named ? InvalidOid : get_partition_parent(change->table, true);
	ListCell *cell;

	foreach (cell, parents)
		if (((const Change *) lfirst(cell))->table == parent)
			return ((const Change *) lfirst(cell))->column_below;
	return NULL;
}

static void
complete_change(Change *change, Relation relation, AosiOptions *options, List *parents)
{
	const char *above = column_from_above(change, parents);

	if (change->settings.named[AOSI_OPTION_RETENTION])
		check_and_write(relation, options, above, change->is_named);
	else if (change->retention_column != NULL &&
			 get_attnum(change->table, change->retention_column) != change->retention_attnum)
		aosi_refuse_for_retention(change->table, change->retention_column);
	else
		check_and_write(relation, options, change->retention_column, true);
	if (topics_of(&change->settings) != 0)
		aosi_ddl_advise_later(change->table, change->is_named ? topics_of(&change->settings)
															  : AOSI_ADVISE_ON_EXPIRY);
	change->column_below = above != NULL ? above : retention_column_name(relation, options);
}

void
aosi_changes_apply(List *changes, bool complete)
{
	List *parents = NIL; /* they come before their partitions */
	ListCell *cell;

	foreach (cell, changes)
	{
		Change *change = lfirst(cell);
		Relation relation = relation_open(change->table, NoLock);
		AosiOptions options = aosi_options_read(relation);

		apply_settings(&options, &change->settings);
		options.inherit &= !relation->rd_rel->relispartition;
		if (change->settings.named[AOSI_OPTION_DIMENSIONS])
		{
			aosi_ddl_dimensions_changed(change->table);
			if (!complete)
				options.dimension_count = 0;
		}
		if (complete)
			complete_change(change, relation, &options, parents);
		else
			aosi_options_write(relation, &options);
		if (is_partitioned(relation))
			parents = lappend(parents, change);
		relation_close(relation, NoLock);
	}
	CommandCounterIncrement();
}
