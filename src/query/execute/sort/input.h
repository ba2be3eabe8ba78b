/*
 * The input of an operator that sorts: its streams go into a sorter, but for the
 * rows that are seen on the way not to make a limit.
 */
#ifndef AOSI_QUERY_EXECUTE_SORT_INPUT_H
#define AOSI_QUERY_EXECUTE_SORT_INPUT_H

#include "kernel/operator/sort/sorter.h"
#include "query/execute/flow/operator.h"

#define AOSI_NO_LIMIT PG_UINT64_MAX

typedef struct AosiSortRequest
{
	List *group_keys; /* as plan.h has them */
	List *order_keys;
	List *tie_keys;
	List *extras; /* further columns, as expressions of the input's */

	uint64 skipped; /* rows at the start that nobody will read */
	uint64 limit;   /* no more are read of each group, or of all, with those; at least 1 */
	bool has_ties;  /* but for those that tie with the last in the order keys */

	size_t row_bytes; /* as the sorter has them */
	bool keeps_groups;
} AosiSortRequest;

/* Reads the operator's outer input.  The sorter is finished, and is in the current context. */
extern AosiSorter *aosi_sort_input(AosiOperator *op, const AosiSortRequest *request);

/* For the `screen` method: hands it to the input, if the column is one of the keys. */
extern void aosi_screen_groups(AosiOperator *op, List *keys, int column, const AosiScreen *screen);

/* Whether a rescan would give the operator the same rows and parameters. */
static inline bool
aosi_input_is_unchanged(const AosiOperator *op)
{
	return op->css.ss.ps.chgParam == NULL && outerPlanState(op)->chgParam == NULL;
}

#endif
