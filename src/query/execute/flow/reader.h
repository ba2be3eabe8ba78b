/*
 * Readers: the rows of a scan or a join, one at a time, for PostgreSQL.
 *
 * Workers list the rows of a wave that pass.  The columns that only the output
 * needs are pinned afterwards, and only for pieces that have such a row.
 */
#ifndef AOSI_QUERY_EXECUTE_FLOW_READER_H
#define AOSI_QUERY_EXECUTE_FLOW_READER_H

#include "query/execute/flow/node.h"

/* Gives the node its reader, if it has none and is not driven. */
extern void aosi_reader_prepare(AosiPlanState *node);

/* An AosiNextTuple.  Only a scan with no bound can go backward. */
extern bool aosi_reader_next(AosiPlanState *node);

/* Releases all that it holds, and goes back to the start. */
extern void aosi_reader_reset(AosiPlanState *node);

#endif
