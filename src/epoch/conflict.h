/*
 * Whether a command may lock or remove a row: the first writer wins.
 *
 * The answers are heap's.  They hold only while the caller keeps the table's
 * log lock, under which every marker is written.
 */
#ifndef AOSI_EPOCH_CONFLICT_H
#define AOSI_EPOCH_CONFLICT_H

#include "access/tableam.h"

#include "epoch/epochs.h"

typedef struct AosiVerdict
{
	TM_Result result;        /* TM_BeingModified means: wait for the marker's epoch */
	const AosiMarker *cause; /* the marker behind the result, if any */

	/* With TM_Ok, an update that a key-share lock must follow to the new version. */
	const AosiMarker *update;
	bool holds_some_lock;
	bool holds_this_lock;
} AosiVerdict;

/* The row lock that a marker amounts to. */
extern LockTupleMode aosi_marker_mode(AosiMarkerKind kind);

/* Judges the markers alone. */
extern AosiVerdict aosi_markers_verdict(const AosiHistory *history, CommandId command,
										LockTupleMode mode);

/* Also requires that the row's insertion is visible to the command. */
extern AosiVerdict aosi_history_verdict(const AosiHistory *history, CommandId command,
										LockTupleMode mode);

#endif
