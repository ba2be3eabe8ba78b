/*
 * Window functions: those that rank a row, and those that take a value of another.
 */
#include "kernel/operator/window/internal.h"

bool
aosi_window_accept(AosiWindow *window, const AosiSlice *slice)
{
	aosi_blocks_free(&window->blocks);
	window->blocks.parent = &window->workspace->blocks;
	memset(window->hands, 0, sizeof(window->hands));
	window->slice = slice;
	if (slice->marks[0] != AOSI_NEW_GROUP || slice->marks[slice->count] != AOSI_NEW_GROUP ||
		!aosi_window_has_ranges(window) || !aosi_window_load_operands(window))
		return false;
	aosi_window_find_ends(window);
	return true;
}

static AosiWindowHand *
hand_at(AosiWindow *window, AosiWorker *worker, uint32_t first, uint32_t count)
{
	AosiWindowHand *hand = window->hands[worker->index];

	if (hand == NULL)
	{
		hand = window->hands[worker->index] =
			aosi_block_alloc(&window->blocks, sizeof(AosiWindowHand));
		hand->window = window;
		hand->first = AOSI_NO_ROW;
		hand->cursors = aosi_block_zalloc(&window->blocks, window->column_count * sizeof(void *));
	}
	if (hand->first != first)
		hand->partitions.is_known = hand->peers.is_known = hand->frames.is_known = false;
	hand->worker = worker;
	hand->first = first;
	hand->count = count;
	return hand;
}

/* The first buckets have a row more than the rest. */
static inline int64_t
bucket_of(int64_t number, int64_t rows, int64_t buckets)
{
	int64_t size = rows / buckets;
	int64_t in_larger = rows % buckets * (size + 1);

	return 1 + (number < in_larger ? number / (size + 1)
								   : rows % buckets + (number - in_larger) / size);
}

static void
rank_rows(AosiWindowHand *hand, const AosiWindowColumn *column, int64_t *restrict words)
{
	const uint8_t *marks = hand->window->slice->marks + hand->first;
	const uint32_t *firsts = aosi_partitions_of(hand)->firsts;
	const uint32_t *ends = aosi_partitions_of(hand)->ends;
	uint32_t count = hand->count;
	const AosiSpans *peers;

	switch (column->kind)
	{
		case AOSI_ROW_NUMBER:
			for (uint32_t i = 0; i < count; i++)
				words[i] = hand->first + i - firsts[i] + 1;
			break;
		case AOSI_RANK:
			peers = aosi_peers_of(hand);
			for (uint32_t i = 0; i < count; i++)
				words[i] = peers->firsts[i] - firsts[i] + 1;
			break;
		case AOSI_DENSE_RANK:
			for (uint32_t i = 0, rank = aosi_dense_rank_before(hand); i < count; i++)
				words[i] = rank =
					marks[i] == AOSI_NEW_GROUP ? 1 : rank + (marks[i] >= AOSI_NEW_PEERS);
			break;
		case AOSI_PERCENT_RANK:
			peers = aosi_peers_of(hand);
			for (uint32_t i = 0; i < count; i++)
				words[i] = aosi_real_bits(ends[i] - firsts[i] > 1
											  ? (double) (peers->firsts[i] - firsts[i]) /
													(ends[i] - firsts[i] - 1)
											  : 0);
			break;
		case AOSI_CUME_DIST:
			peers = aosi_peers_of(hand);
			for (uint32_t i = 0; i < count; i++)
				words[i] =
					aosi_real_bits((double) (peers->ends[i] - firsts[i]) / (ends[i] - firsts[i]));
			break;
		default:
			for (uint32_t i = 0; i < count; i++)
				words[i] =
					bucket_of(hand->first + i - firsts[i], ends[i] - firsts[i], column->amount);
	}
}

/* For each row, the position that it takes its value from, or AOSI_NO_ROW. */
static void
find_positions(AosiWindowHand *hand, int c, uint32_t *restrict positions)
{
	const AosiWindowColumn *column = &hand->window->columns[c];
	uint32_t count = hand->count;

	if (column->kind == AOSI_LEAST_ROW)
	{
		aosi_window_least(hand, c, positions);
		return;
	}

	const AosiSpans *spans =
		column->kind == AOSI_SHIFTED_ROW ? aosi_partitions_of(hand) : aosi_frames_of(hand);

	/* An amount has 32 bits, so a position that wraps lies outside any span. */
	uint32_t amount = column->is_backward ? -(uint32_t) column->amount : (uint32_t) column->amount;

	for (uint32_t i = 0, first = hand->first; i < count; i++)
	{
		uint32_t at = column->kind == AOSI_SHIFTED_ROW ? first + i + amount
					  : column->kind == AOSI_NTH_ROW   ? spans->firsts[i] + amount - 1
													   : spans->ends[i] - 1;

		positions[i] = at >= spans->firsts[i] && at < spans->ends[i] ? at : AOSI_NO_ROW;
	}
}

void
aosi_window_make(void *context, AosiWorker *worker, uint32_t first, uint32_t count, int index,
				 AosiBuilder *builder, AosiVector *vector)
{
	AosiWindow *window = context;
	AosiWindowHand *hand = hand_at(window, worker, first, count);
	int c = index - window->first_column;
	const AosiWindowColumn *column = &window->columns[c];
	const AosiSlice *slice = window->slice;
	uint32_t rows[AOSI_BLOCK_ROWS];

	if (column->kind >= AOSI_FRAME_COUNT)
		aosi_window_aggregate(hand, c, builder);
	else if (column->kind < AOSI_SHIFTED_ROW)
	{
		rank_rows(hand, column, builder->words);
		aosi_builder_expect(builder, 0, NULL);
		builder->rows = count;
	}
	else if (column->column < 0)
	{
		find_positions(hand, c, rows);
		for (uint32_t i = 0; i < count; i++)
			aosi_builder_add_word(builder, rows[i] != AOSI_NO_ROW);
	}
	else
	{
		find_positions(hand, c, rows);
		for (uint32_t i = 0; i < count; i++)
			rows[i] = rows[i] != AOSI_NO_ROW ? slice->rows[rows[i]] : AOSI_NO_ROW;
		aosi_gather(&slice->sheet->vectors[column->column], rows, count, true, builder, vector);
		return;
	}
	aosi_builder_finish(builder, vector);
}
