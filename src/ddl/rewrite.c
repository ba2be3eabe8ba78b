#include "postgres.h"

#include "access/multixact.h"
#include "access/relation.h"
#include "access/table.h"
#include "access/xact.h"
#include "commands/cluster.h"
#include "commands/event_trigger.h"
#include "commands/tablecmds.h"
#include "nodes/makefuncs.h"
#include "storage/predicate.h"
#include "utils/lsyscache.h"
#include "utils/snapmgr.h"

#include "compat.h"
#include "ddl/rewrite.h"
#include "storage/meta.h"
#include "table/base/relation.h"
#include "table/option/catalog.h"

static bool
has_dimensions(const AosiMeta *meta, const StringInfoData *stored)
{
	return meta->dimensions_size == (uint32) stored->len &&
		   memcmp(meta->dimensions, stored->data, stored->len) == 0;
}

bool
aosi_file_has_other_dimensions(Relation relation)
{
	AosiMeta meta;
	StringInfoData stored;

	initStringInfo(&stored);
	aosi_option_stored_dimensions(relation, &stored);
	return aosi_meta_read(relation, &meta) && !has_dimensions(&meta, &stored);
}

static bool
file_fits(Relation relation, const StringInfoData *stored)
{
	AosiMeta meta;

	if (RELATION_IS_OTHER_TEMP(relation))
		ereport(ERROR, (errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
						errmsg("cannot rewrite temporary tables of other sessions")));
	if (aosi_meta_read(relation, &meta))
		return has_dimensions(&meta, stored);

	/* Even an empty file must go if a rollback could leave it with the new dimensions. */
	return relation->rd_createSubid == GetCurrentSubTransactionId();
}

static void
copy_all_rows(Relation source, Relation target, void *argument)
{
	Snapshot snapshot = RegisterSnapshot(GetLatestSnapshot());
	TableScanDesc scan = table_beginscan(source, snapshot, 0, NULL);
	TupleTableSlot *read = table_slot_create(source, NULL);
	TupleTableSlot *written = table_slot_create(target, NULL);
	CommandId command = GetCurrentCommandId(true);

	while (table_scan_getnextslot(scan, ForwardScanDirection, read))
	{
		CHECK_FOR_INTERRUPTS();
		table_tuple_insert(target, ExecCopySlot(written, read), command, 0, NULL);
	}
	table_finish_bulk_insert(target, 0);
	ExecDropSingleTupleTableSlot(written);
	ExecDropSingleTupleTableSlot(read);
	table_endscan(scan);
	UnregisterSnapshot(snapshot);
}

/* PostgreSQL has the event only for a few tags, so it comes as an ALTER, whatever the command. */
static void
fire_event_triggers(Relation relation)
{
	AlterTableStmt *statement = makeNode(AlterTableStmt);

	statement->relation = makeRangeVar(get_namespace_name(RelationGetNamespace(relation)),
									   pstrdup(RelationGetRelationName(relation)), -1);
	statement->objtype =
		relation->rd_rel->relkind == RELKIND_MATVIEW ? OBJECT_MATVIEW : OBJECT_TABLE;
	if (!EventTriggerBeginCompleteQuery())
		return;
	PG_TRY();
	{
		EventTriggerTableRewrite((Node *) statement, RelationGetRelid(relation),
								 AT_REWRITE_ACCESS_METHOD);
	}
	PG_FINALLY();
	{
		EventTriggerEndCompleteQuery();
	}
	PG_END_TRY();
}

void
aosi_rewrite_table(Relation source, const char *command, AosiCopyRows copy_rows, void *argument)
{
	Oid table = RelationGetRelid(source);
	char persistence = source->rd_rel->relpersistence;

	fire_event_triggers(source);
	CheckTableNotInUse(source, command);
	TransferPredicateLocksToHeapRelation(source);

	Oid copy = make_new_heap(table, source->rd_rel->reltablespace, source->rd_rel->relam,
							 persistence, AccessExclusiveLock);
	Relation target = table_open(copy, AccessExclusiveLock);

	copy_rows(source, target, argument);
	table_close(target, NoLock);
	table_close(source, NoLock);
	finish_heap_swap(table, copy, false, false, true, true, RecentXmin, ReadNextMultiXactId(),
					 persistence);
	CommandCounterIncrement();
}

void
aosi_match_file_to_dimensions(Oid table)
{
	Relation relation = try_relation_open(table, AccessExclusiveLock);
	StringInfoData stored;

	if (relation == NULL)
		return;
	initStringInfo(&stored);
	aosi_option_stored_dimensions(relation, &stored);

	/* pg_upgrade sets the labels first, and then brings the file that has them. */
	if (IsBinaryUpgrade || !aosi_is_table(relation) || file_fits(relation, &stored))
		relation_close(relation, NoLock);
	else
		aosi_rewrite_table(relation, "ALTER TABLE", copy_all_rows, NULL);
}
