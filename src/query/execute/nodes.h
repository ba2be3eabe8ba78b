/*
 * The kinds of operator, for the planner to name.
 */
#ifndef AOSI_QUERY_EXECUTE_NODES_H
#define AOSI_QUERY_EXECUTE_NODES_H

#include "query/execute/aggregate/node.h"
#include "query/execute/join/node.h"
#include "query/execute/relay/filter.h"
#include "query/execute/relay/shared.h"
#include "query/execute/scan/node.h"
#include "query/execute/sort/node.h"
#include "query/execute/window/node.h"

static inline bool
aosi_plan_is(const Plan *plan, const CustomScanMethods *methods)
{
	return IsA(plan, CustomScan) && ((const CustomScan *) plan)->methods == methods;
}

#define AOSI_ALL_METHODS                                                                           \
	&aosi_scan_methods, &aosi_filter_methods, &aosi_shared_methods, &aosi_join_methods,            \
		&aosi_aggregate_methods, &aosi_sort_methods, &aosi_window_methods

static inline bool
aosi_is_engine_plan(const Plan *plan)
{
	const CustomScanMethods *const all[] = {AOSI_ALL_METHODS};

	for (int i = 0; i < lengthof(all); i++)
		if (aosi_plan_is(plan, all[i]))
			return true;
	return false;
}

#endif
