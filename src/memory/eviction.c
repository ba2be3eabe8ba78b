#include "postgres.h"

#include "port/pg_bitutils.h"
#include "storage/shmem.h"

#include "memory/arena.h"
#include "memory/eviction.h"

/* The coldest of so many is chosen.  A newcomer gets a sample for each so many of its bytes. */
#define SAMPLE 32
#define BYTES_PER_SAMPLE 16384
#define MAX_SAMPLES 16

#define TRACES_PER_SET 4

/* What has left no trace counts as last used this many lookups ago, for each trace there is. */
#define HORIZON 16

typedef struct Eviction
{
	dlist_head clock; /* the hand is at the head */
	uint64 count;
	pg_atomic_uint64 now;

	/* Of objects that are not here: 32 bits of the key's hash, and 32 of the time of its use. */
	pg_atomic_uint64 traces[FLEXIBLE_ARRAY_MEMBER];
} Eviction;

static Eviction *eviction;
static uint32 trace_count;
static uint64 *starts; /* a bit for each page on which a large object starts */

void
aosi_eviction_touch(AosiObject *object)
{
	uint64 now = pg_atomic_add_fetch_u64(&eviction->now, 1);

	if (object == NULL)
		return;
	pg_atomic_write_u64(&object->used_at, now);
	object->is_stranger = false;
}

static uint64
horizon(void)
{
	return (uint64) HORIZON * trace_count;
}

bool
aosi_eviction_is_stranger(AosiBid bid)
{
	return bid.interval >= horizon();
}

/* Returns the time since the key's last trace.  A race loses a trace, which does no harm. */
static uint64
leave_trace(AosiObjectKey key, uint64 used_at)
{
	uint64 hash = aosi_object_hash(key);
	pg_atomic_uint64 *set = &eviction->traces[(hash >> 32) & (trace_count - TRACES_PER_SET)];
	uint32 now = (uint32) pg_atomic_read_u64(&eviction->now);
	uint64 interval = horizon();
	uint32 tag = (uint32) hash | 1;
	uint32 oldest = 0;
	int chosen = 0;

	for (int i = 0; i < TRACES_PER_SET; i++)
	{
		uint64 trace = pg_atomic_read_u64(&set[i]);
		uint32 age = now - (uint32) trace;

		if (age >= oldest || trace >> 32 == tag)
		{
			oldest = age;
			chosen = i;
		}
		if (trace >> 32 == tag)
		{
			interval = Min(interval, Max(age, 1));
			break;
		}
	}
	pg_atomic_write_u64(&set[chosen], (uint64) tag << 32 | (uint32) used_at);
	return interval;
}

uint64
aosi_eviction_recall(AosiObjectKey key)
{
	return leave_trace(key, pg_atomic_read_u64(&eviction->now));
}

dlist_head *
aosi_eviction_objects(void)
{
	return &eviction->clock;
}

static bool
is_large(const AosiObject *object)
{
	return object->own_size > AOSI_ARENA_LARGE;
}

static void
flip_start(const AosiObject *object)
{
	Size page = aosi_arena_page_of(object);

	if (is_large(object))
		starts[page / 64] ^= UINT64CONST(1) << page % 64;
}

void
aosi_eviction_enter(AosiObject *object)
{
	pg_atomic_write_u64(&object->used_at, pg_atomic_read_u64(&eviction->now));
	dlist_push_tail(&eviction->clock, &object->clock);
	flip_start(object);
	eviction->count++;
}

void
aosi_eviction_leave(AosiObject *object, bool may_return)
{
	if (may_return)
		leave_trace(object->key, pg_atomic_read_u64(&object->used_at));
	dlist_delete(&object->clock);
	flip_start(object);
	eviction->count--;
}

