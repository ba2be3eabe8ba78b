/*
 * A plan's keys as the kernel's, with PostgreSQL's comparison where that is needed.
 */
#ifndef AOSI_QUERY_EXECUTE_SORT_KEY_H
#define AOSI_QUERY_EXECUTE_SORT_KEY_H

#include "nodes/primnodes.h"

#include "kernel/operator/sort/sorter.h"

/* For a column that has the values of `expr`, by an ordering operator.  It lives in this context.
 */
extern AosiSortKey aosi_sort_key(Expr *expr, int column, Oid operator, Oid collation);

/* For a key as plan.h has it.  One of level AOSI_NEW_GROUP only brings equal values together. */
extern AosiSortKey aosi_plan_sort_key(List *planned, uint8 level);

/* Whether an operator is the `<` or `>` that ORDER BY takes for the type. */
extern bool aosi_is_default_order(Oid operator, Oid type, bool *is_descending);

#endif
