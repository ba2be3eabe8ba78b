/*
 * Aggregation: the sink that groups rows and feeds accumulators, and the groups
 * that come of it.
 *
 * Each grouping set is a grouping of its own.  An accumulator of distinct
 * values has another for each set, keyed by the value as well, whose rows are
 * fed to it at the end.  Quantiles count repeated values in the same way, for
 * as long as there are few, and AOSI_VALUES always does.
 *
 * A key is *lost* if it needs a symbol and its table has closed.  That holds for
 * all rows of a group or for none, so such rows are diverted, to be aggregated
 * later on their own.
 */
#ifndef AOSI_KERNEL_OPERATOR_AGGREGATE_AGGREGATION_H
#define AOSI_KERNEL_OPERATOR_AGGREGATE_AGGREGATION_H

#include "kernel/flow/pipeline.h"
#include "kernel/operator/accumulate/state.h"
#include "kernel/store/builder.h"

/* A distinct value takes a key too, and a quantile's weight one more word. */
#define AOSI_MAX_GROUP_KEYS (AOSI_MAX_KEYS - 2)

typedef enum AosiResultKind
{
	AOSI_RESULT_KEY,       /* key `index` */
	AOSI_RESULT_VALUE,     /* of accumulator `index`, as are the rest */
	AOSI_RESULT_AVERAGE,   /* of a sum */
	AOSI_RESULT_QUANTILES, /* one, or an array of them */
	AOSI_RESULT_ARRAY,     /* of the first field of records, in their order */
	AOSI_RESULT_STRING,    /* likewise */
	AOSI_RESULT_OTHER      /* the backend's to work out */
} AosiResultKind;

/* How PostgreSQL lays out an array's elements. */
typedef struct AosiElementType
{
	uint32_t oid; /* 0 if the result is no array */
	AosiType type;
	int alignment;
} AosiElementType;

typedef struct AosiResult
{
	AosiResultKind kind;
	int index;
	AosiLaneType type;
	int scale; /* of a key that is a number at one; else -1 */

	int fraction_count;
	const double *fractions;
	bool is_continuous;

	AosiElementType element;
	AosiValue separator;
} AosiResult;

/* What one pipeline gives an aggregation. */
typedef struct AosiAggregateInputs
{
	const AosiNode **keys;
	const AosiNode **coded_keys; /* for when a key has a reserved word; NULL if it cannot */
	const AosiNode **arguments;  /* by accumulator; NULL for a count of rows, and for AOSI_ROWS */
	const AosiNode ***fields;    /* likewise */
	const AosiNode **filters;    /* likewise; NULL if it takes all rows */
	const AosiNode *place;
	bool is_in_order; /* each worker's rows come in that of their places */

	AosiSink *diversion;
	const AosiNode *lost_keys; /* of AOSI_OP_GIVEN: a bit for each, in the rows that go there */
} AosiAggregateInputs;

/* What is computed.  It does not change while an aggregation runs. */
typedef struct AosiAggregateShape
{
	int key_count;
	AosiSymbols **key_symbols; /* of their values, or of their escapes */
	int accumulator_count;
	AosiAccumulator *accumulators;
	int result_count;
	AosiResult *results;
} AosiAggregateShape;

/* Groups of one set, in rows that follow each other, and the means to read their lists. */
typedef struct AosiGroups
{
	const AosiAggregateShape *shape;
	uint64_t set;
	int keys; /* in the set */
	int width;
	const int64_t *rows;

	AosiListReader reader;
	AosiRecordSorter sorter;
	struct AosiEstimator *estimator;
	uint8_t *scratch;
} AosiGroups;

typedef struct AosiAggregation
{
	AosiSink sink;

	/* Set by the owner, in a struct that is otherwise zeroed. */
	const AosiAggregateShape *shape;
	int set_count;
	const uint64_t *set_keys;          /* a bit for each key in the set */
	const AosiAggregateInputs *inputs; /* of the pipeline that is running */
	AosiWorkspace *workspace;
	AosiBlocks *owner;
	uint64_t expected_rows;
	_Atomic uint64_t given; /* the place of the next group */

	/* On the backend's thread: adds a result of the groups from the builder's `rows` to `count`. */
	void (*finish)(void *context, AosiGroups *groups, int count, int result, AosiBuilder *builder);
	void *context;

	uint64_t used_keys;
	int state_words;
	struct AosiSet *sets;
	atomic_int *deferred_scales; /* by accumulator: 1 + that of its deferred numbers, once known */
	int deferred_words;          /* that a deferred row has besides its keys; -1 if none can be */
	struct AosiAggregateWorker *workers[AOSI_MAX_WORKERS];

	/* Where the giving of the groups has got to. */
	AosiPipeline *output;
	int set;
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

/* Adds a group's result.  Returns false if the backend has to work it out. */
extern bool aosi_add_result(AosiGroups *groups, int row, const AosiResult *result,
							AosiBuilder *builder);

#endif
