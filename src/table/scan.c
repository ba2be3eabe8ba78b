/*
 * Planning a scan: which pieces it reads, and which of their rows it sees.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "epoch/visibility.h"
#include "storage/stop_point.h"
#include "table/partition.h"
#include "table/scan_private.h"
#include "table/serializable.h"
#include "table/writer.h"

/* A partition that the predicate does not rule out, and where its pieces are in the scan. */
typedef struct Chosen
{
	const AosiPartitionKey *key;
	AosiMatch match;
	int end_piece;
	bool partly_matches; /* bounds do not prove the predicate for all of its pieces */
} Chosen;

typedef struct Planner
{
	AosiScan *scan;
	bool see_all;
	bool serializable;
	List *unseen;
	AosiRanges hidden;
} Planner;

typedef struct SieveProbe
{
	Relation relation;
	const AosiPiece *piece;
} SieveProbe;

static void
free_bitmaps(void *bitmaps)
{
	aosi_blocks_free(bitmaps);
}

/* Blocks are kept between queries.  Faulting in fresh memory can take longer than a scan. */
static uint64 *
allocate_bitmap(AosiScan *scan, uint32 words)
{
	uint64 *bits = aosi_block_try_alloc(&scan->private->bitmaps, words * sizeof(uint64));

	if (bits == NULL)
		aosi_check_status(scan->relation, InvalidBlockNumber, AOSI_NO_MEMORY);
	return bits;
}

/* Hides the rows at these positions. */
static void
hide(AosiScan *scan, AosiScanPiece *piece, uint32 first, uint32 end)
{
	uint64 *bits = unconstify(uint64 *, piece->visible);
	uint32 words = (piece->rows + 63) / 64;

	if (first >= end || piece->visible_rows == 0)
		return;
	if (end - first == piece->rows && bits == NULL)
	{
		piece->visible_rows = 0;
		return;
	}
	if (bits == NULL)
	{
		piece->visible = bits = memset(allocate_bitmap(scan, words), 0xFF, words * sizeof(uint64));
		bits[words - 1] >>= (64 - piece->rows % 64) % 64;
	}
	for (uint32 word = first / 64; word <= (end - 1) / 64; word++)
	{
		uint64 mask = PG_UINT64_MAX;

		if (word == first / 64)
			mask <<= first % 64;
		if (word == (end - 1) / 64)
			mask &= PG_UINT64_MAX >> (63 - (end - 1) % 64);
		piece->visible_rows -= pg_popcount64(bits[word] & mask);
		bits[word] &= ~mask;
	}
}

/* Hides the single rows that come first and lie in this piece, and returns the next range. */
static const AosiRange *
hide_single_rows(AosiScanPiece *piece, const AosiRange *rows, const AosiRange *end)
{
	uint64 *bits = unconstify(uint64 *, piece->visible);
	AosiRange span = piece->source->piece.span;
	uint32 hidden = 0;

	if (bits == NULL || piece->rows != span.end - span.first)
		return rows;
	for (; rows < end && rows->end - rows->first == 1 && rows->first - span.first < piece->rows;
		 rows++)
	{
		uint64 position = rows->first - span.first;

		hidden += bits[position / 64] >> position % 64 & 1;
		bits[position / 64] &= ~(UINT64CONST(1) << position % 64);
	}
	piece->visible_rows -= hidden;
	return rows;
}

static void
hide_rows(AosiScan *scan, AosiScanPiece *pieces, uint32 count, const AosiRanges *hidden)
{
	const AosiRange *end = hidden->items + hidden->count;

	for (const AosiRange *next = hidden->items; next < end;)
	{
		AosiRange rows = *next++;
		uint32 i;

		AOSI_LOWER_BOUND(i, count, pieces[probe].source->piece.span.end <= rows.first);
		for (; i < count && pieces[i].source->piece.span.first < rows.end; i++)
		{
			const AosiPiece *piece = &pieces[i].source->piece;

			hide(scan, &pieces[i], aosi_piece_position(piece, rows.first),
				 aosi_piece_position(piece, rows.end));
			next = hide_single_rows(&pieces[i], next, end);
		}
	}
}

static AosiScanPiece *
room_for_pieces(AosiScan *scan, uint32 count)
{
	AosiScanPrivate *private = scan->private;

	if (scan->piece_count + (int) count > private->capacity)
	{
		private->capacity = Max(scan->piece_count + (int) count, private->capacity * 2);
		scan->pieces = repalloc_huge(scan->pieces, private->capacity * sizeof(AosiScanPiece));
	}
	return &scan->pieces[scan->piece_count];
}

