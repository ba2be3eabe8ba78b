/*
 * Which tables and databases need the purge worker, so idle ones cost nothing.
 *
 * The launcher counts rounds.  A write stamps its table and database with the
 * round, in slots that may be shared; that only causes a needless visit.
 */
#ifndef AOSI_MEMORY_ACTIVITY_H
#define AOSI_MEMORY_ACTIVITY_H

/*
 * Stamps a table of this database, now and again when the transaction ends.
 * InvalidOid stands for all of them.
 */
extern void aosi_activity_note(Oid table);

/* Starts a round and returns its number, which is at least 1. */
extern uint64 aosi_activity_next_round(void);

/* Whether there is a stamp of round `since` or later. */
extern bool aosi_activity_in_database(Oid database, uint64 since);
extern bool aosi_activity_in_table(Oid table, uint64 since);

/* Asks the worker to keep out of a database for a few seconds. */
extern void aosi_activity_claim_database(Oid database);
extern bool aosi_activity_database_is_claimed(Oid database);

extern Size aosi_activity_shmem_size(void);
extern void aosi_activity_shmem_init(void);
extern void aosi_activity_init(void);

#endif
