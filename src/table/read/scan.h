/*
 * A scan: the pieces of a table that a snapshot sees, and their vectors.
 *
 * A piece is a segment, or a stretch of a partition's tail.  What is listed is
 * fixed and stays readable while the snapshot is held, whatever
 * writers and purge do.  Only the backend's own thread calls these functions;
 * any thread may read a piece's fields and a vector that is pinned.
 *
 * Pins belong to the current resource owner, like buffer pins, so an error
 * releases them.
 */
#ifndef AOSI_TABLE_READ_SCAN_H
#define AOSI_TABLE_READ_SCAN_H

#include "executor/tuptable.h"
#include "storage/itemptr.h"
#include "storage/spin.h"
#include "utils/rel.h"
#include "utils/snapshot.h"

#include "storage/ranges.h"
#include "memory/cache.h"
#include "table/predicate/filter.h"
#include "vector/json/probe.h"

struct AosiSought;

typedef struct AosiScanPiece
{
	uint32 rows;           /* a vector of the piece has this many */
	uint32 visible_rows;   /* at least 1 */
	const uint64 *visible; /* bit set for a visible row, clear past `rows`; NULL if all are */
	bool all_match;        /* bounds prove the predicate's quals for every row */
	struct AosiPieceSource *source;
} AosiScanPiece;

static inline bool
aosi_piece_shows(const AosiScanPiece *piece, uint32 row)
{
	return piece->visible_rows > 0 &&
		   (piece->visible == NULL || ((piece->visible[row / 64] >> (row % 64)) & 1) != 0);
}

typedef struct AosiScan
{
	Relation relation;
	Snapshot snapshot;
	int piece_count;
	AosiScanPiece *pieces;
	bool has_more; /* partitions that are not listed yet */

	/* For EXPLAIN.  Segments are counted within the partitions that are not skipped. */
	int64 partitions;
	int64 partitions_skipped;
	int64 segments;
	int64 segments_skipped;

	struct AosiScanPrivate *private;
} AosiScan;

/* Where the processes of a parallel scan have got to.  It lives in their shared memory. */
typedef struct AosiScanCursor
{
	slock_t mutex;
	uint64 partition;
	uint64 row;
} AosiScanCursor;

/*
 * Flushes the backend's buffered rows, takes the predicate locks of
 * SERIALIZABLE, and lists the pieces that may hold a match.  `predicate` may
 * be NULL.  The scan lives in a child of the current memory context.
 */
extern AosiScan *aosi_scan_begin(Relation relation, Snapshot snapshot,
								 const AosiPredicate *predicate);
extern void aosi_scan_end(AosiScan *scan);

/*
 * For a reader that may stop early: lists the first partitions, and leaves the rest to these two.
 * They move `pieces`, and the predicate must last.  The first returns whether it has added any.
 */
extern AosiScan *aosi_scan_begin_lazily(Relation relation, Snapshot snapshot,
										const AosiPredicate *predicate);
extern bool aosi_scan_list_more(AosiScan *scan);
extern void aosi_scan_list_all(AosiScan *scan);

/* Like aosi_scan_begin(), but lists only the partitions that have some of these row ids. */
extern AosiScan *aosi_scan_begin_for_ids(Relation relation, Snapshot snapshot, AosiRange ids);

/*
 * Lists just these rows of a partition, which the snapshot must keep from purge.  It is for rows
 * that the caller has removed, so it takes no predicate lock.
 */
extern AosiScan *aosi_scan_begin_for_rows(Relation relation, Snapshot snapshot, uint64 partition,
										  const AosiRanges *rows);

/*
 * For a damaged table: lists all pieces without reading a page of any.  A piece's `visible`
 * counts only after one call of aosi_scan_place_rows().
 */
extern AosiScan *aosi_scan_begin_warily(Relation relation, Snapshot snapshot);
extern void aosi_scan_place_rows(AosiScan *scan, int piece);

/*
 * The partitions, in ascending order, all of whose visible rows are proved to
 * match the predicate; without one there are none.  Their pieces can be taken
 * off the list before any is read.
 */
extern uint64 *aosi_scan_whole_partitions(const AosiScan *scan, uint32 *count);
extern void aosi_scan_drop_whole_partitions(AosiScan *scan);

