#include "postgres.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_class.h"
#include "commands/tablecmds.h"
#include "tcop/utility.h"
#include "utils/lsyscache.h"

#include "cluster/table/alter.h"
#include "cluster/table/placement.h"
#include "cluster/table/sender.h"
#include "compat.h"
#include "table/base/shell.h"

typedef struct Alteration
{
	MemoryContext context;
	AosiPlacement *placement;
	AosiShape shape;
	AosiPlacement *rewritten; /* or NULL */
	AosiShape rewritten_shape;
} Alteration;

static Alteration *current;
static ProcessUtility_hook_type next_utility;
static object_access_hook_type next_object_access;

const AosiPlacement *
aosi_placement_before_alteration(Oid table, TupleDesc *columns)
{
	if (table != aosi_table_in_alteration || current->rewritten != NULL)
		return NULL;
	*columns = current->shape.columns;
	return current->placement;
}

const AosiPlacement *
aosi_placement_of_rewrite(Relation copy)
{
	Oid table = copy->rd_rel->relrewrite;

	if (table != aosi_table_in_alteration)
		aosi_refuse_on_distributed(table, "only aosi.distribute() can make");
	if (current->rewritten != NULL)
		return current->rewritten;

	MemoryContext caller = MemoryContextSwitchTo(current->context);

	if (TupleDescAttr(RelationGetDescr(copy), current->placement->key - 1)->attisdropped)
		aosi_refuse_on_distributed(table, "cannot drop the key of");
	aosi_check_distributable(copy, current->placement->key);
	current->rewritten_shape = aosi_shape_of(copy);
	current->rewritten = aosi_create_parts(table, &current->rewritten_shape, current->placement);
	MemoryContextSwitchTo(caller);
	return current->rewritten;
}

static bool
is_distributed(Oid table)
{
	return OidIsValid(table) && aosi_find_placement(table) != NULL;
}

static Oid
lock_owned(const RangeVar *name, LOCKMODE lock)
{
	return RangeVarGetRelidExtended(name, lock, RVR_MISSING_OK, RangeVarCallbackOwnsRelation, NULL);
}

/* The table whose columns or options may change.  It is locked first, lest it be distributed later.
 */
static Oid
find_target(Node *statement)
{
	if (IsA(statement, AlterTableStmt))
		return AlterTableLookupRelation(
			(AlterTableStmt *) statement,
			AlterTableGetLockLevel(((AlterTableStmt *) statement)->cmds));
	if (IsA(statement, RenameStmt) && (((RenameStmt *) statement)->renameType == OBJECT_COLUMN ||
									   ((RenameStmt *) statement)->renameType == OBJECT_ATTRIBUTE))
		return lock_owned(((RenameStmt *) statement)->relation, AccessExclusiveLock);
	if (!IsA(statement, SecLabelStmt))
		return InvalidOid;

	const SecLabelStmt *label = (SecLabelStmt *) statement;

	if (label->objtype != OBJECT_TABLE &&
		(label->objtype != OBJECT_COLUMN || list_length((List *) label->object) < 2))
		return InvalidOid;
	return lock_owned(makeRangeVarFromNameList(list_truncate(
						  list_copy((List *) label->object),
						  list_length((List *) label->object) - (label->objtype == OBJECT_COLUMN))),
					  ShareUpdateExclusiveLock);
}

static void
check_key(const Alteration *alteration, Relation relation)
{
	int key = alteration->placement->key - 1;
	Form_pg_attribute column = TupleDescAttr(RelationGetDescr(relation), key);

	if (column->attisdropped)
		aosi_refuse_on_distributed(RelationGetRelid(relation), "cannot drop the key of");
	if (alteration->rewritten == NULL &&
		aosi_key_hash_function(column->atttypid) !=
			aosi_key_hash_function(TupleDescAttr(alteration->shape.columns, key)->atttypid))
		aosi_refuse_on_distributed(RelationGetRelid(relation),
								   "that change of type would misplace the rows of");
}

