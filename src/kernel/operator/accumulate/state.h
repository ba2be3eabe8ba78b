/*
 * Accumulators: what a group keeps for its aggregates, as a few words of its
 * row.  Aggregates are made of them: an average is one sum, and the variance
 * of numerics is two.
 *
 * A value that a state cannot take goes to its *rest*: a list of records, from
 * which and the state the backend works out that group's result.
 */
#ifndef AOSI_KERNEL_OPERATOR_ACCUMULATE_STATE_H
#define AOSI_KERNEL_OPERATOR_ACCUMULATE_STATE_H

#include "kernel/operator/accumulate/record.h"
#include "kernel/operator/group/grouping.h"
#include "kernel/value/interval.h"

typedef enum AosiAccumulatorKind
{
	AOSI_COUNT,
	AOSI_SUM_NARROW, /* of integers of up to 32 bits, in a word */
	AOSI_SUM_INT,
	AOSI_SUM_NUMBER,
	AOSI_SUM_REAL,
	AOSI_SUM_SINGLE, /* rounded to a float4 at each step */
	AOSI_SUM_INTERVAL,
	AOSI_MOMENTS,   /* of floats: their count, sum, and sum of squared deviations */
	AOSI_COMOMENTS, /* the same of pairs, with the sum of their deviations' products */
	AOSI_BITS,      /* integers, folded by `bits` */
	AOSI_EXTREME_INT,
	AOSI_EXTREME_NUMBER,
	AOSI_EXTREME_INTERVAL,
	AOSI_EXTREME_SYMBOL,
	AOSI_FIRST, /* the value, which may be NULL, of the first row by `keys` and then by place */
	AOSI_QUANTILES,
	AOSI_VALUES, /* each distinct word, as a sample that weighs how often it came */
	AOSI_SKETCH, /* estimates how many values are distinct */
	AOSI_ROWS    /* a record of each */
} AosiAccumulatorKind;

/* Of an AOSI_FIRST. */
#define AOSI_MAX_RANKS 8

typedef struct AosiAccumulator
{
	AosiAccumulatorKind kind;
	AosiLaneType type; /* of its argument */
	bool is_distinct;  /* it is given each word once for a group */
	bool is_max; /* for an extreme; the order of quantiles, or of a first's places, is descending */
	bool is_sortable; /* its words stand for floats */
	bool is_padded;   /* spaces at the end of its strings do not count */
	bool has_filter;
	AosiBits bits;
	int key; /* for AOSI_FIRST: the key that it spells, or -1 */

	/* If set, its words stand for values by this table, and what that has no room for is its rest.
	 */
	AosiSymbols *symbols;

	/* What its records hold; for AOSI_COMOMENTS also the pair, and for AOSI_FIRST the ranks. */
	int field_count;
	int key_count;
	const AosiSortField *keys;

	/* For AOSI_EXTREME_SYMBOL, on the backend's thread; NULL if bytes compare as they are. */
	int (*compare)(void *order, AosiValue a, AosiValue b);
	void *order;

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
	int64_t count; /* with its rest */
	int64_t low;   /* the sum is high * 2^64 + low, both signed */
	int64_t high;
	AosiList rest; /* this and what follows are kept for numbers only */
	int8_t scale;
	int8_t display;
} AosiSum;

typedef struct AosiMoments
{
	int64_t count; /* with its rest, but for AOSI_MOMENTS */
	double sum;
	AosiList rest;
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
	AosiList rest;
} AosiComoments;

typedef struct AosiIntervalState
{
	int64_t count; /* with its rest; for an extreme, 1 + its place */
	AosiInterval interval;
	AosiList rest; /* kept for a sum only */
} AosiIntervalState;

/* An extreme or a first value. */
typedef struct AosiKept
{
	int64_t seen; /* 1 + the row's place, where that can matter */
	int64_t word;
	AosiList list; /* its rest, or a first value's bytes; from here on, not kept for integers */
	uint8_t form;  /* an AosiFieldForm, whose word is a view if the argument is bytes */
	uint8_t null_ranks;
	int64_t more[]; /* the upper half of an extreme number, or the ranks */
} AosiKept;

