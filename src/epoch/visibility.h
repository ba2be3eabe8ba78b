/*
 * What a snapshot sees of an epochs vector: one test for each run and marker.
 *
 * Every kind of snapshot that PostgreSQL passes to a table is understood.
 */
#ifndef AOSI_EPOCH_VISIBILITY_H
#define AOSI_EPOCH_VISIBILITY_H

#include "utils/snapshot.h"

#include "epoch/epochs.h"
#include "epoch/status.h"

/* aosi.read_uncommitted: scans with an MVCC snapshot skip the tests. */
extern bool aosi_read_uncommitted;

/* Something that a transaction did to rows, and that an MVCC snapshot does not see. */
typedef struct AosiUnseen
{
	uint64 epoch;
	AosiRange rows;
} AosiUnseen;

/* Adds the rows that the snapshot does not see, in no order. */
extern void aosi_epochs_hidden(const AosiEpochs *epochs, Snapshot snapshot, AosiRanges *hidden);

/* For a dirty snapshot this sets xmin and xmax, as heap does. */
extern bool aosi_history_is_visible(const AosiHistory *history, Snapshot snapshot);

/* Whether the snapshot sees what an author did. */
extern bool aosi_snapshot_sees(Snapshot snapshot, uint64 epoch, CommandId command);

/* Appends an AosiUnseen for each run and removal of a concurrent transaction. */
extern List *aosi_epochs_unseen(const AosiEpochs *epochs, Snapshot snapshot, List *unseen);
extern List *aosi_history_unseen(const AosiHistory *history, uint64 row, Snapshot snapshot);

/* The marker that removed a row or is about to, or NULL. */
extern const AosiMarker *aosi_history_remover(const AosiHistory *history);

#endif
