/*
 * A shard's part of a coordinator's transaction, and what that transaction sees here.
 *
 * The COMMIT of a branch is its vote: it records which local transaction ids
 * belong to the coordinator's epoch, and becomes a PREPARE TRANSACTION.
 */
#ifndef AOSI_CLUSTER_SHARD_BRANCH_H
#define AOSI_CLUSTER_SHARD_BRANCH_H

#include "utils/snapshot.h"

#include "cluster/base/wire.h"

/* The shard's ledgers, and their columns. */
#define AOSI_MEMBER_LEDGER "member"
#define AOSI_BRANCH_LEDGER "branches"
enum
{
	AOSI_MEMBER_TOKEN,
	AOSI_MEMBER_FORGOTTEN /* the newest epoch whose row of branches has been deleted */
};
enum
{
	AOSI_BRANCH_EPOCH,
	AOSI_BRANCH_XIDS /* the top one first */
};

/* Raises an error unless this database is that shard.  Returns the forgotten epoch. */
extern uint64 aosi_check_member(uint64 token, Snapshot snapshot);

/* For each request that belongs to a branch. */
extern void aosi_branch_enter(const AosiHeader *request);

/* Has the COMMIT prepare this transaction as an anchor. */
extern void aosi_branch_make_anchor(uint64 token);

/*
 * Starts a local command for a change of that command of the coordinator's.  Returns
 * the one for its new rows, which may arrive after those of later commands.
 */
extern CommandId aosi_branch_start_change(CommandId command);

/* Sees the commits of `epochs`, and the branch's changes before the request's command. */
extern Snapshot aosi_branch_snapshot(const AosiHeader *request, const AosiEpochSet *epochs);

extern void aosi_branch_init(void);

#endif
