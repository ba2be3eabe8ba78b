/*
 * Names in pg_stat_activity for the waits that are not for one of PostgreSQL's locks.
 */
#ifndef AOSI_STORAGE_WAIT_H
#define AOSI_STORAGE_WAIT_H

#include "utils/wait_event.h"

typedef enum AosiWait
{
	AOSI_WAIT_LAUNCHER, /* for the next round, or a free worker */
	AOSI_WAIT_REPLAY,   /* for another process to bring a directory up to date */
	AOSI_WAIT_ENCODER,  /* for a helper thread to finish a segment */
	AOSI_WAIT_COUNT
} AosiWait;

/* For pgstat_report_wait_start() and WaitLatch().  Raises no error. */
extern uint32 aosi_wait_event(AosiWait wait);

extern void aosi_waits_shmem_request(void);
extern void aosi_waits_shmem_init(void);

#endif
