/*
 * AosiJoin: the plan node that joins the rows of vector nodes with those of any
 * plan, which it holds in memory.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "query/base/backend.h"
#include "query/base/expression.h"
#include "query/execute/flow/reader.h"

/* Whatever the limit is, an inner side may take this much. */
#define MIN_INNER_BYTES ((Size) 1024 * 1024)

/* Its size is checked once in so many rows. */
#define CHECKED_ROWS 16

/* The inner side on its way into the table. */
typedef struct Builder
{
	AosiJoinState *join;
	AosiValueType *key_types;
	int64_t *keys; /* a batch for each */
	int pending;
	Size capacity; /* of join->rows */
} Builder;

static void
begin_join(CustomScanState *state, EState *estate, int eflags)
{
	AosiJoinState *join = (AosiJoinState *) state;
	CustomScan *plan = aosi_plan_of(&join->node);
	Plan *fallback = linitial(plan->custom_plans);
	ListCell *entry;
	ListCell *place;
	ListCell *cell;

	aosi_check_execute((Node *) aosi_exprs(plan, AOSI_EXPRS_OWN));
	join->node.eflags = eflags;
	join->kind = intVal(aosi_own(&join->node, AOSI_JOIN_KIND));
	join->outer = ExecInitNode(outerPlan(fallback), estate, eflags);
	join->inner = ExecInitNode(outerPlan(innerPlan(fallback)), estate, eflags);
	state->custom_ps = list_make2(join->outer, join->inner);

	forboth (entry, plan->custom_scan_tlist, place, aosi_own(&join->node, AOSI_JOIN_COLUMNS))
	{
		Var *var =
			makeVarFromTargetEntry(lfirst_int(place) > 0 ? OUTER_VAR : INNER_VAR, lfirst(entry));

		var->varattno = abs(lfirst_int(place));
		join->columns = lappend(join->columns, var);
	}
	foreach (cell, (List *) aosi_substitute((Node *) aosi_exprs(plan, AOSI_EXPRS_OWN), INDEX_VAR,
											join->columns))
	{
		join->outer_keys = lappend(join->outer_keys, get_leftop(lfirst(cell)));
		join->inner_keys = lappend(join->inner_keys, get_rightop(lfirst(cell)));
	}
	join->key_states = ExecInitExprList(join->inner_keys, &state->ss.ps);
	join->symbols = palloc0(list_length(join->inner_keys) * sizeof(AosiSymbols));
	join->context =
		AllocSetContextCreate(estate->es_query_cxt, "aosi join", ALLOCSET_DEFAULT_SIZES);
}

static void
flush_keys(Builder *builder)
{
	const int64_t *columns[AOSI_MAX_KEYS];

	for (int k = 0; k < list_length(builder->join->inner_keys); k++)
		columns[k] = builder->keys + k * AOSI_LANES;
	if (builder->pending > 0)
		aosi_join_table_add(&builder->join->table, columns, builder->pending);
	builder->pending = 0;
}

/* Returns false if a key is NULL, and so matches nothing. */
static bool
evaluate_keys(Builder *builder, TupleTableSlot *slot)
{
	AosiJoinState *join = builder->join;
	ExprContext *econtext = join->node.css.ss.ps.ps_ExprContext;
	MemoryContext before = MemoryContextSwitchTo(econtext->ecxt_per_tuple_memory);
	bool isnull = false;

	ResetExprContext(econtext);
	econtext->ecxt_innertuple = slot;
	for (int k = 0; k < list_length(join->key_states) && !isnull; k++)
	{
		Datum key = ExecEvalExpr(list_nth(join->key_states, k), econtext, &isnull);

		builder->keys[k * AOSI_LANES + builder->pending] =
			aosi_datum_to_scalar(&builder->key_types[k], &join->symbols[k], key, isnull).word;
	}
	MemoryContextSwitchTo(before);
	return !isnull;
}

static void
keep_row(Builder *builder, TupleTableSlot *slot, Size row)
{
	AosiInnerRows *rows = &builder->join->rows;
	Size first = row * rows->columns;

	if (row == builder->capacity)
	{
		builder->capacity *= 2;
		rows->values =
			repalloc_huge(rows->values, builder->capacity * rows->columns * sizeof(Datum));
		rows->isnull =
			repalloc_huge(rows->isnull, builder->capacity * rows->columns * sizeof(bool));
	}
	slot_getsomeattrs(slot, rows->columns);

	MemoryContext before = MemoryContextSwitchTo(builder->join->context);

	for (int c = 0; c < rows->columns; c++)
	{
		Form_pg_attribute attribute = TupleDescAttr(slot->tts_tupleDescriptor, c);

		rows->isnull[first + c] = slot->tts_isnull[c];
		rows->values[first + c] =
			slot->tts_isnull[c]
				? (Datum) 0
				: datumCopy(slot->tts_values[c], attribute->attbyval, attribute->attlen);
	}
	MemoryContextSwitchTo(before);
}

static Builder
start_building(AosiJoinState *join)
{
	MemoryContext before = MemoryContextSwitchTo(join->context);
	AosiBlocks *blocks = aosi_blocks_create();
	int keys = list_length(join->inner_keys);
	int columns = list_length(join->inner->plan->targetlist);
	Builder builder = {.join = join,
					   .key_types = palloc(keys * sizeof(AosiValueType)),
					   .keys = aosi_block_zalloc(blocks, keys * AOSI_LANES * sizeof(int64_t)),
					   .capacity = 1};

	aosi_join_table_init(&join->table, keys, aosi_chosen_simd(), blocks, get_hash_memory_limit());
	for (int k = 0; k < keys; k++)
	{
		builder.key_types[k] = aosi_value_type(exprType(list_nth(join->inner_keys, k)));
		aosi_symbols_init(&join->symbols[k], blocks);
	}
	join->rows = (AosiInnerRows){.columns = columns,
								 .values = palloc0(columns * sizeof(Datum)),
								 .isnull = memset(palloc(columns), true, columns)};
	MemoryContextSwitchTo(before);
	return builder;
}

