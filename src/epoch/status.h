/*
 * Epochs as PostgreSQL's transactions: what has become of one.
 */
#ifndef AOSI_EPOCH_STATUS_H
#define AOSI_EPOCH_STATUS_H

#include "access/transam.h"

#include "storage/entry.h"

typedef enum AosiEpochStatus
{
	AOSI_EPOCH_COMMITTED, /* frozen too */
	AOSI_EPOCH_ABORTED,   /* or crashed */
	AOSI_EPOCH_RUNNING,
	AOSI_EPOCH_OWN /* this transaction, or a part of it that is not rolled back */
} AosiEpochStatus;

static inline TransactionId
aosi_epoch_xid(uint64 epoch)
{
	return (TransactionId) epoch;
}

/* The author of rows that are frozen, and whose writers are no newer than this epoch. */
static inline AosiAuthor
aosi_frozen_author(uint64 newest)
{
	return (AosiAuthor){AOSI_FROZEN_EPOCH, Max(aosi_epoch_xid(newest), FirstNormalTransactionId)};
}

/* For a transaction id that is less than 2^31 from the next. */
extern uint64 aosi_epoch_of_xid(TransactionId xid);

/* The current (sub)transaction, which is given an id if it has none. */
extern AosiAuthor aosi_current_author(CommandId command);

/* For an epoch that is not frozen yet, whose commit status PostgreSQL therefore keeps. */
extern AosiEpochStatus aosi_epoch_status(uint64 epoch);

/* For any epoch, however old.  May say false of one that has just ended. */
extern bool aosi_epoch_has_ended(uint64 epoch);

/* The LSE for a table: every snapshot that may read it has seen all epochs below this end. */
extern uint64 aosi_epoch_horizon(Relation relation);

#endif
