/*
 * Pipelines: a table's filters, then its joins, then a sink.
 */
#include "kernel/flow/pipeline.h"

/* Room for a batch that is almost full, another, and what the `positions` loop may add. */
#define PENDING_ROWS (2 * AOSI_LANES + 64)

/* One worker's way through its morsels. */
typedef struct AosiStream
{
	AosiPipeline *pipeline;
	AosiFrame *frame;
	AosiMorsel *morsel;
	AosiRowCounts counts;

	/* The consecutive rows in hand. */
	uint32_t first;
	int count;
	uint32_t *matches[AOSI_MAX_JOINS];

	/* Rows that wait for a packed batch to fill. */
	int pending;
	uint32_t *pending_matches[AOSI_MAX_JOINS];
	_Alignas(64) uint32_t pending_rows[PENDING_ROWS];
} AosiStream;

bool
aosi_apply_filters(AosiFrame *frame, const AosiFilters *filters, AosiMask *active)
{
	for (int i = 0; i < filters->count; i++)
		if (!aosi_filter(frame, filters->nodes[i], active))
			return false;
	return true;
}

static void
show_window(AosiStream *stream)
{
	AosiBatch *batch = &stream->frame->batch;

	aosi_frame_next_batch(stream->frame, stream->count);
	batch->first = stream->first;
	batch->rows = NULL;
	for (int j = 0; j < stream->pipeline->join_count; j++)
		batch->matches[j] = stream->matches[j];
}

static inline bool
repeats_rows(const AosiJoin *join)
{
	return join->kind <= AOSI_JOIN_LEFT && join->table->longest > 1;
}

/* Keeps the lanes that pass a join's filters, and returns how many there are. */
static int
filter_joined(AosiStream *stream, int level, AosiMask *lanes)
{
	const AosiSimd *simd = stream->frame->simd;
	int matched = simd->count(lanes);

	aosi_apply_filters(stream->frame, &stream->pipeline->joins[level].filters, lanes);

	int passed = simd->count(lanes);

	stream->counts.joined[level] += passed;
	stream->counts.refused[level] += matched - passed;
	return passed;
}

/* If the last join repeats rows, its filters have been left for now. */
static void
flush_pending(AosiStream *stream)
{
	AosiPipeline *pipeline = stream->pipeline;
	AosiBatch *batch = &stream->frame->batch;
	int count = stream->pending < AOSI_LANES ? stream->pending : AOSI_LANES;
	size_t left = (stream->pending - count) * sizeof(uint32_t);

	aosi_frame_next_batch(stream->frame, count);
	batch->rows = stream->pending_rows;
	for (int j = 0; j < pipeline->join_count; j++)
		batch->matches[j] = stream->pending_matches[j];

	AosiMask lanes = batch->all;
	int last = pipeline->join_count - 1;

	if (last < 0 || !repeats_rows(&pipeline->joins[last]) ||
		filter_joined(stream, last, &lanes) > 0)
		pipeline->sink->consume(pipeline->sink, stream->frame, stream->morsel, &lanes);

	stream->pending -= count;
	memmove(stream->pending_rows, stream->pending_rows + count, left);
	for (int j = 0; j < pipeline->join_count; j++)
		memmove(stream->pending_matches[j], stream->pending_matches[j] + count, left);
}

/* Rows reach the sink in their order. */
static void
deliver(AosiStream *stream, const AosiMask *active, int count)
{
	AosiPipeline *pipeline = stream->pipeline;

	if (stream->pending == 0 && (count >= pipeline->sink->fewest_lanes || count == stream->count))
	{
		pipeline->sink->consume(pipeline->sink, stream->frame, stream->morsel, active);
		return;
	}

	uint32_t *rows = stream->pending_rows + stream->pending;

	stream->frame->simd->positions(active, stream->first, rows);
	for (int j = 0; j < pipeline->join_count; j++)
	{
		const uint32_t *from = stream->matches[j];
		uint32_t *to = stream->pending_matches[j] + stream->pending;

		for (int i = 0; i < count; i++)
			to[i] = from[rows[i] - stream->first];
	}
	stream->pending += count;
	if (stream->pending >= AOSI_LANES)
		flush_pending(stream);
}

