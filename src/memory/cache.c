/*
 * One lock guards the hash table and eviction.  An object counts a reference
 * for each pin, for each object that needs it, and for being published.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "storage/ipc.h"
#include "storage/lwlock.h"
#include "storage/shmem.h"
#include "utils/memutils.h"
#include "utils/resowner.h"

#include "memory/arena.h"
#include "memory/cache.h"
#include "memory/eviction.h"

#define CACHE_TRANCHE "aosi_cache"
#define DATA_ALIGNMENT 64

typedef struct Cache
{
	uint64 objects;
	uint64 loads;
	uint64 evictions;
	pg_atomic_uint64 hits;
	AosiObject *buckets[FLEXIBLE_ARRAY_MEMBER];
} Cache;

typedef struct Part
{
	dlist_node node;
	Size size;
} Part;

/* This backend's pins.  Free slots form a list. */
typedef struct PinSlot
{
	AosiObject *object;
	ResourceOwner owner;
	int next_free;
} PinSlot;

static Cache *cache;
static LWLock *cache_lock;
static uint32 bucket_mask;

static PinSlot *slots;
static int slot_count;
static int first_free_slot = -1;
static int pins_held;

static uint32
bucket_count(void)
{
	return pg_nextpower2_32(aosi_arena_size() / 4096);
}

static AosiObject **
find_link(AosiObjectKey key)
{
	AosiObject **link = &cache->buckets[(aosi_object_hash(key) >> 32) & bucket_mask];

	while (*link != NULL && memcmp(&(*link)->key, &key, sizeof(key)) != 0)
		link = &(*link)->next;
	return link;
}

/* The caller then owns the reference that being published counted for. */
static void
unpublish(AosiObject *object, bool may_return)
{
	*find_link(object->key) = object->next;
	aosi_eviction_leave(object, may_return);
	object->published = false;
	cache->objects--;
}

static void
release(AosiObject *object)
{
	while (object != NULL && pg_atomic_sub_fetch_u32(&object->references, 1) == 0)
	{
		AosiObject *needs = object->needs;

		while (!dlist_is_empty(&object->parts))
			aosi_cache_free_part(object, dlist_head_element(Part, node, &object->parts) + 1);
		aosi_arena_free(object, object->own_size);
		object = needs;
	}
}

static bool
evict(Size size, AosiBid bid)
{
	AosiObject *victims[AOSI_MAX_VICTIMS];
	int count;

	LWLockAcquire(cache_lock, LW_EXCLUSIVE);
	count = aosi_eviction_choose(size, bid, victims);
	for (int i = 0; i < count; i++)
		unpublish(victims[i], true);
	cache->evictions += count;
	LWLockRelease(cache_lock);
	for (int i = 0; i < count; i++)
		release(victims[i]);
	return count > 0;
}

static void *
allocate(Size size, AosiBid bid)
{
	void *memory;

	/* One object may not push out all the others. */
	if (size > aosi_arena_size() / 4)
		return NULL;
	while ((memory = aosi_arena_allocate(size)) == NULL && bid.interval != AOSI_NOT_NEEDED &&
		   evict(size, bid))
		;
	return memory;
}

/* Comes before taking a reference, so that neither recording nor releasing it can fail. */
static void
reserve_slot(void)
{
	int count = Max(64, slot_count * 2);

	if (first_free_slot >= 0)
		return;
	aosi_arena_attach();
	slots = slots != NULL ? repalloc(slots, count * sizeof(PinSlot))
						  : MemoryContextAlloc(TopMemoryContext, count * sizeof(PinSlot));
	for (int i = count - 1; i >= slot_count; i--)
	{
		slots[i] = (PinSlot){.next_free = first_free_slot};
		first_free_slot = i;
	}
	slot_count = count;
}

static AosiPin
record_pin(AosiObject *object)
{
	AosiPin pin = {object, first_free_slot};

	if (object != NULL)
	{
		first_free_slot = slots[pin.slot].next_free;
		slots[pin.slot] = (PinSlot){object, CurrentResourceOwner};
		pins_held++;
	}
	return pin;
}

void
aosi_cache_unpin(AosiPin *pin)
{
	if (pin->object != NULL && slots[pin->slot].object == pin->object)
	{
		slots[pin->slot] = (PinSlot){.next_free = first_free_slot};
		first_free_slot = pin->slot;
		pins_held--;
		release(pin->object);
	}
	pin->object = NULL;
}

