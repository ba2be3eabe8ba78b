/*
 * Running a program.
 *
 * A run holds what its workers share.  Each worker has a frame, with a batch of
 * rows and one register for each node.  A node is evaluated in the active lanes
 * and no others, so that it never sees a row that is invisible, that an earlier
 * qual has refused, or that another arm of a CASE is for.  The other lanes of
 * its register hold anything, as do the values of lanes that are NULL.
 */
#ifndef AOSI_KERNEL_EXPRESSION_FRAME_H
#define AOSI_KERNEL_EXPRESSION_FRAME_H

#include "kernel/runtime/crew.h"
#include "kernel/expression/program.h"

/* The three forms of a register of numbers. */
typedef enum AosiNumberForm
{
	AOSI_FORM_SCALED, /* `words` at `scale` */
	AOSI_FORM_MIXED,  /* the same, but each lane displays only `displays` of the scale */
	AOSI_FORM_WIDE    /* `numbers` */
} AosiNumberForm;

typedef struct AosiRegister
{
	AosiMask nulls;
	AosiMask truth; /* for type BOOL */
	int64_t *words;

	bool is_uniform; /* all lanes are alike, active or not, and their form is not MIXED */
	bool is_bounded; /* the words of the active lanes that are not NULL lie in [min, max] */
	int64_t min;
	int64_t max;

	AosiNumberForm form;
	int scale;
	int64_t *displays;
	AosiNumber *numbers;

	uint64_t stamp; /* of the batch that it was evaluated for */
	AosiMask done;
	void *state; /* the op's own */
} AosiRegister;

/* A worker claims at most so many rows of a piece at a time. */
#define AOSI_MORSEL_ROWS (32 * AOSI_LANES)

/* Rows as vectors: a piece of a table, or some that an operator has made. */
typedef struct AosiSourceRows
{
	uint64_t place; /* of its first row in its stream; no two inputs of a run share one */
	uint32_t rows;
	const uint64_t *visible; /* NULL if all rows are */
	bool is_proven;          /* all rows pass the pipeline's first step */
	bool has_exact_zones;    /* some row has each bound */
	const AosiVector **vectors;

	/* If set, it makes a vector that is NULL when it is first read, for the one worker. */
	void (*load)(const struct AosiSourceRows *input, AosiWorker *worker, int column);
	void *context;
	int piece; /* its owner's */
} AosiSourceRows;

typedef struct AosiBatch
{
	int count;
	int words;    /* in a mask */
	AosiMask all; /* the first `count` lanes */

	const AosiSourceRows *input;
	uint32_t first;       /* the first row, a multiple of 64, if they are consecutive */
	const uint32_t *rows; /* else each lane's row */
	bool is_unfiltered;   /* zones are exact, and every visible row comes in some batch */

	/* For each join, each lane's row.  An idle lane has one too. */
	const uint32_t *matches[AOSI_MAX_JOINS];
} AosiBatch;

typedef struct AosiRun
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	const AosiProgram *program;
	const AosiSimd *simd;
	AosiBlocks *owner;
	size_t memo_bytes;                        /* for each ASK node in each frame */
	const AosiVector *joined[AOSI_MAX_JOINS]; /* the columns of each join's rows */

	/* Workers use these only through the backend's thread. */
	AosiPile pile;
	int64_t questions; /* that PostgreSQL has answered */

	struct AosiNodeState *states;
	struct AosiFrame *frames[AOSI_MAX_WORKERS];
} AosiRun;

typedef struct AosiFrame
{
	AosiRun *run;
	const AosiSimd *simd;
	AosiWorker *worker;
	AosiBatch batch;
	uint64_t stamp;

	/* In the batch with this stamp, a sink has overwritten these lanes of some registers. */
	uint64_t spoiled_stamp;
	AosiMask spoiled;

	AosiRegister **registers;
	AosiPile pile;
	AosiPile batch_pile;
	int64_t *buffers;
} AosiFrame;

/* For the backend, before any task. */
extern void aosi_run_start(AosiRun *run);

extern AosiFrame *aosi_frame(AosiRun *run, AosiWorker *worker);

