/*
 * Sorting a whole partition by aosi.order_by, for a rewrite.
 *
 * The writer sorts each segment anyway.  Given rows in order, it makes segments
 * that do not overlap, so that a scan for one key skips all but one or two.
 */
#ifndef AOSI_AM_UPKEEP_PRESORT_H
#define AOSI_AM_UPKEEP_PRESORT_H

#include "executor/tuptable.h"
#include "utils/rel.h"

typedef struct AosiPresort AosiPresort;

/* NULL if the table has no order, or the type of its first key has none. */
extern AosiPresort *aosi_presort_begin(Relation relation);
extern void aosi_presort_end(AosiPresort *presort);

extern void aosi_presort_add(AosiPresort *presort, TupleTableSlot *row, uint64 id);

/* Gives the rows in order, with one more column.  After the last it returns NULL, and is empty. */
extern TupleTableSlot *aosi_presort_next(AosiPresort *presort, uint64 *id);

#endif
