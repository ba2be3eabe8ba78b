/*
 * aosi.purge(), aosi.prewarm(), aosi.verify(), and the functions of retention's pause.
 */
#include "postgres.h"

#include "access/relation.h"
#include "miscadmin.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "admin/access.h"
#include "admin/result.h"
#include "cluster/manage/report.h"
#include "table/policy/retention.h"
#include "table/policy/retention_pause.h"
#include "table/purge/round.h"
#include "table/purge/verify.h"
#include "table/read/scan.h"
#include "table/write/writer.h"

PG_FUNCTION_INFO_V1(aosi_purge_function);
PG_FUNCTION_INFO_V1(aosi_prewarm);
PG_FUNCTION_INFO_V1(aosi_verify);
PG_FUNCTION_INFO_V1(aosi_retention_paused);
PG_FUNCTION_INFO_V1(aosi_resume_retention);

static List *
owned_tables(Oid table)
{
	aosi_require_owner(table);
	return aosi_tables_under(table);
}

/* Row security can be forced on an owner. */
static bool
sees_all_rows(Oid table)
{
	return check_enable_rls(table, InvalidOid, true) != RLS_ENABLED;
}

Datum
aosi_purge_function(PG_FUNCTION_ARGS)
{
	if (aosi_work_on_shards(fcinfo))
		PG_RETURN_VOID();

	AosiResult result = aosi_result_begin(fcinfo);
	AosiPurge purge = {.thorough = true};
	uint64 expired = 0;
	bool shown;
	ListCell *cell;

	PreventCommandDuringRecovery("aosi.purge()");
	PreventCommandIfReadOnly("aosi.purge()");
	foreach (cell, owned_tables(PG_GETARG_OID(0)))
	{
		AosiSavedUser saved;

		purge.relation = aosi_open_table(lfirst_oid(cell), ShareUpdateExclusiveLock);
		saved = aosi_become_owner(purge.relation);
		aosi_flush_table(purge.relation);
		aosi_purge(&purge);
		expired += aosi_apply_retention(purge.relation);
		aosi_restore_user(saved);
		relation_close(purge.relation, NoLock);
	}
	aosi_purge_hasten_reuse(&purge);

	shown = sees_all_rows(PG_GETARG_OID(0));
	aosi_result_add_count_if(&result, purge.runs_merged, shown);
	aosi_result_add_count_if(&result, purge.rows_sealed, shown);
	aosi_result_add_count_if(&result, purge.rows_removed, shown);
	aosi_result_add_count_if(&result, expired, shown);
	aosi_result_add_count_if(&result, purge.segments_written, shown);
	aosi_result_add_count_if(&result, purge.partitions_removed, shown);
	aosi_result_add_count_if(&result, purge.pages_freed * BLCKSZ, shown);
	aosi_result_end_row(&result);
	PG_RETURN_VOID();
}

static int64
prewarm_table(Relation relation)
{
	AosiScan *scan = aosi_scan_begin(relation, SnapshotSelf, NULL);
	TupleDesc descriptor = RelationGetDescr(relation);
	int64 rows = 0;

	aosi_scan_set_admission(scan, AOSI_ADMIT_ALWAYS);
	for (int piece = 0; piece < scan->piece_count; piece++)
	{
		for (int i = 0; i < descriptor->natts; i++)
		{
			if (!TupleDescAttr(descriptor, i)->attisdropped)
				aosi_scan_announce(scan, piece, (AttrNumber) (i + 1));
		}
		aosi_scan_release(scan, piece);
		rows += scan->pieces[piece].visible_rows;
	}
	aosi_scan_end(scan);
	return rows;
}

Datum
aosi_prewarm(PG_FUNCTION_ARGS)
{
	int64 rows = 0;
	ListCell *cell;

	foreach (cell, owned_tables(PG_GETARG_OID(0)))
	{
		if (aosi_prewarm_shards(lfirst_oid(cell), &rows))
			continue;

		Relation relation = aosi_open_table(lfirst_oid(cell), AccessShareLock);

		rows += prewarm_table(relation);
		relation_close(relation, AccessShareLock);
	}
	if (!sees_all_rows(PG_GETARG_OID(0)))
		PG_RETURN_NULL();
	PG_RETURN_INT64(rows);
}

Datum
aosi_verify(PG_FUNCTION_ARGS)
{
	if (aosi_work_on_shards(fcinfo))
		PG_RETURN_VOID();

	AosiResult result = aosi_result_begin(fcinfo);
	ListCell *table;

	foreach (table, owned_tables(PG_GETARG_OID(0)))
	{
		Relation relation = aosi_open_table(lfirst_oid(table), AccessShareLock);
		ListCell *problem;

		foreach (problem, aosi_verify_table(relation))
		{
			aosi_result_add(&result, ObjectIdGetDatum(lfirst_oid(table)), false);
			aosi_result_add_text(&result, lfirst(problem));
			aosi_result_end_row(&result);
		}
		relation_close(relation, AccessShareLock);
	}
	PG_RETURN_VOID();
}

Datum
aosi_retention_paused(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(aosi_retention_is_paused());
}

Datum
aosi_resume_retention(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(aosi_retention_resume());
}
