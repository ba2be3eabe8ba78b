/*
 * The warmer: a background process that saves a list of what the arena holds,
 * and after a restart has a worker load that again in one database after another.
 *
 * It also runs on a standby.  It is connected to no database itself.
 */
#ifndef AOSI_WARM_WARMER_H
#define AOSI_WARM_WARMER_H

extern bool aosi_autoprewarm;
extern int aosi_autoprewarm_interval_s;

extern void aosi_warmer_register(void);

extern PGDLLEXPORT void aosi_warmer_main(Datum argument);
extern PGDLLEXPORT void aosi_warm_worker_main(Datum database);

#endif
