/*
 * Streams: some of an operator's rows, not yet computed.
 *
 * A stream is a source, the steps that operators have added on its way up, and
 * an expression for each column.  Whoever ends up with it compiles what it wants
 * of those, runs it into a sink, and closes it.  In the expressions, a Var of
 * AOSI_SOURCE_VARNO is a column of the source and one of AOSI_JOIN_VARNO() a
 * column of a join's rows.
 */
#ifndef AOSI_QUERY_EXECUTE_FLOW_STREAM_H
#define AOSI_QUERY_EXECUTE_FLOW_STREAM_H

#include "kernel/store/collector.h"
#include "query/compile/compiler.h"

/* No stream has so many rows, so a sink can give those of the next later places. */
#define AOSI_STREAM_PLACES (UINT64CONST(1) << 44)

#define AOSI_UNCOUNTED (-1.0)

typedef struct AosiStream AosiStream;

typedef struct AosiSource
{
	/*
	 * Feeds rows to the stream's pipeline: all that are left, or some, but at most
	 * until the sink is full.  Returns false if there were none.  The inputs fed so
	 * far are always those with the first places.  The compiler's `columns` lists
	 * the columns that are read.
	 */
	bool (*run)(struct AosiSource *source, AosiStream *stream);

	/* Gives the stream's `rows`, for a source that has set those to AOSI_UNCOUNTED. */
	double (*count)(struct AosiSource *source);

	/* If set, called when the stream is closed, at its end or before. */
	void (*close)(struct AosiSource *source);
} AosiSource;

struct AosiStream
{
	AosiSource *source;
	List *outputs;
	double rows;         /* that the source has at most; 0 if that is not known */
	bool may_pause;      /* its reader may never want most of the rows */
	bool needs_all_rows; /* a step takes note of those that come, so none may be left out */

	MemoryContext context; /* which ends with it */
	AosiCompiler *compiler;
	AosiPipeline pipeline;
	int joins;

	AosiSession *session;
	List *gauges;
};

static inline double
aosi_stream_rows(const AosiStream *stream)
{
	return stream->rows == AOSI_UNCOUNTED ? stream->source->count(stream->source) : stream->rows;
}

/* `columns` give the types of the source's.  The caller sets `source`, in the stream's context. */
extern AosiStream *aosi_stream_create(AosiSession *session, MemoryContext parent, List *columns);
extern void aosi_stream_close(AosiStream *stream);

/* These add a step, until the stream has run.  The caller of the first fills it in. */
extern AosiStep *aosi_stream_add_step(AosiStream *stream);
extern void aosi_stream_filter(AosiStream *stream, List *quals);
extern void aosi_stream_screen(AosiStream *stream, Expr *expr, const AosiScreen *screen,
							   bool is_optional);

/* Puts the stream's outputs in place of the Vars of `varno`. */
extern Node *aosi_stream_resolve(AosiStream *stream, void *expr, int varno);

/* Credits a node with the rows that leave the last step, and if so with what that filtered out. */
extern void aosi_stream_gauge(AosiStream *stream, PlanState *node, bool counts_rows,
							  bool counts_filtered);

/* For a caller that runs the pipeline itself: before it does so first, and afterwards each time. */
extern void aosi_stream_start(AosiStream *stream, AosiSink *sink);
extern void aosi_stream_report(AosiStream *stream, double seconds);

/* Runs the source once.  Returns false at its end.  Nothing more can be compiled. */
extern bool aosi_stream_run(AosiStream *stream, AosiSink *sink);

/* Runs it to its end, and closes it. */
extern void aosi_stream_drain(AosiStream *stream, AosiSink *sink);

/* Has a collector take these expressions of the stream's, after the rows that it has had. */
extern void aosi_stream_aim(AosiStream *stream, List *exprs, AosiCollector *collector);

#endif
