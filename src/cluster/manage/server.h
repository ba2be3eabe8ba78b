/*
 * The foreign server, user mapping and link of a shard.
 *
 * They and the coordinator's ledgers are members of the extension.  So a dump
 * leaves them out, and the database that is restored from it owns no shard.
 */
#ifndef AOSI_CLUSTER_MANAGE_SERVER_H
#define AOSI_CLUSTER_MANAGE_SERVER_H

#include "cluster/link/catalog.h"

/* Returns the link.  No error quotes `conninfo`. */
extern Oid aosi_create_server(const char *name, const char *conninfo, uint64 token);

/* Forgets the shard, with its decisions. */
extern void aosi_drop_server(const AosiShard *shard);

/* Its host, port and database, as libpq would take them. */
extern char *aosi_server_address(const AosiShard *shard);

#endif
