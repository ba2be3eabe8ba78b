/*
 * What a coordinator knows: its shards, where its tables are, and its decisions.
 *
 * All of it is read with a fresh snapshot, as PostgreSQL's catalogs are.
 */
#ifndef AOSI_CLUSTER_LINK_CATALOG_H
#define AOSI_CLUSTER_LINK_CATALOG_H

#include "access/attnum.h"
#include "nodes/pg_list.h"

#include "cluster/base/wire.h"

#define AOSI_CLUSTER_SCHEMA "aosi_cluster"

typedef struct AosiShard
{
	uint64 token;
	char *name;
	Oid link;     /* a foreign table, through which postgres_fdw finds the server */
	Oid database; /* of the coordinator that added it */
	uint64 added; /* an epoch */
	bool is_leaving;
} AosiShard;

typedef struct AosiPlacement
{
	Oid table;
	AttrNumber key;
	char *part;   /* the name of the table on each shard */
	uint64 epoch; /* that put the rows there */
	int shard_count;
	uint64 *tokens; /* in the order of the key's hash */
} AosiPlacement;

/* InvalidOid in a database that has never had a shard. */
extern Oid aosi_shard_ledger(void);
extern void aosi_create_ledgers(void);

/* Keeps out, until the transaction ends, others who change the shards or place a table. */
extern bool aosi_lock_shards(bool wait);

/* In the order in which they were added. */
extern List *aosi_list_shards(void);

/* These give NULL for none. */
extern AosiShard *aosi_shard_by_token(uint64 token);
extern AosiShard *aosi_shard_by_name(const char *name);
extern AosiPlacement *aosi_find_placement(Oid table);

extern void aosi_write_shard(const AosiShard *shard);
extern void aosi_erase_shard(uint64 token);

extern List *aosi_list_placements(void);
extern void aosi_write_placement(const AosiPlacement *placement);
extern void aosi_erase_placement(Oid table);
extern bool aosi_placement_has(const AosiPlacement *placement, uint64 token);

/* A decision says that the branch commits.  It counts once its own transaction has committed. */
extern void aosi_write_decision(uint64 token, AosiBranchId branch);

/* An array of AosiBranchIds: those in `epochs`, or all if that is NULL. */
extern StringInfoData aosi_read_decisions(uint64 token, const AosiEpochSet *epochs);
extern bool aosi_is_among(const StringInfoData *decisions, AosiBranchId branch);

/* NULL stands for all. */
extern void aosi_erase_decisions(uint64 token, const StringInfoData *decisions);

#endif
