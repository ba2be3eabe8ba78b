/*
 * INSERT, DELETE, UPDATE and row locks.  An update is an append and a marker.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "access/xact.h"
#include "replication/logicalworker.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "am/read/slot.h"
#include "am/write/callbacks.h"
#include "am/write/statement.h"
#include "compat.h"
#include "copy/command.h"
#include "epoch/status.h"
#include "epoch/visibility.h"
#include "table/base/datum.h"
#include "table/isolation/speculation.h"
#include "table/option/catalog.h"
#include "table/policy/split_check.h"
#include "table/publish/change.h"
#include "table/write/mark.h"
#include "table/write/writer.h"

static bool
queues_triggers(Relation relation)
{
	return relation->trigdesc != NULL && relation->trigdesc->trig_insert_after_row;
}

/* Index entries, queued triggers and RETURNING take a row's TID before any flush would come. */
static bool
needs_tids(Relation relation)
{
	return relation->rd_rel->relhasindex || aosi_statement_returns_rows() ||
		   queues_triggers(relation);
}

static void
publish_inserts(Relation relation, TupleTableSlot **slots, int count)
{
	if (!aosi_is_published(relation))
		return;
	for (int i = 0; i < count; i++)
		aosi_publish_insert(relation, slots[i]);
	aosi_publish_flush();
}

/* `new_row` is NULL for a delete. */
static void
publish_removal(Relation relation, uint64 id, TupleTableSlot *new_row)
{
	if (!aosi_is_published(relation))
		return;

	TupleTableSlot *old_row = table_slot_create(relation, NULL);
	ItemPointerData tid;

	aosi_id_to_tid(id, &tid);
	if (!aosi_slot_fetch(relation, &tid, SnapshotAny, old_row))
		elog(ERROR, "could not fetch the row that was just removed");
	if (new_row != NULL)
		aosi_publish_update(relation, old_row, new_row);
	else
		aosi_publish_delete(relation, old_row);
	aosi_publish_flush();
	ExecDropSingleTupleTableSlot(old_row);
}

static void
insert_rows(Relation relation, TupleTableSlot **slots, int count, CommandId command, int options,
			struct BulkInsertStateData *bulk)
{
	AosiAuthor author = aosi_current_author(command);

	if (options & TABLE_INSERT_FROZEN)
		author = aosi_frozen_author(author.epoch);
	if (count > 1)
		aosi_copy_accelerate();
	aosi_write_rows(relation, slots, count, author, needs_tids(relation));
	if ((options & TABLE_INSERT_NO_LOGICAL) == 0)
		publish_inserts(relation, slots, count);
	pgstat_count_heap_insert(relation, count);
}

static void
insert_row(Relation relation, TupleTableSlot *slot, CommandId command, int options,
		   struct BulkInsertStateData *bulk)
{
	if (aosi_index_batch_take(aosi_statement_batch(), relation, slot))
		return;
	insert_rows(relation, &slot, 1, command, options, bulk);

	/* A row that moves here from a heap partition comes in that one's slot, and RETURNING reads it.
	 */
	if (TTS_IS_BUFFERTUPLE(slot) || TTS_IS_HEAPTUPLE(slot))
	{
		ItemPointerData tid = slot->tts_tid;

		aosi_set_system_columns(ExecFetchSlotHeapTuple(slot, true, NULL), GetCurrentTransactionId(),
								InvalidTransactionId, command);
		slot->tts_tid = tid;
	}
}

static void
insert_speculative(Relation relation, TupleTableSlot *slot, CommandId command, int options,
				   struct BulkInsertStateData *bulk, uint32 token)
{
	insert_rows(relation, &slot, 1, command, options | TABLE_INSERT_NO_LOGICAL, bulk);
	aosi_speculation_begin(relation, aosi_tid_to_id(&slot->tts_tid), token);
}

static void
complete_speculative(Relation relation, TupleTableSlot *slot, uint32 token, bool succeeded)
{
	if (succeeded)
		publish_inserts(relation, &slot, 1);
	else
	{
		aosi_kill_row(relation, aosi_tid_to_id(&slot->tts_tid));
		pgstat_count_heap_delete(relation);
	}
	aosi_speculation_end();
}

static void
finish_bulk_insert(Relation relation, int options)
{
	aosi_flush_all();
}

