/*
 * Aggregates over frames.
 *
 * A worker's cursor has the state of one frame, and moves on to the next by taking
 * rows in and out, also over the blocks of other workers.  A sum of floats starts
 * anew whenever a row leaves, as PostgreSQL's does, since it rounds.
 */
#include "kernel/operator/window/internal.h"

/* It polls after so many rows. */
#define STRETCH_ROWS 16384

typedef struct AosiCursor
{
	uint32_t first;
	uint32_t end;
	uint32_t count; /* of the rows that are not NULL */
	uint32_t effort;
	AosiInt128 sum;
	double real;
	uint32_t scales[AOSI_NUMBER_DIGITS + 1]; /* how many numbers have each */

	/* The rows that will be the least in turn, as those before them leave. */
	uint32_t *queue;
	uint32_t queue_first;
	uint32_t queue_end;
	uint32_t queue_size;
} Cursor;

static Cursor *
cursor_of(AosiWindowHand *hand, int column)
{
	if (hand->cursors[column] == NULL)
		hand->cursors[column] =
			aosi_block_zalloc((AosiBlocks *) &hand->window->blocks, sizeof(Cursor));
	return hand->cursors[column];
}

/* Takes rows in, with a sign of 1, or out. */
static inline __attribute__((always_inline)) void
take(Cursor *cursor, AosiWindowKind kind, const AosiOperand *operand, uint32_t first, uint32_t end,
	 int sign)
{
	AosiInt128 sum = 0;
	double real = cursor->real;

	if (kind == AOSI_FRAME_SUM && operand->numbers != NULL)
		for (uint32_t at = first; at < end; at++)
		{
			sum += operand->numbers[at];
			cursor->scales[operand->scales[at]] += sign;
		}
	else if (kind == AOSI_FRAME_SUM)
		for (uint32_t at = first; at < end; at++)
			sum += operand->words[at];
	else if (kind == AOSI_FRAME_SUM_SINGLE)
		for (uint32_t at = first; at < end; at++)
			real = (float) real + (float) aosi_bits_real(operand->words[at]);
	else if (kind != AOSI_FRAME_COUNT)
		for (uint32_t at = first; at < end; at++)
			real += aosi_bits_real(operand->words[at]);
	cursor->sum += sign * sum;
	cursor->real = real;
	if (operand->present == NULL)
		cursor->count += sign * (end - first);
	else
		for (uint32_t at = first; at < end; at++)
			cursor->count += sign * operand->present[at];
}

static inline __attribute__((always_inline)) void
take_all(AosiWorker *worker, Cursor *cursor, AosiWindowKind kind, const AosiOperand *operand,
		 uint32_t first, uint32_t end, int sign)
{
	for (; __builtin_expect(end - first > STRETCH_ROWS, false); first += STRETCH_ROWS)
	{
		take(cursor, kind, operand, first, first + STRETCH_ROWS, sign);
		aosi_poll(worker);
	}
	take(cursor, kind, operand, first, end, sign);
	cursor->effort += end - first;
	if (__builtin_expect(cursor->effort > STRETCH_ROWS, false))
	{
		cursor->effort = 0;
		aosi_poll(worker);
	}
}

/* A sum shows as many digits as the longest of its numbers. */
static void
add_mixed_sum(AosiBuilder *builder, const Cursor *cursor, int scale)
{
	AosiNumber number = {.value = cursor->sum, .scale = scale};

	while (number.scale > 0 && cursor->scales[number.scale] == 0)
		number.scale--;
	if (number.scale < scale)
		number.value /= aosi_number_powers[scale - number.scale];
	aosi_builder_add_number(builder, &number);
}

