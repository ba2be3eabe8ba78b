/*
 * Pipelines: a table's filters, then its joins, then a sink.
 *
 * The backend pins a wave of pieces and cuts them into morsels, which workers
 * claim in order.  Filters and joins run on consecutive rows under a mask.  The
 * sink gets such a batch as it is if enough of it is left, and else a batch
 * that has been packed from several.  What the last join repeats is always packed.
 */
#ifndef AOSI_KERNEL_FLOW_PIPELINE_H
#define AOSI_KERNEL_FLOW_PIPELINE_H

#include "kernel/flow/join.h"

#define AOSI_MIN_MORSEL_ROWS 64

typedef enum AosiJoinKind
{
	AOSI_JOIN_INNER,
	AOSI_JOIN_LEFT,
	AOSI_JOIN_SEMI,
	AOSI_JOIN_ANTI
} AosiJoinKind;

/* Conditions that are tested in order. */
typedef struct AosiFilters
{
	int count;
	const AosiNode **nodes;
} AosiFilters;

typedef struct AosiJoin
{
	AosiJoinKind kind;
	const AosiJoinTable *table;
	const AosiNode **keys;
	AosiFilters filters; /* of the joined rows */
} AosiJoin;

typedef struct AosiMorsel
{
	const AosiInput *input;
	uint32_t first;
	uint32_t rows;

	/* The sink's, and zero at first. */
	void *output;
	size_t output_count;
} AosiMorsel;

typedef struct AosiSink
{
	/* Some lane is active. */
	void (*consume)(struct AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel,
					const AosiMask *active);

	/* If set, tells of pieces that are not worth reading. */
	bool (*skips)(struct AosiSink *sink, const AosiInput *input);

	bool holds_rows;     /* in the morsels' output */
	int fewest_lanes;    /* a batch with fewer active lanes is packed */
	atomic_bool is_full; /* set by the sink, to have no more morsels claimed */
} AosiSink;

/* Rows that entered a pipeline, that passed its filters, and that came out of each join. */
typedef struct AosiRowCounts
{
	int64_t read;
	int64_t passed;
	int64_t joined[AOSI_MAX_JOINS];
	int64_t refused[AOSI_MAX_JOINS]; /* by its filters */
} AosiRowCounts;

typedef struct AosiPipeline
{
	AosiRun run;
	AosiFilters filters;
	int join_count;
	AosiJoin joins[AOSI_MAX_JOINS];

	/* The wave. */
	AosiSink *sink;
	AosiMorsel *morsels;
	int morsel_count;
	atomic_int claimed; /* may pass morsel_count */

	AosiRowCounts counts; /* the owner's to reset */
	struct AosiStream *streams[AOSI_MAX_WORKERS];
} AosiPipeline;

/* The most rows that the joins can make of one. */
extern double aosi_pipeline_fanout(const AosiPipeline *pipeline);

/* Binds the inputs and cuts them into morsels, which last until aosi_run_end_wave(). */
extern void aosi_pipeline_begin_wave(AosiPipeline *pipeline, AosiInput *inputs, int count,
									 AosiSink *sink);

/* Runs the morsels that are left, or until the sink is full.  Sets how many are done in all. */
extern AosiHalt aosi_pipeline_run(AosiPipeline *pipeline, bool wants_helpers, int *done);

/* Returns whether any lane is left. */
extern bool aosi_apply_filters(AosiFrame *frame, const AosiFilters *filters, AosiMask *active);

#endif