static TM_Result
remove_row(Relation relation, AosiMark *mark, TM_FailureData *failure)
{
	TM_Result result = aosi_mark_row(relation, mark, failure);

	if (result == TM_Invisible)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				mark->kind == AOSI_MARKER_DELETE ? errmsg("attempted to delete invisible tuple")
												 : errmsg("attempted to update invisible tuple"));
	return result == TM_WouldBlock ? TM_BeingModified : result;
}

/* A subscriber may have a row that the publisher's DELETE did not see, and must not stop at it. */
static bool
is_replicated(void)
{
	return IsLogicalWorker() && aosi_statement_depth() == 0;
}

static TM_Result
delete_row(Relation relation, ItemPointer tid, CommandId command, Snapshot snapshot,
		   Snapshot crosscheck, bool wait, TM_FailureData *failure, bool changing_partition)
{
	AosiMark mark = {aosi_tid_to_id(tid), command,
					 changing_partition ? AOSI_MARKER_MOVE : AOSI_MARKER_DELETE,
					 .wait = wait ? LockWaitBlock : LockWaitSkip, .crosscheck = crosscheck};
	TM_Result result;

	if (changing_partition)
		aosi_check_updatable(relation);
	result = remove_row(relation, &mark, failure);
	if (result != TM_Ok)
		return result;
	publish_removal(relation, mark.id, NULL);

	/* C code that runs no statement may pass no snapshot. */
	if (aosi_option_append_only(relation) && !is_replicated())
		aosi_split_check_note(relation, mark.incarnation, mark.partition,
							  snapshot != NULL ? snapshot : GetActiveSnapshot(),
							  aosi_statement_depth());
	pgstat_count_heap_delete(relation);
	return TM_Ok;
}

static bool
same_value(AosiType type, AosiValue a, AosiValue b)
{
	if (a.isnull || b.isnull)
		return a.isnull == b.isnull;
	if (aosi_type_by_value(type))
		return a.integer == b.integer;
	return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

/* Whether a column that a foreign key could reference changes. */
static bool
changes_key(Relation relation, ItemPointer old_tid, TupleTableSlot *new_row)
{
	if (!relation->rd_rel->relhasindex)
		return false;

	Bitmapset *keys = RelationGetIndexAttrBitmap(relation, INDEX_ATTR_BITMAP_KEY);

	if (keys == NULL)
		return false;
	slot_getallattrs(new_row);

	TupleDesc descriptor = RelationGetDescr(relation);
	MemoryContext caller = aosi_switch_to_lookup_memory();
	AosiRowValues old = {descriptor, palloc(descriptor->natts * sizeof(Datum)),
						 palloc(descriptor->natts * sizeof(bool))};
	AosiRow row;
	bool changed = !aosi_row_find(relation, SnapshotAny, aosi_tid_to_id(old_tid), &row);

	for (int member = -1; !changed && (member = bms_next_member(keys, member)) >= 0;)
	{
		int i = member + FirstLowInvalidHeapAttributeNumber - 1;
		AosiType type = aosi_attribute_type(TupleDescAttr(descriptor, i));

		aosi_row_read(relation, &row, old, i, i + 1);
		changed =
			!same_value(type, aosi_datum_to_value(type, old.values[i], old.isnull[i]),
						aosi_datum_to_value(type, new_row->tts_values[i], new_row->tts_isnull[i]));
	}
	MemoryContextSwitchTo(caller);
	bms_free(keys);
	return changed;
}

/* The marker names the new version, so that is written first, and taken back if we lose. */
static TM_Result
update_in_turn(Relation relation, AosiMark *mark, TupleTableSlot *slot, TM_FailureData *failure)
{
	TM_Result result;

	mark->only_wait = true;
	result = remove_row(relation, mark, failure);
	if (result != TM_Ok)
		return result;
	aosi_write_rows(relation, &slot, 1, aosi_current_author(mark->command), true);
	mark->successor = aosi_tid_to_id(&slot->tts_tid);
	mark->only_wait = false;
	result = remove_row(relation, mark, failure);
	if (result != TM_Ok)
		aosi_kill_row(relation, mark->successor);
	return result;
}

static TM_Result
update_row(Relation relation, ItemPointer tid, TupleTableSlot *slot, CommandId command,
		   Snapshot snapshot, Snapshot crosscheck, bool wait, TM_FailureData *failure,
		   LockTupleMode *mode, TU_UpdateIndexes *update_indexes)
{
	AosiMark mark = {aosi_tid_to_id(tid), command, .wait = wait ? LockWaitBlock : LockWaitSkip,
					 .crosscheck = crosscheck};
	TM_Result result;

	aosi_check_updatable(relation);
	mark.kind = changes_key(relation, tid, slot) ? AOSI_MARKER_UPDATE : AOSI_MARKER_NO_KEY_UPDATE;
	*mode = mark.kind == AOSI_MARKER_UPDATE ? LockTupleExclusive : LockTupleNoKeyExclusive;
	*update_indexes = TU_None;

	result = aosi_replace_row(relation, &mark, slot)
				 ? TM_Ok
				 : update_in_turn(relation, &mark, slot, failure);
	if (result != TM_Ok)
		return result;
	publish_removal(relation, mark.id, slot);
	*update_indexes = TU_All;
	pgstat_count_heap_update(relation, false, true);
	return TM_Ok;
}

static void
refuse_moved_row(void)
{
	ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("tuple to be locked was already moved to another partition due to "
				   "concurrent update"));
}

