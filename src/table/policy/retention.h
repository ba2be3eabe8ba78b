/*
 * aosi.retention: deleting the partitions that have grown too old.
 *
 * It is an ordinary delete by the current transaction, so older snapshots keep
 * their rows, and purge frees them once it has committed.
 */
#ifndef AOSI_TABLE_POLICY_RETENTION_H
#define AOSI_TABLE_POLICY_RETENTION_H

#include "datatype/timestamp.h"
#include "utils/rel.h"

/*
 * Returns the number of rows that it deleted.  Without triggers, partitions
 * that someone else is changing are left for next time.  The caller has become the table's owner.
 */
extern uint64 aosi_apply_retention(Relation relation);

/* The rows that it would delete now, and the number of their partitions. */
extern uint64 aosi_count_expired(Relation relation, const Interval *retention, uint32 *partitions);

/* Partitions that lie wholly before this time have expired. */
extern TimestampTz aosi_retention_cutoff(const Interval *retention);

/* SQL for the rows of those partitions, and their last position, or NULL if they have no row. */
extern char *aosi_expiry_condition(Relation relation, TimestampTz cutoff, int64 *latest);

/* Not for the client, from whom row security may hide the rows. */
extern void aosi_log_expiry(Relation relation, const Interval *retention, const char *condition,
							uint64 rows);

/* With its units spelled out, whatever the session's IntervalStyle is. */
extern char *aosi_retention_in_words(const Interval *retention);

#endif
