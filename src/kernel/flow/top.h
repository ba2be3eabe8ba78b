/*
 * The bound of an ORDER BY ... LIMIT: the sort keys of the last row that can
 * still make the limit, among those seen so far.
 *
 * It only sifts.  Rows that tie with the bound are kept, and PostgreSQL sorts
 * what is left, so the keys may be just the first few, and the last of them may
 * make rows tie that do not.  All workers share one bound.
 */
#ifndef AOSI_KERNEL_FLOW_TOP_H
#define AOSI_KERNEL_FLOW_TOP_H

#include "kernel/expression/frame.h"

#define AOSI_MAX_ORDER_KEYS 8

typedef struct AosiOrderKey
{
	const AosiNode *node; /* an integer */
	bool is_descending;
	bool has_nulls_first;
} AosiOrderKey;

typedef struct AosiOrder
{
	int count;
	AosiOrderKey keys[AOSI_MAX_ORDER_KEYS];

	/* In place of keys: a condition that keeps a bound of its own, and is asked once a batch. */
	const AosiNode *test;
} AosiOrder;

typedef struct AosiTop
{
	pthread_mutex_t lock;
	int width; /* of an entry: for each key, where NULL puts it, and then its value */
	uint32_t limit;
	uint32_t count;
	int64_t *heap;        /* with the worst entry on top */
	_Atomic int64_t lead; /* of the bound; INT64_MAX while there is none */
} AosiTop;

extern size_t aosi_top_bytes(int keys, uint64_t limit);

/* `limit` is at least 1. */
extern void aosi_top_init(AosiTop *top, int keys, uint32_t limit, AosiBlocks *owner);

/*
 * Tightens the bound with the active lanes, each of which must come only once.
 * Returns the least lead of those that may make the limit, or INT64_MAX.
 *
 * A row's lead is one word made of its first key.  A row whose lead is above
 * the bound's does not make the limit.
 */
extern int64_t aosi_top_observe(AosiTop *top, AosiFrame *frame, const AosiOrder *order,
								const AosiMask *active);

/* Keeps the lanes that are not behind the bound, and returns whether there are any. */
extern bool aosi_top_sift(AosiTop *top, AosiFrame *frame, const AosiOrder *order, AosiMask *active);

/* The least lead that a piece may hold, given the zone of aosi_zoned_column() of the first key. */
extern int64_t aosi_zone_lead(const AosiOrder *order, const AosiZone *zone, uint32_t rows);

#endif
