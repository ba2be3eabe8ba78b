/*
 * Pipelines: rows pass from a source through steps into a sink, on all threads.
 */
#include "kernel/flow/pipeline.h"

#include <time.h>

/* Room for a batch that is almost full, another, and what the `positions` loop may add. */
#define PACKED_ROWS (2 * AOSI_LANES + 64)

/* Beside a join, columns are gathered for every lane, so a sparser batch is packed. */
#define FEWEST_JOINED_LANES (AOSI_LANES / 3)

/* A screen that lets more than three quarters of so many lanes through rests for a while. */
#define SCREEN_TRIAL_LANES 4096
#define SCREEN_REST_BATCHES 128

#define MIN_MORSEL_ROWS 64
#define MIN_SHARED_ROWS 4096
#define MORSELS_PER_WAVE 16

#define NANOSECONDS_PER_SECOND 1000000000

/* Rows by their numbers: in the input, and then in each join. */
typedef struct Packed
{
	int count;
	uint32_t *rows[1 + AOSI_MAX_JOINS];
} Packed;

/* What a worker keeps for one step, or for the sink. */
typedef struct Stage
{
	int joins;
	int fewest_lanes;
	Packed waiting; /* for a batch to fill */
	Packed trial;
	void *state;
	AosiStepCounts counts;

	int tried; /* by a screen */
	int kept;
	int rest;
} Stage;

struct AosiCourse
{
	AosiPipeline *pipeline;
	AosiFrame *frame;
	AosiMorsel *morsel;
	Stage *timed; /* that has had the time since `clock` */
	int64_t clock;
	Stage stages[];
};

static void enter(AosiCourse *course, int index, const AosiMask *active, int count);

bool
aosi_apply_filters(AosiFrame *frame, const AosiFilters *filters, AosiMask *active)
{
	for (int i = 0; i < filters->count; i++)
		if (!aosi_filter(frame, filters->nodes[i], active))
			return false;
	return true;
}

/* Gives the time from now on to a stage, or to none, and returns the one that had it. */
static inline Stage *
switch_clock(AosiCourse *course, Stage *stage)
{
	Stage *before = course->timed;
	struct timespec now;

	if (!course->pipeline->is_timed)
		return NULL;
	clock_gettime(CLOCK_MONOTONIC, &now);

	int64_t clock = (int64_t) now.tv_sec * NANOSECONDS_PER_SECOND + now.tv_nsec;

	if (before != NULL)
		before->counts.nanoseconds += clock - course->clock;
	course->clock = clock;
	course->timed = stage;
	return before;
}

static int
apply_screen(AosiFrame *frame, const AosiStep *step, Stage *stage, AosiMask *lanes, int count)
{
	if (stage->rest > 0)
	{
		stage->rest--;
		return count;
	}
	aosi_screen_apply(step->screen, frame, step->screened, lanes);
	if (!step->is_optional)
		return frame->simd->count(lanes);
	stage->tried += count;
	count = frame->simd->count(lanes);
	stage->kept += count;
	if (stage->tried >= SCREEN_TRIAL_LANES)
	{
		stage->rest = stage->kept > stage->tried / 4 * 3 ? SCREEN_REST_BATCHES : 0;
		stage->tried = stage->kept = 0;
	}
	return count;
}

static void
run_step(AosiCourse *course, int index, const AosiMask *active, int count)
{
	const AosiPipeline *pipeline = course->pipeline;
	const AosiStep *step = &pipeline->steps[index];
	AosiFrame *frame = course->frame;
	Stage *before = switch_clock(course, &course->stages[index]);

	if (index == pipeline->step_count)
		pipeline->sink->consume(pipeline->sink, frame, course->morsel, active);
	else if (step->probe != NULL)
		step->probe(step, course, frame, active);
	else if (step->screen == NULL &&
			 (step->filters.count == 0 || (index == 0 && frame->batch.input->is_proven)))
		enter(course, index + 1, active, count);
	else
	{
		AosiMask lanes = *active;

		if (step->screen != NULL)
			count = apply_screen(frame, step, &course->stages[index], &lanes, count);
		else
			count =
				aosi_apply_filters(frame, &step->filters, &lanes) ? frame->simd->count(&lanes) : 0;
		enter(course, index + 1, &lanes, count);
	}
	switch_clock(course, before);
}

static void
show_packed(AosiFrame *frame, const Packed *packed, int joins, int count)
{
	aosi_frame_next_batch(frame, count);
	frame->batch.rows = packed->rows[0];
	for (int j = 0; j < joins; j++)
		frame->batch.matches[j] = packed->rows[1 + j];
}

