/*
 * What EXPLAIN ANALYZE may tell about a scan.
 *
 * How many rows a condition lets a scan skip depends on the values of all rows,
 * also of those that row security or a view hides.
 */
#ifndef AOSI_QUERY_BASE_DISCRETION_H
#define AOSI_QUERY_BASE_DISCRETION_H

#include "nodes/execnodes.h"

/* Whether the scan's rows are being counted for a user who may not read them all. */
extern bool aosi_needs_discretion(const ScanState *scan);

/* Whether the same holds for any table of the query. */
extern bool aosi_query_needs_discretion(const EState *estate);

#endif
