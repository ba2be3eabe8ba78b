/*
 * aosi.clock and aosi.memory: the views of the server, not of a table.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/transam.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/snapmgr.h"

#include "admin/result.h"
#include "epoch/status.h"
#include "memory/arena.h"
#include "memory/cache.h"
#include "memory/loans.h"

PG_FUNCTION_INFO_V1(aosi_clock);
PG_FUNCTION_INFO_V1(aosi_memory);

Datum
aosi_clock(PG_FUNCTION_ARGS)
{
	AosiResult result = aosi_result_begin(fcinfo);

	/* Horizons are kept per database, and any table of it has that one. */
	Relation catalog = table_open(RelationRelationId, AccessShareLock);
	uint64 oldest_needed = aosi_epoch_horizon(catalog);
	uint64 oldest_running = aosi_epoch_of_xid(GetLatestSnapshot()->xmin);

	table_close(catalog, AccessShareLock);
	aosi_result_add_count(&result, U64FromFullTransactionId(ReadNextFullTransactionId()));
	aosi_result_add_count(&result, oldest_running - 1);
	aosi_result_add_count(&result, Min(oldest_needed, oldest_running) - 1);
	aosi_result_end_row(&result);
	PG_RETURN_VOID();
}

Datum
aosi_memory(PG_FUNCTION_ARGS)
{
	AosiResult result = aosi_result_begin(fcinfo);
	AosiCacheCounters counters = aosi_cache_counters();

	/* Read before and after a query, these would tell which hidden rows it has skipped. */
	bool shown = has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS);

	aosi_result_add_count(&result, aosi_arena_size());
	aosi_result_add_count_if(&result, aosi_arena_used(), shown);
	aosi_result_add_count_if(&result, counters.hits, shown);
	aosi_result_add_count_if(&result, counters.loads, shown);
	aosi_result_add_count_if(&result, counters.evictions, shown);
	aosi_result_add_count_if(&result, counters.objects, shown);
	aosi_result_add_count_if(&result, counters.pinned, shown);
	aosi_result_add_count_if(&result, aosi_lent_bytes(), shown);
	aosi_result_end_row(&result);
	PG_RETURN_VOID();
}
