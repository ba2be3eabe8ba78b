/*
 * A window's functions as the kernel's columns, and expressions of those.
 */
#ifndef AOSI_QUERY_EXECUTE_WINDOW_LAYOUT_H
#define AOSI_QUERY_EXECUTE_WINDOW_LAYOUT_H

#include "kernel/operator/window/window.h"
#include "query/execute/flow/operator.h"

typedef struct AosiWindowLayout
{
	List *
		lacking; /* the names of the functions that have no kernel.  With any, the rest is empty. */

	List *extras;    /* aggregates' arguments, which are sorted along with the input's columns */
	List *columns;   /* expressions of the types of all those, and then of the kernel's */
	List *outputs;   /* the scan tuple, over those as AOSI_SOURCE_VARNO */
	bool only_ranks; /* no result depends on a row that comes after the current one's peers */
	bool uses_frame;

	int count;
	AosiWindowColumn *made;
	List *amounts; /* for each of those an ExprState, or NULL */
} AosiWindowLayout;

extern AosiWindowLayout *aosi_window_layout(AosiOperator *op);

/* Works out the amounts.  Returns false if PostgreSQL has to deal with one. */
extern bool aosi_window_set_amounts(AosiOperator *op, AosiWindowLayout *layout);

#endif