/* Packs all matches of the last join, so that a key with many costs no batch for each. */
static void
deliver_matches(AosiStream *stream, const AosiMask *lanes)
{
	int last = stream->pipeline->join_count - 1;
	const uint32_t *earlier = stream->pipeline->joins[last].table->earlier;

	aosi_for_each_lane(lane, lanes)
	{
		uint32_t match = stream->matches[last][lane];

		do
		{
			stream->pending_rows[stream->pending] = stream->first + lane;
			for (int j = 0; j < last; j++)
				stream->pending_matches[j][stream->pending] = stream->matches[j][lane];
			stream->pending_matches[last][stream->pending] = match;
			if (++stream->pending == AOSI_LANES)
				flush_pending(stream);
			match = earlier[match];
		} while (match != 0);
	}
}

/* Keeps the lanes that have a match, or with `wanted` false those that have none. */
static bool
keep_matched(const AosiStream *stream, int join, bool wanted, AosiMask *lanes)
{
	AosiMask unmatched = {0};

	stream->frame->simd->within(stream->matches[join], sizeof(uint32_t),
								aosi_mask_words(stream->count), 0, 0, &unmatched);
	(wanted ? aosi_mask_minus : aosi_mask_and)(lanes, lanes, &unmatched);
	return aosi_mask_any(lanes);
}

/* Sends the lanes through the joins from `level` on: once for each match that a lane has. */
static void
join_from(AosiStream *stream, int level, const AosiMask *active, int count)
{
	if (level == stream->pipeline->join_count)
	{
		deliver(stream, active, count);
		return;
	}

	const AosiJoin *join = &stream->pipeline->joins[level];
	bool repeats = repeats_rows(join);
	uint32_t *matches = stream->matches[level];
	AosiFrame *frame = stream->frame;
	AosiMask lanes = *active;

	aosi_join_probe(join->table, frame, join->keys, active, matches);
	if (join->kind != AOSI_JOIN_LEFT &&
		!keep_matched(stream, level, join->kind != AOSI_JOIN_ANTI, &lanes))
		return;
	if (repeats && level == stream->pipeline->join_count - 1)
	{
		deliver_matches(stream, &lanes);
		return;
	}
	for (;;)
	{
		AosiMask passed = lanes;

		count = filter_joined(stream, level, &passed);
		if (count > 0)
			join_from(stream, level + 1, &passed, count);
		if (!repeats)
			return;
		aosi_for_each_lane(lane, &lanes) matches[lane] = join->table->earlier[matches[lane]];
		if (!keep_matched(stream, level, true, &lanes))
			return;
		show_window(stream);
	}
}

/* Another thread has written them, so a load on demand would stall each batch. */
static void
prefetch_visibility(const AosiMorsel *morsel)
{
	for (uint32_t row = 0; row < morsel->rows; row += 64 * 8)
		__builtin_prefetch(&morsel->input->visible[(morsel->first + row) / 64]);
}

static void
run_morsel(AosiStream *stream, AosiMorsel *morsel)
{
	const AosiPipeline *pipeline = stream->pipeline;
	const AosiInput *input = morsel->input;
	bool is_filtered = !input->is_proven && pipeline->filters.count > 0;
	uint32_t end = morsel->first + morsel->rows;
	AosiFrame *frame = stream->frame;

	stream->morsel = morsel;
	frame->batch.input = input;
	frame->batch.is_unfiltered = !is_filtered && pipeline->join_count == 0;
	if (input->visible != NULL)
		prefetch_visibility(morsel);
	for (stream->first = morsel->first; stream->first < end; stream->first += AOSI_LANES)
	{
		int count = end - stream->first < AOSI_LANES ? (int) (end - stream->first) : AOSI_LANES;

		stream->count = count;
		show_window(stream);

		AosiMask active = frame->batch.all;

		if (input->visible != NULL)
		{
			for (int w = 0; w < frame->batch.words; w++)
				active.words[w] &= input->visible[stream->first / 64 + w];
			count = frame->simd->count(&active);
		}
		stream->counts.read += count;
		if (count == 0 || (is_filtered && !aosi_apply_filters(frame, &pipeline->filters, &active)))
			continue;
		if (is_filtered)
			count = frame->simd->count(&active);
		stream->counts.passed += count;
		join_from(stream, 0, &active, count);
	}
	if (stream->pending > 0)
		flush_pending(stream);
}

