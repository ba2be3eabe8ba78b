/*
 * The rows of a scan that is a root, one at a time, for PostgreSQL.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"

#include "query/base/expression.h"
#include "query/compile/json.h"
#include "query/execute/scan/rows.h"
#include "table/base/datum.h"

/* Waves grow between these, so that a reader that stops early has done little in vain. */
#define FIRST_WAVE_ROWS 8192
#define MAX_WAVE_ROWS (4 * 1024 * 1024)
#define WAVE_GROWTH 4

/* Workers pause when they have listed this much. */
#define MAX_LISTED_BYTES ((size_t) 4 * 1024 * 1024)

typedef struct AosiScanRows
{
	AosiSink sink;
	int quals;                  /* that are tested as vectors */
	List *columns;              /* that are in use, from 0 */
	const AosiVector **vectors; /* for each, that of the piece in hand */
	bool needs_tid;
	TupleTableSlot *parts; /* the subcolumns that the target list reads, if any */

	/* Where it has got to. */
	AosiTableSource *table;
	uint64 wave_rows;
	int first_piece; /* the wave was made of the pieces from this to the last */
	int last_piece;
	int done;   /* morsels that have been run */
	int morsel; /* in hand */
	int64 row;  /* among those listed for it */
	int pinned; /* the piece that the vectors are of, or -1 */
	atomic_size_t listed_bytes;
} Rows;

static void
list_rows(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	Rows *rows = (Rows *) sink;
	int count = frame->simd->count(active);

	morsel->output =
		aosi_block_grow(frame->run->owner, morsel->output, morsel->output_count * sizeof(uint32),
						(morsel->output_count + count + 16) * sizeof(uint32));
	frame->simd->positions(active, frame->batch.first,
						   (uint32 *) morsel->output + morsel->output_count);
	morsel->output_count += count;
	if (atomic_fetch_add(&rows->listed_bytes, count * sizeof(uint32)) > MAX_LISTED_BYTES)
		atomic_store(&sink->is_full, true);
}

static bool
is_used(Bitmapset *used, int attnum)
{
	return bms_is_member(attnum - FirstLowInvalidHeapAttributeNumber, used);
}

static List *
row_quals(const AosiOperator *op, const Rows *rows)
{
	return list_copy_tail(op->css.ss.ps.plan->qual, rows->quals);
}

/* Of a scan that has `count` columns, with its subcolumns. */
static void
choose_columns(AosiOperator *op, Rows *rows, Bitmapset *used, int count)
{
	TupleDesc descriptor = op->css.ss.ss_ScanTupleSlot->tts_tupleDescriptor;

	pull_varattnos((Node *) row_quals(op, rows), ((Scan *) op->css.ss.ps.plan)->scanrelid, &used);
	rows->needs_tid = boolVal(aosi_own(op, AOSI_SCAN_MAY_BE_CURRENT)) ||
					  is_used(used, SelfItemPointerAttributeNumber);
	rows->columns = NIL;
	for (int i = 0; i < count; i++)
		if (is_used(used, i + 1) || (is_used(used, 0) && i < descriptor->natts &&
									 !TupleDescAttr(descriptor, i)->attisdropped))
			rows->columns = lappend_int(rows->columns, i);
	rows->vectors = palloc(list_length(rows->columns) * sizeof(AosiVector *));
}

static Rows *
create_rows(AosiOperator *op)
{
	PlanState *state = &op->css.ss.ps;
	MemoryContext before = MemoryContextSwitchTo(state->state->es_query_cxt);
	Rows *rows = palloc0(sizeof(Rows));
	Bitmapset *used = NULL;

	rows->sink.consume = list_rows;
	rows->quals = aosi_eager_quals(op);
	state->qual = ExecInitQual(row_quals(op, rows), state);
	pull_varattnos((Node *) state->plan->targetlist, ((Scan *) state->plan)->scanrelid, &used);
	choose_columns(op, rows, used, op->css.ss.ss_ScanTupleSlot->tts_tupleDescriptor->natts);
	MemoryContextSwitchTo(before);
	return rows;
}

/* Subcolumns are read from the inner tuple, under their own numbers. */
static bool
place_subcolumn(Node *node, AosiScanState *scan)
{
	Var *var = (Var *) node;

	if (node == NULL || !IsA(node, Var))
		return node != NULL && expression_tree_walker(node, place_subcolumn, scan);
	if (var->varattno > scan->op.css.ss.ss_ScanTupleSlot->tts_tupleDescriptor->natts)
	{
		var->varno = INNER_VAR;
		TupleDescInitEntry(scan->rows->parts->tts_tupleDescriptor, var->varattno, NULL,
						   var->vartype, -1, 0);
	}
	return false;
}

