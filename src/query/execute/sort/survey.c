/*
 * Reading a table for a limit.
 */
#include "postgres.h"

#include "query/execute/scan/table.h"
#include "query/execute/sort/survey.h"

/* The first wave has one piece. */
#define WAVE_GROWTH 16

typedef struct Piece
{
	int64 promise;        /* the least lead that its zone allows */
	_Atomic int64_t lead; /* the least that a survey has found */
	atomic_bool has_rows;
} Piece;

typedef struct Reading
{
	AosiSink sink;
	AosiSink *next; /* NULL in a survey */
	AosiTop *top;
	const AosiOrder *order;
	Piece *pieces;
} Reading;

static void
observe(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	Reading *reading = (Reading *) sink;
	Piece *piece = &reading->pieces[morsel->input->piece];
	int64_t lead = aosi_top_observe(reading->top, frame, reading->order, active);
	int64_t known = atomic_load_explicit(&piece->lead, memory_order_relaxed);

	while (lead < known && !atomic_compare_exchange_weak(&piece->lead, &known, lead))
		;
	if (!atomic_load_explicit(&piece->has_rows, memory_order_relaxed))
		atomic_store(&piece->has_rows, true);
}

static void
pass_on(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	AosiSink *next = ((Reading *) sink)->next;

	next->consume(next, frame, morsel, active);
}

static void
end_morsel(AosiSink *sink, AosiWorker *worker, AosiMorsel *morsel)
{
	AosiSink *next = ((Reading *) sink)->next;

	next->end_morsel(next, worker, morsel);
}

static bool
is_behind(const Reading *reading, int piece)
{
	return reading->top != NULL &&
		   reading->pieces[piece].promise >
			   atomic_load_explicit(&reading->top->lead, memory_order_relaxed);
}

static bool
skips(AosiSink *sink, const AosiInput *input)
{
	return is_behind((Reading *) sink, input->piece);
}

static int
compare_promises(const void *left, const void *right, void *argument)
{
	const Piece *pieces = argument;
	int a = *(const int *) left;
	int b = *(const int *) right;

	if (pieces[a].promise != pieces[b].promise)
		return pieces[a].promise < pieces[b].promise ? -1 : 1;
	return (a > b) - (a < b);
}

static void
run_wave(AosiStream *stream, AosiTableSource *table)
{
	instr_time start;
	instr_time time;

	INSTR_TIME_SET_CURRENT(start);
	aosi_table_begin_wave(table);
	aosi_pipeline_run_wave(&stream->pipeline);
	aosi_table_end_wave(table);
	INSTR_TIME_SET_CURRENT(time);
	INSTR_TIME_SUBTRACT(time, start);
	aosi_stream_report(stream, INSTR_TIME_GET_DOUBLE(time));
}

static void
read_pieces(AosiStream *stream, Reading *reading)
{
	AosiTableSource *table = aosi_table_of(stream);
	int count = table->scan->piece_count;
	int *sequence = MemoryContextAlloc(stream->context, count * sizeof(int));
	int next = 0;

	reading->pieces = MemoryContextAlloc(stream->context, count * sizeof(Piece));
	for (int i = 0; i < count; i++)
	{
		const AosiZone *zone = aosi_table_zone(table, i, reading->order->keys[0].node);

		sequence[i] = i;
		reading->pieces[i] = (Piece){.promise = PG_INT64_MIN, .lead = PG_INT64_MAX};
		if (zone != NULL)
			reading->pieces[i].promise =
				aosi_zone_lead(reading->order, zone, table->scan->pieces[i].rows);
	}
	qsort_arg(sequence, count, sizeof(int), compare_promises, reading->pieces);

	reading->sink.skips = skips;
	aosi_stream_start(stream, &reading->sink);
	for (int64 most = 1; next < count && !is_behind(reading, sequence[next]);
		 most = Min(most * WAVE_GROWTH, count))
	{
		bool has_room = true;

		while (has_room && table->input_count < most && next < count &&
			   !is_behind(reading, sequence[next]))
			has_room = aosi_table_add_piece(table, sequence[next++]);
		run_wave(stream, table);
	}
	table->node->pieces_ruled_out += count - next;
}

/* Zones speak of hidden rows too. */
bool
aosi_has_promises(const AosiStream *stream, const AosiOrder *order)
{
	const AosiTableSource *table = aosi_table_of(stream);
	const AosiNode *column = order->count > 0 ? aosi_zoned_column(order->keys[0].node) : NULL;

	return table != NULL && !table->node->op.is_discreet && column != NULL && column->source == 0;
}

void
aosi_drain_by_promise(AosiStream *stream, AosiTop *top, const AosiOrder *order, AosiSink *sink)
{
	Reading reading = {.sink = {.consume = pass_on,
								.end_morsel = sink->end_morsel != NULL ? end_morsel : NULL,
								.fewest_lanes = sink->fewest_lanes},
					   .next = sink,
					   .top = top,
					   .order = order};

	read_pieces(stream, &reading);
	aosi_stream_close(stream);
}

void
aosi_survey(AosiStream *stream, AosiTop *top, const AosiOrder *order, List *columns)
{
	AosiTableSource *table = aosi_table_of(stream);
	Reading reading = {.sink = {.consume = observe}, .top = top, .order = order};
	bool *wanted = MemoryContextAlloc(stream->context, table->scan->piece_count * sizeof(bool));
	List *all_columns = stream->compiler->columns;

	stream->compiler->columns = columns;
	read_pieces(stream, &reading);
	stream->compiler->columns = all_columns;
	for (int i = 0; i < table->scan->piece_count; i++)
		wanted[i] = reading.pieces[i].has_rows && reading.pieces[i].lead <= top->lead;
	table->wanted = wanted;

	/* EXPLAIN has counted the rows. */
	stream->gauges = NIL;
}
