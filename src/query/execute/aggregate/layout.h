/*
 * The layout of an aggregation: from a plan's keys and aggregates to the shape
 * that the kernel computes, and back from its groups to datums.
 *
 * Aggregates share accumulators where they can.  One layout serves all streams,
 * and each compiles its own inputs for it.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_LAYOUT_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_LAYOUT_H

#include "query/compile/group_key.h"
#include "query/execute/aggregate/function.h"

/* An attribute of the scan tuple. */
typedef struct AosiOutput
{
	AosiValueType type;
	AosiFunction *function; /* for an aggregate */
	List *grouped_keys;     /* for GROUPING(), the places of its arguments */
} AosiOutput;

typedef struct AosiLayout
{
	AosiAggregateShape shape;
	int set_count;
	uint64_t *sets; /* a bit for each key in the set */
	List *order;
	List *key_exprs;
	List *keys;  /* an AosiGroupKey for each, followed by those of distinct values */
	List *feeds; /* what each accumulator is fed */

	AosiOutput *outputs;
} AosiLayout;

/* `exprs` are the scan tuple; they and the rest are as plan.h has them. */
extern AosiLayout *aosi_layout_create(List *exprs, List *key_list, List *sets, List *order);

/* What it evaluates for each row. */
extern List *aosi_layout_exprs(const AosiLayout *layout);

/* `outputs` are the stream's.  The caller adds the place and the diversion. */
extern AosiAggregateInputs *aosi_layout_compile(AosiLayout *layout, AosiCompiler *compiler,
												List *outputs);

/* Before each aggregation.  What it gathers goes to `owner` and the current memory context. */
extern void aosi_layout_start(AosiLayout *layout, AosiWorkspace *workspace, AosiBlocks *owner,
							  bool stays_open);

#endif
