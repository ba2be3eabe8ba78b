/*
 * Recovery conflicts for removed index entries.
 *
 * An index scan on a standby that finds no entry never asks the table, so the
 * table cannot notice that its snapshot is too old.
 */
#ifndef AOSI_STORAGE_STANDBY_CONFLICT_H
#define AOSI_STORAGE_STANDBY_CONFLICT_H

#include "utils/rel.h"

/* Makes standbys cancel the snapshots that may not have seen this epoch end. */
extern void aosi_log_standby_conflict(Relation relation, uint64 epoch);

#endif