/* Forgets the registers.  The caller sets the rest of the batch. */
extern void aosi_frame_next_batch(AosiFrame *frame, int count);

/* Room for the words of so many batches, until the next call. */
extern int64_t *aosi_frame_buffers(AosiFrame *frame, int count);

/* The result lasts until the next batch. */
extern const AosiRegister *aosi_evaluate(AosiFrame *frame, const AosiNode *node,
										 const AosiMask *active);

/* Keeps the active lanes in which a boolean is true, and returns whether there are any. */
extern bool aosi_filter(AosiFrame *frame, const AosiNode *node, AosiMask *active);

/* Of the active lanes of an integer, or of a column whose vector is DECIMAL: those in [low, high],
 * if not NULL; and those that are. */
extern void aosi_test_range(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
							int64_t low, int64_t high, AosiMask *inside, AosiMask *nulls);

/*
 * Bounds for an integer over a whole piece, if zones give them.  They are the
 * least and greatest values, but that a float's zero may have either sign.
 */
extern const AosiNode *aosi_zoned_column(const AosiNode *node);
extern void aosi_zone_bounds(const AosiNode *node, const AosiZone *zone, int64_t *min,
							 int64_t *max);

/* A lane of a node that has been evaluated there. */
extern AosiScalar aosi_lane(const AosiFrame *frame, const AosiNode *node, int lane);

/* The bounds of the words in the lanes of `live`: exact, unless the register knows some. */
extern void aosi_register_bounds(const AosiFrame *frame, const AosiRegister *in,
								 const AosiMask *live, int64_t *min, int64_t *max);

/*
 * A node's words with AOSI_NULL_WORD for NULL, perhaps in `buffer`.  Lanes that
 * are not active repeat one that is, so that they add no key to a table.
 * Returns NULL if AOSI_NULL_WORD is also the value of an active lane.
 */
extern const int64_t *aosi_key_words(AosiFrame *frame, const AosiNode *node, const AosiMask *active,
									 int64_t *buffer);

/* The same, for a node that is no ENTRY, when nothing will read the batch's other lanes. */
extern const int64_t *aosi_sink_key_words(AosiFrame *frame, const AosiNode *node,
										  const AosiMask *active, int64_t *buffer);

/* The vector that a leaf reads in this batch. */
static inline const AosiVector *
aosi_vector_of(const AosiFrame *frame, const AosiNode *column)
{
	const AosiSourceRows *input = frame->batch.input;

	if (column->source > 0)
		return &frame->run->joined[column->source - 1][column->index];
	if (input->vectors[column->index] == NULL)
		input->load(input, frame->worker, column->index);
	return input->vectors[column->index];
}

/* Each lane's row in that vector, or NULL if they are consecutive from the batch's `first`. */
static inline const uint32_t *
aosi_rows_of(const AosiBatch *batch, const AosiNode *column)
{
	return column->source > 0 ? batch->matches[column->source - 1] : batch->rows;
}

/* The lanes in which a leaf is NULL. */
extern void aosi_load_nulls(const AosiFrame *frame, const AosiNode *column, AosiMask *nulls);

/* Fills a lane.  A register of numbers must have been made wide. */
extern void aosi_store_lane(const AosiNode *node, AosiRegister *out, int lane,
							const AosiScalar *value);

/* Gives a register the wide form, converting the lanes of `keep` if that is not NULL. */
extern void aosi_numbers_widen(AosiFrame *frame, AosiRegister *out, const AosiMask *keep);

/* Gives a wide register another form, if its active lanes allow. */
extern void aosi_numbers_narrow(AosiFrame *frame, AosiRegister *out, const AosiMask *active);

static inline AosiNumber
aosi_number_at(const AosiRegister *in, int lane)
{
	if (in->form == AOSI_FORM_WIDE)
		return in->numbers[lane];
	if (in->form == AOSI_FORM_SCALED)
		return (AosiNumber){.value = in->words[lane], .scale = in->scale};

	int display = (int) in->displays[lane];

	return (AosiNumber){.value =
							in->words[lane] / (int64_t) aosi_number_powers[in->scale - display],
						.scale = display};
}

#endif
