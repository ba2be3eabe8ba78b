/*
 * Key tables: from a few words of key to a row of words.  They hold groups,
 * the keys of a join's inner side, IN lists, and answers worth remembering.
 *
 * While the keys lie on a small grid, a row is found by its place in an array.
 * The table learns the grid from the keys it is given, and turns into a hash
 * table if that gets too large.  NULL is the key AOSI_NULL_WORD.
 *
 * Rows are named by their offset in `rows`, which moves when the table grows.
 * They start with their keys and lie in the order in which they were added,
 * after a row at offset 0 that stands for none.  If `initial` is set, what
 * follows its keys is the owner's to spoil.  Threads may share a table
 * only to find keys.
 */
#ifndef AOSI_KERNEL_RUNTIME_KEY_TABLE_H
#define AOSI_KERNEL_RUNTIME_KEY_TABLE_H

#include "kernel/runtime/blocks.h"
#include "kernel/simd/loops.h"

#define AOSI_MAX_KEYS 64

/* Offsets have 32 bits. */
#define AOSI_MAX_TABLE_BYTES ((size_t) 1 << 33)

/* Key k of lane i is columns[k][i].  Each column may be read to the next multiple of 64 lanes. */
typedef const int64_t *const *AosiKeyColumns;

typedef struct AosiKeyTable
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	const AosiSimd *simd;
	AosiBlocks *owner;
	int keys;
	int width;              /* words in a row */
	const int64_t *initial; /* what follows the keys in a new row; NULL for zeros */
	size_t max_cells;       /* in the grid */

	/* Optional: whether a grid may take so much; and what is called now and then, while it grows.
	 */
	bool (*may_have_grid)(struct AosiKeyTable *table, size_t bytes);
	void (*poll)(struct AosiKeyTable *table);

	int64_t *rows;
	uint32_t count;
	uint32_t capacity;

	AosiAxis *axes;
	uint32_t *cells; /* offsets; NULL before the first key, and once it hashes */
	size_t cell_count;

	uint32_t *slots; /* a row's number, below as many bits of its hash as fit */
	uint32_t slot_mask;
} AosiKeyTable;

/* Gives each lane's row, and adds those that are missing.  `count` is 1 to AOSI_LANES. */
extern void aosi_key_table_add(AosiKeyTable *table, AosiKeyColumns columns, int count,
							   uint32_t *offsets);

/* Gives each lane's row, or 0. */
extern void aosi_key_table_find(const AosiKeyTable *table, AosiKeyColumns columns, int count,
								uint32_t *offsets);

/* The bytes that the table would take with this many more rows. */
extern size_t aosi_key_table_bytes(const AosiKeyTable *table, uint32_t more);

/* Clearing keeps the memory for a similar load.  After either, the table is empty and usable. */
extern void aosi_key_table_clear(AosiKeyTable *table);
extern void aosi_key_table_free(AosiKeyTable *table);

/* The hash of a row's keys.  The table itself does not use its top 8 bits. */
static inline uint64_t
aosi_key_hash(const int64_t *row, int keys)
{
	uint64_t hash = 0;

	for (int k = 0; k < keys; k++)
		hash = aosi_hash_word(hash, row[k]);
	return hash;
}

#endif
