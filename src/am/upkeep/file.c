/*
 * A table's file: making, emptying, copying and measuring it.
 */
#include "postgres.h"

#include "access/multixact.h"
#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_am.h"
#include "catalog/storage_xlog.h"
#include "optimizer/plancat.h"
#include "storage/smgr.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "am/upkeep/callbacks.h"
#include "compat.h"
#include "ddl/pending.h"
#include "memory/resident.h"
#include "storage/file_lock.h"
#include "table/base/relation.h"
#include "table/write/writer.h"

/* What the planner assumes of a table that is too new to judge, as it does for heap. */
#define NEW_TABLE_PAGES 10
#define NEW_TABLE_ROWS 1000

/* A file that goes, with what the arena has of it, if its subtransaction rolls back. */
typedef struct NewFile
{
	uint64 id;
	SubTransactionId subtransaction;
} NewFile;

static List *new_files; /* oldest first, in the transaction's memory */
static object_access_hook_type next_object_access;

static void
note_new_file(Relation relation, const RelFileLocator *locator)
{
	MemoryContext old = MemoryContextSwitchTo(TopTransactionContext);
	NewFile *file = palloc(sizeof(NewFile));

	*file = (NewFile){aosi_file_id_at(relation, locator), GetCurrentSubTransactionId()};
	new_files = lappend(new_files, file);
	MemoryContextSwitchTo(old);
}

static void
forget_new_files(SubTransactionId since)
{
	while (new_files != NIL && ((NewFile *) llast(new_files))->subtransaction >= since)
	{
		aosi_cache_drop_file(((NewFile *) llast(new_files))->id);
		new_files = list_delete_last(new_files);
	}
}

static void
end_subtransaction(SubXactEvent event, SubTransactionId own, SubTransactionId parent,
				   void *argument)
{
	if (event == SUBXACT_EVENT_ABORT_SUB)
		forget_new_files(own);
}

static void
end_transaction(XactEvent event, void *argument)
{
	if (event == XACT_EVENT_ABORT)
		forget_new_files(TopSubTransactionId);
	else if (event == XACT_EVENT_COMMIT || event == XACT_EVENT_PREPARE)
		new_files = NIL;
}

static void
create_init_fork(SMgrRelation file, const RelFileLocator *locator)
{
	smgrcreate(file, INIT_FORKNUM, false);
	log_smgrcreate(locator, INIT_FORKNUM);
	smgrimmedsync(file, INIT_FORKNUM);
}

static void
set_new_file(Relation relation, const RelFileLocator *locator, char persistence,
			 TransactionId *frozen_xid, MultiXactId *min_multixact)
{
	SMgrRelation file;

	/* The old file keeps its rows if the transaction rolls back to here. */
	aosi_flush_all();
	aosi_resident_forget(relation);
	note_new_file(relation, locator);
	*frozen_xid = RecentXmin;
	*min_multixact = GetOldestMultiXactId();
	file = RelationCreateStorage(*locator, persistence, true);
	if (persistence == RELPERSISTENCE_UNLOGGED)
		create_init_fork(file, locator);
	smgrclose(file);
}

static void
truncate_in_place(Relation relation)
{
	aosi_discard_rows(relation);
	aosi_resident_forget(relation);
	RelationTruncate(relation, 0);
}

static void
copy_file(Relation relation, const RelFileLocator *locator)
{
	char persistence = relation->rd_rel->relpersistence;
	SMgrRelation file;

	aosi_flush_all();
	FlushRelationBuffers(relation);
	file = RelationCreateStorage(*locator, persistence, true);
	RelationCopyStorage(RelationGetSmgr(relation), file, MAIN_FORKNUM, persistence);
	if (persistence == RELPERSISTENCE_UNLOGGED)
		create_init_fork(file, locator);
	aosi_resident_forget(relation);
	note_new_file(relation, locator);
	RelationDropStorage(relation);
	smgrclose(file);
}

/* The new table of a rewrite gets a TOAST table only if the old has one, so it needs one to leave.
 */
static bool
needs_toast_table(Relation relation)
{
	return aosi_ddl_converts(RelationGetRelid(relation));
}

static Oid
toast_method(Relation relation)
{
	return HEAP_TABLE_AM_OID;
}

static void
estimate_size(Relation relation, int32 *widths, BlockNumber *pages, double *rows,
			  double *all_visible)
{
	AosiView view;

	aosi_view_open(relation, &view);
	*rows = (double) (view.directory->stored_rows -
					  Min(view.directory->doomed_rows, view.directory->stored_rows));
	aosi_view_close(&view);
	*pages = RelationGetNumberOfBlocks(relation);
	*all_visible = 0;
	if (relation->rd_rel->reltuples < 0 && !relation->rd_rel->relhassubclass)
	{
		*pages = Max(*pages, NEW_TABLE_PAGES);
		*rows = Max(*rows, NEW_TABLE_ROWS);
	}
}

/* There is no callback for DROP.  A rewrite ends by dropping a table that has the old file. */
static void
forget_dropped(ObjectAccessType access, Oid catalog, Oid oid, int column, void *argument)
{
	Relation relation;

	if (next_object_access != NULL)
		next_object_access(access, catalog, oid, column, argument);
	if (access != OAT_DROP || catalog != RelationRelationId || column != 0)
		return;
	relation = RelationIdGetRelation(oid);
	if (relation == NULL)
		return;
	if (aosi_is_table(relation))
	{
		aosi_flush_all();
		aosi_resident_forget(relation);
	}
	RelationClose(relation);
}

void
aosi_file_callbacks(TableAmRoutine *routine)
{
	routine->relation_set_new_filelocator = set_new_file;
	routine->relation_nontransactional_truncate = truncate_in_place;
	routine->relation_copy_data = copy_file;
	routine->relation_size = table_block_relation_size;
	routine->relation_needs_toast_table = needs_toast_table;
	routine->relation_toast_am = toast_method;
	routine->relation_estimate_size = estimate_size;

	next_object_access = object_access_hook;
	object_access_hook = forget_dropped;
	RegisterXactCallback(end_transaction, NULL);
	RegisterSubXactCallback(end_subtransaction, NULL);
}
