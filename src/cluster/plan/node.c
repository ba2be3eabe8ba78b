#include "postgres.h"

#include "access/table.h"
#include "commands/explain.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "am/write/statement.h"
#include "cluster/base/versions.h"
#include "cluster/plan/fragment.h"
#include "cluster/plan/node.h"
#include "cluster/table/placement.h"
#include "cluster/table/reader.h"
#include "cluster/table/scan.h"
#include "query/base/discretion.h"
#include "table/base/shell.h"

typedef struct ShardsState
{
	CustomScanState node;
	AosiFragment fragment;
	List *arguments;
	List *relations;
	AosiReader *reader;
	Datum *values;
	bool *nulls;
	int64 repeats; /* left of the row in hand */

	/* For a checked change. */
	ResultRelInfo *target;
	TupleTableSlot *new_row;

	int64 shards_asked;
	uint64 bytes;
} ShardsState;

static void
begin_shards(CustomScanState *node, EState *estate, int flags)
{
	ShardsState *state = (ShardsState *) node;
	const CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	ListCell *cell;

	state->fragment = aosi_fragment_unpack(plan->custom_private);

	/* So that this session cannot truncate or alter them under a cursor. */
	foreach (cell, state->fragment.tables)
		state->relations = lappend(state->relations, table_open(lfirst_oid(cell), NoLock));
	state->arguments = ExecInitExprList(plan->custom_exprs, &node->ss.ps);
	state->values = palloc(list_length(state->fragment.result_types) * sizeof(Datum));
	state->nulls = palloc(list_length(state->fragment.result_types) * sizeof(bool));
	if (state->fragment.kind < AOSI_FRAGMENT_CHANGE || (flags & EXEC_FLAG_EXPLAIN_ONLY))
		return;

	Relation relation = linitial(state->relations);

	aosi_check_unpublished(relation);
	if (estate->es_plannedstmt->commandType == CMD_UPDATE)
		aosi_check_updatable(relation);
	state->target = makeNode(ResultRelInfo);
	InitResultRelInfo(state->target, relation, 0, NULL, 0);
	state->new_row = table_slot_create(relation, &estate->es_tupleTable);
}

static int
split_array(Datum datum, Datum **values, bool **nulls)
{
	ArrayType *array = DatumGetArrayTypeP(datum);
	int16 length;
	bool by_value;
	char alignment;
	int count;

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, values, nulls,
					  &count);
	return count;
}

static AosiInput *
make_input(int number, List *types, Datum array)
{
	AosiInput *input = palloc(sizeof(AosiInput));
	Datum *values = palloc(list_length(types) * sizeof(Datum));
	bool *nulls = palloc(list_length(types) * sizeof(bool));
	Datum *rows;
	bool *no_rows;
	int count = split_array(array, &rows, &no_rows);

	*input = (AosiInput){aosi_input_name(number), aosi_layout_of(types)};
	initStringInfo(&input->rows);
	for (int i = 0; i < count; i++)
	{
		HeapTupleHeader row = DatumGetHeapTupleHeader(rows[i]);
		HeapTupleData tuple = {.t_len = HeapTupleHeaderGetDatumLength(row), .t_data = row};
		TupleDesc descriptor =
			lookup_rowtype_tupdesc(HeapTupleHeaderGetTypeId(row), HeapTupleHeaderGetTypMod(row));

		heap_deform_tuple(&tuple, descriptor, values, nulls);
		ReleaseTupleDesc(descriptor);
		aosi_put_row(&input->rows, &input->layout, values, nulls);
	}
	return input;
}

/* A single key, even a NULL, picks exactly one shard: its aggregates may be the whole answer. */
static bool *
choose_shards(const AosiFragment *fragment, const AosiPlacement *placement, Datum keys, bool isnull)
{
	bool *chosen = palloc0(placement->shard_count * sizeof(bool));
	Datum *values = &keys;
	bool *nulls = &isnull;
	int count = 1;
	FmgrInfo hash;

	fmgr_info(fragment->router_hash, &hash);
	if (fragment->routes_by_array && !isnull)
		count = split_array(keys, &values, &nulls);
	for (int i = 0; i < count; i++)
		chosen[aosi_shard_of(placement, &hash, values[i], nulls[i])] = true;
	return chosen;
}

static void
open_reader(ShardsState *state)
{
	const AosiFragment *fragment = &state->fragment;
	EState *estate = state->node.ss.ps.state;
	ExprContext *context = state->node.ss.ps.ps_ExprContext;
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	int count = list_length(state->arguments) - list_length(fragment->input_types);
	Datum *values = palloc(list_length(state->arguments) * sizeof(Datum));
	bool *nulls = palloc(list_length(state->arguments) * sizeof(bool));
	AosiStatement statement = {
		fragment->sql, fragment->result_types, fragment->kind >= AOSI_FRAGMENT_CHANGE, NIL, values,
		nulls};
	const AosiPlacement *placement = NULL;
	const bool *chosen = NULL;
	ListCell *cell;

	foreach (cell, state->arguments)
	{
		int i = foreach_current_index(cell);

		values[i] = ExecEvalExpr(lfirst(cell), context, &nulls[i]);
		if (i < count)
			statement.parameter_types = lappend_oid(
				statement.parameter_types, exprType((Node *) ((ExprState *) lfirst(cell))->expr));
		else
			statement.inputs = lappend(
				statement.inputs,
				make_input(i - count + 1, list_nth(fragment->input_types, i - count), values[i]));
	}
	foreach (cell, fragment->tables)
		placement = aosi_placement_of(lfirst_oid(cell), estate->es_snapshot);
	if (fragment->router > 0)
		chosen = choose_shards(fragment, placement, values[fragment->router - 1],
							   nulls[fragment->router - 1]);
	for (int i = 0; i < placement->shard_count; i++)
		state->shards_asked += chosen == NULL || chosen[i];
	MemoryContextSwitchTo(estate->es_query_cxt);
	state->reader = aosi_reader_open(&statement, placement, chosen, estate->es_snapshot);
	if (statement.changes && estate->es_plannedstmt->canSetTag)
		estate->es_processed += aosi_reader_rows_changed(state->reader);
	MemoryContextSwitchTo(caller);
}

