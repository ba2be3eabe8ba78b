/*
 * A table as a stream's source.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "pgstat.h"

#include "compat.h"
#include "memory/arena.h"
#include "query/base/expression.h"
#include "query/base/skipping.h"
#include "query/compile/json.h"
#include "query/execute/scan/probe_test.h"
#include "query/execute/scan/table.h"

#define MAX_WAVE_PIECES 4096

/* For a reader that may stop early, waves grow from this. */
#define FIRST_WAVE_ROWS 8192
#define WAVE_GROWTH 4

/* Taking a piece up costs as much as reading so many rows. */
#define PIECE_ROWS 512

#define LOOK_AHEAD_PIECES 16

/* The share of the arena that one backend pins for the dictionaries of operators' rows. */
#define KEPT_SHARE 3

/* Operators keep codes in place of strings, so their dictionaries stay pinned to the end. */
typedef struct AosiKeptDictionaries
{
	List *pins;
	List *arrays; /* their bytes, by which they are known */
	Size bytes;
	MemoryContextCallback at_end;
} Kept;

static Size kept_bytes;

static void
forget_kept(void *argument)
{
	kept_bytes -= ((Kept *) argument)->bytes;
	((Kept *) argument)->bytes = 0;
}

void
aosi_table_release(AosiScanState *node)
{
	ListCell *cell;

	if (node->kept == NULL)
		return;
	foreach (cell, node->kept->pins)
		aosi_cache_unpin(lfirst(cell));
	node->kept->pins = node->kept->arrays = NIL;
	forget_kept(node->kept);
}

static bool
keep_dictionary(AosiTableSource *table, int piece, AttrNumber attnum,
				const AosiDictionary *dictionary)
{
	AosiScanState *node = table->node;
	AosiPin pin;

	if (node->kept != NULL && list_member_ptr(node->kept->arrays, dictionary->bytes))
		return true;
	pin = aosi_scan_pin_dictionary(table->scan, piece, attnum);
	if (pin.object == NULL || kept_bytes + pin.object->size > aosi_arena_size() / KEPT_SHARE)
	{
		aosi_cache_unpin(&pin);
		return false;
	}

	MemoryContext before = MemoryContextSwitchTo(node->op.css.ss.ps.state->es_query_cxt);

	if (node->kept == NULL)
	{
		node->kept = palloc0(sizeof(Kept));
		node->kept->at_end = (MemoryContextCallback){.func = forget_kept, .arg = node->kept};
		MemoryContextRegisterResetCallback(CurrentMemoryContext, &node->kept->at_end);
	}
	node->kept->pins =
		lappend(node->kept->pins, memcpy(palloc(sizeof(AosiPin)), &pin, sizeof(AosiPin)));
	node->kept->arrays = lappend(node->kept->arrays, (void *) dictionary->bytes);
	node->kept->bytes += pin.object->size;
	kept_bytes += pin.object->size;
	MemoryContextSwitchTo(before);
	return true;
}

/* Gives a column's vectors, from input `first` on, the fullest dictionary of that one's lineage. */
static void
unify_lineage(AosiTableSource *table, AttrNumber attnum, int first, bool *is_done)
{
	uint64 lineage = table->inputs[first].vectors[attnum - 1]->dictionary.lineage;
	int fullest = first;

	for (int i = first; i < table->input_count; i++)
	{
		const AosiDictionary *ours = &table->inputs[i].vectors[attnum - 1]->dictionary;

		if (ours->lineage == lineage &&
			ours->count > table->inputs[fullest].vectors[attnum - 1]->dictionary.count)
			fullest = i;
	}

	AosiDictionary dictionary = table->inputs[fullest].vectors[attnum - 1]->dictionary;

	dictionary.is_transient =
		!keep_dictionary(table, table->inputs[fullest].piece, attnum, &dictionary);
	for (int i = first; i < table->input_count; i++)
	{
		const AosiVector **vector = &table->inputs[i].vectors[attnum - 1];

		if ((*vector)->dictionary.lineage != lineage)
			continue;

		AosiVector *copy = aosi_pile_alloc(&table->pile, sizeof(AosiVector));

		*copy = **vector;
		copy->dictionary = dictionary;
		*vector = copy;
		is_done[i] = true;
	}
}

void
aosi_table_begin_wave(AosiTableSource *table)
{
	bool *is_done = aosi_pile_alloc(&table->pile, table->input_count);
	ListCell *cell;

	for (AosiSourceRows *input = table->inputs; input < table->inputs + table->input_count; input++)
		foreach (cell, table->stream->compiler->columns)
			input->vectors[lfirst_int(cell) - 1] =
				aosi_scan_vector(table->scan, input->piece, (AttrNumber) lfirst_int(cell));
	foreach (cell, table->node->op.is_driven ? table->stream->compiler->columns : NIL)
	{
		memset(is_done, false, table->input_count);
		for (int i = 0; i < table->input_count; i++)
		{
			const AosiVector *vector = table->inputs[i].vectors[lfirst_int(cell) - 1];

			if (!is_done[i] && vector->zone.kind == AOSI_VECTOR_DICTIONARY &&
				vector->dictionary.lineage != 0)
				unify_lineage(table, (AttrNumber) lfirst_int(cell), i, is_done);
		}
	}
	aosi_pipeline_begin_wave(&table->stream->pipeline, table->inputs, table->input_count);
	table->has_wave = true;
}

