/*
 * Pieces: the units in which rows are read.  One is a segment, or a stretch of
 * a partition's tail that is read as if it were one.
 *
 * A piece that was copied out of a directory can be read for as long as the
 * reader holds a snapshot or the table's maintenance lock.
 */
#ifndef AOSI_MEMORY_PIECE_H
#define AOSI_MEMORY_PIECE_H

#include "memory/directory.h"

typedef struct AosiPiece
{
	uint64 file;
	uint64 incarnation;
	uint64 partition;
	AosiRange span; /* of row numbers; only a segment has gaps in it */
	uint32 rows;
	uint64 plain_bytes;
	AosiLayout layout;

	const AosiSegment *segment;
	const AosiSlice *slices;
	uint32 slice_count;
} AosiPiece;

static inline bool
aosi_layout_equal(AosiLayout a, AosiLayout b)
{
	return a.columns == b.columns && memcmp(a.types, b.types, a.columns * sizeof(AosiType)) == 0;
}

/* These three point into the directory. */
extern AosiPiece aosi_piece_of_segment(const AosiDirectory *directory,
									   const AosiPartition *partition, const AosiSegment *segment);
extern AosiPiece aosi_piece_of_tail(const AosiDirectory *directory, const AosiPartition *partition,
									uint32 first_slice);
extern AosiPiece aosi_piece_of_place(const AosiDirectory *directory, const AosiPlace *place);

/* Copies what the piece points to.  Without its ranges a segment cannot map row numbers. */
extern void aosi_piece_detach(AosiPiece *piece, bool with_ranges);

/* Copies of all of a partition's pieces, in the order of their rows. */
extern AosiPiece *aosi_partition_pieces(const AosiDirectory *directory,
										const AosiPartition *partition, uint32 *count);

/* How many of its rows have a number below `row`; and the number of the row with that rank. */
extern uint32 aosi_piece_rank(const AosiPiece *piece, uint64 row);
extern uint64 aosi_piece_row(const AosiPiece *piece, uint32 rank);

/* Its row numbers.  The list points into the piece and must not grow. */
extern AosiRanges aosi_piece_rows(const AosiPiece *piece);

static inline uint64
aosi_piece_chunk_size(const AosiPiece *piece, uint32 column)
{
	const uint64 *offsets = aosi_segment_offsets(piece->segment);

	return offsets[column + 1] - offsets[column];
}

/* Where a column starts, for error messages. */
extern BlockNumber aosi_piece_block(const AosiPiece *piece, uint32 column);

/* The rows of a tail's piece, as vector/row.h has them: plain_bytes in the current context. */
extern uint8 *aosi_piece_read_rows(Relation relation, const AosiPiece *piece);

/* A tail's piece as an array of values for each column, in the current memory context. */
extern AosiValue **aosi_piece_read_values(Relation relation, const AosiPiece *piece);

/* These read a segment's pages.  Their results live in `scratch`. */
extern const AosiVector *aosi_piece_decode(Relation relation, const AosiPiece *piece, uint32 column,
										   AosiScratch *scratch);
extern AosiValue aosi_piece_decode_value(Relation relation, const AosiPiece *piece, uint32 column,
										 uint32 position, AosiScratch *scratch);
extern void aosi_piece_read_chunk(Relation relation, const AosiPiece *piece, uint32 column,
								  uint64 offset, uint64 size, void *into);

/* NULL unless the column is stored shredded.  The piece must last as long as the result. */
extern struct AosiShreds *aosi_piece_shreds(Relation relation, const AosiPiece *piece,
											uint32 column, AosiScratch *scratch);

#endif
