/*
 * The kinds of operator, for the planner to name.
 */
#ifndef AOSI_QUERY_EXECUTE_NODES_H
#define AOSI_QUERY_EXECUTE_NODES_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_scan_methods;
extern const CustomScanMethods aosi_filter_methods;
extern const CustomScanMethods aosi_shared_methods;
extern const CustomScanMethods aosi_join_methods;
extern const CustomScanMethods aosi_aggregate_methods;
extern const CustomScanMethods aosi_sort_methods;
extern const CustomScanMethods aosi_window_methods;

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
