/*
 * AosiSort: all rows in order, or the first few.  query/base/plan.h says what its plan holds.
 */
#ifndef AOSI_QUERY_EXECUTE_SORT_NODE_H
#define AOSI_QUERY_EXECUTE_SORT_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_sort_methods;

#endif
