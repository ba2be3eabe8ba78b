/*
 * Flushing: batches of new rows become segments, or slices of tails.
 */
#ifndef AOSI_TABLE_WRITE_FLUSH_H
#define AOSI_TABLE_WRITE_FLUSH_H

#include "table/log/recorder.h"

/*
 * Logs batches of different partitions, in as few records as is sensible.  A
 * batch is emptied once it is in the log, so after an error the rest can be
 * flushed again.  The current (sub)transaction is the rows' or a descendant.
 */
extern void aosi_flush_batches(Relation relation, AosiLayout layout, AosiBatch *const *batches,
							   uint32 count);

/*
 * The same for one large batch, in two steps between which a helper encodes it.
 * The first returns false if there is none.  The rules of encode.h apply, and
 * the caller ends the background job once the batch is empty.
 */
extern bool aosi_flush_begin(Relation relation, AosiLayout layout, const AosiBatch *batch);
extern void aosi_flush_finish(Relation relation, AosiLayout layout, AosiBatch *batch);

/* Adds an entry to the record of a lone row, or calls it off. */
typedef struct AosiRider
{
	bool (*accepts)(struct AosiRider *rider, const AosiRecorder *recorder);
	void (*adds)(struct AosiRider *rider, AosiRecorder *recorder, const AosiBatch *batch);
} AosiRider;

/* The largest row that the next one takes. */
#define AOSI_LONE_ROW_BYTES ((Size) 8192)

/* A short way for a batch of one row.  Returns false if the rider, which may be NULL, refuses. */
extern bool aosi_flush_lone_row(Relation relation, AosiLayout layout, AosiBatch *batch,
								AosiRider *rider);

#endif
