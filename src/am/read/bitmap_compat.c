/*
 * The callbacks of bitmap scans, which PostgreSQL 18 replaced.
 */
#include "postgres.h"

#include "access/relation.h"
#include "nodes/nodeFuncs.h"
#include "nodes/tidbitmap.h"
#include "optimizer/plancat.h"

#include "am/read/bitmap_scan.h"
#include "am/read/callbacks.h"
#include "compat.h"
#include "table/base/relation.h"

#if PG_VERSION_NUM >= 180000
static bool
next_row(TableScanDesc base, TupleTableSlot *slot, bool *recheck, uint64 *lossy_pages,
		 uint64 *exact_pages)
{
	AosiRowScan *scan = (AosiRowScan *) base;

	while (scan->bitmap == NULL || scan->piece < 0 || !aosi_bitmap_next_on_page(scan, slot))
	{
		TBMIterateResult result;
		AosiBitmapPage *page;

		CHECK_FOR_INTERRUPTS();
		if (!tbm_iterate(&base->st.rs_tbmiterator, &result))
			return false;
		page = aosi_bitmap_start_page(scan, result.blockno);
		page->count = result.lossy
						  ? -1
						  : tbm_extract_page_tuple(&result, page->offsets, MaxHeapTuplesPerPage);
		*recheck = result.recheck;
		*(result.lossy ? lossy_pages : exact_pages) += 1;
	}
	return true;
}

void
aosi_bitmap_stop_prefetching(PlanState *plan)
{
}
#else
static bool
next_block(TableScanDesc base, TBMIterateResult *result)
{
	AosiBitmapPage *page = aosi_bitmap_start_page((AosiRowScan *) base, result->blockno);

	page->count = result->ntuples;
	memcpy(page->offsets, result->offsets, Max(page->count, 0) * sizeof(OffsetNumber));
	return true;
}

static bool
next_row(TableScanDesc base, TBMIterateResult *result, TupleTableSlot *slot)
{
	return aosi_bitmap_next_on_page((AosiRowScan *) base, slot);
}

static bool
stop_prefetching(PlanState *node, void *context)
{
	if (IsA(node, BitmapHeapScanState) && aosi_is_table(((ScanState *) node)->ss_currentRelation))
		((BitmapHeapScanState *) node)->prefetch_maximum = 0;
	return planstate_tree_walker(node, stop_prefetching, context);
}

void
aosi_bitmap_stop_prefetching(PlanState *plan)
{
	stop_prefetching(plan, NULL);
}

static get_relation_info_hook_type next_relation_info;

/* The recheck of an updated row starts its subplans where no hook sees them. */
static void
avoid_bitmaps_in_rechecks(PlannerInfo *root, Oid table, bool inherits, RelOptInfo *rel)
{
	bool may_recheck = false;
	Relation relation;
	ListCell *cell;

	if (next_relation_info != NULL)
		next_relation_info(root, table, inherits, rel);
	for (const PlannerInfo *outer = root->parent_root; outer != NULL; outer = outer->parent_root)
		may_recheck |= outer->parse->rowMarks != NIL || (outer->parse->commandType != CMD_SELECT &&
														 outer->parse->commandType != CMD_INSERT);
	if (!may_recheck)
		return;
	relation = relation_open(table, NoLock);
	foreach (cell, aosi_is_table(relation) ? rel->indexlist : NIL)
		lfirst_node(IndexOptInfo, cell)->amhasgetbitmap = false;
	relation_close(relation, NoLock);
}
#endif

void
aosi_bitmap_callbacks(TableAmRoutine *routine)
{
#if PG_VERSION_NUM < 180000
	routine->scan_bitmap_next_block = next_block;
	next_relation_info = get_relation_info_hook;
	get_relation_info_hook = avoid_bitmaps_in_rechecks;
#endif
	routine->scan_bitmap_next_tuple = next_row;
}
