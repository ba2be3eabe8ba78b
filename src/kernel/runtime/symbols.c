/*
 * Symbols: one small integer for each distinct string of bytes.
 *
 * Threads share the lock while they find and add strings: a new one is written
 * first, and then put in its slot by an exchange.  One that runs out of room
 * takes the lock for itself, and makes more or closes the table.
 */
#include "kernel/runtime/symbols.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#define MAX_SLOTS ((size_t) 1 << 32)
#define CACHED_SLOTS 16384

#define MIN_SLAB_BYTES ((size_t) 4096)
#define MAX_SLAB_BYTES ((size_t) 2 * 1024 * 1024)

/* No table closes before it has so much. */
#define MIN_BYTES ((size_t) 128 * 1024)

/* What a base's entry takes once it is indexed. */
#define BYTES_PER_ENTRY 24

/* A thread claims room for up to so many strings at once, when the table has more than the next. */
#define MAX_CLAIM 32
#define DENSE_SYMBOLS 16384

void
aosi_symbols_init(AosiSymbols *symbols, AosiBlocks *owner)
{
#ifdef PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP
	*symbols = (AosiSymbols){.lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};
#else
	*symbols = (AosiSymbols){.lock = PTHREAD_RWLOCK_INITIALIZER};
#endif
	symbols->owner = owner;
}

bool
aosi_symbols_cover(AosiSymbols *symbols, const AosiDictionary *dictionary)
{
	if (dictionary->lineage == 0 || dictionary->has_repeats || dictionary->is_transient)
		return false;
	if (!atomic_load(&symbols->is_started))
	{
		size_t index = (size_t) dictionary->count * BYTES_PER_ENTRY;
		bool is_affordable = symbols->workspace == NULL || index < MIN_BYTES ||
							 aosi_could_reserve(symbols->workspace, index);

		pthread_rwlock_wrlock(&symbols->lock);
		if (!atomic_load(&symbols->is_started) && is_affordable)
			symbols->base = *dictionary;
		atomic_store(&symbols->is_started, true);
		pthread_rwlock_unlock(&symbols->lock);
	}
	return dictionary->lineage == symbols->base.lineage && dictionary->count <= symbols->base.count;
}

static inline size_t
shelved(int shelves)
{
	return (((size_t) 1 << shelves) - 1) << AOSI_FIRST_SHELF_BITS;
}

static inline const uint8_t **
shelf_place(const AosiSymbols *symbols, size_t index)
{
	int shelf = 63 - __builtin_clzll((index >> AOSI_FIRST_SHELF_BITS) + 1);

	return &symbols->shelves[shelf][index - shelved(shelf)];
}

AosiValue
aosi_symbol_value(const AosiSymbols *symbols, int64_t symbol)
{
	if (symbol < symbols->base.count)
		return aosi_dictionary_value(&symbols->base, (uint32_t) symbol);

	const uint8_t *string = *shelf_place(symbols, symbol - symbols->base.count);

	return (AosiValue){.data = string + sizeof(uint32_t), .size = *(const uint32_t *) string};
}

static inline uint32_t
hash_of(AosiValue value)
{
	return (uint32_t) XXH3_64bits(value.data, value.size);
}

static inline size_t
stored_size(AosiValue value)
{
	return (value.size + 2 * sizeof(uint32_t) - 1) / sizeof(uint32_t) * sizeof(uint32_t);
}

/* It leaves at least as much as it has to the rest of its operator. */
static bool
may_take(AosiSymbols *symbols, size_t bytes, bool insists)
{
	size_t has = symbols->bytes;

	if (symbols->workspace != NULL)
	{
		if (insists || symbols->stays_open || symbols->count == 0 || has + bytes <= MIN_BYTES)
			aosi_reserve_anyway(symbols->workspace, bytes);
		else if (!aosi_could_reserve(symbols->workspace, has + bytes) ||
				 !aosi_reserve(symbols->workspace, bytes))
		{
			symbols->is_closed = true;
			return false;
		}
	}
	symbols->bytes += bytes;
	return true;
}

