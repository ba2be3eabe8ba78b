/*
 * VACUUM FULL and CLUSTER: a new file gets every row that a snapshot may still
 * see.  Rows of recent transactions keep their runs and their markers.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_am.h"
#include "commands/progress.h"
#include "storage/procarray.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "am/read/row_scan.h"
#include "am/read/slot.h"
#include "am/upkeep/callbacks.h"
#include "am/upkeep/presort.h"
#include "am/upkeep/scan_progress.h"
#include "compat.h"
#include "epoch/visibility.h"
#include "table/log/recorder.h"
#include "table/write/writer.h"

typedef struct Copier
{
	Relation from;
	Relation to;
	uint64 horizon;
	uint64 frozen_xmin; /* of the rows that it freezes; it only rises, so they form few runs */
	SnapshotData still_needed;
	TupleTableSlot *slot;
	MemoryContext row_context;
	int64 rows_scanned;
	double rows;
	double recently_dead;
} Copier;

static AosiAuthor
frozen_if_old(const Copier *copier, uint64 epoch, CommandId command)
{
	return epoch < copier->horizon ? (AosiAuthor){AOSI_FROZEN_EPOCH} : (AosiAuthor){epoch, command};
}

/* A frozen xmin older than this is raised, so that all in the new file compare without wrapping. */
#define OLDEST_XMIN_AGE ((uint64) 1 << 30)

static AosiAuthor
author_of(Copier *copier, const AosiRun *run)
{
	if (run->epoch >= copier->horizon)
		return (AosiAuthor){run->epoch, run->command};

	TransactionId xmin = aosi_run_xmin(run);
	uint64 next = U64FromFullTransactionId(ReadNextFullTransactionId());
	uint64 age = Min(aosi_epoch_xid(next) - xmin, OLDEST_XMIN_AGE);

	copier->frozen_xmin = Max(copier->frozen_xmin, next - Min(age, next));
	return aosi_frozen_author(copier->frozen_xmin);
}

/* `frozen` says that the row is in one frozen run with the row before it, and has no marker. */
static void
copy_row(Copier *copier, TupleTableSlot *slot, uint64 id, bool frozen)
{
	MemoryContext old = MemoryContextSwitchTo(copier->row_context);
	AosiAuthor author = aosi_frozen_author(copier->frozen_xmin);
	AosiAuthor remover = {0};
	bool needed = true;
	AosiRow row;

	CHECK_FOR_INTERRUPTS();
	if (!frozen)
		needed = aosi_row_find(copier->from, &copier->still_needed, id, &row);
	if (!frozen && needed)
	{
		const AosiMarker *marker = aosi_history_remover(&row.history);

		author = author_of(copier, &row.history.run);
		if (marker != NULL)
			remover = frozen_if_old(copier, marker->epoch, marker->command);
	}
	MemoryContextSwitchTo(old);
	MemoryContextReset(copier->row_context);
	if (!needed || remover.epoch == AOSI_FROZEN_EPOCH)
		return;
	aosi_write_old_row(copier->to, slot, author, remover);
	copier->rows += 1;
	pgstat_progress_update_param(PROGRESS_CLUSTER_HEAP_TUPLES_WRITTEN, (int64) copier->rows);
	copier->recently_dead += remover.epoch != 0;
}

static void
count_scanned(Copier *copier)
{
	pgstat_progress_update_param(PROGRESS_CLUSTER_HEAP_TUPLES_SCANNED, ++copier->rows_scanned);
}

/* `frozen` says that the rows are all of one frozen run. */
static void
copy_presorted(Copier *copier, AosiPresort *presort, bool frozen)
{
	TupleTableSlot *slot;
	uint64 id;

	for (bool is_first = true; (slot = aosi_presort_next(presort, &id)) != NULL; is_first = false)
		copy_row(copier, slot, id, frozen && !is_first);
}

/* With `sort`, the rows only go into it. */
static void
copy_in_table_order(Copier *copier, Tuplesortstate *sort)
{
	TableScanDesc base = table_beginscan(copier->from, &copier->still_needed, 0, NULL);
	const AosiRowScan *scan = (const AosiRowScan *) base;
	AosiScanProgress progress = aosi_scan_progress_begin(base, PROGRESS_CLUSTER_TOTAL_HEAP_BLKS,
														 PROGRESS_CLUSTER_HEAP_BLKS_SCANNED);
	AosiPresort *presort = sort == NULL ? aosi_presort_begin(copier->from) : NULL;
	int last_piece = -1;

	pgstat_progress_update_param(PROGRESS_CLUSTER_PHASE, PROGRESS_CLUSTER_PHASE_SEQ_SCAN_HEAP);
	while (table_scan_getnextslot(base, ForwardScanDirection, copier->slot))
	{
		uint64 id = aosi_tid_to_id(&copier->slot->tts_tid);

		count_scanned(copier);
		aosi_scan_progress_update(&progress);
		if (sort != NULL)
		{
			HeapTuple tuple = ExecCopySlotHeapTuple(copier->slot);

			tuplesort_putheaptuple(sort, tuple);
			heap_freetuple(tuple);
		}
		else if (presort == NULL)
			copy_row(copier, copier->slot, id,
					 scan->piece == last_piece && aosi_scan_is_frozen(scan->scan, scan->piece));
		else
		{
			if (last_piece >= 0 && aosi_scan_partition(scan->scan, last_piece) !=
									   aosi_scan_partition(scan->scan, scan->piece))
				copy_presorted(copier, presort, aosi_scan_is_frozen(scan->scan, last_piece));
			aosi_presort_add(presort, copier->slot, id);
		}
		last_piece = scan->piece;
	}
	if (presort != NULL)
	{
		copy_presorted(copier, presort,
					   last_piece >= 0 && aosi_scan_is_frozen(scan->scan, last_piece));
		aosi_presort_end(presort);
	}
	aosi_scan_progress_update(&progress);
	table_endscan(base);
}

