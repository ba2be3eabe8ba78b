#include "postgres.h"

#include "access/htup_details.h"
#include "access/relation.h"
#include "access/sysattr.h"
#include "access/xact.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "am/read/scan_compat.h"
#include "am/read/slot.h"
#include "epoch/visibility.h"
#include "table/base/relation.h"

typedef struct AosiSlot
{
	VirtualTupleTableSlot base;
	MemoryContext values;

	/* A row that was looked up is decoded only as far as it is asked for. */
	bool is_fetched;
	bool is_found; /* else `row` is still to be looked up */
	Relation relation;
	uint64 id;
	AosiRow row;
	const bool *is_used;
} AosiSlot;

static TupleTableSlotOps slot_ops;

static void
slot_release(TupleTableSlot *slot)
{
	AosiSlot *own = (AosiSlot *) slot;

	if (own->values != NULL)
		MemoryContextDelete(own->values);
	own->values = NULL;
}

static void
slot_clear(TupleTableSlot *slot)
{
	((AosiSlot *) slot)->is_fetched = false;
	TTSOpsVirtual.clear(slot);
}

static AosiRowValues
values_of(TupleTableSlot *slot, const bool *is_used)
{
	return (AosiRowValues){slot->tts_tupleDescriptor, slot->tts_values, slot->tts_isnull, is_used};
}

static const AosiRow *
fetched_row(AosiSlot *own)
{
	if (!own->is_found)
	{
		MemoryContext old = MemoryContextSwitchTo(own->values);

		own->is_found = aosi_row_find(own->relation, SnapshotAny, own->id, &own->row);
		MemoryContextSwitchTo(old);
		if (!own->is_found)
			elog(ERROR, "a locked row of \"%s\" is missing",
				 RelationGetRelationName(own->relation));
	}
	return &own->row;
}

static void
slot_decode(TupleTableSlot *slot, int count)
{
	AosiSlot *own = (AosiSlot *) slot;
	const AosiRow *row = fetched_row(own);
	MemoryContext old = MemoryContextSwitchTo(own->values);

	aosi_row_read(own->relation, row, values_of(slot, own->is_used), slot->tts_nvalid, count);
	slot->tts_nvalid = (AttrNumber) count;
	MemoryContextSwitchTo(old);
}

static void
slot_materialize(TupleTableSlot *slot)
{
	slot_getallattrs(slot);
	TTSOpsVirtual.materialize(slot);
}

static MinimalTuple
slot_copy_minimal_tuple(AOSI_COPY_MINIMAL_PARAMETERS)
{
	slot_getallattrs(slot);
	return TTSOpsVirtual.copy_minimal_tuple(AOSI_COPY_MINIMAL_ARGUMENTS);
}

static void
slot_copy(TupleTableSlot *to, TupleTableSlot *from)
{
	((AosiSlot *) to)->is_fetched = false;
	TTSOpsVirtual.copyslot(to, from);
	to->tts_tid = from->tts_tid;
	to->tts_tableOid = from->tts_tableOid;
}

void
aosi_set_system_columns(HeapTuple tuple, TransactionId xmin, TransactionId xmax, CommandId command)
{
	/* Among these bits are those that say that the fields hold a composite value's type. */
	tuple->t_data->t_infomask &= ~HEAP_XACT_MASK;
	HeapTupleHeaderSetXmin(tuple->t_data, xmin);
	HeapTupleHeaderSetXmax(tuple->t_data, xmax);
	HeapTupleHeaderSetCmin(tuple->t_data, command);
}

/* xmin, xmax, or the command id. */
static uint32
system_column(const AosiHistory *history, int attnum)
{
	const AosiMarker *remover = aosi_history_remover(history);

	if (attnum == MinTransactionIdAttributeNumber)
		return aosi_run_xmin(&history->run);
	if (attnum == MaxTransactionIdAttributeNumber && remover == NULL && history->marker_count > 0)
		return aosi_epoch_xid(history->markers[0].epoch);
	if (attnum == MaxTransactionIdAttributeNumber)
		return remover != NULL ? aosi_epoch_xid(remover->epoch) : InvalidTransactionId;
	if (remover != NULL)
		return remover->command;
	return history->run.epoch == AOSI_FROZEN_EPOCH ? FirstCommandId : history->run.command;
}

static HeapTuple
slot_copy_heap_tuple(TupleTableSlot *slot)
{
	AosiSlot *own = (AosiSlot *) slot;
	const AosiHistory *history = own->is_fetched ? &fetched_row(own)->history : NULL;
	HeapTuple tuple;

	slot_getallattrs(slot);
	tuple = TTSOpsVirtual.copy_heap_tuple(slot);
	tuple->t_self = slot->tts_tid;
	tuple->t_tableOid = slot->tts_tableOid;

	/* Triggers read system columns from the header. */
	if (history != NULL)
		aosi_set_system_columns(tuple, system_column(history, MinTransactionIdAttributeNumber),
								system_column(history, MaxTransactionIdAttributeNumber),
								system_column(history, MinCommandIdAttributeNumber));
	return tuple;
}

