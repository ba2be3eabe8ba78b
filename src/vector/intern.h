/*
 * Interning: one dictionary that many vectors of a column share.
 *
 * An intern table lives in one block of memory and only grows, so readers of
 * the dictionaries that it has handed out need no lock.  Writers exclude each
 * other.  A full table is copied to a larger block and keeps its codes.
 */
#ifndef AOSI_VECTOR_INTERN_H
#define AOSI_VECTOR_INTERN_H

#include "vector/vector.h"

typedef struct AosiIntern AosiIntern;

/* What is to be added to a table. */
typedef struct AosiAddition
{
	size_t entries;
	size_t bytes;
} AosiAddition;

/*
 * The size of a block that holds all of `from` (may be NULL) and `more`, with
 * as much room to grow as stays within `limit`.
 */
extern size_t aosi_intern_size(const AosiIntern *from, AosiAddition more, size_t limit);

/* Fills such a block, aligned to 64, with the entries of `from`, whose lineage overrides. */
extern AosiIntern *aosi_intern_init(void *memory, const AosiIntern *from, AosiAddition more,
									size_t limit, uint64_t lineage);

/*
 * These two complete `recode`, which has for each entry of `more` its code or
 * AOSI_INTERN_FULL.  The first needs no lock, takes NULL for an empty table,
 * and returns what it has not found.  The second adds that, and returns false
 * if it does not all fit; the table stays sound.
 */
extern AosiAddition aosi_intern_find(const AosiIntern *intern, const AosiDictionary *more,
									 uint32_t *recode);
extern bool aosi_intern_add(AosiIntern *intern, const AosiDictionary *more, uint32_t *recode);

extern bool aosi_intern_has_room(const AosiIntern *intern, AosiAddition more);

/* A private table of lineage 0 with room for that many entries and bytes, or NULL. */
extern AosiIntern *aosi_intern_create(uint32_t entries, size_t bytes, AosiScratch *scratch);

/* Returns the code of one entry, which it adds if it must, or AOSI_INTERN_FULL. */
#define AOSI_INTERN_FULL UINT32_MAX
extern uint32_t aosi_intern_code(AosiIntern *intern, const uint8_t *data, uint32_t size);

extern AosiDictionary aosi_intern_dictionary(const AosiIntern *intern);

#endif
