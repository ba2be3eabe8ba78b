/*
 * Feeding CREATE INDEX and REINDEX, also their concurrent forms.
 */
#include "postgres.h"

#include "access/genam.h"
#include "access/relation.h"
#include "access/sysattr.h"
#include "access/xact.h"
#include "catalog/index.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_am.h"
#include "commands/progress.h"
#include "optimizer/optimizer.h"
#include "storage/procarray.h"
#include "utils/snapmgr.h"
#include "utils/tuplesort.h"

#include "am/read/row_scan.h"
#include "am/read/slot.h"
#include "am/upkeep/callbacks.h"
#include "am/upkeep/scan_progress.h"
#include "compat.h"
#include "epoch/visibility.h"
#include "storage/standby_conflict.h"
#include "table/base/relation.h"

static object_access_hook_type next_object_access;

/* Turns rows into index values. */
typedef struct Former
{
	IndexInfo *info;
	EState *state;
	ExprContext *context;
	ExprState *predicate;
	TupleTableSlot *slot;
	AosiScanProgress progress;
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
} Former;

static void
read_indexed_columns(TableScanDesc scan, const IndexInfo *info)
{
	Bitmapset *used = NULL;
	Bitmapset *columns = NULL;

	pull_varattnos((Node *) info->ii_Expressions, 1, &used);
	pull_varattnos((Node *) info->ii_Predicate, 1, &used);
	for (int member = -1; (member = bms_next_member(used, member)) >= 0;)
		columns = bms_add_member(columns, Max(member + FirstLowInvalidHeapAttributeNumber, 0));
	for (int i = 0; i < info->ii_NumIndexAttrs; i++)
	{
		if (info->ii_IndexAttrNumbers[i] > 0)
			columns = bms_add_member(columns, info->ii_IndexAttrNumbers[i]);
	}
	aosi_row_scan_narrow(scan, NULL, bms_is_member(0, columns), columns);
}

static void
begin_forming(Former *former, TableScanDesc scan, IndexInfo *info)
{
	read_indexed_columns(scan, info);
	former->info = info;
	former->progress = (AosiScanProgress){0};
	former->state = CreateExecutorState();
	former->context = GetPerTupleExprContext(former->state);
	former->context->ecxt_scantuple = former->slot = table_slot_create(scan->rs_rd, NULL);
	former->predicate = ExecPrepareQual(info->ii_Predicate, former->state);
}

static bool
next_row(Former *former, TableScanDesc scan)
{
	CHECK_FOR_INTERRUPTS();
	ResetExprContext(former->context);

	bool found = table_scan_getnextslot(scan, ForwardScanDirection, former->slot);

	aosi_scan_progress_update(&former->progress);
	return found;
}

static void
show_progress(Former *former, TableScanDesc scan)
{
	former->progress =
		aosi_scan_progress_begin(scan, PROGRESS_SCAN_BLOCKS_TOTAL, PROGRESS_SCAN_BLOCKS_DONE);
}

/* Returns false for a row that a partial index leaves out. */
static bool
form(Former *former)
{
	if (!ExecQual(former->predicate, former->context))
		return false;
	FormIndexDatum(former->info, former->slot, former->state, former->values, former->isnull);
	return true;
}

static void
end_forming(Former *former, TableScanDesc scan)
{
	table_endscan(scan);
	ExecDropSingleTupleTableSlot(former->slot);
	FreeExecutorState(former->state);
	former->info->ii_ExpressionsState = NIL;
	former->info->ii_PredicateState = NULL;
}

/* A deleted row is indexed for older snapshots, but takes no part in a uniqueness check. */
static bool
is_alive(const Former *former, const AosiRowScan *scan)
{
	const AosiMarker *remover = NULL;
	MemoryContext old;
	AosiRow row;

	if (IsMVCCSnapshot(scan->base.rs_snapshot) || !aosi_scan_has_markers(scan->scan, scan->piece))
		return true;
	old = MemoryContextSwitchTo(former->context->ecxt_per_tuple_memory);
	if (aosi_row_find(scan->base.rs_rd, SnapshotAny, aosi_tid_to_id(&former->slot->tts_tid), &row))
		remover = aosi_history_remover(&row.history);
	MemoryContextSwitchTo(old);
	return remover == NULL || aosi_epoch_status(remover->epoch) == AOSI_EPOCH_RUNNING;
}

static void
refuse_block_ranges(void)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("aosi tables do not support indexes on ranges of blocks"),
			errhint("Scans already skip segments by their minimum and maximum."));
}

