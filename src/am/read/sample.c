/*
 * ANALYZE and TABLESAMPLE.  Both think in blocks, so the rows of a scan are
 * lined up and each block stands for a slice of them.
 */
#include "postgres.h"

#include <math.h>

#include "access/tsmapi.h"
#include "common/pg_prng.h"
#include "utils/snapmgr.h"

#include "am/read/callbacks.h"
#include "am/read/row_scan.h"
#include "am/read/scan_compat.h"
#include "memory/resident.h"

#define TABLESAMPLE_BLOCK_ROWS 64

/* ANALYZE keeps this many rows for each step of the statistics target, and visits as many blocks.
 */
#define KEPT_PER_TARGET 300.0
#define OFFERED_PER_KEPT 8

/* Heap's sample has pointers in place of values that make a row larger than this. */
#define MAX_SAMPLED_ROW_BYTES (BLCKSZ / 4.0)

typedef struct AosiSampler
{
	const AosiScan *scan;
	uint64 *ends; /* of each piece in the line */
	uint64 rows;

	/* The block in hand. */
	BlockNumber block;
	uint64 next;
	uint64 end;

	/* For ANALYZE. */
	BlockNumber blocks;
	double dead_per_block;
	double share; /* of the rows that it is offered */
	uint64 to_pass;
} AosiSampler;

static AosiSampler *
sampler_of(AosiRowScan *scan, Snapshot snapshot)
{
	AosiSampler *sampler = scan->sampler;

	if (sampler != NULL && scan->scan != NULL)
		return sampler;
	sampler = scan->sampler = MemoryContextAllocZero(scan->context, sizeof(AosiSampler));
	sampler->scan = aosi_row_scan_open(scan, snapshot);
	sampler->ends = MemoryContextAlloc(scan->context, sampler->scan->piece_count * sizeof(uint64));
	for (int i = 0; i < sampler->scan->piece_count; i++)
		sampler->ends[i] = sampler->rows += sampler->scan->pieces[i].rows;
	return sampler;
}

/* Returns whether the row at this place in the line is visible. */
static bool
locate(const AosiSampler *sampler, uint64 place, int *piece, uint32 *row)
{
	uint32 index;

	AOSI_LOWER_BOUND(index, sampler->scan->piece_count, sampler->ends[probe] <= place);
	*piece = (int) index;
	*row = place - (index > 0 ? sampler->ends[index - 1] : 0);
	return aosi_piece_shows(&sampler->scan->pieces[index], *row);
}

static bool
sample_next_block(TableScanDesc base, SampleScanState *state)
{
	AosiRowScan *scan = (AosiRowScan *) base;
	AosiSampler *sampler = sampler_of(scan, base->rs_snapshot);
	BlockNumber blocks = (sampler->rows + TABLESAMPLE_BLOCK_ROWS - 1) / TABLESAMPLE_BLOCK_ROWS;

	CHECK_FOR_INTERRUPTS();
	if (blocks == 0)
		return false;
	if (state->tsmroutine->NextSampleBlock != NULL)
		sampler->block = state->tsmroutine->NextSampleBlock(state, blocks);
	else
		sampler->block = scan->piece < 0 ? 0 : sampler->block + 1;
	/* Marks the scan as started, until a rescan. */
	scan->piece = 0;
	sampler->next = (uint64) sampler->block * TABLESAMPLE_BLOCK_ROWS;
	sampler->end = Min(sampler->next + TABLESAMPLE_BLOCK_ROWS, sampler->rows);
	return sampler->block < blocks;
}

static bool
sample_next_row(TableScanDesc base, SampleScanState *state, TupleTableSlot *slot)
{
	AosiRowScan *scan = (AosiRowScan *) base;
	const AosiSampler *sampler = scan->sampler;

	for (;;)
	{
		OffsetNumber offset =
			state->tsmroutine->NextSampleTuple(state, sampler->block, sampler->end - sampler->next);
		uint32 row;
		int piece;

		if (!OffsetNumberIsValid(offset))
		{
			ExecClearTuple(slot);
			return false;
		}
		if (locate(sampler, sampler->next + offset - 1, &piece, &row))
		{
			aosi_row_scan_store(scan, piece, row, slot);
			pgstat_count_heap_getnext(base->rs_rd);
			return true;
		}
	}
}

static void
start_analyze(AosiSampler *sampler, Relation relation)
{
	AosiView view;

	sampler->blocks = Max(RelationGetNumberOfBlocks(relation), 1);
	aosi_view_open(relation, &view);
	sampler->dead_per_block = (double) view.directory->doomed_rows / sampler->blocks;
	aosi_view_close(&view);

	double rows = (double) Max(sampler->rows, 1);
	double kept = KEPT_PER_TARGET * Max(default_statistics_target, 100);
	double row_bytes = (double) aosi_scan_plain_bytes(sampler->scan) / rows;

	/* A block may stand for very many rows.  All are counted, and only some are decoded. */
	sampler->share = Max(OFFERED_PER_KEPT * kept, 4.0 * sampler->blocks) / rows;

	/* Large rows are kept whole, so fewer of them take the memory that heap's sample could. */
	if (row_bytes > MAX_SAMPLED_ROW_BYTES)
		sampler->share =
			kept * MAX_SAMPLED_ROW_BYTES / row_bytes / (rows * Min(1, kept / sampler->blocks));
}

static bool
analyze_next_block(TableScanDesc base, AOSI_ANALYZE_PARAMETERS)
{
	AosiRowScan *scan = (AosiRowScan *) base;
	BlockNumber block = AOSI_ANALYZE_BLOCK();
	AosiSampler *sampler = sampler_of(scan, SnapshotSelf);
	double rows_per_block;

	if (block == InvalidBlockNumber)
		return false;
	if (sampler->blocks == 0)
		start_analyze(sampler, scan->base.rs_rd);
	rows_per_block = (double) sampler->rows / sampler->blocks;
	sampler->next = Min((uint64) (block * rows_per_block), sampler->rows);
	sampler->end =
		block + 1 >= sampler->blocks ? sampler->rows : (uint64) ((block + 1.0) * rows_per_block);
	return true;
}

static bool
analyze_next_row(TableScanDesc base, TransactionId oldest_xmin, double *live_rows,
				 double *dead_rows, TupleTableSlot *slot)
{
	AosiRowScan *scan = (AosiRowScan *) base;
	AosiSampler *sampler = scan->sampler;

	while (sampler->next < sampler->end)
	{
		uint32 row;
		int piece;

		if (!locate(sampler, sampler->next++, &piece, &row))
			continue;
		*live_rows += 1;
		if (sampler->to_pass > 0)
		{
			sampler->to_pass--;
			continue;
		}
		if (sampler->share < 1)
			sampler->to_pass =
				(uint64) (log(1 - pg_prng_double(&pg_global_prng_state)) / log1p(-sampler->share));
		aosi_row_scan_store(scan, piece, row, slot);
		return true;
	}
	*dead_rows += sampler->dead_per_block;
	ExecClearTuple(slot);
	return false;
}

void
aosi_sample_callbacks(TableAmRoutine *routine)
{
	routine->scan_sample_next_block = sample_next_block;
	routine->scan_sample_next_tuple = sample_next_row;
	routine->scan_analyze_next_block = analyze_next_block;
	routine->scan_analyze_next_tuple = analyze_next_row;
}
