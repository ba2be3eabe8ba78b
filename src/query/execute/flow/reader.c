/*
 * Readers: the rows of a scan or a join, one at a time.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/optimizer.h"

#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/flow/reader.h"
#include "query/execute/flow/survey.h"
#include "table/base/datum.h"

/* Waves grow between these, so that a reader that stops early has done little in vain. */
#define FIRST_WAVE_ROWS 8192
#define MAX_WAVE_ROWS (4 * 1024 * 1024)
#define WAVE_GROWTH 4

/* Workers pause when they have listed this much. */
#define MAX_LISTED_BYTES ((size_t) 4 * 1024 * 1024)

/* Where an attribute of the scan tuple comes from. */
typedef struct Column
{
	int slot_index;
	int join; /* -1 for the table */
	AttrNumber attnum;
	const AosiVector *vector; /* of the piece in hand */
} Column;

typedef struct Stream
{
	AosiSource *source;
	AosiOrder order;
	Column *columns;
	int column_count;
} Stream;

typedef struct AosiReader
{
	AosiSink sink;
	AosiPlanState *node;
	List *streams;
	bool may_stop_early;
	bool needs_tid;
	AosiBlocks *blocks;

	/* Where it has got to. */
	int next_stream;
	Stream *stream;
	AosiTop *top;
	const bool *wanted; /* by piece, if there is a bound */
	uint64 wave_rows;
	int first_piece; /* the wave was made of the pieces from this to the last */
	int last_piece;
	bool has_wave;
	int done;   /* morsels that have been run */
	int morsel; /* in hand */
	int64 row;  /* among those listed for it */
	int pinned; /* the piece that the columns' vectors are of, or -1 */
	atomic_size_t listed_bytes;
} AosiReader;

/* Lists each row's number, followed by its match in each join. */
static void
list_rows(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	AosiReader *reader = (AosiReader *) sink;
	const AosiBatch *batch = &frame->batch;
	int joins = reader->stream->source->pipeline->join_count;
	size_t row_bytes = (1 + joins) * sizeof(uint32);
	AosiMask lanes = *active;

	if (reader->top != NULL && !aosi_top_sift(reader->top, frame, &reader->stream->order, &lanes))
		return;

	int count = frame->simd->count(&lanes);

	morsel->output =
		aosi_block_grow(frame->run->owner, morsel->output, morsel->output_count * row_bytes,
						(morsel->output_count + count + 16) * row_bytes);

	uint32 *next = (uint32 *) morsel->output + morsel->output_count * (1 + joins);

	if (joins == 0)
		frame->simd->positions(&lanes, batch->first, next);
	else
		aosi_for_each_lane(lane, &lanes)
		{
			*next++ = batch->rows != NULL ? batch->rows[lane] : batch->first + lane;
			for (int j = 0; j < joins; j++)
				*next++ = batch->matches[j][lane];
		}
	morsel->output_count += count;
	if (atomic_fetch_add(&reader->listed_bytes, count * row_bytes) > MAX_LISTED_BYTES)
		atomic_store(&sink->is_full, true);
}

static bool
is_used(Bitmapset *used, AttrNumber attnum)
{
	return bms_is_member(attnum - FirstLowInvalidHeapAttributeNumber, used);
}

static void
map_columns(AosiReader *reader, Stream *stream, Bitmapset *used)
{
	TupleDesc descriptor = reader->node->css.ss.ss_ScanTupleSlot->tts_tupleDescriptor;

	stream->columns = palloc(descriptor->natts * sizeof(Column));
	for (int i = 0; i < descriptor->natts; i++)
	{
		Column column = {.slot_index = i, .join = -1, .attnum = i + 1};

		if (TupleDescAttr(descriptor, i)->attisdropped ||
			!(is_used(used, i + 1) || is_used(used, 0)))
			continue;
		if (stream->source->columns != NIL)
		{
			Var *var = list_nth_node(Var, stream->source->columns, i);

			column.join = var->varno - AOSI_JOIN_VARNO(0);
			column.attnum = var->varattno;
		}
		stream->columns[stream->column_count++] = column;
	}
}

/* The quals up to the first that has to wait for its row to be asked for. */
static int
count_vector_quals(const AosiReader *reader, List *quals)
{
	int count = 0;

	while (count < list_length(quals) && aosi_can_compile(list_nth(quals, count)) &&
		   (!reader->may_stop_early || aosi_qual_is_harmless(list_nth(quals, count))))
		count++;
	return count;
}

