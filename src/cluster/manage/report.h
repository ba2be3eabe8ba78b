/*
 * aosi's views and functions for a distributed table: the shards' rows, added up.
 */
#ifndef AOSI_CLUSTER_MANAGE_REPORT_H
#define AOSI_CLUSTER_MANAGE_REPORT_H

#include "fmgr.h"

/*
 * For a function of one table that returns a set.  These return false if the table
 * is not distributed, and otherwise make the result.  A view leaves out what the
 * user may not read, and survives a shard that is down.  Work needs the owner.
 */
extern bool aosi_view_from_shards(FunctionCallInfo call);
extern bool aosi_work_on_shards(FunctionCallInfo call);

/* For aosi.prewarm(), whose caller has checked the owner. */
extern bool aosi_prewarm_shards(Oid table, int64 *rows);

#endif
