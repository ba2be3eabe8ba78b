/*
 * What the background workers that visit a database share.
 */
#ifndef AOSI_TABLE_BASE_BACKGROUND_H
#define AOSI_TABLE_BASE_BACKGROUND_H

#include "nodes/pg_list.h"
#include "postmaster/bgworker.h"

/* One that may connect to a database, and starts when recovery has ended. */
extern BackgroundWorker aosi_describe_worker(const char *name, const char *function);

/* What the database's owner has set for its sessions does not stop the worker. */
extern void aosi_connect_worker(Oid database);

/* The OIDs of the aosi tables that are not temporary.  It runs a transaction of its own. */
extern List *aosi_tables_to_visit(void);

/* Until the latch is set, or for that long if it is not negative.  Serves signals. */
extern void aosi_doze(long milliseconds, uint32 wait_event);

#endif
