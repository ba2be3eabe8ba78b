/*
 * The predicate by which a scan of an aosi table skips partitions and segments.
 */
#ifndef AOSI_QUERY_BASE_SKIPPING_H
#define AOSI_QUERY_BASE_SKIPPING_H

#include "table/predicate/filter.h"

/* It runs a subquery among the quals only if some row is sure to need it. */
extern AosiPredicate *aosi_predicate_of(ScanState *scan, List *quals);

#endif
