#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "storage/lmgr.h"
#include "utils/memutils.h"

#include "epoch/visibility.h"
#include "storage/stop_point.h"
#include "table/isolation/partition_lock.h"
#include "table/isolation/serializable.h"
#include "table/write/delete.h"
#include "table/write/writer.h"

#define PARTITIONS_PER_RECORD 1024

typedef struct Deleter
{
	Relation relation;
	Snapshot snapshot;
	AosiAuthor author;
	bool wait;
	AosiDeleteWitness witness;
	AosiDeleted result;
	TransactionId blocker;
} Deleter;

AosiRanges
aosi_visible_rows(const AosiPartition *partition, Snapshot snapshot)
{
	AosiRanges stored = aosi_partition_rows(partition);
	AosiRanges hidden = {0};

	aosi_epochs_hidden(&partition->epochs, snapshot, &hidden);
	aosi_ranges_normalize(&hidden);
	return aosi_ranges_subtract(&stored, &hidden);
}

/* Takes the rows that others have deleted out of `rows`.  Returns false if it cannot go on. */
static bool
settle_markers(Deleter *deleter, const AosiEpochs *epochs, AosiRanges *rows)
{
	AosiRanges gone = {0};
	bool updated = false;

	for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
	{
		const AosiMarker *marker = aosi_marker_at(epochs, i);
		AosiEpochStatus status;

		if (!aosi_ranges_overlap(rows, marker->rows.first, marker->rows.end))
			continue;
		status = aosi_epoch_status(marker->epoch);
		if (status == AOSI_EPOCH_RUNNING)
		{
			if (deleter->wait)
				deleter->blocker = aosi_epoch_xid(marker->epoch);
			return false;
		}
		if (status == AOSI_EPOCH_ABORTED || !aosi_marker_removes(marker->kind))
			continue;
		if (status == AOSI_EPOCH_COMMITTED && IsolationUsesXactSnapshot())
			ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
					marker->kind == AOSI_MARKER_DELETE
						? errmsg("could not serialize access due to concurrent delete")
						: errmsg("could not serialize access due to concurrent update"));
		/* Row by row, the executor also has its say about what a later command of ours did. */
		updated |= status == AOSI_EPOCH_OWN ? marker->command != deleter->author.command
											: marker->kind != AOSI_MARKER_DELETE;
		aosi_ranges_add(&gone, marker->rows.first, marker->rows.end);
	}
	aosi_ranges_normalize(&gone);
	*rows = aosi_ranges_subtract(rows, &gone);
	return !updated;
}

static bool
is_locked(Deleter *deleter, List *locks, const AosiPartition *partition)
{
	TransactionId locker = aosi_partition_locker(locks, partition->key, partition->key_size);

	if (deleter->wait)
		deleter->blocker = locker;
	return TransactionIdIsValid(locker);
}

/* Writes one record.  Returns how many partitions are dealt with; the next may have a blocker. */
static uint32
delete_some(Deleter *deleter, const uint64 *partitions, uint32 count)
{
	uint64 *marked = palloc(count * sizeof(uint64));
	AosiRanges *marked_rows = palloc(count * sizeof(AosiRanges));
	uint32 marked_count = 0;
	AosiRecorder recorder;
	uint32 done = 0;
	List *locks;

	aosi_recorder_open(deleter->relation, &recorder);
	recorder.need = AOSI_NEED_RELEASE;
	locks = aosi_partition_locks(&recorder);
	for (; done < count; done++)
	{
		const AosiPartition *partition = aosi_partition_by_id(recorder.directory, partitions[done]);
		AosiRanges rows;

		if (partition == NULL)
			continue;
		rows = aosi_visible_rows(partition, deleter->snapshot);
		if (is_locked(deleter, locks, partition) ||
			!settle_markers(deleter, &partition->epochs, &rows))
		{
			if (TransactionIdIsValid(deleter->blocker))
				break;
			deleter->result.complete = false;
		}
		else if (rows.count > 0)
		{
			AOSI_PUT_ENTRY(recorder.record, AOSI_ENTRY_MARKER, partition->id, deleter->author,
						   .numbers = rows, .marker = {AOSI_MARKER_DELETE});
			deleter->result.rows += aosi_ranges_total(&rows);
			marked_rows[marked_count] = rows;
			marked[marked_count++] = partition->id;
		}
	}
	aosi_recorder_close(&recorder);
	if (marked_count > 0)
	{
		aosi_stop_point("delete-after-record");
		aosi_serializable_removed_partitions(deleter->relation, marked, marked_count);
	}
	for (uint32 i = 0; deleter->witness != NULL && i < marked_count; i++)
		deleter->witness(deleter->relation, deleter->snapshot, marked[i], &marked_rows[i]);
	return done;
}

/* pgstat counts one row at a time, so the rest are added to the record that it has made. */
static void
count_deletes(Relation relation, uint64 rows)
{
	if (rows == 0)
		return;
	pgstat_count_heap_delete(relation);
	if (relation->pgstat_info != NULL && relation->pgstat_info->trans != NULL)
		relation->pgstat_info->trans->tuples_deleted += (PgStat_Counter) rows - 1;
}

AosiDeleted
aosi_delete_partitions(Relation relation, Snapshot snapshot, CommandId command,
					   const uint64 *partitions, uint32 count, bool wait, AosiDeleteWitness witness)
{
	Deleter deleter = {relation, snapshot, .wait = wait, .witness = witness,
					   .result = {.complete = true}};
	MemoryContext context;
	MemoryContext old;

	if (count == 0)
		return deleter.result;
	deleter.author = aosi_current_author(command);
	aosi_flush_table(relation);
	context = AllocSetContextCreate(CurrentMemoryContext, "aosi delete", ALLOCSET_DEFAULT_SIZES);
	old = MemoryContextSwitchTo(context);
	aosi_stop_point("delete-before-record");
	for (uint32 done = 0; done < count;)
	{
		CHECK_FOR_INTERRUPTS();
		deleter.blocker = InvalidTransactionId;
		done += delete_some(&deleter, partitions + done, Min(count - done, PARTITIONS_PER_RECORD));
		if (TransactionIdIsValid(deleter.blocker))
			XactLockTableWait(deleter.blocker, relation, NULL, XLTW_None);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(old);
	MemoryContextDelete(context);
	count_deletes(relation, deleter.result.rows);
	return deleter.result;
}
