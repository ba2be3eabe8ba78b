/*
 * How far a scan has got, for PostgreSQL's progress views.
 *
 * They count blocks, and a scan does not go by blocks.  So they get the same
 * share of the file's blocks that it has passed of the rows.
 */
#ifndef AOSI_AM_UPKEEP_SCAN_PROGRESS_H
#define AOSI_AM_UPKEEP_SCAN_PROGRESS_H

#include "am/read/row_scan.h"

/* Zeroed, it reports nothing. */
typedef struct AosiScanProgress
{
	const AosiRowScan *scan;
	int done_parameter;
	double blocks_per_row;
	int piece;
	uint64 rows_before; /* that piece */
	int64 blocks_done;
	int64 blocks;
} AosiScanProgress;

/* Opens the scan if it is not open.  The parameters are those of the command's view. */
extern AosiScanProgress aosi_scan_progress_begin(TableScanDesc scan, int total_parameter,
												 int done_parameter);

/* After each row, and after the scan has found no more. */
extern void aosi_scan_progress_update(AosiScanProgress *progress);

#endif
