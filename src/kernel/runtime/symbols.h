/*
 * Symbols: one small integer for each distinct string of bytes that a query
 * groups or joins by.
 *
 * A table starts from the first lasting dictionary that it is offered, whose
 * codes are then symbols as they stand.  A string that a closed table lacks has
 * never had a symbol, and never will.  All functions may be called from several
 * threads at once, and these wait for each other only while the table grows.
 */
#ifndef AOSI_KERNEL_RUNTIME_SYMBOLS_H
#define AOSI_KERNEL_RUNTIME_SYMBOLS_H

#include "kernel/runtime/workspace.h"
#include "vector/vector.h"

/* What a closed table gives for a string that it lacks. */
#define AOSI_NO_SYMBOL (-1)

/* Each shelf is twice as long as the one before, so that none ever moves. */
#define AOSI_FIRST_SHELF_BITS 8
#define AOSI_SHELVES 23

typedef struct AosiSymbols
{
	/* If the owner sets it, the table reserves its memory there, and closes when it is refused. */
	AosiWorkspace *workspace;
	bool stays_open; /* even then */

	atomic_bool is_started; /* `base` does not change any more */
	AosiDictionary base;
	atomic_bool is_closed; /* the owner may set it while no thread uses the table */
	atomic_size_t bytes;   /* that it takes */

	/* These change only while one thread has the lock to itself. */
	AosiBlocks *owner;
	const uint8_t **shelves[AOSI_SHELVES]; /* of strings, each of which follows its size */
	int shelf_count;
	_Atomic uint64_t *slots; /* 32 bits of hash, and 1 + the symbol */
	size_t slot_count;
	uint8_t *slab;
	size_t slab_size;

	pthread_rwlock_t lock;
	atomic_size_t slab_used;
	atomic_size_t count; /* of the places on the shelves that are taken; a few stay empty */
} AosiSymbols;

extern void aosi_symbols_init(AosiSymbols *symbols, AosiBlocks *owner);

/* Whether the codes of a dictionary are symbols of this table, which may start from it now. */
extern bool aosi_symbols_cover(AosiSymbols *symbols, const AosiDictionary *dictionary);

/* `count` is at most AOSI_LANES. */
extern void aosi_symbols_intern(AosiSymbols *symbols, const AosiValue *values, int count,
								int64_t *out);

/* The bytes last as long as the table. */
extern AosiValue aosi_symbol_value(const AosiSymbols *symbols, int64_t symbol);

#endif
