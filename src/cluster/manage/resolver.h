/*
 * The worker that settles a coordinator's transactions on its shards.
 */
#ifndef AOSI_CLUSTER_MANAGE_RESOLVER_H
#define AOSI_CLUSTER_MANAGE_RESOLVER_H

/* It applies retention as often as the setting says that purge runs. */
extern void aosi_resolver_init(const int *purge_interval_ms);

extern PGDLLEXPORT void aosi_resolver_main(Datum database);

#endif
