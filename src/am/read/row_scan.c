#include "postgres.h"

#include "access/relscan.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "am/read/row_scan.h"
#include "am/read/slot.h"
#include "table/write/writer.h"

/* Heap's description comes first only so that core's code can fill in the common part. */
typedef struct ParallelScan
{
	ParallelBlockTableScanDescData base;
	AosiScanCursor cursor;
} ParallelScan;

static TableScanDesc
scan_begin(Relation relation, Snapshot snapshot, int key_count, struct ScanKeyData *keys,
		   ParallelTableScanDesc parallel, uint32 flags)
{
	MemoryContext context;
	AosiRowScan *scan;

	if (key_count > 0)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("aosi tables cannot be scanned with scan keys"),
				errhint("Use a heap table with the extension that asks for them."));
	/* Other scans flush when they open.  This one only fetches. */
	if (flags & SO_TYPE_TIDSCAN)
		aosi_flush_table(relation);
	context = AllocSetContextCreate(CurrentMemoryContext, "aosi row scan", ALLOCSET_SMALL_SIZES);
	scan = MemoryContextAllocZero(context, sizeof(AosiRowScan));
	scan->context = context;
	scan->base.rs_rd = relation;
	scan->base.rs_snapshot = snapshot;
	scan->base.rs_flags = flags;
	scan->base.rs_parallel = parallel;
	RelationIncrementReferenceCount(relation);
	return &scan->base;
}

static void
close_scan(AosiRowScan *scan)
{
	if (scan->scan != NULL)
		aosi_scan_end(scan->scan);
	scan->scan = NULL;
}

static void
scan_end(TableScanDesc base)
{
	close_scan((AosiRowScan *) base);
	RelationDecrementReferenceCount(base->rs_rd);
	if (base->rs_flags & SO_TEMP_SNAPSHOT)
		UnregisterSnapshot(base->rs_snapshot);
	MemoryContextDelete(((AosiRowScan *) base)->context);
}

/* An MVCC snapshot sees the same pieces again, and a cursor needs them in the same order. */
static void
scan_rescan(TableScanDesc base, struct ScanKeyData *keys, bool set_parameters, bool allow_strategy,
			bool allow_sync, bool allow_page_mode)
{
	AosiRowScan *scan = (AosiRowScan *) base;

	if (base->rs_parallel != NULL || !IsMVCCSnapshot(base->rs_snapshot))
		close_scan(scan);
	scan->piece = -1;
	if (scan->scan != NULL && (base->rs_flags & SO_TYPE_SEQSCAN))
		pgstat_count_heap_scan(base->rs_rd);
}

void
aosi_row_scan_narrow(TableScanDesc base, const AosiPredicate *predicate, bool all_columns,
					 const Bitmapset *columns)
{
	AosiRowScan *scan = (AosiRowScan *) base;
	int count = RelationGetNumberOfAttributes(base->rs_rd);

	close_scan(scan);
	scan->predicate = predicate;
	if (scan->skipped == NULL)
		scan->skipped = MemoryContextAlloc(scan->context, count * sizeof(bool));
	for (int i = 0; i < count; i++)
		scan->skipped[i] = !all_columns && !bms_is_member(i + 1, columns);
}

static AosiScan *
open_scan(AosiRowScan *scan, Snapshot snapshot, const AosiRange *ids)
{
	Relation relation = scan->base.rs_rd;
	MemoryContext old = MemoryContextSwitchTo(scan->context);

	if (scan->vectors == NULL)
		scan->vectors = palloc(RelationGetNumberOfAttributes(relation) * sizeof(AosiVector *));
	scan->scan = ids != NULL ? aosi_scan_begin_for_ids(relation, snapshot, *ids)
							 : aosi_scan_begin_lazily(relation, snapshot, scan->predicate);
	scan->held = scan->piece = -1;
	MemoryContextSwitchTo(old);
	if (scan->base.rs_flags & SO_TYPE_SEQSCAN)
		pgstat_count_heap_scan(relation);
	return scan->scan;
}

AosiScan *
aosi_row_scan_open(AosiRowScan *scan, Snapshot snapshot)
{
	if (scan->scan == NULL)
		open_scan(scan, snapshot, NULL);
	if (scan->scan->has_more)
		aosi_scan_list_all(scan->scan);
	return scan->scan;
}

AosiScan *
aosi_row_scan_open_ids(AosiRowScan *scan, AosiRange ids)
{
	close_scan(scan);
	return open_scan(scan, scan->base.rs_snapshot, &ids);
}

static bool
is_read(const AosiRowScan *scan, TupleDesc descriptor, int column)
{
	return !TupleDescAttr(descriptor, column)->attisdropped &&
		   (scan->skipped == NULL || !scan->skipped[column]);
}

