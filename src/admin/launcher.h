/*
 * The launcher: a background process that, round after round, starts a
 * short-lived purge worker in each database that has work.  It does not wait
 * for them, so the next round's worker goes past a table that takes long.
 *
 * It is connected to no database itself, so it blocks no DROP DATABASE.
 */
#ifndef AOSI_ADMIN_LAUNCHER_H
#define AOSI_ADMIN_LAUNCHER_H

#define AOSI_MAX_PURGE_WORKERS 64

extern int aosi_purge_interval_ms;
extern int aosi_max_purge_workers;

/* What the launcher asks of a worker, in its bgw_extra. */
typedef struct AosiOrder
{
	Oid database;
	int slot;
	uint64 round;
	uint64 since; /* look at the tables stamped in this round or later */
} AosiOrder;

/* What a worker tells the launcher and the other workers. */
typedef struct AosiVisit
{
	Oid database;
	Oid table;       /* in hand, or InvalidOid */
	uint64 finished; /* its round, once it has got through the database and left out no table */
} AosiVisit;

extern volatile AosiVisit *aosi_visits; /* by slot */

extern void aosi_launcher_register(void);
extern Size aosi_launcher_shmem_size(void);
extern void aosi_launcher_shmem_init(void);

extern PGDLLEXPORT void aosi_launcher_main(Datum argument);
extern PGDLLEXPORT void aosi_worker_main(Datum argument);

#endif
