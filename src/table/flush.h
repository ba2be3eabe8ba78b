/*
 * Flushing: batches of new rows become segments, or slices of tails.
 */
#ifndef AOSI_TABLE_FLUSH_H
#define AOSI_TABLE_FLUSH_H

#include "table/recorder.h"

/*
 * Logs batches of different partitions, in as few records as is sensible.  A
 * batch is emptied once it is in the log, so after an error the rest can be
 * flushed again.  The current (sub)transaction is the rows' or a descendant.
 */
extern void aosi_flush_batches(Relation relation, AosiLayout layout, AosiBatch *const *batches,
							   uint32 count);

#endif