static void
create_reader(AosiPlanState *node)
{
	AosiReader *reader = palloc0(sizeof(AosiReader));
	PlanState *state = &node->css.ss.ps;
	bool is_scan = aosi_plan_is(state->plan, &aosi_scan_methods);
	Index varno = is_scan ? aosi_plan_of(node)->scan.scanrelid : INDEX_VAR;
	List *keys = aosi_bound_keys(node);
	List *row_quals = NIL;
	Bitmapset *used = NULL;
	ListCell *cell;

	reader->sink.consume = list_rows;
	reader->sink.holds_rows = true;
	reader->node = node;
	reader->blocks = aosi_blocks_create();
	reader->may_stop_early = is_scan && boolVal(aosi_own(node, AOSI_SCAN_MAY_STOP_EARLY));
	if (is_scan)
		row_quals =
			list_copy_tail(state->plan->qual, count_vector_quals(reader, state->plan->qual));
	state->qual = ExecInitQual(row_quals, state);
	pull_varattnos((Node *) list_make2(state->plan->targetlist, row_quals), varno, &used);

	reader->needs_tid = (is_scan && boolVal(aosi_own(node, AOSI_SCAN_MAY_BE_CURRENT))) ||
						is_used(used, SelfItemPointerAttributeNumber);

	foreach (cell, aosi_sources_of(state, node))
	{
		Stream *stream = palloc0(sizeof(Stream));
		AosiSource *source = stream->source = lfirst(cell);

		aosi_source_compile(source, list_length(source->quals) - list_length(row_quals));
		if (row_quals == NIL)
			aosi_compile_bound(
				node, source->compiler,
				(List *) (is_scan ? aosi_renumber((Node *) keys, AOSI_TABLE_VARNO)
								  : aosi_substitute((Node *) keys, INDEX_VAR, source->columns)),
				&stream->order);
		map_columns(reader, stream, used);
		reader->streams = lappend(reader->streams, stream);
	}
	node->reader = reader;
	node->row_quals = row_quals;
}

void
aosi_reader_prepare(AosiPlanState *node)
{
	if (node->reader != NULL || node->is_driven)
		return;

	MemoryContext before = MemoryContextSwitchTo(node->css.ss.ps.state->es_query_cxt);

	create_reader(node);
	MemoryContextSwitchTo(before);
}

static void
end_wave(AosiReader *reader)
{
	AosiSource *source = reader->stream->source;

	for (int i = 0; i < reader->done; i++)
		aosi_block_free(source->pipeline->morsels[i].output);
	aosi_source_end_wave(source);
	reader->has_wave = false;
}

static void
run_morsels(AosiReader *reader)
{
	AosiSource *source = reader->stream->source;
	bool has_work = source->filters.count > 0 || source->joins != NIL || reader->top != NULL;

	atomic_store(&reader->listed_bytes, 0);
	aosi_check_halt(aosi_source_run(source, has_work && !source->table->cursor, &reader->done));
}

/* Adds pieces from the one after the last wave, or takes the one before it. */
static bool
gather_pieces(AosiReader *reader, bool is_forward)
{
	AosiSource *source = reader->stream->source;
	int count = source->scan->piece_count;

	if (source->table->cursor != NULL)
	{
		int piece = aosi_scan_claim(source->scan, source->table->cursor);

		return piece >= 0 && (aosi_source_add_piece(source, piece), true);
	}
	if (!is_forward)
	{
		reader->last_piece = reader->first_piece - 1;
		if (reader->first_piece == 0)
			return false;
		aosi_source_add_piece(source, --reader->first_piece);
		return true;
	}

	bool has_room = true;

	reader->first_piece = reader->last_piece + 1;
	while (has_room && reader->last_piece + 1 < count && source->wave_rows < reader->wave_rows)
		if (reader->last_piece++, reader->wanted == NULL || reader->wanted[reader->last_piece])
			has_room = aosi_source_add_piece(source, reader->last_piece);
	reader->wave_rows = Min(reader->wave_rows * WAVE_GROWTH, MAX_WAVE_ROWS);
	return reader->first_piece < count;
}

static bool
next_wave(AosiReader *reader, bool is_forward)
{
	AosiSource *source = reader->stream->source;

	if (!gather_pieces(reader, is_forward))
		return false;
	aosi_source_begin_wave(source, &reader->sink);
	reader->has_wave = true;
	reader->pinned = -1;
	reader->done = 0;
	reader->morsel = is_forward ? -1 : source->pipeline->morsel_count;
	return true;
}

static bool
next_morsel(AosiReader *reader, bool is_forward)
{
	AosiPipeline *pipeline = reader->stream->source->pipeline;

	/* Joins can list any number of rows, and do not go backward. */
	if (reader->has_wave && reader->morsel >= 0 && pipeline->join_count > 0)
	{
		aosi_block_free(pipeline->morsels[reader->morsel].output);
		pipeline->morsels[reader->morsel].output = NULL;
	}
	for (;;)
	{
		if (!reader->has_wave && !next_wave(reader, is_forward))
			return false;
		reader->morsel += is_forward ? 1 : -1;
		if (reader->morsel >= 0 && reader->morsel < pipeline->morsel_count)
			break;
		end_wave(reader);
	}
	while (reader->morsel >= reader->done)
		run_morsels(reader);
	reader->row = is_forward ? -1 : (int64) pipeline->morsels[reader->morsel].output_count;
	return true;
}

