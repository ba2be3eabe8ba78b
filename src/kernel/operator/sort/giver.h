/*
 * Givers: rows of a sheet in a new order, as the source of the next pipeline.
 *
 * Workers take blocks of them in ascending order, and make a column's vector for
 * a block only if some step reads it.
 */
#ifndef AOSI_KERNEL_OPERATOR_SORT_GIVER_H
#define AOSI_KERNEL_OPERATOR_SORT_GIVER_H

#include "kernel/flow/pipeline.h"
#include "kernel/store/sheet.h"

#define AOSI_BLOCK_ROWS (4 * AOSI_LANES)

#define AOSI_NO_ROW UINT32_MAX

typedef struct AosiGiver
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	AosiWorkspace *workspace;
	int column_count;
	int sheet_columns;         /* the first so many are the sheet's */
	const AosiLaneType *types; /* of all */

	/* Makes one of the other columns for a block, with an empty builder of its type. */
	void (*make)(void *context, AosiWorker *worker, uint32_t first, uint32_t count, int column,
				 AosiBuilder *builder, AosiVector *vector);
	void *context;

	const AosiSheet *sheet;
	const uint32_t *rows;
	uint32_t count;
	uint64_t place;
	atomic_uint claimed;
	uint32_t claim_rows;
	AosiPipeline *pipeline;
	struct AosiGiverHand *hands[AOSI_MAX_WORKERS];
} AosiGiver;

/* These rows are the next, in place of those before. */
extern void aosi_giver_set(AosiGiver *giver, const AosiSheet *sheet, const uint32_t *rows,
						   uint32_t count);

/* Feeds them until the sink is full.  Returns false if none were left. */
extern bool aosi_giver_run(AosiGiver *giver, AosiPipeline *pipeline);

/*
 * Makes a vector of rows of a sheet's, which shares its dictionary, in the memory
 * of an empty builder.  With `may_lack`, AOSI_NO_ROW gives NULL and is overwritten.
 */
extern void aosi_gather(const AosiVector *from, uint32_t *rows, uint32_t count, bool may_lack,
						AosiBuilder *builder, AosiVector *vector);

#endif