/* Rows carry no transaction data, so it is looked up in the epochs vector when asked for. */
static Datum
slot_system_column(TupleTableSlot *slot, int attnum, bool *isnull)
{
	AosiRow row;
	bool found = false;

	if (ItemPointerIsValid(&slot->tts_tid) && OidIsValid(slot->tts_tableOid))
	{
		Relation relation = relation_open(slot->tts_tableOid, NoLock);
		MemoryContext old = aosi_switch_to_lookup_memory();

		/* A row that this command has moved to a heap partition is still in our slot. */
		row.history = (AosiHistory){
			{.epoch = GetCurrentTransactionIdIfAny(), .command = GetCurrentCommandId(false)}};
		found = !aosi_is_table(relation) ||
				aosi_row_find(relation, SnapshotAny, aosi_tid_to_id(&slot->tts_tid), &row);
		MemoryContextSwitchTo(old);
		relation_close(relation, NoLock);
	}
	if (!found)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cannot retrieve a system column in this context"),
				errhint("Select it from the table in a statement of its own."));
	*isnull = false;
	return UInt32GetDatum(system_column(&row.history, attnum));
}

static bool
slot_is_own_row(TupleTableSlot *slot)
{
	bool isnull;

	return TransactionIdIsCurrentTransactionId(
		DatumGetTransactionId(slot_system_column(slot, MinTransactionIdAttributeNumber, &isnull)));
}

const TupleTableSlotOps *
aosi_slot_callbacks(Relation relation)
{
	return &slot_ops;
}

bool
aosi_is_slot(const TupleTableSlot *slot)
{
	return slot->tts_ops == &slot_ops;
}

void
aosi_slot_narrow(TupleTableSlot *slot, const bool *is_used)
{
	((AosiSlot *) slot)->is_used = is_used;
}

MemoryContext
aosi_slot_begin(TupleTableSlot *slot)
{
	AosiSlot *own = (AosiSlot *) slot;

	ExecClearTuple(slot);
	if (slot->tts_ops != &slot_ops)
		return MemoryContextSwitchTo(
			AllocSetContextCreate(CurrentMemoryContext, "aosi row", ALLOCSET_DEFAULT_SIZES));
	if (own->values == NULL)
		own->values = AllocSetContextCreate(slot->tts_mcxt, "aosi row", ALLOCSET_DEFAULT_SIZES);
	MemoryContextReset(own->values);
	return MemoryContextSwitchTo(own->values);
}

void
aosi_slot_end(TupleTableSlot *slot, MemoryContext old, Relation relation,
			  const ItemPointerData *tid)
{
	MemoryContext values = MemoryContextSwitchTo(old);

	if (tid != NULL)
	{
		ExecStoreVirtualTuple(slot);
		if (slot->tts_ops != &slot_ops)
			ExecMaterializeSlot(slot);
		slot->tts_tid = *tid;
		slot->tts_tableOid = RelationGetRelid(relation);
	}
	if (slot->tts_ops != &slot_ops)
		MemoryContextDelete(values);
}

static bool
is_removed_by_us(const AosiHistory *history)
{
	const AosiMarker *remover = history->dead ? NULL : aosi_history_remover(history);

	return remover != NULL && remover->kind != AOSI_MARKER_KILL &&
		   TransactionIdIsCurrentTransactionId(aosi_epoch_xid(remover->epoch));
}

bool
aosi_slot_fetch_indexed(Relation relation, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot,
						bool *may_be_gone)
{
	ItemPointerData wanted = *tid;
	MemoryContext old = aosi_slot_begin(slot);
	AosiSlot *own = slot->tts_ops == &slot_ops ? (AosiSlot *) slot : NULL;
	AosiRow row;
	bool found = aosi_row_find(relation, snapshot, aosi_tid_to_id(&wanted), &row);

	if (found && own == NULL)
		aosi_row_read(relation, &row, values_of(slot, NULL), 0, slot->tts_tupleDescriptor->natts);
	if (!found && may_be_gone != NULL)
		*may_be_gone = !is_removed_by_us(&row.history);
	aosi_slot_end(slot, old, relation, found ? &wanted : NULL);
	if (found && own != NULL)
	{
		own->is_fetched = own->is_found = true;
		own->relation = relation;
		own->row = row;
		slot->tts_nvalid = 0;
	}
	return found;
}

bool
aosi_slot_fetch(Relation relation, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot)
{
	return aosi_slot_fetch_indexed(relation, tid, snapshot, slot, NULL);
}

void
aosi_slot_fetch_later(Relation relation, const ItemPointerData *tid, TupleTableSlot *slot)
{
	AosiSlot *own = (AosiSlot *) slot;
	ItemPointerData wanted = *tid;

	aosi_slot_end(slot, aosi_slot_begin(slot), relation, &wanted);
	own->is_fetched = true;
	own->is_found = false;
	own->relation = relation;
	own->id = aosi_tid_to_id(&wanted);
	slot->tts_nvalid = 0;
}

void
aosi_slot_init(void)
{
	slot_ops = TTSOpsVirtual;
	slot_ops.base_slot_size = sizeof(AosiSlot);
	slot_ops.release = slot_release;
	slot_ops.clear = slot_clear;
	slot_ops.getsomeattrs = slot_decode;
	slot_ops.materialize = slot_materialize;
	slot_ops.copy_minimal_tuple = slot_copy_minimal_tuple;
	slot_ops.copyslot = slot_copy;
	slot_ops.copy_heap_tuple = slot_copy_heap_tuple;
	slot_ops.getsysattr = slot_system_column;
	AOSI_SET_OWN_ROW_TEST(slot_ops, slot_is_own_row);
}
