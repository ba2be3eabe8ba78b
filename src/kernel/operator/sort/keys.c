/*
 * Sort keys, and their normal form.
 */
#include "kernel/operator/sort/keys.h"

#define SIGN_BIT ((uint64_t) 1 << 63)
#define INFINITY_BITS UINT64_C(0x7ff0000000000000)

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

AosiNormalKey
aosi_normalize(const AosiSortKey *key, const AosiVector *vector, AosiWorkspace *workspace,
			   AosiBlocks *owner)
{
	AosiNormalKey normal = {.key = key, .vector = vector};

	if (vector->zone.null_count == vector->rows)
		return normal;
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY || key->comparing == AOSI_BY_BACKEND)
		aosi_rank_values(&normal, workspace, owner);
	else if (vector->zone.kind == AOSI_VECTOR_FLOAT)
		normal.max = key->comparing == AOSI_BY_WRITING ? UINT64_MAX : SIGN_BIT + INFINITY_BITS + 1;
	else
		normal.max = (uint64_t) vector->zone.max - (uint64_t) vector->base;
	normal.is_full = normal.max == UINT64_MAX;
	return normal;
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
		AosiNormalKey normal = aosi_normalize(&keys[k], vector, workspace, &blocks);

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
	aosi_radix_sort(&radix, workspace, &sheet->blocks);
	aosi_blocks_free(&blocks);
	return (AosiRadix){.count = radix.count, .rows = radix.rows, .marks = radix.marks};
}
