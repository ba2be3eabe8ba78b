/*
 * Intern tables: open addressing over a dictionary's own arrays.
 */
#include "vector/intern.h"

#include <stdatomic.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "vector/layout.h"

#define MAX_ENTRIES ((uint32_t) 1 << 29)

/* A table has room to grow by half, or by fewer of this many parts of that. */
#define SPARE_PARTS 16

/* Entries are looked for this many at a time, so that their cache misses overlap. */
#define BATCH 64

struct AosiIntern
{
	uint64_t lineage;
	_Atomic uint32_t count;
	uint32_t max_count;
	uint32_t max_bytes;

	/*
	 * A slot is 0, or holds a code plus 1 in the bits of `mask`.  Its other
	 * bits are from the hash, and spare most looks at entries that differ.
	 */
	uint32_t mask;
	uint32_t *slots;
	uint32_t *offsets;
	uint8_t *bytes;
};

/* A table with no memory yet.  At most half of its slots will be used. */
static AosiIntern
plan(size_t entries, size_t bytes)
{
	AosiIntern shape = {.max_count = (uint32_t) aosi_min(entries, MAX_ENTRIES),
						.max_bytes = (uint32_t) aosi_min(bytes, AOSI_MAX_DICTIONARY_BYTES)};

	shape.mask = ((uint32_t) 2 << aosi_bits_needed(aosi_max(shape.max_count, 1) - 1)) - 1;
	return shape;
}

static size_t
slots_size(const AosiIntern *shape)
{
	return aosi_align(((size_t) shape->mask + 1) * sizeof(uint32_t));
}

static size_t
offsets_size(const AosiIntern *shape)
{
	return aosi_align(((size_t) shape->max_count + 1) * sizeof(uint32_t)) + AOSI_OVERREAD_BYTES;
}

static size_t
block_size(const AosiIntern *shape)
{
	return aosi_align(sizeof(AosiIntern)) + slots_size(shape) + offsets_size(shape) +
		   aosi_align(shape->max_bytes) + AOSI_OVERREAD_BYTES;
}

static AosiIntern
plan_growth(const AosiIntern *from, AosiAddition more, size_t limit)
{
	size_t entries = more.entries + (from != NULL ? from->count : 0);
	size_t bytes = more.bytes + (from != NULL ? from->offsets[from->count] : 0);

	for (size_t spare = SPARE_PARTS;; spare--)
	{
		AosiIntern shape = plan(entries + entries / 2 * spare / SPARE_PARTS + 64,
								bytes + bytes / 2 * spare / SPARE_PARTS + 1024);

		if (spare == 0 || block_size(&shape) <= limit)
			return shape;
	}
}

static AosiIntern *
place(void *memory, const AosiIntern *shape)
{
	AosiIntern *intern = memcpy(memory, shape, sizeof(AosiIntern));
	uint8_t *slots = (uint8_t *) memory + aosi_align(sizeof(AosiIntern));

	intern->slots = memset(slots, 0, slots_size(shape));
	intern->offsets = (uint32_t *) (slots + slots_size(shape));
	intern->bytes = slots + slots_size(shape) + offsets_size(shape);

	/* A NULL row holds code 0 even while there is no such entry. */
	intern->offsets[0] = intern->offsets[1] = 0;
	return intern;
}

static inline uint32_t
slot_at(const AosiIntern *intern, uint32_t at)
{
	return __atomic_load_n(&intern->slots[at], __ATOMIC_ACQUIRE);
}

static inline uint32_t
tag_of(const AosiIntern *intern, uint64_t hash)
{
	return (uint32_t) (hash >> 32) & ~intern->mask;
}

/* Returns the entry's code; or AOSI_INTERN_FULL, and sets *at to the slot that it would take. */
static inline uint32_t
search(const AosiIntern *intern, const uint8_t *data, uint32_t size, uint64_t hash, uint32_t *at)
{
	const uint32_t *offsets = intern->offsets;
	uint32_t mask = intern->mask;
	uint32_t slot;

	for (*at = (uint32_t) hash & mask; (slot = slot_at(intern, *at)) != 0; *at = (*at + 1) & mask)
	{
		uint32_t code = (slot & mask) - 1;

		if ((slot & ~mask) == tag_of(intern, hash) && offsets[code + 1] - offsets[code] == size &&
			memcmp(intern->bytes + offsets[code], data, size) == 0)
			return code;
	}
	return AOSI_INTERN_FULL;
}

/* The slot comes last, so whoever finds a code without a lock also counts it. */
uint32_t
aosi_intern_code(AosiIntern *intern, const uint8_t *data, uint32_t size)
{
	if (size == 0)
		data = intern->bytes;

	uint64_t hash = XXH3_64bits(data, size);
	uint32_t *offsets = intern->offsets;
	uint32_t at;
	uint32_t code = search(intern, data, size, hash, &at);

	if (code != AOSI_INTERN_FULL)
		return code;
	code = atomic_load_explicit(&intern->count, memory_order_relaxed);
	if (code == intern->max_count || size > intern->max_bytes - offsets[code])
		return AOSI_INTERN_FULL;
	memcpy(intern->bytes + offsets[code], data, size);
	offsets[code + 1] = offsets[code] + size;
	atomic_store_explicit(&intern->count, code + 1, memory_order_release);
	__atomic_store_n(&intern->slots[at], tag_of(intern, hash) | (code + 1), __ATOMIC_RELEASE);
	return code;
}

