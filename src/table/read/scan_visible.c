/*
 * What a scan sees of a partition: by its epochs vector, or as an earlier scan found.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "epoch/visibility.h"
#include "memory/arena.h"
#include "storage/stop_point.h"
#include "table/read/scan_private.h"

/* With fewer markers and dead ranges than this, a sight is as quick to work out as to find. */
#define MANY_REMOVALS 32

/* The settled partitions of a scan may take one part in this many of the arena. */
#define ARENA_SHARE 16

/* Blocks are kept between queries.  Faulting in fresh memory can take longer than a scan. */
static uint64 *
allocate_bitmap(AosiScan *scan, uint32 rows)
{
	uint64 *bits = aosi_block_try_alloc(&scan->private->bitmaps, aosi_bitmap_size(rows));

	if (bits == NULL)
		aosi_check_status(scan->relation, InvalidBlockNumber, AOSI_NO_MEMORY);
	return bits;
}

uint64 *
aosi_scan_bitmap(AosiScan *scan, uint32 rows, bool shows_all)
{
	uint64 *bits =
		memset(allocate_bitmap(scan, rows), shows_all ? 0xFF : 0, aosi_bitmap_size(rows));

	bits[(rows - 1) / 64] >>= (64 - rows % 64) % 64;
	return bits;
}

static uint64 *
writable_bitmap(AosiScan *scan, AosiSeenPiece *seen)
{
	uint32 rows = seen->piece.rows;

	if (seen->visible == NULL)
		seen->visible = aosi_scan_bitmap(scan, rows, true);
	else if (aosi_arena_contains(seen->visible))
		seen->visible = memcpy(allocate_bitmap(scan, rows), seen->visible, aosi_bitmap_size(rows));
	return unconstify(uint64 *, seen->visible);
}

void
aosi_scan_hide(AosiScan *scan, AosiSeenPiece *seen, uint32 first, uint32 end)
{
	if (first >= end || seen->visible_rows == 0)
		return;
	if (end - first == seen->piece.rows && seen->visible == NULL)
	{
		seen->visible_rows = 0;
		return;
	}

	uint64 *bits = writable_bitmap(scan, seen);

	for (uint32 word = first / 64; word <= (end - 1) / 64; word++)
	{
		uint64 mask = PG_UINT64_MAX;

		if (word == first / 64)
			mask <<= first % 64;
		if (word == (end - 1) / 64)
			mask &= PG_UINT64_MAX >> (63 - (end - 1) % 64);
		seen->visible_rows -= pg_popcount64(bits[word] & mask);
		bits[word] &= ~mask;
	}
}

/* Hides the single rows that come first and lie in this piece, and returns the next range. */
static const AosiRange *
hide_single_rows(AosiSeenPiece *seen, const AosiRange *rows, const AosiRange *end)
{
	uint64 *bits = unconstify(uint64 *, seen->visible);
	AosiRange span = seen->piece.span;
	uint32 count = seen->piece.rows;
	uint32 hidden = 0;

	if (bits == NULL || count != span.end - span.first)
		return rows;
	for (; rows < end && rows->end - rows->first == 1 && rows->first - span.first < count; rows++)
	{
		uint64 rank = rows->first - span.first;

		hidden += bits[rank / 64] >> rank % 64 & 1;
		bits[rank / 64] &= ~(UINT64CONST(1) << rank % 64);
	}
	seen->visible_rows -= hidden;
	return rows;
}

static void
hide_rows(AosiScan *scan, AosiSight sight, const AosiRanges *hidden)
{
	const AosiRange *end = hidden->items + hidden->count;

	for (const AosiRange *next = hidden->items; next < end;)
	{
		AosiRange rows = *next++;
		uint32 i;

		AOSI_LOWER_BOUND(i, sight.count, sight.pieces[probe].piece.span.end <= rows.first);
		for (; i < sight.count && sight.pieces[i].piece.span.first < rows.end; i++)
		{
			AosiSeenPiece *seen = &sight.pieces[i];

			aosi_scan_hide(scan, seen, aosi_piece_rank(&seen->piece, rows.first),
						   aosi_piece_rank(&seen->piece, rows.end));
			next = hide_single_rows(seen, next, end);
		}
	}
}

AosiSight
aosi_scan_see_all_but(AosiScan *scan, const AosiDirectory *directory,
					  const AosiPartition *partition, const AosiRanges *hidden)
{
	AosiSight sight;
	AosiPiece *stored = aosi_partition_pieces(directory, partition, &sight.count);

	sight.pieces = palloc(sight.count * sizeof(AosiSeenPiece));
	for (uint32 i = 0; i < sight.count; i++)
		sight.pieces[i] = (AosiSeenPiece){stored[i], stored[i].rows};
	pfree(stored);
	hide_rows(scan, sight, hidden);
	return sight;
}

static AosiSight
see_by_epochs(AosiScan *scan, const AosiDirectory *directory, const AosiPartition *partition)
{
	AosiRanges *hidden = &scan->private->hidden;

	hidden->count = 0;
	aosi_epochs_hidden(&partition->epochs, scan->snapshot, hidden);
	return aosi_scan_see_all_but(scan, directory, partition, hidden);
}

AosiSight
aosi_scan_see(AosiScan *scan, const AosiDirectory *directory, const AosiPartition *partition)
{
	AosiScanPrivate *private = scan->private;
	const AosiEpochs *epochs = &partition->epochs;
	Size share = aosi_arena_size() / ARENA_SHARE;

	if (scan->snapshot->snapshot_type != SNAPSHOT_MVCC || private->settled_bytes >= share ||
		aosi_marker_count(epochs) + epochs->dead.count < MANY_REMOVALS)
		return see_by_epochs(scan, directory, partition);

	aosi_stop_point("scan-before-settled");

	uint64 horizon = aosi_epoch_of_xid(scan->snapshot->xmin);
	AosiSight sight;
	AosiPin pin = aosi_settled_find(directory, partition, horizon, &sight);

	if (pin.object != NULL)
	{
		private->settled_bytes += pin.object->size;
		private->settled_pins =
			lappend(private->settled_pins, memcpy(palloc(sizeof(pin)), &pin, sizeof(pin)));
		return sight;
	}
	sight = see_by_epochs(scan, directory, partition);
	private->settled_bytes +=
		aosi_settled_offer(directory, partition, horizon, sight, share - private->settled_bytes);
	return sight;
}