static void
finish_alteration(const Alteration *alteration)
{
	Oid table = alteration->placement->table;

	CommandCounterIncrement();

	Relation relation = relation_open(table, NoLock);
	bool stays = aosi_is_distributed(relation);

	if (stays)
	{
		AosiShape shape = aosi_shape_of(relation);

		check_key(alteration, relation);
		aosi_check_distributable(relation, alteration->placement->key);
		if (alteration->rewritten != NULL)
			aosi_alter_parts(alteration->rewritten, &alteration->rewritten_shape, &shape);
		else
			aosi_alter_parts(alteration->placement, &alteration->shape, &shape);
	}
	relation_close(relation, NoLock);
	if (!stays || alteration->rewritten != NULL)
		aosi_drop_parts(alteration->placement);
	if (!stays)
		aosi_erase_placement(table);
	else if (alteration->rewritten != NULL)
		aosi_write_placement(alteration->rewritten);
}

static void
check_named(const RangeVar *name)
{
	Oid table = RangeVarGetRelid(name, NoLock, true);
	const AosiPlacement *placement = OidIsValid(table) ? aosi_find_placement(table) : NULL;

	if (placement == NULL)
		return;

	Relation relation = relation_open(table, AccessShareLock);

	aosi_check_distributable(relation, placement->key);
	relation_close(relation, NoLock);
}

/* Other tables than the target can gain a trigger, a parent or a child. */
static List *
others_named(Node *statement)
{
	List *names = NIL;
	ListCell *cell;

	if (IsA(statement, IndexStmt) &&
		is_distributed(RangeVarGetRelid(((IndexStmt *) statement)->relation, NoLock, true)))
		aosi_refuse_on_distributed(
			RangeVarGetRelid(((IndexStmt *) statement)->relation, NoLock, true),
			"indexes and unique constraints are not supported on");
	if (IsA(statement, CreateTrigStmt))
		names = list_make1(((CreateTrigStmt *) statement)->relation);
	else if (IsA(statement, CreateStmt) || IsA(statement, CreateForeignTableStmt))
		names = ((CreateStmt *) statement)->inhRelations;
	foreach (cell, IsA(statement, AlterTableStmt) ? ((AlterTableStmt *) statement)->cmds : NIL)
	{
		const AlterTableCmd *item = lfirst(cell);

		if (item->subtype == AT_AddInherit)
			names = lappend(names, item->def);
		else if (item->subtype == AT_AttachPartition)
			names = lappend(names, ((PartitionCmd *) item->def)->name);
	}
	return names;
}

static void
check_all_named(List *names)
{
	ListCell *cell;

	if (names != NIL)
		CommandCounterIncrement();
	foreach (cell, names)
		check_named(lfirst(cell));
}

static char **
method_of(Node *statement)
{
	if (IsA(statement, CreateStmt))
		return ((CreateStmt *) statement)->partspec == NULL
				   ? &((CreateStmt *) statement)->accessMethod
				   : NULL;
	return IsA(statement, CreateTableAsStmt)
			   ? &((CreateTableAsStmt *) statement)->into->accessMethod
			   : NULL;
}

/* A dump names the method.  Its table is restored as an ordinary one, which owes no shard a row. */
static PlannedStmt *
without_our_method(PlannedStmt *planned)
{
	char **method = method_of(planned->utilityStmt);

	if (method == NULL || IsBinaryUpgrade ||
		strcmp(*method != NULL ? *method : default_table_access_method, AOSI_DISTRIBUTED_METHOD) !=
			0)
		return planned;
	planned = copyObject(planned);
	*method_of(planned->utilityStmt) = pstrdup("aosi");
	ereport(NOTICE, errmsg("the table is created as an ordinary aosi table"),
			errhint("aosi.distribute() spreads it over shards."));
	return planned;
}

static void
refuse_if_any_shard(void)
{
	if (aosi_list_shards() != NIL)
		ereport(
			ERROR, errcode(ERRCODE_DEPENDENT_OBJECTS_STILL_EXIST),
			errmsg("cannot drop the cluster's records while it has shards"),
			errhint("Remove each with aosi.remove_shard(), and wait until aosi.shards is empty."));
}

