/*
 * The rounds of a join: which side it keeps, and how much of that at a time.
 */
#include "postgres.h"

#include "query/execute/flow/sources.h"
#include "query/execute/join/state.h"

/* A side of more rows than this is not indexed before the other is known to be larger. */
#define FEW_ROWS 65536

#define MIN_PARTS 4
#define MAX_PARTS 32
#define MAX_DEPTH 8

/* A screen of more values than this is not worth its bits. */
#define MAX_SCREENED_ROWS (2 * 1024 * 1024)

AosiStore *
aosi_join_store(AosiJoinState *join, int side, int count)
{
	AosiStore *stores = palloc(count * sizeof(AosiStore));

	for (int i = 0; i < count; i++)
	{
		aosi_store_init(&stores[i], list_length(join->sides->columns[side]), join->op.workspace);
		stores[i].goes_to_file = join->is_in_parts;
	}
	return stores;
}

AosiStream *
aosi_join_read(AosiJoinState *join, int side, const AosiStore *store)
{
	AosiStream *stream = aosi_operator_stream(&join->op, join->sides->columns[side]);

	aosi_read_store(stream, store, 0, store->chunk_count);
	return stream;
}

/* Puts a side into so many stores: the rows of `from`, which it clears, or else of its input. */
static AosiStore *
collect_side(AosiJoinState *join, int side, AosiStore *from, int count, int depth)
{
	AosiStore *stores = aosi_join_store(join, side, count);
	AosiCollector *collector = palloc(sizeof(AosiCollector));
	AosiStream *stream = from != NULL ? aosi_join_read(join, side, from)
									  : aosi_child_next(aosi_join_input(join, side));

	aosi_collector_init(collector, stores, count);
	collector->seed = depth;

	/* Rows tend to come in the order that a range sorts them by. */
	collector->keeps_order = count == 1 && join->sides->word_count > join->sides->key_count;
	while (stream != NULL)
	{
		aosi_side_aim(join->sides, side, stream, from != NULL, collector);
		aosi_stream_drain(stream, &collector->sink);
		stream = from != NULL ? NULL : aosi_child_next(aosi_join_input(join, side));
	}
	aosi_collector_finish(collector);
	aosi_store_order(stores);
	pfree(collector);
	if (from != NULL)
		aosi_store_clear(from);
	return stores;
}

static bool
may_keep_either(const AosiJoinState *join)
{
	return intVal(aosi_own(&join->op, AOSI_JOIN_START)) < AOSI_KEEP_INNER;
}

/* Whether a pair gives no row, as far as its stores tell. */
static bool
is_barren(const AosiJoinState *join, const AosiJoinPair *pair)
{
	for (int side = 0; side < 2; side++)
		if (pair->stores[side] != NULL && pair->stores[side]->rows == 0 &&
			(!aosi_join_preserves(join, !side) ||
			 (pair->stores[!side] != NULL && pair->stores[!side]->rows == 0)))
			return true;
	return false;
}

static void
add_pair(AosiJoinState *join, AosiJoinPair pair)
{
	int other = !pair.kept;

	if (is_barren(join, &pair))
		return;
	if (may_keep_either(join) && pair.stores[other] != NULL &&
		pair.stores[other]->rows < pair.stores[pair.kept]->rows)
		pair.kept = other;
	join->pairs = lappend(join->pairs, memcpy(palloc(sizeof(pair)), &pair, sizeof(pair)));
}

static void
note_inner(AosiJoinState *join, const AosiStore *store)
{
	join->inner_has_rows = store->rows > 0;
	join->inner_has_null_key = false;
	for (uint32 i = 0; join->sides->key_count > 0 && i < store->chunk_count; i++)
		join->inner_has_null_key |=
			store->chunks[i]->vectors[join->sides->words[0].columns[AOSI_INNER]].zone.null_count >
			0;
}

static void
start_join(AosiJoinState *join)
{
	AosiJoinStart start = intVal(aosi_own(&join->op, AOSI_JOIN_START));
	int first = start == AOSI_START_OUTER || start == AOSI_KEEP_OUTER ? AOSI_OUTER : AOSI_INNER;
	double expected = aosi_child_state(aosi_join_input(join, !first))->plan->plan_rows;
	AosiJoinPair pair = {.kept = first};

	join->is_started = true;
	pair.stores[first] = collect_side(join, first, NULL, 1, 0);
	if (first == AOSI_INNER)
		note_inner(join, pair.stores[first]);
	if (may_keep_either(join) && pair.stores[first]->rows > FEW_ROWS &&
		(double) pair.stores[first]->rows > 2 * expected)
		pair.stores[!first] = collect_side(join, !first, NULL, 1, 0);
	add_pair(join, pair);
}

