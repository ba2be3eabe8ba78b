/*
 * The streams of a join's round: the probing side's, each with the join's step,
 * and then those rows of the kept side that are given by whether they matched.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "query/base/expression.h"
#include "query/execute/flow/sources.h"
#include "query/execute/join/state.h"

/* A range is taken to leave so many of a word's rows, at most. */
#define RANGE_FANOUT 4

static void
refuse_second_row(void *argument)
{
	ereport(ERROR, errcode(ERRCODE_CARDINALITY_VIOLATION),
			errmsg("more than one row returned by a subquery used as an expression"));
}

static bool
gives_pairs(AosiJoinType type)
{
	return type != AOSI_JOIN_SEMI && type != AOSI_JOIN_ANTI && type != AOSI_JOIN_MARK;
}

static AosiJoinProbe *
make_probe(const AosiJoinState *join, int side)
{
	const AosiJoinRound *round = &join->round;
	AosiJoinProbe *probe = palloc(sizeof(AosiJoinProbe));
	bool is_in = boolVal(aosi_own(&join->op, AOSI_JOIN_IS_IN));

	*probe = (AosiJoinProbe){.index = &round->index,
							 .gives_pairs = gives_pairs(join->type),
							 .gives_matched = join->type == AOSI_JOIN_SEMI && side == AOSI_OUTER,
							 .gives_unmatched = aosi_join_preserves(join, side),
							 .gives_marks = join->type == AOSI_JOIN_MARK,
							 .nearest = intVal(aosi_own(&join->op, AOSI_JOIN_NEAREST)),
							 .on_second = join->type == AOSI_JOIN_SINGLE ? refuse_second_row : NULL,
							 .matched_rows = round->matched_rows,
							 .null_key_is_unknown = is_in && join->inner_has_rows,
							 .miss_is_unknown = is_in && join->inner_has_null_key,
							 .history = round->history,
							 .is_last_slice = round->is_last_slice};
	return probe;
}

static void
note_fanout(AosiStream *stream, const AosiJoinProbe *probe)
{
	const AosiJoinIndex *index = probe->index;
	double fanout = (double) (index->sheet_rows - 1) / Max(index->words, 1);

	if (index->leads != NULL)
		fanout = Min(fanout, RANGE_FANOUT);
	if (!index->is_unique && fanout > 1)
		stream->pipeline.fanout *= fanout;
}

static List *
scan_tuple(const AosiJoinState *join, List *const *outputs, Expr *mark)
{
	List *exprs = NIL;
	ListCell *cell;

	foreach (cell, aosi_scan_exprs(&join->op))
		exprs = lappend(exprs, IsA(lfirst(cell), Var) ? aosi_sides_resolve(lfirst(cell), outputs)
													  : (Node *) mark);
	return exprs;
}

static void
add_join_step(AosiJoinState *join, AosiStream *stream, int side, bool is_stored)
{
	MemoryContext before = MemoryContextSwitchTo(stream->context);
	AosiJoinProbe *probe = make_probe(join, side);
	Expr *test = aosi_own(&join->op, AOSI_JOIN_TEST);
	int varno = AOSI_JOIN_VARNO(stream->joins);
	List *outputs[2];

	outputs[side] = stream->outputs;
	outputs[!side] = aosi_vars_for(join->sides->columns[!side], varno);
	aosi_side_probe(join->sides, side, stream, is_stored, &probe->by);
	if (test != NULL)
		probe->test =
			aosi_compile(stream->compiler, (Expr *) aosi_sides_resolve(test, outputs), NULL);

	AosiFilters conditions = aosi_sides_conditions(
		join->sides, stream, outputs, aosi_own(&join->op, AOSI_JOIN_CONDITIONS), !side, probe);
	AosiStep *step = aosi_stream_add_step(stream);

	step->probe = aosi_probe;
	step->context = probe;
	stream->needs_all_rows |=
		probe->matched_rows != NULL || probe->history != NULL || probe->on_second != NULL;
	stream->pipeline.run.joined[stream->joins++] = join->round.vectors;

	/* Nothing but the pairs depends on an inner join's conditions, so they can wait for those. */
	if (join->type == AOSI_JOIN_INNER && probe->nearest == 0 && conditions.count > 0)
		step = aosi_stream_add_step(stream);
	step->filters = conditions;
	note_fanout(stream, probe);
	stream->outputs =
		scan_tuple(join, outputs,
				   (Expr *) makeVar(varno, (AttrNumber) (list_length(outputs[!side]) + 1), BOOLOID,
									-1, InvalidOid, 0));
	MemoryContextSwitchTo(before);
}

