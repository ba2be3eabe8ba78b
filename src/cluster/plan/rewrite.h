/*
 * Turning a query into a fragment and what is left for the coordinator, before it is planned.
 */
#ifndef AOSI_CLUSTER_PLAN_REWRITE_H
#define AOSI_CLUSTER_PLAN_REWRITE_H

#include "nodes/parsenodes.h"

/* Leaves the query as it is if the shards can do no more than filter its tables. */
extern void aosi_rewrite_select(Query *query);

/* Makes a SELECT of the RETURNING list out of an UPDATE or DELETE, or raises 0A000. */
extern void aosi_rewrite_change(Query *query);

#endif
