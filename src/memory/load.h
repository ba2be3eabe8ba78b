/*
 * Loading many segments' columns, their sieves or probes of them, on all threads.
 *
 * What the arena does not take stays in memory that the loads of one run share,
 * until the last of their columns is released.
 */
#ifndef AOSI_MEMORY_LOAD_H
#define AOSI_MEMORY_LOAD_H

#include "memory/column.h"

typedef struct AosiLoads
{
	Relation relation;
	AosiBlocks *owner; /* has no parent, and outlasts the columns */
	AosiAdmission admission;

	List *waiting;
	Size bytes; /* about what those will take */
} AosiLoads;

/*
 * `kind` is that of a vector or of a sieve.  The piece and `result` stay where
 * they are until the run.  These functions use the current memory context.
 */
extern void aosi_loads_add(AosiLoads *loads, const AosiPiece *piece, uint32 column,
						   AosiObjectKind kind, AosiColumn *result);
extern void aosi_loads_add_derived(AosiLoads *loads, const AosiPiece *piece,
								   const AosiDerivation *derivation, AosiColumn *result);
extern void aosi_loads_run(AosiLoads *loads);

/* The bytes that keep the threads busy for a while, and still fit the processor's cache. */
extern Size aosi_loads_batch_bytes(void);

/* Frees most of the threads' scratch space. */
extern void aosi_loads_rest(void);

#endif