static void
hold_piece(AosiRowScan *scan, int piece, TupleDesc descriptor)
{
	if (scan->held >= 0)
		aosi_scan_release(scan->scan, scan->held);
	scan->held = -1;
	/* While ALTER TABLE rewrites, the slot has the old columns and the relation the new. */
	aosi_scan_read_as(scan->scan, descriptor);
	for (int i = 0; i < descriptor->natts; i++)
	{
		if (is_read(scan, descriptor, i))
			aosi_scan_announce(scan->scan, piece, (AttrNumber) (i + 1));
	}
	for (int i = 0; i < descriptor->natts; i++)
		scan->vectors[i] = is_read(scan, descriptor, i)
							   ? aosi_scan_vector(scan->scan, piece, (AttrNumber) (i + 1))
							   : NULL;
	scan->held = piece;
}

void
aosi_row_scan_store(AosiRowScan *scan, int piece, uint32 row, TupleTableSlot *slot)
{
	ItemPointerData tid;
	MemoryContext old;

	if (scan->held != piece)
		hold_piece(scan, piece, slot->tts_tupleDescriptor);
	old = aosi_slot_begin(slot);
	aosi_vectors_fill_slot(scan->vectors, row, slot);
	aosi_scan_tid(scan->scan, piece, row, &tid);
	aosi_slot_end(slot, old, scan->base.rs_rd, &tid);
}

/* Past either end the scan is as if it had not started, as on heap. */
static bool
next_piece(AosiRowScan *scan, int step)
{
	ParallelScan *parallel = (ParallelScan *) scan->base.rs_parallel;

	CHECK_FOR_INTERRUPTS();
	if (parallel != NULL || (step < 0 && scan->piece < 0))
		aosi_scan_list_all(scan->scan);
	else if (step > 0 && scan->piece + 1 == scan->scan->piece_count)
		aosi_scan_list_more(scan->scan);

	int count = scan->scan->piece_count;

	if (parallel != NULL)
		scan->piece = aosi_scan_claim(scan->scan, &parallel->cursor);
	else if (scan->piece < 0)
		scan->piece = step > 0 ? 0 : count - 1;
	else
		scan->piece += step;
	if (scan->piece == count)
		scan->piece = -1;
	if (scan->piece >= 0)
		scan->row = step > 0 ? -1 : (int64) scan->scan->pieces[scan->piece].rows;
	return scan->piece >= 0;
}

static bool
next_row(AosiRowScan *scan, int step)
{
	do
	{
		const AosiScanPiece *piece = scan->piece >= 0 ? &scan->scan->pieces[scan->piece] : NULL;

		while (piece != NULL && (scan->row += step) >= 0 && scan->row < piece->rows)
		{
			if (aosi_piece_shows(piece, scan->row))
				return true;
		}
	} while (next_piece(scan, step));
	return false;
}

static bool
scan_next(TableScanDesc base, ScanDirection direction, TupleTableSlot *slot)
{
	AosiRowScan *scan = (AosiRowScan *) base;
	Snapshot snapshot = base->rs_snapshot;

	if (scan->scan == NULL)
		open_scan(scan, snapshot, NULL);
	while (next_row(scan, ScanDirectionIsBackward(direction) ? -1 : 1))
	{
		/* A dirty snapshot reports, for each row, whom its caller should wait for. */
		if (snapshot->snapshot_type == SNAPSHOT_DIRTY)
		{
			ItemPointerData tid;

			aosi_scan_tid(scan->scan, scan->piece, scan->row, &tid);
			if (!aosi_slot_fetch(base->rs_rd, &tid, snapshot, slot))
				continue;
		}
		else
			aosi_row_scan_store(scan, scan->piece, scan->row, slot);
		pgstat_count_heap_getnext(base->rs_rd);
		return true;
	}
	ExecClearTuple(slot);
	return false;
}

static Size
parallel_size(Relation relation)
{
	return sizeof(ParallelScan);
}

static void
parallel_restart(Relation relation, ParallelTableScanDesc parallel)
{
	aosi_scan_cursor_init(&((ParallelScan *) parallel)->cursor);
}

static Size
parallel_start(Relation relation, ParallelTableScanDesc parallel)
{
	table_block_parallelscan_initialize(relation, parallel);
	parallel_restart(relation, parallel);
	return sizeof(ParallelScan);
}

void
aosi_row_scan_callbacks(TableAmRoutine *routine)
{
	routine->scan_begin = scan_begin;
	routine->scan_end = scan_end;
	routine->scan_rescan = scan_rescan;
	routine->scan_getnextslot = scan_next;
	routine->parallelscan_estimate = parallel_size;
	routine->parallelscan_initialize = parallel_start;
	routine->parallelscan_reinitialize = parallel_restart;
}