static void
note_unseen(Planner *planner, const AosiPartition *partition)
{
	AosiUnseenWrites writes = {
		partition->id, aosi_epochs_unseen(&partition->epochs, planner->scan->snapshot, NIL)};

	if (writes.unseen != NIL)
		planner->unseen =
			lappend(planner->unseen, memcpy(palloc(sizeof(writes)), &writes, sizeof(writes)));
}

static void
add_partition(Planner *planner, const AosiDirectory *directory, const AosiPartition *partition,
			  bool all_match)
{
	AosiScan *scan = planner->scan;
	uint32 count;
	AosiPiece *stored = aosi_partition_pieces(directory, partition, &count);
	AosiPieceSource *sources = palloc(count * sizeof(AosiPieceSource));
	AosiScanPiece *pieces = room_for_pieces(scan, count);
	Size ids_size = partition->ids.count * sizeof(AosiIdRange);
	const AosiIdRange *ids = memcpy(palloc(ids_size), partition->ids.items, ids_size);

	for (uint32 i = 0; i < count; i++)
	{
		sources[i] = (AosiPieceSource){stored[i], ids, partition->ids.count,
									   aosi_epochs_are_frozen(&partition->epochs),
									   aosi_marker_count(&partition->epochs) > 0};
		pieces[i] = (AosiScanPiece){stored[i].rows, stored[i].rows, NULL, all_match, &sources[i]};
	}
	pfree(stored);

	planner->hidden.count = 0;
	if (planner->see_all)
		aosi_ranges_add_all(&planner->hidden, &partition->epochs.dead);
	else
		aosi_epochs_hidden(&partition->epochs, scan->snapshot, &planner->hidden);
	hide_rows(scan, pieces, count, &planner->hidden);
	for (uint32 i = 0; i < count; i++)
	{
		if (pieces[i].visible_rows > 0)
			scan->pieces[scan->piece_count++] = pieces[i];
	}
	if (planner->serializable)
		note_unseen(planner, partition);
}

static void
plan_all(Planner *planner)
{
	AosiScan *scan = planner->scan;
	AosiView view;

	aosi_view_open_for(scan->relation, scan->snapshot, &view);
	scan->partitions = view.directory->partitions.count;
	for (uint32 i = 0; i < view.directory->partitions.count; i++)
		add_partition(planner, view.directory, view.directory->partitions.items[i], true);
	aosi_view_close(&view);
	for (int i = 0; i < scan->piece_count; i++)
		scan->segments += scan->pieces[i].source->piece.segment != NULL;
}

static bool
probe_sieve(void *context, AttrNumber attnum, AosiValue value)
{
	const SieveProbe *probe = context;

	return aosi_column_may_contain(probe->relation, probe->piece, attnum - 1, value);
}

static AosiMatch
match_segment(AosiScan *scan, const AosiPredicate *predicate, const AosiDimensions *dimensions,
			  const AosiPartitionKey *key, const AosiPiece *piece)
{
	SieveProbe probe = {scan->relation, piece};
	AosiZones zones = {.rows = piece->rows,
					   .columns = (int) piece->layout.columns,
					   .types = piece->layout.types,
					   .zones = aosi_segment_zones(piece->segment),
					   .may_contain = probe_sieve,
					   .context = &probe};

	CHECK_FOR_INTERRUPTS();
	return aosi_predicate_match(predicate, dimensions, key->key, key->key_size, &zones);
}

static void
skip_segments(AosiScan *scan, const AosiPredicate *predicate, const AosiDimensions *dimensions,
			  Chosen *chosen)
{
	int kept = 0;

	for (int i = 0; i < scan->piece_count; i++)
	{
		const AosiPiece *piece = &scan->pieces[i].source->piece;
		AosiMatch match;

		while (i >= chosen->end_piece)
			chosen++;
		match = chosen->match;
		if (piece->segment != NULL && match == AOSI_MATCH_SOME)
			match = match_segment(scan, predicate, dimensions, chosen->key, piece);
		scan->segments += piece->segment != NULL;
		scan->segments_skipped += match == AOSI_MATCH_NONE;
		scan->pieces[i].all_match = match == AOSI_MATCH_ALL;
		scan->pieces[i].source->partly_matches = &chosen->partly_matches;
		chosen->partly_matches |= match != AOSI_MATCH_ALL;
		if (match != AOSI_MATCH_NONE)
			scan->pieces[kept++] = scan->pieces[i];
	}
	scan->piece_count = kept;
}

