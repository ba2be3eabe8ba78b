/*
 * The results of aggregates that the backend works out from their accumulators.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_RESULT_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_RESULT_H

#include "query/execute/aggregate/function.h"

/* For what aosi_group_result() cannot give.  Leaks into the current memory context. */
extern Datum aosi_finish_aggregate(AosiFunction *function, const AosiGroups *groups, int row,
								   bool *isnull);

#endif
