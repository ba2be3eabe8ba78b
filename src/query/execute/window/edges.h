/*
 * A window's frame as the kernel's edges.
 */
#ifndef AOSI_QUERY_EXECUTE_WINDOW_EDGES_H
#define AOSI_QUERY_EXECUTE_WINDOW_EDGES_H

#include "nodes/execnodes.h"

#include "kernel/operator/window/window.h"

/*
 * Evaluates the offsets of PostgreSQL's node, and sets the edges and the order's
 * unit and limit.  Returns false if it is for PostgreSQL to use them, or to object.
 */
extern bool aosi_window_set_edges(AosiWindow *window, WindowAggState *state);

#endif
