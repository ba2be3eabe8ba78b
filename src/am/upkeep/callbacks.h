/*
 * The callbacks that work on a whole table: its file, index builds, CLUSTER and VACUUM.
 *
 * Each file fills in its own, and only PostgreSQL calls them.
 */
#ifndef AOSI_AM_UPKEEP_CALLBACKS_H
#define AOSI_AM_UPKEEP_CALLBACKS_H

#include "access/tableam.h"

extern void aosi_index_build_callbacks(TableAmRoutine *routine);
extern void aosi_file_callbacks(TableAmRoutine *routine);
extern void aosi_cluster_callbacks(TableAmRoutine *routine);
extern void aosi_vacuum_callbacks(TableAmRoutine *routine);

#endif
