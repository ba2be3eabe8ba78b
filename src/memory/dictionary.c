#include "postgres.h"

#include "storage/lwlock.h"

#include "memory/arena.h"
#include "memory/dictionary.h"
#include "storage/page.h"
#include "vector/intern.h"

#define DICTIONARY_LOCKS 16
#define DICTIONARY_TRANCHE "aosi_dictionary"

/* Below this many entries a dictionary is too small to be worth a second thought. */
#define SMALL_DICTIONARY 1024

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

/* Values that are nearly all distinct within a segment are unlikely to recur in others. */
static bool
is_worth_sharing(const AosiVector *vector)
{
	uint32 count = vector->dictionary.count;
	uint32 values = vector->rows - vector->zone.null_count;

	return vector->zone.kind == AOSI_VECTOR_DICTIONARY && count > 0 &&
		   (count < SMALL_DICTIONARY || count < values - values / 32) &&
		   vector->dictionary.offsets[count] < aosi_arena_size() / 64;
}

static bool
has_drifted(const SharedDictionary *shared)
{
	return shared->count_at_drop > 0 &&
		   aosi_intern_dictionary(shared->intern).count >
			   shared->count_at_drop + Max(shared->count_at_drop / 8, SMALL_DICTIONARY);
}

/* Publishes a dictionary with room for `more`, which continues `from` unless that is too large. */
static AosiPin
replace(AosiObjectKey key, const SharedDictionary *from, const AosiDictionary *more)
{
	const AosiIntern *intern = from != NULL ? from->intern : NULL;
	SharedDictionary *shared;
	AosiPin pin;

	if (aosi_intern_size(intern, more) > aosi_arena_size() / 12)
		intern = NULL;
	pin = aosi_cache_create(key, sizeof(SharedDictionary) + aosi_intern_size(intern, more));
	if (pin.object == NULL)
		return pin;
	shared = pin.object->data;
	shared->intern = aosi_intern_init(shared->memory, intern, more, aosi_random_id());
	shared->count_at_drop = intern != NULL ? from->count_at_drop : 0;
	aosi_cache_publish(pin.object, true);
	return pin;
}

static bool
add(AosiInterned *interned, const AosiDictionary *more)
{
	SharedDictionary *shared = interned->pin.object->data;

	if (!aosi_intern_add(shared->intern, more, interned->recode))
		return false;
	interned->dictionary = aosi_intern_dictionary(shared->intern);
	return true;
}

/*
 * After an `add` that ran out of room: whether enough of the entries that it
 * got to were known.  If not, a larger dictionary would only keep purged values.
 */
static bool
values_recur(const uint32 *recode, uint32 count, uint32 known)
{
	uint32 found = 0;
	uint32 tried = 0;

	for (; tried < count && recode[tried] != AOSI_INTERN_FULL; tried++)
		found += recode[tried] < known;
	return known < SMALL_DICTIONARY || found >= tried / 16;
}

AosiInterned
aosi_dictionary_intern(uint64 file, uint32 column, const AosiVector *vector)
{
	LWLock *lock = &locks[(file + column) % DICTIONARY_LOCKS].lock;
	const AosiDictionary *more = &vector->dictionary;
	const SharedDictionary *current = NULL;
	AosiInterned interned = {0};
	uint32 known = 0;

	if (!is_worth_sharing(vector))
		return interned;
	interned.recode =
		memset(palloc(more->count * sizeof(uint32)), 0xFF, more->count * sizeof(uint32));

	/* Only the published dictionary grows, and only under this lock, so a lineage never forks. */
	LWLockAcquire(lock, LW_EXCLUSIVE);
	interned.pin = aosi_cache_find(dictionary_key(file, column));
	if (interned.pin.object != NULL && !has_drifted(interned.pin.object->data))
	{
		current = interned.pin.object->data;
		known = aosi_intern_dictionary(current->intern).count;
	}
	if (current == NULL || !add(&interned, more))
	{
		AosiPin old = interned.pin;

		interned.pin =
			replace(dictionary_key(file, column),
					values_recur(interned.recode, more->count, known) ? current : NULL, more);
		aosi_cache_unpin(&old);
		if (interned.pin.object != NULL && !add(&interned, more))
			aosi_cache_unpin(&interned.pin);
	}
	LWLockRelease(lock);
	return interned;
}

void
aosi_dictionary_done(AosiInterned *interned)
{
	aosi_cache_unpin(&interned->pin);
	if (interned->recode != NULL)
		pfree(interned->recode);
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
