/*
 * One dictionary for each column in the arena, which its vectors share.
 *
 * A query then evaluates an expression once for each distinct value of the
 * table, not of each segment.  A dictionary only grows.  When it is too large,
 * its values do not recur, or it has gone on growing since vectors of it were
 * purged, a new lineage takes over.  The old one goes with its last vector.
 */
#ifndef AOSI_MEMORY_DICTIONARY_H
#define AOSI_MEMORY_DICTIONARY_H

#include "memory/cache.h"
#include "vector/vector.h"

typedef struct AosiInterned
{
	AosiPin pin; /* has no object if the vector keeps its own dictionary */
	AosiDictionary dictionary;
	uint32 *recode;
} AosiInterned;

extern AosiInterned aosi_dictionary_intern(uint64 file, uint32 column, const AosiVector *vector);
extern void aosi_dictionary_done(AosiInterned *interned);

/* A vector that needs this dictionary has been purged. */
extern void aosi_dictionary_note_drop(AosiObject *object);

/* The table has no rows left. */
extern void aosi_dictionaries_forget(uint64 file);

extern void aosi_dictionaries_shmem_request(void);
extern void aosi_dictionaries_shmem_init(void);

#endif
