/*
 * The cluster's hooks in the planner.
 */
#ifndef AOSI_CLUSTER_PLAN_HOOKS_H
#define AOSI_CLUSTER_PLAN_HOOKS_H

/* The first goes before the engine's hooks, which must see its paths, and the second after. */
extern void aosi_shard_paths_init(void);
extern void aosi_shard_planner_init(void);

#endif