static void
restore_batch(AosiFrame *frame, const AosiBatch *batch)
{
	frame->batch = *batch;
	aosi_frame_next_batch(frame, batch->count);
}

static void
flush(AosiCourse *course, int index)
{
	Stage *stage = &course->stages[index];
	Packed *waiting = &stage->waiting;
	int count = waiting->count < AOSI_LANES ? waiting->count : AOSI_LANES;
	AosiBatch outer = course->frame->batch;

	show_packed(course->frame, waiting, stage->joins, count);

	AosiMask lanes = course->frame->batch.all;

	if (!course->morsel->is_abandoned)
		run_step(course, index, &lanes, count);
	waiting->count -= count;
	for (int j = 0; j <= stage->joins; j++)
		memmove(waiting->rows[j], waiting->rows[j] + count, waiting->count * sizeof(uint32_t));
	restore_batch(course->frame, &outer);
}

static void
pick(const uint32_t *restrict from, const uint32_t *restrict lanes, int count,
	 uint32_t *restrict to)
{
#pragma GCC unroll 8
	for (int i = 0; i < count; i++)
		((volatile uint32_t *) to)[i] = from[lanes[i]];
}

/* Adds lanes of the batch, which has been through so many joins, and their rows in one more. */
static void
pack(AosiFrame *frame, Packed *packed, int joins, const uint32_t *lanes, const uint32_t *matches,
	 int count)
{
	const AosiBatch *batch = &frame->batch;

	for (int j = 0; j <= joins + (matches != NULL) && packed->rows[j] == NULL; j++)
		packed->rows[j] = aosi_pile_zalloc(&frame->pile, PACKED_ROWS * sizeof(uint32_t));

	uint32_t *restrict rows = packed->rows[0] + packed->count;

	if (batch->rows != NULL)
		pick(batch->rows, lanes, count, rows);
	else
		for (uint32_t i = 0, first = batch->first; i < (uint32_t) count; i++)
			rows[i] = first + lanes[i];
	for (int j = 0; j < joins; j++)
		pick(batch->matches[j], lanes, count, packed->rows[1 + j] + packed->count);
	if (matches != NULL)
	{
		if (packed->rows[1 + joins] == NULL)
			packed->rows[1 + joins] =
				aosi_pile_zalloc(&frame->pile, PACKED_ROWS * sizeof(uint32_t));
		memcpy(packed->rows[1 + joins] + packed->count, matches, count * sizeof(uint32_t));
	}
	packed->count += count;
}

static void
enter(AosiCourse *course, int index, const AosiMask *active, int count)
{
	_Alignas(64) uint32_t lanes[AOSI_LANES + 16];
	Stage *stage = &course->stages[index];
	AosiFrame *frame = course->frame;

	if (count == 0)
		return;
	stage->counts.rows += count;
	if (stage->waiting.count == 0 && (count >= stage->fewest_lanes || count == frame->batch.count))
	{
		run_step(course, index, active, count);
		return;
	}
	frame->simd->positions(active, 0, lanes);
	pack(frame, &stage->waiting, stage->joins, lanes, NULL, count);
	if (stage->waiting.count >= AOSI_LANES)
		flush(course, index);
}

void *
aosi_step_state(const AosiStep *step, AosiCourse *course, size_t size)
{
	Stage *stage = &course->stages[step->index];

	if (stage->state == NULL)
		stage->state = aosi_pile_zalloc(&course->frame->pile, size);
	return stage->state;
}

void
aosi_step_pass(const AosiStep *step, AosiCourse *course, const AosiMask *lanes,
			   const uint32_t *matches)
{
	course->frame->batch.matches[step->joins] = matches;
	enter(course, step->index + 1, lanes, course->frame->simd->count(lanes));
}

bool
aosi_step_pair(const AosiStep *step, AosiCourse *course, const uint32_t *lanes,
			   const uint32_t *matches, int count)
{
	Stage *next = &course->stages[step->index + 1];

	next->counts.rows += count;
	pack(course->frame, &next->waiting, step->joins, lanes, matches, count);
	if (next->waiting.count >= AOSI_LANES)
		flush(course, step->index + 1);
	return !course->morsel->is_abandoned;
}

