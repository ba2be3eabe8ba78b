#include "postgres.h"

#include "access/sysattr.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

#include "am/read/row_scan.h"
#include "query/base/skipping.h"
#include "query/delete/intercept.h"
#include "query/base/discretion.h"
#include "table/write/delete.h"
#include "table/base/relation.h"
#include "table/option/catalog.h"
#include "table/publish/partition.h"

/* A scan node whose function we have replaced. */
typedef struct Interception
{
	ScanState *node; /* the key */
	ExecProcNodeMtd original;
	ModifyTableState *deleter; /* if the node feeds it directly, and has not started */
	MemoryContext context;     /* holds the predicate */
	MemoryContextCallback cleanup;
} Interception;

static HTAB *interceptions;
static ExecutorStart_hook_type next_start;

/* All that a row must pass to come out of an index scan or a bitmap scan. */
static List *
quals_of(const Plan *plan)
{
	if (IsA(plan, IndexScan))
		return list_concat_copy(((const IndexScan *) plan)->indexqualorig, plan->qual);
	return list_concat_copy(((const BitmapHeapScan *) plan)->bitmapqualorig, plan->qual);
}

/* Deletes the partitions that a scan takes whole, and takes them out of the scan. */
static void
delete_proved(ModifyTableState *deleter, AosiScan *scan)
{
	EState *estate = deleter->ps.state;
	uint32 count;
	uint64 *proved = aosi_scan_whole_partitions(scan, &count);

	if (count == 0)
		return;

	AosiDeleted deleted =
		aosi_delete_partitions(scan->relation, scan->snapshot, estate->es_output_cid, proved, count,
							   true, aosi_delete_publisher(scan->relation));

	if (deleter->canSetTag)
		estate->es_processed += deleted.rows;

	/* If the node does meet a marked row, the executor passes over it as already deleted. */
	if (deleted.complete)
		aosi_scan_drop_whole_partitions(scan);
}

static bool
uses_only_dimensions(Relation relation, Index varno, List *quals)
{
	AosiDimensions *dimensions = aosi_dimensions_of_file(relation);
	Bitmapset *used = NULL;

	pull_varattnos((Node *) quals, varno, &used);
	for (int member = -1; (member = bms_next_member(used, member)) >= 0;)
		if (!aosi_dimensions_use_column(dimensions,
										(AttrNumber) (member + FirstLowInvalidHeapAttributeNumber)))
			return false;
	return true;
}

/* For a node that goes through an index.  Returns whether rows may be left for it to find. */
static bool
delete_before_lookups(ModifyTableState *deleter, ScanState *node)
{
	Relation relation = node->ss_currentRelation;
	Index varno = ((const Scan *) node->ps.plan)->scanrelid;
	List *quals = quals_of(node->ps.plan);

	/* Deleting a row by its key must not cost a look at every segment. */
	if (!uses_only_dimensions(relation, varno, quals))
		return true;

	AosiScan *scan =
		aosi_scan_begin(relation, node->ps.state->es_snapshot, aosi_predicate_of(node, quals));

	delete_proved(deleter, scan);

	bool has_rows = scan->piece_count > 0;

	aosi_scan_end(scan);
	return has_rows;
}

static void
narrow(ScanState *node, bool deletes)
{
	const Scan *plan = (const Scan *) node->ps.plan;
	Bitmapset *used = NULL;
	Bitmapset *columns = NULL;
	AosiPredicate *predicate = NULL;

	/*
	 * A DELETE needs a predicate even for no quals, since only that proves anything.  PostgreSQL's
	 * node counts the rows that it filters out, so to be discreet is to skip none.
	 */
	if (plan->plan.qual == NIL ? deletes : !aosi_needs_discretion(node))
		predicate = aosi_predicate_of(node, plan->plan.qual);

	pull_varattnos((Node *) plan->plan.targetlist, plan->scanrelid, &used);
	pull_varattnos((Node *) plan->plan.qual, plan->scanrelid, &used);
	for (int member = -1; (member = bms_next_member(used, member)) >= 0;)
		if (member + FirstLowInvalidHeapAttributeNumber >= 0)
			columns = bms_add_member(columns, member + FirstLowInvalidHeapAttributeNumber);
	aosi_row_scan_narrow(node->ss_currentScanDesc, predicate, bms_is_member(0, columns), columns);
}

/* Returns false if the node has no rows to give. */
static bool
start(Interception *interception)
{
	ScanState *node = interception->node;
	ModifyTableState *deleter = interception->deleter;
	EState *estate = node->ps.state;
	MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);
	bool has_rows = true;

	if (IsA(node, SeqScanState) && node->ss_currentScanDesc == NULL)
		node->ss_currentScanDesc =
			table_beginscan(node->ss_currentRelation, estate->es_snapshot, 0, NULL);
	if (interception->context == NULL)
		interception->context =
			AllocSetContextCreate(estate->es_query_cxt, "aosi predicate", ALLOCSET_SMALL_SIZES);
	MemoryContextReset(interception->context);
	MemoryContextSwitchTo(interception->context);

	if (IsA(node, SeqScanState))
	{
		narrow(node, deleter != NULL);
		if (deleter != NULL)
			delete_proved(deleter, aosi_row_scan_open((AosiRowScan *) node->ss_currentScanDesc,
													  estate->es_snapshot));
	}
	else
		has_rows = delete_before_lookups(deleter, node);
	interception->deleter = NULL;
	MemoryContextSwitchTo(caller);
	return has_rows;
}

