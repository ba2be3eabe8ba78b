#include "postgres.h"

#include "access/htup_details.h"
#include "optimizer/optimizer.h"
#include "utils/syscache.h"

#include "am/write/index_batch.h"
#include "compat.h"

/* A short statement goes row by row, so that of two errors it raises the one that heap would. */
#define SINGLE_ROWS 64

#define BATCH_ROWS 1024
#define BATCH_BYTES ((Size) 256 * 1024)

/* A plan depends on every function that is not built in, and any of those may read the table. */
static bool
calls_user_function(const PlannedStmt *statement)
{
	ListCell *cell;

	foreach (cell, statement->invalItems)
		if (lfirst_node(PlanInvalItem, cell)->cacheId == PROCOID)
			return true;
	return false;
}

/* So may a constraint's, which the plan does not list. */
static bool
has_volatile_check(Relation relation)
{
	const TupleConstr *constraints = RelationGetDescr(relation)->constr;

	for (int i = 0; constraints != NULL && i < constraints->num_check; i++)
		if (contain_volatile_functions(stringToNode(constraints->check[i].ccbin)))
			return true;
	return false;
}

static bool
has_row_triggers(Relation relation)
{
	const TriggerDesc *triggers = relation->trigdesc;

	return triggers != NULL &&
		   (triggers->trig_insert_before_row || triggers->trig_insert_after_row);
}

static ResultRelInfo *
find_target(const QueryDesc *query, Relation relation)
{
	const PlannedStmt *statement = query->plannedstmt;
	const ModifyTableState *modify = (const ModifyTableState *) query->planstate;

	if (query->operation != CMD_INSERT || !IsA(modify, ModifyTableState) ||
		modify->rootResultRelInfo->ri_RelationDesc != relation ||
		modify->rootResultRelInfo->ri_NumIndices == 0)
		return NULL;
	if (((const ModifyTable *) modify->ps.plan)->onConflictAction != ONCONFLICT_NONE ||
		statement->hasReturning || statement->hasModifyingCTE || statement->rowMarks != NIL ||
		has_row_triggers(relation) || calls_user_function(statement) ||
		has_volatile_check(relation))
		return NULL;
	return modify->rootResultRelInfo;
}

static void
start(AosiIndexBatch *batch, Relation relation)
{
	batch->target = find_target(batch->query, relation);
	if (batch->target == NULL)
		return;
	batch->slots = MemoryContextAllocZero(batch->query->estate->es_query_cxt,
										  BATCH_ROWS * sizeof(TupleTableSlot *));
	batch->index_count = batch->target->ri_NumIndices;
	batch->target->ri_NumIndices = 0;
}

/* Leaves the indexes known to the executor. */
static void
flush(AosiIndexBatch *batch)
{
	EState *estate = batch->query->estate;
	MemoryContext caller = MemoryContextSwitchTo(GetPerTupleMemoryContext(estate));

	batch->target->ri_NumIndices = batch->index_count;
	if (batch->count > 0)
		table_multi_insert(batch->target->ri_RelationDesc, batch->slots, batch->count,
						   estate->es_output_cid, 0, NULL);

	/* An index keeps what it has worked out in the context that its first entry is made in. */
	MemoryContextSwitchTo(estate->es_query_cxt);
	for (int i = 0; i < batch->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		aosi_insert_index_entries(batch->target, batch->slots[i], estate);
		ExecClearTuple(batch->slots[i]);
	}
	batch->count = 0;
	batch->bytes = 0;
	MemoryContextSwitchTo(caller);
}

bool
aosi_index_batch_take(AosiIndexBatch *batch, Relation relation, TupleTableSlot *slot)
{
	if (batch != NULL && batch->rows_offered <= SINGLE_ROWS && batch->rows_offered++ == SINGLE_ROWS)
		start(batch, relation);
	if (batch == NULL || batch->target == NULL || batch->target->ri_RelationDesc != relation)
		return false;

	EState *estate = batch->query->estate;
	TupleDesc descriptor = RelationGetDescr(relation);
	TupleTableSlot **copy = &batch->slots[batch->count++];

	if (*copy == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(estate->es_query_cxt);

		*copy = ExecAllocTableSlot(&estate->es_tupleTable, descriptor, &TTSOpsVirtual);
		MemoryContextSwitchTo(caller);
	}
	ExecCopySlot(*copy, slot);
	batch->bytes += heap_compute_data_size(descriptor, (*copy)->tts_values, (*copy)->tts_isnull) +
					descriptor->natts * sizeof(Datum);
	if (batch->count == BATCH_ROWS || batch->bytes >= BATCH_BYTES)
	{
		flush(batch);
		batch->target->ri_NumIndices = 0;
	}
	return true;
}

void
aosi_index_batch_finish(AosiIndexBatch *batch)
{
	if (batch->target != NULL)
		flush(batch);
}