void
aosi_step_try(const AosiStep *step, AosiCourse *course, const uint32_t *lanes,
			  const uint32_t *matches, int count, const AosiNode *test, AosiMask *passed,
			  AosiMask *unknown)
{
	AosiFrame *frame = course->frame;
	Packed *trial = &course->stages[step->index].trial;
	AosiBatch outer = frame->batch;

	trial->count = 0;
	pack(frame, trial, step->joins, lanes, matches, count);
	show_packed(frame, trial, step->joins + 1, count);
	*passed = frame->batch.all;
	aosi_mask_fill(unknown, false);
	if (aosi_apply_filters(frame, &step->filters, passed) && test != NULL)
	{
		aosi_mask_and(unknown, passed, &aosi_evaluate(frame, test, passed)->nulls);
		aosi_filter(frame, test, passed);
	}
	restore_batch(frame, &outer);
}

/* Another thread has written them, so a load on demand would stall each batch. */
static void
prefetch_visibility(const AosiMorsel *morsel)
{
	for (uint32_t row = 0; row < morsel->rows; row += 64 * 8)
		__builtin_prefetch(&morsel->input->visible[(morsel->first + row) / 64]);
}

static bool
passes_all_rows(const AosiPipeline *pipeline, const AosiSourceRows *input)
{
	for (int s = input->is_proven; s < pipeline->step_count; s++)
		if (pipeline->steps[s].filters.count > 0 || pipeline->steps[s].screen != NULL ||
			pipeline->steps[s].probe != NULL)
			return false;
	return true;
}

static void
run_morsel(AosiCourse *course, AosiMorsel *morsel)
{
	const AosiPipeline *pipeline = course->pipeline;
	const AosiSourceRows *input = morsel->input;
	uint32_t end = morsel->first + morsel->rows;
	AosiFrame *frame = course->frame;

	course->morsel = morsel;
	frame->batch.input = input;
	frame->batch.is_unfiltered = input->has_exact_zones && passes_all_rows(pipeline, input);
	if (input->visible != NULL)
		prefetch_visibility(morsel);
	for (uint32_t first = morsel->first; first < end && !morsel->is_abandoned; first += AOSI_LANES)
	{
		int count = end - first < AOSI_LANES ? (int) (end - first) : AOSI_LANES;

		aosi_frame_next_batch(frame, count);
		frame->batch.first = first;
		frame->batch.rows = NULL;

		AosiMask active = frame->batch.all;

		if (input->visible != NULL)
		{
			for (int w = 0; w < frame->batch.words; w++)
				active.words[w] &= input->visible[first / 64 + w];
			count = frame->simd->count(&active);
		}
		enter(course, 0, &active, count);
	}
	for (int s = 0; s <= pipeline->step_count; s++)
		if (course->stages[s].waiting.count > 0)
			flush(course, s);
	if (pipeline->sink->end_morsel != NULL)
		pipeline->sink->end_morsel(pipeline->sink, frame->worker, morsel);
}

static bool
is_join(const AosiPipeline *pipeline, int index)
{
	return index >= 0 && pipeline->steps[index].probe != NULL;
}

static AosiCourse *
course_of(AosiPipeline *pipeline, AosiWorker *worker)
{
	AosiFrame *frame = aosi_frame(&pipeline->run, worker);
	AosiCourse *course = pipeline->courses[worker->index];
	int last = pipeline->step_count;

	if (course == NULL)
	{
		course = aosi_pile_zalloc(&frame->pile, sizeof(AosiCourse) + (last + 1) * sizeof(Stage));
		course->pipeline = pipeline;
		course->frame = frame;
		for (int s = 0, joins = 0; s <= last; s++)
		{
			joins += is_join(pipeline, s - 1);
			course->stages[s].joins = joins;
			if (s < last && (is_join(pipeline, s) ||
							 (course->stages[s].joins > 0 && pipeline->steps[s].filters.count > 0)))
				course->stages[s].fewest_lanes = FEWEST_JOINED_LANES;
		}
		pipeline->courses[worker->index] = course;
	}
	course->stages[last].fewest_lanes = pipeline->sink->fewest_lanes;
	return course;
}

static bool
is_skipped(AosiPipeline *pipeline, const AosiSourceRows *input)
{
	return pipeline->sink->skips != NULL && pipeline->sink->skips(pipeline->sink, input);
}

void
aosi_pipeline_feed(AosiPipeline *pipeline, AosiWorker *worker, const AosiSourceRows *input)
{
	if (!is_skipped(pipeline, input))
		run_morsel(course_of(pipeline, worker), &(AosiMorsel){.input = input, .rows = input->rows});
}

