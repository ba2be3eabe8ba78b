/*
 * AosiShards, the plan node that runs a fragment.
 */
#ifndef AOSI_CLUSTER_PLAN_NODE_H
#define AOSI_CLUSTER_PLAN_NODE_H

#include "nodes/extensible.h"

extern const CustomScanMethods aosi_shards_methods;

#endif
