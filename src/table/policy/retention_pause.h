/*
 * What keeps retention from deleting: the operator's switch, and a pause that a
 * server begins by itself when it finds that it was restored from a backup.
 *
 * The pause is a file in the data directory, so that it outlasts a restart.
 */
#ifndef AOSI_TABLE_POLICY_RETENTION_PAUSE_H
#define AOSI_TABLE_POLICY_RETENTION_PAUSE_H

extern bool aosi_retention_enabled;
extern int aosi_pause_retention_after_s;

/* The first call after recovery decides whether the server was restored. */
extern bool aosi_retention_is_paused(void);

/* Whether a round that the pause has stopped should say so.  The worker's do once an hour. */
extern bool aosi_retention_reminder_is_due(void);

/* Returns whether there was a pause to end. */
extern bool aosi_retention_resume(void);

/* For ereport(): how to end the pause. */
extern int aosi_errhint_resume(void);

extern Size aosi_retention_pause_shmem_size(void);
extern void aosi_retention_pause_shmem_init(void);

#endif
