/*
 * Programs: expressions that are evaluated a batch of rows at a time.
 *
 * A program is a graph of nodes, built by the planner's side and never changed
 * while it runs.  A node stands for one of PostgreSQL's expressions.  Where its
 * kernel cannot vouch for a lane (an overflow, a NaN, a date in the far past),
 * and for all lanes if it has no kernel, it asks the backend's thread.  So
 * every error is raised by PostgreSQL itself.
 */
#ifndef AOSI_KERNEL_EXPRESSION_PROGRAM_H
#define AOSI_KERNEL_EXPRESSION_PROGRAM_H

#include "kernel/runtime/key_table.h"
#include "kernel/value/number.h"
#include "kernel/text/function.h"
#include "kernel/value/view.h"
#include "kernel/runtime/symbols.h"

/* In one pipeline. */
#define AOSI_MAX_JOINS 16

/* What a node's lanes hold. */
typedef enum AosiLaneType
{
	AOSI_LANE_INT,    /* anything passed by value, but for the next two */
	AOSI_LANE_FLOAT,  /* a double, also for float4 */
	AOSI_LANE_BOOL,   /* a bit in a mask */
	AOSI_LANE_NUMBER, /* a numeric */
	AOSI_LANE_BYTES,  /* anything else, as a view that lasts until the next batch */
	AOSI_LANE_SYMBOL, /* or as a symbol of the node's table */
	AOSI_LANE_ENTRY   /* or as a code of a column's dictionary */
} AosiLaneType;

typedef enum AosiOp
{
	/* Leaves. */
	AOSI_OP_COLUMN,   /* column `index` of `source` */
	AOSI_OP_CONSTANT, /* asked once */
	AOSI_OP_PLACE,    /* `shift` plus the place of the row in its stream */
	AOSI_OP_GIVEN,    /* words that the sink writes itself */

	/* Answered by PostgreSQL, and remembered. */
	AOSI_OP_ASK,       /* for each distinct set of arguments */
	AOSI_OP_PER_ENTRY, /* for each entry of the argument; by `body`, if there is one */
	AOSI_OP_SYMBOL,    /* a column's entries, as they are */

	/* Each argument is evaluated only in the lanes that need it. */
	AOSI_OP_AND,
	AOSI_OP_OR,
	AOSI_OP_CASE, /* condition, result, ..., default */
	AOSI_OP_COALESCE,

	AOSI_OP_NOT,
	AOSI_OP_IS_NULL,
	AOSI_OP_IS_TRUE,
	AOSI_OP_COMPARE, /* integers or numbers, by `comparison` */
	AOSI_OP_IN,      /* an integer is in `list` */

	AOSI_OP_CALCULATE, /* by `arithmetic`, in the node's type */
	AOSI_OP_NEGATE,
	AOSI_OP_ABSOLUTE,
	AOSI_OP_ROUND,    /* a number by `rounding` to `scale`, or a float to a whole one */
	AOSI_OP_MATH,     /* doubles, by `math` */
	AOSI_OP_BITS,     /* two integers, by `bits` */
	AOSI_OP_CONVERT,  /* to the node's type; an integer plus `shift` counts units of 10^-scale */
	AOSI_OP_TIME,     /* by `time` */
	AOSI_OP_INTERVAL, /* by `interval` */

	/* With `is_padded`, spaces at the end of a string do not count. */
	AOSI_OP_VIEW,    /* of a column's entry */
	AOSI_OP_PAYLOAD, /* a view of a number as PostgreSQL keeps it */
	AOSI_OP_INTERN,  /* the symbol of a view */
	AOSI_OP_SAME,    /* two views have the same bytes */
	AOSI_OP_ORDER,   /* of two views' bytes, by `comparison` */
	AOSI_OP_HASH,    /* of a view or a number */
	AOSI_OP_TEXT,    /* of views and integers, by `text` */

	AOSI_OP_PROBE, /* of a view of a jsonb, by `probe` */

	/* Integers that stand for floats. */
	AOSI_OP_KEY,      /* equal if they are equal, and in their order */
	AOSI_OP_SORTABLE, /* which aosi_flip_real() gives back */

	/*
	 * A word that is equal if they are, and never AOSI_NULL_WORD: for an integer
	 * itself; for a number its value at `scale`, or its key if that is negative.
	 * What has no such word gets an escape, made of its symbol in the node's table.
	 */
	AOSI_OP_CODE
} AosiOp;

/* The escape of a symbol is that much more than the first.  No value is its own word among these.
 */
