/*
 * The first pass of an ORDER BY ... LIMIT over rows.
 *
 * Pieces are read in the order of the best row that their zones allow, so the
 * bound is soon tight, and those whose zones lie behind it are never loaded.
 */
#include "postgres.h"

#include "query/base/backend.h"
#include "query/execute/flow/survey.h"

/* The first wave has one piece. */
#define WAVE_GROWTH 16

typedef struct Piece
{
	int64 promise;        /* the least lead that its zone allows */
	_Atomic int64_t lead; /* the least that was found */
	atomic_bool has_rows;
} Piece;

typedef struct Survey
{
	AosiSink sink;
	AosiTop *top;
	const AosiOrder *order;
	Piece *pieces;
} Survey;

static void
observe(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
	Survey *survey = (Survey *) sink;
	Piece *piece = &survey->pieces[morsel->input->piece];
	int64_t lead = aosi_top_observe(survey->top, frame, survey->order, active);
	int64_t known = atomic_load_explicit(&piece->lead, memory_order_relaxed);

	while (lead < known && !atomic_compare_exchange_weak(&piece->lead, &known, lead))
		;
	if (!atomic_load_explicit(&piece->has_rows, memory_order_relaxed))
		atomic_store(&piece->has_rows, true);
}

static bool
is_behind(const Survey *survey, int piece)
{
	return survey->pieces[piece].promise >
		   atomic_load_explicit(&survey->top->lead, memory_order_relaxed);
}

static bool
skips(AosiSink *sink, const AosiInput *input)
{
	return is_behind((Survey *) sink, input->piece);
}

static int
compare_promises(const void *left, const void *right, void *argument)
{
	const Piece *pieces = argument;
	int64 a = pieces[*(const int *) left].promise;
	int64 b = pieces[*(const int *) right].promise;

	return (a > b) - (a < b);
}

const bool *
aosi_survey(AosiSource *source, AosiTop *top, const AosiOrder *order)
{
	int count = source->scan->piece_count;
	int *sequence = MemoryContextAlloc(source->context, count * sizeof(int));
	bool *wanted = MemoryContextAlloc(source->context, count * sizeof(bool));
	Survey survey = {.sink = {.consume = observe, .skips = skips},
					 .top = top,
					 .order = order,
					 .pieces = MemoryContextAlloc(source->context, count * sizeof(Piece))};
	int next = 0;

	for (int i = 0; i < count; i++)
	{
		const AosiZone *zone = aosi_source_zone(source, i, order->keys[0].node);

		sequence[i] = i;
		survey.pieces[i] = (Piece){.promise = PG_INT64_MIN, .lead = PG_INT64_MAX};
		if (zone != NULL)
			survey.pieces[i].promise = aosi_zone_lead(order, zone, source->scan->pieces[i].rows);
	}
	qsort_arg(sequence, count, sizeof(int), compare_promises, survey.pieces);

	for (int64 most = 1; next < count && !is_behind(&survey, sequence[next]);
		 most = Min(most * WAVE_GROWTH, count))
	{
		bool has_room = true;

		while (has_room && source->input_count < most && next < count &&
			   !is_behind(&survey, sequence[next]))
			has_room = aosi_source_add_piece(source, sequence[next++]);
		aosi_check_halt(aosi_source_run_wave(source, &survey.sink));
	}
	source->table->pieces_ruled_out += count - next;
	source->is_counted = false;

	for (int i = 0; i < count; i++)
		wanted[i] = survey.pieces[i].has_rows && survey.pieces[i].lead <= top->lead;
	return wanted;
}
