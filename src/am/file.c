/*
 * A table's file: making, emptying, copying and measuring it.
 */
#include "postgres.h"

#include "access/multixact.h"
#include "catalog/objectaccess.h"
#include "catalog/storage_xlog.h"
#include "optimizer/plancat.h"
#include "storage/smgr.h"
#include "utils/snapmgr.h"

#include "am/callbacks.h"
#include "compat.h"
#include "memory/resident.h"
#include "table/table.h"
#include "table/writer.h"

/* What the planner assumes of a table that is too new to judge, as it does for heap. */
#define NEW_TABLE_PAGES 10
#define NEW_TABLE_ROWS 1000

static object_access_hook_type next_object_access;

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
	RelationDropStorage(relation);
	smgrclose(file);
}

static bool
needs_toast_table(Relation relation)
{
	return false;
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
	routine->relation_estimate_size = estimate_size;

	next_object_access = object_access_hook;
	object_access_hook = forget_dropped;
}
