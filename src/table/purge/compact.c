/*
 * Purge's second step: tails are sealed, small segments merged and dead rows
 * dropped.  All three replace neighbouring pieces by one segment of their live
 * rows.  Rows keep their numbers, so epochs vectors and indexes are untouched.
 *
 * Only pieces of one layout are merged.  The catalog gives nothing but the order,
 * since the change that it shows may yet be rolled back.
 */
#include "postgres.h"

#include "utils/memutils.h"
#include "utils/timestamp.h"

#include "memory/positions.h"
#include "storage/stop_point.h"
#include "table/log/encode.h"
#include "table/log/recorder.h"
#include "table/purge/progress.h"
#include "table/purge/steps.h"
#include "vector/row.h"

/* The worker rewrites a segment once this part of it is dead. */
#define DEAD_SHARE 32

/* A segment this small is merged with whatever follows it; one this tiny, even in a hurry. */
#define SMALL_ROWS 1024
#define TINY_ROWS 256

#define BYTES_PER_RECORD ((Size) 8 * 1024 * 1024)
#define SWAPS_PER_RECORD 1024

/* Neighbouring pieces that become one segment, or none if all their rows are dead. */
typedef struct Group
{
	uint32 first;
	uint32 end;
	uint64 rows; /* live */
	uint64 bytes;
	bool rewrite;
} Group;

typedef struct Swap
{
	uint64 partition;
	AosiRange span;
	bool has_segment;
} Swap;

typedef struct Compactor
{
	AosiPurge *purge;
	bool only_drop;
	MemoryContext swap_context;
	AosiSegmentSet set;
	List *swaps;
	TimestampTz started;

	/* The partition in hand. */
	AosiPiece *pieces;
	AosiRanges *live; /* of each piece */
	uint8 **tail_rows;
	bool is_doomed;
	Group group;
} Compactor;

/*
 * The worker merges only into a neighbour of about the same size, so that a
 * row is rewritten a logarithmic number of times.
 */
static bool
should_merge(const AosiPurge *purge, const Group *left, const Group *right)
{
	if (left->rows + right->rows > AOSI_SEGMENT_ROWS ||
		left->bytes + right->bytes > AOSI_SEGMENT_BYTES)
		return false;
	if (purge->hurried)
		return left->rewrite || left->rows < TINY_ROWS;
	if (left->rewrite || left->rows < SMALL_ROWS || left->rows <= 2 * right->rows)
		return true;
	return purge->thorough && left->rows < AOSI_SEGMENT_ROWS / 2 &&
		   left->bytes < AOSI_SEGMENT_BYTES / 2;
}

static bool
has_work(const AosiPurge *purge, const AosiDirectory *directory, const AosiPartition *partition)
{
	if (partition->tail.count > 0 || partition->epochs.dead.count > 0)
		return true;
	for (uint32 i = 1; i < partition->segments.count; i++)
	{
		AosiPiece left =
			aosi_piece_of_segment(directory, partition, partition->segments.items[i - 1]);
		AosiPiece right = aosi_piece_of_segment(directory, partition, partition->segments.items[i]);

		if (should_merge(purge, &(Group){.rows = left.rows, .bytes = left.plain_bytes},
						 &(Group){.rows = right.rows, .bytes = right.plain_bytes}) &&
			aosi_layout_equal(left.layout, right.layout))
			return true;
	}
	return false;
}

static void
fill_from_tail(Compactor *compactor, uint32 index, AosiValue *const *values, uint32 filled)
{
	Relation relation = compactor->purge->relation;
	const AosiPiece *piece = &compactor->pieces[index];
	const AosiRanges *live = &compactor->live[index];
	const uint8 *at = compactor->tail_rows[index];
	const uint8 *end = at + piece->plain_bytes;
	int columns = (int) piece->layout.columns;
	uint64 row = piece->span.first;

	for (uint32 i = 0; i < live->count; i++)
	{
		uint32 rows = live->items[i].end - live->items[i].first;
		AosiStatus status = aosi_rows_read(piece->layout.types, columns, &at, end,
										   live->items[i].first - row, NULL, 0);

		if (status == AOSI_OK)
			status = aosi_rows_read(piece->layout.types, columns, &at, end, rows, values, filled);
		aosi_check_status(relation, aosi_piece_block(piece, 0), status);
		row = live->items[i].end;
		filled += rows;
	}
}

static void
fill_from_segment(Compactor *compactor, uint32 index, uint32 column, AosiValue *into,
				  const AosiColumn *positions, AosiScratch *scratch)
{
	Relation relation = compactor->purge->relation;
	const AosiPiece *piece = &compactor->pieces[index];
	const AosiRanges *live = &compactor->live[index];
	const AosiValue *values =
		aosi_vector_values(aosi_piece_decode(relation, piece, column, scratch), scratch);

	if (values == NULL)
		aosi_check_status(relation, InvalidBlockNumber, AOSI_NO_MEMORY);
	for (uint32 i = 0; i < live->count; i++)
	{
		uint32 first = aosi_piece_rank(piece, live->items[i].first);
		uint32 end = first + (live->items[i].end - live->items[i].first);

		for (uint32 rank = first; rank < end; rank++)
			*into++ = values[positions->vector != NULL ? aosi_map_row(positions, rank) : rank];
	}
}

