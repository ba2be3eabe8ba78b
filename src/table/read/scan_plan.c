/*
 * Planning a scan: which pieces it reads.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "epoch/visibility.h"
#include "memory/positions.h"
#include "storage/stop_point.h"
#include "table/isolation/serializable.h"
#include "table/read/partition.h"
#include "table/read/scan_private.h"
#include "table/write/writer.h"

/* A lazy scan lists so many partitions at first, and more each time. */
#define FIRST_STRIDE 32
#define STRIDE_GROWTH 4
#define ALL_PARTITIONS PG_INT32_MAX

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
} Planner;

static void
free_bitmaps(void *bitmaps)
{
	aosi_blocks_free(bitmaps);
}

static void
make_room_for_pieces(AosiScan *scan, uint32 count)
{
	AosiScanPrivate *private = scan->private;

	if (scan->piece_count + (int) count > private->capacity)
	{
		private->capacity = Max(scan->piece_count + (int) count, private->capacity * 2);
		scan->pieces = repalloc_huge(scan->pieces, private->capacity * sizeof(AosiScanPiece));
	}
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
add_pieces(AosiScan *scan, const AosiPartition *partition, AosiSight sight, bool all_match)
{
	AosiPieceSource *sources = palloc(sight.count * sizeof(AosiPieceSource));
	Size ids_size = partition->ids.count * sizeof(AosiIdRange);
	const AosiIdRange *ids = memcpy(palloc(ids_size), partition->ids.items, ids_size);

	make_room_for_pieces(scan, sight.count);
	for (uint32 i = 0; i < sight.count; i++)
	{
		const AosiSeenPiece *seen = &sight.pieces[i];

		if (seen->visible_rows == 0)
			continue;
		sources[i] = (AosiPieceSource){&seen->piece, ids, partition->ids.count,
									   aosi_epochs_are_frozen(&partition->epochs),
									   aosi_marker_count(&partition->epochs) > 0};
		scan->pieces[scan->piece_count++] = (AosiScanPiece){seen->piece.rows, seen->visible_rows,
															seen->visible, all_match, &sources[i]};
	}
}

static void
add_partition(Planner *planner, const AosiDirectory *directory, const AosiPartition *partition,
			  bool all_match)
{
	AosiScan *scan = planner->scan;
	AosiSight sight = planner->see_all ? aosi_scan_see_all_but(scan, directory, partition,
															   &partition->epochs.dead)
									   : aosi_scan_see(scan, directory, partition);

	add_pieces(scan, partition, sight, all_match);
	if (planner->serializable)
		note_unseen(planner, partition);
}

/* The indexes of the partitions to list now.  Any that come later are invisible. */
static AosiRange
take_stride(AosiScan *scan, const AosiDirectory *directory)
{
	AosiPartition *const *partitions = directory->partitions.items;
	uint32 count = directory->partitions.count;
	uint32 first;

	AOSI_LOWER_BOUND(first, count, partitions[probe]->id < scan->private->next_partition);

	uint32 end = first + Min(scan->private->stride, count - first);

	scan->partitions += end - first;
	scan->has_more = end < count;
	if (scan->has_more)
		scan->private->next_partition = partitions[end]->id;
	scan->private->stride = Min((uint64) scan->private->stride * STRIDE_GROWTH, ALL_PARTITIONS);
	return (AosiRange){first, end};
}

static void
plan_all(Planner *planner)
{
	AosiScan *scan = planner->scan;
	int first_piece = scan->piece_count;
	AosiView view;

	aosi_view_open_for(scan->relation, scan->snapshot, &view);

	AosiRange stride = take_stride(scan, view.directory);

	for (uint64 i = stride.first; i < stride.end; i++)
		add_partition(planner, view.directory, view.directory->partitions.items[i], true);
	aosi_view_close(&view);
	for (int i = first_piece; i < scan->piece_count; i++)
		scan->segments += scan->pieces[i].source->piece->segment != NULL;
}

static void
plan_ids(Planner *planner, AosiRange ids)
{
	AosiRanges partitions = {0};
	const AosiDirectory *directory;
	AosiView view;

	aosi_view_open_for(planner->scan->relation, planner->scan->snapshot, &view);
	directory = view.directory;
	for (uint32 i = aosi_ids_seek(directory->ids.items, directory->ids.count, ids.first);
		 i < directory->ids.count && directory->ids.items[i].first_id < ids.end; i++)
		aosi_ranges_add(&partitions, directory->ids.items[i].partition,
						directory->ids.items[i].partition + 1);
	aosi_ranges_normalize(&partitions);
	for (uint32 i = 0; i < partitions.count; i++)
	{
		for (uint64 id = partitions.items[i].first; id < partitions.items[i].end; id++)
		{
			const AosiPartition *partition = aosi_partition_by_id(directory, id);

			if (partition != NULL)
				add_partition(planner, directory, partition, true);
		}
	}
	aosi_view_close(&view);
}

static void
skip_segments(AosiScan *scan, int first, const AosiDimensions *dimensions, Chosen *chosen)
{
	AosiScanPiece *pieces = scan->pieces + first;
	int count = scan->piece_count - first;
	AosiVerdict *verdicts = palloc_extended(count * sizeof(AosiVerdict), MCXT_ALLOC_HUGE);

	for (int i = 0; i < count; i++)
	{
		while (first + i >= chosen->end_piece)
			chosen++;
		verdicts[i] = (AosiVerdict){pieces[i].source->piece, chosen->key, chosen->match};
		pieces[i].source->partly_matches = &chosen->partly_matches;
	}
	aosi_scan_match_segments(scan, scan->private->predicate, dimensions, verdicts, count);
	scan->piece_count = first;
	for (int i = 0; i < count; i++)
	{
		AosiMatch match = verdicts[i].match;

		scan->segments += verdicts[i].piece->segment != NULL;
		scan->segments_skipped += match == AOSI_MATCH_NONE;
		pieces[i].all_match = match == AOSI_MATCH_ALL;
		*pieces[i].source->partly_matches |= match != AOSI_MATCH_ALL;
		if (match != AOSI_MATCH_NONE)
			scan->pieces[scan->piece_count++] = pieces[i];
	}
	pfree(verdicts);
}

/* Predicates call operators, so they are tested between views.  New partitions are invisible. */
static void
plan_matching(Planner *planner)
{
	AosiScan *scan = planner->scan;
	const AosiPredicate *predicate = scan->private->predicate;
	int first_piece = scan->piece_count;
	uint32 count = 0;
	AosiView view;

	aosi_view_open(scan->relation, &view);

	AosiRange stride = take_stride(scan, view.directory);
	AosiPartitionList list =
		aosi_partition_part_and_close(scan->relation, &view, stride.first, stride.end);
	Chosen *chosen = palloc(list.count * sizeof(Chosen));

	for (uint32 i = 0; i < list.count; i++)
	{
		const AosiPartitionKey *key = &list.items[i];
		AosiMatch match =
			aosi_predicate_match(predicate, list.dimensions, key->key, key->key_size, NULL);

		CHECK_FOR_INTERRUPTS();
		if (match != AOSI_MATCH_NONE)
			chosen[count++] = (Chosen){key, match};
	}
	scan->partitions_skipped += list.count - count;

	aosi_view_open_for(scan->relation, scan->snapshot, &view);
	for (uint32 i = 0; i < count; i++)
	{
		const AosiPartition *partition = aosi_partition_by_id(view.directory, chosen[i].key->id);

		if (partition != NULL)
			add_partition(planner, view.directory, partition, false);
		chosen[i].end_piece = scan->piece_count;
	}
	aosi_view_close(&view);
	skip_segments(scan, first_piece, list.dimensions, chosen);
}

static AosiScan *
make_scan(Relation relation, Snapshot snapshot)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi scan", ALLOCSET_DEFAULT_SIZES);
	MemoryContext old = MemoryContextSwitchTo(context);
	AosiScan *scan = palloc0(sizeof(AosiScan));

	scan->relation = relation;
	scan->snapshot = snapshot;
	scan->pieces = palloc(0);
	scan->private = palloc0(sizeof(AosiScanPrivate));
	scan->private->context = context;
	scan->private->stride = ALL_PARTITIONS;
	scan->private->loads = (AosiLoads){relation, &scan->private->bitmaps};
	scan->private->at_end = (MemoryContextCallback){free_bitmaps, &scan->private->bitmaps};
	MemoryContextRegisterResetCallback(context, &scan->private->at_end);
	MemoryContextSwitchTo(old);
	return scan;
}

