/*
 * Symbols: one small integer for each distinct string of bytes that a query
 * groups or joins by.
 *
 * A table starts from the first lasting dictionary that it is offered, whose
 * codes are then symbols as they stand.  All functions may be called from several threads at once.
 */
#ifndef AOSI_KERNEL_RUNTIME_SYMBOLS_H
#define AOSI_KERNEL_RUNTIME_SYMBOLS_H

#include <pthread.h>
#include <stdatomic.h>

#include "kernel/runtime/blocks.h"
#include "vector/vector.h"

/* What a closed table gives for a string that it lacks. */
#define AOSI_NO_SYMBOL (-1)

typedef struct AosiSymbols
{
	atomic_bool is_started; /* `base` does not change any more */
	AosiDictionary base;
	bool is_closed;      /* may be set while no thread uses it */
	atomic_size_t bytes; /* taken by the strings that are not in `base` */

	pthread_mutex_t lock;
	AosiPile pile;
	const uint8_t **strings; /* each follows its size */
	uint32_t count;          /* of `strings` */
	uint64_t *slots;         /* 32 bits of hash, and 1 + the symbol */
	size_t slot_count;
} AosiSymbols;

extern void aosi_symbols_init(AosiSymbols *symbols, AosiBlocks *owner);

/* Whether the codes of a dictionary are symbols of this table, which may start from it now. */
extern bool aosi_symbols_cover(AosiSymbols *symbols, const AosiDictionary *dictionary);

static inline AosiValue
aosi_dictionary_value(const AosiDictionary *dictionary, uint32_t code)
{
	return (AosiValue){.data = dictionary->bytes + dictionary->offsets[code],
					   .size = dictionary->offsets[code + 1] - dictionary->offsets[code]};
}

/* `count` is at most AOSI_LANES. */
extern void aosi_symbols_intern(AosiSymbols *symbols, const AosiValue *values, int count,
								int64_t *out);

/* The bytes last as long as the table. */
extern AosiValue aosi_symbol_value(AosiSymbols *symbols, int64_t symbol);

/* The same without the lock, for when nothing is added any more. */
extern AosiValue aosi_final_symbol_value(const AosiSymbols *symbols, int64_t symbol);

#endif
