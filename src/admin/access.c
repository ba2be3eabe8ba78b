#include "postgres.h"

#include "access/relation.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_inherits.h"
#include "utils/lsyscache.h"

#include "admin/access.h"
#include "compat.h"
#include "table/base/relation.h"
#include "table/base/shell.h"

static bool
may_read(Oid table)
{
	bool missing = false;

	return pg_class_aclcheck_ext(table, GetUserId(), ACL_SELECT, &missing) == ACLCHECK_OK ||
		   (!missing &&
			pg_attribute_aclcheck_all(table, GetUserId(), ACL_SELECT, ACLMASK_ANY) == ACLCHECK_OK);
}

static bool
is_out_of_reach(Relation relation)
{
	return RELATION_IS_OTHER_TEMP(relation) ||
		   (!RelationIsPermanent(relation) && RecoveryInProgress());
}

Relation
aosi_open_for_view(Oid table)
{
	Relation relation = may_read(table) ? try_relation_open(table, AccessShareLock) : NULL;

	if (relation != NULL &&
		(!aosi_is_table(relation) || is_out_of_reach(relation) || aosi_is_shell(table)))
	{
		relation_close(relation, AccessShareLock);
		return NULL;
	}
	return relation;
}

Relation
aosi_open_table(Oid table, LOCKMODE mode)
{
	Relation relation = try_relation_open(table, mode);

	if (relation == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	if (aosi_is_distributed(relation))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("table \"%s\" is distributed", RelationGetRelationName(relation)),
				errhint("Call the function on a shard, for its table in schema aosi_shard."));
	if (!aosi_is_table(relation))
		ereport(
			ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
			errmsg("\"%s\" is not an aosi table", RelationGetRelationName(relation)),
			errhint("aosi.tables lists them.  ALTER TABLE ... SET ACCESS METHOD aosi makes one."));
	if (aosi_is_shell(table))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("table \"%s\" is distributed", RelationGetRelationName(relation)),
				errdetail("Its rows are in its shards."),
				errhint("Call the function for each shard, as with run_command_on_shards()."));
	if (is_out_of_reach(relation))
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot access table \"%s\" from here", RelationGetRelationName(relation)),
				errhint("Only its own session reads a temporary table, and only a primary an "
						"unlogged one."));
	return relation;
}

static void
refuse(Oid table, AclResult reason)
{
	if (get_rel_name(table) == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	aclcheck_error(reason, get_relkind_objtype(get_rel_relkind(table)), get_rel_name(table));
}

void
aosi_require_reader(Oid table)
{
	if (!may_read(table))
		refuse(table, ACLCHECK_NO_PRIV);
}

void
aosi_require_owner(Oid table)
{
	if (!aosi_owns_table(table))
		refuse(table, ACLCHECK_NOT_OWNER);
}

List *
aosi_tables_under(Oid table)
{
	List *tables = NIL;
	ListCell *cell;

	if (get_rel_relkind(table) != RELKIND_PARTITIONED_TABLE)
		return list_make1_oid(table);
	foreach (cell, find_all_inheritors(table, AccessShareLock, NULL))
	{
		/* The root is in the list too, and is not locked yet. */
		Relation relation = relation_open(lfirst_oid(cell), AccessShareLock);

		if (aosi_is_table(relation))
			tables = lappend_oid(tables, lfirst_oid(cell));
		relation_close(relation, NoLock);
	}
	return tables;
}

AosiSavedUser
aosi_become_owner(Relation relation)
{
	AosiSavedUser saved;

	GetUserIdAndSecContext(&saved.user, &saved.security);
	SetUserIdAndSecContext(relation->rd_rel->relowner,
						   saved.security | SECURITY_RESTRICTED_OPERATION);
	saved.settings_level = NewGUCNestLevel();
	RestrictSearchPath();
	return saved;
}

void
aosi_restore_user(AosiSavedUser saved)
{
	AtEOXact_GUC(false, saved.settings_level);
	SetUserIdAndSecContext(saved.user, saved.security);
}
