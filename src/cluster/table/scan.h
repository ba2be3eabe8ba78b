/*
 * Reading all rows of a distributed table, for what does not go through the
 * planner: COPY TO, ALTER TABLE, ANALYZE, and moving the table.
 */
#ifndef AOSI_CLUSTER_TABLE_SCAN_H
#define AOSI_CLUSTER_TABLE_SCAN_H

#include "access/tableam.h"

extern void aosi_distributed_scan_callbacks(TableAmRoutine *routine);

/* Gives a row the form of a stored one.  Its TID leads nowhere. */
extern TupleTableSlot *aosi_store_remote_row(TupleTableSlot *slot, Oid table);

#endif
