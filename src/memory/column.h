/*
 * The vectors of pieces' columns, kept in the arena, and their sieves.
 *
 * A vector that the arena does not take lives in the backend's own memory
 * instead, so a full arena never fails a query.
 */
#ifndef AOSI_MEMORY_COLUMN_H
#define AOSI_MEMORY_COLUMN_H

#include "kernel/runtime/blocks.h"
#include "memory/cache.h"
#include "memory/dictionary.h"
#include "memory/piece.h"
#include "vector/sieve.h"

#define AOSI_VECTOR_ALIGNMENT 64

/* Memory that several columns share. */
typedef struct AosiLanding
{
	AosiBlocks blocks;
	int columns;
} AosiLanding;

/* A vector or a sieve, and what keeps it alive.  Zeroed, it holds none. */
typedef struct AosiColumn
{
	const AosiVector *vector;
	const struct AosiSieve *sieve;
	Size size;
	AosiPin pin; /* of it; or if it is in one of the next two, of its shared dictionary */
	void *private_memory;
	AosiLanding *landing;
} AosiColumn;

static inline bool
aosi_column_is_private(const AosiColumn *column)
{
	return column->private_memory != NULL || column->landing != NULL;
}

/* Returns false if the column is not in the arena. */
extern bool aosi_column_find(const AosiPiece *piece, uint32 column, AosiColumn *result);

/* Loads a segment's column; or for a tail's piece builds it from `values`. */
extern void aosi_column_load(Relation relation, const AosiPiece *piece, uint32 column,
							 const AosiValue *values, AosiColumn *result);

/*
 * Vectors that a probe makes of a jsonb column have a name, which is a strong hash
 * of it.  Nobody forgets them: they stay until they are evicted or their file goes.
 */
typedef struct AosiDerivation
{
	uint32 column;
	uint64 name[2];
	const struct AosiProbe *probe;
} AosiDerivation;

extern AosiObjectKey aosi_derived_key(const AosiPiece *piece, const AosiDerivation *derivation);
extern bool aosi_derived_find(const AosiPiece *piece, const AosiDerivation *derivation,
							  AosiColumn *result);
extern void aosi_derived_keep(const AosiPiece *piece, const AosiDerivation *derivation,
							  const AosiVector *vector, AosiColumn *result);

/* The keys of their objects have part of the name above these bits of the column. */
#define AOSI_KEY_COLUMN_MASK 0x7FF

/* Copies a vector to the current memory context. */
extern void aosi_column_keep_private(const AosiVector *vector, AosiColumn *result);

extern void aosi_column_release(AosiColumn *column);

/* Pins the shared dictionary of a vector, or nothing. */
extern AosiPin aosi_column_pin_dictionary(const AosiColumn *column);

/* Returns false if the segment's sieve is not in the arena. */
extern bool aosi_column_find_sieve(const AosiPiece *piece, uint32 column, AosiColumn *result);

/*
 * The steps by which a vector or a sieve gets into the arena.  Any thread may
 * ask for its memory.  The last step is given a column that is there, with the
 * pin of its dictionary, if any.
 */
extern AosiObjectKey aosi_column_key(const AosiPiece *piece, uint32 column, AosiObjectKind kind);
extern AosiPin aosi_column_offer(const AosiPiece *piece, AosiObjectKey key, Size size,
								 uint64 interval);
extern void *aosi_column_memory(AosiObject *object);
extern void aosi_column_publish(const AosiPiece *piece, AosiPin place, AosiColumn *column);

/*
 * False proves that a segment's vector, which has this key, lacks what is sought.
 * The sieve or grams that tell are built from `source`, unless that is NULL.
 */
extern bool aosi_filters_pass(const AosiPiece *piece, AosiObjectKey key, AosiSought sought,
							  const AosiVector *source);

/* Asks aosi_grams_may_hold() of a segment, if it has grams or they can be built without a load. */
extern bool aosi_column_may_hold(const AosiPiece *piece, uint32 column, AosiValue substring,
								 bool folds, bool may_build);

/* Frees the vectors of a piece that is gone. */
extern void aosi_columns_forget(const AosiPiece *piece);

/* Builds a vector anew from its values, as a type of the same length. */
extern AosiStatus aosi_vector_rebuild(const AosiVector *stored, AosiType type, AosiScratch *scratch,
									  AosiVector **result);

/* Empty scratch space for one step that calls no other user of it. */
extern AosiScratch *aosi_backend_scratch(void);

#endif
