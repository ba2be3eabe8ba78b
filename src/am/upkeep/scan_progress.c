#include "postgres.h"

#include "storage/bufmgr.h"
#include "utils/backend_progress.h"

#include "am/upkeep/scan_progress.h"

AosiScanProgress
aosi_scan_progress_begin(TableScanDesc scan, int total_parameter, int done_parameter)
{
	const AosiScan *pieces = aosi_row_scan_open((AosiRowScan *) scan, scan->rs_snapshot);
	BlockNumber blocks = RelationGetNumberOfBlocks(scan->rs_rd);
	uint64 rows = 0;

	for (int i = 0; i < pieces->piece_count; i++)
		rows += pieces->pieces[i].rows;
	pgstat_progress_update_param(total_parameter, blocks);
	pgstat_progress_update_param(done_parameter, 0);
	return (AosiScanProgress){(AosiRowScan *) scan, done_parameter,
							  (double) blocks / (double) Max(rows, 1), .blocks = blocks};
}

void
aosi_scan_progress_update(AosiScanProgress *progress)
{
	const AosiRowScan *scan = progress->scan;
	int64 done = progress->blocks;

	if (scan == NULL)
		return;
	for (; progress->piece < scan->piece; progress->piece++)
		progress->rows_before += scan->scan->pieces[progress->piece].rows;
	if (scan->piece >= 0)
		done = (int64) ((double) (progress->rows_before + scan->row) * progress->blocks_per_row);
	if (done != progress->blocks_done)
		pgstat_progress_update_param(progress->done_parameter, done);
	progress->blocks_done = done;
}
