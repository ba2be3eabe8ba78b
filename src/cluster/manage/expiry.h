/*
 * aosi.retention of a distributed table: one DELETE on all shards, under one snapshot.
 */
#ifndef AOSI_CLUSTER_MANAGE_EXPIRY_H
#define AOSI_CLUSTER_MANAGE_EXPIRY_H

#include "utils/rel.h"

/* Returns the number of rows that it deleted. */
extern uint64 aosi_expire_on_shards(Relation relation);

#endif
