/*
 * Accumulators: what a group keeps for its aggregates, as a few words of its
 * row.  Aggregates are made of them: an average is one sum, and the variance
 * of numerics is two.
 */
#ifndef AOSI_KERNEL_OPERATOR_ACCUMULATE_STATE_H
#define AOSI_KERNEL_OPERATOR_ACCUMULATE_STATE_H

#include "kernel/expression/frame.h"

typedef enum AosiAccumulatorKind
{
	AOSI_COUNT,
	AOSI_SUM_INT,
	AOSI_SUM_NUMBER,
	AOSI_SUM_REAL,
	AOSI_SUM_SINGLE, /* rounded to a float4 at each step */
	AOSI_MOMENTS,    /* of floats: their count, sum, and sum of squared deviations */
	AOSI_COMOMENTS,  /* the same of pairs, with the sum of their deviations' products */
	AOSI_EXTREME_INT,
	AOSI_EXTREME_NUMBER,
	AOSI_EXTREME_SYMBOL,
	AOSI_FIRST, /* a value of the group's first row, which may be NULL */
	AOSI_QUANTILES,
	AOSI_VALUES /* each distinct word, as a sample that weighs how often it came */
} AosiAccumulatorKind;

typedef struct AosiQuantile
{
	double fraction;
	bool is_continuous;
} AosiQuantile;

typedef struct AosiAccumulator
{
	AosiAccumulatorKind kind;
	bool is_distinct; /* it is given each word once for a group */
	bool is_max;      /* for an extreme; for quantiles, the order is descending */
	bool is_sortable; /* its words stand for floats */
	int key;          /* for AOSI_FIRST: the key that it spells, or -1 */

	int quantile_count;
	AosiQuantile *quantiles;

	/* For AOSI_EXTREME_SYMBOL, on the backend's thread. */
	bool (*prefers)(void *order, int64_t symbol, int64_t other);
	void *order;

	bool has_filter;

	/*
	 * For a count of all rows: an accumulator that counts most of them anyway, or
	 * 0 if there is none.  It is given relative to this one, as an index and as
	 * an offset.  This one then counts only the rows that are NULL in that.
	 */
	int companion;
	int companion_offset;

	int offset; /* among a group's states; the aggregation sets it, and the companion */
} AosiAccumulator;

/* The states.  Each starts with how many values it has seen, or with whether it has seen any. */
typedef struct AosiSum
{
	int64_t count;
	int64_t low; /* the sum is high * 2^64 + low, both signed */
	int64_t high;
	int32_t scale; /* this and `display` are kept for numbers only */
	int32_t display;
} AosiSum;

typedef struct AosiMoments
{
	int64_t count;
	double sum;
	double deviations; /* kept for AOSI_MOMENTS only */
} AosiMoments;

/* In the order of PostgreSQL's own state, whose x is the second argument. */
typedef struct AosiComoments
{
	int64_t count;
	double sum_x;
	double deviations_x;
	double sum_y;
	double deviations_y;
	double products;
} AosiComoments;

typedef struct AosiKept
{
	int64_t seen; /* for AOSI_FIRST, 1 + the row's place in the scan */
	int64_t word;
	int64_t high; /* this and `scale` are kept for numbers only */
	int64_t scale;
} AosiKept;

/* The scale of a first value that is NULL. */
#define AOSI_KEPT_NULL (-1)

typedef struct AosiSample
{
	int64_t value;
	int64_t weight;
} AosiSample;

typedef struct AosiSamples
{
	int64_t count;
	struct AosiSampleChunk *chunks;
	int64_t picks[]; /* once sealed, two for each quantile: the values that it lies between */
} AosiSamples;

/* One worker's, for one accumulator. */
typedef struct AosiTally
{
	double magnitude; /* at least the sum of the absolute values of the numbers */
	int scale;        /* their greatest */
} AosiTally;

/* Values for an accumulator. */
typedef struct AosiFeed
{
	AosiWorker *worker;
	const AosiSimd *simd;
	AosiTally *tally;
	AosiPile *pile;         /* for samples */
	const AosiFrame *frame; /* if the values are those of its batch */
	uint64_t first_place;   /* added to those of its rows */

	int count;
	const AosiMask *live; /* not empty */
	const AosiRegister *values;
	const AosiRegister *partners; /* the second values of pairs */
	const int64_t *weights;       /* of samples, or NULL */

	int64_t *states;         /* the accumulator's, in the row at offset 0 */
	const uint32_t *offsets; /* each lane's row; if NULL, `states` is that of all */
	int wasted; /* so many idle lanes have the row at offset 0, which may take anything */
} AosiFeed;

extern int aosi_accumulator_words(const AosiAccumulator *accumulator);

/* `state` is zeroed. */
extern void aosi_accumulator_init(const AosiAccumulator *accumulator, int64_t *state);

extern void aosi_accumulate(const AosiAccumulator *accumulator, const AosiFeed *feed);

/*
 * Tries to feed one group from a column's codes or zone, with no register.  The
 * feed's lanes may be NULL in the column.  `is_whole` if it gets all that is
 * visible of the piece.
 */
extern bool aosi_accumulate_column(const AosiAccumulator *accumulator, const AosiNode *argument,
								   bool is_whole, const AosiFeed *feed);

/* Adds the states of `count` rows, `width` words apart, to those at into + offsets[i]. */
extern void aosi_accumulator_combine(const AosiAccumulator *accumulator, AosiWorker *worker,
									 const int64_t *from, int width, int count, int64_t *into,
									 const uint32_t *offsets);

/* The count, sum, extreme or first value.  An integer sum is given as a word and as a number. */
extern AosiScalar aosi_accumulator_value(const AosiAccumulator *accumulator, const int64_t *state);

static inline int64_t
aosi_count_of(const AosiAccumulator *accumulator, const int64_t *state)
{
	return state[0] + (accumulator->companion != 0 ? state[accumulator->companion_offset] : 0);
}

/* In samples.c. */
extern void aosi_samples_add(AosiSamples *samples, int64_t value, int64_t weight, AosiPile *pile);
extern void aosi_samples_combine(AosiSamples *into, const AosiSamples *from);

/* Returns how many there are, and copies them unless `into` is NULL. */
extern size_t aosi_samples_list(const AosiSamples *samples, AosiSample *into);
extern void aosi_samples_seal(AosiSamples *samples, const AosiAccumulator *accumulator,
							  AosiWorker *worker, AosiBlocks *owner);

#endif