static void
release_pins(ResourceReleasePhase phase, bool is_commit, bool is_top_level, void *argument)
{
	if (phase != RESOURCE_RELEASE_BEFORE_LOCKS)
		return;
	for (int i = 0; i < slot_count && pins_held > 0; i++)
	{
		if (slots[i].object == NULL || slots[i].owner != CurrentResourceOwner)
			continue;
		if (is_commit)
			elog(WARNING, "aosi pin was not released");
		aosi_cache_unpin(&(AosiPin){slots[i].object, i});
	}
}

AosiPin
aosi_cache_find(AosiObjectKey key)
{
	AosiObject *object;

	reserve_slot();
	LWLockAcquire(cache_lock, LW_SHARED);
	object = *find_link(key);
	aosi_eviction_touch(object);
	if (object != NULL)
	{
		pg_atomic_fetch_add_u32(&object->references, 1);
		if (key.kind == AOSI_OBJECT_VECTOR)
			pg_atomic_fetch_add_u64(&cache->hits, 1);
	}
	LWLockRelease(cache_lock);
	return record_pin(object);
}

AosiPin
aosi_cache_pin(AosiObject *object)
{
	reserve_slot();
	pg_atomic_fetch_add_u32(&object->references, 1);
	return record_pin(object);
}

uint64
aosi_cache_recall(AosiObjectKey key)
{
	return aosi_eviction_recall(key);
}

AosiPin
aosi_cache_offer(AosiObjectKey key, Size size, AosiBid bid)
{
	Size own_size = sizeof(AosiObject) + DATA_ALIGNMENT + size;
	AosiObject *object;

	reserve_slot();
	object = allocate(own_size, bid);
	if (object != NULL)
	{
		*object = (AosiObject){.key = key,
							   .size = own_size,
							   .own_size = own_size,
							   .database = MyDatabaseId,
							   .worth = bid.worth,
							   .is_stranger = aosi_eviction_is_stranger(bid)};
		object->data = (void *) TYPEALIGN(DATA_ALIGNMENT, object + 1);
		dlist_init(&object->parts);
		pg_atomic_init_u32(&object->references, 1);
		pg_atomic_init_u64(&object->used_at, 0);
	}
	return record_pin(object);
}

AosiPin
aosi_cache_create(AosiObjectKey key, Size size)
{
	AosiWorth worth = key.kind == AOSI_OBJECT_DIRECTORY ? AOSI_WORTH_DIRECTORY : AOSI_WORTH_DEAR;
	AosiPin pin = aosi_cache_offer(key, size, (AosiBid){AOSI_NEEDED_NOW, worth});

	if (pin.object != NULL)
		aosi_arena_prepare(pin.object->data, size);
	return pin;
}

void
aosi_cache_depend(AosiObject *object, AosiObject *needed)
{
	pg_atomic_fetch_add_u32(&needed->references, 1);
	object->needs = needed;
}

bool
aosi_cache_publish(AosiObject *object, bool replace)
{
	AosiObject *old;

	LWLockAcquire(cache_lock, LW_EXCLUSIVE);
	old = *find_link(object->key);
	if (old != NULL && !replace)
	{
		LWLockRelease(cache_lock);
		return false;
	}
	if (old != NULL)
		unpublish(old, false);
	pg_atomic_fetch_add_u32(&object->references, 1);
	object->next = NULL;
	object->published = true;
	*find_link(object->key) = object;
	aosi_eviction_enter(object);
	cache->objects++;
	cache->loads += object->key.kind == AOSI_OBJECT_VECTOR;
	LWLockRelease(cache_lock);
	release(old);
	return true;
}

void
aosi_cache_drop(AosiObject *object)
{
	bool published;

	LWLockAcquire(cache_lock, LW_EXCLUSIVE);
	published = object->published;
	if (published)
		unpublish(object, false);
	LWLockRelease(cache_lock);
	if (published)
		release(object);
}

void
aosi_cache_drop_key(AosiObjectKey key)
{
	AosiPin pin = aosi_cache_find(key);

	if (pin.object != NULL)
		aosi_cache_drop(pin.object);
	aosi_cache_unpin(&pin);
}