/*
 * Only an MVCC snapshot sees the same rows later on.  A standby's may be overtaken by a freeze,
 * and SERIALIZABLE wants to know of all the writers at once.
 */
static bool
may_list_later(const Planner *planner)
{
	Snapshot snapshot = planner->scan->snapshot;

	return snapshot->snapshot_type == SNAPSHOT_MVCC && !snapshot->takenDuringRecovery &&
		   !planner->see_all && !planner->serializable;
}

static AosiScan *
begin(Relation relation, Snapshot snapshot, const AosiPredicate *predicate, const AosiRange *ids,
	  bool lazily)
{
	AosiScan *scan = make_scan(relation, snapshot);
	MemoryContext old = MemoryContextSwitchTo(scan->private->context);
	Planner planner = {scan};

	aosi_flush_table(relation);
	/* Rewrites and index builds have snapshots of their own, and must never skip the tests. */
	planner.see_all =
		aosi_read_uncommitted && ActiveSnapshotSet() && snapshot == GetActiveSnapshot();
	planner.serializable = aosi_serializable_scan(relation, snapshot, predicate);
	scan->private->predicate = predicate;
	if (lazily && may_list_later(&planner))
		scan->private->stride = FIRST_STRIDE;
	aosi_stop_point("scan-before-plan");
	if (predicate != NULL)
		plan_matching(&planner);
	else if (ids != NULL)
		plan_ids(&planner, *ids);
	else
		plan_all(&planner);
	aosi_serializable_scanned(relation, snapshot, predicate, planner.unseen);
	aosi_stop_point("scan-after-plan");
	aosi_scan_use_order(scan, 0);
	MemoryContextSwitchTo(old);
	return scan;
}