static void
check_new_row(ShardsState *state)
{
	TupleTableSlot *row = ExecClearTuple(state->new_row);
	int at = list_length(state->fragment.result_types);

	for (int i = row->tts_tupleDescriptor->natts - 1; i >= 0; i--)
	{
		bool is_dropped = TupleDescAttr(row->tts_tupleDescriptor, i)->attisdropped;

		row->tts_isnull[i] = is_dropped || state->nulls[--at];
		row->tts_values[i] = is_dropped ? (Datum) 0 : state->values[at];
	}
	ResetPerTupleExprContext(state->node.ss.ps.state);
	ExecConstraints(state->target,
					aosi_store_remote_row(row, RelationGetRelid(state->target->ri_RelationDesc)),
					state->node.ss.ps.state);
}

static TupleTableSlot *
next_row(ScanState *node)
{
	ShardsState *state = (ShardsState *) node;
	TupleTableSlot *slot = ExecClearTuple(node->ss_ScanTupleSlot);
	int width = slot->tts_tupleDescriptor->natts;
	ListCell *cell;

	if (state->repeats > 0)
	{
		state->repeats--;
		return ExecStoreVirtualTuple(slot);
	}
	if (state->reader == NULL)
		open_reader(state);
	if (!aosi_reader_next(state->reader, state->values, state->nulls))
		return slot;
	if (state->fragment.kind == AOSI_FRAGMENT_COUNTED_ROWS)
		state->repeats = DatumGetInt64(state->values[width - 1]) - 1;
	else if (state->fragment.kind == AOSI_FRAGMENT_CHECKED_CHANGE)
		check_new_row(state);
	if (node->ss_currentRelation == NULL)
	{
		memcpy(slot->tts_values, state->values, width * sizeof(Datum));
		memcpy(slot->tts_isnull, state->nulls, width * sizeof(bool));
		return ExecStoreVirtualTuple(slot);
	}
	memset(slot->tts_isnull, true, width * sizeof(bool));
	foreach (cell, state->fragment.attnums)
	{
		slot->tts_values[lfirst_int(cell) - 1] = state->values[foreach_current_index(cell)];
		slot->tts_isnull[lfirst_int(cell) - 1] = state->nulls[foreach_current_index(cell)];
	}
	return aosi_store_remote_row(slot, RelationGetRelid(node->ss_currentRelation));
}

static bool
recheck_row(ScanState *node, TupleTableSlot *slot)
{
	return true;
}

static TupleTableSlot *
run_shards(CustomScanState *node)
{
	return ExecScan(&node->ss, next_row, recheck_row);
}

static void
close_reader(ShardsState *state)
{
	if (state->reader == NULL)
		return;
	state->bytes += aosi_reader_bytes(state->reader);
	aosi_reader_close(state->reader);
	state->reader = NULL;
	state->repeats = 0;
}

static void
rescan_shards(CustomScanState *node)
{
	close_reader((ShardsState *) node);
	ExecScanReScan(&node->ss);
}

static void
end_shards(CustomScanState *node)
{
	ShardsState *state = (ShardsState *) node;
	ListCell *cell;

	close_reader(state);
	foreach (cell, state->relations)
		table_close(lfirst(cell), NoLock);
}

static void
explain_shards(CustomScanState *node, List *ancestors, ExplainState *explain)
{
	const ShardsState *state = (ShardsState *) node;

	ExplainPropertyText("On Shards", state->fragment.sql, explain);
	if (!explain->analyze)
		return;
	ExplainPropertyInteger("Shards Asked", NULL, state->shards_asked, explain);
	if (explain->verbose && !aosi_query_needs_discretion(node->ss.ps.state))
		ExplainPropertyUInteger(
			"Exchanged", "bytes",
			state->bytes + (state->reader != NULL ? aosi_reader_bytes(state->reader) : 0), explain);
}

static Node *
create_state(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = AOSI_SHARDS_NODE,
											  .BeginCustomScan = begin_shards,
											  .ExecCustomScan = run_shards,
											  .EndCustomScan = end_shards,
											  .ReScanCustomScan = rescan_shards,
											  .ExplainCustomScan = explain_shards};
	ShardsState *state = (ShardsState *) newNode(sizeof(ShardsState), T_CustomScanState);

	state->node.methods = &methods;
	return (Node *) state;
}

const CustomScanMethods aosi_shards_methods = {AOSI_SHARDS_NODE, create_state};
