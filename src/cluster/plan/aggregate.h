/*
 * An aggregate in two steps: ordinary aggregates on the shards, and an expression
 * of others over their results.  Both steps are thus the engine's.
 *
 * Each is a way to split for an AosiOutput, and gives NULL for what it cannot.
 */
#ifndef AOSI_CLUSTER_PLAN_AGGREGATE_H
#define AOSI_CLUSTER_PLAN_AGGREGATE_H

#include "cluster/plan/output.h"

/* Where each group is on one shard. */
extern Node *aosi_split_whole(AosiOutput *output, Aggref *aggregate);

extern Node *aosi_split_partial(AosiOutput *output, Aggref *aggregate);

/* The shards count each set of arguments, and the coordinator's node repeats it so often. */
extern Node *aosi_split_counted(AosiOutput *output, Aggref *aggregate);

#endif
