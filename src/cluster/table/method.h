/*
 * The access method of distributed tables.
 *
 * Whatever PostgreSQL does to such a table passes through it, and is either done
 * on the shards or refused.  So no path can leave a row on the coordinator, or
 * find the table empty.  The planner's nodes only add speed, UPDATE and DELETE.
 */
#ifndef AOSI_CLUSTER_TABLE_METHOD_H
#define AOSI_CLUSTER_TABLE_METHOD_H

extern void aosi_distributed_method_init(void);

#endif
