/*
 * Before PostgreSQL 18 a bitmap scan prefetches the blocks of its TIDs, which
 * here may lie past the file's end.  This keeps it from doing so.
 */
#ifndef AOSI_AM_BITMAP_SCAN_H
#define AOSI_AM_BITMAP_SCAN_H

#include "nodes/execnodes.h"

extern void aosi_bitmap_stop_prefetching(PlanState *plan);

#endif
