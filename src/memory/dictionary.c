#include "postgres.h"

#include "access/xact.h"
#include "storage/lwlock.h"

#include "memory/arena.h"
#include "memory/dictionary.h"
#include "storage/page.h"
#include "vector/intern.h"

#define DICTIONARY_LOCKS 16
#define DICTIONARY_TRANCHE "aosi_dictionary"

/* Below this many entries a dictionary is too small to be worth a second thought. */
#define SMALL_DICTIONARY 1024

/* A small arena may give a larger share to one dictionary, up to this. */
#define MODEST_BYTES ((Size) 32 * 1024 * 1024)

/* A dictionary with less than this share of the arena always gets room. */
#define NEGLIGIBLE_SHARE 256

/* A first copy of more than this share would be in the way of a second, so it is made to last. */
#define UNWIELDY_SHARE 16

/* A dictionary serves many vectors, so it bids as if it were used so much more often than one. */
#define USES_PER_VECTOR 4

#define REFUSALS 16

/* Common values make an overlap look larger than it is.  A copy has so many times more, at most. */
#define SKEW 1.5
#define MAX_GROWTH 3.0

/* Left of an object's limit, for its headers. */
#define HEADERS_BYTES 1024

typedef struct SharedDictionary
{
	AosiIntern *intern;
	uint32 count_at_drop; /* its entries when a vector of it was first purged, or 0 */
	char memory[FLEXIBLE_ARRAY_MEMBER] pg_attribute_aligned(64);
} SharedDictionary;

static LWLockPadded *locks;

static AosiObjectKey
dictionary_key(uint64 file, uint32 column)
{
	return (AosiObjectKey){file, 0, column, AOSI_OBJECT_DICTIONARY};
}

static Size
size_limit(void)
{
	return Max(aosi_arena_size() / 12, Min(aosi_arena_size() / 4, MODEST_BYTES)) - HEADERS_BYTES;
}

/* Values that are nearly all distinct within a segment are unlikely to recur in others. */
static bool
suits_sharing(const AosiVector *vector)
{
	uint32 count = vector->dictionary.count;
	uint32 values = vector->rows - vector->zone.null_count;

	return vector->zone.kind == AOSI_VECTOR_DICTIONARY && count > 0 &&
		   (count < SMALL_DICTIONARY || count < values - values / 32) &&
		   vector->dictionary.offsets[count] < size_limit() / 4;
}

bool
aosi_dictionary_is_worth_sharing(const AosiVector *vector)
{
	return vector->dictionary.phrases == NULL && suits_sharing(vector);
}

const AosiVector *
aosi_dictionary_prepare(const AosiVector *vector, AosiScratch *scratch)
{
	const AosiVector *plain = suits_sharing(vector) ? aosi_vector_expand(vector, scratch) : NULL;

	return plain != NULL && suits_sharing(plain) ? plain : vector;
}

static bool
has_drifted(const SharedDictionary *shared)
{
	return shared->count_at_drop > 0 &&
		   aosi_intern_dictionary(shared->intern).count >
			   shared->count_at_drop + Max(shared->count_at_drop / 8, SMALL_DICTIONARY);
}

static const SharedDictionary *
pinned(const AosiInterned *interned)
{
	return interned->pin.object != NULL ? interned->pin.object->data : NULL;
}

static AosiDictionary
entries_of(const SharedDictionary *shared)
{
	return shared != NULL ? aosi_intern_dictionary(shared->intern) : (AosiDictionary){0};
}

AosiInterned
aosi_dictionary_open(uint64 file, uint32 column)
{
	AosiInterned interned = {aosi_cache_find(dictionary_key(file, column))};

	if (pinned(&interned) != NULL && has_drifted(pinned(&interned)))
		aosi_cache_unpin(&interned.pin);
	return interned;
}

static void
forget_codes(const AosiVector *vector, uint32 *recode)
{
	memset(recode, 0xFF, vector->dictionary.count * sizeof(uint32));
}

bool
aosi_dictionary_look_up(AosiInterned *interned, const AosiVector *vector, uint32 *recode)
{
	const SharedDictionary *shared = pinned(interned);
	bool is_complete;

	forget_codes(vector, recode);
	is_complete = shared != NULL &&
				  aosi_intern_find(shared->intern, &vector->dictionary, recode).entries == 0;
	interned->dictionary = entries_of(shared);
	return is_complete;
}

/* Looking for a large room evicts what is there even if it fails, so a statement tries once. */
static AosiPin
find_room(AosiObjectKey key, Size size, uint64 interval)
{
	static uint64 refusals[REFUSALS];
	uint64 *refusal = &refusals[key.column % REFUSALS];
	uint64 attempt = aosi_object_hash(key) ^ (uint64) GetCurrentStatementStartTimestamp();
	AosiBid bid = {interval, AOSI_WORTH_DICTIONARY};
	AosiPin pin = {0};

	if (interval != AOSI_NOT_NEEDED)
		bid.interval = size < aosi_arena_size() / NEGLIGIBLE_SHARE
						   ? AOSI_NEEDED_NOW
						   : (interval + USES_PER_VECTOR - 1) / USES_PER_VECTOR;
	if (*refusal != attempt)
		pin = aosi_cache_offer(key, size, bid);
	if (pin.object == NULL)
		*refusal = attempt;
	return pin;
}

