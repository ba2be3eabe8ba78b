#include "postgres.h"

#include "memory/piece.h"
#include "storage/log.h"
#include "vector/chunk.h"
#include "vector/json/assemble.h"
#include "vector/row.h"

/*
 * A tail's last piece changes with each insert and is then read from the log
 * again, so pieces of a tail are small.
 */
#define TAIL_PIECE_ROWS 4096
#define TAIL_PIECE_SLICES 256
#define TAIL_PIECE_VALUES ((uint64) 256 * 1024)
#define TAIL_PIECE_BYTES ((uint64) 1024 * 1024)

typedef struct ChunkSource
{
	Relation relation;
	const AosiPiece *piece;
	uint32 column;
} ChunkSource;

AosiPiece
aosi_piece_of_segment(const AosiDirectory *directory, const AosiPartition *partition,
					  const AosiSegment *segment)
{
	return (AosiPiece){
		.file = directory->file,
		.incarnation = directory->incarnation,
		.partition = partition->id,
		.span = {segment->first_row, segment->end_row},
		.rows = segment->rows,
		.plain_bytes = segment->plain_bytes,
		.layout = {aosi_segment_types(segment), segment->columns - segment->has_positions},
		.segment = segment};
}

static AosiPiece
piece_of_slice(const AosiDirectory *directory, const AosiPartition *partition,
			   const AosiSlice *slice)
{
	return (AosiPiece){.file = directory->file,
					   .incarnation = directory->incarnation,
					   .partition = partition->id,
					   .span = {slice->first_row, slice->first_row + slice->rows},
					   .rows = slice->rows,
					   .plain_bytes = slice->size,
					   .layout = directory->layouts.items[slice->layout],
					   .slices = slice,
					   .slice_count = 1};
}

AosiPiece
aosi_piece_of_tail(const AosiDirectory *directory, const AosiPartition *partition,
				   uint32 first_slice)
{
	AosiPiece piece = piece_of_slice(directory, partition, &partition->tail.items[first_slice]);

	while (first_slice + piece.slice_count < partition->tail.count &&
		   piece.slice_count < TAIL_PIECE_SLICES && piece.plain_bytes < TAIL_PIECE_BYTES)
	{
		const AosiSlice *slice = &piece.slices[piece.slice_count];
		uint64 rows = piece.rows + slice->rows;

		if (slice->first_row != piece.span.end || slice->layout != piece.slices[0].layout ||
			rows > TAIL_PIECE_ROWS || rows * piece.layout.columns > TAIL_PIECE_VALUES)
			break;
		piece.span.end += slice->rows;
		piece.rows = rows;
		piece.plain_bytes += slice->size;
		piece.slice_count++;
	}
	return piece;
}

AosiPiece
aosi_piece_of_place(const AosiDirectory *directory, const AosiPlace *place)
{
	if (place->segment != NULL)
		return aosi_piece_of_segment(directory, place->partition, place->segment);
	return piece_of_slice(directory, place->partition, place->slice);
}

void
aosi_piece_detach(AosiPiece *piece, bool with_ranges)
{
	Size slices_size = piece->slice_count * sizeof(AosiSlice);
	Size types_size = piece->layout.columns * sizeof(AosiType);
	char *copy;

	if (piece->segment != NULL)
	{
		piece->segment = aosi_segment_copy(piece->segment, with_ranges);
		piece->layout.types = aosi_segment_types(piece->segment);
		return;
	}
	copy = palloc(slices_size + types_size);
	piece->slices = memcpy(copy, piece->slices, slices_size);
	piece->layout.types = memcpy(copy + slices_size, piece->layout.types, types_size);
}

AosiPiece *
aosi_partition_pieces(const AosiDirectory *directory, const AosiPartition *partition, uint32 *count)
{
	uint32 capacity = partition->segments.count + (partition->tail.count > 0);
	AosiPiece *pieces = palloc(capacity * sizeof(AosiPiece));
	uint32 segment = 0;
	uint32 slice = 0;

	for (*count = 0; segment < partition->segments.count || slice < partition->tail.count; ++*count)
	{
		AosiPiece piece;

		if (slice == partition->tail.count ||
			(segment < partition->segments.count && partition->segments.items[segment]->first_row <
														partition->tail.items[slice].first_row))
			piece =
				aosi_piece_of_segment(directory, partition, partition->segments.items[segment++]);
		else
			piece = aosi_piece_of_tail(directory, partition, slice);
		slice += piece.slice_count;
		aosi_piece_detach(&piece, true);
		if (*count == capacity)
		{
			capacity *= 2;
			pieces = repalloc(pieces, capacity * sizeof(AosiPiece));
		}
		pieces[*count] = piece;
	}
	return pieces;
}

uint32
aosi_piece_rank(const AosiPiece *piece, uint64 row)
{
	row = Min(Max(row, piece->span.first), piece->span.end);
	if (piece->rows == piece->span.end - piece->span.first)
		return row - piece->span.first;
	return aosi_segment_rank(piece->segment, row);
}

uint64
aosi_piece_row(const AosiPiece *piece, uint32 rank)
{
	if (piece->rows == piece->span.end - piece->span.first)
		return piece->span.first + rank;
	return aosi_segment_row(piece->segment, rank);
}

AosiRanges
aosi_piece_rows(const AosiPiece *piece)
{
	if (piece->segment != NULL)
		return aosi_segment_rows(piece->segment);
	return (AosiRanges){unconstify(AosiRange *, &piece->span), 1};
}

