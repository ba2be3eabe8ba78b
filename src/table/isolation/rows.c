#include "postgres.h"

#include "utils/memutils.h"

#include "memory/positions.h"
#include "table/isolation/rows.h"
#include "vector/row.h"

/* For one partition.  Testing as many takes a few milliseconds. */
#define ROW_BUDGET 200000

struct AosiRowProbe
{
	Relation relation;
	MemoryContext context;
	AosiPiece *pieces;
	uint32 piece_count;
	int64 budget;

	/* The piece that is being read. */
	MemoryContext piece_context;
	const AosiPiece *piece;
	AosiColumn *columns;
	AosiColumn positions;
	AosiValue **tail;
	AosiRoom room;
};

AosiRowProbe *
aosi_probe_partition(Relation relation, uint64 partition)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi probe", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	AosiRowProbe *probe = palloc0(sizeof(AosiRowProbe));
	AosiView view;

	probe->relation = relation;
	probe->context = context;
	probe->piece_context =
		AllocSetContextCreate(context, "aosi probed piece", ALLOCSET_DEFAULT_SIZES);
	probe->budget = ROW_BUDGET;
	aosi_view_open(relation, &view);

	const AosiPartition *found = aosi_partition_by_id(view.directory, partition);

	if (found != NULL)
		probe->pieces = aosi_partition_pieces(view.directory, found, &probe->piece_count);
	aosi_view_close(&view);
	MemoryContextSwitchTo(caller);
	return probe;
}

static void
release_piece(AosiRowProbe *probe)
{
	for (uint32 i = 0; probe->piece != NULL && i < probe->piece->layout.columns; i++)
		aosi_column_release(&probe->columns[i]);
	aosi_column_release(&probe->positions);
	MemoryContextReset(probe->piece_context);
	probe->piece = NULL;
	probe->tail = NULL;
}

static AosiValue
read_stored(void *context, int column, uint32 rank)
{
	AosiRowProbe *probe = context;
	AosiColumn *held = &probe->columns[column];

	if (held->vector == NULL && !aosi_column_find(probe->piece, column, held))
	{
		if (probe->piece->segment == NULL && probe->tail == NULL)
			probe->tail = aosi_piece_read_values(probe->relation, probe->piece);
		aosi_column_load(probe->relation, probe->piece, column,
						 probe->tail != NULL ? probe->tail[column] : NULL, held);
	}
	return aosi_vector_value(held->vector,
							 probe->positions.vector != NULL ? aosi_map_row(&probe->positions, rank)
															 : rank,
							 &probe->room);
}

static bool
piece_meets(AosiRowProbe *probe, const AosiPiece *piece, const AosiSummary *summary, AosiRange rows)
{
	uint32 first = aosi_piece_rank(piece, rows.first);
	uint32 end = aosi_piece_rank(piece, rows.end);

	if (first == end ||
		(piece->segment != NULL &&
		 !aosi_summary_meets_zones(summary, piece->layout, aosi_segment_zones(piece->segment),
								   piece->rows)))
		return false;
	probe->budget -= end - first;
	if (probe->budget < 0)
		return true;

	MemoryContext caller = MemoryContextSwitchTo(probe->piece_context);

	if (probe->piece != piece)
	{
		release_piece(probe);
		probe->columns = palloc0(piece->layout.columns * sizeof(AosiColumn));
		if (aosi_piece_is_shuffled(piece))
			aosi_positions_hold(probe->relation, piece, &probe->positions);
		probe->piece = piece;
	}

	bool meets = aosi_summary_meets_rows(summary, piece->layout, read_stored, probe, first, end);

	MemoryContextSwitchTo(caller);
	return meets;
}

bool
aosi_probe_meets(AosiRowProbe *stored, const AosiSummary *summary, AosiRange rows)
{
	uint32 i;

	AOSI_LOWER_BOUND(i, stored->piece_count, stored->pieces[probe].span.end <= rows.first);
	for (; i < stored->piece_count && stored->pieces[i].span.first < rows.end; i++)
		if (piece_meets(stored, &stored->pieces[i], summary, rows))
			return true;
	return false;
}

void
aosi_probe_end(AosiRowProbe *probe)
{
	release_piece(probe);
	MemoryContextDelete(probe->context);
}

typedef struct BatchReader
{
	Relation relation;
	AosiLayout layout;
	const AosiBatch *batch;
	AosiValue **columns;
} BatchReader;

static AosiValue
read_batch(void *context, int column, uint32 row)
{
	BatchReader *reader = context;

	if (reader->columns[column] == NULL)
	{
		const AosiBatch *batch = reader->batch;
		const uint8 *at = batch->bytes;
		AosiValue **wanted = palloc0(reader->layout.columns * sizeof(AosiValue *));

		wanted[column] = reader->columns[column] = palloc(batch->rows * sizeof(AosiValue));
		aosi_check_status(reader->relation, InvalidBlockNumber,
						  aosi_rows_read(reader->layout.types, (int) reader->layout.columns, &at,
										 at + batch->size, batch->rows, wanted, 0));
	}
	return reader->columns[column][row];
}

bool
aosi_batch_meets(Relation relation, AosiLayout layout, const AosiBatch *batch,
				 const AosiSummary *summary)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi probed batch", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	BatchReader reader = {relation, layout, batch, palloc0(layout.columns * sizeof(AosiValue *))};
	bool meets = aosi_summary_meets_rows(summary, layout, read_batch, &reader, 0, batch->rows);

	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return meets;
}
