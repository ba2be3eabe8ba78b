/*
 * Streams: some of an operator's rows, not yet computed.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/flow/stream.h"

/* What each question may remember in each thread, as a share of the hash memory limit. */
#define MEMO_SHARE 16
#define MIN_MEMO_BYTES ((Size) 256 * 1024)
#define MAX_MEMO_BYTES ((Size) 16 * 1024 * 1024)

/* Where EXPLAIN's figures for a node are read. */
typedef struct Gauge
{
	Instrumentation *instrument;
	int steps;
	bool counts_rows;
	bool counts_filtered;
} Gauge;

AosiStream *
aosi_stream_create(AosiSession *session, MemoryContext parent, List *columns)
{
	MemoryContext context = AllocSetContextCreate(parent, "aosi stream", ALLOCSET_DEFAULT_SIZES);
	MemoryContext before = MemoryContextSwitchTo(context);
	AosiStream *stream = palloc0(sizeof(AosiStream));

	stream->context = context;
	stream->session = session;
	stream->outputs = aosi_vars_for(columns, AOSI_SOURCE_VARNO);
	stream->compiler = aosi_compiler_create(session);
	stream->pipeline.fanout = 1;
	stream->pipeline.wants_helpers = true;
	stream->pipeline.run.owner = aosi_blocks_create();
	MemoryContextSwitchTo(before);
	return stream;
}

void
aosi_stream_close(AosiStream *stream)
{
	if (stream->source != NULL && stream->source->close != NULL)
		stream->source->close(stream->source);
	aosi_compiler_end(stream->compiler);
	MemoryContextDelete(stream->context);
}

AosiStep *
aosi_stream_add_step(AosiStream *stream)
{
	AosiPipeline *pipeline = &stream->pipeline;
	int index = pipeline->step_count++;
	Size size = pipeline->step_count * sizeof(AosiStep);

	pipeline->steps =
		index == 0 ? MemoryContextAlloc(stream->context, size) : repalloc(pipeline->steps, size);
	pipeline->steps[index] = (AosiStep){.index = index, .joins = stream->joins};
	return &pipeline->steps[index];
}

void
aosi_stream_filter(AosiStream *stream, List *quals)
{
	AosiFilters filters = aosi_compile_filters(stream->compiler, quals);

	aosi_stream_add_step(stream)->filters = filters;
}

void
aosi_stream_screen(AosiStream *stream, Expr *expr, const AosiScreen *screen, bool is_optional)
{
	const AosiNode *node = aosi_compile(stream->compiler, expr, NULL);
	AosiStep *step = aosi_stream_add_step(stream);

	step->screen = screen;
	step->screened = node;
	step->is_optional = is_optional;
}

Node *
aosi_stream_resolve(AosiStream *stream, void *expr, int varno)
{
	MemoryContext before = MemoryContextSwitchTo(stream->context);
	Node *resolved = aosi_substitute(expr, varno, stream->outputs);

	MemoryContextSwitchTo(before);
	return resolved;
}

void
aosi_stream_gauge(AosiStream *stream, PlanState *node, bool counts_rows, bool counts_filtered)
{
	if (node->instrument == NULL)
		return;

	MemoryContext before = MemoryContextSwitchTo(stream->context);
	Gauge *gauge = palloc(sizeof(Gauge));

	*gauge = (Gauge){node->instrument, stream->pipeline.step_count, counts_rows, counts_filtered};
	stream->gauges = lappend(stream->gauges, gauge);
	stream->pipeline.is_timed |= node->instrument->need_timer;
	MemoryContextSwitchTo(before);
}

void
aosi_stream_start(AosiStream *stream, AosiSink *sink)
{
	AosiRun *run = &stream->pipeline.run;

	stream->pipeline.sink = sink;
	atomic_store(&sink->is_full, false);
	if (run->program != NULL)
		return;
	run->program = &stream->compiler->program;
	run->simd = aosi_chosen_simd();
	run->memo_bytes =
		Min(Max(get_hash_memory_limit() / MEMO_SHARE, MIN_MEMO_BYTES), MAX_MEMO_BYTES);
	aosi_run_start(run);
}

/* A node's time is that of the run, less the workers' share of it in the steps above the node. */
void
aosi_stream_report(AosiStream *stream, double seconds)
{
	AosiPipeline *pipeline = &stream->pipeline;
	int threads = aosi_last_crew_size();
	ListCell *cell;

	stream->session->threads = Max(stream->session->threads, threads);
	stream->session->questions += pipeline->run.questions;
	pipeline->run.questions = 0;
	if (stream->gauges == NIL)
		return;

	AosiStepCounts *counts = palloc0((pipeline->step_count + 1) * sizeof(AosiStepCounts));

	aosi_pipeline_count(pipeline, counts);
	foreach (cell, stream->gauges)
	{
		const Gauge *gauge = lfirst(cell);
		double above = 0;

		if (gauge->counts_filtered)
			gauge->instrument->nfiltered1 +=
				(double) (counts[gauge->steps - 1].rows - counts[gauge->steps].rows);
		if (!gauge->counts_rows)
			continue;
		for (int s = gauge->steps; s <= pipeline->step_count; s++)
			above += (double) counts[s].nanoseconds / 1e9 / threads;
		gauge->instrument->tuplecount += (double) counts[gauge->steps].rows;
		gauge->instrument->total += Max(seconds - above, 0);
	}
	pfree(counts);
}

bool
aosi_stream_run(AosiStream *stream, AosiSink *sink)
{
	instr_time start;
	instr_time time;

	CHECK_FOR_INTERRUPTS();
	aosi_stream_start(stream, sink);
	INSTR_TIME_SET_CURRENT(start);

	bool has_run = stream->source->run(stream->source, stream);

	INSTR_TIME_SET_CURRENT(time);
	INSTR_TIME_SUBTRACT(time, start);
	aosi_stream_report(stream, INSTR_TIME_GET_DOUBLE(time));
	return has_run;
}

void
aosi_stream_drain(AosiStream *stream, AosiSink *sink)
{
	while (aosi_stream_run(stream, sink))
		;
	aosi_stream_close(stream);
}

void
aosi_stream_aim(AosiStream *stream, List *exprs, AosiCollector *collector)
{
	ListCell *cell;

	collector->columns =
		MemoryContextAlloc(stream->context, list_length(exprs) * sizeof(AosiNode *));
	foreach (cell, exprs)
		collector->columns[foreach_current_index(cell)] =
			aosi_compile_column(stream->compiler, lfirst(cell));
	collector->first_place += AOSI_STREAM_PLACES;
}