static Size
inner_bytes(AosiJoinState *join)
{
	Size bytes =
		MemoryContextMemAllocated(join->context, false) + aosi_join_table_bytes(&join->table);

	for (int k = 0; k < list_length(join->inner_keys); k++)
		bytes += join->symbols[k].bytes;
	return bytes;
}

bool
aosi_join_build(AosiJoinState *join)
{
	if (join->is_built)
		return true;
	MemoryContextReset(join->context);

	Builder builder = start_building(join);
	Size limit = Max(get_hash_memory_limit(), MIN_INNER_BYTES);
	TupleTableSlot *slot;

	while (slot = ExecProcNode(join->inner), !TupIsNull(slot))
	{
		if (!evaluate_keys(&builder, slot))
			continue;
		keep_row(&builder, slot, (Size) join->table.rows + ++builder.pending);
		if (builder.pending == AOSI_LANES)
			flush_keys(&builder);
		if (builder.pending % CHECKED_ROWS == 0 && inner_bytes(join) > limit)
		{
			MemoryContextReset(join->context);
			return false;
		}
	}
	flush_keys(&builder);
	for (int k = 0; k < list_length(join->inner_keys); k++)
		join->symbols[k].is_closed = true;
	join->peak_bytes = Max(join->peak_bytes, inner_bytes(join));
	join->rows.count = join->table.rows;
	join->is_built = true;
	return true;
}

/* The fallback's columns are the first of the scan tuple, and all that the output needs. */
static bool
next_joined(AosiPlanState *node)
{
	TupleTableSlot *slot = node->css.ss.ss_ScanTupleSlot;

	if (node->fallback == NULL)
	{
		bool found = aosi_reader_next(node);

		if (node->halt == AOSI_HALT_NONE)
			return found;
		aosi_node_fall_back(node);
	}

	TupleTableSlot *joined = ExecProcNode(node->fallback);

	if (TupIsNull(joined))
		return false;
	slot_getallattrs(joined);
	memset(slot->tts_isnull, true, slot->tts_tupleDescriptor->natts);
	memcpy(slot->tts_isnull, joined->tts_isnull, joined->tts_nvalid * sizeof(bool));
	memcpy(slot->tts_values, joined->tts_values, joined->tts_nvalid * sizeof(Datum));
	return true;
}

static TupleTableSlot *
exec_join(CustomScanState *state)
{
	aosi_reader_prepare((AosiPlanState *) state);
	return aosi_node_execute((AosiPlanState *) state, next_joined);
}

static void
end_join(CustomScanState *state)
{
	AosiJoinState *join = (AosiJoinState *) state;

	aosi_reader_reset(&join->node);
	ExecEndNode(join->node.fallback);
	ExecEndNode(join->outer);
	ExecEndNode(join->inner);
	MemoryContextDelete(join->context);
}

static bool
uses_parameters(Node *node, void *context)
{
	return node != NULL && (IsA(node, Param) || IsA(node, SubPlan) ||
							expression_tree_walker(node, uses_parameters, context));
}

/* The inner side is kept unless it depends on what has changed. */
static void
rescan_join(CustomScanState *state)
{
	AosiJoinState *join = (AosiJoinState *) state;
	Bitmapset *changed = state->ss.ps.chgParam;

	if (join->node.fallback != NULL)
	{
		aosi_node_rescan_child(&join->node, join->node.fallback);
		return;
	}
	aosi_reader_reset(&join->node);
	aosi_forget_shared_subplans(&state->ss.ps);
	aosi_node_rescan_child(&join->node, join->outer);
	if (changed != NULL && (bms_overlap(changed, join->inner->plan->allParam) ||
							uses_parameters((Node *) join->inner_keys, NULL)))
	{
		aosi_node_rescan_child(&join->node, join->inner);
		join->is_built = false;
	}
}

static void
explain_join(CustomScanState *state, List *ancestors, ExplainState *es)
{
	static const char *const kinds[] = {[AOSI_JOIN_INNER] = "Inner",
										[AOSI_JOIN_LEFT] = "Left",
										[AOSI_JOIN_SEMI] = "Semi",
										[AOSI_JOIN_ANTI] = "Anti"};
	AosiJoinState *join = (AosiJoinState *) state;

	aosi_reader_prepare(&join->node);
	ExplainPropertyText("Join Type", kinds[join->kind], es);
	aosi_explain_exprs(&join->node, "Join Key",
					   aosi_exprs(aosi_plan_of(&join->node), AOSI_EXPRS_OWN), ancestors, es);
	if (es->analyze && es->verbose && join->node.fallback == NULL)
		ExplainPropertyInteger("Memory Usage", "kB", (join->peak_bytes + 1023) / 1024, es);
	aosi_explain_node(&join->node, ancestors, es);
}

static Node *
create_join(CustomScan *plan)
{
	static const CustomExecMethods methods = {.CustomName = "AosiJoin",
											  .BeginCustomScan = begin_join,
											  .ExecCustomScan = exec_join,
											  .EndCustomScan = end_join,
											  .ReScanCustomScan = rescan_join,
											  .ExplainCustomScan = explain_join};

	return aosi_node_create(sizeof(AosiJoinState), &methods);
}

const CustomScanMethods aosi_join_methods = {"AosiJoin", create_join};
