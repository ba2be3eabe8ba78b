#include "postgres.h"

#include "access/transam.h"
#include "access/xact.h"
#include "storage/proc.h"
#include "storage/procarray.h"

#include "epoch/status.h"

uint64
aosi_epoch_of_xid(TransactionId xid)
{
	uint64 next = U64FromFullTransactionId(ReadNextFullTransactionId());

	return next + (int32) (xid - aosi_epoch_xid(next));
}

AosiAuthor
aosi_current_author(CommandId command)
{
	return (AosiAuthor){U64FromFullTransactionId(GetCurrentFullTransactionId()), command};
}

AosiEpochStatus
aosi_epoch_status(uint64 epoch)
{
	TransactionId xid = aosi_epoch_xid(epoch);

	if (epoch == AOSI_FROZEN_EPOCH)
		return AOSI_EPOCH_COMMITTED;
	if (TransactionIdIsCurrentTransactionId(xid))
		return AOSI_EPOCH_OWN;
	/* In this order: a commit is in the commit log before others may act on it. */
	if (TransactionIdIsInProgress(xid))
		return AOSI_EPOCH_RUNNING;
	return TransactionIdDidCommit(xid) ? AOSI_EPOCH_COMMITTED : AOSI_EPOCH_ABORTED;
}

bool
aosi_epoch_has_ended(uint64 epoch)
{
	return U64FromFullTransactionId(ReadNextFullTransactionId()) > epoch + PG_INT32_MAX ||
		   !TransactionIdIsInProgress(aosi_epoch_xid(epoch));
}

uint64
aosi_epoch_horizon(Relation relation)
{
	TransactionId horizon = GetOldestNonRemovableTransactionId(relation);

	/* The horizon of a temporary table ignores our own cursors. */
	if (TransactionIdIsValid(MyProc->xmin) && TransactionIdPrecedes(MyProc->xmin, horizon))
		horizon = MyProc->xmin;
	return aosi_epoch_of_xid(horizon);
}
