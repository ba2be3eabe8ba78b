#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "commands/tablecmds.h"
#include "nodes/makefuncs.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "ddl/advice.h"
#include "ddl/command.h"
#include "ddl/label.h"
#include "ddl/options.h"
#include "ddl/pending.h"
#include "ddl/rewrite.h"
#include "ddl/swap.h"
#include "table/dimension/definition.h"

/* A dimension's column that a command has altered, perhaps in its type. */
typedef struct AlteredColumn
{
	Oid table;
	AttrNumber attnum;
	Oid old_type;
} AlteredColumn;

/* What is known of a utility command while it runs.  Commands nest. */
typedef struct Command
{
	AosiPending pending;
	AosiSettings settings;

	/* CREATE.  The table gets its options as it comes into being, before any row. */
	RangeVar *created;
	RangeVar *parent;
	RangeVar *like;
	bool names_method;

	/* ALTER TABLE. */
	List *late_changes;
	Oid attached;

	List *altered_columns;
} Command;

static Command *current;
static ProcessUtility_hook_type next_process_utility;
static object_access_hook_type next_object_access;

static void
before_create(Command *command, CreateStmt *statement)
{
	ListCell *cell;

	command->created = statement->relation;
	statement->options = aosi_settings_take(&command->settings, statement->options, false);
	aosi_swap_prepare(statement->relation, &statement->accessMethod, &command->settings);
	command->names_method = statement->accessMethod != NULL;
	if (statement->partbound != NULL)
		command->parent = linitial(statement->inhRelations);
	foreach (cell, statement->tableElts)
		if (command->like == NULL && IsA(lfirst(cell), TableLikeClause) &&
			(lfirst_node(TableLikeClause, cell)->options & CREATE_TABLE_LIKE_STORAGE) != 0)
			command->like = lfirst_node(TableLikeClause, cell)->relation;
}

/* What the subcommands of an ALTER TABLE do, other than set our options. */
typedef struct Alteration
{
	bool sets_method;
	bool sets_aosi;
	bool alters_columns;
	RangeVar *partition; /* to attach */
} Alteration;

/*
 * Event triggers hear of an ALTER TABLE only if one of its subcommands runs.
 * Resetting an unknown option does nothing, and needs no stronger lock than ours.
 */
static void
make_harmless(AlterTableCmd *item)
{
	item->subtype = AT_ResetRelOptions;
	item->def = (Node *) list_make1(
		makeDefElemExtended(pstrdup("aosi"), pstrdup("options"), NULL, DEFELEM_UNSPEC, -1));
}

static Alteration
take_subcommands(Command *command, AlterTableStmt *statement)
{
	Alteration alteration = {0};
	ListCell *cell;

	foreach (cell, statement->cmds)
	{
		AlterTableCmd *item = lfirst_node(AlterTableCmd, cell);
		AlterTableType type = item->subtype;

		if (type == AT_SetRelOptions || type == AT_ResetRelOptions)
		{
			item->def = (Node *) aosi_settings_take(&command->settings, (List *) item->def,
													type == AT_ResetRelOptions);
			if (item->def == NULL)
				make_harmless(item);
		}
		else if (type == AT_SetAccessMethod)
		{
			alteration.sets_method = true;
			alteration.sets_aosi =
				strcmp(item->name != NULL ? item->name : default_table_access_method, "aosi") == 0;
		}
		else if (type == AT_AttachPartition && statement->objtype == OBJECT_TABLE)
			alteration.partition = castNode(PartitionCmd, item->def)->name;
		else if (type == AT_AddColumn || type == AT_DropColumn || type == AT_AlterColumnType)
			alteration.alters_columns = true;
	}
	return alteration;
}