/* Has the target list read subcolumns in place of documents, for as long as the stream lasts. */
static void
project_subcolumns(AosiScanState *node, Rows *rows, AosiStream *stream)
{
	PlanState *state = &node->op.css.ss.ps;
	Node *targets = (Node *) state->plan->targetlist;
	Bitmapset *used = NULL;

	if (stream->compiler->scan == NULL || contain_subplans(targets) ||
		!aosi_may_read_subcolumns(targets))
		return;

	MemoryContext before = MemoryContextSwitchTo(stream->context);

	targets = (Node *) aosi_read_subcolumns(
		stream->compiler, (Expr *) aosi_renumber(targets, AOSI_SOURCE_VARNO), false);
	pull_varattnos(targets, AOSI_SOURCE_VARNO, &used);

	int count = aosi_scan_column_count(stream->compiler->scan);
	TupleDesc descriptor = CreateTemplateTupleDesc(count);

	for (int attnum = 1; attnum <= count; attnum++)
		TupleDescInitEntry(descriptor, (AttrNumber) attnum, NULL, BOOLOID, -1, 0);
	rows->parts = ExecStoreAllNullTuple(MakeSingleTupleTableSlot(descriptor, &TTSOpsVirtual));
	place_subcolumn(targets, node);
	choose_columns(&node->op, rows, used, count);
	state->ps_ExprContext->ecxt_innertuple = rows->parts;
	state->ps_ProjInfo = ExecBuildProjectionInfo((List *) targets, state->ps_ExprContext,
												 state->ps_ResultTupleSlot, NULL, NULL);
	MemoryContextSwitchTo(before);
}

static void
open_table(AosiScanState *node, Rows *rows)
{
	AosiStream *stream = aosi_table_stream(node, rows->quals);
	bool may_stop_early = boolVal(aosi_own(&node->op, AOSI_MAY_STOP_EARLY));

	stream->pipeline.wants_helpers = rows->quals > 0 && node->cursor == NULL;
	project_subcolumns(node, rows, stream);
	rows->table = aosi_table_of(stream);
	rows->first_piece = 0;
	rows->last_piece = -1;
	rows->wave_rows = may_stop_early ? FIRST_WAVE_ROWS : MAX_WAVE_ROWS;
	if (!may_stop_early || node->cursor != NULL)
		aosi_table_list_all(rows->table);
}

static void
end_wave(Rows *rows)
{
	for (int i = 0; i < rows->done; i++)
		aosi_block_free(rows->table->stream->pipeline.morsels[i].output);
	aosi_table_end_wave(rows->table);
}

static void
run_morsels(Rows *rows)
{
	AosiStream *stream = rows->table->stream;

	atomic_store(&rows->listed_bytes, 0);
	aosi_stream_start(stream, &rows->sink);
	rows->done = aosi_pipeline_run_wave(&stream->pipeline);
	aosi_stream_report(stream, 0);
}

/* Adds pieces from the one after the last wave, or takes the one before it. */
static bool
gather_pieces(Rows *rows, bool is_forward)
{
	AosiTableSource *table = rows->table;
	int count = table->scan->piece_count;

	if (table->node->cursor != NULL)
	{
		int piece = aosi_scan_claim(table->scan, table->node->cursor);

		return piece >= 0 && (aosi_table_add_piece(table, piece), true);
	}
	if (!is_forward)
	{
		rows->last_piece = rows->first_piece - 1;
		if (rows->first_piece == 0)
			return false;
		aosi_table_add_piece(table, --rows->first_piece);
		return true;
	}

	bool has_room = true;

	rows->first_piece = rows->last_piece + 1;
	if (rows->first_piece == count)
		count = aosi_table_list_more(table);
	while (has_room && rows->last_piece + 1 < count && table->wave_rows < rows->wave_rows)
		has_room = aosi_table_add_piece(table, ++rows->last_piece);
	rows->wave_rows = Min(rows->wave_rows * WAVE_GROWTH, MAX_WAVE_ROWS);
	return rows->first_piece < count;
}

static bool
next_wave(Rows *rows, bool is_forward)
{
	if (!gather_pieces(rows, is_forward))
		return false;
	aosi_table_begin_wave(rows->table);
	rows->pinned = -1;
	rows->done = 0;
	rows->morsel = is_forward ? -1 : rows->table->stream->pipeline.morsel_count;
	return true;
}

