/*
 * AosiFilter: conditions and expressions over any input.  query/base/plan.h says what its plan
 * holds.
 */
#ifndef AOSI_QUERY_EXECUTE_RELAY_FILTER_H
#define AOSI_QUERY_EXECUTE_RELAY_FILTER_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_filter_methods;

#endif
