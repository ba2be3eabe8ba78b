/*
 * Purge: one round of a table's maintenance.
 *
 * Each step is one or more log records that are complete in themselves, so a
 * round may stop anywhere.  None blocks a reader or a writer.
 */
#ifndef AOSI_TABLE_PURGE_ROUND_H
#define AOSI_TABLE_PURGE_ROUND_H

#include "table/log/recorder.h"
#include "table/purge/state.h"

/* The caller holds ShareUpdateExclusiveLock, has become the owner, and has flushed the table. */
extern void aosi_purge(AosiPurge *purge);

/*
 * Freed pages wait for a later transaction id to end.  On an idle server that
 * would be the next load's, which could then not use them; this takes one.
 */
extern void aosi_purge_hasten_reuse(const AosiPurge *purge);

/*
 * A writer that leaves a very long log seals the tails itself.  The worker may
 * be off or behind, and it sees no temporary table and no uncommitted one.
 */
extern void aosi_purge_if_log_is_long(Relation relation, AosiBacklog backlog);

#endif
