/*
 * Diversions: where a round of an aggregation puts the rows whose keys are lost.
 *
 * With one grouping set they are dealt into parts by the hash of its keys.  With
 * several they are kept together, and each set has a part that picks its own.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_DIVERSION_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_DIVERSION_H

#include "query/execute/aggregate/layout.h"
#include "query/execute/flow/operator.h"

typedef struct AosiDiversion AosiDiversion;

/* The input of a later round. */
typedef struct AosiDiverted
{
	AosiDiversion *diversion;
	AosiStore *store;
	int set;
	int level; /* 1 for the rows that the first round has diverted */
} AosiDiverted;

/* For the round of a part, or with NULL for the first.  It is made in the current context. */
extern AosiDiversion *aosi_diversion_create(AosiLayout *layout, AosiWorkspace *workspace,
											const AosiDiverted *part);

/* Completes the inputs of a stream, which have their place. */
extern void aosi_diversion_aim(AosiDiversion *diversion, AosiStream *stream,
							   AosiAggregateInputs *inputs);

/* Appends its parts.  It ends with the last of them. */
extern List *aosi_diversion_finish(AosiDiversion *diversion, List *parts);

/* Its rows, with the columns of the operator's input, and the places that they had there. */
extern AosiStream *aosi_part_stream(const AosiDiverted *part, AosiOperator *op,
									const AosiNode **place);
extern void aosi_part_free(AosiDiverted *part);

#endif
