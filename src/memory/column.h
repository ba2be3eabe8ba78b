/*
 * The vectors of pieces' columns, kept in the arena, and their sieves.
 *
 * A vector for which the arena has no room lives in the current memory context
 * instead, so a full arena never fails a query.
 */
#ifndef AOSI_MEMORY_COLUMN_H
#define AOSI_MEMORY_COLUMN_H

#include "memory/cache.h"
#include "memory/dictionary.h"
#include "memory/piece.h"

/* A vector and what keeps it alive.  Zeroed, it holds none. */
typedef struct AosiColumn
{
	const AosiVector *vector;
	Size size;
	AosiPin pin;
	void *private_memory;
} AosiColumn;

/* Returns false if the column is not in the arena. */
extern bool aosi_column_find(const AosiPiece *piece, uint32 column, AosiColumn *result);

/* Loads a segment's column; or for a tail's piece builds it from `values`. */
extern void aosi_column_load(Relation relation, const AosiPiece *piece, uint32 column,
							 const AosiValue *values, AosiColumn *result);

/*
 * Vectors that are computed from a column have a name, which is a strong hash of
 * how.  Nobody forgets them: they stay until they are evicted or their file goes.
 */
typedef struct AosiDerivation
{
	uint32 column;
	uint64 name[2];
} AosiDerivation;

extern bool aosi_derived_find(const AosiPiece *piece, const AosiDerivation *derivation,
							  AosiColumn *result);
extern void aosi_derived_keep(const AosiPiece *piece, const AosiDerivation *derivation,
							  const AosiVector *vector, AosiColumn *result);

/* The keys of their objects have part of the name above these bits of the column. */
#define AOSI_KEY_COLUMN_MASK 0x7FF

/* Copies a vector to the current memory context. */
extern void aosi_column_keep_private(const AosiVector *vector, AosiColumn *result);

extern void aosi_column_release(AosiColumn *column);

/* False proves that no row of the segment has this value, which is of the stored type. */
extern bool aosi_column_may_contain(Relation relation, const AosiPiece *piece, uint32 column,
									AosiValue value);

/* The same for a substring, as aosi_grams_may_hold() has it.  This never loads the column. */
extern bool aosi_column_may_hold(const AosiPiece *piece, uint32 column, AosiValue substring,
								 bool folds);

/* Frees the vectors of a piece that is gone. */
extern void aosi_columns_forget(const AosiPiece *piece);

/* Builds a vector anew from its values, as a type of the same length. */
extern AosiStatus aosi_vector_rebuild(const AosiVector *stored, AosiType type, AosiScratch *scratch,
									  AosiVector **result);

/* Empty scratch space for one step that calls no other user of it. */
extern AosiScratch *aosi_backend_scratch(void);

#endif
