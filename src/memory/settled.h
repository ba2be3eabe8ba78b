/*
 * Settled partitions: their pieces and visible rows, kept in the arena for other scans.
 *
 * A partition is settled for an MVCC snapshot that has seen all of its epochs
 * end.  All such snapshots see the same rows of it, until it changes.  Below,
 * the snapshot has seen the end of every epoch that is less than `horizon`.
 */
#ifndef AOSI_MEMORY_SETTLED_H
#define AOSI_MEMORY_SETTLED_H

#include "memory/cache.h"
#include "memory/piece.h"

typedef struct AosiSeenPiece
{
	AosiPiece piece;
	uint32 visible_rows;
	const uint64 *visible; /* NULL if all rows are, and perhaps if none is */
} AosiSeenPiece;

/* What a snapshot sees of a partition. */
typedef struct AosiSight
{
	uint32 count;
	AosiSeenPiece *pieces;
} AosiSight;

static inline Size
aosi_bitmap_size(uint32 rows)
{
	return (rows + 63) / 64 * sizeof(uint64);
}

/* Sets `sight`, which is read-only and lasts as long as the pin, unless that has no object. */
extern AosiPin aosi_settled_find(const AosiDirectory *directory, const AosiPartition *partition,
								 uint64 horizon, AosiSight *sight);

/* Keeps a copy and returns its size, or 0 if the partition is not settled or `room` too small. */
extern Size aosi_settled_offer(const AosiDirectory *directory, const AosiPartition *partition,
							   uint64 horizon, AosiSight sight, Size room);

extern void aosi_settled_forget(const AosiDirectory *directory, const AosiPartition *partition);

#endif
