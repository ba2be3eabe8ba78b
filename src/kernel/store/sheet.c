/*
 * Sheets: rows in memory with one vector for each column.
 */
#include "kernel/store/sheet.h"

#define MAX_ROWS ((uint64_t) INT32_MAX - 2 * AOSI_LANES)
#define MAX_ENTRY_BYTES ((uint64_t) UINT32_MAX - 1024)

/* With more entries than this for each row, it is cheaper to copy the rows' values. */
#define SPARSE_ENTRIES 4

/* Where a chunk's entries go in a dictionary of the sheet's own. */
typedef struct Share
{
	uint32_t first_entry;
	uint32_t first_byte;
	const AosiDictionary *lasting; /* the chunk's, if it is to copy that */
} Share;

typedef struct Column
{
	AosiVector vector; /* without its arrays */
	uint64_t null_count;
	uint64_t entries;
	uint64_t entry_bytes;
	bool joins_dictionaries;
	bool is_mixed; /* each row gets an entry: numbers in several forms, or a few of many strings */
	Share *shares; /* by chunk */
} Column;

typedef struct Making
{
	AosiSheet *sheet;
	const AosiStore *store;
	AosiChunk *const *chunks;
	uint32_t count;
	uint32_t *first_rows;
	Column *columns;
	atomic_uint claimed;
} Making;

/* Those of tables are random, so one of these is as unlikely to meet them as they are each other.
 */
static _Atomic uint64_t last_lineage;

static bool
has_values(const AosiVector *vector)
{
	return vector->zone.null_count < vector->rows;
}

/* Of the chunks before `index`, the last with values has the same dictionary: returns it, or -1. */
static int
sharer_of(AosiChunk *const *chunks, uint32_t index, int c)
{
	const AosiDictionary *ours = &chunks[index]->vectors[c].dictionary;

	/* Threads interleave their chunks, so it looks back a few. */
	for (int i = (int) index - 1; !ours->is_transient && i >= 0 && index - i <= AOSI_MAX_WORKERS;
		 i--)
	{
		const AosiVector *theirs = &chunks[i]->vectors[c];

		if (has_values(theirs) && !theirs->dictionary.is_transient &&
			theirs->dictionary.lineage == ours->lineage && theirs->dictionary.count >= ours->count)
			return i;
	}
	return -1;
}

static void
share_out_entries(Column *column, AosiChunk *const *chunks, uint32_t count, int c)
{
	for (uint32_t i = 0; i < count; i++)
	{
		const AosiVector *vector = &chunks[i]->vectors[c];
		const AosiDictionary *dictionary = &vector->dictionary;
		Share share = {(uint32_t) column->entries, (uint32_t) column->entry_bytes};

		if (!has_values(vector))
			continue;

		int sharer = sharer_of(chunks, i, c);

		if (sharer >= 0 && column->shares != NULL)
			share.first_entry = column->shares[sharer].first_entry;
		if (sharer < 0)
		{
			share.lasting = dictionary->is_transient ? NULL : dictionary;
			column->entries += dictionary->count;
			column->entry_bytes += dictionary->is_transient
									   ? chunks[i]->entry_bytes[c]
									   : dictionary->offsets[dictionary->count];
		}
		if (column->shares != NULL)
			column->shares[i] = share;
	}
}

/* Finds the form that a column takes.  `shares` may be NULL. */
static Column
plan_column(AosiChunk *const *chunks, uint32_t count, int c, Share *shares)
{
	Column column = {.shares = shares};
	AosiVector *all = &column.vector;
	uint64_t rows = 0;
	bool is_first = true;

	for (uint32_t i = 0; i < count; i++)
	{
		const AosiVector *vector = &chunks[i]->vectors[c];

		rows += vector->rows;
		column.null_count += vector->zone.null_count;
		column.entry_bytes += chunks[i]->entry_bytes[c];
		if (is_first && (i == 0 || has_values(vector)))
			*all = *vector;
		if (!has_values(vector))
			continue;
		is_first = false;
		all->zone.min = vector->zone.min < all->zone.min ? vector->zone.min : all->zone.min;
		all->zone.max = vector->zone.max > all->zone.max ? vector->zone.max : all->zone.max;
		column.is_mixed |=
			vector->zone.kind != all->zone.kind || vector->zone.scale != all->zone.scale;
		column.joins_dictionaries |=
			aosi_has_own_entries(vector) || vector->dictionary.lineage != all->dictionary.lineage;
		if (vector->dictionary.count > all->dictionary.count)
			all->dictionary = vector->dictionary;
	}
	if (column.is_mixed)
	{
		column.entries = rows;
		column.entry_bytes += rows * AOSI_NUMBER_BYTES / 2;
		all->width = sizeof(int64_t);
		return column;
	}
	column.entry_bytes = 0;
	if (column.joins_dictionaries)
		share_out_entries(&column, chunks, count, c);
	if (column.entries / SPARSE_ENTRIES > rows)
	{
		column.is_mixed = true;
		column.entry_bytes = (column.entry_bytes / column.entries + 1) * rows;
		column.entries = rows;
		all->width = sizeof(int64_t);
		return column;
	}
	if (all->zone.kind == AOSI_VECTOR_DICTIONARY)
		all->width =
			aosi_code_width(column.joins_dictionaries ? column.entries : all->dictionary.count);
	else if (all->zone.kind != AOSI_VECTOR_FLOAT)
	{
		all->base = all->zone.min;
		all->width = aosi_code_width((uint64_t) all->zone.max - (uint64_t) all->zone.min);
	}
	return column;
}

