/*
 * Retention for the VACUUM command, applied after it has finished.
 *
 * Snapshots overlook a transaction that is vacuuming, so it must not delete.
 * And a delete can fail, on a foreign key or for want of a transaction id,
 * which must not keep VACUUM from the other tables.
 */
#ifndef AOSI_ADMIN_VACUUM_RETENTION_H
#define AOSI_ADMIN_VACUUM_RETENTION_H

extern void aosi_vacuum_retention_init(void);

#endif
