/*
 * What the vector path's plan nodes have in common.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/ruleutils.h"

#include "query/base/backend.h"
#include "query/execute/flow/node.h"

/* The share of the hash memory limit that a bound may take. */
#define BOUND_SHARE 2

/* Past this, few rows are spared for the work. */
#define MAX_BOUND_ROWS 1000000

Node *
aosi_node_create(Size size, const CustomExecMethods *methods)
{
	CustomScanState *state = palloc0(size);

	NodeSetTag(state, T_CustomScanState);
	state->methods = methods;
	return (Node *) state;
}

TupleTableSlot *
aosi_node_execute(AosiPlanState *node, AosiNextTuple next)
{
	PlanState *state = &node->css.ss.ps;
	ExprContext *econtext = state->ps_ExprContext;
	TupleTableSlot *slot = node->css.ss.ss_ScanTupleSlot;

	for (;;)
	{
		CHECK_FOR_INTERRUPTS();
		ResetExprContext(econtext);
		ExecClearTuple(slot);
		if (!next(node))
			return NULL;
		econtext->ecxt_scantuple = ExecStoreVirtualTuple(slot);
		if (ExecQual(state->qual, econtext))
			return state->ps_ProjInfo != NULL ? ExecProject(state->ps_ProjInfo) : slot;
		InstrCountFiltered1(node, !node->is_discreet);
	}
}

/* A child whose parameters have changed is rescanned when it is next run. */
void
aosi_node_rescan_child(AosiPlanState *node, PlanState *child)
{
	if (node->css.ss.ps.chgParam != NULL)
		UpdateChangedParamSet(child, node->css.ss.ps.chgParam);
	if (child->chgParam == NULL)
		ExecReScan(child);
}

/* The nodes that were started stay until the end: a scan of a CTE under them may lead others. */
void
aosi_node_fall_back(AosiPlanState *node)
{
	EState *estate = node->css.ss.ps.state;
	MemoryContext before = MemoryContextSwitchTo(estate->es_query_cxt);
	ListCell *cell;

	/* One that was left halfway may have parallel workers. */
	foreach (cell, node->css.custom_ps)
		ExecShutdownNode(lfirst(cell));
	node->fallback = ExecInitNode(linitial(aosi_plan_of(node)->custom_plans), estate, node->eflags);
	node->css.custom_ps = list_make1(node->fallback);
	MemoryContextSwitchTo(before);
}

List *
aosi_bound_keys(const AosiPlanState *node)
{
	List *bound = aosi_exprs(aosi_plan_of(node), AOSI_EXPRS_BOUND);

	return bound == NIL ? NIL : linitial(bound);
}

void
aosi_compile_bound(AosiPlanState *node, AosiCompiler *compiler, List *keys, AosiOrder *order)
{
	List *bound = aosi_exprs(aosi_plan_of(node), AOSI_EXPRS_BOUND);
	List *sorting = aosi_private(aosi_plan_of(node), AOSI_PRIVATE_ORDER);
	bool is_lossy;
	ListCell *key;
	ListCell *flags;

	if (keys == NIL)
		return;

	List *all_flags = linitial(sorting);

	if (node->limit[0] == NULL)
	{
		node->limit[0] = ExecInitExpr(lsecond(bound), &node->css.ss.ps);
		node->limit[1] = ExecInitExpr(lthird(bound), &node->css.ss.ps);
	}
	if (!aosi_can_order(exprType(linitial(keys)), &is_lossy))
	{
		if (node->leaders == NULL)
			node->leaders =
				aosi_leaders_create(exprType(linitial(keys)), linitial_oid(lsecond(sorting)),
									linitial_int(all_flags) & AOSI_ORDER_DESCENDING);
		order->test = aosi_compile_leaders(compiler, node->leaders, linitial(keys));
		return;
	}
	forboth (key, keys, flags, all_flags)
		order->keys[order->count++] =
			(AosiOrderKey){.node = aosi_compile_order(compiler, lfirst(key)),
						   .is_descending = (lfirst_int(flags) & AOSI_ORDER_DESCENDING) != 0,
						   .has_nulls_first = (lfirst_int(flags) & AOSI_ORDER_NULLS_FIRST) != 0};
}