void
aosi_table_end_wave(AosiTableSource *table)
{
	for (int i = 0; i < table->input_count; i++)
		aosi_scan_release(table->scan, table->inputs[i].piece);
	aosi_pile_reset(&table->pile);
	table->input_count = 0;
	table->wave_rows = 0;
	table->has_wave = false;
}

const AosiZone *
aosi_table_zone(const AosiTableSource *table, int piece, const AosiNode *node)
{
	const AosiNode *column = aosi_zoned_column(node);

	if (column == NULL || column->source > 0)
		return NULL;
	return aosi_scan_zone(table->scan, piece, (AttrNumber) (column->index + 1));
}

static bool
passes_screens(const AosiTableSource *table, int piece)
{
	ListCell *cell;

	foreach (cell, table->node->op.screenings)
	{
		const AosiScreening *screening = lfirst(cell);
		const AosiScreen *screen = screening->screen;
		const AosiZone *zone =
			aosi_scan_zone(table->scan, piece, (AttrNumber) (screening->column + 1));

		if (screen->min > screen->max ||
			(zone != NULL && (zone->null_count == table->scan->pieces[piece].rows ||
							  zone->max < screen->min || zone->min > screen->max)))
			return false;
	}
	return true;
}

static bool
take_picks(AosiTableSource *table, AosiSourceRows *input)
{
	const AosiPicks *picks = table->picks != NULL ? &table->picks[input->piece] : NULL;

	if (picks == NULL || picks->count == 0 ||
		!aosi_scan_pick(table->scan, input->piece, table->stream->compiler->columns,
						picks->positions, picks->count))
		return false;
	input->rows = picks->count;
	input->visible = NULL;

	/* Kernels know a dictionary by its input's place, and may have seen the whole piece's. */
	input->place++;
	return true;
}

bool
aosi_table_add_piece(AosiTableSource *table, int piece)
{
	const AosiScanPiece *listed = &table->scan->pieces[piece];
	Relation relation = table->scan->relation;
	ListCell *cell;

	CHECK_FOR_INTERRUPTS();
	if (!passes_screens(table, piece))
	{
		aosi_scan_release(table->scan, piece);
		table->node->pieces_ruled_out++;
		return true;
	}
	if (!aosi_passes_probe_tests(table->scan, piece, table->probe_tests))
	{
		aosi_scan_release(table->scan, piece);
		table->node->segments_skipped += aosi_scan_is_segment(table->scan, piece);
		return true;
	}

	const AosiVector **vectors =
		aosi_pile_alloc(&table->pile, aosi_scan_column_count(table->scan) * sizeof(AosiVector *));

	AosiSourceRows *input = &table->inputs[table->input_count++];

	*input = (AosiSourceRows){.place = (uint64) piece * AOSI_MAX_VECTOR_ROWS,
							  .rows = listed->rows,
							  .visible = listed->visible,
							  .is_proven = listed->all_match,
							  .has_exact_zones = true,
							  .vectors = vectors,
							  .piece = piece};
	if (!take_picks(table, input))
		foreach (cell, table->stream->compiler->columns)
			aosi_scan_announce(table->scan, piece, (AttrNumber) lfirst_int(cell));
	table->wave_rows += Max(listed->rows, PIECE_ROWS);
	if (relation->pgstat_info != NULL)
		AOSI_ROWS_RETURNED(relation) += listed->visible_rows;
	return table->input_count < table->input_capacity && !aosi_scan_is_full(table->scan);
}

/* Takes over the scan's counts, and makes room for a wave of its pieces. */
static int
note_listing(AosiTableSource *table)
{
	AosiScanState *node = table->node;
	AosiScan *scan = table->scan;

	node->partitions += scan->partitions;
	node->partitions_skipped += scan->partitions_skipped;
	node->segments += scan->segments;
	node->segments_skipped += scan->segments_skipped;
	scan->partitions = scan->partitions_skipped = scan->segments = scan->segments_skipped = 0;
	if (table->input_capacity < Min(scan->piece_count, MAX_WAVE_PIECES))
	{
		table->input_capacity = Min(scan->piece_count, MAX_WAVE_PIECES);
		table->inputs = MemoryContextAlloc(table->stream->context,
										   table->input_capacity * sizeof(AosiSourceRows));
	}
	return scan->piece_count;
}

int
aosi_table_list_more(AosiTableSource *table)
{
	aosi_scan_list_more(table->scan);
	return note_listing(table);
}

int
aosi_table_list_all(AosiTableSource *table)
{
	aosi_scan_list_all(table->scan);
	return note_listing(table);
}