static void
fill_from_group(void *context, AosiValue *const *values, AosiScratch *scratch)
{
	Compactor *compactor = context;
	uint32 filled = 0;

	for (uint32 i = compactor->group.first; i < compactor->group.end; i++)
	{
		const AosiPiece *piece = &compactor->pieces[i];
		AosiColumn positions = {0};

		if (compactor->live[i].count == 0)
			continue;
		if (aosi_piece_is_shuffled(piece))
			aosi_positions_hold(compactor->purge->relation, piece, &positions);
		if (piece->segment == NULL)
			fill_from_tail(compactor, i, values, filled);
		for (uint32 c = 0; piece->segment != NULL && c < piece->layout.columns; c++)
		{
			if (values[c] != NULL)
				fill_from_segment(compactor, i, c, values[c] + filled, &positions, scratch);
		}
		aosi_column_release(&positions);
		filled += aosi_ranges_total(&compactor->live[i]);
	}
}

static void
publish_swaps(Compactor *compactor)
{
	Relation relation = compactor->purge->relation;
	AosiRecorder recorder;
	MemoryContext old;
	ListCell *cell;
	int segment = 0;

	if (compactor->swaps == NIL)
		return;
	old = MemoryContextSwitchTo(compactor->swap_context);
	aosi_segment_set_write(&compactor->set, relation);
	aosi_stop_point("purge-before-swap");
	aosi_recorder_open(relation, &recorder);
	recorder.need = AOSI_NEED_RELEASE;
	foreach (cell, compactor->swaps)
	{
		const Swap *swap = lfirst(cell);

		AOSI_PUT_ENTRY(recorder.record, AOSI_ENTRY_DROP, swap->partition, .dropped = swap->span);
		if (swap->has_segment)
			AOSI_PUT_ENTRY(recorder.record, AOSI_ENTRY_SEGMENT, swap->partition,
						   .segment = list_nth(compactor->set.segments, segment++));
	}
	aosi_recorder_close(&recorder);
	compactor->purge->segments_written += segment;
	MemoryContextSwitchTo(old);
	MemoryContextReset(compactor->swap_context);
	compactor->set = (AosiSegmentSet){0};
	compactor->swaps = NIL;
}

static void
rewrite_group(Compactor *compactor, Group group)
{
	AosiPurge *purge = compactor->purge;
	const AosiPiece *first = &compactor->pieces[group.first];
	AosiRanges rows = {0};
	MemoryContext old;
	Swap *swap;

	for (uint32 i = group.first; i < group.end; i++)
	{
		const AosiPiece *piece = &compactor->pieces[i];
		uint64 live = aosi_ranges_total(&compactor->live[i]);

		aosi_ranges_add_all(&rows, &compactor->live[i]);
		purge->rows_removed += (int64) (piece->rows - live);
		if (piece->segment == NULL && live > 0)
		{
			compactor->tail_rows[i] = aosi_piece_read_rows(purge->relation, piece);
			purge->rows_sealed += (int64) live;
		}
	}

	old = MemoryContextSwitchTo(compactor->swap_context);
	compactor->group = group;
	if (group.rows > 0)
		aosi_segment_set_add(&compactor->set, purge->relation, first->layout, &rows, group.bytes,
							 fill_from_group, compactor);
	swap = palloc(sizeof(Swap));
	*swap = (Swap){first->partition,
				   {first->span.first, compactor->pieces[group.end - 1].span.end},
				   group.rows > 0};
	compactor->swaps = lappend(compactor->swaps, swap);
	MemoryContextSwitchTo(old);

	for (uint32 i = group.first; i < group.end; i++)
	{
		if (compactor->tail_rows[i] != NULL)
			pfree(compactor->tail_rows[i]);
	}
	if (compactor->set.size >= BYTES_PER_RECORD ||
		list_length(compactor->swaps) >= SWAPS_PER_RECORD)
		publish_swaps(compactor);
	aosi_purge_pause(purge);
}

static Group
group_of_piece(const Compactor *compactor, uint32 index)
{
	const AosiPiece *piece = &compactor->pieces[index];
	uint64 live = aosi_ranges_total(&compactor->live[index]);
	uint64 dead = piece->rows - live;

	return (Group){index, index + 1, live, piece->plain_bytes * live / piece->rows,
				   piece->segment == NULL || (dead > 0 && (compactor->purge->thorough ||
														   dead >= piece->rows / DEAD_SHARE))};
}

static bool
can_join(const Compactor *compactor, const Group *left, const Group *right)
{
	return should_merge(compactor->purge, left, right) &&
		   aosi_layout_equal(compactor->pieces[left->first].layout,
							 compactor->pieces[right->first].layout);
}

