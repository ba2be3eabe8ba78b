/*
 * AosiShared: a reader of rows that are made once and kept.  query/base/plan.h says what its plan
 * holds.
 */
#ifndef AOSI_QUERY_EXECUTE_RELAY_SHARED_H
#define AOSI_QUERY_EXECUTE_RELAY_SHARED_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_shared_methods;

#endif
