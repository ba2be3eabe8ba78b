/*
 * The lines that EXPLAIN prints for every operator.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
#include "utils/typcache.h"

#include "query/base/backend.h"
#include "query/base/discretion.h"
#include "query/base/expression.h"
#include "query/execute/flow/operator.h"

static char *
deparse(AosiOperator *op, Node *expr, List *ancestors, ExplainState *es)
{
	List *context = set_deparse_context_plan(es->deparse_cxt, aosi_plan_of(op), ancestors);

	return deparse_expression(expr, context, es->verbose || AOSI_EXPLAINED_RELATIONS(es) > 1,
							  false);
}

void
aosi_explain_exprs(AosiOperator *op, const char *label, List *exprs, List *ancestors,
				   ExplainState *es)
{
	List *texts = NIL;
	ListCell *cell;

	foreach (cell, exprs)
		texts = lappend(texts, deparse(op, lfirst(cell), ancestors, es));
	if (texts != NIL)
		ExplainPropertyList(label, texts, es);
}

static const char *
order_text(Expr *expr, const SortGroupClause *clause)
{
	TypeCacheEntry *type =
		lookup_type_cache(exprType((Node *) expr), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
	bool is_descending = clause->sortop == type->gt_opr;
	const char *direction = is_descending ? " DESC" : "";

	if (!is_descending && clause->sortop != type->lt_opr)
	{
		get_equality_op_for_ordering_op(clause->sortop, &is_descending);
		direction = psprintf(" USING %s", get_opname(clause->sortop));
	}
	if (clause->nulls_first == is_descending)
		return direction;
	return psprintf("%s NULLS %s", direction, clause->nulls_first ? "FIRST" : "LAST");
}

void
aosi_explain_keys(AosiOperator *op, const char *label, List *keys, bool shows_order,
				  List *ancestors, ExplainState *es)
{
	List *texts = NIL;
	ListCell *cell;

	foreach (cell, keys)
	{
		Expr *expr = aosi_key_expr(lfirst(cell));
		Oid collation = exprCollation((Node *) expr);
		char *text = deparse(op, (Node *) expr, ancestors, es);

		if (shows_order && OidIsValid(collation) &&
			collation != get_typcollation(exprType((Node *) expr)))
			text = psprintf("%s COLLATE %s", text, quote_identifier(get_collation_name(collation)));
		if (shows_order)
			text = psprintf("%s%s", text, order_text(expr, aosi_key_clause(lfirst(cell))));
		texts = lappend(texts, text);
	}
	if (texts != NIL)
		ExplainPropertyList(label, texts, es);
}

/* Compiles the expressions as if each of their Vars were a column of a table. */
static void
explain_questions(AosiOperator *op, List *exprs, ExplainState *es)
{
	AosiCompiler *compiler = aosi_compiler_create(op->session);
	List *vars = list_concat_unique(NIL, pull_var_clause((Node *) exprs, PVC_RECURSE_AGGREGATES));
	List *names = NIL;
	ListCell *cell;

	foreach (cell,
			 (List *) aosi_replace((Node *) exprs, vars, aosi_vars_for(vars, AOSI_SOURCE_VARNO)))
		aosi_compile_column(compiler, lfirst(cell));
	foreach (cell, compiler->asked)
		names = lappend(names, strVal(lfirst(cell)));
	if (names != NIL)
		ExplainPropertyList("Asked of PostgreSQL", names, es);
	aosi_compiler_end(compiler);
}

static void
explain_effort(AosiOperator *op, ExplainState *es)
{
	Size memory = Max(op->peak_bytes, op->workspace != NULL ? op->workspace->peak : 0);
	uint64 disk = Max(op->disk_bytes, op->workspace != NULL ? op->file.spill.size : 0);

	if (memory > 0)
		ExplainPropertyInteger("Memory Usage", "kB", (int64) (memory + 1023) / 1024, es);
	if (disk > 0)
		ExplainPropertyInteger("Disk Usage", "kB", (int64) (disk + 1023) / 1024, es);
	if (es->verbose && op->own_session.threads > 0)
	{
		ExplainPropertyText("SIMD", aosi_chosen_simd()->name, es);
		ExplainPropertyInteger("Threads", NULL, op->own_session.threads, es);
		ExplainPropertyInteger("Questions", NULL, op->own_session.questions, es);
	}
}

void
aosi_explain_operator(CustomScanState *state, List *ancestors, ExplainState *es)
{
	AosiOperator *op = (AosiOperator *) state;
	Plan *plan = aosi_plan_of(op);
	List *exprs = op->methods->explain != NULL ? op->methods->explain(op, ancestors, es) : NIL;
	Node *reason = aosi_own(op, AOSI_REASON);
	int eager = aosi_eager_quals(op);

	if (es->verbose)
	{
		exprs = list_concat(list_truncate(list_copy(plan->qual), eager), exprs);
		aosi_explain_exprs(op, "Filtered by Row", list_copy_tail(plan->qual, eager), ancestors, es);
		explain_questions(op, list_concat(exprs, op->is_driven ? aosi_plan_exprs(plan) : NIL), es);
	}
	if (reason != NULL)
		ExplainPropertyText("Row Path Above", strVal(reason), es);

	/* Dictionaries and zones speak of hidden rows too, and all these figures depend on them. */
	if (es->analyze && !aosi_query_needs_discretion(state->ss.ps.state))
		explain_effort(op, es);
}