static size_t
round_bytes(const AosiJoinState *join, const AosiStore *store, uint32 first, uint32 end)
{
	size_t bytes = aosi_sheet_bytes(store, first, end);
	uint64 rows = 0;

	for (uint32 i = first; i < end; i++)
		rows += store->chunks[i]->rows;
	return bytes == SIZE_MAX
			   ? bytes
			   : bytes + rows +
					 aosi_index_bytes(rows, join->sides->word_count > join->sides->key_count);
}

static void
split_pair(AosiJoinState *join, AosiJoinPair *pair, size_t bytes)
{
	int count = (int) Min(Max(bytes / join->op.workspace->share * 2, MIN_PARTS), MAX_PARTS);
	uint64 rows = pair->stores[pair->kept]->rows;
	AosiStore *parts[2];

	join->is_in_parts = true;
	parts[pair->kept] =
		collect_side(join, pair->kept, pair->stores[pair->kept], count, pair->depth);
	parts[!pair->kept] =
		collect_side(join, !pair->kept, pair->stores[!pair->kept], count, pair->depth);
	for (int i = 0; i < count; i++)
		add_pair(join, (AosiJoinPair){.stores = {&parts[0][i], &parts[1][i]},
									  .kept = pair->kept,
									  .depth = pair->depth + 1,
									  .is_whole = parts[pair->kept][i].rows > rows / 8 * 7 ||
												  pair->depth + 1 == MAX_DEPTH});
}

static bool
needs_rows(const AosiJoinState *join, int kept)
{
	const AosiJoinSides *sides = join->sides;

	if (kept == AOSI_OUTER || sides->rechecks != NIL || sides->spellings != NIL ||
		aosi_own(&join->op, AOSI_JOIN_CONDITIONS) != NIL ||
		aosi_own(&join->op, AOSI_JOIN_TEST) != NULL)
		return true;
	return join->type != AOSI_JOIN_SEMI && join->type != AOSI_JOIN_ANTI &&
		   join->type != AOSI_JOIN_MARK;
}

/* The round has reserved `bytes`. */
static void
load_round(AosiJoinState *join, uint32 first, uint32 end, size_t bytes)
{
	AosiWorkspace *workspace = join->op.workspace;
	AosiJoinRound *round = &join->round;
	int kept = round->pair->kept;
	AosiStore *store = round->pair->stores[kept];
	AosiSheet *sheet = &round->sheet;
	size_t used = aosi_sheet_bytes(store, first, end);

	aosi_sheet_make(sheet, store, first, end, aosi_lane_types(join->sides->columns[kept]),
					aosi_join_preserves(join, !kept) ? AOSI_NULL_LEAD_ROW : AOSI_BLANK_LEAD_ROW,
					NULL);
	if (!join->is_in_parts)
		aosi_sheet_will_last(sheet);
	round->end_chunk = end;
	round->is_last_slice = end == store->chunk_count;
	if (round->is_last_slice)
		aosi_store_clear(store);
	round->vectors =
		aosi_block_alloc(&sheet->blocks, (sheet->column_count + 1) * sizeof(AosiVector));
	memcpy(round->vectors, sheet->vectors, sheet->column_count * sizeof(AosiVector));
	round->vectors[sheet->column_count] = aosi_mark_vector;

	round->index = (AosiJoinIndex){.workspace = workspace, .needs_rows = needs_rows(join, kept)};
	aosi_side_index(join->sides, kept, sheet, &round->index);
	used += aosi_index_build(&round->index);
	round->matched_rows = NULL;
	if (aosi_join_preserves(join, kept) || (join->type == AOSI_JOIN_SEMI && kept == AOSI_OUTER))
		round->matched_rows = aosi_block_zalloc(&sheet->blocks, aosi_array_bytes(sheet->rows, 1));
	round->reserved = Min(used + sheet->rows, bytes);
	aosi_unreserve(workspace, bytes - round->reserved);
	round->stage = AOSI_ROUND_PROBING;
	join->kept = kept;
	join->rounds++;
}

static void
load_slice(AosiJoinState *join, uint32 first)
{
	const AosiStore *store = join->round.pair->stores[join->round.pair->kept];
	uint32 count = store->chunk_count - first;
	size_t bytes = round_bytes(join, store, first, first + count);

	while (count > 1 && !aosi_could_reserve(join->op.workspace, bytes))
	{
		count = count * 2 / 3;
		bytes = round_bytes(join, store, first, first + count);
	}
	aosi_reserve_anyway(join->op.workspace, bytes);
	load_round(join, first, first + count, bytes);
}

