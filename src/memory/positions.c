#include "postgres.h"

#include "memory/positions.h"
#include "vector/order.h"

/* Decoders keep every value within its zone, so this keeps them within the vectors. */
static uint32
checked_column(Relation relation, const AosiPiece *piece)
{
	uint32 column = piece->segment->columns - 1;

	if (!aosi_holds_rows(&aosi_segment_zones(piece->segment)[column], piece->rows))
		aosi_check_status(relation, aosi_piece_block(piece, column), AOSI_CORRUPT);
	return column;
}

void
aosi_positions_hold(Relation relation, const AosiPiece *piece, AosiColumn *result)
{
	AosiPiece whole = aosi_piece_with_positions(piece);
	uint32 column = checked_column(relation, piece);

	if (!aosi_column_find(&whole, column, result))
		aosi_column_load(relation, &whole, column, NULL, result);
}

void
aosi_ranks_hold(Relation relation, const AosiPiece *piece, AosiColumn *result)
{
	AosiPiece whole = aosi_piece_with_positions(piece);
	AosiDerivation inverse = {checked_column(relation, piece), {1, 1}};
	AosiColumn positions;
	AosiVector *ranks;

	if (aosi_derived_find(&whole, &inverse, result))
		return;
	aosi_positions_hold(relation, piece, &positions);
	aosi_check_status(relation, aosi_piece_block(piece, inverse.column),
					  aosi_order_invert(positions.vector, aosi_backend_scratch(), &ranks));
	aosi_column_release(&positions);
	aosi_derived_keep(&whole, &inverse, ranks, result);
}

bool
aosi_position_find(Relation relation, const AosiPiece *piece, uint32 *row)
{
	AosiColumn positions;

	if (!aosi_column_find(piece, checked_column(relation, piece), &positions))
		return false;
	*row = aosi_map_row(&positions, *row);
	aosi_column_release(&positions);
	return true;
}

uint32
aosi_position_read(Relation relation, const AosiPiece *piece, uint32 rank, bool load)
{
	AosiPiece whole = aosi_piece_with_positions(piece);
	AosiColumn positions;

	if (!load)
		return aosi_piece_decode_value(relation, &whole, checked_column(relation, piece), rank,
									   aosi_backend_scratch())
			.integer;
	aosi_positions_hold(relation, piece, &positions);

	uint32 position = aosi_map_row(&positions, rank);

	aosi_column_release(&positions);
	return position;
}
