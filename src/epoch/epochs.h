/*
 * A partition's epochs vector: who appended its rows, and who marked them.
 *
 * Runs cover every row number that the partition has given out, in order.
 * Freezing merges old runs, and turns aborted runs and committed deletes into
 * dead rows, which purge then drops.  Callers serialise changes against reads.
 */
#ifndef AOSI_EPOCH_EPOCHS_H
#define AOSI_EPOCH_EPOCHS_H

#include "epoch/runs.h"

typedef struct AosiMarker
{
	AosiRange rows;
	uint64 epoch;
	uint64 successor;
	CommandId command;
	uint32 next; /* in its bucket, counted from 1 */
	uint8 kind;  /* an AosiMarkerKind */
	bool committed;
} AosiMarker;

typedef AOSI_ARRAY(AosiMarker) AosiMarkers;

typedef struct AosiEpochs
{
	AosiRuns runs;
	AosiMarkers markers;     /* over several rows each; few */
	AosiMarkers row_markers; /* over one row each; found through the buckets */
	AOSI_ARRAY(uint32) buckets;
	AosiRanges dead; /* normal; rows that are stored and that no snapshot sees */
} AosiEpochs;

/* All that is known of one row, copied out. */
typedef struct AosiHistory
{
	AosiRun run;
	bool dead;
	int marker_count;
	AosiMarker *markers;
} AosiHistory;

static inline uint64
aosi_epochs_end(const AosiEpochs *epochs)
{
	return aosi_runs_end(&epochs->runs);
}

static inline uint32
aosi_marker_count(const AosiEpochs *epochs)
{
	return epochs->markers.count + epochs->row_markers.count;
}

/* Markers of both sorts, as one list. */
static inline AosiMarker *
aosi_marker_at(const AosiEpochs *epochs, uint32 index)
{
	return index < epochs->markers.count
			   ? &epochs->markers.items[index]
			   : &epochs->row_markers.items[index - epochs->markers.count];
}

static inline bool
aosi_marker_removes(AosiMarkerKind kind)
{
	return kind >= AOSI_MARKER_DELETE;
}

/* Whether it names a successor. */
static inline bool
aosi_marker_updates(AosiMarkerKind kind)
{
	return kind == AOSI_MARKER_UPDATE || kind == AOSI_MARKER_NO_KEY_UPDATE;
}

/* Whether nothing in it depends on a transaction. */
static inline bool
aosi_epochs_are_frozen(const AosiEpochs *epochs)
{
	return aosi_marker_count(epochs) == 0 && aosi_runs_are_frozen(&epochs->runs);
}

/* Takes a MARKER entry.  A frozen one makes its rows dead at once. */
extern void aosi_epochs_mark(AosiEpochs *epochs, AosiAllocator *allocator, const AosiEntry *entry);

/* Returns the newest committed epoch whose run or delete it froze, or 0. */
extern uint64 aosi_epochs_freeze(AosiEpochs *epochs, AosiAllocator *allocator,
								 const AosiFreeze *freeze);

/* The dead rows in this range are no longer stored.  Returns how many there were. */
extern uint64 aosi_epochs_drop_dead(AosiEpochs *epochs, AosiAllocator *allocator, AosiRange rows);

extern void aosi_epochs_free(AosiEpochs *epochs, AosiAllocator *allocator);

/* `row` is below aosi_epochs_end(). */
extern AosiHistory aosi_epochs_history(const AosiEpochs *epochs, uint64 row);

/* Of its runs, and of the markers that remove rows. */
extern uint64 aosi_epochs_newest(const AosiEpochs *epochs);

extern Size aosi_epochs_bytes(const AosiEpochs *epochs);

#endif