typedef struct AosiSample
{
	int64_t value;
	int64_t weight;
} AosiSample;

/* For AOSI_ROWS, whose count is of bytes, for AOSI_SKETCH, and for a count of symbols, too. */
typedef struct AosiListed
{
	int64_t count;
	AosiList list;                /* of records; of words, for quantiles */
	_Alignas(8) AosiList samples; /* kept for quantiles and AOSI_VALUES only */
} AosiListed;

/* Values for an accumulator. */
typedef struct AosiFeed
{
	AosiWorker *worker;
	const AosiSimd *simd;
	AosiPile *lists;

	/* If the values are those of its batch. */
	AosiFrame *frame;
	const AosiNode *argument;
	const AosiNode *const *fields;
	const AosiNode *place;

	int count;
	const AosiMask *live; /* not empty */
	const AosiRegister *values;
	const int64_t *places;  /* if there is no frame, and the accumulator always needs them */
	const int64_t *weights; /* of samples, or NULL */

	int64_t *states;         /* the accumulator's, in the row at offset 0 */
	const uint32_t *offsets; /* each lane's row; if NULL, `states` is that of all */
	int wasted; /* so many idle lanes have the row at offset 0, which may take anything */
} AosiFeed;

extern int aosi_accumulator_words(const AosiAccumulator *accumulator);

/* Where its state has a list of records, or one for other things, in bytes; or 0. */
extern int aosi_rest_offset(const AosiAccumulator *accumulator);
extern int aosi_other_list_offset(const AosiAccumulator *accumulator);

/* NULL if it is empty. */
extern const AosiList *aosi_rest_of(const AosiAccumulator *accumulator, const int64_t *state);

/* `state` is zeroed. */
extern void aosi_accumulator_init(const AosiAccumulator *accumulator, int64_t *state);

extern void aosi_accumulate(const AosiAccumulator *accumulator, const AosiFeed *feed);

/* Adds a record of each live lane of a frame to the rest of its group. */
extern void aosi_accumulate_rest(const AosiAccumulator *accumulator, const AosiFeed *feed);

/* Whether some live floats would go to the rest. */
extern bool aosi_has_unsafe_reals(const AosiAccumulator *accumulator, const AosiFeed *feed);

/* Whether the views of a node's lanes last as long as the query. */
extern bool aosi_has_lasting_views(const AosiFrame *frame, const AosiNode *node);

/*
 * Tries to feed one group from a column's codes or zone, with no register.  The
 * feed's lanes may be NULL in the column.  `is_whole` if it gets all that is
 * visible of the piece.
 */
extern bool aosi_accumulate_column(const AosiAccumulator *accumulator, bool is_whole,
								   const AosiFeed *feed);

/* Adds the states of rows that are `width` words apart to those `offset` words into their targets.
 */
extern void aosi_accumulator_combine(const AosiAccumulator *accumulator, const int64_t *rows,
									 int width, int offset, const AosiTargets *targets);

/*
 * The count, sum or extreme, apart from the rest.  An integer sum is given as a
 * word and as a number, and an interval as a view.
 */
extern AosiScalar aosi_accumulator_value(const AosiAccumulator *accumulator, const int64_t *state);

static inline int64_t
aosi_count_of(const AosiAccumulator *accumulator, const int64_t *state)
{
	return state[0] + (accumulator->companion != 0 ? state[accumulator->companion_offset] : 0);
}

/* In kept.c.  What it gives may last only until the reader is used again. */
extern AosiField aosi_first_value(const AosiAccumulator *accumulator, const AosiKept *kept,
								  AosiListReader *reader);

/* In samples.c: the word with `rank` others before it, and if `pair` is two long, the next. */
extern void aosi_pick_samples(const AosiListed *samples, int64_t rank, int64_t *pair, int count,
							  AosiListReader *reader);

#endif