/* A slot leads to an offset, and that to the bytes: each step is taken for all entries at once. */
static void
find_batch(const AosiIntern *intern, const AosiDictionary *more, const uint32_t *wanted, int count,
		   uint32_t *recode)
{
	const uint32_t *offsets = more->offsets;
	uint32_t mask = intern->mask;
	uint64_t hashes[BATCH];
	uint32_t codes[BATCH];
	uint32_t at;

	for (int i = 0; i < count; i++)
	{
		hashes[i] = XXH3_64bits(more->bytes + offsets[wanted[i]],
								offsets[wanted[i] + 1] - offsets[wanted[i]]);
		__builtin_prefetch(&intern->slots[hashes[i] & mask]);
	}
	for (int i = 0; i < count; i++)
	{
		uint32_t first = slot_at(intern, hashes[i] & mask);
		uint32_t second = slot_at(intern, (hashes[i] + 1) & mask);
		uint32_t slot = (first & ~mask) == tag_of(intern, hashes[i]) ? first : second;

		codes[i] = (slot & mask) - (slot != 0);
		__builtin_prefetch(&intern->offsets[codes[i]]);
	}
	for (int i = 0; i < count; i++)
	{
		const uint8_t *bytes = intern->bytes + intern->offsets[codes[i]];

		__builtin_prefetch(bytes);
		__builtin_prefetch(bytes + 63);
	}
	for (int i = 0; i < count; i++)
		recode[wanted[i]] = search(intern, more->bytes + offsets[wanted[i]],
								   offsets[wanted[i] + 1] - offsets[wanted[i]], hashes[i], &at);
}

AosiAddition
aosi_intern_find(const AosiIntern *intern, const AosiDictionary *more, uint32_t *recode)
{
	AosiAddition missing = {0};

	for (uint32_t next = 0; next < more->count;)
	{
		uint32_t wanted[BATCH];
		int count = 0;

		for (; next < more->count && count < BATCH; next++)
		{
			wanted[count] = next;
			count += recode[next] == AOSI_INTERN_FULL;
		}
		if (intern != NULL)
			find_batch(intern, more, wanted, count, recode);
		for (int i = 0; i < count; i++)
		{
			if (recode[wanted[i]] != AOSI_INTERN_FULL)
				continue;
			missing.entries++;
			missing.bytes += more->offsets[wanted[i] + 1] - more->offsets[wanted[i]];
		}
	}
	return missing;
}

bool
aosi_intern_add(AosiIntern *intern, const AosiDictionary *more, uint32_t *recode)
{
	for (uint32_t i = 0; i < more->count; i++)
	{
		if (recode[i] == AOSI_INTERN_FULL)
			recode[i] = aosi_intern_code(intern, more->bytes + more->offsets[i],
										 more->offsets[i + 1] - more->offsets[i]);
		if (recode[i] == AOSI_INTERN_FULL)
			return false;
	}
	return true;
}

bool
aosi_intern_has_room(const AosiIntern *intern, AosiAddition more)
{
	return more.entries <= intern->max_count - intern->count &&
		   more.bytes <= intern->max_bytes - intern->offsets[intern->count];
}

AosiIntern *
aosi_intern_create(uint32_t entries, size_t bytes, AosiScratch *scratch)
{
	AosiIntern shape = plan(entries, bytes);
	void *memory = aosi_scratch_alloc(scratch, block_size(&shape));

	return memory == NULL ? NULL : place(memory, &shape);
}

size_t
aosi_intern_size(const AosiIntern *from, AosiAddition more, size_t limit)
{
	AosiIntern shape = plan_growth(from, more, limit);

	return block_size(&shape);
}

AosiIntern *
aosi_intern_init(void *memory, const AosiIntern *from, AosiAddition more, size_t limit,
				 uint64_t lineage)
{
	AosiIntern shape = plan_growth(from, more, limit);
	AosiIntern *intern = place(memory, &shape);

	intern->lineage = from != NULL ? from->lineage : lineage;
	for (uint32_t code = 0; from != NULL && code < from->count; code++)
		aosi_intern_code(intern, from->bytes + from->offsets[code],
						 from->offsets[code + 1] - from->offsets[code]);
	return intern;
}

AosiDictionary
aosi_intern_dictionary(const AosiIntern *intern)
{
	uint32_t count = atomic_load_explicit(&intern->count, memory_order_acquire);

	return (AosiDictionary){intern->lineage, count, intern->offsets, intern->bytes};
}
