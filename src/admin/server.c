/*
 * aosi.clock, aosi.memory and aosi.activity: the views of the server, not of a table.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/transam.h"
#include "catalog/pg_authid.h"
#include "catalog/pg_class.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/snapmgr.h"
#include "utils/timestamp.h"

#include "admin/result.h"
#include "epoch/status.h"
#include "memory/arena.h"
#include "memory/cache.h"
#include "memory/loans.h"
#include "table/purge/progress.h"

PG_FUNCTION_INFO_V1(aosi_clock);
PG_FUNCTION_INFO_V1(aosi_memory);
PG_FUNCTION_INFO_V1(aosi_activity_report);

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

Datum
aosi_activity_report(PG_FUNCTION_ARGS)
{
	AosiResult result = aosi_result_begin(fcinfo);
	bool shown = has_privs_of_role(GetUserId(), ROLE_PG_READ_ALL_STATS);

	for (int process = 0; process < MaxBackends; process++)
	{
		AosiProgress progress = aosi_progress_of(process);

		if (progress.pid == 0)
			continue;
		aosi_result_add(&result, Int32GetDatum(progress.pid), false);
		aosi_result_add(&result, ObjectIdGetDatum(progress.table),
						!shown || progress.database != MyDatabaseId);
		aosi_result_add(&result, TimestampTzGetDatum(progress.started), !shown);
		aosi_result_add_text(&result, shown ? aosi_phase_name(progress.phase) : NULL);
		aosi_result_add_count_if(&result, progress.done, shown && progress.total > 0);
		aosi_result_add_count_if(&result, progress.total, shown && progress.total > 0);
		aosi_result_end_row(&result);
	}
	PG_RETURN_VOID();
}