static inline void
place(uint64_t *slots, size_t slot_count, uint64_t slot)
{
	size_t at = (slot >> 32) & (slot_count - 1);

	while (slots[at] != 0)
		at = (at + 1) & (slot_count - 1);
	slots[at] = slot;
}

/* The base is indexed only now, since most queries never need it. */
static bool
grow_slots(AosiSymbols *symbols, size_t slot_count)
{
	uint64_t *slots = aosi_block_try_alloc(symbols->owner, slot_count * sizeof(uint64_t));
	uint64_t *old = (uint64_t *) symbols->slots;

	if (slots == NULL)
		return false;
	memset(slots, 0, slot_count * sizeof(uint64_t));
	for (uint32_t code = 0; old == NULL && code < symbols->base.count; code++)
		place(slots, slot_count,
			  (uint64_t) hash_of(aosi_symbol_value(symbols, code)) << 32 | (code + 1));
	for (size_t i = 0; i < symbols->slot_count; i++)
		if (old[i] != 0)
			place(slots, slot_count, old[i]);
	aosi_block_free(old);
	symbols->slots = (_Atomic uint64_t *) slots;
	symbols->slot_count = slot_count;
	return true;
}

/* These return false if memory has run out. */
static bool
add_shelf(AosiSymbols *symbols)
{
	size_t shelf = sizeof(uint8_t *) << (AOSI_FIRST_SHELF_BITS + symbols->shelf_count);
	size_t most = symbols->base.count + shelved(symbols->shelf_count + 1);
	size_t slot_count = 1;

	while (slot_count < most + most / 2)
		slot_count *= 2;
	if (symbols->shelf_count == AOSI_SHELVES || slot_count > MAX_SLOTS)
		return false;
	if (!may_take(symbols, shelf + (slot_count - symbols->slot_count) * sizeof(uint64_t),
				  symbols->slots == NULL))
		return true;
	symbols->shelves[symbols->shelf_count] = aosi_block_try_alloc(symbols->owner, shelf);
	if (symbols->shelves[symbols->shelf_count] == NULL ||
		(slot_count > symbols->slot_count && !grow_slots(symbols, slot_count)))
		return false;
	symbols->shelf_count++;
	return true;
}

static bool
add_slab(AosiSymbols *symbols, size_t needed)
{
	size_t size = MIN_SLAB_BYTES;

	while (size < needed || (size < symbols->bytes / 8 && size < MAX_SLAB_BYTES))
		size *= 2;
	if (!may_take(symbols, size, symbols->slab == NULL))
		return true;

	uint8_t *slab = aosi_block_try_alloc(symbols->owner, size);

	if (slab == NULL)
		return false;
	symbols->slab = slab;
	symbols->slab_size = size;
	symbols->slab_used = 0;
	return true;
}

static void
make_room(AosiSymbols *symbols, AosiValue value)
{
	bool ok = true;

	pthread_rwlock_wrlock(&symbols->lock);
	atomic_store(&symbols->is_started, true);
	if (symbols->slots == NULL ||
		(!symbols->is_closed && symbols->count == shelved(symbols->shelf_count)))
		ok = add_shelf(symbols);
	if (ok && !symbols->is_closed && symbols->slab_used + stored_size(value) > symbols->slab_size)
		ok = add_slab(symbols, stored_size(value));
	pthread_rwlock_unlock(&symbols->lock);
	if (!ok)
		aosi_halt(AOSI_HALT_NO_MEMORY);
}

typedef struct Claim
{
	size_t next;
	size_t end;
} Claim;

/* Sees to it that a claim has `size` left, and takes room for `times` as much if there is. */
static inline bool
claim(Claim *ours, atomic_size_t *used, size_t limit, size_t size, size_t times)
{
	if (ours->end - ours->next >= size)
		return true;
	ours->next = atomic_load_explicit(used, memory_order_relaxed);
	do
	{
		if (ours->next + size > limit)
			return false;
		ours->end = ours->next + size * times < limit ? ours->next + size * times : limit;
	} while (!atomic_compare_exchange_weak(used, &ours->next, ours->end));
	return true;
}

