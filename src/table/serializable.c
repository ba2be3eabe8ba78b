#include "postgres.h"

#include "access/subtrans.h"
#include "access/xact.h"
#include "storage/predicate.h"
#include "utils/snapmgr.h"

#include "epoch/visibility.h"
#include "table/serializable.h"

bool
aosi_serializable_scan(Relation relation, Snapshot snapshot, const AosiPredicate *predicate)
{
	if (!CheckForSerializableConflictOutNeeded(relation, snapshot))
		return false;
	PredicateLockRelation(relation, snapshot);
	return true;
}

bool
aosi_serializable_fetch(Relation relation, Snapshot snapshot, uint64 id)
{
	ItemPointerData tid;

	if (!CheckForSerializableConflictOutNeeded(relation, snapshot))
		return false;
	aosi_id_to_tid(id, &tid);
	PredicateLockTID(relation, &tid, snapshot, InvalidTransactionId);
	return true;
}

void
aosi_serializable_unseen(Relation relation, Snapshot snapshot, List *unseen)
{
	uint64 last = 0;
	ListCell *cell;

	foreach (cell, unseen)
	{
		uint64 epoch = ((const AosiUnseen *) lfirst(cell))->epoch;

		if (epoch != last)
			CheckForSerializableConflictOut(
				relation, SubTransGetTopmostTransaction(aosi_epoch_xid(epoch)), snapshot);
		last = epoch;
	}
}

void
aosi_serializable_inserted(Relation relation, AosiLayout layout, const AosiBatch *batches,
						   uint32 count)
{
	CheckForSerializableConflictIn(relation, NULL, InvalidBlockNumber);
}

void
aosi_serializable_removed_row(Relation relation, uint64 id)
{
	ItemPointerData tid;

	aosi_id_to_tid(id, &tid);
	CheckForSerializableConflictIn(relation, &tid, ItemPointerGetBlockNumber(&tid));
}

void
aosi_serializable_removed_partitions(Relation relation, const uint64 *partitions, uint32 count)
{
	CheckTableForSerializableConflictIn(relation);
}
