/*
 * Sheets: rows in memory with one vector for each column, so that any row can
 * be read by its number.  A sheet is made of chunks of a store.
 *
 * A dictionary that is the sheet's own has repeats, a lineage of its own, and
 * is transient unless the owner says otherwise.
 */
#ifndef AOSI_KERNEL_STORE_SHEET_H
#define AOSI_KERNEL_STORE_SHEET_H

#include "kernel/store/chunks.h"

typedef enum AosiLeadRow
{
	AOSI_NO_LEAD_ROW,
	AOSI_BLANK_LEAD_ROW, /* row 0 is extra, and may be read in idle lanes */
	AOSI_NULL_LEAD_ROW   /* row 0 is extra, and NULL in every column */
} AosiLeadRow;

typedef struct AosiSheet
{
	uint32_t rows; /* with the lead row */
	int column_count;
	AosiVector *vectors;
	AosiBlocks blocks;
} AosiSheet;

/* What a sheet of chunks `first` to before `end` takes; SIZE_MAX if none can hold them. */
extern size_t aosi_sheet_bytes(const AosiStore *store, uint32_t first, uint32_t end);

/*
 * The caller has reserved the memory.  `types` are the columns' lanes'.  Outside
 * a task, where `worker` is NULL, all threads share the work.  It must not move.
 */
extern void aosi_sheet_make(AosiSheet *sheet, const AosiStore *store, uint32_t first, uint32_t end,
							const AosiLaneType *types, AosiLeadRow lead, AosiWorker *worker);

/* Promises that the sheet lasts as long as all that is made of its rows. */
extern void aosi_sheet_will_last(AosiSheet *sheet);

/* Also for a zeroed one. */
extern void aosi_sheet_free(AosiSheet *sheet);

#endif