static AosiStream *
stream_of(AosiPipeline *pipeline, AosiWorker *worker)
{
	AosiFrame *frame = aosi_frame(&pipeline->run, worker);
	AosiStream *stream = pipeline->streams[worker->index];

	if (stream == NULL)
	{
		stream = aosi_pile_zalloc(&frame->pile, sizeof(AosiStream));
		stream->pipeline = pipeline;
		stream->frame = frame;
		for (int j = 0; j < pipeline->join_count; j++)
		{
			stream->matches[j] = aosi_pile_zalloc(&frame->pile, AOSI_LANES * sizeof(uint32_t));
			stream->pending_matches[j] =
				aosi_pile_zalloc(&frame->pile, PENDING_ROWS * sizeof(uint32_t));
		}
		pipeline->streams[worker->index] = stream;
	}
	return stream;
}

static void
take_morsels(void *context, AosiWorker *worker)
{
	AosiPipeline *pipeline = context;
	AosiSink *sink = pipeline->sink;

	while (!atomic_load_explicit(&sink->is_full, memory_order_relaxed))
	{
		int claim = atomic_fetch_add(&pipeline->claimed, 1);

		if (claim >= pipeline->morsel_count)
			break;
		if (sink->skips == NULL || !sink->skips(sink, pipeline->morsels[claim].input))
			run_morsel(stream_of(pipeline, worker), &pipeline->morsels[claim]);
	}
}

double
aosi_pipeline_fanout(const AosiPipeline *pipeline)
{
	double fanout = 1;

	for (int j = 0; j < pipeline->join_count; j++)
		if (repeats_rows(&pipeline->joins[j]))
			fanout *= pipeline->joins[j].table->longest;
	return fanout;
}

/* Joins can multiply rows, which matters to a sink that holds all that come of a morsel. */
static uint32_t
morsel_rows(const AosiPipeline *pipeline)
{
	uint32_t rows = (uint32_t) (AOSI_MORSEL_ROWS / (1 + (aosi_pipeline_fanout(pipeline) - 1) / 8));

	return rows < AOSI_MIN_MORSEL_ROWS ? AOSI_MIN_MORSEL_ROWS : rows / 64 * 64;
}

void
aosi_pipeline_begin_wave(AosiPipeline *pipeline, AosiInput *inputs, int count, AosiSink *sink)
{
	uint32_t most = sink->holds_rows ? morsel_rows(pipeline) : AOSI_MORSEL_ROWS;
	size_t morsels = 0;

	for (int i = 0; i < count; i++)
		morsels += (inputs[i].rows + most - 1) / most;
	pipeline->sink = sink;
	pipeline->morsels = aosi_pile_alloc(&pipeline->run.wave_pile, morsels * sizeof(AosiMorsel));
	pipeline->morsel_count = 0;
	atomic_store(&pipeline->claimed, 0);
	for (int i = 0; i < count; i++)
	{
		aosi_run_bind(&pipeline->run, &inputs[i]);
		for (uint32_t first = 0; first < inputs[i].rows; first += most)
			pipeline->morsels[pipeline->morsel_count++] =
				(AosiMorsel){.input = &inputs[i],
							 .first = first,
							 .rows = inputs[i].rows - first < most ? inputs[i].rows - first : most};
	}
}

static void
collect_counts(AosiPipeline *pipeline, AosiStream *stream)
{
	pipeline->counts.read += stream->counts.read;
	pipeline->counts.passed += stream->counts.passed;
	for (int j = 0; j < pipeline->join_count; j++)
	{
		pipeline->counts.joined[j] += stream->counts.joined[j];
		pipeline->counts.refused[j] += stream->counts.refused[j];
	}
	stream->counts = (AosiRowCounts){0};
}

AosiHalt
aosi_pipeline_run(AosiPipeline *pipeline, bool wants_helpers, int *done)
{
	uint64_t rows = 0;

	for (int i = atomic_load(&pipeline->claimed); wants_helpers && i < pipeline->morsel_count; i++)
		rows += pipeline->morsels[i].rows;
	atomic_store(&pipeline->sink->is_full, false);

	AosiHalt halt = aosi_launch(rows, take_morsels, pipeline);

	for (int i = 0; i < AOSI_MAX_WORKERS; i++)
		if (pipeline->streams[i] != NULL)
			collect_counts(pipeline, pipeline->streams[i]);
	*done = atomic_load(&pipeline->claimed);
	if (*done > pipeline->morsel_count)
		*done = pipeline->morsel_count;
	return halt;
}