#define AOSI_FIRST_ESCAPE (AOSI_NULL_WORD + 2)
#define AOSI_RESERVED_WORDS ((UINT64_C(1) << 32) + 2)

static inline bool
aosi_is_reserved(int64_t word)
{
	return (uint64_t) word - (uint64_t) AOSI_NULL_WORD < AOSI_RESERVED_WORDS;
}

typedef enum AosiComparison
{
	AOSI_LESS,
	AOSI_LESS_EQUAL,
	AOSI_EQUAL,
	AOSI_GREATER_EQUAL,
	AOSI_GREATER,
	AOSI_NOT_EQUAL
} AosiComparison;

/* One of the two is set. */
typedef struct AosiMath
{
	double (*of_one)(double);
	double (*of_two)(double, double);
} AosiMath;

typedef enum AosiBits
{
	AOSI_BITS_AND,
	AOSI_BITS_OR,
	AOSI_BITS_XOR,
	AOSI_BITS_LEFT,
	AOSI_BITS_RIGHT
} AosiBits;

/* A time zone: span i has one offset, and runs from starts[i] to starts[i + 1]. */
typedef struct AosiTimeZone
{
	int count;
	const int64_t *starts;
	const int64_t *offsets; /* local time minus UTC */
} AosiTimeZone;

typedef enum AosiTimeMode
{
	AOSI_TIME_LOCAL, /* the local time, minus `origin` */
	AOSI_TIME_FLOOR, /* back to the last local time that is `origin` plus whole units */
	AOSI_TIME_FIELD, /* the whole units in the local time, modulo `modulus` */

	/*
	 * Like FLOOR, but not out of the span, and unchanged outside all spans.
	 * What depends only on the local unit and the offset is the same for both.
	 */
	AOSI_TIME_SAMPLE
} AosiTimeMode;

typedef struct AosiTime
{
	AosiTimeMode mode;
	const AosiTimeZone *zone;
	int64_t unit;
	int64_t origin;
	int64_t modulus;
} AosiTime;

/* Intervals are views. */
typedef enum AosiIntervalMode
{
	AOSI_INTERVAL_BETWEEN, /* one timestamp minus another, both in [low, high] */
	AOSI_INTERVAL_COMPARE, /* two, by `comparison` */
	AOSI_INTERVAL_COMBINE, /* the sum or difference of two, by `arithmetic` */
	AOSI_INTERVAL_SHIFT, /* the same of a timestamp and one; days are 24 hours if `time.unit` is */
	AOSI_INTERVAL_SECONDS,  /* its epoch, as a number or a float */
	AOSI_INTERVAL_MIDNIGHT, /* a date as a timestamp, plus `shift` */
} AosiIntervalMode;

typedef struct AosiNode
{
	int id; /* its place in the program */
	AosiOp op;
	AosiLaneType type;
	int arg_count;
	const struct AosiNode **args;
	int height; /* 0 for a leaf */

	void *question;       /* how the backend evaluates it, once `args` are */
	AosiSymbols *symbols; /* for type SYMBOL, and for escapes */

	/* An integer result outside these is left to PostgreSQL; so is an argument, if flagged. */
	int64_t low;
	int64_t high;
	bool limits_arguments;
	bool is_single; /* a float4 */

	bool is_padded;

	int source; /* 0 for the pipeline's input, or 1 + the join whose rows have the column */
	int index;
	int scale;
	int64_t shift;
	int digits; /* a rounded number with more is left to PostgreSQL */
	AosiComparison comparison;
	AosiArithmetic arithmetic;
	AosiRounding rounding;
	AosiMath math;
	AosiBits bits;
	AosiTime time;
	AosiIntervalMode interval;
	const struct AosiProbe *probe;
	int forgotten_trues; /* so many true answers about entries are not remembered */
	int list_size;
	const int64_t *list;
	const AosiTextCall *text;
	const struct AosiNode *body; /* gives the same by kernels, lane by lane */
	bool is_strict;              /* with a body: NULL gives NULL */
} AosiNode;

/* One lane's value. */
typedef struct AosiScalar
{
	bool isnull;
	int64_t word;      /* 0 or 1 for a boolean */
	AosiNumber number; /* in an answer of bytes, its payload holds those */
} AosiScalar;

struct AosiFrame;

typedef struct AosiProgram
{
	int node_count;
	const AosiNode **nodes;

	/*
	 * Has PostgreSQL evaluate a node in one lane, on the backend's thread.  The
	 * payload of the answer need last only until the next call.
	 */
	AosiScalar (*answer)(const AosiNode *node, const struct AosiFrame *frame, int lane);
} AosiProgram;

#endif
