/*
 * What the files of the window share.  Rows are named by their positions in the slice.
 */
#ifndef AOSI_KERNEL_OPERATOR_WINDOW_INTERNAL_H
#define AOSI_KERNEL_OPERATOR_WINDOW_INTERNAL_H

#include "kernel/operator/window/window.h"

/* For each row of a block, the first of some rows and the one after their last. */
typedef struct AosiSpans
{
	uint32_t firsts[AOSI_BLOCK_ROWS];
	uint32_t ends[AOSI_BLOCK_ROWS];
	bool is_known;
} AosiSpans;

/* One worker's. */
typedef struct AosiWindowHand
{
	const AosiWindow *window;
	AosiWorker *worker;
	uint32_t first; /* of the block */
	uint32_t count;
	AosiSpans partitions;
	AosiSpans peers;
	AosiSpans frames;
	struct AosiCursor **cursors; /* by column */
} AosiWindowHand;

/* An aggregate's argument, by position. */
typedef struct AosiOperand
{
	int64_t *words;   /* NULL adds nothing here */
	uint8_t *present; /* NULL if no row is */
	int scale;

	/* In place of words, if numbers differ in their scale. */
	AosiInt128 *numbers;
	uint8_t *scales;
} AosiOperand;

/* In frames.c.  The first two are for aosi_window_accept(). */
extern bool aosi_window_has_ranges(const AosiWindow *window);
extern void aosi_window_find_ends(AosiWindow *window);
extern const AosiSpans *aosi_partitions_of(AosiWindowHand *hand);
extern const AosiSpans *aosi_peers_of(AosiWindowHand *hand);

/* Neither end of a frame ever moves back, and an empty one ends where it starts. */
extern const AosiSpans *aosi_frames_of(AosiWindowHand *hand);

/* The dense rank of the row before the block, if that is in the partition of its first. */
extern uint32_t aosi_dense_rank_before(const AosiWindowHand *hand);

/* In operands.c. */
extern bool aosi_window_load_operands(AosiWindow *window);

/* In aggregates.c. */
extern void aosi_window_aggregate(AosiWindowHand *hand, int column, AosiBuilder *builder);
extern void aosi_window_least(AosiWindowHand *hand, int column, uint32_t *positions);

#endif
