/*
 * Sort keys, and their normal form.
 */
#include "kernel/operator/sort/keys.h"

#define SIGN_BIT ((uint64_t) 1 << 63)
#define INFINITY_BITS UINT64_C(0x7ff0000000000000)

/* With so many rows for each value, ranking them all costs less than a pass over the rows. */
#define ROWS_PER_CHEAP_RANK 64

/* A key of the radix sort: a normal one, or whether that is NULL. */
typedef struct Part
{
	AosiNormalKey normal;
	bool is_null_test;
} Part;

#define LOAD(type)                                                                                 \
	do                                                                                             \
	{                                                                                              \
		const type *restrict codes = vector->codes;                                                \
                                                                                                   \
		if (rows == NULL)                                                                          \
			for (size_t i = 0; i < count; i++)                                                     \
				words[i] = base + codes[first + i];                                                \
		else                                                                                       \
			for (size_t i = 0; i < count; i++)                                                     \
				words[i] = base + codes[rows[i]];                                                  \
	} while (0)

void
aosi_load_codes(const AosiVector *vector, const uint32_t *rows, uint32_t first, uint32_t count,
				uint64_t base, uint64_t *words)
{
	if (vector->width == sizeof(uint8_t))
		LOAD(uint8_t);
	else if (vector->width == sizeof(uint16_t))
		LOAD(uint16_t);
	else if (vector->width == sizeof(uint32_t))
		LOAD(uint32_t);
	else
		LOAD(uint64_t);
}

/* How many values would have to be ranked. */
static uint32_t
values_to_rank(const AosiSortKey *key, const AosiVector *vector)
{
	if (vector->zone.kind != AOSI_VECTOR_DICTIONARY)
		return key->comparing == AOSI_BY_BACKEND ? vector->rows : 0;
	return vector->dictionary.count < vector->rows ? vector->dictionary.count : vector->rows;
}

static AosiNormalKey
normalize_rows(const AosiSortKey *key, const AosiVector *vector, const uint32_t *rows,
			   uint32_t count, AosiWorkspace *workspace, AosiBlocks *owner)
{
	AosiNormalKey normal = {.key = key, .vector = vector};

	if (vector->zone.null_count == vector->rows)
		return normal;
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY || key->comparing == AOSI_BY_BACKEND)
		aosi_rank_values(&normal, rows, count, workspace, owner);
	else if (vector->zone.kind == AOSI_VECTOR_FLOAT)
		normal.max = key->comparing == AOSI_BY_WRITING ? UINT64_MAX : SIGN_BIT + INFINITY_BITS + 1;
	else
		normal.max = (uint64_t) vector->zone.max - (uint64_t) vector->base;
	normal.is_full = normal.max == UINT64_MAX;
	return normal;
}

AosiNormalKey
aosi_normalize(const AosiSortKey *key, const AosiVector *vector, AosiWorkspace *workspace,
			   AosiBlocks *owner)
{
	return normalize_rows(key, vector, NULL, 0, workspace, owner);
}

/* Both zeros are one, and all NaNs are one above Infinity. */
static inline uint64_t
normal_real(uint64_t bits)
{
	uint64_t size = bits & ~SIGN_BIT;

	if (size > INFINITY_BITS)
		return SIGN_BIT + INFINITY_BITS + 1;
	return bits >= SIGN_BIT ? SIGN_BIT - size : SIGN_BIT + size;
}