static void
take_morsels(void *context, AosiWorker *worker)
{
	AosiPipeline *pipeline = context;

	while (!atomic_load_explicit(&pipeline->sink->is_full, memory_order_relaxed))
	{
		int claim = atomic_fetch_add(&pipeline->claimed, 1);

		if (claim >= pipeline->morsel_count)
			break;
		if (!is_skipped(pipeline, pipeline->morsels[claim].input))
			run_morsel(course_of(pipeline, worker), &pipeline->morsels[claim]);
	}
}

static inline bool
any_of_eight(const uint64_t *words)
{
	return (words[0] | words[1] | words[2] | words[3] | words[4] | words[5] | words[6] |
			words[7]) != 0;
}

typedef struct Extent
{
	uint32_t first;
	uint32_t end;
} Extent;

/* Leaves out the hidden rows at either end, which in a sorted segment may be nearly all. */
static Extent
visible_extent(const AosiSourceRows *input)
{
	uint32_t first = 0;
	uint32_t end = (input->rows + 63) / 64;

	if (input->visible == NULL || input->rows == 0)
		return (Extent){0, input->rows};
	while (first + 8 < end && !any_of_eight(input->visible + first))
		first += 8;
	while (first + 8 < end && !any_of_eight(input->visible + end - 8))
		end -= 8;
	return (Extent){first * 64, end * 64 < input->rows ? end * 64 : input->rows};
}

/* Small enough to be shared out evenly, whatever the joins make of them. */
static uint32_t
morsel_rows(const AosiPipeline *pipeline, const AosiSourceRows *inputs, int count)
{
	uint64_t all = 0;

	for (int i = 0; i < count; i++)
		all += inputs[i].rows;

	uint64_t even =
		all / MORSELS_PER_WAVE > MIN_SHARED_ROWS ? all / MORSELS_PER_WAVE : MIN_SHARED_ROWS;
	double rows = (double) (even < AOSI_MORSEL_ROWS ? even : AOSI_MORSEL_ROWS) /
				  (1 + (pipeline->fanout - 1) / 8);

	if (rows >= AOSI_LANES)
		return (uint32_t) rows / AOSI_LANES * AOSI_LANES;
	return rows < MIN_MORSEL_ROWS ? MIN_MORSEL_ROWS : (uint32_t) rows / 64 * 64;
}

void
aosi_pipeline_begin_wave(AosiPipeline *pipeline, const AosiSourceRows *inputs, int count)
{
	uint32_t most = morsel_rows(pipeline, inputs, count);
	size_t morsels = 0;

	for (int i = 0; i < count; i++)
		morsels += (inputs[i].rows + most - 1) / most;
	pipeline->morsels =
		aosi_block_grow(pipeline->run.owner, pipeline->morsels, 0, morsels * sizeof(AosiMorsel));
	pipeline->morsel_count = 0;
	atomic_store(&pipeline->claimed, 0);
	for (int i = 0; i < count; i++)
	{
		Extent rows = visible_extent(&inputs[i]);

		for (uint32_t first = rows.first; first < rows.end; first += most)
			pipeline->morsels[pipeline->morsel_count++] =
				(AosiMorsel){.input = &inputs[i],
							 .first = first,
							 .rows = rows.end - first < most ? rows.end - first : most};
	}
}

int
aosi_pipeline_run_wave(AosiPipeline *pipeline)
{
	double effort = pipeline->wants_helpers ? pipeline->fanout : 0;
	double rows = 0;

	for (int s = 0; s < pipeline->step_count && effort > 0; s++)
		effort += is_join(pipeline, s);
	for (int i = atomic_load(&pipeline->claimed); i < pipeline->morsel_count; i++)
		rows += pipeline->morsels[i].rows;
	aosi_launch(rows * effort < UINT32_MAX ? (uint64_t) (rows * effort) : UINT32_MAX, take_morsels,
				pipeline);

	int done = atomic_load(&pipeline->claimed);

	return done < pipeline->morsel_count ? done : pipeline->morsel_count;
}

void
aosi_pipeline_count(AosiPipeline *pipeline, AosiStepCounts *counts)
{
	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
		for (int s = 0; pipeline->courses[i] != NULL && s <= pipeline->step_count; s++)
		{
			AosiStepCounts *ours = &pipeline->courses[i]->stages[s].counts;

			counts[s].rows += ours->rows;
			counts[s].nanoseconds += ours->nanoseconds;
			*ours = (AosiStepCounts){0};
		}
}
