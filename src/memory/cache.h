/*
 * The objects in the arena: how they are found, evicted and reclaimed.
 *
 * Everything here is derived from the tables' pages, so any object may vanish
 * when nobody has it pinned.  An object that is dropped or replaced while
 * pinned is freed by the last unpin.  A pin belongs to the resource owner that
 * was current when it was taken.
 */
#ifndef AOSI_MEMORY_CACHE_H
#define AOSI_MEMORY_CACHE_H

#include "nodes/pg_list.h"

#include "memory/object.h"

typedef struct AosiPin
{
	AosiObject *object; /* NULL if there is none */
	int slot;
} AosiPin;

typedef struct AosiObjectUse
{
	AosiObjectKey key;
	uint64 partition;
	Size size;
	Oid database;
} AosiObjectUse;

typedef struct AosiCacheCounters
{
	uint64 objects;
	uint64 hits;
	uint64 loads;
	uint64 evictions;
	uint64 pinned; /* objects that a backend is using now */
} AosiCacheCounters;

extern AosiPin aosi_cache_find(AosiObjectKey key);

/* Makes an object that nobody else sees yet, evicting others if it must.  May give none. */
extern AosiPin aosi_cache_create(AosiObjectKey key, Size size);

/* The same, but only objects of less use give way.  The caller calls aosi_arena_prepare(). */
extern AosiPin aosi_cache_offer(AosiObjectKey key, Size size, AosiBid bid);

/* Notes that an object was wanted and not found.  Returns the interval for its bid. */
extern uint64 aosi_cache_recall(AosiObjectKey key);

/* One more pin of an object that is pinned, or needed by one that is. */
extern AosiPin aosi_cache_pin(AosiObject *object);

/* Keeps `needed` alive for as long as `object` is. */
extern void aosi_cache_depend(AosiObject *object, AosiObject *needed);

/* If the key is taken, either replaces that object or returns false. */
extern bool aosi_cache_publish(AosiObject *object, bool replace);

/* Does nothing for a pin that has no object, and leaves it so. */
extern void aosi_cache_unpin(AosiPin *pin);

extern void aosi_cache_drop(AosiObject *object);
extern void aosi_cache_drop_key(AosiObjectKey key);
extern void aosi_cache_drop_file(uint64 file);

/* More memory, zeroed, that is freed with the object.  May be NULL.  Callers serialise these. */
extern void *aosi_cache_allocate_part(AosiObject *object, Size size);
extern void aosi_cache_free_part(AosiObject *object, void *memory);

/* A list of AosiObjectUse. */
extern List *aosi_cache_uses(uint64 file);
extern AosiCacheCounters aosi_cache_counters(void);

/* The uses of all files, in one array. */
extern AosiObjectUse *aosi_cache_all_uses(Size *count);

extern void aosi_cache_shmem_request(void);
extern void aosi_cache_shmem_init(void);
extern void aosi_cache_init(void);

#endif
