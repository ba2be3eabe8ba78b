/*
 * Where the rows of a sorted segment lie.
 *
 * A row's *rank* in its piece is how many of the piece's rows have a lower
 * number, and its *position* is where the vectors have its values.  They differ
 * only in a segment that was sorted after its rows were numbered.  That has one
 * more chunk, with the position of each rank.  Reading it may need pages, so no
 * view may be open.
 */
#ifndef AOSI_MEMORY_POSITIONS_H
#define AOSI_MEMORY_POSITIONS_H

#include "memory/column.h"

static inline bool
aosi_piece_is_shuffled(const AosiPiece *piece)
{
	return piece->segment != NULL && piece->segment->has_positions;
}

/* The piece with its chunk of positions as a column after the others. */
static inline AosiPiece
aosi_piece_with_positions(const AosiPiece *piece)
{
	AosiPiece whole = *piece;

	if (piece->segment != NULL)
		whole.layout = (AosiLayout){aosi_segment_types(piece->segment), piece->segment->columns};
	return whole;
}

/* For a shuffled piece, the positions by rank or the ranks by position.  Release them after. */
extern void aosi_positions_hold(Relation relation, const AosiPiece *piece, AosiColumn *result);
extern void aosi_ranks_hold(Relation relation, const AosiPiece *piece, AosiColumn *result);

/* Looks a row up in either. */
static inline uint32
aosi_map_row(const AosiColumn *map, uint32 row)
{
	return (uint32) (aosi_vector_code(map->vector, row) * map->vector->stride);
}

/* Turns one rank into a position, or returns false if the arena does not have those. */
extern bool aosi_position_find(Relation relation, const AosiPiece *piece, uint32 *row);

/* Unless `load` is set, this reads only the blocks that it needs. */
extern uint32 aosi_position_read(Relation relation, const AosiPiece *piece, uint32 rank, bool load);

#endif
