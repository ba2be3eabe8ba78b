/*
 * Each row's partition, peers and frame.
 */
#include "kernel/operator/window/internal.h"

#include <math.h>

/* What a block cannot tell from its own marks.  The first of two is for partitions. */
typedef struct AosiBlockEnds
{
	uint32_t firsts[2];  /* of the row before it */
	uint32_t ends[2];    /* of its last row */
	uint32_t peer_count; /* sets of peers that start before it */
	uint32_t dense_rank;
} BlockEnds;

static const uint8_t levels[2] = {AOSI_NEW_GROUP, AOSI_NEW_PEERS};

static inline bool
has_edge(const AosiWindow *window, AosiEdgeKind kind)
{
	return window->edges[0].kind == kind || window->edges[1].kind == kind;
}

static inline uint32_t
count_marks(const uint8_t *marks, size_t first, size_t end, uint8_t level)
{
	uint32_t count = 0;

	for (size_t at = first; at < end; at++)
		count += marks[at] >= level;
	return count;
}

/* There is one before `end`. */
static inline uint32_t
last_mark(const uint8_t *marks, uint32_t end, uint8_t level)
{
	while (marks[--end] < level)
		;
	return end;
}

static void
list_peers(AosiWindow *window)
{
	const AosiSlice *slice = window->slice;
	uint32_t *starts =
		aosi_block_alloc(&window->blocks, ((size_t) window->peer_count + 1) * sizeof(uint32_t));

	for (uint32_t at = 0, count = 0; at <= slice->count; at++)
	{
		starts[count] = at;
		count += slice->marks[at] >= AOSI_NEW_PEERS;
		if (at % AOSI_BLOCK_ROWS == 0)
			aosi_poll(NULL);
	}
	window->peer_starts = starts;
}

void
aosi_window_find_ends(AosiWindow *window)
{
	const uint8_t *marks = window->slice->marks;
	uint32_t rows = window->slice->count;
	uint32_t blocks = (rows + AOSI_BLOCK_ROWS - 1) / AOSI_BLOCK_ROWS;
	BlockEnds *ends = aosi_block_zalloc(&window->blocks, (blocks + 1) * sizeof(BlockEnds));

	for (uint32_t b = 0; b < blocks; b++)
	{
		uint32_t first = b * AOSI_BLOCK_ROWS;
		uint32_t end = b + 1 < blocks ? first + AOSI_BLOCK_ROWS : rows;
		uint32_t counts[2] = {count_marks(marks, first, end, levels[0]),
							  count_marks(marks, first, end, levels[1])};
		BlockEnds *next = &ends[b + 1];

		*next = ends[b];
		for (int l = 0; l < 2; l++)
			if (counts[l] > 0)
				next->firsts[l] = last_mark(marks, end, levels[l]);
		next->peer_count += counts[1];
		next->dense_rank = counts[0] > 0 ? count_marks(marks, next->firsts[0], end, levels[1])
										 : next->dense_rank + counts[1];
		aosi_poll(NULL);
	}
	for (uint32_t b = blocks; b-- > 0;)
		for (int l = 0; l < 2; l++)
		{
			uint32_t at = (b + 1) * AOSI_BLOCK_ROWS;

			if (b + 1 == blocks)
				at = rows;
			else if (ends[b + 2].firsts[l] < at)
				at = ends[b + 1].ends[l];
			while (marks[at] < levels[l])
				at++;
			ends[b].ends[l] = at;
		}
	window->ends = ends;
	window->peer_count = ends[blocks].peer_count;
	for (int e = 0; e < 2; e++)
		if (window->edges[e].kind == AOSI_EDGE_PEERS && window->edges[e].offset != 0)
		{
			list_peers(window);
			break;
		}
}

static inline const BlockEnds *
ends_of(const AosiWindowHand *hand)
{
	return &hand->window->ends[hand->first / AOSI_BLOCK_ROWS];
}

uint32_t
aosi_dense_rank_before(const AosiWindowHand *hand)
{
	return ends_of(hand)->dense_rank;
}

static const AosiSpans *
find_spans(const AosiWindowHand *hand, int l, AosiSpans *spans)
{
	const uint8_t *marks = hand->window->slice->marks + hand->first;
	uint32_t first = ends_of(hand)->firsts[l];
	uint32_t end = ends_of(hand)->ends[l];
	uint32_t count = hand->count;
	uint32_t base = hand->first;
	uint8_t level = levels[l];

	if (spans->is_known)
		return spans;
	spans->is_known = true;
	for (uint32_t i = 0; i < count; i++)
		spans->firsts[i] = first = marks[i] >= level ? base + i : first;
	for (uint32_t i = count; i-- > 0;)
	{
		spans->ends[i] = end;
		end = marks[i] >= level ? base + i : end;
	}
	return spans;
}

const AosiSpans *
aosi_partitions_of(AosiWindowHand *hand)
{
	return find_spans(hand, 0, &hand->partitions);
}

const AosiSpans *
aosi_peers_of(AosiWindowHand *hand)
{
	return find_spans(hand, 1, &hand->peers);
}

static inline const AosiVector *
order_vector(const AosiWindow *window)
{
	return &window->slice->sheet->vectors[window->order->column];
}

/* A RANGE's key and offset, in one unit. */
typedef struct Ruler
{
	const AosiVector *vector;
	const uint32_t *rows;
	const AosiSortKey *key;
	AosiInt128 unit; /* negative if the key is descending */
	AosiInt128 offset;
	double real;
	bool is_end;
} Ruler;

/* Numbers of up to 19 digits at a scale of up to this fit together. */
#define MAX_RANGE_SCALE 18

