/*
 * The rows of a scan that is a root, one at a time, for PostgreSQL.
 *
 * Workers list the rows of a wave that pass.  The columns that only the output
 * needs are pinned afterwards, and only for pieces that have such a row.  Unlike
 * other roots, a scan can go backward, and be shared among parallel workers.
 */
#ifndef AOSI_QUERY_EXECUTE_SCAN_ROWS_H
#define AOSI_QUERY_EXECUTE_SCAN_ROWS_H

#include "query/execute/scan/table.h"

extern TupleTableSlot *aosi_scan_rows_execute(CustomScanState *state);

/* Releases all that it holds, and goes back to the start. */
extern void aosi_scan_rows_reset(AosiScanState *node);

#endif