size_t
aosi_sheet_bytes(const AosiStore *store, uint32_t first, uint32_t end)
{
	uint64_t rows = 1;
	size_t bytes = 0;

	for (uint32_t i = first; i < end; i++)
		rows += store->chunks[i]->rows;
	if (rows > MAX_ROWS)
		return SIZE_MAX;
	for (int c = 0; c < store->column_count && first < end; c++)
	{
		Column column = plan_column(store->chunks + first, end - first, c, NULL);

		if (end - first > 1 && (column.entries > MAX_ROWS ||
								column.entry_bytes > MAX_ENTRY_BYTES / (1 + column.is_mixed)))
			return SIZE_MAX;
		bytes += rows * column.vector.width + rows / 8 + column.entries * sizeof(uint32_t) +
				 column.entry_bytes;
	}
	return bytes;
}

static void
copy_codes(const AosiSimd *simd, const AosiVector *from, const Column *column, uint32_t first_entry,
		   uint32_t first_row)
{
	_Alignas(64) int64_t words[AOSI_LANES];
	const AosiVector *to = &column->vector;
	uint8_t *codes = (uint8_t *) to->codes + (size_t) first_row * to->width;
	uint64_t shift = (uint64_t) from->base - (uint64_t) to->base + first_entry;

	if (!has_values(from))
		memset(codes, 0, (size_t) from->rows * to->width);
	else if (shift == 0 && from->width == to->width)
		memcpy(codes, from->codes, (size_t) from->rows * to->width);
	else
		for (size_t row = 0; row < from->rows; row += AOSI_LANES)
		{
			int count = from->rows - row < AOSI_LANES ? (int) (from->rows - row) : AOSI_LANES;

			simd->widen((const uint8_t *) from->codes + row * from->width, (int) from->width,
						aosi_mask_words(count), (int64_t) shift, 1, words);
			for (int w = 0; from->nulls != NULL && w < aosi_mask_words(count); w++)
				for (uint64_t bits = from->nulls[row / 64 + w]; bits != 0; bits &= bits - 1)
					words[w * 64 + __builtin_ctzll(bits)] = 0;
			simd->narrow(words, count, 0, (int) to->width, codes + row * to->width);
		}
}

/* Another thread may have the rows next to these. */
static void
copy_nulls(const AosiVector *from, uint64_t *to, uint32_t first_row)
{
	int shift = (int) (first_row % 64);

	for (uint32_t w = 0; from->nulls != NULL && w < (from->rows + 63) / 64; w++)
	{
		uint64_t *word = &to[first_row / 64 + w];

		if (from->nulls[w] == 0)
			continue;
		__atomic_fetch_or(word, from->nulls[w] << shift, __ATOMIC_RELAXED);
		if (shift > 0)
			__atomic_fetch_or(word + 1, from->nulls[w] >> (64 - shift), __ATOMIC_RELAXED);
	}
}

static void
copy_entries(const AosiDictionary *from, const Share *share, const AosiDictionary *to)
{
	uint32_t *offsets = (uint32_t *) to->offsets + share->first_entry;

	for (uint32_t i = 1; i <= from->count; i++)
		offsets[i] = share->first_byte + from->offsets[i];
	memcpy((uint8_t *) to->bytes + share->first_byte, from->bytes, from->offsets[from->count]);
}

static void
copy_chunks(void *context, AosiWorker *worker)
{
	Making *making = context;

	for (uint32_t i; (i = atomic_fetch_add(&making->claimed, 1)) < making->count;)
	{
		void *block;
		const AosiVector *vectors = aosi_chunk_open(making->store, making->chunks[i], worker,
													&making->sheet->blocks, &block);

		for (int c = 0; c < making->sheet->column_count; c++)
		{
			const Column *column = &making->columns[c];
			const Share *share = &column->shares[i];

			if (column->is_mixed)
				continue;
			copy_codes(making->store->workspace->simd, &vectors[c], column, share->first_entry,
					   making->first_rows[i]);
			copy_nulls(&vectors[c], (uint64_t *) column->vector.nulls, making->first_rows[i]);
			if (share->lasting != NULL ||
				(aosi_has_own_entries(&vectors[c]) && has_values(&vectors[c])))
				copy_entries(&vectors[c].dictionary, share, &column->vector.dictionary);
		}
		aosi_block_free(block);
		aosi_poll(worker);
	}
}

