#include "postgres.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "storage/bufmgr.h"
#include "utils/snapmgr.h"

#include "cluster/table/alter.h"
#include "cluster/table/placement.h"
#include "cluster/table/reader.h"
#include "cluster/table/scan.h"
#include "am/read/scan_compat.h"

/* As many as ANALYZE keeps for each unit of its target, and some to choose from. */
#define SAMPLED_PER_TARGET 400

typedef struct ShardScan
{
	TableScanDescData base;
	MemoryContext context;
	const AosiPlacement *placement;
	TupleDesc columns; /* as the shards have them */
	AosiReader *reader;
	Datum *values;
	bool *nulls;
	double rows; /* counted for ANALYZE, and not yet reported */
} ShardScan;

TupleTableSlot *
aosi_store_remote_row(TupleTableSlot *slot, Oid table)
{
	ExecStoreVirtualTuple(slot);
	slot->tts_tableOid = table;
	ItemPointerSet(&slot->tts_tid, 0, FirstOffsetNumber);
	return slot;
}

static Snapshot
snapshot_of(const ShardScan *scan)
{
	return scan->base.rs_snapshot != NULL ? scan->base.rs_snapshot : GetActiveSnapshot();
}

static TableScanDesc
begin_scan(Relation relation, Snapshot snapshot, int key_count, ScanKey keys,
		   ParallelTableScanDesc parallel, uint32 flags)
{
	ShardScan *scan = palloc0(sizeof(ShardScan));
	Oid table = RelationGetRelid(relation);

	if (key_count > 0 || parallel != NULL || (snapshot != NULL && !IsMVCCSnapshot(snapshot)) ||
		(flags & (SO_TYPE_SEQSCAN | SO_TYPE_ANALYZE)) == 0)
		aosi_refuse_on_distributed(table, "this kind of scan is not supported on");
	scan->base = (TableScanDescData){.rs_rd = relation, .rs_snapshot = snapshot, .rs_flags = flags};
	scan->context = CurrentMemoryContext;
	scan->columns = RelationGetDescr(relation);
	scan->placement = aosi_placement_before_alteration(table, &scan->columns);
	if (scan->placement == NULL)
		scan->placement = aosi_placement_of(table, snapshot_of(scan));
	scan->values = palloc(scan->columns->natts * sizeof(Datum));
	scan->nulls = palloc(scan->columns->natts * sizeof(bool));
	return &scan->base;
}

static void
rescan(TableScanDesc base, ScanKey keys, bool set_parameters, bool allow_strategy, bool allow_sync,
	   bool allow_page_mode)
{
	ShardScan *scan = (ShardScan *) base;

	if (scan->reader != NULL)
		aosi_reader_close(scan->reader);
	scan->reader = NULL;
}

static void
end_scan(TableScanDesc base)
{
	rescan(base, NULL, false, false, false, false);
	if (base->rs_flags & SO_TEMP_SNAPSHOT)
		UnregisterSnapshot(base->rs_snapshot);
	pfree(base);
}

static void
open_reader(ShardScan *scan, const char *columns, const char *sampling, List *types)
{
	MemoryContext caller = MemoryContextSwitchTo(scan->context);
	AosiStatement statement = {
		psprintf("SELECT %s FROM %s%s", columns, aosi_part_name(scan->placement), sampling), types};

	scan->reader = aosi_reader_open(&statement, scan->placement, NULL, snapshot_of(scan));
	MemoryContextSwitchTo(caller);
}

static bool
next_row(TableScanDesc base, ScanDirection direction, TupleTableSlot *slot)
{
	ShardScan *scan = (ShardScan *) base;
	int taken = 0;

	if (!ScanDirectionIsForward(direction))
		aosi_refuse_on_distributed(RelationGetRelid(base->rs_rd), "cannot go backward through");
	if (scan->reader == NULL)
		open_reader(scan, "*", "", aosi_column_types(scan->columns));
	ExecClearTuple(slot);
	if (!aosi_reader_next(scan->reader, scan->values, scan->nulls))
		return false;
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		if (i >= scan->columns->natts)
			slot->tts_values[i] =
				getmissingattr(slot->tts_tupleDescriptor, i + 1, &slot->tts_isnull[i]);
		else if (TupleDescAttr(scan->columns, i)->attisdropped)
			slot->tts_isnull[i] = true;
		else
		{
			slot->tts_values[i] = scan->values[taken];
			slot->tts_isnull[i] =
				scan->nulls[taken++] || TupleDescAttr(slot->tts_tupleDescriptor, i)->attisdropped;
		}
	}
	aosi_store_remote_row(slot, RelationGetRelid(base->rs_rd));
	return true;
}

/* The table claims one block, which stands for all shards.  From 17 on ANALYZE really reads it. */
static bool
analyze_next_block(TableScanDesc base, AOSI_ANALYZE_PARAMETERS)
{
	ShardScan *scan = (ShardScan *) base;
	Datum count;
	bool isnull;

	if (PG_VERSION_NUM >= 170000 && table_block_relation_size(base->rs_rd, MAIN_FORKNUM) == 0)
		ReleaseBuffer(ReadBuffer(base->rs_rd, P_NEW));
	if (AOSI_ANALYZE_BLOCK() == InvalidBlockNumber)
		return false;
	open_reader(scan, "count(*)", "", list_make1_oid(INT8OID));
	while (aosi_reader_next(scan->reader, &count, &isnull))
		scan->rows += (double) DatumGetInt64(count);
	aosi_reader_close(scan->reader);

	double share = SAMPLED_PER_TARGET * Max(default_statistics_target, 100) / Max(scan->rows, 1);

	open_reader(scan, "*", share < 1 ? psprintf(" TABLESAMPLE BERNOULLI (%.12f)", 100 * share) : "",
				aosi_column_types(scan->columns));
	return true;
}

static bool
analyze_next_row(TableScanDesc base, TransactionId oldest_xmin, double *live_rows,
				 double *dead_rows, TupleTableSlot *slot)
{
	*live_rows += ((ShardScan *) base)->rows;
	((ShardScan *) base)->rows = 0;
	return next_row(base, ForwardScanDirection, slot);
}

void
aosi_distributed_scan_callbacks(TableAmRoutine *routine)
{
	routine->scan_begin = begin_scan;
	routine->scan_end = end_scan;
	routine->scan_rescan = rescan;
	routine->scan_getnextslot = next_row;
	routine->scan_analyze_next_block = analyze_next_block;
	routine->scan_analyze_next_tuple = analyze_next_row;
}
