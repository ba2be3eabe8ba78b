/*
 * The rule of aosi.append_only for a DELETE that goes row by row: when its
 * statement ends, each partition has lost all of its visible rows or none.
 *
 * Statements nest.  A partition is checked by the innermost one that asks, and
 * at the latest before commit.
 */
#ifndef AOSI_TABLE_POLICY_SPLIT_CHECK_H
#define AOSI_TABLE_POLICY_SPLIT_CHECK_H

#include "utils/rel.h"
#include "utils/snapshot.h"

/* A statement at this depth has deleted a row of the partition. */
extern void aosi_split_check_note(Relation relation, uint64 incarnation, uint64 partition,
								  Snapshot snapshot, int depth);

/* Raises 0A000 if a statement at this depth or below has split a partition. */
extern void aosi_split_check(int depth);

extern void aosi_split_check_init(void);

#endif
