/*
 * Readers: the rows of a root, one at a time, for PostgreSQL.
 *
 * Workers collect a stream's rows in order until the store has enough, and go on
 * when those have been read.  The target list is PostgreSQL's to evaluate.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "executor/executor.h"
#include "optimizer/optimizer.h"
#include "utils/memutils.h"

#include "query/base/backend.h"
#include "query/execute/flow/operator.h"
#include "query/execute/flow/sources.h"

/* Rounds grow between these, so that a reader that stops early has done little in vain. */
#define FIRST_ROUND_BYTES ((size_t) 1)
#define MAX_ROUND_BYTES ((size_t) 2 * 1024 * 1024)
#define ROUND_GROWTH 128

typedef struct AosiReader
{
	int quals;     /* that are tested as vectors */
	List *columns; /* of the scan tuple that are in use, from 0 */
	AosiValueType *types;

	/* Of one execution. */
	MemoryContext context;
	AosiTempFile file;
	bool is_started;
	AosiStream *stream;
	AosiStore store;
	AosiCollector collector;

	/* Where it has got to in the store. */
	uint32 next_chunk;
	const AosiVector *vectors;
	void *block;
	uint32 rows;
	uint32 row;
} AosiReader;

static AosiReader *
create_reader(AosiOperator *op)
{
	PlanState *state = &op->css.ss.ps;
	MemoryContext before = MemoryContextSwitchTo(state->state->es_query_cxt);
	AosiReader *reader = palloc0(sizeof(AosiReader));
	List *exprs = aosi_scan_exprs(op);
	Bitmapset *used = NULL;

	reader->quals = aosi_eager_quals(op);

	List *row_quals = list_copy_tail(state->plan->qual, reader->quals);

	state->qual = ExecInitQual(row_quals, state);
	pull_varattnos((Node *) list_make2(state->plan->targetlist, row_quals), INDEX_VAR, &used);
	for (int i = 0; i < list_length(exprs); i++)
		if (bms_is_member(i + 1 - FirstLowInvalidHeapAttributeNumber, used))
			reader->columns = lappend_int(reader->columns, i);
	reader->types = aosi_value_types(exprs);
	reader->context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi reader", ALLOCSET_SMALL_SIZES);
	MemoryContextSwitchTo(before);
	return reader;
}

static void
start_reading(AosiOperator *op, AosiReader *reader)
{
	MemoryContext before = MemoryContextSwitchTo(reader->context);

	aosi_temp_file_init(&reader->file, reader->context);
	aosi_store_init(&reader->store, list_length(reader->columns),
					aosi_workspace_create(&reader->file.spill));
	aosi_collector_init(&reader->collector, &reader->store, 1);
	reader->collector.keeps_order = true;
	reader->collector.pause_bytes =
		boolVal(aosi_own(op, AOSI_MAY_STOP_EARLY)) ? FIRST_ROUND_BYTES : MAX_ROUND_BYTES;
	if (op->css.ss.ps.qual == NULL)
		reader->collector.enough_rows = intVal(aosi_own(op, AOSI_ENOUGH_ROWS));
	reader->is_started = true;
	MemoryContextSwitchTo(before);
}

static bool
next_stream(AosiOperator *op, AosiReader *reader)
{
	List *exprs = NIL;
	ListCell *cell;

	reader->stream = aosi_operator_next(op, reader->quals);
	if (reader->stream == NULL)
		return false;

	MemoryContext before = MemoryContextSwitchTo(reader->stream->context);

	foreach (cell, reader->columns)
		exprs = lappend(exprs, list_nth(reader->stream->outputs, lfirst_int(cell)));
	aosi_stream_aim(reader->stream, exprs, &reader->collector);
	reader->stream->may_pause = boolVal(aosi_own(op, AOSI_MAY_STOP_EARLY));
	MemoryContextSwitchTo(before);
	return true;
}

static bool
next_round(AosiOperator *op, AosiReader *reader)
{
	AosiCollector *collector = &reader->collector;

	aosi_store_clear(&reader->store);
	reader->file.spill.size = 0;
	reader->next_chunk = 0;
	while (reader->store.chunk_count == 0)
	{
		if (reader->stream == NULL && !next_stream(op, reader))
			return false;
		if (aosi_stream_run(reader->stream, &collector->sink))
			continue;
		aosi_stream_close(reader->stream);
		reader->stream = NULL;
	}
	collector->pause_bytes = Min(collector->pause_bytes * ROUND_GROWTH, MAX_ROUND_BYTES);
	aosi_store_order(&reader->store);
	return true;
}

static bool
next_chunk(AosiOperator *op, AosiReader *reader)
{
	aosi_block_free(reader->block);
	reader->block = NULL;
	if (!reader->is_started)
		start_reading(op, reader);
	if (reader->next_chunk == reader->store.chunk_count && !next_round(op, reader))
		return false;

	const AosiChunk *chunk = reader->store.chunks[reader->next_chunk++];

	reader->vectors = aosi_chunk_open(&reader->store, chunk, NULL, &reader->store.workspace->blocks,
									  &reader->block);
	reader->rows = chunk->rows;
	reader->row = 0;
	return true;
}

static bool
next_row(AosiOperator *op)
{
	AosiReader *reader = op->reader;
	TupleTableSlot *slot = op->css.ss.ss_ScanTupleSlot;
	ListCell *cell;

	if (reader->row == reader->rows && !next_chunk(op, reader))
		return false;

	MemoryContext before =
		MemoryContextSwitchTo(op->css.ss.ps.ps_ExprContext->ecxt_per_tuple_memory);

	memset(slot->tts_isnull, true, slot->tts_tupleDescriptor->natts);
	foreach (cell, reader->columns)
	{
		int i = lfirst_int(cell);

		slot->tts_values[i] =
			aosi_vector_datum(&reader->vectors[foreach_current_index(cell)], &reader->types[i],
							  reader->row, &slot->tts_isnull[i]);
	}
	MemoryContextSwitchTo(before);
	reader->row++;
	return true;
}

TupleTableSlot *
aosi_reader_execute(CustomScanState *state)
{
	AosiOperator *op = (AosiOperator *) state;

	if (op->reader == NULL)
		op->reader = create_reader(op);
	return aosi_operator_project(op, next_row);
}

void
aosi_reader_reset(AosiOperator *op)
{
	AosiReader *reader = op->reader;

	if (reader == NULL || !reader->is_started)
		return;
	if (reader->stream != NULL)
		aosi_stream_close(reader->stream);
	aosi_temp_file_close(&reader->file);
	MemoryContextReset(reader->context);
	*reader = (AosiReader){.quals = reader->quals,
						   .columns = reader->columns,
						   .types = reader->types,
						   .context = reader->context};
}