void
aosi_cache_drop_file(uint64 file)
{
	AosiObject *dropped = NULL;
	dlist_mutable_iter iter;

	aosi_arena_attach();
	LWLockAcquire(cache_lock, LW_EXCLUSIVE);
	dlist_foreach_modify (iter, aosi_eviction_objects())
	{
		AosiObject *object = dlist_container(AosiObject, clock, iter.cur);

		if (object->key.file != file)
			continue;
		unpublish(object, false);
		object->next = dropped;
		dropped = object;
	}
	LWLockRelease(cache_lock);
	while (dropped != NULL)
	{
		AosiObject *object = dropped;

		dropped = object->next;
		release(object);
	}
}

void *
aosi_cache_allocate_part(AosiObject *object, Size size)
{
	Part *part = object->size + size <= aosi_arena_size() / 2
					 ? allocate(sizeof(Part) + size, (AosiBid){AOSI_NEEDED_NOW, object->worth})
					 : NULL;

	if (part == NULL)
		return NULL;
	aosi_arena_prepare(part, size);
	part->size = sizeof(Part) + size;
	dlist_push_tail(&object->parts, &part->node);
	object->size += part->size;
	return memset(part + 1, 0, size);
}

void
aosi_cache_free_part(AosiObject *object, void *memory)
{
	Part *part = (Part *) memory - 1;

	dlist_delete(&part->node);
	object->size -= part->size;
	aosi_arena_free(part, part->size);
}

static AosiObjectUse
use_of(const AosiObject *object)
{
	return (AosiObjectUse){object->key, object->partition, object->size, object->database};
}

static List *
add_use(List *uses, const AosiObject *object)
{
	AosiObjectUse *use = palloc(sizeof(AosiObjectUse));

	*use = use_of(object);
	return lappend(uses, use);
}

List *
aosi_cache_uses(uint64 file)
{
	List *uses = NIL;
	List *replaced = NIL;
	dlist_iter iter;

	LWLockAcquire(cache_lock, LW_SHARED);
	dlist_foreach (iter, aosi_eviction_objects())
	{
		AosiObject *object = dlist_container(AosiObject, clock, iter.cur);
		AosiObject *needs = object->needs;

		if (object->key.file != file)
			continue;
		uses = add_use(uses, object);
		if (needs != NULL && !needs->published && !list_member_ptr(replaced, needs))
		{
			replaced = lappend(replaced, needs);
			uses = add_use(uses, needs);
		}
	}
	LWLockRelease(cache_lock);
	return uses;
}

AosiObjectUse *
aosi_cache_all_uses(Size *count)
{
	AosiObjectUse *uses;
	dlist_iter iter;

	LWLockAcquire(cache_lock, LW_SHARED);
	uses = palloc_extended(cache->objects * sizeof(AosiObjectUse), MCXT_ALLOC_HUGE);
	*count = 0;
	dlist_foreach (iter, aosi_eviction_objects())
		uses[(*count)++] = use_of(dlist_container(AosiObject, clock, iter.cur));
	LWLockRelease(cache_lock);
	return uses;
}

AosiCacheCounters
aosi_cache_counters(void)
{
	AosiCacheCounters counters;
	dlist_iter iter;

	LWLockAcquire(cache_lock, LW_SHARED);
	counters = (AosiCacheCounters){cache->objects, pg_atomic_read_u64(&cache->hits), cache->loads,
								   cache->evictions};
	dlist_foreach (iter, aosi_eviction_objects())
	{
		AosiObject *object = dlist_container(AosiObject, clock, iter.cur);

		/* A dictionary's references are mostly those of its vectors. */
		counters.pinned += object->key.kind != AOSI_OBJECT_DICTIONARY &&
						   pg_atomic_read_u32(&object->references) > 1;
	}
	LWLockRelease(cache_lock);
	return counters;
}

static Size
shmem_size(void)
{
	return sizeof(Cache) + bucket_count() * sizeof(AosiObject *);
}

void
aosi_cache_shmem_request(void)
{
	RequestAddinShmemSpace(shmem_size());
	RequestAddinShmemSpace(aosi_eviction_shmem_size());
	RequestNamedLWLockTranche(CACHE_TRANCHE, 1);
}

void
aosi_cache_shmem_init(void)
{
	bool found;

	cache = ShmemInitStruct("aosi cache", shmem_size(), &found);
	cache_lock = &GetNamedLWLockTranche(CACHE_TRANCHE)->lock;
	bucket_mask = bucket_count() - 1;
	aosi_eviction_shmem_init();
	if (!found)
	{
		memset(cache, 0, shmem_size());
		pg_atomic_init_u64(&cache->hits, 0);
	}
}

void
aosi_cache_init(void)
{
	RegisterResourceReleaseCallback(release_pins, NULL);
}
