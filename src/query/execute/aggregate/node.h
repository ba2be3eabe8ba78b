/*
 * AosiAggregate: groups and their aggregates.  query/base/plan.h says what its plan holds.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_NODE_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_aggregate_methods;

#endif