static int64
evaluate_limit(AosiPlanState *node, ExprState *state, int64 if_null)
{
	bool isnull = true;
	Datum value = 0;

	if (state != NULL)
		value = ExecEvalExprSwitchContext(state, node->css.ss.ps.ps_ExprContext, &isnull);
	return isnull ? if_null : DatumGetInt64(value);
}

AosiTop *
aosi_start_bound(AosiPlanState *node, AosiBlocks *owner)
{
	int keys = list_length(aosi_bound_keys(node));
	int64 count = evaluate_limit(node, node->limit[0], -1);
	int64 offset = evaluate_limit(node, node->limit[1], 0);

	if (count <= 0 || count > MAX_BOUND_ROWS || offset < 0 || offset > MAX_BOUND_ROWS ||
		aosi_top_bytes(keys, count + offset) > get_hash_memory_limit() / BOUND_SHARE)
		return NULL;

	AosiTop *top = aosi_block_alloc(owner, sizeof(AosiTop));

	aosi_top_init(top, keys, (uint32) (count + offset), owner);
	if (node->leaders != NULL)
		aosi_leaders_start(node->leaders, (int) (count + offset));
	return top;
}

void
aosi_explain_exprs(AosiPlanState *node, const char *label, List *exprs, List *ancestors,
				   ExplainState *es)
{
	List *context = set_deparse_context_plan(es->deparse_cxt, node->css.ss.ps.plan, ancestors);
	bool has_prefixes = es->verbose || AOSI_EXPLAINED_RELATIONS(es) > 1;
	List *texts = NIL;
	ListCell *cell;

	foreach (cell, exprs)
		texts = lappend(texts, deparse_expression(lfirst(cell), context, has_prefixes, false));
	if (texts != NIL)
		ExplainPropertyList(label, texts, es);
}

static void
explain_questions(AosiPlanState *node, ExplainState *es)
{
	List *asked = NIL;
	List *names = NIL;
	ListCell *cell;

	foreach (cell, node->compilers)
		asked = list_concat_unique(asked, ((AosiCompiler *) lfirst(cell))->asked);
	foreach (cell, asked)
		names = lappend(names, strVal(lfirst(cell)));
	if (names != NIL)
		ExplainPropertyList("Asked of PostgreSQL", names, es);
}

void
aosi_explain_node(AosiPlanState *node, List *ancestors, ExplainState *es)
{
	static const char *const halts[] = {
		[AOSI_HALT_JOIN_LIMIT] = "a join outgrew the hash memory limit",
		[AOSI_HALT_MEMORY_LIMIT] = "its strings or percentiles outgrew the hash memory limit",
		[AOSI_HALT_NUMERIC] = "a numeric is not finite, or has too many digits",
		[AOSI_HALT_FLOAT] = "a sum of floats may overflow",
		[AOSI_HALT_RESERVED_KEY] = "a key has the one value that kernels reserve"};
	Node *reason = aosi_private(aosi_plan_of(node), AOSI_PRIVATE_REASON);

	if (node->is_driven)
		return;
	if (node->fallback != NULL)
		ExplainPropertyText("Handed to Row Path", halts[node->halt], es);
	aosi_explain_exprs(node, "Top Key", aosi_bound_keys(node), ancestors, es);
	if (!es->verbose)
		return;
	explain_questions(node, es);
	if (reason != NULL)
		ExplainPropertyText("Row Path Above", strVal(reason), es);
	if (es->analyze && node->threads > 0)
	{
		ExplainPropertyText("SIMD", aosi_chosen_simd()->name, es);
		ExplainPropertyInteger("Threads", NULL, node->threads, es);
		ExplainPropertyInteger("Questions", NULL, node->questions, es);
	}
}
