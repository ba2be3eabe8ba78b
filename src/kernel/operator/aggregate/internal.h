/*
 * What the files of an aggregation share: aggregation.c and deferral.c take rows
 * in, and groups.c gives groups out.
 */
#ifndef AOSI_KERNEL_OPERATOR_AGGREGATE_INTERNAL_H
#define AOSI_KERNEL_OPERATOR_AGGREGATE_INTERNAL_H

#include "kernel/operator/aggregate/sink.h"

typedef struct AosiSet
{
	AosiGrouping grouping;
	AosiAggregation *aggregation;
	uint64_t keys;
	struct AosiValueSet *values; /* by accumulator; those that do not need one leave it zeroed */
} AosiSet;

typedef struct AosiAggregateWorker
{
	AosiTally *tallies; /* by accumulator */
	bool *has_many;     /* likewise: its quantiles have too many values to count repeats */
	AosiPile samples;
	size_t reported_bytes;
	int64_t *buffers; /* one for each key, then room for the columns of a row of values or a
						 deferred row */

	/* By result, for the groups that it is giving. */
	AosiBuilder *builders;
	AosiVector *vectors;
	const AosiVector **loaded;
} AosiAggregateWorker;

extern AosiAggregateWorker *aosi_aggregate_worker(AosiAggregation *aggregation,
												  const AosiWorker *worker);

/* The bytes that one of a worker's tables may take now. */
extern size_t aosi_table_budget(const AosiAggregation *aggregation);

static inline bool
aosi_keeps_samples(const AosiAccumulator *accumulator)
{
	return accumulator->kind == AOSI_QUANTILES || accumulator->kind == AOSI_VALUES;
}

static inline bool
aosi_collects_values(const AosiAccumulator *accumulator)
{
	return accumulator->is_distinct || aosi_keeps_samples(accumulator);
}

/* Has `columns` point at just the live lanes, and returns how many there are. */
extern int aosi_pack_columns(AosiFrame *frame, const AosiMask *live, const int64_t **columns,
							 int count);

extern AosiConsume aosi_output_groups;

/* In deferral.c. */
extern int aosi_deferred_words(const AosiAggregateShape *shape);
extern bool aosi_defer_batch(AosiSet *set, AosiFrame *frame, const AosiMask *active,
							 const int64_t **keys);
extern AosiApply aosi_apply_deferred;

#endif