typedef struct Claims
{
	Claim places;
	Claim bytes;
	size_t added;
} Claims;

/* Returns false if there is no room. */
static inline bool
intern(AosiSymbols *symbols, AosiValue value, uint32_t hash, Claims *claims, int64_t *out)
{
	size_t mask = symbols->slot_count - 1;

	for (size_t at = hash & mask;; at = (at + 1) & mask)
	{
		uint64_t slot = atomic_load_explicit(&symbols->slots[at], memory_order_acquire);

		if (slot == 0)
		{
			size_t times = claims->added < MAX_CLAIM ? claims->added + 1 : MAX_CLAIM;

			*out = AOSI_NO_SYMBOL;
			if (atomic_load_explicit(&symbols->is_closed, memory_order_relaxed))
				return true;
			if (!claim(&claims->bytes, &symbols->slab_used, symbols->slab_size, stored_size(value),
					   times) ||
				!claim(&claims->places, &symbols->count, shelved(symbols->shelf_count), 1,
					   claims->places.end < DENSE_SYMBOLS ? 1 : times))
				return false;

			uint8_t *string = symbols->slab + claims->bytes.next;

			*(uint32_t *) string = value.size;
			memcpy(string + sizeof(uint32_t), value.data, value.size);
			*shelf_place(symbols, claims->places.next) = string;
			*out = (int64_t) (symbols->base.count + claims->places.next);
			if (atomic_compare_exchange_strong(&symbols->slots[at], &slot,
											   (uint64_t) hash << 32 | (uint64_t) (*out + 1)))
			{
				claims->bytes.next += stored_size(value);
				claims->places.next++;
				claims->added++;
				return true;
			}
		}
		if (slot >> 32 != hash)
			continue;
		*out = (uint32_t) slot - 1;

		AosiValue known = aosi_symbol_value(symbols, *out);

		if (known.size == value.size && memcmp(known.data, value.data, value.size) == 0)
			return true;
	}
}

/* A slot leads to a place on a shelf, and that to a string: each step is taken for all at once. */
static void
prefetch(const AosiSymbols *symbols, const uint32_t *hashes, int count)
{
	const uint8_t **places[AOSI_LANES];
	size_t mask = symbols->slot_count - 1;
	int found = 0;

	for (int i = 0; i < count; i++)
		__builtin_prefetch((const void *) &symbols->slots[hashes[i] & mask]);
	for (int i = 0; i < count; i++)
	{
		uint64_t slot =
			atomic_load_explicit(&symbols->slots[hashes[i] & mask], memory_order_acquire);

		if (slot >> 32 == hashes[i] && (uint32_t) slot > symbols->base.count)
		{
			places[found] = shelf_place(symbols, (uint32_t) slot - 1 - symbols->base.count);
			__builtin_prefetch(places[found++]);
		}
	}
	for (int i = 0; i < found; i++)
		__builtin_prefetch(*places[i]);
}

void
aosi_symbols_intern(AosiSymbols *symbols, const AosiValue *values, int count, int64_t *out)
{
	uint32_t hashes[AOSI_LANES];

	for (int i = 0; i < count; i++)
		hashes[i] = hash_of(values[i]);
	for (int done = 0; done < count;)
	{
		Claims claims = {0};

		pthread_rwlock_rdlock(&symbols->lock);
		if (symbols->slot_count > CACHED_SLOTS)
			prefetch(symbols, hashes + done, count - done);
		while (symbols->slots != NULL && done < count &&
			   intern(symbols, values[done], hashes[done], &claims, &out[done]))
			done++;
		pthread_rwlock_unlock(&symbols->lock);
		if (done < count)
			make_room(symbols, values[done]);
	}
}