static void
copy_sorted(Copier *copier, Relation index)
{
	TupleDesc descriptor = RelationGetDescr(copier->from);
	TupleTableSlot *slot = MakeSingleTupleTableSlot(descriptor, &TTSOpsHeapTuple);
	Tuplesortstate *sort =
		tuplesort_begin_cluster(descriptor, index, maintenance_work_mem, NULL, TUPLESORT_NONE);
	HeapTuple tuple;

	copy_in_table_order(copier, sort);
	pgstat_progress_update_param(PROGRESS_CLUSTER_PHASE, PROGRESS_CLUSTER_PHASE_SORT_TUPLES);
	tuplesort_performsort(sort);
	pgstat_progress_update_param(PROGRESS_CLUSTER_PHASE, PROGRESS_CLUSTER_PHASE_WRITE_NEW_HEAP);
	while ((tuple = tuplesort_getheaptuple(sort, true)) != NULL)
		copy_row(copier, ExecStoreHeapTuple(tuple, slot, false), aosi_tid_to_id(&tuple->t_self),
				 false);
	ExecDropSingleTupleTableSlot(slot);
	tuplesort_end(sort);
}

static void
copy_in_index_order(Copier *copier, Relation index)
{
	IndexScanDesc scan = index_beginscan(copier->from, index, &copier->still_needed, NULL, 0, 0);

	pgstat_progress_update_param(PROGRESS_CLUSTER_PHASE, PROGRESS_CLUSTER_PHASE_INDEX_SCAN_HEAP);
	pgstat_progress_update_param(PROGRESS_CLUSTER_INDEX_RELID, RelationGetRelid(index));
	index_rescan(scan, NULL, 0, NULL, 0);
	while (index_getnext_slot(scan, ForwardScanDirection, copier->slot))
	{
		count_scanned(copier);
		copy_row(copier, copier->slot, aosi_tid_to_id(&copier->slot->tts_tid), false);
	}
	index_endscan(scan);
}

/*
 * A standby's snapshot must not read a new file that has forgotten what it needs.
 * Late feedback moves the horizon back, so an earlier one may have reached further.
 */
static void
record_horizon(Copier *copier)
{
	uint64 forgotten = aosi_newest_forgotten(copier->from, &copier->still_needed);
	AosiRecorder recorder;
	AosiCounters counters;

	aosi_writer_create_file(copier->to);
	aosi_recorder_open(copier->to, &recorder);
	counters = recorder.directory->counters;
	counters.newest_frozen = Max(copier->horizon - 1, forgotten);
	counters.frozen_before = U64FromFullTransactionId(ReadNextFullTransactionId());
	AOSI_PUT_ENTRY(recorder.record, AOSI_ENTRY_COUNTERS, .counters = counters);
	aosi_recorder_close(&recorder);
}

static void
copy_for_cluster(Relation from, Relation to, Relation index, bool use_sort,
				 TransactionId oldest_xmin, TransactionId *frozen_xid, MultiXactId *min_multixact,
				 double *rows, double *removed, double *recently_dead)
{
	/* Under old_snapshot_threshold, oldest_xmin passes snapshots that only heap would stop. */
	Copier copier = {from, to, Min(aosi_epoch_of_xid(oldest_xmin), aosi_epoch_horizon(from))};
	uint64 oldest_left = Max(copier.horizon, aosi_epoch_of_xid(from->rd_rel->relfrozenxid));
	AosiView view;

	if (oldest_left < aosi_epoch_of_xid(*frozen_xid))
		*frozen_xid = aosi_epoch_xid(oldest_left);
	InitNonVacuumableSnapshot(copier.still_needed, GlobalVisTestFor(from));
	copier.slot = table_slot_create(from, NULL);
	copier.row_context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi cluster", ALLOCSET_DEFAULT_SIZES);

	/* Sorting beats looking rows up one by one, whatever the planner thinks of heap's costs. */
	if (index == NULL)
		copy_in_table_order(&copier, NULL);
	else if (index->rd_rel->relam == BTREE_AM_OID)
		copy_sorted(&copier, index);
	else
		copy_in_index_order(&copier, index);
	aosi_flush_all();
	record_horizon(&copier);
	ExecDropSingleTupleTableSlot(copier.slot);
	MemoryContextDelete(copier.row_context);

	aosi_view_open(from, &view);
	*removed = (double) view.directory->stored_rows - copier.rows;
	aosi_view_close(&view);
	*rows = copier.rows;
	*recently_dead = copier.recently_dead;
}

void
aosi_cluster_callbacks(TableAmRoutine *routine)
{
	routine->relation_copy_for_cluster = copy_for_cluster;
}
