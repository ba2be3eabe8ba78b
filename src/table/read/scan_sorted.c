/*
 * Scanning sorted segments: finding their rows' positions, and searching their first key.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "memory/positions.h"
#include "table/read/scan_private.h"
#include "vector/order.h"

/* A stretch this short is left to the filter. */
#define SHORTEST_STRETCH 64

typedef struct Search
{
	const AosiPredicate *predicate;
	AttrNumber attnum;
	const AosiVector *vector;
	AosiRanges found; /* positions that may match */
} Search;

/* A scan keeps one map of each kind, since it is read piece by piece. */
static const AosiColumn *
map_of(const AosiScan *scan, const AosiPiece *piece, AosiHeldMap *held,
	   void (*hold)(Relation, const AosiPiece *, AosiColumn *))
{
	if (held->piece != piece)
	{
		MemoryContext old = MemoryContextSwitchTo(scan->private->context);

		held->piece = NULL;
		aosi_column_release(&held->map);
		hold(scan->relation, piece, &held->map);
		held->piece = piece;
		MemoryContextSwitchTo(old);
	}
	return &held->map;
}

uint32
aosi_scan_position(const AosiScan *scan, int piece, uint32 rank)
{
	const AosiPiece *stored = scan->pieces[piece].source->piece;

	if (!aosi_piece_is_shuffled(stored))
		return rank;
	return aosi_map_row(map_of(scan, stored, &scan->private->positions, aosi_positions_hold), rank);
}

uint32
aosi_scan_rank(const AosiScan *scan, const AosiPiece *piece, uint32 position)
{
	if (!aosi_piece_is_shuffled(piece))
		return position;
	return aosi_map_row(map_of(scan, piece, &scan->private->ranks, aosi_ranks_hold), position);
}

/* Goes by the visible rows or by the hidden ones, whichever are fewer. */
void
aosi_scan_place_rows(AosiScan *scan, int piece)
{
	AosiScanPiece *listed = &scan->pieces[piece];

	if (listed->visible == NULL || !aosi_piece_is_shuffled(listed->source->piece))
		return;
	CHECK_FOR_INTERRUPTS();

	bool most_show = listed->visible_rows > listed->rows / 2;
	uint64 *bits = aosi_scan_bitmap(scan, listed->rows, most_show);
	AosiColumn positions;

	aosi_positions_hold(scan->relation, listed->source->piece, &positions);
	for (uint32 first = 0; first < listed->rows; first += 64)
	{
		uint64 few = most_show ? ~listed->visible[first / 64] : listed->visible[first / 64];

		if (listed->rows - first < 64)
			few &= (UINT64CONST(1) << (listed->rows - first)) - 1;
		for (; few != 0; few &= few - 1)
		{
			uint32 position = aosi_map_row(&positions, first + pg_rightmost_one_pos64(few));

			bits[position / 64] ^= UINT64CONST(1) << position % 64;
		}
	}
	aosi_column_release(&positions);
	listed->visible = bits;
}

/* The rows between two of a sorted column have values between theirs. */
static AosiMatch
match_stretch(const Search *search, uint32 first, uint32 end)
{
	const AosiVector *vector = search->vector;
	bool starts_null = aosi_vector_is_null(vector, first);
	AosiBounds bounds = {search->attnum, vector->type, vector->zone, end - first};
	AosiRoom rooms[2];
	int64 ends[2];

	if (starts_null != aosi_vector_is_null(vector, end - 1))
		return AOSI_MATCH_SOME;
	bounds.zone.null_count = starts_null ? bounds.rows : 0;
	if (starts_null)
		return aosi_predicate_match_column(search->predicate, &bounds);
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
	{
		AosiValue a = aosi_vector_value(vector, first, &rooms[0]);
		AosiValue b = aosi_vector_value(vector, end - 1, &rooms[1]);
		bool rises = aosi_order_bytes(a, b) <= 0;

		bounds.has_values = true;
		bounds.least = rises ? a : b;
		bounds.greatest = rises ? b : a;
		ends[0] = aosi_bytes_order(a.data, a.size);
		ends[1] = aosi_bytes_order(b.data, b.size);
	}
	else
	{
		ends[0] = aosi_vector_order(vector, first);
		ends[1] = aosi_vector_order(vector, end - 1);
	}
	bounds.zone.min = Min(ends[0], ends[1]);
	bounds.zone.max = Max(ends[0], ends[1]);
	return aosi_predicate_match_column(search->predicate, &bounds);
}

/* Stretches start at whole words of a bitmap. */
static void
bisect(Search *search, uint32 first, uint32 end)
{
	AosiMatch match = match_stretch(search, first, end);

	if (match == AOSI_MATCH_SOME && end - first > SHORTEST_STRETCH)
	{
		uint32 middle = first + TYPEALIGN(64, (end - first) / 2);

		bisect(search, first, middle);
		bisect(search, middle, end);
	}
	else if (match != AOSI_MATCH_NONE)
		aosi_ranges_add(&search->found, first, end);
}

static void
show_only(AosiScan *scan, AosiScanPiece *listed, const AosiRanges *kept)
{
	uint64 *bits = kept->count > 0 ? aosi_scan_bitmap(scan, listed->rows, false) : NULL;

	listed->visible_rows = 0;
	for (const AosiRange *range = kept->items; range < kept->items + kept->count; range++)
	{
		for (uint64 row = range->first; row < range->end; row += 64)
		{
			uint64 word = PG_UINT64_MAX >> (64 - Min(range->end - row, 64));

			bits[row / 64] = listed->visible != NULL ? word & listed->visible[row / 64] : word;
			listed->visible_rows += pg_popcount64(bits[row / 64]);
		}
	}
	listed->visible = bits;
}

/* Returns the positions that may match, or false if the first key is no help. */
static bool
search_segment(AosiScan *scan, const AosiPiece *piece, Search *search)
{
	if (piece->segment == NULL || piece->segment->sorted_by == 0)
		return false;

	uint32 column = piece->segment->sorted_by - 1;
	AosiBounds whole = {(AttrNumber) (column + 1), piece->layout.types[column],
						aosi_segment_zones(piece->segment)[column], piece->rows};
	AosiColumn key;

	if (aosi_predicate_match_column(search->predicate, &whole) != AOSI_MATCH_SOME)
		return false;
	CHECK_FOR_INTERRUPTS();
	if (!aosi_column_find(piece, column, &key))
		aosi_column_load(scan->relation, piece, column, NULL, &key);
	search->attnum = whole.attnum;
	search->vector = key.vector;
	search->found.count = 0;
	bisect(search, 0, piece->rows);
	aosi_column_release(&key);
	return aosi_ranges_total(&search->found) < piece->rows;
}

void
aosi_scan_use_order(AosiScan *scan, int first)
{
	Search search = {scan->private->predicate};
	int kept = first;

	for (int i = first; i < scan->piece_count; i++)
	{
		AosiScanPiece *listed = &scan->pieces[i];
		bool is_narrowed = search.predicate != NULL && !listed->all_match &&
						   search_segment(scan, listed->source->piece, &search);

		if (!is_narrowed || search.found.count > 0)
			aosi_scan_place_rows(scan, i);
		if (is_narrowed)
			show_only(scan, listed, &search.found);
		if (listed->visible_rows > 0)
			scan->pieces[kept++] = *listed;
	}
	scan->segments_skipped += scan->piece_count - kept;
	scan->piece_count = kept;
}
