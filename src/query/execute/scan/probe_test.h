/*
 * Ruling out a piece by the bounds of jsonb subcolumns, before the rest of it is read.
 */
#ifndef AOSI_QUERY_EXECUTE_SCAN_PROBE_TEST_H
#define AOSI_QUERY_EXECUTE_SCAN_PROBE_TEST_H

#include "query/compile/json.h"

/* What conditions from aosi_read_subcolumns() demand of subcolumns. */
extern List *aosi_probe_tests(AosiCompiler *compiler, List *quals);

/* False proves that no row of the piece passes.  It pins what it looks at. */
extern bool aosi_passes_probe_tests(AosiScan *scan, int piece, List *tests);

/* Has the subcolumns that they read of a piece loaded along with others. */
extern void aosi_announce_probe_tests(AosiScan *scan, int piece, List *tests);

#endif
