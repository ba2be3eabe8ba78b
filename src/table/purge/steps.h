/*
 * The steps of a round.  They run under the maintenance lock.
 */
#ifndef AOSI_TABLE_PURGE_STEPS_H
#define AOSI_TABLE_PURGE_STEPS_H

#include "storage/meta.h"
#include "table/purge/state.h"

extern void aosi_purge_freeze(AosiPurge *purge);
extern void aosi_purge_compact(AosiPurge *purge);
extern void aosi_purge_drop_dead(AosiPurge *purge); /* the part of that which writes no segment */
extern void aosi_purge_indexes(AosiPurge *purge);
extern void aosi_purge_checkpoint(AosiPurge *purge);
extern void aosi_purge_sweep(AosiPurge *purge);
extern bool aosi_purge_can_trim_log(const AosiPurge *purge, const AosiMeta *meta);

#endif
