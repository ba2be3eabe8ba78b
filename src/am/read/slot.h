/*
 * The slot of an aosi table: a virtual slot that owns its values and can give
 * the system columns, which foreign keys and ON CONFLICT ask for.
 */
#ifndef AOSI_AM_READ_SLOT_H
#define AOSI_AM_READ_SLOT_H

#include "executor/tuptable.h"

#include "table/read/fetch.h"

extern const TupleTableSlotOps *aosi_slot_callbacks(Relation relation);

extern bool aosi_is_slot(const TupleTableSlot *slot);

/* From now on the rows that one of ours fetches have NULL in the other columns. */
extern void aosi_slot_narrow(TupleTableSlot *slot, const bool *is_used);

/*
 * Filling a slot of any type: begin clears it and switches to the context for
 * its values; end stores them, unless `tid` is NULL, and switches back.
 */
extern MemoryContext aosi_slot_begin(TupleTableSlot *slot);
extern void aosi_slot_end(TupleTableSlot *slot, MemoryContext old, Relation relation,
						  const ItemPointerData *tid);

/* Returns whether the snapshot sees the row.  `tid` may point into the slot. */
extern bool aosi_slot_fetch(Relation relation, ItemPointer tid, Snapshot snapshot,
							TupleTableSlot *slot);

/* The same.  For a row that it does not see, it tells whether all snapshots might agree. */
extern bool aosi_slot_fetch_indexed(Relation relation, ItemPointer tid, Snapshot snapshot,
									TupleTableSlot *slot, bool *may_be_gone);

/* For one of our slots, and a row that is sure to stay: it is looked up only if it is read. */
extern void aosi_slot_fetch_later(Relation relation, const ItemPointerData *tid,
								  TupleTableSlot *slot);

/* For a copy of a row that PostgreSQL will read as a heap tuple. */
extern void aosi_set_system_columns(HeapTuple tuple, TransactionId xmin, TransactionId xmax,
									CommandId command);

extern void aosi_slot_init(void);

#endif
