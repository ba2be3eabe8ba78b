/*
 * Intern tables: open addressing over a dictionary's own arrays.
 */
#include "vector/intern.h"

#include <stdatomic.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "vector/layout.h"

#define MAX_ENTRIES ((uint32_t) 1 << 29)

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

static AosiIntern
plan_growth(const AosiIntern *from, const AosiDictionary *more)
{
	size_t entries = more != NULL ? more->count : 0;
	size_t bytes = more != NULL ? more->offsets[more->count] : 0;

	if (from != NULL)
	{
		entries += from->count;
		bytes += from->offsets[from->count];
	}
	return plan(entries + entries / 2 + 64, bytes + bytes / 2 + 1024);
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

uint32_t
aosi_intern_code(AosiIntern *intern, const uint8_t *data, uint32_t size)
{
	if (size == 0)
		data = intern->bytes;

	uint64_t hash = XXH3_64bits(data, size);
	uint32_t mask = intern->mask;
	uint32_t tag = (uint32_t) (hash >> 32) & ~mask;
	uint32_t *offsets = intern->offsets;
	uint32_t at = (uint32_t) hash & mask;

	for (; intern->slots[at] != 0; at = (at + 1) & mask)
	{
		uint32_t code = (intern->slots[at] & mask) - 1;

		if ((intern->slots[at] & ~mask) == tag && offsets[code + 1] - offsets[code] == size &&
			memcmp(intern->bytes + offsets[code], data, size) == 0)
			return code;
	}

	uint32_t code = atomic_load_explicit(&intern->count, memory_order_relaxed);

	if (code == intern->max_count || size > intern->max_bytes - offsets[code])
		return AOSI_INTERN_FULL;
	memcpy(intern->bytes + offsets[code], data, size);
	offsets[code + 1] = offsets[code] + size;
	intern->slots[at] = tag | (code + 1);
	atomic_store_explicit(&intern->count, code + 1, memory_order_release);
	return code;
}

bool
aosi_intern_add(AosiIntern *intern, const AosiDictionary *more, uint32_t *recode)
{
	for (uint32_t i = 0; i < more->count; i++)
	{
		uint32_t code = aosi_intern_code(intern, more->bytes + more->offsets[i],
										 more->offsets[i + 1] - more->offsets[i]);

		if (code == AOSI_INTERN_FULL)
			return false;
		if (recode != NULL)
			recode[i] = code;
	}
	return true;
}

AosiIntern *
aosi_intern_create(uint32_t entries, size_t bytes, AosiScratch *scratch)
{
	AosiIntern shape = plan(entries, bytes);
	void *memory = aosi_scratch_alloc(scratch, block_size(&shape));

	return memory == NULL ? NULL : place(memory, &shape);
}

size_t
aosi_intern_size(const AosiIntern *from, const AosiDictionary *more)
{
	AosiIntern shape = plan_growth(from, more);

	return block_size(&shape);
}

AosiIntern *
aosi_intern_init(void *memory, const AosiIntern *from, const AosiDictionary *more, uint64_t lineage)
{
	AosiIntern shape = plan_growth(from, more);
	AosiIntern *intern = place(memory, &shape);

	intern->lineage = from != NULL ? from->lineage : lineage;
	if (from != NULL)
	{
		AosiDictionary old = aosi_intern_dictionary(from);

		aosi_intern_add(intern, &old, NULL);
	}
	return intern;
}

AosiDictionary
aosi_intern_dictionary(const AosiIntern *intern)
{
	uint32_t count = atomic_load_explicit(&intern->count, memory_order_acquire);

	return (AosiDictionary){intern->lineage, count, intern->offsets, intern->bytes};
}
