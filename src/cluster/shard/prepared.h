/*
 * The cluster's prepared transactions on this shard: branches and anchors.
 */
#ifndef AOSI_CLUSTER_SHARD_PREPARED_H
#define AOSI_CLUSTER_SHARD_PREPARED_H

#include "nodes/pg_list.h"

#include "cluster/base/wire.h"

typedef struct AosiPrepared
{
	char *name;
	TransactionId xid;
	uint64 token;
	bool is_anchor;
	bool is_here; /* in this database */
	AosiDoubt doubt;
} AosiPrepared;

extern char *aosi_branch_name(uint64 token, AosiBranchId branch);
extern char *aosi_anchor_name(uint64 token, uint64 xid);

/* Those of any cluster, in any database of the server. */
extern List *aosi_list_prepared(void);

/* Returns when it has ended, by our doing or another's. */
extern void aosi_finish_prepared(const AosiPrepared *prepared, bool commit);

/* Finishes those among `prepared` that are named.  Returns the others. */
extern List *aosi_finish_branches(List *prepared, uint64 token, const AosiBranchId *branches,
								  int count, bool commit);

#endif
