/*
 * Collectors: the sink that puts rows into a store, or deals them out to several.
 */
#ifndef AOSI_KERNEL_STORE_COLLECTOR_H
#define AOSI_KERNEL_STORE_COLLECTOR_H

#include "kernel/flow/pipeline.h"
#include "kernel/store/chunks.h"

#define AOSI_MAX_PARTS 256

typedef struct AosiCollector
{
	AosiSink sink;
	AosiStore *stores;
	int store_count;

	/* The owner may set these between runs.  The nodes are of the pipeline that is to run. */
	const AosiNode **columns;
	bool keeps_order;     /* aosi_store_order() then gives the rows in that of their places */
	uint64_t first_place; /* added to those */
	size_t pause_bytes;   /* if not 0, the sink is full when a store has so many */
	uint64_t enough_rows; /* if not 0, no more than the first so many are of use */

	/* With several stores: gives each active lane its own. */
	void (*route)(struct AosiCollector *collector, AosiFrame *frame, const AosiMask *active,
				  uint8_t *parts);
	void *context;

	/* For aosi_route_by_hash(): integers, and a number that differs at each level of parts. */
	int key_count;
	const AosiNode **keys;
	uint64_t seed;

	AosiBlocks blocks;
	struct AosiWriter *writers[AOSI_MAX_WORKERS];
} AosiCollector;

/* The stores have the same columns and workspace.  It must not move. */
extern void aosi_collector_init(AosiCollector *collector, AosiStore *stores, int count);

/* On the backend's thread, outside a task: adds the rows that workers still hold. */
extern void aosi_collector_finish(AosiCollector *collector);

/* A `route`, and the default.  NULLs count as equal. */
extern void aosi_route_by_hash(AosiCollector *collector, AosiFrame *frame, const AosiMask *active,
							   uint8_t *parts);

#endif