/* Options change first where they can, so that a rewrite by the command itself uses them. */
static void
before_alter(Command *command, AlterTableStmt *statement)
{
	Alteration alteration = take_subcommands(command, statement);
	const AosiSettings *settings = &command->settings;

	if (!settings->any && !alteration.sets_method && alteration.partition == NULL)
		return;
	PreventCommandIfReadOnly("ALTER TABLE");
	PreventCommandIfParallelMode("ALTER TABLE");

	/* No transaction may have only some of its changes published. */
	LOCKMODE lock = settings->named[AOSI_OPTION_DIMENSIONS] || settings->named[AOSI_OPTION_PUBLISH]
						? AccessExclusiveLock
						: AlterTableGetLockLevel(statement->cmds);
	Oid table = AlterTableLookupRelation(statement, lock);

	if (!OidIsValid(table))
		return;
	if (alteration.partition != NULL)
	{
		if (get_rel_relkind(table) == RELKIND_PARTITIONED_TABLE)
			command->attached = RangeVarGetRelidExtended(alteration.partition, AccessExclusiveLock,
														 0, RangeVarCallbackOwnsRelation, NULL);
		return;
	}

	Relation relation = relation_open(table, NoLock);
	bool converts = alteration.sets_method && RELKIND_HAS_TABLE_AM(relation->rd_rel->relkind);

	if (converts && !alteration.sets_aosi)
		command->pending.converted = table;
	if (converts && alteration.sets_aosi && relation->rd_rel->relispartition)
		aosi_options_adopt(relation);
	if (settings->any)
	{
		if (converts ? !alteration.sets_aosi : !aosi_takes_options(relation))
			aosi_refuse_options(relation);

		List *changes = aosi_changes_plan(relation, settings, statement->relation->inh, lock);

		aosi_changes_apply(changes, !alteration.alters_columns);
		if (alteration.alters_columns)
			command->late_changes = changes;
	}
	relation_close(relation, NoLock);
}

/* The part of a command that can name options, or NULL. */
static Node *
find_definition(Node *statement)
{
	if (IsA(statement, ExplainStmt) && IsA(((ExplainStmt *) statement)->query, Query))
		statement = ((Query *) ((ExplainStmt *) statement)->query)->utilityStmt;
	return statement != NULL && (IsA(statement, CreateStmt) || IsA(statement, CreateTableAsStmt) ||
								 IsA(statement, AlterTableStmt))
			   ? statement
			   : NULL;
}

static void
before_command(Command *command, Node *definition)
{
	if (IsA(definition, CreateStmt))
		before_create(command, (CreateStmt *) definition);
	else if (IsA(definition, AlterTableStmt))
		before_alter(command, (AlterTableStmt *) definition);
	else
	{
		IntoClause *into = ((CreateTableAsStmt *) definition)->into;

		command->created = into->rel;
		into->options = aosi_settings_take(&command->settings, into->options, false);
		aosi_swap_prepare(into->rel, &into->accessMethod, &command->settings);
	}
}

static void
after_column_altered(const AlteredColumn *column)
{
	Oid type = get_atttype(column->table, column->attnum);

	if (!OidIsValid(type) || type == column->old_type)
		return;

	Relation relation = relation_open(column->table, AccessShareLock);

	if (aosi_options_read(relation).retention != NULL &&
		aosi_family_is_time(aosi_type_family(type)) !=
			aosi_family_is_time(aosi_type_family(column->old_type)))
		aosi_refuse_for_retention(column->table, get_attname(column->table, column->attnum, false));
	relation_close(relation, NoLock);
	aosi_ddl_dimensions_changed(column->table);
}

static void
after_command(Command *command)
{
	ListCell *cell;

	if (command->late_changes == NIL && !OidIsValid(command->pending.converted) &&
		!OidIsValid(command->attached) && command->altered_columns == NIL &&
		command->pending.changed_tables == NIL && command->pending.advice == NIL)
		return;

	CommandCounterIncrement();
	if (command->late_changes != NIL)
		aosi_changes_apply(command->late_changes, true);
	if (OidIsValid(command->pending.converted))
		aosi_label_forget(command->pending.converted);
	if (OidIsValid(command->attached))
		aosi_options_attach(command->attached);
	foreach (cell, command->altered_columns)
		after_column_altered(lfirst(cell));
	foreach (cell, command->pending.changed_tables)
		aosi_match_file_to_dimensions(lfirst_oid(cell));
	foreach (cell, command->pending.advice)
		aosi_advise(((AosiPendingAdvice *) lfirst(cell))->table,
					((AosiPendingAdvice *) lfirst(cell))->topics);
}

