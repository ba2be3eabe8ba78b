/*
 * The launcher: a background process that, round after round, starts a
 * short-lived purge worker in each database that has work.
 *
 * It is connected to no database itself, so it blocks no DROP DATABASE.
 */
#ifndef AOSI_ADMIN_LAUNCHER_H
#define AOSI_ADMIN_LAUNCHER_H

extern int aosi_purge_interval_ms;

/* What the launcher and its one worker tell each other. */
typedef struct AosiVisit
{
	uint64 since;  /* look at the tables stamped in this round or later */
	bool finished; /* the worker got through the database */
} AosiVisit;

extern AosiVisit *aosi_visit;

extern void aosi_launcher_register(void);
extern Size aosi_launcher_shmem_size(void);
extern void aosi_launcher_shmem_init(void);

extern PGDLLEXPORT void aosi_launcher_main(Datum argument);
extern PGDLLEXPORT void aosi_worker_main(Datum database);

#endif
