/*
 * What the files of a scan share: scan_plan.c plans it, scan_visible.c finds the
 * rows that it sees, and scan_values.c reads them.
 */
#ifndef AOSI_TABLE_READ_SCAN_PRIVATE_H
#define AOSI_TABLE_READ_SCAN_PRIVATE_H

#include "kernel/runtime/blocks.h"
#include "memory/load.h"
#include "memory/settled.h"
#include "table/read/partition.h"
#include "table/read/scan.h"

typedef struct AosiPieceSource
{
	const AosiPiece *piece;
	const AosiIdRange *ids; /* its partition's */
	uint32 id_count;
	bool is_frozen;
	bool has_markers;
	bool *partly_matches; /* its partition; NULL without a predicate */

	/* While it is being read. */
	AosiColumn *columns;
	int column_count;
	Size shared_bytes; /* that those take */
	Size private_bytes;
	Bitmapset *waiting; /* those that are still to be loaded */
	AosiValue **tail_values;
	MemoryContext tail_context;
} AosiPieceSource;

/* A shuffled piece's positions, or its ranks. */
typedef struct AosiHeldMap
{
	const AosiPiece *piece;
	AosiColumn map;
} AosiHeldMap;

typedef struct AosiScanPrivate
{
	MemoryContext context;
	AosiBlocks bitmaps;
	MemoryContextCallback at_end;
	List *settled_pins;
	Size settled_bytes; /* found or offered */
	AosiRanges hidden;  /* of the partition in hand */
	const AosiPredicate *predicate;
	uint64 next_partition; /* to list */
	uint32 stride;         /* how many are listed next */
	int capacity;
	int next_claim;
	AosiHeldMap positions;
	AosiHeldMap ranks;
	TupleDesc descriptor; /* NULL for the relation's own */
	AosiType *types;      /* of its columns */
	List *probes;         /* the columns after those */
	AosiLoads loads;
	List *awaited; /* the sources that wait for those */
	Size shared_bytes;
	Size private_bytes;
} AosiScanPrivate;

/*
 * What the snapshot sees of a partition, or what these rows leave.  It lasts as the scan does.
 * Its bitmaps go by rank.
 */
extern AosiSight aosi_scan_see(AosiScan *scan, const AosiDirectory *directory,
							   const AosiPartition *partition);
extern AosiSight aosi_scan_see_all_but(AosiScan *scan, const AosiDirectory *directory,
									   const AosiPartition *partition, const AosiRanges *hidden);

/* In scan_probes.c.  How the column at this index is derived, or NULL if it is the table's own. */
extern const AosiDerivation *aosi_scan_derivation(const AosiScan *scan, uint32 column);

/* Derives it on the backend's thread.  Without a piece the vector is not shared. */
extern void aosi_scan_probe_here(AosiScan *scan, const AosiPiece *piece,
								 const AosiDerivation *derivation, const AosiVector *documents,
								 AosiColumn *result);

/* What is known of a predicate's match with a piece, at first from its partition's key. */
typedef struct AosiVerdict
{
	const AosiPiece *piece;
	const AosiPartitionKey *key;
	AosiMatch match;
} AosiVerdict;

/* In scan_match.c.  Adds what the segments' bounds and sieves show. */
extern void aosi_scan_match_segments(AosiScan *scan, const AosiPredicate *predicate,
									 const AosiDimensions *dimensions, AosiVerdict *verdicts,
									 int count);

/* Hides the rows at these positions. */
extern void aosi_scan_hide(AosiScan *scan, AosiSeenPiece *seen, uint32 first, uint32 end);

/* A bitmap that shows all rows or none, and lasts as the scan does. */
extern uint64 *aosi_scan_bitmap(AosiScan *scan, uint32 rows, bool shows_all);

/*
 * In scan_sorted.c, and the last step of listing the pieces from `first` on.
 *  Turns the bitmaps to go by position,
 * and hides the rows that a segment's order proves to fail the predicate.
 */
extern void aosi_scan_use_order(AosiScan *scan, int first);
extern uint32 aosi_scan_rank(const AosiScan *scan, const AosiPiece *piece, uint32 position);

#endif
