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

/* The size of a block that holds all of `from` (may be NULL) and `more`, with room to grow. */
extern size_t aosi_intern_size(const AosiIntern *from, const AosiDictionary *more);

/* Fills such a block, aligned to 64, with the entries of `from`, whose lineage overrides. */
extern AosiIntern *aosi_intern_init(void *memory, const AosiIntern *from,
									const AosiDictionary *more, uint64_t lineage);

/*
 * Adds the entries of `more` that are new, and sets recode[c] to the code of
 * its entry c.  Returns false if they do not all fit; the table stays sound.
 */
extern bool aosi_intern_add(AosiIntern *intern, const AosiDictionary *more, uint32_t *recode);

/* A private table of lineage 0 with room for that many entries and bytes, or NULL. */
extern AosiIntern *aosi_intern_create(uint32_t entries, size_t bytes, AosiScratch *scratch);

/* Returns the code of one entry, which it adds if it must, or AOSI_INTERN_FULL. */
#define AOSI_INTERN_FULL UINT32_MAX
extern uint32_t aosi_intern_code(AosiIntern *intern, const uint8_t *data, uint32_t size);

extern AosiDictionary aosi_intern_dictionary(const AosiIntern *intern);

#endif
