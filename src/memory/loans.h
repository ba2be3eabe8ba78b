/*
 * The server-wide allowance from which operators borrow memory beyond work_mem.
 *
 * Whatever a process still owes is given back when it exits.
 */
#ifndef AOSI_MEMORY_LOANS_H
#define AOSI_MEMORY_LOANS_H

#include "kernel/runtime/workspace.h"

extern int aosi_query_memory_kb;

/* An eighth of the memory of the machine, or of the control group if that has less. */
extern int aosi_default_query_memory_kb(void);

/* On the backend's thread. */
extern const AosiLender *aosi_lender(void);

/* What all queries have borrowed. */
extern uint64 aosi_lent_bytes(void);

extern Size aosi_loans_shmem_size(void);
extern void aosi_loans_shmem_init(void);

#endif
