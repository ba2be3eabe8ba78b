/*
 * Joins with an inner side that is held in memory.
 *
 * Inner rows are numbered from 1, and 0 stands for no match.  The table knows
 * only their keys: the rows themselves stay with the backend, which evaluates
 * whatever a program wants of them.
 */
#ifndef AOSI_KERNEL_FLOW_JOIN_H
#define AOSI_KERNEL_FLOW_JOIN_H

#include "kernel/expression/frame.h"

typedef struct AosiJoinTable
{
	AosiKeyTable keys;
	uint32_t *last; /* by the offset of keys: the last row that has them, and how many do */
	uint32_t rows;
	uint32_t *earlier; /* by row: the one before it with the same keys, or 0 */
	uint32_t longest;  /* the most rows that share their keys */

	/* Of each key. */
	int64_t min[AOSI_MAX_KEYS];
	int64_t max[AOSI_MAX_KEYS];
} AosiJoinTable;

extern void aosi_join_table_init(AosiJoinTable *table, int keys, const AosiSimd *simd,
								 AosiBlocks *owner, size_t memory_limit);

/* Adds the next `count` rows, 1 to AOSI_LANES, none of whose keys is NULL. */
extern void aosi_join_table_add(AosiJoinTable *table, AosiKeyColumns columns, int count);

extern size_t aosi_join_table_bytes(const AosiJoinTable *table);

/* Gives each active lane its last match, and every other lane 0. */
extern void aosi_join_probe(const AosiJoinTable *table, AosiFrame *frame,
							const AosiNode *const *keys, const AosiMask *active, uint32_t *matches);

#endif