/* A concurrent build commits the index's catalog rows before it comes to the table. */
static void
check_new_index(ObjectAccessType access, Oid catalog, Oid oid, int column, void *argument)
{
	if (next_object_access != NULL)
		next_object_access(access, catalog, oid, column, argument);
	if (access != OAT_POST_CREATE || catalog != RelationRelationId || column != 0)
		return;

	Relation index = RelationIdGetRelation(oid);

	if (index == NULL)
		return;
	if (index->rd_rel->relkind == RELKIND_INDEX && index->rd_rel->relam == BRIN_AM_OID)
	{
		/* The index's own row in pg_index names its table. */
		CommandCounterIncrement();

		Relation table = relation_open(IndexGetRelation(oid, false), NoLock);

		if (aosi_is_table(table))
			refuse_block_ranges();
		relation_close(table, NoLock);
	}
	RelationClose(index);
}

/* amcheck asks for the rows of a finished index, also on a standby. */
static bool
is_being_built(Relation index)
{
	return !index->rd_index->indisvalid ||
		   CheckRelationLockedByMe(index, AccessExclusiveLock, false);
}

static double
build_scan(Relation table, Relation index, IndexInfo *info, bool allow_sync, bool any_visible,
		   bool progress, BlockNumber first_block, BlockNumber blocks, IndexBuildCallback callback,
		   void *callback_state, TableScanDesc scan)
{
	SnapshotData still_needed;
	Snapshot registered = NULL;
	double alive_rows = 0;
	Former former;

	if (index->rd_rel->relam == BRIN_AM_OID || first_block != 0 || blocks != InvalidBlockNumber)
		refuse_block_ranges();
	if (scan == NULL)
	{
		if (info->ii_Concurrent)
			registered = RegisterSnapshot(GetTransactionSnapshot());
		scan = table_beginscan_strat(table, registered ? registered : SnapshotAny, 0, NULL, true,
									 false);
	}
	InitNonVacuumableSnapshot(still_needed, GlobalVisTestFor(table));
	begin_forming(&former, scan, info);
	aosi_row_scan_open((AosiRowScan *) scan,
					   IsMVCCSnapshot(scan->rs_snapshot) ? scan->rs_snapshot : &still_needed);
	if (progress)
		show_progress(&former, scan);
	while (next_row(&former, scan))
	{
		bool alive = is_alive(&former, (AosiRowScan *) scan);

		alive_rows += alive;
		if (form(&former))
			callback(index, &former.slot->tts_tid, former.values, former.isnull, alive,
					 callback_state);
	}
	end_forming(&former, scan);

	/* A standby's lookup that finds no entry never learns that its snapshot is too old. */
	if (is_being_built(index))
		aosi_log_standby_conflict(table, aosi_newest_forgotten(table, &still_needed));
	if (registered != NULL)
		UnregisterSnapshot(registered);
	return alive_rows;
}

/* A scan is not in the order of its TIDs, so the index's are gathered first. */
static AosiRanges
indexed_ids(ValidateIndexState *state)
{
	AosiRanges ids = {0};
	Datum encoded;
	bool isnull;

	while (tuplesort_getdatum(state->tuplesort, true, false, &encoded, &isnull, NULL))
	{
		ItemPointerData tid;
		uint64 id;

		itemptr_decode(&tid, DatumGetInt64(encoded));
		id = aosi_tid_to_id(&tid);
		if (ids.count == 0 || id >= ids.items[ids.count - 1].end)
			aosi_ranges_add(&ids, id, id + 1);
	}
	return ids;
}

static void
validate_scan(Relation table, Relation index, IndexInfo *info, Snapshot snapshot,
			  ValidateIndexState *state)
{
	AosiRanges indexed = indexed_ids(state);
	TableScanDesc scan = table_beginscan_strat(table, snapshot, 0, NULL, true, false);
	Former former;

	/* The active snapshot is the one that aosi.read_uncommitted applies to. */
	PushCopiedSnapshot(snapshot);
	begin_forming(&former, scan, info);
	show_progress(&former, scan);
	while (next_row(&former, scan))
	{
		uint64 id = aosi_tid_to_id(&former.slot->tts_tid);

		state->htups += 1;
		if (aosi_ranges_overlap(&indexed, id, id + 1) || !form(&former))
			continue;
		index_insert(index, former.values, former.isnull, &former.slot->tts_tid, table,
					 info->ii_Unique ? UNIQUE_CHECK_YES : UNIQUE_CHECK_NO, false, info);
		state->tups_inserted += 1;
	}
	end_forming(&former, scan);
	PopActiveSnapshot();
}

void
aosi_index_build_callbacks(TableAmRoutine *routine)
{
	routine->index_build_range_scan = build_scan;
	routine->index_validate_scan = validate_scan;

	next_object_access = object_access_hook;
	object_access_hook = check_new_index;
}
