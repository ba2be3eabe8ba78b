/*
 * Scans of a range of TIDs, which read only the range's rows, in its order.
 *
 * Tools that copy a table in parts cut it into such ranges by its size in
 * pages.  Compressed rows have more blocks of TIDs than the file has pages, so
 * those ranges end too soon, and the scan warns of it.
 */
#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_operator.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "pgstat.h"
#include "storage/bufmgr.h"

#include "am/read/callbacks.h"
#include "am/read/row_scan.h"
#include "memory/resident.h"
#include "table/base/relation.h"

typedef struct AosiTidRange
{
	AosiStretch *stretches;
	uint32 count;
	int64 current; /* -1 before the first row and after the last */
	bool has_warned;
} AosiTidRange;

static set_rel_pathlist_hook_type next_rel_hook;

/* How many ids lie before the block, and at its first `offsets` offsets. */
static uint64
ids_up_to(const ItemPointerData *tid, int offsets)
{
	return (uint64) ItemPointerGetBlockNumberNoCheck(tid) * AOSI_IDS_PER_BLOCK +
		   Min(Max(offsets, 0), AOSI_IDS_PER_BLOCK);
}

/* One past the highest id that a stored row may have. */
static uint64
end_of_ids(Relation relation)
{
	uint64 end = 0;
	AosiView view;

	aosi_view_open(relation, &view);
	for (uint32 i = view.directory->ids.count; end == 0 && i-- > 0;)
	{
		const AosiIdRange *ids = &view.directory->ids.items[i];
		const AosiPartition *partition = aosi_partition_by_id(view.directory, ids->partition);
		uint64 rows = partition != NULL ? aosi_epochs_end(&partition->epochs) : 0;

		if (rows > ids->first_row)
			end = ids->first_id + Min(ids->count, rows - ids->first_row);
	}
	aosi_view_close(&view);
	return end;
}

/* Every range that was cut by the size starts within it, and few others do. */
static bool
may_be_cut_by_size(Relation relation, AosiRange ids)
{
	uint64 size = (uint64) RelationGetNumberOfBlocks(relation) * AOSI_IDS_PER_BLOCK;

	return ids.first < size && end_of_ids(relation) > Max(size, ids.end);
}

static void
set_range(TableScanDesc base, ItemPointer lowest, ItemPointer highest)
{
	AosiRowScan *scan = (AosiRowScan *) base;
	AosiRange ids = {ids_up_to(lowest, ItemPointerGetOffsetNumberNoCheck(lowest) - 1),
					 ids_up_to(highest, ItemPointerGetOffsetNumberNoCheck(highest))};
	AosiTidRange *range;

	if (scan->range == NULL)
		scan->range = MemoryContextAllocZero(scan->context, sizeof(AosiTidRange));
	range = scan->range;
	range->stretches = aosi_scan_stretches(aosi_row_scan_open_ids(scan, ids), ids, &range->count);
	range->current = -1;
	if (range->has_warned || ids.first >= ids.end || !may_be_cut_by_size(base->rs_rd, ids))
		return;
	range->has_warned = true;
	ereport(WARNING, errcode(ERRCODE_WARNING),
			errmsg("ctid ranges that end at the size of aosi table \"%s\" miss rows",
				   RelationGetRelationName(base->rs_rd)),
			errdetail("Its rows have block numbers beyond its number of pages."),
			errhint("Leave the last range without an upper bound, or cut the table by max(ctid)."));
}

/* The scan's `row` is a rank here. */
static bool
next_row(AosiRowScan *scan, int step)
{
	AosiTidRange *range = scan->range;

	for (;;)
	{
		const AosiStretch *stretch = range->current >= 0 ? &range->stretches[range->current] : NULL;

		while (stretch != NULL && (scan->row += step) >= stretch->first && scan->row < stretch->end)
		{
			if (aosi_piece_shows(&scan->scan->pieces[stretch->piece],
								 aosi_scan_position(scan->scan, stretch->piece, scan->row)))
				return true;
		}
		CHECK_FOR_INTERRUPTS();
		range->current =
			stretch == NULL && step < 0 ? (int64) range->count - 1 : range->current + step;
		if (range->current == range->count)
			range->current = -1;
		if (range->current < 0)
			return false;
		stretch = &range->stretches[range->current];
		scan->piece = stretch->piece;
		scan->row = step > 0 ? (int64) stretch->first - 1 : stretch->end;
	}
}

static bool
scan_next(TableScanDesc base, ScanDirection direction, TupleTableSlot *slot)
{
	AosiRowScan *scan = (AosiRowScan *) base;

	if (!next_row(scan, ScanDirectionIsBackward(direction) ? -1 : 1))
	{
		ExecClearTuple(slot);
		return false;
	}
	aosi_row_scan_store(scan, scan->piece, aosi_scan_position(scan->scan, scan->piece, scan->row),
						slot);
	pgstat_count_heap_getnext(base->rs_rd);
	return true;
}

static bool
compares_tids(const RelOptInfo *rel)
{
	ListCell *cell;

	foreach (cell, rel->baserestrictinfo)
	{
		const Expr *clause = lfirst_node(RestrictInfo, cell)->clause;
		Oid op = IsA(clause, OpExpr) ? ((const OpExpr *) clause)->opno : InvalidOid;

		if (op == TIDLessOperator || op == TIDLessEqOperator || op == TIDGreaterOperator ||
			op == TIDGreaterEqOperator)
			return true;
	}
	return false;
}

static bool
is_aosi_table(Oid table)
{
	Relation relation = table_open(table, NoLock);
	bool is_ours = aosi_is_table(relation);

	table_close(relation, NoLock);
	return is_ours;
}

/* The planner takes a range's share of the pages for its share of the rows, and would scan all. */
static void
replace_full_scans(PlannerInfo *root, RelOptInfo *rel)
{
	List *others = rel->pathlist;
	ListCell *cell;

	rel->pathlist = NIL;
	create_tidscan_paths(root, rel);
	if (rel->pathlist == NIL || ((Path *) linitial(rel->pathlist))->pathtype != T_TidRangeScan)
	{
		rel->pathlist = others;
		return;
	}
	rel->partial_pathlist = NIL;
	foreach (cell, others)
	{
		Path *path = lfirst(cell);

		if (path->pathtype != T_SeqScan && path->pathtype != T_CustomScan)
			add_path(rel, path);
	}
}

static void
add_rel_paths(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	if (enable_tidscan && (rel->amflags & AMFLAG_HAS_TID_RANGE) && !entry->inh &&
		entry->tablesample == NULL && compares_tids(rel) && !IS_DUMMY_REL(rel) &&
		is_aosi_table(entry->relid))
		replace_full_scans(root, rel);
	if (next_rel_hook != NULL)
		next_rel_hook(root, rel, index, entry);
}

/* The vector path's hook is installed later, and so has added its scans by the time of this one. */
void
aosi_tid_range_callbacks(TableAmRoutine *routine)
{
	routine->scan_set_tidrange = set_range;
	routine->scan_getnextslot_tidrange = scan_next;

	next_rel_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = add_rel_paths;
}
