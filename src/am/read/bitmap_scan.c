#include "postgres.h"

#include "pgstat.h"

#include "am/read/bitmap_scan.h"
#include "am/read/slot.h"

AosiBitmapPage *
aosi_bitmap_start_page(AosiRowScan *scan, BlockNumber block)
{
	if (scan->bitmap == NULL)
		scan->bitmap = MemoryContextAlloc(scan->context, sizeof(AosiBitmapPage));
	scan->bitmap->block = block;
	scan->bitmap->next = 0;
	/* Marks the scan as started, until a rescan. */
	scan->piece = 0;
	return scan->bitmap;
}

bool
aosi_bitmap_next_on_page(AosiRowScan *scan, TupleTableSlot *slot)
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