static TupleTableSlot *
next_row(PlanState *node)
{
	Interception *interception = hash_search(interceptions, &node, HASH_FIND, NULL);
	const AosiRowScan *scan =
		IsA(node, SeqScanState) ? (AosiRowScan *) interception->node->ss_currentScanDesc : NULL;

	/* A rescan puts the scan before its first piece again, perhaps with new parameters. */
	if ((interception->context == NULL || (scan != NULL && scan->piece < 0)) &&
		!start(interception))
		return NULL;
	if (!IsA(node, SeqScanState) || bms_is_empty(node->plan->extParam))
		ExecSetExecProcNode(node, interception->original);
	return interception->original(node);
}

static void
forget(void *node)
{
	hash_search(interceptions, &node, HASH_REMOVE, NULL);
}

static void
intercept(ScanState *node, ModifyTableState *deleter)
{
	bool found;

	if (interceptions == NULL)
	{
		HASHCTL control = {.keysize = sizeof(ScanState *), .entrysize = sizeof(Interception)};

		interceptions = hash_create("aosi scan nodes", 16, &control, HASH_ELEM | HASH_BLOBS);
	}

	Interception *interception = hash_search(interceptions, &node, HASH_ENTER, &found);

	if (found)
		return;
	*interception = (Interception){node, node->ps.ExecProcNodeReal, deleter,
								   .cleanup = {.func = forget, .arg = node}};
	MemoryContextRegisterResetCallback(node->ps.state->es_query_cxt, &interception->cleanup);
	ExecSetExecProcNode(&node->ps, next_row);
}

/* Whether nothing needs to see the rows that a DELETE takes from one of its tables. */
static bool
can_delete_unseen(const ModifyTableState *deleter, const ScanState *node)
{
	const TriggerDesc *triggers = node->ss_currentRelation->trigdesc;

	if (triggers != NULL && (triggers->trig_delete_before_row || triggers->trig_delete_after_row))
		return false;
	return aosi_is_table(node->ss_currentRelation) &&
		   !node->ss_currentRelation->rd_rel->relrowsecurity &&
		   list_member_int(((const ModifyTable *) deleter->ps.plan)->resultRelations,
						   (int) ((const Scan *) node->ps.plan)->scanrelid);
}

/* Follows the nodes that hand on every row of their children. */
static void
find_deleted_scans(ModifyTableState *deleter, PlanState *node)
{
	if (IsA(node, AppendState))
	{
		for (int i = 0; i < ((AppendState *) node)->as_nplans; i++)
			find_deleted_scans(deleter, ((AppendState *) node)->appendplans[i]);
	}
	else if (IsA(node, ResultState) && outerPlanState(node) != NULL && node->plan->qual == NIL)
		find_deleted_scans(deleter, outerPlanState(node));
	else if ((IsA(node, SeqScanState) || IsA(node, IndexScanState) ||
			  IsA(node, BitmapHeapScanState)) &&
			 can_delete_unseen(deleter, (ScanState *) node))
		intercept((ScanState *) node, deleter);
}

static bool
is_plain_delete(const ModifyTableState *modify)
{
	return modify->operation == CMD_DELETE && modify->mt_transition_capture == NULL &&
		   ((const ModifyTable *) modify->ps.plan)->returningLists == NIL &&
		   modify->ps.state->es_crosscheck_snapshot == InvalidSnapshot &&
		   !modify->rootResultRelInfo->ri_RelationDesc->rd_rel->relrowsecurity;
}

static bool
find_scans(PlanState *node, void *context)
{
	if (IsA(node, ModifyTableState) && is_plain_delete((ModifyTableState *) node))
		find_deleted_scans((ModifyTableState *) node, outerPlanState(node));
	else if (IsA(node, SeqScanState) && aosi_is_table(((ScanState *) node)->ss_currentRelation))
		intercept((ScanState *) node, NULL);
	return planstate_tree_walker(node, find_scans, context);
}

static void
executor_start(QueryDesc *query, int flags)
{
	next_start(query, flags);
	if ((flags & EXEC_FLAG_EXPLAIN_ONLY) == 0)
		find_scans(query->planstate, NULL);
}

void
aosi_delete_init(void)
{
	next_start = ExecutorStart_hook != NULL ? ExecutorStart_hook : standard_ExecutorStart;
	ExecutorStart_hook = executor_start;
}
