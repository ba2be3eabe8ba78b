/*
 * Symbols: one small integer for each distinct string of bytes.
 */
#include "kernel/runtime/symbols.h"

#include "kernel/runtime/crew.h"
#include "kernel/simd/loops.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#define MIN_SLOTS 64
#define MAX_SLOTS ((size_t) 1 << 32)

/* A string's share of the slots, which are about a third full, and of `strings`. */
#define OVERHEAD_BYTES 40

void
aosi_symbols_init(AosiSymbols *symbols, AosiBlocks *owner)
{
	*symbols = (AosiSymbols){.lock = PTHREAD_MUTEX_INITIALIZER, .pile = {.owner = owner}};
}

bool
aosi_symbols_cover(AosiSymbols *symbols, const AosiDictionary *dictionary)
{
	if (dictionary->lineage == 0 || dictionary->has_repeats || dictionary->is_transient)
		return false;
	if (!atomic_load(&symbols->is_started))
	{
		pthread_mutex_lock(&symbols->lock);
		if (!atomic_load(&symbols->is_started))
			symbols->base = *dictionary;
		atomic_store(&symbols->is_started, true);
		pthread_mutex_unlock(&symbols->lock);
	}
	return dictionary->lineage == symbols->base.lineage && dictionary->count <= symbols->base.count;
}

AosiValue
aosi_final_symbol_value(const AosiSymbols *symbols, int64_t symbol)
{
	if (symbol < symbols->base.count)
		return aosi_dictionary_value(&symbols->base, (uint32_t) symbol);

	const uint8_t *string = symbols->strings[symbol - symbols->base.count];

	return (AosiValue){.data = string + sizeof(uint32_t), .size = *(const uint32_t *) string};
}

static inline uint32_t
hash_of(AosiValue value)
{
	return (uint32_t) XXH3_64bits(value.data, value.size);
}

static void
place(uint64_t *slots, size_t slot_count, uint64_t slot)
{
	size_t at = (slot >> 32) & (slot_count - 1);

	while (slots[at] != 0)
		at = (at + 1) & (slot_count - 1);
	slots[at] = slot;
}

/* Makes room for more symbols.  The base is indexed only now, since most queries never need it. */
static bool
reserve(AosiSymbols *symbols, size_t more)
{
	size_t needed = 2 * ((size_t) symbols->base.count + symbols->count + more);
	size_t slot_count = MIN_SLOTS;

	if (needed <= symbols->slot_count)
		return true;
	while (slot_count < needed)
		slot_count *= 2;
	if (slot_count > MAX_SLOTS)
		return false;

	AosiBlocks *owner = symbols->pile.owner;
	uint64_t *slots = aosi_block_try_alloc(owner, slot_count * sizeof(uint64_t));
	const uint8_t **strings =
		aosi_block_try_alloc(owner, (slot_count / 2 - symbols->base.count) * sizeof(uint8_t *));

	if (slots == NULL || strings == NULL)
		return false;
	memset(slots, 0, slot_count * sizeof(uint64_t));
	if (symbols->slots == NULL)
		for (uint32_t code = 0; code < symbols->base.count; code++)
			place(slots, slot_count,
				  (uint64_t) hash_of(aosi_final_symbol_value(symbols, code)) << 32 | (code + 1));
	for (size_t i = 0; i < symbols->slot_count; i++)
		if (symbols->slots[i] != 0)
			place(slots, slot_count, symbols->slots[i]);
	for (uint32_t i = 0; i < symbols->count; i++)
		strings[i] = symbols->strings[i];

	aosi_block_free(symbols->slots);
	aosi_block_free(symbols->strings);
	symbols->slots = slots;
	symbols->slot_count = slot_count;
	symbols->strings = strings;
	return true;
}

static bool
intern(AosiSymbols *symbols, AosiValue value, uint32_t hash, int64_t *out)
{
	size_t at = hash & (symbols->slot_count - 1);

	for (; symbols->slots[at] != 0; at = (at + 1) & (symbols->slot_count - 1))
	{
		if (symbols->slots[at] >> 32 != hash)
			continue;
		*out = (uint32_t) symbols->slots[at] - 1;

		AosiValue known = aosi_final_symbol_value(symbols, (uint32_t) *out);

		if (known.size == value.size && memcmp(known.data, value.data, value.size) == 0)
			return true;
	}
	*out = AOSI_NO_SYMBOL;
	if (symbols->is_closed)
		return true;

	uint8_t *string = aosi_pile_try_alloc(&symbols->pile, sizeof(uint32_t) + value.size);

	if (string == NULL)
		return false;
	*(uint32_t *) string = value.size;
	memcpy(string + sizeof(uint32_t), value.data, value.size);
	*out = symbols->base.count + symbols->count;
	symbols->strings[symbols->count++] = string;
	symbols->slots[at] = (uint64_t) hash << 32 | (uint64_t) (*out + 1);
	return true;
}

void
aosi_symbols_intern(AosiSymbols *symbols, const AosiValue *values, int count, int64_t *out)
{
	uint32_t hashes[AOSI_LANES];

	for (int i = 0; i < count; i++)
		hashes[i] = hash_of(values[i]);

	pthread_mutex_lock(&symbols->lock);
	atomic_store(&symbols->is_started, true);

	bool ok = reserve(symbols, symbols->is_closed ? 1 : count);

	for (int i = 0; ok && i < count; i++)
		__builtin_prefetch(&symbols->slots[hashes[i] & (symbols->slot_count - 1)]);
	for (int i = 0; ok && i < count; i++)
		ok = intern(symbols, values[i], hashes[i], &out[i]);
	atomic_store_explicit(&symbols->bytes,
						  symbols->pile.bytes + (size_t) symbols->count * OVERHEAD_BYTES,
						  memory_order_relaxed);
	pthread_mutex_unlock(&symbols->lock);
	if (!ok)
		aosi_halt(AOSI_HALT_NO_MEMORY);
}

AosiValue
aosi_symbol_value(AosiSymbols *symbols, int64_t symbol)
{
	if (symbol < symbols->base.count)
		return aosi_dictionary_value(&symbols->base, (uint32_t) symbol);

	pthread_mutex_lock(&symbols->lock);
	AosiValue value = aosi_final_symbol_value(symbols, (uint32_t) symbol);
	pthread_mutex_unlock(&symbols->lock);
	return value;
}