BlockNumber
aosi_piece_block(const AosiPiece *piece, uint32 column)
{
	AosiBlob blob;

	if (piece->segment == NULL)
		return piece->slices[0].block;
	blob = aosi_segment_blob(piece->segment);
	return aosi_blob_block(&blob, aosi_segment_offsets(piece->segment)[column]);
}

/*
 * A batch over many partitions puts their slices side by side, so whoever reads
 * one tail after another wants a little of the same pages again and again.
 */
uint8 *
aosi_piece_read_rows(Relation relation, const AosiPiece *piece)
{
	uint8 *rows = palloc(piece->plain_bytes);
	uint8 *into = rows;
	AosiLogReader reader;

	aosi_log_reader_init(&reader, relation, piece->incarnation, (AosiLogPoint){0});
	for (uint32 i = 0; i < piece->slice_count; i++)
	{
		const AosiSlice *slice = &piece->slices[i];
		bool shares_page = i + 1 < piece->slice_count && slice[1].block == slice->block;

		reader.at = (AosiLogPoint){.position = slice->position, .block = slice->block};
		if (!(shares_page ? aosi_log_read_bytes : aosi_log_pick_bytes)(&reader, slice->size, into))
			aosi_report_lost_page(relation, reader.at.block);
		into += slice->size;
	}
	return rows;
}

AosiValue **
aosi_piece_read_values(Relation relation, const AosiPiece *piece)
{
	uint32 columns = piece->layout.columns;
	const uint8 *rows = aosi_piece_read_rows(relation, piece);
	const uint8 *end = rows + piece->plain_bytes;
	AosiValue **values = palloc(columns * sizeof(AosiValue *));
	AosiValue *all = palloc((Size) columns * piece->rows * sizeof(AosiValue));
	AosiStatus status;

	for (uint32 c = 0; c < columns; c++)
		values[c] = all + (Size) c * piece->rows;
	status = aosi_rows_read(piece->layout.types, (int) columns, &rows, end, piece->rows, values, 0);
	aosi_check_status(relation, aosi_piece_block(piece, 0),
					  status == AOSI_OK && rows != end ? AOSI_CORRUPT : status);
	return values;
}

void
aosi_piece_read_chunk(Relation relation, const AosiPiece *piece, uint32 column, uint64 offset,
					  uint64 size, void *into)
{
	AosiBlob blob = aosi_segment_blob(piece->segment);
	BlockNumber lost = aosi_blob_try_read(
		relation, &blob, aosi_segment_offsets(piece->segment)[column] + offset, size, into);

	if (lost != InvalidBlockNumber)
		aosi_report_lost_page(relation, lost);
}

const AosiVector *
aosi_piece_decode(Relation relation, const AosiPiece *piece, uint32 column, AosiScratch *scratch)
{
	uint64 size = aosi_piece_chunk_size(piece, column);
	uint8 *bytes = aosi_scratch_alloc(scratch, size);
	AosiStatus status = AOSI_NO_MEMORY;
	AosiVector *vector = NULL;
	AosiShreds *shreds = aosi_piece_shreds(relation, piece, column, scratch);

	if (shreds != NULL)
		status = aosi_shreds_decode(shreds, &vector);
	else if (bytes != NULL)
	{
		aosi_piece_read_chunk(relation, piece, column, 0, size, bytes);
		status = aosi_chunk_decode(bytes, size, piece->layout.types[column], piece->rows,
								   &aosi_segment_zones(piece->segment)[column], scratch, &vector);
	}
	aosi_check_status(relation, aosi_piece_block(piece, column), status);
	return vector;
}

static void
read_for_decoder(void *context, size_t offset, size_t size, void *into)
{
	const ChunkSource *source = context;

	aosi_piece_read_chunk(source->relation, source->piece, source->column, offset, size, into);
}

AosiValue
aosi_piece_decode_value(Relation relation, const AosiPiece *piece, uint32 column, uint32 position,
						AosiScratch *scratch)
{
	ChunkSource source = {relation, piece, column};
	AosiValue value;
	AosiStatus status =
		aosi_chunk_fetch(read_for_decoder, &source, aosi_piece_chunk_size(piece, column),
						 piece->layout.types[column], piece->rows,
						 &aosi_segment_zones(piece->segment)[column], position, scratch, &value);
	AosiShreds *shreds =
		status == AOSI_UNSUPPORTED ? aosi_piece_shreds(relation, piece, column, scratch) : NULL;

	if (shreds != NULL)
		status = aosi_shreds_fetch(shreds, position, &value);
	aosi_check_status(relation, aosi_piece_block(piece, column), status);
	return value;
}

AosiShreds *
aosi_piece_shreds(Relation relation, const AosiPiece *piece, uint32 column, AosiScratch *scratch)
{
	uint8 encoding = 0;

	if (piece->segment != NULL && piece->layout.types[column].class == AOSI_CLASS_BYTES &&
		aosi_piece_chunk_size(piece, column) > 0)
		aosi_piece_read_chunk(relation, piece, column, 0, 1, &encoding);
	if (encoding != AOSI_ENCODING_SHREDDED)
		return NULL;

	ChunkSource *source = aosi_scratch_alloc(scratch, sizeof(ChunkSource));
	AosiShreds *shreds = aosi_scratch_alloc(scratch, sizeof(AosiShreds));
	AosiStatus status = AOSI_NO_MEMORY;

	if (source != NULL && shreds != NULL)
	{
		*source = (ChunkSource){relation, piece, column};
		status =
			aosi_shreds_open(shreds, read_for_decoder, source, aosi_piece_chunk_size(piece, column),
							 piece->layout.types[column], piece->rows,
							 &aosi_segment_zones(piece->segment)[column], scratch);
	}
	aosi_check_status(relation, aosi_piece_block(piece, column), status);
	return shreds;
}