/* Ends a pipeline that has as many joins as one can, and starts another. */
static AosiStream *
break_stream(AosiJoinState *join, int side, AosiStream *stream)
{
	AosiCollector *collector = palloc(sizeof(AosiCollector));

	if (join->overflow == NULL)
		join->overflow = aosi_join_store(join, side, 1);
	aosi_store_clear(join->overflow);
	aosi_collector_init(collector, join->overflow, 1);
	aosi_side_aim(join->sides, side, stream, false, collector);
	aosi_stream_drain(stream, &collector->sink);
	aosi_collector_finish(collector);
	pfree(collector);
	return aosi_join_read(join, side, join->overflow);
}

static AosiStream *
probing_stream(AosiJoinState *join)
{
	AosiJoinRound *round = &join->round;
	int side = !round->pair->kept;
	bool is_stored = round->pair->stores[side] != NULL;
	AosiStream *stream = is_stored ? aosi_join_read(join, side, round->pair->stores[side])
								   : aosi_child_next(aosi_join_input(join, side));

	if (is_stored || stream == NULL)
		round->stage = AOSI_ROUND_PROBED;
	if (stream == NULL)
		return NULL;

	/* One place is left for a step that repeats rows. */
	if (stream->joins >= AOSI_MAX_JOINS - 1)
	{
		stream = break_stream(join, side, stream);
		is_stored = true;
	}
	add_join_step(join, stream, side, is_stored);
	return stream;
}

static List *
nulls_for(List *exprs)
{
	List *nulls = NIL;
	ListCell *cell;

	foreach (cell, exprs)
		nulls = lappend(nulls, makeNullConst(exprType(lfirst(cell)), exprTypmod(lfirst(cell)),
											 exprCollation(lfirst(cell))));
	return nulls;
}

static AosiStream *
kept_stream(AosiJoinState *join)
{
	AosiJoinRound *round = &join->round;
	int kept = round->pair->kept;
	uint32 rows = round->sheet.rows;
	AosiStream *stream = aosi_operator_stream(&join->op, join->sides->columns[kept]);
	MemoryContext before = MemoryContextSwitchTo(stream->context);
	uint64 *visible =
		aosi_block_alloc(stream->pipeline.run.owner, (rows / AOSI_LANES + 1) * sizeof(AosiMask));
	List *outputs[2];

	for (uint32 first = 0; first < rows; first += AOSI_LANES)
		join->op.workspace->simd->within(
			round->matched_rows + first, 1, aosi_mask_words((int) Min(rows - first, AOSI_LANES)),
			join->type == AOSI_JOIN_SEMI, 0, (AosiMask *) (visible + first / 64));
	visible[0] &= ~UINT64CONST(1);
	aosi_read_vectors(stream, round->sheet.vectors, round->sheet.column_count, rows, visible);
	outputs[kept] = stream->outputs;
	outputs[!kept] = nulls_for(join->sides->columns[!kept]);
	stream->outputs = scan_tuple(join, outputs, NULL);
	MemoryContextSwitchTo(before);
	return stream;
}

static void
discard(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel, const AosiMask *active)
{
}

/*
 * Once every kept row has a match, the rest can change nothing.  But a source of unknown size may
 * make volatile calls, and another join's step may need all rows.
 */
static void
flag_matches(const AosiJoinRound *round, AosiStream *stream)
{
	AosiSink sink = {.consume = discard};
	const uint8 *unmatched = round->matched_rows + 1;
	const uint8 *end = round->matched_rows + round->sheet.rows;

	stream->may_pause = stream->rows != 0 && stream->joins == 1 && round->history == NULL;
	while (aosi_stream_run(stream, &sink))
		if (stream->may_pause && (unmatched = memchr(unmatched, 0, end - unmatched)) == NULL)
			break;
	aosi_stream_close(stream);
}

AosiStream *
aosi_join_round_stream(AosiJoinState *join)
{
	AosiJoinRound *round = &join->round;

	while (round->stage == AOSI_ROUND_PROBING)
	{
		bool only_flags = !gives_pairs(join->type) && round->pair->kept == AOSI_OUTER;
		AosiStream *stream = probing_stream(join);

		if (stream != NULL && !only_flags)
			return stream;
		if (stream != NULL)
			flag_matches(round, stream);
	}
	if (round->stage == AOSI_ROUND_OVER)
		return NULL;
	round->stage = AOSI_ROUND_OVER;
	return round->matched_rows != NULL ? kept_stream(join) : NULL;
}