static void
allocate_arrays(AosiSheet *sheet, Column *column, AosiLeadRow lead)
{
	AosiVector *vector = &column->vector;
	size_t bytes = aosi_array_bytes(sheet->rows, vector->width);
	size_t used = (size_t) sheet->rows * vector->width;
	uint8_t *codes = aosi_block_alloc(&sheet->blocks, bytes);

	memset(codes, 0, vector->width);
	memset(codes + used, 0, bytes - used);
	vector->codes = codes;
	vector->rows = sheet->rows;
	vector->zone.null_count = (uint32_t) column->null_count + (lead == AOSI_NULL_LEAD_ROW);
	vector->nulls = NULL;
	if (vector->zone.null_count > 0)
	{
		uint64_t *nulls = aosi_block_zalloc(&sheet->blocks, aosi_bitmap_bytes(sheet->rows));

		vector->zone.null_count += lead == AOSI_BLANK_LEAD_ROW;
		nulls[0] = lead != AOSI_NO_LEAD_ROW;
		vector->nulls = nulls;
	}
	if (column->joins_dictionaries)
	{
		uint32_t *offsets =
			aosi_block_alloc(&sheet->blocks, (column->entries + 2) * sizeof(uint32_t));

		offsets[0] = 0;
		vector->dictionary = (AosiDictionary){
			.count = (uint32_t) column->entries,
			.offsets = offsets,
			.bytes = aosi_block_alloc(&sheet->blocks, aosi_array_bytes(column->entry_bytes, 1)),
			.has_repeats = true,
			.is_transient = true};
	}
}

/* The slow way, which any column can take. */
static void
build_column(const Making *making, int c, AosiLaneType type, AosiLeadRow lead, AosiWorker *worker)
{
	AosiSheet *sheet = making->sheet;
	AosiBuilder builder;

	aosi_builder_init(&builder, type, sheet->rows, making->store->workspace->simd, &sheet->blocks);
	if (lead != AOSI_NO_LEAD_ROW)
		aosi_builder_add_null(&builder);
	for (uint32_t i = 0; i < making->count; i++)
	{
		void *block;
		const AosiVector *vectors =
			aosi_chunk_open(making->store, making->chunks[i], worker, &sheet->blocks, &block);

		aosi_builder_add_rows(&builder, &vectors[c], NULL, vectors[c].rows);
		aosi_block_free(block);
		aosi_poll(worker);
	}
	aosi_builder_finish(&builder, &sheet->vectors[c]);
}

void
aosi_sheet_make(AosiSheet *sheet, const AosiStore *store, uint32_t first, uint32_t end,
				const AosiLaneType *types, AosiLeadRow lead, AosiWorker *worker)
{
	int columns = store->column_count;
	Making making = {
		.sheet = sheet, .store = store, .chunks = store->chunks + first, .count = end - first};

	*sheet = (AosiSheet){.rows = lead != AOSI_NO_LEAD_ROW,
						 .column_count = columns,
						 .blocks = {.parent = &store->workspace->blocks}};

	AosiPile scratch = {.owner = &sheet->blocks};

	sheet->vectors = aosi_block_alloc(&sheet->blocks, columns * sizeof(AosiVector));
	making.first_rows = aosi_pile_alloc(&scratch, making.count * sizeof(uint32_t));
	making.columns = aosi_pile_alloc(&scratch, columns * sizeof(Column));
	for (uint32_t i = 0; i < making.count; sheet->rows += making.chunks[i++]->rows)
		making.first_rows[i] = sheet->rows;
	for (int c = 0; c < columns; c++)
	{
		Column *column = &making.columns[c];

		*column = plan_column(making.chunks, making.count, c,
							  aosi_pile_zalloc(&scratch, making.count * sizeof(Share)));
		if (column->is_mixed || making.count == 0)
			build_column(&making, c, types[c], lead, worker);
		else
		{
			allocate_arrays(sheet, column, lead);
			sheet->vectors[c] = column->vector;
		}
		if (aosi_has_own_entries(&sheet->vectors[c]))
			sheet->vectors[c].dictionary.lineage = atomic_fetch_add(&last_lineage, 1) + 1;
	}
	if (worker != NULL)
		copy_chunks(&making, worker);
	else
		aosi_launch((uint64_t) sheet->rows * columns / 2, copy_chunks, &making);
	aosi_pile_reset(&scratch);
}

void
aosi_sheet_will_last(AosiSheet *sheet)
{
	for (int c = 0; c < sheet->column_count; c++)
		sheet->vectors[c].dictionary.is_transient = false;
}

void
aosi_sheet_free(AosiSheet *sheet)
{
	aosi_blocks_free(&sheet->blocks);
	*sheet = (AosiSheet){0};
}
