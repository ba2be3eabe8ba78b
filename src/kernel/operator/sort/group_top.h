/*
 * The bounds of a limit on each group: the first keys of its best rows so far.
 *
 * Like AosiTop it only sifts, and keeps the rows that tie.  Each worker has bounds
 * of its own, and gives them up if they take too much memory or drop too little.
 */
#ifndef AOSI_KERNEL_OPERATOR_SORT_GROUP_TOP_H
#define AOSI_KERNEL_OPERATOR_SORT_GROUP_TOP_H

#include "kernel/flow/top.h"
#include "kernel/runtime/workspace.h"

#define AOSI_MAX_GROUP_LIMIT 1024

typedef struct AosiGroupTop
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	AosiWorkspace *workspace;
	uint32_t limit; /* at least 1 */
	int key_count;  /* likewise */

	/* For each stream.  Rows whose keys have the same words must be in one group. */
	const AosiNode **keys;
	AosiOrderKey order; /* with no node, rows are in the order of their places */
	uint64_t first_place;

	struct AosiGroupBounds *bounds[AOSI_MAX_WORKERS];
} AosiGroupTop;

/* Keeps the lanes that may make their group's limit, and returns whether there are any. */
extern bool aosi_group_top_sift(AosiGroupTop *top, AosiFrame *frame, AosiMask *active);

/* Outside a task: frees the bounds. */
extern void aosi_group_top_end(AosiGroupTop *top);

#endif
