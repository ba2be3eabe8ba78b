/*
 * Sources: one aosi table with the joins that its rows go through, as a kernel
 * pipeline.  A tree of vector nodes has one source for each table under it.
 *
 * Whoever drives a source opens it, and then repeatedly adds pieces to a wave,
 * runs the wave and ends it.  The pieces of a wave are pinned.
 */
#ifndef AOSI_QUERY_EXECUTE_FLOW_SOURCE_H
#define AOSI_QUERY_EXECUTE_FLOW_SOURCE_H

#include "query/execute/flow/node.h"

typedef struct AosiSource
{
	AosiPlanState *driver;
	AosiScanState *table;
	List *joins;
	List *steps; /* the driven nodes from the table up, with PostgreSQL's own in between */

	/* In the compiler's terms. */
	List *quals;
	List *join_keys;    /* a list for each join */
	List *join_filters; /* likewise */
	List *columns;      /* of the top node's scan tuple, if that is a join */
	List *outputs;      /* its target list */

	AosiCompiler *compiler;
	AosiFilters filters;
	AosiJoin compiled_joins[AOSI_MAX_JOINS];

	/* While it is open. */
	MemoryContext context;
	AosiBlocks *blocks;
	AosiScan *scan;
	AosiPipeline *pipeline;
	int64 first_number; /* of its inputs; the driver may set it */
	bool is_counted;    /* rows count for EXPLAIN; the driver clears it to read them again */
	Bitmapset *kept;    /* pieces that stay pinned, since symbols use their dictionaries */

	AosiInput *inputs;
	int input_count;
	int input_capacity;
	uint64 wave_rows;
} AosiSource;

/* The highest node, down a plan's outer side, that sources can be made of. */
extern Plan *aosi_find_source(Plan *plan);

/* `top` is the driver itself, or the node under it. */
extern List *aosi_sources_of(PlanState *top, AosiPlanState *driver);

/* Compiles its joins and its first `qual_count` quals.  The driver then adds what it needs. */
extern void aosi_source_compile(AosiSource *source, int qual_count);

/* Returns false, and leaves it closed, if it is sure to have no row or sets the driver's `halt`. */
extern bool aosi_source_open(AosiSource *source);
extern void aosi_source_close(AosiSource *source);

/* The zone of a node's aosi_zoned_column() in a piece, or NULL. */
extern const AosiZone *aosi_source_zone(const AosiSource *source, int piece, const AosiNode *node);

/* Adds a piece, unless no join can match it.  Returns whether the wave has room for more. */
extern bool aosi_source_add_piece(AosiSource *source, int piece);

extern void aosi_source_begin_wave(AosiSource *source, AosiSink *sink);
extern AosiHalt aosi_source_run(AosiSource *source, bool wants_helpers, int *done);
extern void aosi_source_end_wave(AosiSource *source);

/* All three, for a sink that is never full. */
extern AosiHalt aosi_source_run_wave(AosiSource *source, AosiSink *sink);

#endif
