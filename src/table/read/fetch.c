#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "access/xlog.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "epoch/visibility.h"
#include "memory/arena.h"
#include "memory/positions.h"
#include "table/base/datum.h"
#include "table/isolation/serializable.h"
#include "table/read/fetch.h"
#include "vector/row.h"

/*
 * Loading a segment costs as much as about a hundred lookups in its pages.  It
 * is loaded after a few while the arena has room, and else only for a scan
 * that stays in it.
 */
#define MISSES_WITH_ROOM 8
#define MISSES_IN_A_ROW 64
#define MISS_SLOTS 4096

MemoryContext
aosi_switch_to_lookup_memory(void)
{
	static MemoryContext memory;

	if (memory == NULL)
		memory = AllocSetContextCreate(TopMemoryContext, "aosi lookup", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(memory);
	return MemoryContextSwitchTo(memory);
}

bool
aosi_row_find(Relation relation, Snapshot snapshot, uint64 id, AosiRow *row)
{
	bool serializable = id < AOSI_ID_LIMIT && aosi_serializable_fetch(relation, snapshot, id);
	List *unseen = NIL;
	bool visible = false;
	AosiPlace place;
	AosiView view;

	row->history = (AosiHistory){.dead = true};
	aosi_view_open_for(relation, snapshot, &view);
	if (aosi_directory_locate(view.directory, id, &place))
	{
		row->history = aosi_epochs_history(&place.partition->epochs, place.row);
		visible = aosi_history_is_visible(&row->history, snapshot);
		if (serializable)
			unseen = aosi_history_unseen(&row->history, place.row, snapshot);
	}
	if (visible)
	{
		row->piece = aosi_piece_of_place(view.directory, &place);
		row->rank = aosi_piece_rank(&row->piece, place.row);
		aosi_piece_detach(&row->piece, false);
	}
	aosi_view_close(&view);
	aosi_serializable_unseen(relation, snapshot, unseen);
	return visible;
}

bool
aosi_row_is_gone(Relation relation, const AosiDirectory *directory, uint64 id, bool known,
				 uint64 *newest)
{
	AosiHistory history = {.dead = true};
	const AosiMarker *remover;
	TransactionId xid;
	bool gone;
	AosiPlace place;

	if (aosi_directory_locate(directory, id, &place))
		history = aosi_epochs_history(&place.partition->epochs, place.row);
	if (history.dead)
	{
		*newest = Max(*newest, directory->counters.newest_frozen);
		return true;
	}
	if (aosi_epoch_status(history.run.epoch) == AOSI_EPOCH_ABORTED)
		return true;
	remover = aosi_history_remover(&history);
	if (remover == NULL || remover->kind == AOSI_MARKER_KILL)
		return remover != NULL;
	if (aosi_epoch_status(remover->epoch) != AOSI_EPOCH_COMMITTED)
		return false;

	/* An index marks its entry without WAL, which must not outlive an asynchronous commit. */
	xid = aosi_epoch_xid(remover->epoch);
	gone = GlobalVisTestIsRemovableXid(GlobalVisTestFor(relation), xid) &&
		   !XLogNeedsFlush(TransactionIdGetCommitLSN(xid));
	if (gone || known)
		*newest = Max(*newest, remover->epoch);
	return gone || known;
}

uint64
aosi_newest_forgotten(Relation relation, Snapshot still_needed)
{
	uint64 newest;
	AosiView view;

	aosi_view_open(relation, &view);
	newest = view.directory->counters.newest_frozen;
	for (uint32 p = 0; p < view.directory->partitions.count; p++)
	{
		const AosiEpochs *epochs = &view.directory->partitions.items[p]->epochs;

		for (uint32 i = 0; i < aosi_marker_count(epochs); i++)
		{
			const AosiMarker *marker = aosi_marker_at(epochs, i);

			if (marker->epoch > newest && aosi_marker_removes(marker->kind) &&
				GlobalVisTestIsRemovableXid(still_needed->vistest, aosi_epoch_xid(marker->epoch)))
				newest = marker->epoch;
		}
	}
	aosi_view_close(&view);
	return newest;
}

static bool
should_load(const AosiSegment *segment)
{
	static uint8 misses[MISS_SLOTS];
	static uint64 last_segment;
	static uint32 in_a_row;
	uint8 *count = &misses[segment->id % MISS_SLOTS];

	if (segment->plain_bytes > aosi_arena_size() / 4)
		return false;
	in_a_row = segment->id == last_segment ? in_a_row + 1 : 0;
	last_segment = segment->id;
	*count = (*count + 1) % MISSES_WITH_ROOM;
	if (*count == 0 && aosi_arena_used() < aosi_arena_size() - aosi_arena_size() / 16)
		return true;
	return in_a_row % MISSES_IN_A_ROW == MISSES_IN_A_ROW - 1;
}

static AosiValue *
read_from_tail(Relation relation, const AosiRow *row)
{
	AosiLayout layout = row->piece.layout;
	const uint8 *at = aosi_piece_read_rows(relation, &row->piece);
	const uint8 *end = at + row->piece.plain_bytes;
	AosiValue *values = palloc(layout.columns * sizeof(AosiValue));
	AosiValue **columns = palloc(layout.columns * sizeof(AosiValue *));
	AosiStatus status =
		aosi_rows_read(layout.types, (int) layout.columns, &at, end, row->rank, NULL, 0);

	for (uint32 i = 0; i < layout.columns; i++)
		columns[i] = &values[i];
	if (status == AOSI_OK)
		status = aosi_rows_read(layout.types, (int) layout.columns, &at, end, 1, columns, 0);
	aosi_check_status(relation, aosi_piece_block(&row->piece, 0), status);
	return values;
}

void
aosi_row_read(Relation relation, const AosiRow *row, AosiRowValues into, int first, int end)
{
	TupleDesc descriptor = into.descriptor;
	Datum *values = into.values;
	bool *isnull = into.isnull;
	const AosiPiece *piece = &row->piece;
	const AosiValue *tail = piece->segment == NULL ? read_from_tail(relation, row) : NULL;
	uint32 position = row->rank;
	bool decided = aosi_piece_is_shuffled(piece) && !aosi_position_find(relation, piece, &position);
	bool load = decided && should_load(piece->segment);

	if (decided)
		position = aosi_position_read(relation, piece, row->rank, load);
	for (int i = first; i < end; i++)
	{
		if (into.is_used != NULL && !into.is_used[i])
		{
			values[i] = (Datum) 0;
			isnull[i] = true;
			continue;
		}

		AosiRoom room;
		AosiColumn column = {0};
		AosiValue value;

		if (i >= (int) piece->layout.columns ||
			!aosi_type_fits(piece->layout.types[i], TupleDescAttr(descriptor, i)))
		{
			values[i] = getmissingattr(descriptor, i + 1, &isnull[i]);
			continue;
		}
		if (tail == NULL && !aosi_column_find(piece, i, &column))
		{
			load = decided ? load : should_load(piece->segment);
			decided = true;
			if (load)
				aosi_column_load(relation, piece, i, NULL, &column);
		}
		if (tail != NULL)
			value = tail[i];
		else if (column.vector != NULL)
			value = aosi_vector_value(column.vector, position, &room);
		else
			value = aosi_piece_decode_value(relation, piece, i, position, aosi_backend_scratch());
		isnull[i] = value.isnull;
		values[i] = value.isnull ? (Datum) 0 : aosi_value_to_datum(piece->layout.types[i], value);
		aosi_column_release(&column);
	}
}
