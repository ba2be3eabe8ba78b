/*
 * Handing a planned statement to the engine.
 *
 * PostgreSQL's planner has settled privileges, row security, partitions, the order
 * of the joins and that of each node's conditions.  Here every part of its plan
 * that reads an AosiScan, and that the engine can take, is replaced by operators.
 * That is decided once: nothing is handed back while the statement runs.
 */
#ifndef AOSI_QUERY_ALGEBRA_STATEMENT_H
#define AOSI_QUERY_ALGEBRA_STATEMENT_H

#include "nodes/plannodes.h"

/* `options` are the planner's cursor options.  Returns what the statement then costs. */
extern Cost aosi_convert_statement(PlannedStmt *statement, bool is_sorted, int options);

/* Whether some plan of it scans an index. */
extern bool aosi_statement_uses_index(PlannedStmt *statement);

#endif
