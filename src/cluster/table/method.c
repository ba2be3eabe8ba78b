#include "postgres.h"

#include "access/multixact.h"
#include "catalog/pg_am.h"
#include "optimizer/plancat.h"
#include "storage/smgr.h"
#include "utils/timestamp.h"

#include "cluster/table/alter.h"
#include "cluster/table/method.h"
#include "cluster/table/placement.h"
#include "cluster/table/scan.h"
#include "cluster/table/sender.h"
#include "compat.h"
#include "ddl/pending.h"
#include "table/base/shell.h"

/* What the planner assumes of a table that has not been analysed. */
#define UNKNOWN_ROWS 1000000

static TableAmRoutine routine = {.type = T_TableAmRoutine};
static ExecutorFinish_hook_type next_finish;

PG_FUNCTION_INFO_V1(aosi_distributed_handler);

Datum
aosi_distributed_handler(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(&routine);
}

static const TupleTableSlotOps *
slot_callbacks(Relation relation)
{
	return &TTSOpsVirtual;
}

static const AosiPlacement *
placement_if_copy(Relation relation)
{
	return OidIsValid(relation->rd_rel->relrewrite) ? aosi_placement_of_rewrite(relation) : NULL;
}

static void
insert_row(Relation relation, TupleTableSlot *slot, CommandId command, int options,
		   struct BulkInsertStateData *bulk)
{
	aosi_send_row(relation, placement_if_copy(relation), slot, command);
	slot->tts_tableOid = RelationGetRelid(relation);
	ItemPointerSet(&slot->tts_tid, 0, FirstOffsetNumber);
	pgstat_count_heap_insert(relation, 1);
}

static void
insert_rows(Relation relation, TupleTableSlot **slots, int count, CommandId command, int options,
			struct BulkInsertStateData *bulk)
{
	for (int i = 0; i < count; i++)
		insert_row(relation, slots[i], command, options, bulk);
}

/* A rewrite of no rows needs its parts too. */
static void
finish_inserting(Relation relation, int options)
{
	placement_if_copy(relation);
	aosi_send_all();
}

static void
finish_statement(QueryDesc *query)
{
	next_finish(query);
	if ((query->operation != CMD_SELECT || query->plannedstmt->hasModifyingCTE) &&
		aosi_has_unsent_rows(query->estate->es_output_cid))
		aosi_send_all();
}

static void
truncate_parts(Relation relation)
{
	if (!IsBinaryUpgrade && aosi_find_placement(RelationGetRelid(relation)) != NULL)
		aosi_truncate_parts(aosi_placement_of(RelationGetRelid(relation), NULL));
}

/* For a table that has parts already, only TRUNCATE asks. */
static void
set_new_file(Relation relation, const RelFileLocator *locator, char persistence,
			 TransactionId *frozen_xid, MultiXactId *min_multixact)
{
	if (persistence != RELPERSISTENCE_PERMANENT)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("only an ordinary, logged table can be a distributed table"));
	truncate_parts(relation);
	*frozen_xid = InvalidTransactionId;
	*min_multixact = InvalidMultiXactId;
	smgrclose(RelationCreateStorage(*locator, persistence, true));
}

static void
copy_file(Relation relation, const RelFileLocator *locator)
{
	smgrclose(RelationCreateStorage(*locator, relation->rd_rel->relpersistence, true));
	RelationDropStorage(relation);
}

/* Each shard purges its part, so VACUUM has nothing to do, in either form. */
static void
copy_for_cluster(Relation from, Relation to, Relation index, bool sorts, TransactionId oldest_xmin,
				 TransactionId *frozen_xid, MultiXactId *min_multixact, double *rows,
				 double *removed, double *recently_dead)
{
	*frozen_xid = InvalidTransactionId;
	*min_multixact = InvalidMultiXactId;
	*rows = from->rd_rel->reltuples;
}

static void
vacuum_table(Relation relation, struct VacuumParams *parameters, BufferAccessStrategy strategy)
{
	pgstat_report_vacuum(RelationGetRelid(relation), false,
						 (PgStat_Counter) Max(relation->rd_rel->reltuples, 0), 0,
						 GetCurrentTimestamp());
}