/* Predicates call operators, so they are tested between views.  New partitions are invisible. */
static void
plan_matching(Planner *planner, const AosiPredicate *predicate)
{
	AosiScan *scan = planner->scan;
	AosiPartitionList list = aosi_partition_list(scan->relation);
	Chosen *chosen = palloc(list.count * sizeof(Chosen));
	uint32 count = 0;
	AosiView view;

	for (uint32 i = 0; i < list.count; i++)
	{
		const AosiPartitionKey *key = &list.items[i];
		AosiMatch match =
			aosi_predicate_match(predicate, list.dimensions, key->key, key->key_size, NULL);

		CHECK_FOR_INTERRUPTS();
		if (match != AOSI_MATCH_NONE)
			chosen[count++] = (Chosen){key, match};
	}
	scan->partitions = list.count;
	scan->partitions_skipped = list.count - count;

	aosi_view_open_for(scan->relation, scan->snapshot, &view);
	for (uint32 i = 0; i < count; i++)
	{
		const AosiPartition *partition = aosi_partition_by_id(view.directory, chosen[i].key->id);

		if (partition != NULL)
			add_partition(planner, view.directory, partition, false);
		chosen[i].end_piece = scan->piece_count;
	}
	aosi_view_close(&view);
	skip_segments(scan, predicate, list.dimensions, chosen);
}

AosiScan *
aosi_scan_begin(Relation relation, Snapshot snapshot, const AosiPredicate *predicate)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi scan", ALLOCSET_DEFAULT_SIZES);
	MemoryContext old = MemoryContextSwitchTo(context);
	AosiScan *scan = palloc0(sizeof(AosiScan));
	Planner planner = {scan};

	scan->relation = relation;
	scan->snapshot = snapshot;
	scan->pieces = palloc(0);
	scan->private = palloc0(sizeof(AosiScanPrivate));
	scan->private->context = context;
	scan->private->at_end = (MemoryContextCallback){free_bitmaps, &scan->private->bitmaps};
	MemoryContextRegisterResetCallback(context, &scan->private->at_end);

	aosi_flush_table(relation);
	/* Rewrites and index builds have snapshots of their own, and must never skip the tests. */
	planner.see_all =
		aosi_read_uncommitted && ActiveSnapshotSet() && snapshot == GetActiveSnapshot();
	planner.serializable = aosi_serializable_scan(relation, snapshot, predicate);
	aosi_stop_point("scan-before-plan");
	if (predicate != NULL)
		plan_matching(&planner, predicate);
	else
		plan_all(&planner);
	aosi_serializable_scanned(relation, snapshot, predicate, planner.unseen);
	aosi_stop_point("scan-after-plan");
	MemoryContextSwitchTo(old);
	return scan;
}

void
aosi_scan_end(AosiScan *scan)
{
	for (int i = 0; i < scan->piece_count; i++)
		aosi_scan_release(scan, i);
	MemoryContextDelete(scan->private->context);
}

static bool
is_of_whole_partition(const AosiScanPiece *piece)
{
	return piece->source->partly_matches != NULL && !*piece->source->partly_matches;
}

uint64 *
aosi_scan_whole_partitions(const AosiScan *scan, uint32 *count)
{
	uint64 *ids = palloc(scan->piece_count * sizeof(uint64));

	*count = 0;
	for (int i = 0; i < scan->piece_count; i++)
	{
		uint64 id = scan->pieces[i].source->piece.partition;

		if (is_of_whole_partition(&scan->pieces[i]) && (*count == 0 || ids[*count - 1] != id))
			ids[(*count)++] = id;
	}
	return ids;
}

void
aosi_scan_drop_whole_partitions(AosiScan *scan)
{
	int kept = 0;

	for (int i = 0; i < scan->piece_count; i++)
	{
		if (!is_of_whole_partition(&scan->pieces[i]))
			scan->pieces[kept++] = scan->pieces[i];
	}
	scan->piece_count = kept;
}

void
aosi_scan_cursor_init(AosiScanCursor *cursor)
{
	SpinLockInit(&cursor->mutex);
	cursor->partition = 0;
	cursor->row = 0;
}

/* Every list is in the order of partition and row, and has the same visible rows. */
int
aosi_scan_claim(AosiScan *scan, AosiScanCursor *cursor)
{
	while (scan->private->next_claim < scan->piece_count)
	{
		int index = scan->private->next_claim++;
		const AosiPiece *piece = &scan->pieces[index].source->piece;
		uint64 taken_to;

		SpinLockAcquire(&cursor->mutex);
		taken_to = cursor->partition < piece->partition   ? 0
				   : cursor->partition > piece->partition ? PG_UINT64_MAX
														  : cursor->row;
		if (taken_to < piece->span.end)
		{
			cursor->partition = piece->partition;
			cursor->row = piece->span.end;
		}
		SpinLockRelease(&cursor->mutex);
		if (taken_to < piece->span.end)
		{
			hide(scan, &scan->pieces[index], 0, aosi_piece_position(piece, taken_to));
			return index;
		}
	}
	return -1;
}