/* 0 for one that is in use. */
static double
coldness(AosiObject *object)
{
	uint64 age = pg_atomic_read_u64(&eviction->now) - pg_atomic_read_u64(&object->used_at);

	if (object->is_stranger)
		age += horizon() / 2;
	return pg_atomic_read_u32(&object->references) > 1 ? 0 : (double) (age + 1) / object->worth;
}

/* The first large object that starts on a page from `page` to before `end`, or NULL. */
static AosiObject *
next_start(Size page, Size end)
{
	while (page < end)
	{
		uint64 word = starts[page / 64] >> page % 64;

		if (word != 0)
		{
			page += pg_rightmost_one_pos64(word);
			return page < end ? aosi_arena_page(page) : NULL;
		}
		page += 64 - page % 64;
	}
	return NULL;
}

/* Where the room for `size` bytes ends that starts with this object. */
static Size
end_of_room(const AosiObject *first, Size size)
{
	return aosi_arena_page_of(first) +
		   (is_large(first) ? (size + AOSI_ARENA_PAGE - 1) / AOSI_ARENA_PAGE : 0);
}

/* That of the warmest object in the room, or anything up to `enough` if it is no more. */
static double
room_coldness(AosiObject *first, Size size, double enough)
{
	Size end = end_of_room(first, size);
	double least = end > aosi_arena_size() / AOSI_ARENA_PAGE ? 0 : coldness(first);

	for (AosiObject *next = first;
		 least > enough && (next = next_start(aosi_arena_page_of(next) + 1, end)) != NULL;)
		least = Min(least, coldness(next));
	return least;
}

static AosiObject *
coldest_room(Size size, double least, uint64 steps)
{
	AosiObject *found = NULL;

	steps = Min(steps, eviction->count);
	for (uint64 step = 0; step < steps && (found == NULL || step % SAMPLE != 0); step++)
	{
		AosiObject *object = dlist_head_element(AosiObject, clock, &eviction->clock);
		double its = room_coldness(object, size, least);

		dlist_move_tail(&eviction->clock, &object->clock);
		if (its > least)
		{
			least = its;
			found = object;
		}
	}
	return found;
}

/*
 * Victims that are scattered would leave no room for a large object until most
 * of the arena was gone.  The margin keeps equals from pushing each other out.
 */
int
aosi_eviction_choose(Size size, AosiBid bid, AosiObject **victims)
{
	uint64 steps = SAMPLE * Min(size / BYTES_PER_SAMPLE + 1, MAX_SAMPLES);
	AosiObject *next = coldest_room(size, 1.125 * (double) bid.interval / bid.worth,
									bid.interval == AOSI_NEEDED_NOW ? eviction->count : steps);
	int count = 0;

	if (next == NULL && bid.interval == AOSI_NEEDED_NOW)
	{
		size = 0;
		next = coldest_room(size, 0, eviction->count);
	}
	if (next == NULL)
		return 0;
	for (Size end = end_of_room(next, size); next != NULL && count < AOSI_MAX_VICTIMS;
		 next = next_start(aosi_arena_page_of(next) + 1, end))
		victims[count++] = next;
	return count;
}

static uint32
count_traces(void)
{
	return pg_nextpower2_32(aosi_arena_size() / AOSI_ARENA_PAGE);
}

Size
aosi_eviction_shmem_size(void)
{
	return sizeof(Eviction) + count_traces() * sizeof(pg_atomic_uint64) + count_traces() / 4;
}

void
aosi_eviction_shmem_init(void)
{
	bool found;

	eviction = ShmemInitStruct("aosi eviction", aosi_eviction_shmem_size(), &found);
	trace_count = count_traces();
	starts = (uint64 *) &eviction->traces[trace_count];
	if (found)
		return;
	memset(eviction, 0, aosi_eviction_shmem_size());
	dlist_init(&eviction->clock);
	pg_atomic_init_u64(&eviction->now, 0);
	for (uint32 i = 0; i < trace_count; i++)
		pg_atomic_init_u64(&eviction->traces[i], 0);
}