static inline __attribute__((always_inline)) void
aggregate(AosiWindowHand *hand, int column, AosiWindowKind kind, AosiBuilder *builder)
{
	const AosiOperand operand = hand->window->operands[column];
	const AosiSpans *frames = aosi_frames_of(hand);
	Cursor cursor = *cursor_of(hand, column);
	bool is_real = kind > AOSI_FRAME_SUM;

	for (uint32_t i = 0, count = hand->count; i < count; i++)
	{
		uint32_t first = frames->firsts[i];

		if (first >= cursor.end || (is_real && first > cursor.first))
		{
			cursor.first = cursor.end = first;
			cursor.count = 0;
			cursor.sum = 0;
			cursor.real = kind == AOSI_FRAME_AVERAGE_REAL ? 0.0 : -0.0;
			if (kind == AOSI_FRAME_SUM && operand.numbers != NULL)
				memset(cursor.scales, 0, sizeof(cursor.scales));
		}
		else if (first > cursor.first)
			take_all(hand->worker, &cursor, kind, &operand, cursor.first, first, -1);
		if (frames->ends[i] > cursor.end)
			take_all(hand->worker, &cursor, kind, &operand, cursor.end, frames->ends[i], 1);
		cursor.first = first;
		cursor.end = frames->ends[i];

		if (kind == AOSI_FRAME_COUNT)
			aosi_builder_add_word(builder, cursor.count);
		else if (cursor.count == 0)
			aosi_builder_add_null(builder);
		else if (is_real)
			aosi_builder_add_word(builder, aosi_real_bits(kind == AOSI_FRAME_AVERAGE_REAL
															  ? cursor.real / cursor.count
															  : cursor.real));
		else if (builder->type == AOSI_LANE_INT)
			aosi_builder_add_word(builder, (int64_t) cursor.sum);
		else if (operand.numbers != NULL)
			add_mixed_sum(builder, &cursor, operand.scale);
		else
			aosi_builder_add_number(builder,
									&(AosiNumber){.value = cursor.sum, .scale = operand.scale});
	}
	*cursor_of(hand, column) = cursor;
}

void
aosi_window_aggregate(AosiWindowHand *hand, int column, AosiBuilder *builder)
{
	switch (hand->window->columns[column].kind)
	{
		case AOSI_FRAME_COUNT:
			aggregate(hand, column, AOSI_FRAME_COUNT, builder);
			break;
		case AOSI_FRAME_SUM:
			aggregate(hand, column, AOSI_FRAME_SUM, builder);
			break;
		case AOSI_FRAME_SUM_SINGLE:
			aggregate(hand, column, AOSI_FRAME_SUM_SINGLE, builder);
			break;
		case AOSI_FRAME_SUM_REAL:
			aggregate(hand, column, AOSI_FRAME_SUM_REAL, builder);
			break;
		default:
			aggregate(hand, column, AOSI_FRAME_AVERAGE_REAL, builder);
	}
}

static void
make_queue_room(const AosiWindow *window, Cursor *cursor)
{
	uint32_t length = cursor->queue_end - cursor->queue_first;

	if (length > 0)
		memmove(cursor->queue, cursor->queue + cursor->queue_first, length * sizeof(uint32_t));
	cursor->queue_first = 0;
	cursor->queue_end = length;
	cursor->queue_size = length + length / 2 + AOSI_LANES;
	cursor->queue =
		aosi_block_grow((AosiBlocks *) &window->blocks, cursor->queue, length * sizeof(uint32_t),
						cursor->queue_size * sizeof(uint32_t));
}

void
aosi_window_least(AosiWindowHand *hand, int column, uint32_t *positions)
{
	const AosiOperand *operand = &hand->window->operands[column];
	const uint64_t *words = (const uint64_t *) operand->words;
	const AosiSpans *frames = aosi_frames_of(hand);
	bool rows_leave = hand->window->edges[0].kind != AOSI_EDGE_OF_PARTITION;
	Cursor *cursor = cursor_of(hand, column);

	for (uint32_t i = 0; i < hand->count; i++)
	{
		uint32_t first = frames->firsts[i];

		while (cursor->queue_first < cursor->queue_end &&
			   cursor->queue[cursor->queue_first] < first)
			cursor->queue_first++;
		for (uint32_t at = first > cursor->end ? first : cursor->end; at < frames->ends[i]; at++)
		{
			if (at % STRETCH_ROWS == 0)
				aosi_poll(hand->worker);
			if (operand->present != NULL && !operand->present[at])
				continue;
			while (cursor->queue_first < cursor->queue_end &&
				   words[at] <= words[cursor->queue[cursor->queue_end - 1]])
				cursor->queue_end--;
			if (!rows_leave && cursor->queue_first < cursor->queue_end)
				continue;
			if (cursor->queue_end == cursor->queue_size)
				make_queue_room(hand->window, cursor);
			cursor->queue[cursor->queue_end++] = at;
		}
		cursor->end = frames->ends[i];
		positions[i] = cursor->queue_first < cursor->queue_end ? cursor->queue[cursor->queue_first]
															   : AOSI_NO_ROW;
	}
}
