/*
 * What the backend provides for kernels: threads and memory, each tied to
 * PostgreSQL's settings and to its clean-up after an error.
 */
#ifndef AOSI_QUERY_BASE_BACKEND_H
#define AOSI_QUERY_BASE_BACKEND_H

#include "kernel/runtime/workspace.h"

extern void aosi_backend_init(void);

/* The loops that aosi.simd asks for. */
extern const AosiSimd *aosi_chosen_simd(void);

/* The most workers that a task will have. */
extern int aosi_max_workers(void);

/* How many the last task had. */
extern int aosi_last_crew_size(void);

/* An owner whose blocks are freed, at the latest, with the current memory context. */
extern AosiBlocks *aosi_blocks_create(void);

/* One operator's, which is cleared at the latest with the current memory context. */
extern AosiWorkspace *aosi_workspace_create(AosiSpillFile *file);

#endif