/* Publishes a dictionary with room for `more`, which continues `from` if there is one. */
static AosiPin
replace(AosiObjectKey key, const SharedDictionary *from, AosiAddition more, uint64 interval)
{
	const AosiIntern *intern = from != NULL ? from->intern : NULL;
	Size size = sizeof(SharedDictionary) + aosi_intern_size(intern, more, size_limit());
	AosiPin pin = find_room(key, size, interval);
	SharedDictionary *shared;

	if (pin.object == NULL)
		return pin;
	shared = pin.object->data;
	aosi_arena_prepare(shared, size);
	shared->intern = aosi_intern_init(shared->memory, intern, more, size_limit(), aosi_random_id());
	shared->count_at_drop = from != NULL ? from->count_at_drop : 0;
	aosi_cache_publish(pin.object, true);
	return pin;
}

/* If few of a vector's entries are known, a larger dictionary would only keep purged values. */
static bool
is_worth_growing(const SharedDictionary *shared, const AosiDictionary *own, AosiAddition missing)
{
	return aosi_intern_size(shared->intern, missing, size_limit()) <= size_limit() &&
		   (entries_of(shared).count < SMALL_DICTIONARY ||
			own->count - missing.entries >= own->count / 16);
}

/* Raises an addition towards so many entries, as far as the limit allows. */
static AosiAddition
enlarge(const AosiIntern *intern, AosiAddition least, double wanted)
{
	for (size_t entries = (size_t) Max(wanted, 0); entries > least.entries;
		 entries -= entries / 8 + 1)
	{
		AosiAddition more = {entries, least.bytes * entries / least.entries};

		if (aosi_intern_size(intern, more, size_limit()) <= size_limit())
			return more;
	}
	return least;
}

/*
 * Each copy stays for as long as a vector of it, and needs room in one piece.  So it
 * grows at once to the number of values that its overlap with the vector suggests.
 */
static AosiAddition
expected_addition(const SharedDictionary *shared, const AosiVector *vector, AosiAddition missing)
{
	const AosiDictionary *own = &vector->dictionary;
	uint32 known = entries_of(shared).count;
	double values = (double) known * own->count / (double) Max(own->count - missing.entries, 1);

	/* A vector whose values come many times each has most of the column's. */
	if (shared == NULL)
		return own->count > vector->rows / 4 && aosi_intern_size(NULL, missing, size_limit()) >
													aosi_arena_size() / UNWIELDY_SHARE
				   ? enlarge(NULL, missing, MAX_GROWTH * own->count)
				   : missing;
	if (known < SMALL_DICTIONARY || missing.entries <= own->count / 16)
		return missing;
	return enlarge(shared->intern, missing, Min(SKEW * values, MAX_GROWTH * known) - known);
}

/* Only the published dictionary grows, and only under the lock, so a lineage never forks. */
void
aosi_dictionary_add(AosiInterned *interned, uint64 file, uint32 column, const AosiVector *vector,
					uint64 interval)
{
	LWLock *lock = &locks[(file + column) % DICTIONARY_LOCKS].lock;
	const AosiDictionary *own = &vector->dictionary;
	uint32 *recode = interned->recode;
	const SharedDictionary *current;
	AosiAddition missing;

	LWLockAcquire(lock, LW_EXCLUSIVE);
	aosi_cache_unpin(&interned->pin);
	interned->pin = aosi_dictionary_open(file, column).pin;
	current = pinned(interned);
	if (entries_of(current).lineage != interned->dictionary.lineage)
		forget_codes(vector, recode);
	missing = aosi_intern_find(current != NULL ? current->intern : NULL, own, recode);
	if (current == NULL || !aosi_intern_has_room(current->intern, missing))
	{
		AosiPin old = interned->pin;

		if (current != NULL && !is_worth_growing(current, own, missing))
		{
			current = NULL;
			forget_codes(vector, recode);
			missing = (AosiAddition){own->count, own->offsets[own->count]};
		}
		interned->pin = replace(dictionary_key(file, column), current,
								expected_addition(current, vector, missing), interval);
		aosi_cache_unpin(&old);
	}
	if (pinned(interned) != NULL && !aosi_intern_add(pinned(interned)->intern, own, recode))
		aosi_cache_unpin(&interned->pin);
	interned->dictionary = entries_of(pinned(interned));
	LWLockRelease(lock);
}

void
aosi_dictionary_follow(AosiInterned *interned)
{
	AosiPin pin = aosi_cache_find(interned->pin.object->key);

	if (pin.object != NULL && entries_of(pin.object->data).lineage == interned->dictionary.lineage)
	{
		aosi_cache_unpin(&interned->pin);
		interned->pin = pin;
		interned->dictionary = entries_of(pin.object->data);
	}
	else
		aosi_cache_unpin(&pin);
}

/* Without the lock: a stale count only moves the moment at which a new lineage starts. */
void
aosi_dictionary_note_drop(AosiObject *object)
{
	AosiPin pin = aosi_cache_find(object->key);
	SharedDictionary *current = pin.object != NULL ? pin.object->data : NULL;

	if (current != NULL && current->count_at_drop == 0)
		current->count_at_drop = aosi_intern_dictionary(current->intern).count;
	aosi_cache_unpin(&pin);
}

void
aosi_dictionaries_forget(uint64 file)
{
	ListCell *cell;

	foreach (cell, aosi_cache_uses(file))
	{
		const AosiObjectUse *use = lfirst(cell);

		if (use->key.kind == AOSI_OBJECT_DICTIONARY)
			aosi_cache_drop_key(use->key);
	}
}

void
aosi_dictionaries_shmem_request(void)
{
	RequestNamedLWLockTranche(DICTIONARY_TRANCHE, DICTIONARY_LOCKS);
}

void
aosi_dictionaries_shmem_init(void)
{
	locks = GetNamedLWLockTranche(DICTIONARY_TRANCHE);
}
