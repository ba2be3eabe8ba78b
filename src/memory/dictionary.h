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
	uint32 *recode; /* the shared code of each of the vector's own */
} AosiInterned;

/* Pins the column's dictionary, if it has one. */
extern AosiInterned aosi_dictionary_open(uint64 file, uint32 column);

/* These two run on any thread.  The second fills `recode`, and returns whether that is complete. */
extern bool aosi_dictionary_is_worth_sharing(const AosiVector *vector);

/* Expands a compressed vector if it is then worth sharing.  Any other stays as it is. */
extern const AosiVector *aosi_dictionary_prepare(const AosiVector *vector, AosiScratch *scratch);
extern bool aosi_dictionary_look_up(AosiInterned *interned, const AosiVector *vector,
									uint32 *recode);

/* Completes its `recode`, or gives up its pin.  `interval` is that of the vector's bid. */
extern void aosi_dictionary_add(AosiInterned *interned, uint64 file, uint32 column,
								const AosiVector *vector, uint64 interval);

/* Moves on to the largest copy of the same dictionary, so that the smaller can be freed. */
extern void aosi_dictionary_follow(AosiInterned *interned);

/* A vector that needs this dictionary has been purged. */
extern void aosi_dictionary_note_drop(AosiObject *object);

/* The table has no rows left. */
extern void aosi_dictionaries_forget(uint64 file);

extern void aosi_dictionaries_shmem_request(void);
extern void aosi_dictionaries_shmem_init(void);

#endif