/* ANALYZE samples blocks. */
static uint64
size_of(Relation relation, ForkNumber fork)
{
	return fork == MAIN_FORKNUM || fork == InvalidForkNumber ? BLCKSZ : 0;
}

static bool
needs_toast_table(Relation relation)
{
	return aosi_ddl_converts(RelationGetRelid(relation));
}

static Oid
toast_method(Relation relation)
{
	return HEAP_TABLE_AM_OID;
}

static void
estimate_size(Relation relation, int32 *widths, BlockNumber *pages, double *rows,
			  double *all_visible)
{
	*rows = relation->rd_rel->reltuples > 0 ? relation->rd_rel->reltuples : UNKNOWN_ROWS;
	*pages = (BlockNumber) Min(*rows * get_rel_data_width(relation, widths) / BLCKSZ + 1,
							   MaxBlockNumber);
	*all_visible = 0;
}

/* The executor wants a row again when another table's row has changed under an UPDATE. */
static bool
fetch_row(Relation relation, ItemPointer tid, Snapshot snapshot, TupleTableSlot *slot)
{
	ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
			errmsg("could not serialize access due to concurrent update"),
			errdetail("A row of distributed table \"%s\" cannot be read again.",
					  RelationGetRelationName(relation)));
}

static void
refuse_index(Relation relation)
{
	aosi_refuse_on_distributed(RelationGetRelid(relation),
							   "indexes and unique constraints are not supported on");
}

static void
refuse_row(Relation relation)
{
	aosi_refuse_on_distributed(RelationGetRelid(relation), "cannot address a single row of");
}

static void
refuse_scan(TableScanDesc scan)
{
	refuse_row(scan->rs_rd);
}

static void
refuse_fetch(IndexFetchTableData *fetch)
{
	refuse_index(fetch->rel);
}

/* These never return, and read only their first argument, so the others need not match. */
#define REFUSE(callback, refusal)                                                                  \
	(routine.callback = (__typeof__(routine.callback)) (void (*)(void))(refusal))

static void
add_refusals(void)
{
	REFUSE(parallelscan_estimate, refuse_row);
	REFUSE(parallelscan_initialize, refuse_row);
	REFUSE(parallelscan_reinitialize, refuse_row);
	REFUSE(index_fetch_begin, refuse_index);
	REFUSE(index_fetch_reset, refuse_fetch);
	REFUSE(index_fetch_end, refuse_fetch);
	REFUSE(index_fetch_tuple, refuse_fetch);
	REFUSE(index_delete_tuples, refuse_index);
	REFUSE(index_build_range_scan, refuse_index);
	REFUSE(index_validate_scan, refuse_index);
	REFUSE(tuple_tid_valid, refuse_scan);
	REFUSE(tuple_get_latest_tid, refuse_scan);
	REFUSE(tuple_satisfies_snapshot, refuse_row);
	REFUSE(tuple_insert_speculative, refuse_index);
	REFUSE(tuple_complete_speculative, refuse_index);
	REFUSE(tuple_delete, refuse_row);
	REFUSE(tuple_update, refuse_row);
	REFUSE(tuple_lock, refuse_row);
	REFUSE(scan_sample_next_block, refuse_scan);
	REFUSE(scan_sample_next_tuple, refuse_scan);
}

void
aosi_distributed_method_init(void)
{
	add_refusals();
	aosi_distributed_scan_callbacks(&routine);
	routine.slot_callbacks = slot_callbacks;
	routine.tuple_insert = insert_row;
	routine.multi_insert = insert_rows;
	routine.finish_bulk_insert = finish_inserting;
	routine.tuple_fetch_row_version = fetch_row;
	routine.relation_set_new_filelocator = set_new_file;
	routine.relation_nontransactional_truncate = truncate_parts;
	routine.relation_copy_data = copy_file;
	routine.relation_copy_for_cluster = copy_for_cluster;
	routine.relation_vacuum = vacuum_table;
	routine.relation_size = size_of;
	routine.relation_needs_toast_table = needs_toast_table;
	routine.relation_toast_am = toast_method;
	routine.relation_estimate_size = estimate_size;
	aosi_distributed_routine = &routine;

	next_finish = ExecutorFinish_hook != NULL ? ExecutorFinish_hook : standard_ExecutorFinish;
	ExecutorFinish_hook = finish_statement;
}