static bool
next_morsel(Rows *rows, bool is_forward)
{
	AosiPipeline *pipeline = &rows->table->stream->pipeline;

	for (;;)
	{
		if (!rows->table->has_wave && !next_wave(rows, is_forward))
			return false;
		rows->morsel += is_forward ? 1 : -1;
		if (rows->morsel >= 0 && rows->morsel < pipeline->morsel_count)
			break;
		end_wave(rows);
	}
	while (rows->morsel >= rows->done)
		run_morsels(rows);
	rows->row = is_forward ? -1 : (int64) pipeline->morsels[rows->morsel].output_count;
	return true;
}

/* The piece that is left behind has no morsel still to run, if it was the earlier. */
static void
pin_columns(Rows *rows, int piece)
{
	AosiScan *scan = rows->table->scan;
	ListCell *cell;

	if (rows->pinned >= 0 && rows->pinned < piece)
		aosi_scan_release(scan, rows->pinned);
	foreach (cell, rows->columns)
		aosi_scan_announce(scan, piece, (AttrNumber) (lfirst_int(cell) + 1));
	foreach (cell, rows->columns)
		rows->vectors[foreach_current_index(cell)] =
			aosi_scan_vector(scan, piece, (AttrNumber) (lfirst_int(cell) + 1));
	rows->pinned = piece;
}

static inline Datum
vector_datum(const AosiVector *vector, Oid type, uint32 row, bool *isnull)
{
	AosiRoom room;

	*isnull = aosi_vector_is_null(vector, row);
	if (*isnull)
		return (Datum) 0;
	if (vector->zone.kind == AOSI_VECTOR_INT)
		return (Datum) (vector->base + aosi_vector_code(vector, row) * vector->stride);

	AosiValue value = aosi_vector_value(vector, row, &room);

	if (vector->dictionary.phrases == NULL && aosi_is_worth_lending(type, value))
		return aosi_lend_value(value);
	return aosi_value_to_datum(vector->type, value);
}

static void
fill_slot(AosiOperator *op, Rows *rows, const AosiMorsel *morsel)
{
	TupleTableSlot *slot = op->css.ss.ss_ScanTupleSlot;
	uint32 row = ((uint32 *) morsel->output)[rows->row];
	ListCell *cell;

	if (morsel->input->piece != rows->pinned)
		pin_columns(rows, morsel->input->piece);

	MemoryContext before =
		MemoryContextSwitchTo(op->css.ss.ps.ps_ExprContext->ecxt_per_tuple_memory);

	memset(slot->tts_isnull, true, slot->tts_tupleDescriptor->natts);
	foreach (cell, rows->columns)
	{
		int column = lfirst_int(cell);
		TupleTableSlot *into = column < slot->tts_tupleDescriptor->natts ? slot : rows->parts;
		Oid type = TupleDescAttr(into->tts_tupleDescriptor, column)->atttypid;

		into->tts_values[column] = vector_datum(rows->vectors[foreach_current_index(cell)], type,
												row, &into->tts_isnull[column]);
	}
	MemoryContextSwitchTo(before);
	slot->tts_tableOid = RelationGetRelid(rows->table->scan->relation);
	if (rows->needs_tid)
		aosi_scan_tid(rows->table->scan, rows->pinned, row, &slot->tts_tid);
}

static bool
next_row(AosiOperator *op)
{
	Rows *rows = ((AosiScanState *) op)->rows;
	bool is_forward = !ScanDirectionIsBackward(op->css.ss.ps.state->es_direction);

	if (rows->table == NULL)
		open_table((AosiScanState *) op, rows);
	do
	{
		if (rows->table->has_wave)
		{
			const AosiMorsel *morsel = &rows->table->stream->pipeline.morsels[rows->morsel];

			rows->row += is_forward ? 1 : -1;
			if ((uint64) rows->row < morsel->output_count)
			{
				fill_slot(op, rows, morsel);
				return true;
			}
		}
	} while (next_morsel(rows, is_forward));
	return false;
}

TupleTableSlot *
aosi_scan_rows_execute(CustomScanState *state)
{
	AosiScanState *node = (AosiScanState *) state;

	if (node->rows == NULL)
		node->rows = create_rows(&node->op);
	return aosi_operator_project(&node->op, next_row);
}

void
aosi_scan_rows_reset(AosiScanState *node)
{
	if (node->rows == NULL || node->rows->table == NULL)
		return;
	aosi_stream_close(node->rows->table->stream);
	node->rows->table = NULL;
}
