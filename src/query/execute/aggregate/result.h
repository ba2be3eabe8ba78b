/*
 * The results of aggregates that the backend works out from their accumulators.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_RESULT_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_RESULT_H

#include "query/execute/aggregate/layout.h"

/* For what aosi_add_result() cannot give.  Leaks into the current memory context. */
extern Datum aosi_finish_output(const AosiOutput *output, AosiGroups *groups, int row,
								PlanState *parent, bool *isnull);

#endif
