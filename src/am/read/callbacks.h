/*
 * The access method's callbacks, in groups.  Each file fills in its own.
 */
#ifndef AOSI_AM_READ_CALLBACKS_H
#define AOSI_AM_READ_CALLBACKS_H

#include "access/tableam.h"

extern void aosi_sample_callbacks(TableAmRoutine *routine);
extern void aosi_lookup_callbacks(TableAmRoutine *routine);
extern void aosi_bitmap_callbacks(TableAmRoutine *routine);
extern void aosi_tid_range_callbacks(TableAmRoutine *routine);
extern void aosi_modify_callbacks(TableAmRoutine *routine);
extern void aosi_index_build_callbacks(TableAmRoutine *routine);
extern void aosi_file_callbacks(TableAmRoutine *routine);
extern void aosi_cluster_callbacks(TableAmRoutine *routine);
extern void aosi_vacuum_callbacks(TableAmRoutine *routine);

/* Assembles aosi_table_routine. */
extern void aosi_handler_init(void);

#endif
