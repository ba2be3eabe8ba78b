/*
 * Screens: what a finished join knows of its keys, for use further down.
 *
 * A screen lets through every integer that it was made of, and few others.  It
 * is a bitmap if their range is small, and else a Bloom filter.
 */
#ifndef AOSI_KERNEL_FLOW_SCREEN_H
#define AOSI_KERNEL_FLOW_SCREEN_H

#include "kernel/expression/frame.h"
#include "kernel/runtime/workspace.h"

typedef struct AosiScreen
{
	int64_t min; /* above `max` if it lets nothing through */
	int64_t max;
	uint64_t *bits; /* NULL if it has only its bounds */
	int step;       /* from one word of a bitmap to the next */
	int shift;      /* from a hash to its word; 0 for a bitmap */
} AosiScreen;

/* Of a vector's values from row `first` on.  It gets no bits unless they can be reserved. */
extern void aosi_screen_make(AosiScreen *screen, const AosiVector *vector, uint32_t first,
							 bool wants_bits, AosiWorkspace *workspace);

/* Drops the lanes that are NULL or do not pass. */
extern void aosi_screen_apply(const AosiScreen *screen, AosiFrame *frame, const AosiNode *node,
							  AosiMask *active);

#endif
