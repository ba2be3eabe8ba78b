/*
 * Pipelines: rows pass from a source through steps into a sink, on all threads.
 *
 * A source feeds morsels, from any task.  Steps work on a batch under a mask.
 * A join's step gives each lane a row of its own columns, so nothing is copied
 * on the way.  Where few lanes are left, or a join repeats them, the rows are
 * packed into new batches.  The rows of a morsel reach the sink in their order,
 * but for those that an outer join with a condition finds no match for.
 */
#ifndef AOSI_KERNEL_FLOW_PIPELINE_H
#define AOSI_KERNEL_FLOW_PIPELINE_H

#include "kernel/flow/screen.h"

/* Conditions that are tested in order. */
typedef struct AosiFilters
{
	int count;
	const AosiNode **nodes;
} AosiFilters;

typedef struct AosiMorsel
{
	const AosiSourceRows *input;
	uint32_t first; /* a multiple of 64 */
	uint32_t rows;

	/* The sink's, and zero at first. */
	void *output;
	size_t output_count;
	bool is_abandoned; /* the sink wants no more of it */
} AosiMorsel;

typedef struct AosiSink
{
	/* Some lane is active. */
	void (*consume)(struct AosiSink *sink, AosiFrame *frame, AosiMorsel *morsel,
					const AosiMask *active);

	/* These two are optional.  The second tells of inputs that are not worth reading. */
	void (*end_morsel)(struct AosiSink *sink, AosiWorker *worker, AosiMorsel *morsel);
	bool (*skips)(struct AosiSink *sink, const AosiSourceRows *input);

	int fewest_lanes;    /* a batch with fewer active lanes is packed */
	atomic_bool is_full; /* set by the sink, to have the source pause after its morsels in hand */
} AosiSink;

/* One worker's way through a pipeline. */
typedef struct AosiCourse AosiCourse;

typedef struct AosiStep
{
	/* A step tests filters, or applies a screen to `screened`, or is a join with a `probe`. */
	AosiFilters filters;
	const AosiScreen *screen;
	const AosiNode *screened;
	bool is_optional; /* the screen may rest while it lets most lanes through */
	void (*probe)(const struct AosiStep *step, AosiCourse *course, AosiFrame *frame,
				  const AosiMask *active);
	const void *context;

	int index; /* in the pipeline */
	int joins; /* before it */
} AosiStep;

/* What has entered a step, or after the last the sink, and the time that workers spent there. */
typedef struct AosiStepCounts
{
	int64_t rows;
	int64_t nanoseconds;
} AosiStepCounts;

typedef struct AosiPipeline
{
	AosiRun run;
	int step_count;
	AosiStep *steps;
	AosiSink *sink;
	double fanout; /* about how many rows the joins make of one, and at least 1 */
	bool is_timed;
	bool wants_helpers;

	/* The wave. */
	AosiMorsel *morsels;
	int morsel_count;
	atomic_int claimed; /* may pass morsel_count */

	AosiCourse *courses[AOSI_MAX_WORKERS];
} AosiPipeline;

/* For a source that has a task of its own: sends all rows of an input through. */
extern void aosi_pipeline_feed(AosiPipeline *pipeline, AosiWorker *worker,
							   const AosiSourceRows *input);

/* For one that has its inputs at hand: cuts them into morsels, in place of the last wave's. */
extern void aosi_pipeline_begin_wave(AosiPipeline *pipeline, const AosiSourceRows *inputs,
									 int count);

/* Runs the morsels that are left, or until the sink is full.  Returns how many are done in all. */
extern int aosi_pipeline_run_wave(AosiPipeline *pipeline);

/* Adds the counts since the last call to those of `step_count` + 1 members. */
extern void aosi_pipeline_count(AosiPipeline *pipeline, AosiStepCounts *counts);

/* Returns whether any lane is left. */
extern bool aosi_apply_filters(AosiFrame *frame, const AosiFilters *filters, AosiMask *active);

/*
 * The rest is for a join's step.  Each function leaves the frame with the batch
 * that it had, but its registers are lost.
 */

/* Zeroed memory of the worker's own, the same at each call. */
extern void *aosi_step_state(const AosiStep *step, AosiCourse *course, size_t size);

/* Sends lanes on, each with its row in `matches`. */
extern void aosi_step_pass(const AosiStep *step, AosiCourse *course, const AosiMask *lanes,
						   const uint32_t *matches);

/* Sends on up to AOSI_LANES pairs of a lane and a row.  Returns false if no more are wanted. */
extern bool aosi_step_pair(const AosiStep *step, AosiCourse *course, const uint32_t *lanes,
						   const uint32_t *matches, int count);

/* Finds the pairs that pass `filters`, and of those the ones for which `test` is true or NULL. */
extern void aosi_step_try(const AosiStep *step, AosiCourse *course, const uint32_t *lanes,
						  const uint32_t *matches, int count, const AosiNode *test,
						  AosiMask *passed, AosiMask *unknown);

#endif
