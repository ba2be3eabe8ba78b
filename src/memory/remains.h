/*
 * The directory of a damaged table, for salvage: replay that goes on past gaps.
 *
 * It lives in the current memory context, and the caller keeps all writers out.
 */
#ifndef AOSI_MEMORY_REMAINS_H
#define AOSI_MEMORY_REMAINS_H

#include "memory/directory.h"
#include "storage/rescue.h"

typedef struct AosiRemains
{
	AosiDirectory directory;
	List *gaps; /* of AosiIdRange, without ids: rows whose entries were lost */
} AosiRemains;

/* It gets a file id of its own, so nothing of it mixes with the table's in the arena. */
extern void aosi_remains_replay(const AosiRescue *rescue, AosiRemains *remains);

/* For a table whose directory is still to be had. */
extern void aosi_remains_copy(Relation relation, AosiRemains *remains);

/* Whether the entry with its key was lost. */
extern bool aosi_partition_lacks_key(const AosiPartition *partition);

/* How many rows the gaps of a partition had, that no later segment has brought back. */
extern uint64 aosi_remains_missing_rows(const AosiRemains *remains, const AosiPartition *partition);

#endif
