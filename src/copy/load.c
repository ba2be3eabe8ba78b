#include "postgres.h"

#include "access/xact.h"
#include "commands/copyfrom_internal.h"
#include "commands/progress.h"
#include "optimizer/optimizer.h"

#include "copy/from_compat.h"
#include "copy/line.h"
#include "copy/load.h"
#include "table/base/relation.h"
#include "table/base/shell.h"
#include "table/publish/change.h"

bool
aosi_copy_can_load(Relation relation, List *options)
{
	const TupleDesc descriptor = RelationGetDescr(relation);

	for (int i = 0; i < descriptor->natts; i++)
		if (TupleDescAttr(descriptor, i)->attgenerated != '\0')
			return false;
	return relation->rd_rel->relkind == RELKIND_RELATION &&
		   (aosi_is_table(relation) || aosi_is_distributed(relation)) &&
		   !relation->rd_rel->relhasindex && relation->trigdesc == NULL &&
		   aosi_line_reader_supports(options);
}

uint64
aosi_copy_load(CopyFromState copy)
{
	Relation relation = copy->rel;
	EState *executor = CreateExecutorState();
	ExprContext *row_context = GetPerTupleExprContext(executor);
	ResultRelInfo *target = makeNode(ResultRelInfo);
	TupleTableSlot *slot = table_slot_create(relation, &executor->es_tupleTable);
	AosiLineReader *reader = aosi_line_reader_create(copy);
	CommandId command = GetCurrentCommandId(true);
	ErrorContextCallback where = {error_context_stack, CopyFromErrorCallback, copy};
	bool is_published = aosi_is_table(relation) && aosi_is_published(relation);
	/* These may write to heap tables, whose changes must come in their turn. */
	bool is_volatile = copy->volatile_defexprs || contain_volatile_functions(copy->whereClause);
	int64 loaded = 0;
	int64 excluded = 0;

	AOSI_INIT_RANGE_TABLE(executor, copy);
	ExecInitResultRelation(executor, target, 1);
	copy->qualexpr = ExecInitQual((List *) copy->whereClause, NULL);
	row_context->ecxt_scantuple = slot;

	error_context_stack = &where;
	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		ExecClearTuple(slot);
		ResetExprContext(row_context);

		MemoryContext old = MemoryContextSwitchTo(row_context->ecxt_per_tuple_memory);
		bool found = aosi_line_reader_next(reader, row_context, slot->tts_values, slot->tts_isnull);

		MemoryContextSwitchTo(old);
		if (!found)
			break;
		ExecStoreVirtualTuple(slot);
		slot->tts_tableOid = RelationGetRelid(relation);
		if (!ExecQual(copy->qualexpr, row_context))
		{
			pgstat_progress_update_param(PROGRESS_COPY_TUPLES_EXCLUDED, ++excluded);
			continue;
		}
		if (RelationGetDescr(relation)->constr != NULL)
			ExecConstraints(target, slot, executor);
		if (relation->rd_rel->relispartition)
			ExecPartitionCheck(target, slot, executor, true);
		table_tuple_insert(relation, slot, command, TABLE_INSERT_NO_LOGICAL, NULL);
		if (is_published)
			aosi_publish_insert(relation, slot);
		if (is_published && is_volatile)
			aosi_publish_flush();
		pgstat_progress_update_param(PROGRESS_COPY_TUPLES_PROCESSED, ++loaded);
	}
	error_context_stack = where.previous;

	aosi_publish_flush();
	table_finish_bulk_insert(relation, 0);
	ExecResetTupleTable(executor->es_tupleTable, false);
	ExecCloseResultRelations(executor);
	ExecCloseRangeTableRelations(executor);
	FreeExecutorState(executor);
	return loaded;
}
