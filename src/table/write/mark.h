/*
 * Markers on single rows: locks, deletes and updates.
 *
 * Waiting and the results are as on heap.  A row lock is a marker too, so it
 * costs no shared lock table entry and survives PREPARE TRANSACTION.
 */
#ifndef AOSI_TABLE_WRITE_MARK_H
#define AOSI_TABLE_WRITE_MARK_H

#include "access/tableam.h"

#include "storage/entry.h"

typedef struct AosiMark
{
	uint64 id;
	CommandId command;
	AosiMarkerKind kind;
	uint64 successor; /* for an update, the new version, which is written already */
	LockWaitPolicy wait;
	Snapshot crosscheck; /* if set, a row that it does not see counts as updated */

	/*
	 * Find the result, and leave no marker.  TM_Ok keeps the place in the row's
	 * queue, so the same mark must then come again without this.
	 */
	bool only_wait;
	bool is_queued;

	/* Set with TM_Ok: where the row is. */
	uint64 incarnation;
	uint64 partition;
} AosiMark;

/* Fills in `failure` unless it returns TM_Ok or TM_Invisible. */
extern TM_Result aosi_mark_row(Relation relation, AosiMark *mark, TM_FailureData *failure);

/*
 * Writes an update's new version and its marker as one record, and sets `successor`.  Returns
 * false, and writes nothing, unless that is sure to give TM_Ok with no wait and no lock to carry.
 */
extern bool aosi_replace_row(Relation relation, AosiMark *mark, TupleTableSlot *new_row);

/* Takes back a row that this command has written, so that nobody sees it or waits for it. */
extern void aosi_kill_row(Relation relation, uint64 id);

#endif
