/*
 * What gives way when the arena is full.
 *
 * Time is counted in lookups.  An object's coldness is the time since its last
 * use, over its worth.  A newcomer has one too, from the time between its last
 * two uses, and only what is colder gives way to it.  So a scan that comes once
 * evicts nothing that is in use, and one that is repeated and too large keeps
 * the same part of itself each time.  What came for its first use, because there
 * was room, is the first to go until it has had a second.
 *
 * Only the cache calls these, with its lock held as each says.
 */
#ifndef AOSI_MEMORY_EVICTION_H
#define AOSI_MEMORY_EVICTION_H

#include "memory/object.h"

/* With the lock in any mode: notes a lookup, which may have found nothing. */
extern void aosi_eviction_touch(AosiObject *object);

/* With or without the lock.  Notes a use of what is not in the arena, and returns its interval. */
extern uint64 aosi_eviction_recall(AosiObjectKey key);
extern bool aosi_eviction_is_stranger(AosiBid bid);

/* The published objects, linked by `clock`. */
extern dlist_head *aosi_eviction_objects(void);

/* The rest needs the lock exclusively. */
extern void aosi_eviction_enter(AosiObject *object);
extern void aosi_eviction_leave(AosiObject *object, bool may_return);

/* Lists neighbours that should go to make room for `size` bytes.  Returns how many. */
#define AOSI_MAX_VICTIMS 256
extern int aosi_eviction_choose(Size size, AosiBid bid, AosiObject **victims);

extern Size aosi_eviction_shmem_size(void);
extern void aosi_eviction_shmem_init(void);

#endif