AosiScan *
aosi_scan_begin_warily(Relation relation, Snapshot snapshot)
{
	AosiScan *scan = make_scan(relation, snapshot);
	MemoryContext old = MemoryContextSwitchTo(scan->private->context);

	plan_all(&(Planner){scan});
	MemoryContextSwitchTo(old);
	return scan;
}

AosiScan *
aosi_scan_begin(Relation relation, Snapshot snapshot, const AosiPredicate *predicate)
{
	return begin(relation, snapshot, predicate, NULL, false);
}

AosiScan *
aosi_scan_begin_lazily(Relation relation, Snapshot snapshot, const AosiPredicate *predicate)
{
	return begin(relation, snapshot, predicate, NULL, true);
}

bool
aosi_scan_list_more(AosiScan *scan)
{
	MemoryContext old = MemoryContextSwitchTo(scan->private->context);
	int first = scan->piece_count;

	while (scan->has_more && scan->piece_count == first)
	{
		CHECK_FOR_INTERRUPTS();
		(scan->private->predicate != NULL ? plan_matching : plan_all)(&(Planner){scan});
		aosi_scan_use_order(scan, first);
	}
	MemoryContextSwitchTo(old);
	return scan->piece_count > first;
}

void
aosi_scan_list_all(AosiScan *scan)
{
	scan->private->stride = ALL_PARTITIONS;
	aosi_scan_list_more(scan);
}

AosiScan *
aosi_scan_begin_for_ids(Relation relation, Snapshot snapshot, AosiRange ids)
{
	return begin(relation, snapshot, NULL, &ids, false);
}

AosiScan *
aosi_scan_begin_for_rows(Relation relation, Snapshot snapshot, uint64 partition,
						 const AosiRanges *rows)
{
	AosiScan *scan = make_scan(relation, snapshot);
	MemoryContext old = MemoryContextSwitchTo(scan->private->context);
	AosiView view;

	aosi_view_open(relation, &view);

	const AosiPartition *found = aosi_partition_by_id(view.directory, partition);
	AosiRanges stored = aosi_partition_rows(found);
	AosiRanges others = aosi_ranges_subtract(&stored, rows);

	add_pieces(scan, found, aosi_scan_see_all_but(scan, view.directory, found, &others), true);
	aosi_view_close(&view);
	aosi_scan_use_order(scan, 0);
	MemoryContextSwitchTo(old);
	return scan;
}

void
aosi_scan_end(AosiScan *scan)
{
	ListCell *cell;

	scan->private->loads.waiting = NIL;
	for (int i = 0; i < scan->piece_count; i++)
		aosi_scan_release(scan, i);
	aosi_column_release(&scan->private->positions.map);
	aosi_column_release(&scan->private->ranks.map);
	aosi_loads_rest();
	foreach (cell, scan->private->settled_pins)
		aosi_cache_unpin(lfirst(cell));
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
		uint64 id = scan->pieces[i].source->piece->partition;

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

static void
hide_first_ranks(AosiScan *scan, int index, uint32 count)
{
	AosiScanPiece *piece = &scan->pieces[index];
	AosiSeenPiece seen = {*piece->source->piece, piece->visible_rows, piece->visible};

	if (!aosi_piece_is_shuffled(&seen.piece))
		aosi_scan_hide(scan, &seen, 0, count);
	for (uint32 rank = 0; aosi_piece_is_shuffled(&seen.piece) && rank < count; rank++)
	{
		uint32 position = aosi_scan_position(scan, index, rank);

		aosi_scan_hide(scan, &seen, position, position + 1);
	}
	piece->visible_rows = seen.visible_rows;
	piece->visible = seen.visible;
}

/* Every list is in the order of partition and row, and has the same visible rows. */
int
aosi_scan_claim(AosiScan *scan, AosiScanCursor *cursor)
{
	while (scan->private->next_claim < scan->piece_count)
	{
		int index = scan->private->next_claim++;
		const AosiPiece *piece = scan->pieces[index].source->piece;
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
			hide_first_ranks(scan, index, aosi_piece_rank(piece, taken_to));
			return index;
		}
	}
	return -1;
}
