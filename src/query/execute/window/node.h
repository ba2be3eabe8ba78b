/*
 * AosiWindow: the functions of one window.  query/base/plan.h says what its plan holds.
 */
#ifndef AOSI_QUERY_EXECUTE_WINDOW_NODE_H
#define AOSI_QUERY_EXECUTE_WINDOW_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_window_methods;

#endif