/* All that comes of a morsel is listed at once, and joins may multiply its rows without end. */
static bool
can_list_morsels(const AosiPipeline *pipeline)
{
	double row_bytes = (1 + pipeline->join_count) * sizeof(uint32);

	return AOSI_MIN_MORSEL_ROWS * aosi_pipeline_fanout(pipeline) * row_bytes <=
		   (double) Max(get_hash_memory_limit(), MAX_LISTED_BYTES);
}

static bool
next_stream(AosiReader *reader)
{
	while (reader->next_stream < list_length(reader->streams) &&
		   reader->node->halt == AOSI_HALT_NONE)
	{
		Stream *stream = list_nth(reader->streams, reader->next_stream++);

		if (reader->stream != NULL)
			aosi_source_close(reader->stream->source);
		reader->stream = NULL;
		if (!aosi_source_open(stream->source))
			continue;
		if (!can_list_morsels(stream->source->pipeline))
		{
			aosi_source_close(stream->source);
			reader->node->halt = AOSI_HALT_JOIN_LIMIT;
			break;
		}
		reader->stream = stream;
		reader->first_piece = 0;
		reader->last_piece = -1;
		reader->wave_rows = reader->may_stop_early || stream->source->joins != NIL ? FIRST_WAVE_ROWS
																				   : MAX_WAVE_ROWS;
		if (reader->top == NULL)
			reader->top = aosi_start_bound(reader->node, reader->blocks);
		if (reader->top != NULL && stream->order.count > 0)
			reader->wanted = aosi_survey(stream->source, reader->top, &stream->order);
		return true;
	}
	return false;
}

/* The piece that is left behind has no morsel still to run, if it was the earlier. */
static void
pin_columns(AosiReader *reader, int piece)
{
	Stream *stream = reader->stream;
	AosiScan *scan = stream->source->scan;

	if (reader->pinned >= 0 && reader->pinned < piece)
		aosi_scan_release(scan, reader->pinned);
	for (int c = 0; c < stream->column_count; c++)
		if (stream->columns[c].join < 0)
			stream->columns[c].vector = aosi_scan_vector(scan, piece, stream->columns[c].attnum);
	reader->pinned = piece;
}

static inline Datum
vector_datum(const AosiVector *vector, uint32 row, bool *isnull)
{
	uint8 buffer[AOSI_DECIMAL_BYTES];

	*isnull = aosi_vector_is_null(vector, row);
	if (*isnull)
		return (Datum) 0;
	if (vector->zone.kind == AOSI_VECTOR_INT)
		return (Datum) (vector->base + aosi_vector_code(vector, row) * vector->stride);
	return aosi_value_to_datum(vector->type, aosi_vector_value(vector, row, buffer));
}

static void
fill_slot(AosiReader *reader, const AosiMorsel *morsel)
{
	const Stream *stream = reader->stream;
	const AosiSource *source = stream->source;
	TupleTableSlot *slot = reader->node->css.ss.ss_ScanTupleSlot;
	const uint32 *listed =
		(uint32 *) morsel->output + reader->row * (1 + source->pipeline->join_count);

	if (morsel->input->piece != reader->pinned)
		pin_columns(reader, morsel->input->piece);

	MemoryContext before =
		MemoryContextSwitchTo(reader->node->css.ss.ps.ps_ExprContext->ecxt_per_tuple_memory);

	memset(slot->tts_isnull, true, slot->tts_tupleDescriptor->natts);
	for (int c = 0; c < stream->column_count; c++)
	{
		const Column *column = &stream->columns[c];
		int i = column->slot_index;

		if (column->join < 0)
			slot->tts_values[i] = vector_datum(column->vector, listed[0], &slot->tts_isnull[i]);
		else
			slot->tts_values[i] =
				aosi_inner_value(source->compiler->inner[column->join], listed[1 + column->join],
								 column->attnum, &slot->tts_isnull[i]);
	}
	MemoryContextSwitchTo(before);
	slot->tts_tableOid = RelationGetRelid(source->scan->relation);
	if (reader->needs_tid)
		aosi_scan_tid(source->scan, reader->pinned, listed[0], &slot->tts_tid);
}

bool
aosi_reader_next(AosiPlanState *node)
{
	AosiReader *reader = node->reader;
	bool is_forward = !ScanDirectionIsBackward(node->css.ss.ps.state->es_direction);

	for (;;)
	{
		if (reader->has_wave)
		{
			const AosiMorsel *morsel = &reader->stream->source->pipeline->morsels[reader->morsel];

			reader->row += is_forward ? 1 : -1;
			if ((uint64) reader->row < morsel->output_count)
			{
				fill_slot(reader, morsel);
				return true;
			}
		}
		if ((reader->stream == NULL || !next_morsel(reader, is_forward)) &&
			(!is_forward || !next_stream(reader)))
			return false;
	}
}

void
aosi_reader_reset(AosiPlanState *node)
{
	AosiReader *reader = node->reader;

	if (reader == NULL)
		return;
	if (reader->stream != NULL)
		aosi_source_close(reader->stream->source);
	aosi_blocks_free(reader->blocks);
	reader->next_stream = 0;
	reader->stream = NULL;
	reader->top = NULL;
	reader->wanted = NULL;
	reader->has_wave = false;
}
