/*
 * Bitmap scans: each TID of the bitmap is looked up, and a lossy page stands
 * for every row id of its block.
 */
#ifndef AOSI_AM_READ_BITMAP_SCAN_H
#define AOSI_AM_READ_BITMAP_SCAN_H

#include "access/htup_details.h"
#include "nodes/execnodes.h"

#include "am/read/row_scan.h"

typedef struct AosiBitmapPage
{
	BlockNumber block;
	int count; /* of offsets; -1 if the page is lossy */
	int next;
	OffsetNumber offsets[MaxHeapTuplesPerPage];
} AosiBitmapPage;

/* The caller fills in the page's count and offsets. */
extern AosiBitmapPage *aosi_bitmap_start_page(AosiRowScan *scan, BlockNumber block);
extern bool aosi_bitmap_next_on_page(AosiRowScan *scan, TupleTableSlot *slot);

/*
 * Before PostgreSQL 18 a bitmap scan prefetches the blocks of its TIDs, which
 * here may lie past the file's end.  This keeps it from doing so.
 */
extern void aosi_bitmap_stop_prefetching(PlanState *plan);

#endif
