/*
 * The row path: a scan that hands PostgreSQL one row at a time.
 *
 * Its pieces are listed when the first row is asked for, so until then it can
 * still be narrowed.
 */
#ifndef AOSI_AM_READ_ROW_SCAN_H
#define AOSI_AM_READ_ROW_SCAN_H

#include "access/tableam.h"

#include "table/read/scan.h"

typedef struct AosiRowScan
{
	TableScanDescData base;
	MemoryContext context;
	const AosiPredicate *predicate;
	bool *skipped; /* columns that come as NULL; NULL if there are none */

	AosiScan *scan;
	const AosiVector **vectors;
	int held; /* the piece that they belong to, or -1 */
	int piece;
	int64 row;

	struct AosiSampler *sampler;
	struct AosiBitmapPage *bitmap;
	struct AosiTidRange *range;
} AosiRowScan;

/*
 * Skips what the predicate rules out, which may be NULL.  With `columns`, a set
 * of attribute numbers, only those are read; pass false in `all_columns` then.
 */
extern void aosi_row_scan_narrow(TableScanDesc base, const AosiPredicate *predicate,
								 bool all_columns, const Bitmapset *columns);

/* Lists all the pieces, if that is still to do. */
extern AosiScan *aosi_row_scan_open(AosiRowScan *scan, Snapshot snapshot);

/* Lists anew the pieces that may have rows with these ids. */
extern AosiScan *aosi_row_scan_open_ids(AosiRowScan *scan, AosiRange ids);

extern void aosi_row_scan_store(AosiRowScan *scan, int piece, uint32 row, TupleTableSlot *slot);

extern void aosi_row_scan_callbacks(TableAmRoutine *routine);

#endif
