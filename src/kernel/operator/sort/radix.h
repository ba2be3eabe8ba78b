/*
 * A stable radix sort of row numbers, by keys that are unsigned words.
 *
 * It sorts by one key at a time, and loads the next only for rows that still
 * tie.  Ties that are in order already are only looked at.
 */
#ifndef AOSI_KERNEL_OPERATOR_SORT_RADIX_H
#define AOSI_KERNEL_OPERATOR_SORT_RADIX_H

#include "kernel/runtime/workspace.h"

/* What it takes for each row, with the result. */
#define AOSI_RADIX_ROW_BYTES 9

typedef struct AosiRadix
{
	uint32_t count;
	int key_count;
	const uint8_t *levels; /* the mark of each key; NULL if that is 1 */

	/* On any thread.  With `rows` NULL, they are consecutive from `first`. */
	void (*load)(const void *context, int key, const uint32_t *rows, uint32_t first, uint32_t count,
				 uint64_t *words);
	const void *context;

	/* Only the positions from this to before that come out right, and those that tie with them. */
	uint32_t from;
	uint32_t to;

	/*
	 * The result.  A position's mark is that of the first key in which it differs
	 * from the one before, or 0.  The first has AOSI_EDGE, as has one past the last.
	 */
	uint32_t *rows;
	uint8_t *marks;
} AosiRadix;

#define AOSI_EDGE UINT8_MAX

/* Outside a task. */
extern void aosi_radix_sort(AosiRadix *radix, AosiWorkspace *workspace, AosiBlocks *owner);

/* Sorts the ties that it has left by other keys. */
extern void aosi_radix_refine(AosiRadix *radix, AosiWorkspace *workspace);

/* Lists the rows that aosi_radix_refine() would load, unless there are more than `most`. */
extern bool aosi_radix_tied_rows(const AosiRadix *radix, uint32_t most, uint32_t *rows,
								 uint32_t *count);

/* The first position from `at` on that has a mark; or `end`. */
static inline uint32_t
aosi_next_mark(const uint8_t *marks, uint32_t at, uint32_t end)
{
	for (uint64_t word; at + sizeof(word) <= end; at += sizeof(word))
	{
		memcpy(&word, marks + at, sizeof(word));
		if (word != 0)
			break;
	}
	while (at < end && marks[at] == 0)
		at++;
	return at;
}

#endif
