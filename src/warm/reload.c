#include "postgres.h"

#include "miscadmin.h"
#include "storage/lmgr.h"

#include "memory/activity.h"
#include "memory/load.h"
#include "memory/resident.h"
#include "storage/file_lock.h"
#include "storage/stop_point.h"
#include "warm/reload.h"

typedef struct Reload
{
	AosiLoads loads;
	List *columns; /* that those will fill */
} Reload;

/* Opening the view is what loads the directory. */
static List *
listed_pieces(Relation relation, AosiContents of_file)
{
	List *pieces = NIL;
	AosiView view;

	aosi_view_open(relation, &view);
	for (uint32 i = 0; i < view.directory->partitions.count; i++)
	{
		const AosiPartition *partition = view.directory->partitions.items[i];

		for (uint32 j = 0; j < partition->segments.count; j++)
		{
			const AosiSegment *segment = partition->segments.items[j];
			AosiPiece *piece;

			if (aosi_contents_of_segment(of_file, segment->id).count == 0)
				continue;
			piece = palloc(sizeof(AosiPiece));
			*piece = aosi_piece_of_segment(view.directory, partition, segment);
			aosi_piece_detach(piece, false);
			pieces = lappend(pieces, piece);
		}
	}
	aosi_view_close(&view);
	return pieces;
}

static void
add_load(Reload *reload, const AosiPiece *piece, const AosiContent *content)
{
	bool is_sieve = content->kind == AOSI_OBJECT_SIEVE;
	AosiColumn *column;

	if (content->kind == AOSI_OBJECT_DIRECTORY || content->column >= piece->layout.columns)
		return;
	column = palloc0(sizeof(AosiColumn));
	reload->columns = lappend(reload->columns, column);
	if (!(is_sieve ? aosi_column_find_sieve : aosi_column_find)(piece, content->column, column))
		aosi_loads_add(&reload->loads, piece, content->column,
					   is_sieve ? AOSI_OBJECT_SIEVE : AOSI_OBJECT_VECTOR, column);
}

/* Returns whether to go on. */
static bool
run_loads(Reload *reload)
{
	bool has_room = reload->columns == NIL;
	ListCell *cell;

	aosi_loads_run(&reload->loads);
	foreach (cell, reload->columns)
	{
		has_room |= !aosi_column_is_private(lfirst(cell));
		aosi_column_release(lfirst(cell));
	}
	list_free_deep(reload->columns);
	reload->columns = NIL;
	return has_room;
}

/* Whoever waits for the table gets it here.  LockHasWaiters() cannot be asked of a weak lock. */
static bool
gives_way(Relation relation, uint64 file)
{
	UnlockRelation(relation, AccessShareLock);
	return !ConditionalLockRelation(relation, AccessShareLock) || aosi_file_id(relation) != file ||
		   aosi_activity_database_is_claimed(MyDatabaseId);
}

static void
free_blocks(void *blocks)
{
	aosi_blocks_free(blocks);
}

void
aosi_reload(Relation relation, AosiContents of_file)
{
	MemoryContextCallback *at_end = palloc(sizeof(MemoryContextCallback));
	Reload reload = {{relation, palloc0(sizeof(AosiBlocks)), AOSI_ADMIT_IF_ROOM}};
	ListCell *cell;

	*at_end = (MemoryContextCallback){free_blocks, reload.loads.owner};
	MemoryContextRegisterResetCallback(CurrentMemoryContext, at_end);
	aosi_stop_point("reload");
	foreach (cell, listed_pieces(relation, of_file))
	{
		const AosiPiece *piece = lfirst(cell);
		AosiContents listed = aosi_contents_of_segment(of_file, piece->segment->id);

		CHECK_FOR_INTERRUPTS();
		if (reload.columns == NIL && gives_way(relation, piece->file))
			return;
		for (Size i = 0; i < listed.count; i++)
			add_load(&reload, piece, &listed.items[i]);
		if ((reload.loads.bytes == 0 || reload.loads.bytes >= aosi_loads_batch_bytes()) &&
			!run_loads(&reload))
			return;
	}
	run_loads(&reload);
}
