/*
 * aosi.distribute() and aosi.rebalance().  All rows pass through the coordinator
 * into new parts, under a lock that keeps everyone else out.
 */
#include "postgres.h"

#include "access/multixact.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/dependency.h"
#include "catalog/indexing.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_am.h"
#include "commands/defrem.h"
#include "commands/tablecmds.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"
#include "utils/syscache.h"

#include "cluster/manage/move.h"
#include "cluster/table/parts.h"
#include "cluster/table/placement.h"
#include "cluster/table/sender.h"
#include "cluster/base/versions.h"
#include "table/base/relation.h"
#include "table/base/shell.h"

PG_FUNCTION_INFO_V1(aosi_distribute);
PG_FUNCTION_INFO_V1(aosi_rebalance);

static void
lock_as_owner(Oid table, const char *function)
{
	PreventCommandIfReadOnly(function);
	PreventCommandIfParallelMode(function);
	if (get_rel_name(table) == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	if (!aosi_owns_table(table))
		aclcheck_error(ACLCHECK_NOT_OWNER, get_relkind_objtype(get_rel_relkind(table)),
					   get_rel_name(table));
	aosi_lock_shards(true);
}

static AosiPlacement
over_all_shards(AttrNumber key)
{
	List *shards = aosi_list_shards();
	AosiPlacement placement = {.key = key, .tokens = palloc(list_length(shards) * sizeof(uint64))};
	ListCell *cell;

	foreach (cell, shards)
	{
		const AosiShard *shard = lfirst(cell);

		/* If this transaction were in doubt there, no resolver would know of the shard. */
		if (shard->added == U64FromFullTransactionId(GetTopFullTransactionIdIfAny()))
			ereport(ERROR, errcode(ERRCODE_ACTIVE_SQL_TRANSACTION),
					errmsg("shard \"%s\" was added by this transaction", shard->name),
					errhint("Commit aosi.add_shard() before you move rows."));
		if (!shard->is_leaving)
			placement.tokens[placement.shard_count++] = shard->token;
	}
	if (placement.shard_count == 0)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("there is no shard for the rows"),
				errhint("Add one with aosi.add_shard().  ALTER TABLE ... SET ACCESS METHOD aosi "
						"brings a distributed table back to the coordinator."));
	return placement;
}

/* Copies the rows into new parts, which become the table's.  Returns their number. */
static double
copy_rows(Relation relation, const AosiPlacement *model)
{
	AosiShape shape = aosi_shape_of(relation);

	CommandCounterIncrement();

	AosiPlacement *placement = aosi_create_parts(RelationGetRelid(relation), &shape, model);
	Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());
	TableScanDesc scan = table_beginscan(relation, snapshot, 0, NULL);
	TupleTableSlot *slot = table_slot_create(relation, NULL);
	CommandId command = GetCurrentCommandId(true);
	double rows = 0;

	while (table_scan_getnextslot(scan, ForwardScanDirection, slot))
	{
		CHECK_FOR_INTERRUPTS();
		aosi_send_row(relation, placement, slot, command);
		rows++;
	}
	ExecDropSingleTupleTableSlot(slot);
	table_endscan(scan);
	UnregisterSnapshot(snapshot);
	aosi_send_all();
	aosi_write_placement(placement);
	CacheInvalidateRelcache(relation);
	return rows;
}

static void
set_method(Oid table, double rows)
{
	Relation catalog = table_open(RelationRelationId, RowExclusiveLock);
	HeapTuple tuple = SearchSysCacheCopy1(RELOID, ObjectIdGetDatum(table));
	Form_pg_class form = (Form_pg_class) GETSTRUCT(tuple);
	Oid method = get_table_am_oid(AOSI_DISTRIBUTED_METHOD, false);

	changeDependencyFor(RelationRelationId, table, AccessMethodRelationId, form->relam, method);
	form->relam = method;
	form->reltuples = rows > 0 ? (float4) rows : -1;
	form->relfrozenxid = InvalidTransactionId;
	form->relminmxid = InvalidMultiXactId;
	CatalogTupleUpdate(catalog, &tuple->t_self, tuple);
	table_close(catalog, RowExclusiveLock);
	CommandCounterIncrement();
}

Datum
aosi_distribute(PG_FUNCTION_ARGS)
{
	Oid table = PG_GETARG_OID(0);
	const char *column = NameStr(*PG_GETARG_NAME(1));

	lock_as_owner(table, "aosi.distribute()");

	Relation relation = table_open(table, AccessExclusiveLock);
	AttrNumber key = get_attnum(table, column);

	if (aosi_is_distributed(relation) || aosi_is_shell(table))
		ereport(ERROR, errcode(ERRCODE_DUPLICATE_OBJECT),
				errmsg("table \"%s\" is distributed already", RelationGetRelationName(relation)));
	if (!aosi_is_table(relation))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("\"%s\" is not an aosi table", RelationGetRelationName(relation)),
				errhint("ALTER TABLE ... SET ACCESS METHOD aosi makes one."));
	if (key <= 0)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
				errmsg("column \"%s\" of relation \"%s\" does not exist", column,
					   RelationGetRelationName(relation)));
	CheckTableNotInUse(relation, "aosi.distribute()");
	aosi_check_distributable(relation, key);
	aosi_check_unpublished(relation);

	AosiPlacement model = over_all_shards(key);
	double rows = copy_rows(relation, &model);

	RelationSetNewRelfilenumber(relation, relation->rd_rel->relpersistence);
	table_close(relation, NoLock);
	set_method(table, rows);
	PG_RETURN_VOID();
}

/* No key finds its shard after this, until the rows have been copied. */
static void
leave_out(AosiPlacement *placement, uint64 token)
{
	int kept = 0;

	for (int i = 0; i < placement->shard_count; i++)
		if (placement->tokens[i] != token)
			placement->tokens[kept++] = placement->tokens[i];
	placement->shard_count = kept;
	aosi_write_placement(placement);
}

void
aosi_rebalance_table(Oid table, const AosiShard *lost)
{
	Relation relation = table_open(table, AccessExclusiveLock);

	if (!aosi_is_distributed(relation))
		ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
				errmsg("table \"%s\" is not distributed", RelationGetRelationName(relation)),
				errhint("Call aosi.distribute() first."));
	CheckTableNotInUse(relation, "aosi.rebalance()");

	AosiPlacement *old = aosi_placement_of(table, NULL);
	AosiPlacement model = over_all_shards(old->key);

	if (lost != NULL)
		leave_out(old, lost->token);
	if (lost != NULL || model.shard_count != old->shard_count ||
		memcmp(model.tokens, old->tokens, old->shard_count * sizeof(uint64)) != 0)
	{
		copy_rows(relation, &model);
		aosi_drop_parts(old);
	}
	table_close(relation, NoLock);
}

Datum
aosi_rebalance(PG_FUNCTION_ARGS)
{
	lock_as_owner(PG_GETARG_OID(0), "aosi.rebalance()");
	aosi_rebalance_table(PG_GETARG_OID(0), NULL);
	PG_RETURN_VOID();
}
