/*
 * What the files of an aggregation share: start.c sets it up, sink.c and
 * deferral.c take rows in, and groups.c and results.c give groups out.
 */
#ifndef AOSI_KERNEL_OPERATOR_AGGREGATE_INTERNAL_H
#define AOSI_KERNEL_OPERATOR_AGGREGATE_INTERNAL_H

#include "kernel/operator/aggregate/aggregation.h"

/* The (keys, value) pairs of one accumulator in one set. */
typedef struct AosiValueSet
{
	AosiGrouping grouping;
	struct AosiSet *set;
	int accumulator;
} AosiValueSet;

typedef struct AosiSet
{
	AosiGrouping grouping;
	AosiAggregation *aggregation;
	uint64_t keys;
	AosiValueSet **values; /* by accumulator; NULL for those that need none */
} AosiSet;

typedef struct AosiAggregateWorker
{
	bool *has_many; /* by accumulator: its quantiles have too many values to count repeats */

	/* One for each key, then room for the columns of a row of values or a deferred row. */
	int64_t *buffers;

	AosiGroups groups;

	/* By result, for the groups that it is giving. */
	AosiBuilder *builders;
	AosiVector *vectors;
	const AosiVector **loaded;
} AosiAggregateWorker;

extern AosiAggregateWorker *aosi_aggregate_worker(AosiAggregation *aggregation,
												  const AosiWorker *worker);

/* Has `columns` point at just the live lanes, and returns how many there are. */
extern int aosi_pack_columns(AosiFrame *frame, const AosiMask *live, const int64_t **columns,
							 int count);

extern void aosi_aggregate_batch(AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel,
								 const AosiMask *active);
extern AosiConsume aosi_feed_values, aosi_output_groups;

/* In results.c: adds one of the first `count` groups, or of as many as need no backend. */
extern void aosi_add_results(AosiGroups *groups, int count, const AosiResult *result,
							 AosiBuilder *builder);

/* The spelling of a key is NULL in the sets that leave the key out. */
static inline bool
aosi_is_left_out(const AosiAccumulator *accumulator, uint64_t set)
{
	return accumulator->kind == AOSI_FIRST && accumulator->key >= 0 &&
		   (set >> accumulator->key & 1) == 0;
}

/* In deferral.c. */
extern int aosi_deferred_words(const AosiAggregateShape *shape);
extern bool aosi_defer_batch(AosiSet *set, AosiFrame *frame, const AosiMask *active,
							 const int64_t **keys);
extern AosiApply aosi_apply_deferred;

#endif