static bool
is_own(uint64 epoch)
{
	return aosi_epoch_status(epoch) == AOSI_EPOCH_OWN;
}

/*
 * Moves the mark past the versions that this transaction has replaced.  As on
 * heap, the command that counts is the one that wrote the last of them.
 */
static TM_Result
skip_own_changes(Relation relation, AosiMark *mark, TM_FailureData *failure)
{
	for (;;)
	{
		MemoryContext old = aosi_switch_to_lookup_memory();
		AosiRow row;
		bool found = aosi_row_find(relation, SnapshotAny, mark->id, &row);
		const AosiMarker *remover = found ? aosi_history_remover(&row.history) : NULL;
		const AosiRun *run = &row.history.run;

		MemoryContextSwitchTo(old);
		if (remover == NULL || !is_own(remover->epoch))
		{
			if (!found || !is_own(run->epoch) || run->command < mark->command)
				return TM_Ok;
			failure->xmax = aosi_epoch_xid(run->epoch);
			failure->cmax = run->command;
			return TM_SelfModified;
		}
		if (remover->kind == AOSI_MARKER_MOVE)
			refuse_moved_row();
		if (!aosi_marker_updates(remover->kind))
			return TM_Deleted;
		mark->id = remover->successor;
		CHECK_FOR_INTERRUPTS();
	}
}

static TM_Result
lock_row(Relation relation, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot,
		 CommandId command, LockTupleMode mode, LockWaitPolicy wait, uint8 flags,
		 TM_FailureData *failure)
{
	AosiMark mark = {aosi_tid_to_id(tid), command, (AosiMarkerKind) mode, .wait = wait};
	ItemPointerData locked;
	TM_Result result;

	failure->traversed = false;
	while ((result = aosi_mark_row(relation, &mark, failure)) == TM_Updated &&
		   (flags & TUPLE_LOCK_FLAG_FIND_LAST_VERSION))
	{
		if (ItemPointerIndicatesMovedPartitions(&failure->ctid))
			refuse_moved_row();
		mark.id = aosi_tid_to_id(&failure->ctid);
		failure->traversed = true;
		result = skip_own_changes(relation, &mark, failure);
		if (result != TM_Ok)
			break;
	}

	/* Callers go on with the version that was locked, and some pass the slot's own TID. */
	aosi_id_to_tid(mark.id, &locked);
	if (result == TM_Ok && aosi_is_slot(slot))
		aosi_slot_fetch_later(relation, &locked, slot);
	else if (!aosi_slot_fetch(relation, &locked, SnapshotAny, slot))
		return TM_Deleted;
	*tid = locked;
	return result;
}

void
aosi_modify_callbacks(TableAmRoutine *routine)
{
	routine->tuple_insert = insert_row;
	routine->multi_insert = insert_rows;
	routine->tuple_insert_speculative = insert_speculative;
	routine->tuple_complete_speculative = complete_speculative;
	routine->finish_bulk_insert = finish_bulk_insert;
	routine->tuple_delete = delete_row;
	routine->tuple_update = update_row;
	routine->tuple_lock = lock_row;
}
