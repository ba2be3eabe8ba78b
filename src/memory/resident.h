/*
 * Resident tables: a directory in the arena, brought up to date on each use.
 *
 * Whoever finds the log longer than the directory replays the rest, so a
 * standby needs no redo hook.  When the arena has no room the backend keeps a
 * directory of its own.
 *
 * An open view holds a lightweight lock in shared mode.  Copy out what is
 * needed and close it: call no operator, take no heavyweight lock, and open no
 * second view meanwhile.  The table's log lock may be held around it.
 */
#ifndef AOSI_MEMORY_RESIDENT_H
#define AOSI_MEMORY_RESIDENT_H

#include "utils/snapshot.h"

#include "memory/cache.h"
#include "memory/directory.h"
#include "storage/log.h"

typedef struct AosiView
{
	const AosiDirectory *directory; /* holds at least all that was logged before the view opened */
	AosiMeta meta;                  /* matches it if the log lock is held */
	struct AosiResident *resident;
	AosiPin pin;
} AosiView;

/* A table that was never written has an empty directory and a zeroed metapage. */
extern void aosi_view_open(Relation relation, AosiView *view);

/* Takes the log lock and opens a view.  A long replay is done first, and can be cancelled. */
extern void aosi_view_open_locked(Relation relation, AosiView *view);

/* Like aosi_view_open(), for a reader.  Fails on a standby if purge has overtaken the snapshot. */
extern void aosi_view_open_for(Relation relation, Snapshot snapshot, AosiView *view);

extern void aosi_view_close(AosiView *view);

/* Closes the view and appends a record.  The caller has held the log lock since it opened. */
extern void aosi_view_append(Relation relation, AosiView *view, StringInfo record, AosiNeed need);

/* Replays the pages afresh into the current memory context.  NULL if there are none. */
extern const AosiDirectory *aosi_directory_load(Relation relation, AosiMeta *meta);

/* For salvage: until it is given NULL, every view that is opened to read shows this directory. */
extern void aosi_view_substitute(const AosiDirectory *directory);

/* Frees the memory of a file that is about to go.  Harmless if it stays. */
extern void aosi_resident_forget(Relation relation);

#endif
