/*
 * Reading a table for a limit.
 */
#include "postgres.h"

#include "query/execute/flow/sources.h"
#include "query/execute/scan/table.h"
#include "query/execute/sort/survey.h"
#include "table/base/datum.h"
#include "table/dimension/family.h"

/* The first wave has one piece. */
#define WAVE_GROWTH 16

/* With so many columns that only the rows which make the limit need, two passes load less. */
#define SURVEYED_COLUMNS 3

/* With fewer, they do if the arena lacks those in one of so many pieces. */
#define SAMPLED_PIECES 4

/* A survey notes up to so many rows, for a limit of up to the second number. */
#define MAX_CANDIDATES 16384
#define MAX_PICKED_LIMIT 256

/* A row that made the limit when it was seen. */
typedef struct Candidate
{
	int piece;
	uint32 position;
	int64 lead; /* the least in its batch */
} Candidate;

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
	Candidate *candidates; /* or NULL */
	atomic_uint candidate_count;
} Reading;

static void
note_candidates(Reading *reading, AosiFrame *frame, AosiMask lanes, int64 lead)
{
	const AosiBatch *batch = &frame->batch;
	uint32 next;

	if (atomic_load(&reading->candidate_count) > MAX_CANDIDATES ||
		!aosi_top_sift(reading->top, frame, reading->order, &lanes))
		return;
	next = atomic_fetch_add(&reading->candidate_count, frame->simd->count(&lanes));
	aosi_for_each_lane(lane, &lanes)
	{
		if (next < MAX_CANDIDATES)
			reading->candidates[next++] =
				(Candidate){batch->input->piece,
							batch->rows != NULL ? batch->rows[lane] : batch->first + lane, lead};
	}
}

static void
observe(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	Reading *reading = (Reading *) sink;
	Piece *piece = &reading->pieces[morsel->input->piece];
	int64_t lead = aosi_top_observe(reading->top, frame, reading->order, active);
	int64_t known = atomic_load_explicit(&piece->lead, memory_order_relaxed);

	if (reading->candidates != NULL && lead < PG_INT64_MAX)
		note_candidates(reading, frame, *active, lead);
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
skips(AosiSink *sink, const AosiSourceRows *input)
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
	int count = aosi_table_list_all(table);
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

static int
compare_candidates(const void *left, const void *right)
{
	const Candidate *a = left;
	const Candidate *b = right;

	if (a->piece != b->piece)
		return a->piece < b->piece ? -1 : 1;
	return (a->position > b->position) - (a->position < b->position);
}

/* NULL if some row that makes the limit may not have been noted. */
static AosiPicks *
list_picks(AosiStream *stream, Reading *reading)
{
	uint32 noted = atomic_load(&reading->candidate_count);
	Candidate *candidates = reading->candidates;
	uint32 count = 0;

	if (candidates == NULL || noted > MAX_CANDIDATES || reading->top->lead == PG_INT64_MAX)
		return NULL;
	for (uint32 i = 0; i < noted; i++)
		if (candidates[i].lead <= reading->top->lead)
			candidates[count++] = candidates[i];
	qsort(candidates, count, sizeof(Candidate), compare_candidates);

	AosiPicks *picks = MemoryContextAllocZero(
		stream->context, aosi_table_of(stream)->scan->piece_count * sizeof(AosiPicks));
	uint32 *positions = MemoryContextAlloc(stream->context, count * sizeof(uint32));

	for (uint32 i = 0; i < count; i++)
	{
		positions[i] = candidates[i].position;
		if (picks[candidates[i].piece].count++ == 0)
			picks[candidates[i].piece].positions = &positions[i];
	}
	return picks;
}

void
aosi_survey(AosiStream *stream, AosiTop *top, const AosiOrder *order, List *columns)
{
	AosiTableSource *table = aosi_table_of(stream);
	Reading reading = {.sink = {.consume = observe}, .top = top, .order = order};
	bool *wanted = MemoryContextAlloc(stream->context, aosi_table_list_all(table) * sizeof(bool));
	List *all_columns = stream->compiler->columns;

	if (top->limit <= MAX_PICKED_LIMIT)
		reading.candidates =
			MemoryContextAlloc(stream->context, MAX_CANDIDATES * sizeof(Candidate));
	stream->compiler->columns = columns;
	read_pieces(stream, &reading);
	stream->compiler->columns = all_columns;
	for (int i = 0; i < table->scan->piece_count; i++)
		wanted[i] = reading.pieces[i].has_rows && reading.pieces[i].lead <= top->lead;
	table->wanted = wanted;
	table->picks = list_picks(stream, &reading);

	/* EXPLAIN has counted the rows. */
	stream->gauges = NIL;
}

bool
aosi_survey_pays(const AosiStream *stream, const AosiTop *top, const List *columns)
{
	const AosiScan *scan = aosi_table_of(stream)->scan;
	int count = aosi_table_list_all(aosi_table_of(stream));
	List *others = list_difference_int(stream->compiler->columns, columns);
	int samples = top->limit <= MAX_PICKED_LIMIT ? Min(count, SAMPLED_PIECES) : 0;
	bool pays = list_length(others) >= SURVEYED_COLUMNS;

	for (int i = 0; i < samples && !pays; i++)
		pays = aosi_scan_would_load(scan, (int) ((int64) count * i / samples), others);
	list_free(others);
	return pays && stream->joins == 0;
}

static bool
may_make_limit(void *context, AosiType type, Datum value)
{
	const Reading *reading = context;
	int64 position = aosi_value_position(type, aosi_datum_to_value(type, value, false));

	return aosi_zone_lead(reading->order, &(AosiZone){position, position}, 1) <=
		   atomic_load_explicit(&reading->top->lead, memory_order_relaxed);
}

void
aosi_sift_rows(AosiStream *stream, AosiTop *top, const AosiOrder *order)
{
	const AosiNode *column = order->count > 0 ? aosi_zoned_column(order->keys[0].node) : NULL;

	if (top == NULL || column == NULL || column->source != 0)
		return;

	Reading *reading = MemoryContextAlloc(stream->context, sizeof(Reading));

	*reading = (Reading){.top = top, .order = order};
	aosi_sift_slots(stream, column->index, may_make_limit, reading);
}