/*
 * Pins a column of a piece, loading it if need be, until the piece is
 * released.  Its type is aosi_attribute_type() of the column, and a column
 * added later than the rows comes as its default.  Asking again is cheap.
 */
extern const AosiVector *aosi_scan_vector(AosiScan *scan, int piece, AttrNumber attnum);
extern void aosi_scan_release(AosiScan *scan, int piece);

/*
 * Tells of a column that aosi_scan_vector() will be asked for.
 * Those that must be loaded are so together, on all threads, when one of their
 * pieces is read or released.
 */
extern void aosi_scan_announce(AosiScan *scan, int piece, AttrNumber attnum);
extern void aosi_scan_set_admission(AosiScan *scan, AosiAdmission admission);

/* Whether the arena lacks one of these columns of a segment. */
extern bool aosi_scan_would_load(const AosiScan *scan, int piece, const List *attnums);

/*
 * For a reader that wants only a few positions of a piece.  If that saves a load, it reads
 * just their values, and returns true.  Until the piece is released, these columns then have
 * vectors of `count` rows, and no other column may be asked for.
 */
extern bool aosi_scan_pick(AosiScan *scan, int piece, const List *attnums, const uint32 *positions,
						   uint32 count);

/*
 * Adds a column after the table's, unless the scan has it: a probe of a jsonb
 * column.  The probe must last as long as the scan.  Returns 0 if there are too many.
 */
extern AttrNumber aosi_scan_add_probe(AosiScan *scan, AttrNumber attnum, const AosiProbe *probe);
extern int aosi_scan_column_count(const AosiScan *scan);

/* False proves that such a column lacks what is sought.  It tells more once it is pinned. */
extern bool aosi_scan_may_find(AosiScan *scan, int piece, AttrNumber attnum,
							   const struct AosiSought *sought);

/* Pins the shared dictionary of a pinned column beyond the scan's end, if it has one. */
extern AosiPin aosi_scan_pin_dictionary(AosiScan *scan, int piece, AttrNumber attnum);

/* Sets a slot's values, in the current memory context.  A column without a vector is NULL. */
extern void aosi_vectors_fill_slot(const AosiVector *const *vectors, uint32 row,
								   TupleTableSlot *slot);

/* Reads the columns as an older descriptor of the relation has them.  No piece may be pinned. */
extern void aosi_scan_read_as(AosiScan *scan, TupleDesc descriptor);

/* True when the scan pins its share of memory, and should release pieces before it takes more. */
extern bool aosi_scan_is_full(const AosiScan *scan);

/* The column's zone, over visible and invisible rows alike, or NULL if only its vector has it. */
extern const AosiZone *aosi_scan_zone(const AosiScan *scan, int piece, AttrNumber attnum);

extern bool aosi_scan_is_segment(const AosiScan *scan, int piece);
extern uint64 aosi_scan_partition(const AosiScan *scan, int piece);

/* The size of all its pieces' rows when decoded. */
extern uint64 aosi_scan_plain_bytes(const AosiScan *scan);

extern void aosi_scan_tid(const AosiScan *scan, int piece, uint32 row, ItemPointer tid);

/* Where the vectors have the row with this rank, which counts in the order of row numbers. */
extern uint32 aosi_scan_position(const AosiScan *scan, int piece, uint32 rank);

/* Consecutive ranks of a piece, whose rows' ids ascend. */
typedef struct AosiStretch
{
	uint64 first_id; /* no row of it has a lower one */
	int piece;
	uint32 first;
	uint32 end;
} AosiStretch;

/* Where the rows with these ids are, visible or not, in their order.  Lasts as the scan does. */
extern AosiStretch *aosi_scan_stretches(const AosiScan *scan, AosiRange ids, uint32 *count);

/* Whether its partition had no run of a live transaction id; and whether it had markers. */
extern bool aosi_scan_is_frozen(const AosiScan *scan, int piece);
extern bool aosi_scan_has_markers(const AosiScan *scan, int piece);

/*
 * Each process of a parallel scan begins its own scan with the same snapshot
 * and claims pieces until it gets -1.  Their lists may be cut differently, so
 * a claim may hide rows of the piece, even all, that another process has had.
 */
extern void aosi_scan_cursor_init(AosiScanCursor *cursor);
extern int aosi_scan_claim(AosiScan *scan, AosiScanCursor *cursor);

#endif
