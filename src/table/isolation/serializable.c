#include "postgres.h"

#include "access/relation.h"
#include "access/subtrans.h"
#include "access/xact.h"
#include "miscadmin.h"
#include "storage/predicate.h"
#include "storage/predicate_internals.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "epoch/visibility.h"
#include "table/base/relation.h"
#include "table/isolation/registry.h"
#include "table/isolation/rows.h"
#include "table/isolation/serializable.h"
#include "table/option/catalog.h"

/* A write that has been published, and the scans that it has not met yet. */
typedef struct Write
{
	Relation relation;
	MemoryContext caller;
	List *reads;
	AosiDimensions *dimensions; /* set if there are any */
} Write;

/*
 * The author of rows whose conflicts are being reported.  They may be an outer
 * subtransaction's, and so survive an error that cuts the report short.  Of two
 * such authors the older is kept, since no rollback takes it and leaves the other.
 */
static TransactionId unreported;

bool
aosi_serializable_scan(Relation relation, Snapshot snapshot, const AosiPredicate *predicate)
{
	AosiSummary summary;

	if (!CheckForSerializableConflictOutNeeded(relation, snapshot))
		return false;
	if (!aosi_summary_make(predicate, &summary) || !aosi_reads_add(relation, snapshot, &summary))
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

static void
report_writer(Relation relation, Snapshot snapshot, uint64 epoch)
{
	CheckForSerializableConflictOut(relation, SubTransGetTopmostTransaction(aosi_epoch_xid(epoch)),
									snapshot);
}

void
aosi_serializable_unseen(Relation relation, Snapshot snapshot, List *unseen)
{
	ListCell *cell;

	foreach (cell, unseen)
		report_writer(relation, snapshot, ((const AosiUnseen *) lfirst(cell))->epoch);
}

void
aosi_serializable_scanned(Relation relation, Snapshot snapshot, const AosiPredicate *predicate,
						  List *writes)
{
	AosiSummary summary;
	bool summarised = writes != NIL && aosi_summary_make(predicate, &summary);
	uint64 reported = 0;
	ListCell *outer, *inner;

	foreach (outer, writes)
	{
		const AosiUnseenWrites *partition = lfirst(outer);
		AosiRowProbe *probe =
			summarised ? aosi_probe_partition(relation, partition->partition) : NULL;

		foreach (inner, partition->unseen)
		{
			const AosiUnseen *unseen = lfirst(inner);

			if (unseen->epoch != reported &&
				(probe == NULL || aosi_probe_meets(probe, &summary, unseen->rows)))
			{
				reported = unseen->epoch;
				report_writer(relation, snapshot, reported);
			}
		}
		if (probe != NULL)
			aosi_probe_end(probe);
	}
}

static bool
begin_write(Write *write, Relation relation)
{
	if (!IsolationIsSerializable())
		return false;
	write->relation = relation;
	write->caller = MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "aosi conflicts", ALLOCSET_DEFAULT_SIZES));
	write->reads = aosi_reads_of(relation);
	write->dimensions = write->reads != NIL ? aosi_dimensions_of_file(relation) : NULL;
	return true;
}

/* The table's own lock comes last, since a reader's finer locks may be turning into it. */
static void
end_write(Write *write)
{
	CheckForSerializableConflictIn(write->relation, NULL, InvalidBlockNumber);
	MemoryContextDelete(MemoryContextSwitchTo(write->caller));
}

/* Of two authors, passing over one that has rolled back or is frozen. */
static TransactionId
outermost(TransactionId a, TransactionId b)
{
	if (!TransactionIdIsCurrentTransactionId(a))
		return b;
	return TransactionIdIsCurrentTransactionId(b) ? TransactionIdOlder(a, b) : a;
}

void
aosi_serializable_inserted(Relation relation, AosiLayout layout, const AosiBatch *batches,
						   uint32 count)
{
	TransactionId earlier = unreported;
	Write write;
	ListCell *cell;

	if (IsolationIsSerializable() && count > 0)
		unreported = outermost(earlier, aosi_epoch_xid(batches[0].runs[0].author.epoch));
	if (!begin_write(&write, relation))
		return;
	foreach (cell, write.reads)
	{
		const AosiRead *read = lfirst(cell);

		for (const AosiBatch *batch = batches; batch < batches + count; batch++)
			if (aosi_summary_meets_key(&read->summary, write.dimensions, batch->key,
									   (int) batch->key_size) &&
				aosi_batch_meets(relation, layout, batch, &read->summary))
			{
				CheckForSerializableConflictIn(relation, NULL, read->page);
				break;
			}
	}
	end_write(&write);
	unreported = earlier;
}

/* Reports the scans that some rows of a partition meet. */
static void
check_removal(Write *write, uint64 id, AosiRange rows)
{
	StringInfoData key;
	AosiRowProbe *probe = NULL;
	AosiView view;
	ListCell *cell;

	initStringInfo(&key);
	aosi_view_open(write->relation, &view);

	/* It has our marker, so purge has left it. */
	const AosiPartition *partition = aosi_partition_by_id(view.directory, id);

	appendBinaryStringInfo(&key, (const char *) partition->key, (int) partition->key_size);
	aosi_view_close(&view);

	foreach (cell, write->reads)
	{
		const AosiRead *read = lfirst(cell);

		if (!aosi_summary_meets_key(&read->summary, write->dimensions, (const uint8 *) key.data,
									key.len))
			continue;
		if (probe == NULL)
			probe = aosi_probe_partition(write->relation, id);
		if (aosi_probe_meets(probe, &read->summary, rows))
		{
			CheckForSerializableConflictIn(write->relation, NULL, read->page);
			write->reads = foreach_delete_current(write->reads, cell);
		}
	}
	if (probe != NULL)
		aosi_probe_end(probe);
}

