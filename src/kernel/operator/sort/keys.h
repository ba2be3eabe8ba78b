/*
 * Sort keys, and their normal form: for each row of a sheet, an unsigned word that
 * is less if the row comes earlier.  Words of different sheets do not compare.
 */
#ifndef AOSI_KERNEL_OPERATOR_SORT_KEYS_H
#define AOSI_KERNEL_OPERATOR_SORT_KEYS_H

#include "kernel/operator/sort/radix.h"
#include "kernel/store/sheet.h"

/* What ranking a key's values takes for each row, besides copies of them. */
#define AOSI_RANK_ROW_BYTES 40

typedef enum AosiComparing
{
	AOSI_BY_VALUE,   /* of integers, floats or numbers */
	AOSI_BY_BYTES,   /* as memcmp() does */
	AOSI_BY_WRITING, /* in an order in which only values that are written alike are equal */
	AOSI_BY_BACKEND
} AosiComparing;

typedef struct AosiSortKey
{
	int column;
	uint8_t level; /* its mark */
	AosiComparing comparing;
	bool is_padded; /* spaces at the end do not count */
	bool is_descending;
	bool has_nulls_first;

	/*
	 * Has the backend sort rows that are not NULL as if the key were ascending, and
	 * mark those that differ from the one before.  Numbers may need it as well.
	 */
	void (*arrange)(const struct AosiSortKey *key, const AosiVector *vector, uint32_t *rows,
					uint32_t count, uint8_t *marks);
	void *context;
} AosiSortKey;

typedef struct AosiNormalKey
{
	const AosiSortKey *key;
	const AosiVector *vector;
	const uint32_t *ranks; /* NULL if the codes will do */
	bool ranks_rows;       /* and not entries */
	bool is_full;          /* no word is left for NULL, which therefore ties with a value */
	uint64_t max;          /* before room is made for NULL */
} AosiNormalKey;

/* Outside a task. */
extern AosiNormalKey aosi_normalize(const AosiSortKey *key, const AosiVector *vector,
									AosiWorkspace *workspace, AosiBlocks *owner);

/* With `rows` NULL, they are consecutive from `first`. */
extern void aosi_load_normal(const AosiNormalKey *normal, const uint32_t *rows, uint32_t first,
							 uint32_t count, uint64_t *words);

/* Sorts a sheet's rows, at least from position `from` to before `to`, in memory of the sheet's. */
extern AosiRadix aosi_sort_sheet(AosiSheet *sheet, const AosiSortKey *keys, int count,
								 uint32_t from, uint32_t to, AosiWorkspace *workspace);

/* In ranks.c.  Sets the ranks of so many rows, or of all if `rows` is NULL, and their greatest. */
extern void aosi_rank_values(AosiNormalKey *normal, const uint32_t *rows, uint32_t count,
							 AosiWorkspace *workspace, AosiBlocks *owner);

/* The codes of rows, as for aosi_load_normal(), plus `base`. */
extern void aosi_load_codes(const AosiVector *vector, const uint32_t *rows, uint32_t first,
							uint32_t count, uint64_t base, uint64_t *words);

/* Multiplies a number's value by a power of ten, unless it would get too many digits. */
static inline bool
aosi_rescale(AosiInt128 *value, int digits)
{
	AosiInt128 limit = aosi_number_powers[AOSI_NUMBER_DIGITS - digits];

	if (*value >= limit || *value <= -limit)
		return false;
	*value *= aosi_number_powers[digits];
	return true;
}

#endif
