/*
 * The window's slow lane: PostgreSQL's own WindowAgg, fed with sorted slices.
 */
#ifndef AOSI_QUERY_EXECUTE_WINDOW_BY_ROW_H
#define AOSI_QUERY_EXECUTE_WINDOW_BY_ROW_H

#include "kernel/operator/sort/sorter.h"
#include "query/execute/flow/operator.h"

/* Starting it checks the privileges for the functions.  The caller ends it with ExecEndNode(). */
extern WindowAggState *aosi_by_row_create(AosiOperator *op, int eflags);

/*
 * A stream of the scan tuple, for the sorter's slice and those that follow it until
 * one ends with a partition.  With no sorter it has no rows.  It counts them in `rows`.
 */
extern AosiStream *aosi_by_row_stream(AosiOperator *op, WindowAggState *state, AosiSorter *sorter,
									  int64 *rows);

#endif
