/*
 * One row, by its id.  A lookup reads vectors that are in the arena, and else
 * only the few blocks that hold the row.
 *
 * Both functions allocate in the current memory context.  A row that has an id
 * is in the log, so nothing needs flushing.
 */
#ifndef AOSI_TABLE_FETCH_H
#define AOSI_TABLE_FETCH_H

#include "utils/snapshot.h"

#include "memory/piece.h"

typedef struct AosiRow
{
	AosiPiece piece;
	uint32 position;
	AosiHistory history;
} AosiRow;

/* Returns whether the snapshot sees a row with this id. */
extern bool aosi_row_find(Relation relation, Snapshot snapshot, uint64 id, AosiRow *row);

/* Fills in all of the relation's columns. */
extern void aosi_row_read(Relation relation, const AosiRow *row, Datum *values, bool *isnull);

#endif
