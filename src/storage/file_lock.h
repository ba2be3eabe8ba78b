/*
 * The locks that guard a table's file, in the order in which they are taken.
 *
 * - Maintenance: held by whoever freezes, rewrites segments or sweeps.  Readers
 *   and writers never wait for it.
 * - Log: a lightweight lock, held to compose and append one record.
 */
#ifndef AOSI_STORAGE_FILE_LOCK_H
#define AOSI_STORAGE_FILE_LOCK_H

#include "storage/lockdefs.h"
#include "utils/rel.h"

#include "compat.h"

extern bool aosi_maintenance_lock(Relation relation, bool wait);
extern void aosi_maintenance_unlock(Relation relation);

/* Tables may share a log lock, so a backend holds only one. */
extern void aosi_log_lock(Relation relation);
extern void aosi_log_unlock(Relation relation);

/* Identifies the table's present file among all of the server's. */
extern uint64 aosi_file_id(Relation relation);

/* That of a file which the relation is about to get. */
extern uint64 aosi_file_id_at(Relation relation, const RelFileLocator *locator);

extern void aosi_locks_shmem_request(void);
extern void aosi_locks_shmem_init(void);

#endif
