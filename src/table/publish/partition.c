#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "table/base/datum.h"
#include "table/publish/change.h"
#include "table/publish/partition.h"
#include "table/read/scan.h"

static void
publish_piece(AosiScan *scan, int piece, const Bitmapset *columns, TupleTableSlot *slot,
			  MemoryContext row_context)
{
	int count = slot->tts_tupleDescriptor->natts;
	const AosiVector **vectors = palloc0(count * sizeof(AosiVector *));

	for (int attnum = -1; (attnum = bms_next_member(columns, attnum)) >= 0;)
		vectors[attnum - 1] = aosi_scan_vector(scan, piece, (AttrNumber) attnum);

	MemoryContext caller = MemoryContextSwitchTo(row_context);

	for (uint32 row = 0; row < scan->pieces[piece].rows; row++)
	{
		if (!aosi_piece_shows(&scan->pieces[piece], row))
			continue;
		CHECK_FOR_INTERRUPTS();
		aosi_vectors_fill_slot(vectors, row, ExecClearTuple(slot));
		aosi_publish_delete(scan->relation, ExecStoreVirtualTuple(slot));
		MemoryContextReset(row_context);
	}
	MemoryContextSwitchTo(caller);
	aosi_scan_release(scan, piece);
	pfree(vectors);
}

static void
publish_rows(Relation relation, Snapshot snapshot, uint64 partition, const AosiRanges *rows)
{
	MemoryContext row_context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi deleted row", ALLOCSET_DEFAULT_SIZES);
	TupleTableSlot *slot = MakeSingleTupleTableSlot(RelationGetDescr(relation), &TTSOpsVirtual);
	Bitmapset *columns = aosi_identity_columns(relation);
	AosiScan *scan = aosi_scan_begin_for_rows(relation, snapshot, partition, rows);

	for (int piece = 0; piece < scan->piece_count; piece++)
		publish_piece(scan, piece, columns, slot, row_context);
	aosi_publish_flush();
	aosi_scan_end(scan);
	bms_free(columns);
	ExecDropSingleTupleTableSlot(slot);
	MemoryContextDelete(row_context);
}

AosiDeleteWitness
aosi_delete_publisher(Relation relation)
{
	return aosi_is_published(relation) ? publish_rows : NULL;
}
