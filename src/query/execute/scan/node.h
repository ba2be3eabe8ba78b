/*
 * AosiScan: the rows of an aosi table.  query/base/plan.h says what its plan holds.
 */
#ifndef AOSI_QUERY_EXECUTE_SCAN_NODE_H
#define AOSI_QUERY_EXECUTE_SCAN_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_scan_methods;

#endif
