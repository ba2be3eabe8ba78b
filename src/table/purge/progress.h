/*
 * What each process that purges is doing, for aosi.activity.
 *
 * Under VACUUM the same calls fill pg_stat_progress_vacuum.  An error ends the
 * work that its (sub)transaction began.
 */
#ifndef AOSI_TABLE_PURGE_PROGRESS_H
#define AOSI_TABLE_PURGE_PROGRESS_H

#include "datatype/timestamp.h"

typedef enum AosiPhase
{
	AOSI_PHASE_STARTING,
	AOSI_PHASE_EXPIRING,
	AOSI_PHASE_FREEZING,
	AOSI_PHASE_COMPACTING,
	AOSI_PHASE_FORGETTING,
	AOSI_PHASE_INDEXES,
	AOSI_PHASE_CHECKPOINTING,
	AOSI_PHASE_SWEEPING,

	/* The launcher's. */
	AOSI_PHASE_OFF,
	AOSI_PHASE_SLEEPING,
	AOSI_PHASE_NO_WORKER
} AosiPhase;

typedef struct AosiProgress
{
	int pid; /* 0 if the process is not purging */
	int nest_level;
	Oid database;
	Oid table;
	TimestampTz started;
	AosiPhase phase;
	uint64 done;
	uint64 total; /* 0 if the phase has no measure */
} AosiProgress;

/* Returns the work that this interrupts, as a trigger's write may, for aosi_progress_end(). */
extern AosiProgress aosi_progress_begin(Oid table);
extern void aosi_progress_end(AosiProgress outer);

extern void aosi_progress_phase(AosiPhase phase);
extern void aosi_progress_expect(uint64 total);
extern void aosi_progress_advance(uint64 done);

/* For `process` below MaxBackends. */
extern AosiProgress aosi_progress_of(int process);
extern const char *aosi_phase_name(AosiPhase phase);

/* Starts pg_stat_progress_vacuum's row for a table of so many blocks. */
extern void aosi_progress_start_vacuum(Oid table, uint32 blocks);

extern Size aosi_progress_shmem_size(void);
extern void aosi_progress_shmem_init(void);
extern void aosi_progress_init(void);

#endif
