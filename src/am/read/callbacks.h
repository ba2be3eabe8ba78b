/*
 * The callbacks that read rows one at a time.
 *
 * Each file fills in its own, and only PostgreSQL calls them.
 */
#ifndef AOSI_AM_READ_CALLBACKS_H
#define AOSI_AM_READ_CALLBACKS_H

#include "access/tableam.h"

extern void aosi_sample_callbacks(TableAmRoutine *routine);
extern void aosi_lookup_callbacks(TableAmRoutine *routine);
extern void aosi_bitmap_callbacks(TableAmRoutine *routine);
extern void aosi_tid_range_callbacks(TableAmRoutine *routine);
#endif
