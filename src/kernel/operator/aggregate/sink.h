/*
 * Aggregation: the sink that groups rows and feeds accumulators, and the groups
 * that come of it.
 *
 * Each grouping set is a grouping of its own.  An accumulator of distinct
 * values has another for each set, keyed by the value as well, whose rows are
 * fed to it at the end.  Quantiles count repeated values in the same way, for
 * as long as there are few, and AOSI_VALUES always does.
 */
#ifndef AOSI_KERNEL_OPERATOR_AGGREGATE_SINK_H
#define AOSI_KERNEL_OPERATOR_AGGREGATE_SINK_H

#include "kernel/operator/accumulate/state.h"
#include "kernel/operator/group/tables.h"
#include "kernel/flow/pipeline.h"
#include "kernel/store/builder.h"

/* A distinct value takes a key too, and a quantile's weight one more word. */
#define AOSI_MAX_GROUP_KEYS (AOSI_MAX_KEYS - 2)

typedef enum AosiResultKind
{
	AOSI_RESULT_KEY,     /* key `index` */
	AOSI_RESULT_VALUE,   /* of accumulator `index` */
	AOSI_RESULT_AVERAGE, /* of the same */
	AOSI_RESULT_OTHER    /* the backend's to work out */
} AosiResultKind;

typedef struct AosiResult
{
	AosiResultKind kind;
	int index;
	AosiLaneType type;
	AosiSymbols *symbols; /* if its words are those */
} AosiResult;

/* What one pipeline gives an aggregation. */
typedef struct AosiAggregateInputs
{
	const AosiNode **keys;
	const AosiNode **arguments; /* by accumulator; NULL for a count of rows */
	const AosiNode **partners;  /* likewise; NULL but for pairs */
	const AosiNode **filters;   /* likewise; NULL if it takes all rows */
} AosiAggregateInputs;

/* What is computed.  It does not change while an aggregation runs. */
typedef struct AosiAggregateShape
{
	int key_count;
	int set_count;
	uint64_t *sets; /* a bit for each key in the set */
	int accumulator_count;
	AosiAccumulator *accumulators;
	int result_count;
	AosiResult *results;

	/* Tables whose memory counts against the limit. */
	int symbol_table_count;
	AosiSymbols **symbol_tables;
} AosiAggregateShape;

/* Groups of one set, in rows that follow each other. */
typedef struct AosiGroups
{
	const AosiAggregateShape *shape;
	uint64_t set;
	int keys; /* in the set */
	int width;
	const int64_t *rows;
} AosiGroups;

typedef struct AosiAggregation
{
	AosiSink sink;

	/* Set by the owner, in a struct that is otherwise zeroed. */
	const AosiAggregateShape *shape;
	const AosiAggregateInputs *inputs; /* of the pipeline that is running */
	uint64_t first_place;              /* added to those of its rows */
	AosiWorkspace *workspace;
	uint64_t expected_rows;

	/* On the backend's thread: adds a result of the first `count` groups. */
	void (*finish)(void *context, const AosiGroups *groups, int count, int result,
				   AosiBuilder *builder);
	void *context;

	atomic_size_t memory_limit; /* what it has reserved */
	int state_words;
	struct AosiSet *sets;
	int deferred_words;          /* that a deferred row has besides its keys; -1 if none can be */
	atomic_int *deferred_scales; /* by accumulator: 1 + that of its deferred numbers, once known */
	int table_count;             /* for each worker, of those that can grow */
	atomic_size_t sample_bytes;
	struct AosiAggregateWorker *workers[AOSI_MAX_WORKERS];

	/* Where the giving of the groups has got to. */
	AosiPipeline *output;
	int set;
	_Atomic uint64_t given;
} AosiAggregation;

/* These are for the backend's thread.  Pipelines run into `sink` between the first two. */
extern void aosi_aggregation_start(AosiAggregation *aggregation);
extern void aosi_aggregation_finish(AosiAggregation *aggregation);

/* Feeds groups to a pipeline, with a column for each result.  False if none was left. */
extern bool aosi_aggregation_give(AosiAggregation *aggregation, AosiPipeline *pipeline);

static inline const int64_t *
aosi_group_state(const AosiGroups *groups, int row, int accumulator)
{
	return groups->rows + (size_t) row * groups->width + groups->keys +
		   groups->shape->accumulators[accumulator].offset;
}

/* Returns false if the backend has to work it out. */
extern bool aosi_group_result(const AosiGroups *groups, int row, AosiResult result,
							  AosiScalar *value);

#endif