static double
count_rows(AosiSource *source)
{
	AosiTableSource *table = (AosiTableSource *) source;
	int count = aosi_table_list_all(table);
	uint64 rows = 0;

	for (int i = 0; i < count; i++)
		rows += table->scan->pieces[i].visible_rows;
	return (double) rows;
}

static bool
is_wanted(const AosiTableSource *table, int piece)
{
	return table->wanted == NULL || table->wanted[piece];
}

/* Probe tests need their subcolumns at once, so those of the next pieces are loaded together. */
static void
look_ahead(AosiTableSource *table)
{
	int end = Min(table->next_piece + LOOK_AHEAD_PIECES, table->scan->piece_count);

	if (table->probe_tests == NIL || table->stream->may_pause ||
		table->next_piece < table->next_unannounced)
		return;
	for (table->next_unannounced = table->next_piece;
		 table->next_unannounced < end && !aosi_scan_is_full(table->scan);
		 table->next_unannounced++)
		if (is_wanted(table, table->next_unannounced) &&
			passes_screens(table, table->next_unannounced))
			aosi_announce_probe_tests(table->scan, table->next_unannounced, table->probe_tests);
}

static bool
gather_wave(AosiTableSource *table)
{
	bool has_room = true;

	table->most_rows = table->stream->may_pause ? Min(table->most_rows * WAVE_GROWTH, PG_UINT32_MAX)
												: PG_UINT64_MAX;
	if (!table->stream->may_pause)
		aosi_table_list_all(table);
	for (; has_room && table->wave_rows < table->most_rows; table->next_piece++)
	{
		if (table->next_piece == table->scan->piece_count &&
			(table->input_count > 0 || aosi_table_list_more(table) == table->next_piece))
			break;
		look_ahead(table);
		if (is_wanted(table, table->next_piece))
			has_room = aosi_table_add_piece(table, table->next_piece);
	}
	return table->input_count > 0;
}

static bool
run_table(AosiSource *source, AosiStream *stream)
{
	AosiTableSource *table = (AosiTableSource *) source;

	if (!table->has_wave)
	{
		if (!gather_wave(table))
			return false;
		aosi_table_begin_wave(table);
	}
	if (aosi_pipeline_run_wave(&stream->pipeline) == stream->pipeline.morsel_count)
		aosi_table_end_wave(table);
	return true;
}

static void
close_table(AosiSource *source)
{
	aosi_scan_end(((AosiTableSource *) source)->scan);
}

AosiTableSource *
aosi_table_of(const AosiStream *stream)
{
	return stream->source->run == run_table ? (AosiTableSource *) stream->source : NULL;
}

static void
begin_scan(AosiTableSource *table)
{
	ScanState *state = &table->node->op.css.ss;

	table->scan = aosi_scan_begin_lazily(state->ss_currentRelation, state->ps.state->es_snapshot,
										 aosi_predicate_of(state, state->ps.plan->qual));
	table->stream->rows = AOSI_UNCOUNTED;
	pgstat_count_heap_scan(state->ss_currentRelation);
	note_listing(table);
}

static List *
table_columns(TupleDesc descriptor)
{
	List *vars = NIL;

	for (int i = 0; i < descriptor->natts; i++)
	{
		Form_pg_attribute attribute = TupleDescAttr(descriptor, i);

		vars = lappend(vars, makeVar(AOSI_SOURCE_VARNO, attribute->attnum, attribute->atttypid,
									 attribute->atttypmod, attribute->attcollation, 0));
	}
	return vars;
}

static void
filter_table(AosiTableSource *table, List *quals)
{
	AosiCompiler *compiler = table->stream->compiler;
	ListCell *cell;

	aosi_offer_subcolumns(compiler, table->scan);
	quals = (List *) aosi_renumber((Node *) quals, AOSI_SOURCE_VARNO);
	foreach (cell, quals)
		lfirst(cell) = aosi_read_subcolumns(compiler, lfirst(cell), true);
	table->probe_tests = aosi_probe_tests(compiler, quals);
	aosi_stream_filter(table->stream, quals);
}

AosiStream *
aosi_table_stream(AosiScanState *node, int quals)
{
	ScanState *state = &node->op.css.ss;
	AosiStream *stream = aosi_operator_stream(&node->op, NIL);
	MemoryContext before = MemoryContextSwitchTo(stream->context);
	AosiTableSource *table = palloc0(sizeof(AosiTableSource));

	table->source = (AosiSource){.run = run_table, .count = count_rows, .close = close_table};
	table->node = node;
	table->stream = stream;
	table->most_rows = FIRST_WAVE_ROWS / WAVE_GROWTH;
	table->pile.owner = stream->pipeline.run.owner;
	begin_scan(table);
	stream->source = &table->source;
	stream->outputs = table_columns(RelationGetDescr(state->ss_currentRelation));
	filter_table(table, list_truncate(list_copy(state->ps.plan->qual), quals));
	if (!node->op.is_discreet)
		aosi_stream_gauge(stream, &state->ps, false, true);
	aosi_operator_screen(&node->op, stream);
	MemoryContextSwitchTo(before);
	return stream;
}
