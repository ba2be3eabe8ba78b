/*
 * AosiJoin: two inputs, joined in any way.  query/base/plan.h says what its plan holds.
 */
#ifndef AOSI_QUERY_EXECUTE_JOIN_NODE_H
#define AOSI_QUERY_EXECUTE_JOIN_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_join_methods;

#endif