void
aosi_serializable_removed_row(Relation relation, uint64 id)
{
	ItemPointerData tid;
	Write write;

	if (!begin_write(&write, relation))
		return;
	aosi_id_to_tid(id, &tid);
	CheckForSerializableConflictIn(relation, &tid, ItemPointerGetBlockNumber(&tid));
	if (write.reads != NIL)
	{
		AosiPlace place;
		AosiView view;

		aosi_view_open(relation, &view);

		uint64 partition =
			aosi_directory_locate(view.directory, id, &place) ? place.partition->id : PG_UINT64_MAX;

		aosi_view_close(&view);
		if (partition != PG_UINT64_MAX)
			check_removal(&write, partition, (AosiRange){place.row, place.row + 1});
	}
	end_write(&write);
}

/* Whether one of the row ids from `first` up to `end` is in one of the partitions. */
static bool
ids_reach(const AosiDirectory *directory, uint64 first, uint64 end, const uint64 *partitions,
		  uint32 count)
{
	const AosiIdRange *ids = directory->ids.items;

	for (uint32 i = aosi_ids_seek(ids, directory->ids.count, first);
		 i < directory->ids.count && ids[i].first_id < end; i++)
	{
		uint32 at;

		AOSI_LOWER_BOUND(at, count, partitions[probe] < ids[i].partition);
		if (at < count && partitions[at] == ids[i].partition)
			return true;
	}
	return false;
}

/* Those who came through an index have locked rows, or blocks of them. */
static void
check_fetched_rows(Relation relation, const uint64 *partitions, uint32 count)
{
	const PredicateLockData *locks = GetPredicateLockStatusData();

	for (int i = 0; i < locks->nelements; i++)
	{
		PREDICATELOCKTARGETTAG tag = locks->locktags[i];
		BlockNumber block = GET_PREDICATELOCKTARGETTAG_PAGE(tag);
		bool is_row = GET_PREDICATELOCKTARGETTAG_TYPE(tag) == PREDLOCKTAG_TUPLE;
		ItemPointerData tid;
		AosiView view;

		if (GET_PREDICATELOCKTARGETTAG_DB(tag) != MyDatabaseId ||
			GET_PREDICATELOCKTARGETTAG_RELATION(tag) != RelationGetRelid(relation) ||
			block == InvalidBlockNumber)
			continue;
		ItemPointerSet(&tid, block, is_row ? GET_PREDICATELOCKTARGETTAG_OFFSET(tag) : 1);
		aosi_view_open(relation, &view);

		uint64 id = aosi_tid_to_id(&tid);
		bool reached = ids_reach(view.directory, id, id + (is_row ? 1 : AOSI_IDS_PER_BLOCK),
								 partitions, count);

		aosi_view_close(&view);
		if (reached)
			CheckForSerializableConflictIn(relation, is_row ? &tid : NULL, block);
	}
}

void
aosi_serializable_removed_partitions(Relation relation, const uint64 *partitions, uint32 count)
{
	Write write;

	if (!begin_write(&write, relation))
		return;
	check_fetched_rows(relation, partitions, count);
	for (uint32 i = 0; i < count && write.reads != NIL; i++)
		check_removal(&write, partitions[i], (AosiRange){0, PG_UINT64_MAX});
	end_write(&write);
}

/* A prepared transaction's locks outlast a restart and summaries do not, so it locks the tables. */
static void
widen_locks(void)
{
	const PredicateLockData *locks = GetPredicateLockStatusData();

	for (int i = 0; i < locks->nelements; i++)
	{
		BlockNumber block = GET_PREDICATELOCKTARGETTAG_PAGE(locks->locktags[i]);

		if (locks->xacts[i].topXid != GetTopTransactionId() || block < AOSI_FIRST_SUMMARY_PAGE ||
			block == InvalidBlockNumber)
			continue;

		Relation relation = try_relation_open(
			GET_PREDICATELOCKTARGETTAG_RELATION(locks->locktags[i]), AccessShareLock);

		if (relation == NULL)
			continue;
		if (aosi_is_table(relation))
			PredicateLockRelation(relation, GetTransactionSnapshot());
		relation_close(relation, NoLock);
	}
}

static void
end_transaction(XactEvent event, void *argument)
{
	bool is_doomed = (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE) &&
					 TransactionIdIsCurrentTransactionId(unreported);

	unreported = InvalidTransactionId;
	if (is_doomed)
		ereport(
			ERROR,
			(errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			 errmsg("could not serialize access due to read/write dependencies among transactions"),
			 errdetail("An error was caught while inserted rows were checked for conflicts."),
			 errhint("The transaction might succeed if retried.")));
	if (event == XACT_EVENT_PRE_PREPARE && IsolationIsSerializable())
		widen_locks();
}

void
aosi_serializable_init(void)
{
	RegisterXactCallback(end_transaction, NULL);
}