/* A store that holds the memory which its own slices need is moved to the file. */
static void
start_slices(AosiJoinState *join, AosiJoinPair *pair)
{
	int other = !pair->kept;

	join->is_in_parts = true;
	if (pair->stores[pair->kept]->reserved > 0)
		pair->stores[pair->kept] = collect_side(join, pair->kept, pair->stores[pair->kept], 1, 0);
	if (pair->stores[other] == NULL || pair->stores[other]->reserved > 0)
		pair->stores[other] = collect_side(join, other, pair->stores[other], 1, 0);
	join->round.history = aosi_block_zalloc(&join->op.workspace->blocks, pair->stores[other]->rows);
	load_slice(join, 0);
}

static bool
is_scan(const Plan *plan)
{
	return IsA(plan, CustomScan) && ((const Scan *) plan)->scanrelid != 0;
}

static Var *
screenable_var(const AosiJoinState *join, int k, int side)
{
	const AosiJoinWord *word = &join->sides->words[k];
	Var *var = (Var *) word->exprs[side];

	if (!IsA(var, Var) || word->kind != AOSI_WORD_VALUE ||
		aosi_value_type(var->vartype).lane != AOSI_LANE_INT)
		return NULL;

	/* The next word tells whether the key is NULL. */
	return word->null_is_zero && join->round.index.keys[k + 1]->zone.max > 0 ? NULL : var;
}

static void
make_screens(AosiJoinState *join)
{
	const AosiJoinIndex *index = &join->round.index;
	int other = !join->round.pair->kept;

	/* Right above a scan, a bitmap of the index's own does as well as a screen would. */
	bool wants_bits =
		index->sheet_rows <= MAX_SCREENED_ROWS &&
		(index->ranked == NULL || !is_scan(aosi_child_state(aosi_join_input(join, other))->plan));

	for (int k = 0; k < join->sides->key_count; k++)
	{
		AosiScreen *screen =
			screenable_var(join, k, other) != NULL ? palloc(sizeof(AosiScreen)) : NULL;

		if (screen != NULL)
			aosi_index_screen(index, k, wants_bits, screen);
		join->screens = lappend(join->screens, screen);
	}
}

void
aosi_join_hand_screens(AosiJoinState *join)
{
	int other = !join->round.pair->kept;
	ListCell *cell;

	foreach (cell, join->screens)
		if (lfirst(cell) != NULL)
			aosi_child_screen(aosi_join_input(join, other),
							  screenable_var(join, foreach_current_index(cell), other)->varattno,
							  lfirst(cell));
}

static void
unload_round(AosiJoinState *join)
{
	AosiJoinRound *round = &join->round;

	aosi_blocks_free(&round->index.blocks);
	aosi_sheet_free(&round->sheet);
	aosi_unreserve(join->op.workspace, round->reserved);
	round->reserved = 0;
	if (!round->is_last_slice)
		return;
	aosi_block_free(round->history);
	aosi_store_clear(round->pair->stores[!round->pair->kept]);
	*round = (AosiJoinRound){0};
}

/* Returns false if it has split the pair instead. */
static bool
start_pair(AosiJoinState *join, AosiJoinPair *pair)
{
	const AosiStore *store = pair->stores[pair->kept];
	size_t bytes = round_bytes(join, store, 0, store->chunk_count);
	bool fits = aosi_reserve(join->op.workspace, bytes);

	if (!fits && store->chunk_count > 1 && !pair->is_whole && join->sides->key_count > 0)
	{
		split_pair(join, pair, bytes);
		return false;
	}
	join->round.pair = pair;
	if (!fits && store->chunk_count > 1)
	{
		start_slices(join, pair);
		return true;
	}
	if (!fits)
		aosi_reserve_anyway(join->op.workspace, bytes);
	load_round(join, 0, store->chunk_count, bytes);
	if (pair->stores[!pair->kept] == NULL && !aosi_join_preserves(join, !pair->kept))
	{
		make_screens(join);
		aosi_join_hand_screens(join);
	}
	return true;
}

bool
aosi_join_next_round(AosiJoinState *join)
{
	if (!join->is_started)
		start_join(join);
	if (join->is_in_parts && join->round.pair != NULL)
		unload_round(join);
	if (join->round.history != NULL)
	{
		load_slice(join, join->round.end_chunk);
		return true;
	}
	while (join->pairs != NIL)
	{
		AosiJoinPair *pair = llast(join->pairs);

		join->pairs = list_delete_last(join->pairs);
		if (start_pair(join, pair))
			return true;
	}
	return false;
}