static uint64
stored_rows(const Compactor *compactor, uint32 first, uint32 end)
{
	uint64 rows = 0;

	for (uint32 i = first; i < end; i++)
		rows += compactor->pieces[i].rows;
	return rows;
}

/* Freezing has just removed the markers that aborted. */
static bool
is_mostly_deleted(const AosiPartition *partition)
{
	const AosiMarkers *markers = &partition->epochs.markers;
	AosiRanges stored = aosi_partition_rows(partition);
	uint64 deleted = 0;

	for (const AosiMarker *at = markers->items; at < markers->items + markers->count; at++)
		deleted += aosi_marker_removes(at->kind) ? at->rows.end - at->rows.first : 0;
	return deleted > aosi_ranges_total(&stored) / 2;
}

/* A tail is always sealed, since it holds on to the log. */
static bool
is_put_off(const Compactor *compactor, Group group)
{
	int64 patience = compactor->purge->patience_ms;

	for (uint32 i = group.first; i < group.end; i++)
	{
		if (compactor->pieces[i].segment == NULL)
			return false;
	}
	return patience > 0 &&
		   (compactor->is_doomed ||
			GetCurrentTimestamp() > TimestampTzPlusMilliseconds(compactor->started, patience));
}

static void
compact_group(Compactor *compactor, Group group)
{
	if (is_put_off(compactor, group))
		compactor->purge->unfinished = true;
	else
	{
		rewrite_group(compactor, group);
		aosi_stop_point("purge-after-group");
	}
}

static void
compact_partition(Compactor *compactor, uint64 id)
{
	const AosiPartition *partition;
	AosiRanges dead = {0};
	uint32 group_count = 0;
	uint32 count = 0;
	uint32 next = 0;
	Group *groups;
	AosiView view;

	aosi_view_open(compactor->purge->relation, &view);
	partition = aosi_partition_by_id(view.directory, id);
	compactor->pieces = aosi_partition_pieces(view.directory, partition, &count);
	aosi_ranges_add_all(&dead, &partition->epochs.dead);
	compactor->is_doomed = is_mostly_deleted(partition);
	aosi_view_close(&view);

	/* Groups start and end with live pieces, and may have dead ones inside. */
	compactor->live = palloc(count * sizeof(AosiRanges));
	compactor->tail_rows = palloc0(count * sizeof(uint8 *));
	groups = palloc(count * sizeof(Group));
	for (uint32 i = 0; i < count; i++)
	{
		AosiRanges rows = aosi_piece_rows(&compactor->pieces[i]);
		Group group;

		compactor->live[i] = aosi_ranges_subtract(&rows, &dead);
		group = group_of_piece(compactor, i);
		if (group.rows == 0)
			continue;
		while (group_count > 0 && !compactor->only_drop &&
			   can_join(compactor, &groups[group_count - 1], &group))
		{
			Group left = groups[--group_count];

			group = (Group){left.first, group.end, left.rows + group.rows, left.bytes + group.bytes,
							true};
		}
		groups[group_count++] = group;
	}

	/* What lies between them is dead. */
	for (uint32 i = 0; i < group_count; next = groups[i++].end)
	{
		if (next < groups[i].first)
			rewrite_group(compactor, (Group){next, groups[i].first});
		if (groups[i].rewrite && !compactor->only_drop)
			compact_group(compactor, groups[i]);
		aosi_progress_advance(stored_rows(compactor, next, groups[i].end));
	}
	if (next < count)
		rewrite_group(compactor, (Group){next, count});
	aosi_progress_advance(stored_rows(compactor, next, count));
}

static void
compact(AosiPurge *purge, bool only_drop)
{
	Compactor compactor = {
		purge, only_drop,
		AllocSetContextCreate(CurrentMemoryContext, "aosi swaps", ALLOCSET_DEFAULT_SIZES)};
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "aosi partition", ALLOCSET_DEFAULT_SIZES);
	AosiRanges ids = {0};
	uint64 rows = 0;
	MemoryContext old;
	AosiView view;

	aosi_view_open(purge->relation, &view);
	for (uint32 i = 0; i < view.directory->partitions.count; i++)
	{
		const AosiPartition *partition = view.directory->partitions.items[i];

		if (has_work(purge, view.directory, partition))
		{
			AosiRanges stored = aosi_partition_rows(partition);

			rows += aosi_ranges_total(&stored);
			aosi_ranges_add(&ids, partition->id, partition->id + 1);
		}
	}
	aosi_view_close(&view);
	aosi_progress_expect(rows);

	compactor.started = GetCurrentTimestamp();
	old = MemoryContextSwitchTo(context);
	for (uint32 i = 0; i < ids.count; i++)
	{
		for (uint64 id = ids.items[i].first; id < ids.items[i].end; id++)
		{
			compact_partition(&compactor, id);
			MemoryContextReset(context);
		}
	}
	MemoryContextSwitchTo(old);
	publish_swaps(&compactor);
}

void
aosi_purge_compact(AosiPurge *purge)
{
	compact(purge, false);
}

void
aosi_purge_drop_dead(AosiPurge *purge)
{
	compact(purge, true);
}
