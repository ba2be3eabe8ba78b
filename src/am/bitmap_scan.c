/*
 * Bitmap scans: each TID of the bitmap is looked up, and a lossy page stands
 * for every row id of its block.
 */
#include "postgres.h"

#include "access/relation.h"
#include "nodes/nodeFuncs.h"
#include "nodes/tidbitmap.h"
#include "optimizer/plancat.h"

#include "am/bitmap_scan.h"
#include "am/callbacks.h"
#include "am/row_scan.h"
#include "am/slot.h"
#include "compat.h"
#include "table/table.h"

typedef struct AosiBitmapPage
{
	BlockNumber block;
	int count; /* of offsets; -1 if the page is lossy */
	int next;
	OffsetNumber offsets[MaxHeapTuplesPerPage];
} AosiBitmapPage;

static AosiBitmapPage *
start_page(AosiRowScan *scan, BlockNumber block)
{
	if (scan->bitmap == NULL)
		scan->bitmap = MemoryContextAlloc(scan->context, sizeof(AosiBitmapPage));
	scan->bitmap->block = block;
	scan->bitmap->next = 0;
	/* Marks the scan as started, until a rescan. */
	scan->piece = 0;
	return scan->bitmap;
}

static bool
next_on_page(AosiRowScan *scan, TupleTableSlot *slot)
{
	AosiBitmapPage *page = scan->bitmap;

	while (page->next < (page->count < 0 ? AOSI_IDS_PER_BLOCK : page->count))
	{
		ItemPointerData tid;

		ItemPointerSet(&tid, page->block,
					   page->count < 0 ? page->next + 1 : page->offsets[page->next]);
		page->next++;
		if (aosi_slot_fetch(scan->base.rs_rd, &tid, scan->base.rs_snapshot, slot))
		{
			pgstat_count_heap_fetch(scan->base.rs_rd);
			return true;
		}
	}
	return false;
}

#if PG_VERSION_NUM >= 180000
static bool
next_row(TableScanDesc base, TupleTableSlot *slot, bool *recheck, uint64 *lossy_pages,
		 uint64 *exact_pages)
{
	AosiRowScan *scan = (AosiRowScan *) base;

	while (scan->bitmap == NULL || scan->piece < 0 || !next_on_page(scan, slot))
	{
		TBMIterateResult result;
		AosiBitmapPage *page;

		CHECK_FOR_INTERRUPTS();
		if (!tbm_iterate(&base->st.rs_tbmiterator, &result))
			return false;
		page = start_page(scan, result.blockno);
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
	AosiBitmapPage *page = start_page((AosiRowScan *) base, result->blockno);

	page->count = result->ntuples;
	memcpy(page->offsets, result->offsets, Max(page->count, 0) * sizeof(OffsetNumber));
	return true;
}

static bool
next_row(TableScanDesc base, TBMIterateResult *result, TupleTableSlot *slot)
{
	return next_on_page((AosiRowScan *) base, slot);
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