void
aosi_load_normal(const AosiNormalKey *normal, const uint32_t *rows, uint32_t first, uint32_t count,
				 uint64_t *words)
{
	const AosiVector *vector = normal->vector;
	const uint32_t *ranks = normal->ranks;
	bool has_nulls_first = normal->key->has_nulls_first;
	uint64_t max = normal->max;

	if (normal->ranks_rows)
		for (uint32_t i = 0; i < count; i++)
			words[i] = ranks[rows != NULL ? rows[i] : first + i];
	else
		aosi_load_codes(vector, rows, first, count, 0, words);
	if (ranks != NULL && !normal->ranks_rows)
		for (uint32_t i = 0; i < count; i++)
			words[i] = ranks[words[i]];
	else if (ranks == NULL && vector->zone.kind == AOSI_VECTOR_FLOAT && !normal->is_full)
		for (uint32_t i = 0; i < count; i++)
			words[i] = normal_real(words[i]);
	if (normal->key->is_descending)
		for (uint32_t i = 0; i < count; i++)
			words[i] = max - words[i];
	if (vector->nulls == NULL)
		return;

	uint64_t room = has_nulls_first && !normal->is_full;
	uint64_t null = has_nulls_first ? 0 : max + 1;

	for (uint32_t i = 0; i < count; i++)
		words[i] = aosi_vector_is_null(vector, rows != NULL ? rows[i] : first + i)
					   ? null
					   : words[i] + room;
}

static void
load_part(const void *context, int key, const uint32_t *rows, uint32_t first, uint32_t count,
		  uint64_t *words)
{
	const Part *part = (const Part *) context + key;

	if (!part->is_null_test)
	{
		aosi_load_normal(&part->normal, rows, first, count, words);
		return;
	}
	for (uint32_t i = 0; i < count; i++)
		words[i] = aosi_vector_is_null(part->normal.vector, rows != NULL ? rows[i] : first + i) !=
				   part->normal.key->has_nulls_first;
}

static void
sort_by_parts(AosiRadix *radix, AosiSheet *sheet, AosiWorkspace *workspace)
{
	if (radix->rows == NULL)
		aosi_radix_sort(radix, workspace, &sheet->blocks);
	else
		aosi_radix_refine(radix, workspace);
	radix->key_count = 0;
}

/* A key of many values is ranked only for the rows that the keys before it leave tied. */
static AosiNormalKey
normalize_next(AosiRadix *radix, AosiSheet *sheet, const AosiSortKey *key, AosiWorkspace *workspace,
			   AosiBlocks *owner)
{
	const AosiVector *vector = &sheet->vectors[key->column];
	uint32_t values = values_to_rank(key, vector);
	uint32_t count;

	if ((radix->key_count == 0 && radix->rows == NULL) ||
		values <= sheet->rows / ROWS_PER_CHEAP_RANK)
		return aosi_normalize(key, vector, workspace, owner);
	sort_by_parts(radix, sheet, workspace);

	uint32_t *tied = aosi_block_alloc(owner, values * sizeof(uint32_t));
	bool are_few = aosi_radix_tied_rows(radix, values, tied, &count);
	AosiNormalKey normal =
		normalize_rows(key, vector, are_few ? tied : NULL, count, workspace, owner);

	aosi_block_free(tied);
	return normal;
}

AosiRadix
aosi_sort_sheet(AosiSheet *sheet, const AosiSortKey *keys, int count, uint32_t from, uint32_t to,
				AosiWorkspace *workspace)
{
	AosiBlocks blocks = {.parent = &workspace->blocks};
	Part *parts = aosi_block_alloc(&blocks, 2 * (size_t) count * sizeof(Part));
	uint8_t *levels = aosi_block_alloc(&blocks, 2 * (size_t) count);
	AosiRadix radix = {.count = sheet->rows,
					   .levels = levels,
					   .load = load_part,
					   .context = parts,
					   .from = from,
					   .to = to};

	for (int k = 0; k < count && sheet->rows > 1; k++)
	{
		const AosiVector *vector = &sheet->vectors[keys[k].column];
		AosiNormalKey normal = normalize_next(&radix, sheet, &keys[k], workspace, &blocks);

		if (vector->zone.null_count == vector->rows || (normal.max == 0 && vector->nulls == NULL))
			continue;
		if (normal.is_full && vector->nulls != NULL)
		{
			levels[radix.key_count] = keys[k].level;
			parts[radix.key_count++] = (Part){normal, true};
		}
		levels[radix.key_count] = keys[k].level;
		parts[radix.key_count++] = (Part){normal, false};
	}
	sort_by_parts(&radix, sheet, workspace);
	aosi_blocks_free(&blocks);
	return (AosiRadix){.count = radix.count, .rows = radix.rows, .marks = radix.marks};
}
