/*
 * The layout of an aggregation: from a plan's keys and aggregates to the shape
 * that the kernel computes, and back from its groups to datums.
 *
 * Aggregates share accumulators where they can.  One layout serves all streams,
 * and each compiles its own inputs for it.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_LAYOUT_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_LAYOUT_H

#include "query/execute/aggregate/function.h"
#include "query/compile/group_key.h"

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
	List *key_exprs;
	List *keys;  /* an AosiGroupKey for each, followed by those of distinct values */
	List *feeds; /* what each accumulator is fed */

	AosiOutput *outputs;
} AosiLayout;

/* `exprs` are the scan tuple; they, the keys and the sets are as plan.h has them. */
extern AosiLayout *aosi_layout_create(List *exprs, List *keys, List *sets);

/* What it evaluates for each row. */
extern List *aosi_layout_exprs(const AosiLayout *layout);

/* `outputs` are the stream's. */
extern AosiAggregateInputs *aosi_layout_compile(AosiLayout *layout, AosiCompiler *compiler,
												List *outputs);

/* Before each aggregation.  What it gathers goes to `owner` and the current memory context. */
extern void aosi_layout_start(AosiLayout *layout, AosiBlocks *owner);

/* Leaks into the current memory context. */
extern Datum aosi_layout_output(const AosiLayout *layout, const AosiGroups *groups, int row,
								int output, bool *isnull);

#endif
