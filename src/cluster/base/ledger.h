/*
 * The small heap tables in which servers keep the cluster's records.
 *
 * They are made when a database first takes part in a cluster.  Each has a
 * bigint as its first column, and one index, on that.  No privilege is checked.
 */
#ifndef AOSI_CLUSTER_BASE_LEDGER_H
#define AOSI_CLUSTER_BASE_LEDGER_H

#include "access/genam.h"
#include "access/stratnum.h"
#include "utils/rel.h"

#define AOSI_LEDGER_COLUMNS 6

typedef struct AosiLedger
{
	Relation relation;
	LOCKMODE lock;
	SysScanDesc scan;
	HeapTuple row;
	Datum values[AOSI_LEDGER_COLUMNS];
} AosiLedger;

/* Its owner is the one role that is sure to stay a superuser. */
extern void aosi_ledger_create_schema(const char *schema);
extern void aosi_ledger_create(const char *schema, const char *name, const char *columns);

/* InvalidOid if there is none, or if an ordinary user has made a table of that name. */
extern Oid aosi_ledger_oid(const char *schema, const char *name);

/* One that does not exist opens as empty.  A writer keeps its lock. */
extern AosiLedger aosi_ledger_open(const char *schema, const char *name, bool writes);
extern void aosi_ledger_close(AosiLedger *ledger);

/* Picks the rows whose first column compares so with `key`.  NULL is a fresh snapshot. */
extern void aosi_ledger_find(AosiLedger *ledger, StrategyNumber strategy, int64 key,
							 Snapshot snapshot);
extern bool aosi_ledger_next(AosiLedger *ledger);

extern void aosi_ledger_add(AosiLedger *ledger, Datum *values);

/* Of the current row.  An update stores ledger->values. */
extern void aosi_ledger_update(AosiLedger *ledger);
extern void aosi_ledger_delete(AosiLedger *ledger);

/* Runs commands as the current user, with a search path that only has pg_catalog. */
extern void aosi_run_commands(const char *sql);

#endif
