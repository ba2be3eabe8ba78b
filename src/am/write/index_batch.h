/*
 * A long INSERT into a table with indexes logs its rows in batches, as COPY does.
 *
 * A row is logged before an index names it, and a record for each row costs more
 * than the index does.  So the executor is told that there are no indexes, and the
 * entries are made here, in the rows' order, once their batch is logged.  That is
 * done only where nothing in the statement can tell.
 */
#ifndef AOSI_AM_WRITE_INDEX_BATCH_H
#define AOSI_AM_WRITE_INDEX_BATCH_H

#include "executor/execdesc.h"

/* One for each run of a statement.  It starts with nothing but `query` set. */
typedef struct AosiIndexBatch
{
	const QueryDesc *query;
	int rows_offered; /* counted only until batching is decided on */

	ResultRelInfo *target; /* NULL unless rows are batched */
	int index_count;
	TupleTableSlot **slots;
	int count;
	Size bytes;
} AosiIndexBatch;

/* Returns false if the caller has to insert the row.  `batch` may be NULL. */
extern bool aosi_index_batch_take(AosiIndexBatch *batch, Relation relation, TupleTableSlot *slot);

/* When the run has ended without an error. */
extern void aosi_index_batch_finish(AosiIndexBatch *batch);

#endif