bool
aosi_window_has_ranges(const AosiWindow *window)
{
	if (!has_edge(window, AOSI_EDGE_RANGE))
		return true;

	const AosiVector *vector = order_vector(window);
	int64_t limit = window->order_limit;

	for (uint32_t row = 0; vector->zone.kind == AOSI_VECTOR_FLOAT && row < vector->rows; row++)
	{
		if (!isfinite(aosi_bits_real(aosi_vector_word(vector, row))) &&
			!aosi_vector_is_null(vector, row))
			return false;
		if (row % AOSI_BLOCK_ROWS == 0)
			aosi_poll(NULL);
	}
	return vector->zone.kind != AOSI_VECTOR_DICTIONARY && vector->zone.scale <= MAX_RANGE_SCALE &&
		   window->edges[0].scale <= MAX_RANGE_SCALE && window->edges[1].scale <= MAX_RANGE_SCALE &&
		   (limit == 0 || (vector->zone.min > -limit && vector->zone.max < limit));
}

/* Whether a row comes before the edge of the frame of one whose key is `current`. */
static inline bool
is_before(const Ruler *ruler, uint32_t at, int64_t current)
{
	uint32_t row = ruler->rows[at];

	if (aosi_vector_is_null(ruler->vector, row))
		return ruler->key->has_nulls_first;

	int64_t word = aosi_vector_word(ruler->vector, row);

	if (ruler->vector->zone.kind != AOSI_VECTOR_FLOAT)
		return ((AosiInt128) word - current) * ruler->unit < ruler->offset + ruler->is_end;

	double sign = ruler->key->is_descending ? -1 : 1;
	double value = sign * aosi_bits_real(word);
	double edge = sign * aosi_bits_real(current) + ruler->real;

	return value < edge || (ruler->is_end && value == edge);
}

/* The first row from `low` on that does not, by steps that double and then halve. */
static inline uint32_t
search_edge(const Ruler *ruler, uint32_t low, uint32_t end, int64_t current)
{
	uint32_t step = 1;

	for (; step <= end - low && is_before(ruler, low + step - 1, current); step *= 2)
		low += step;
	while ((step /= 2) > 0)
		if (step <= end - low && is_before(ruler, low + step - 1, current))
			low += step;
	return low;
}

static void
find_range_edges(AosiWindowHand *hand, const AosiEdge *edge, bool is_end, uint32_t *edges)
{
	const AosiWindow *window = hand->window;
	const AosiSpans *partitions = aosi_partitions_of(hand);
	const AosiVector *vector = order_vector(window);
	int scale = vector->zone.scale > edge->scale ? vector->zone.scale : edge->scale;
	Ruler ruler = {.vector = vector,
				   .rows = window->slice->rows,
				   .key = window->order,
				   .unit = aosi_number_powers[scale - vector->zone.scale] * window->order_unit *
						   (window->order->is_descending ? -1 : 1),
				   .offset = aosi_number_powers[scale - edge->scale] * edge->offset,
				   .real = edge->real,
				   .is_end = is_end};
	uint32_t at = 0;

	for (uint32_t i = 0; i < hand->count; i++)
	{
		uint32_t row = ruler.rows[hand->first + i];

		if (aosi_vector_is_null(vector, row))
			at = is_end ? aosi_peers_of(hand)->ends[i] : aosi_peers_of(hand)->firsts[i];
		else
			at = search_edge(&ruler, at > partitions->firsts[i] ? at : partitions->firsts[i],
							 partitions->ends[i], aosi_vector_word(vector, row));
		edges[i] = at;
	}
}

static inline uint32_t
clamp(int64_t value, uint32_t low, uint32_t high)
{
	return value < low ? low : value > high ? high : (uint32_t) value;
}

static void
find_edges(AosiWindowHand *hand, bool is_end, uint32_t *restrict edges)
{
	const AosiWindow *window = hand->window;
	const AosiEdge *edge = &window->edges[is_end];
	const AosiSpans *partitions = aosi_partitions_of(hand);
	uint32_t count = hand->count;

	if (edge->kind == AOSI_EDGE_RANGE)
		find_range_edges(hand, edge, is_end, edges);
	else if (edge->kind == AOSI_EDGE_ROWS)
	{
		int64_t first = edge->offset + is_end + hand->first;

		for (uint32_t i = 0; i < count; i++)
			edges[i] = clamp(first + i, partitions->firsts[i], partitions->ends[i]);
	}
	else if (edge->kind == AOSI_EDGE_PEERS && edge->offset != 0)
	{
		int64_t peers = edge->offset + is_end + ends_of(hand)->peer_count - 1;

		for (uint32_t i = 0; i < count; i++)
		{
			peers += window->slice->marks[hand->first + i] >= AOSI_NEW_PEERS;
			edges[i] = clamp(window->peer_starts[clamp(peers, 0, window->peer_count)],
							 partitions->firsts[i], partitions->ends[i]);
		}
	}
	else
	{
		const AosiSpans *spans = edge->kind == AOSI_EDGE_PEERS ? aosi_peers_of(hand) : partitions;

		memcpy(edges, is_end ? spans->ends : spans->firsts, count * sizeof(uint32_t));
	}
}

const AosiSpans *
aosi_frames_of(AosiWindowHand *hand)
{
	AosiSpans *frames = &hand->frames;

	if (frames->is_known)
		return frames;
	frames->is_known = true;
	find_edges(hand, false, frames->firsts);
	find_edges(hand, true, frames->ends);
	for (uint32_t i = 0, count = hand->count; i < count; i++)
		frames->ends[i] = frames->ends[i] > frames->firsts[i] ? frames->ends[i] : frames->firsts[i];
	return frames;
}
