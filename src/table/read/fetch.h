/*
 * One row, by its id.  A lookup reads vectors that are in the arena, and else
 * only the few blocks that hold the row.
 *
 * The functions allocate in the current memory context.  A row that has an id
 * is in the log, so nothing needs flushing.
 */
#ifndef AOSI_TABLE_READ_FETCH_H
#define AOSI_TABLE_READ_FETCH_H

#include "access/tupdesc.h"
#include "utils/snapshot.h"

#include "memory/piece.h"

typedef struct AosiRow
{
	AosiPiece piece;
	uint32 rank;
	AosiHistory history;
} AosiRow;

typedef struct AosiRowValues
{
	TupleDesc descriptor;
	Datum *values;
	bool *isnull;
	const bool *is_used; /* if set, the other columns are not read, and come as NULL */
} AosiRowValues;

/* Lookups may run for a long time in one memory context.  This one is emptied by the next call. */
extern MemoryContext aosi_switch_to_lookup_memory(void);

/* Returns whether the snapshot sees a row with this id.  Its history is filled in either way. */
extern bool aosi_row_find(Relation relation, Snapshot snapshot, uint64 id, AosiRow *row);

/* Fills in the columns from `first` up to `end`, counted from 0. */
extern void aosi_row_read(Relation relation, const AosiRow *row, AosiRowValues into, int first,
						  int end);

/*
 * Whether no snapshot will ever see the row, even after a crash, so that index
 * entries for it may go; `known` if another backend has found so already.
 * Raises *newest to the epoch that removed it.
 */
extern bool aosi_row_is_gone(Relation relation, const AosiDirectory *directory, uint64 id,
							 bool known, uint64 *newest);

/*
 * The newest epoch that is frozen, or has removed rows that the non-vacuumable
 * snapshot misses.  A copy made with it is wrong for one that took this for running.
 */
extern uint64 aosi_newest_forgotten(Relation relation, Snapshot still_needed);

#endif