/* Before the command takes locks that the resolver is using. */
static void
check_dropped_extensions(const DropStmt *statement)
{
	if (statement->removeType == OBJECT_EXTENSION &&
		(list_member(statement->objects, makeString("aosi")) ||
		 list_member(statement->objects, makeString("postgres_fdw"))))
		refuse_if_any_shard();
}

/* An ALTER may run parts of itself as commands of their own. */
static bool
start_alteration(Alteration *alteration, Node *statement)
{
	Oid table = XactReadOnly || IsInParallelMode() ? InvalidOid : find_target(statement);

	if (!is_distributed(table) || table == aosi_table_in_alteration)
		return false;
	if (current != NULL)
		aosi_refuse_on_distributed(table, "while another is being altered, nothing can alter");

	Relation relation = relation_open(table, NoLock);

	aosi_send_all();
	*alteration =
		(Alteration){CurrentMemoryContext, aosi_find_placement(table), aosi_shape_of(relation)};
	relation_close(relation, NoLock);
	return true;
}

static void
process_utility(PlannedStmt *given, const char *text, bool read_only_tree,
				ProcessUtilityContext context, ParamListInfo parameters,
				QueryEnvironment *environment, DestReceiver *destination,
				QueryCompletion *completion)
{
	PlannedStmt *planned = without_our_method(given);
	Node *statement = planned->utilityStmt;
	bool has_cluster =
		!IsA(statement, TransactionStmt) && !IsBinaryUpgrade && OidIsValid(aosi_shard_ledger());
	Alteration alteration;

	if (has_cluster && IsA(statement, DropStmt))
		check_dropped_extensions((DropStmt *) statement);
	if (!has_cluster || !start_alteration(&alteration, statement))
	{
		List *names = has_cluster ? copyObject(others_named(statement)) : NIL;
		CommandId command = has_cluster ? GetCurrentCommandId(false) : InvalidCommandId;

		next_utility(planned, text, read_only_tree, context, parameters, environment, destination,
					 completion);
		check_all_named(names);
		if (has_cluster && IsTransactionState() && aosi_has_unsent_rows(command))
			aosi_send_all();
		return;
	}
	current = &alteration;
	aosi_table_in_alteration = alteration.placement->table;
	PG_TRY();
	{
		next_utility(planned, text, read_only_tree, context, parameters, environment, destination,
					 completion);
	}
	PG_FINALLY();
	{
		current = NULL;
		aosi_table_in_alteration = InvalidOid;
	}
	PG_END_TRY();
	finish_alteration(&alteration);
}

static void
on_drop(Oid table, AttrNumber attnum)
{
	const AosiPlacement *placement = aosi_find_placement(table);

	if (table == aosi_shard_ledger() && attnum == 0)
		refuse_if_any_shard();
	if (placement == NULL || (attnum != 0 && table == aosi_table_in_alteration))
		return;
	if (attnum == placement->key)
		aosi_refuse_on_distributed(table, "cannot drop the key of");
	if (attnum != 0)
		aosi_drop_part_column(placement, get_attname(table, attnum, false));
	else
	{
		aosi_drop_parts(placement);
		aosi_erase_placement(table);
	}
}

static void
on_object_access(ObjectAccessType access, Oid catalog, Oid object, int attnum, void *argument)
{
	if (next_object_access != NULL)
		next_object_access(access, catalog, object, attnum, argument);
	if (access == OAT_DROP && catalog == RelationRelationId &&
		get_rel_relkind(object) == RELKIND_RELATION && OidIsValid(aosi_shard_ledger()))
		on_drop(object, (AttrNumber) attnum);
}

void
aosi_alter_init(void)
{
	next_utility = ProcessUtility_hook != NULL ? ProcessUtility_hook : standard_ProcessUtility;
	ProcessUtility_hook = process_utility;
	next_object_access = object_access_hook;
	object_access_hook = on_object_access;
}
