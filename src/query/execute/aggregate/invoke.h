/*
 * Invocations: PostgreSQL computes one aggregate over the rows of one group.
 *
 * It is a plain Agg node of PostgreSQL's own, which is rescanned for each group.
 * So DISTINCT, ORDER BY, ordered sets and the functions' memory are all its affair.
 */
#ifndef AOSI_QUERY_EXECUTE_AGGREGATE_INVOKE_H
#define AOSI_QUERY_EXECUTE_AGGREGATE_INVOKE_H

#include "nodes/execnodes.h"

#include "query/execute/aggregate/function.h"

typedef struct AosiInvocation AosiInvocation;

/* Gives a value for each of the function's fields, or returns false at the end. */
typedef bool (*AosiNextRow)(void *context, Datum *values, bool *isnull);

extern AosiInvocation *aosi_invocation_create(const AosiFunction *function, EState *estate);
extern void aosi_invocation_end(AosiInvocation *invocation);

/* `direct` are the values of the function's `direct_vars`.  The result lasts until the next call.
 */
extern Datum aosi_invoke(AosiInvocation *invocation, const NullableDatum *direct, AosiNextRow next,
						 void *context, bool *isnull);

#endif
