/*
 * The paths by which the planner reads an aosi table.
 */
#ifndef AOSI_QUERY_PLAN_SCAN_PATH_H
#define AOSI_QUERY_PLAN_SCAN_PATH_H

#include "nodes/pathnodes.h"

/* Puts an AosiScan in the place of a sequential scan.  Returns whether the table is aosi's. */
extern bool aosi_add_scan_paths(PlannerInfo *root, RelOptInfo *rel, RangeTblEntry *entry,
								bool shuns_indexes);

/* Leaves a table no path that is run for each row of another, and none that promises an order. */
extern void aosi_shun_lookups(RelOptInfo *rel);

#endif