/* On PostgreSQL 15 a rule on SELECT turns a table into a view. */
static void
after_rule(const RuleStmt *statement)
{
	Oid view = statement->event == CMD_SELECT ? RangeVarGetRelid(statement->relation, NoLock, true)
											  : InvalidOid;

	if (OidIsValid(view))
		aosi_label_forget(view);
}

static void
process_utility(PlannedStmt *planned, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	Command command = {.pending.context = CurrentMemoryContext};
	Command *outer = current;
	bool defines = find_definition(planned->utilityStmt) != NULL;
	PlannedStmt *volatile edited = defines ? copyObject(planned) : planned;

	current = &command;
	aosi_pending_set(&command.pending);
	PG_TRY();
	{
		if (defines)
			before_command(&command, find_definition(edited->utilityStmt));
		next_process_utility(edited, text, read_only_tree, context, parameters, environment,
							 destination, completion);
		after_command(&command);
		if (IsA(edited->utilityStmt, RuleStmt))
			after_rule((RuleStmt *) edited->utilityStmt);
	}
	PG_FINALLY();
	{
		current = outer;
		aosi_pending_set(outer != NULL ? &outer->pending : NULL);
	}
	PG_END_TRY();
}

static Oid
find_table(const RangeVar *name)
{
	return name != NULL ? RangeVarGetRelid(name, AccessShareLock, true) : InvalidOid;
}

static void
on_relation_created(Oid table)
{
	if (current == NULL || current->created == NULL)
		return;

	/* Sequences for the table's columns come first. */
	Relation relation = RelationIdGetRelation(table);

	if (relation == NULL)
		return;
	if (strcmp(RelationGetRelationName(relation), current->created->relname) == 0)
	{
		current->created = NULL;
		aosi_options_create(relation, &current->settings, find_table(current->parent),
							find_table(current->like));
		if (current->parent != NULL && !current->names_method)
			aosi_ddl_advise_later(table, AOSI_ADVISE_ON_DEFAULT_METHOD);
	}
	RelationClose(relation);
}

/* The catalog's change is not visible yet. */
static void
on_dimension_altered(Oid table, AttrNumber attnum)
{
	if (current == NULL)
		return;

	MemoryContext caller = MemoryContextSwitchTo(current->pending.context);
	AlteredColumn *column = palloc(sizeof(AlteredColumn));

	*column = (AlteredColumn){table, attnum, get_atttype(table, attnum)};
	current->altered_columns = lappend(current->altered_columns, column);
	MemoryContextSwitchTo(caller);
}

static void
on_dimension_dropped(Oid table, AttrNumber attnum)
{
	Relation relation = relation_open(table, AccessShareLock);
	AosiOptions options = aosi_options_read(relation);
	Form_pg_attribute column = aosi_retention_column(relation, &options);

	if (options.retention != NULL && column != NULL && column->attnum == attnum)
		aosi_refuse_for_retention(table, NameStr(column->attname));
	relation_close(relation, NoLock);
	aosi_ddl_dimensions_changed(table);
}

static void
on_object_access(ObjectAccessType access, Oid catalog, Oid object, int attnum, void *argument)
{
	if (next_object_access != NULL)
		next_object_access(access, catalog, object, attnum, argument);

	if (catalog == AccessMethodRelationId && access == OAT_DROP &&
		object == get_am_oid("aosi", true))
		aosi_label_forget(InvalidOid);
	if (catalog != RelationRelationId)
		return;
	if (access == OAT_POST_CREATE && attnum == 0)
		on_relation_created(object);
	else if (access == OAT_POST_ALTER && attnum > 0 && aosi_label_is_dimension(object, attnum))
		on_dimension_altered(object, attnum);
	else if (access == OAT_DROP && attnum > 0 && aosi_label_is_dimension(object, attnum))
		on_dimension_dropped(object, attnum);
}

void
aosi_ddl_init(void)
{
	aosi_label_init();
	aosi_swap_init();
	next_process_utility =
		ProcessUtility_hook != NULL ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
	next_object_access = object_access_hook;
	object_access_hook = on_object_access;
}
