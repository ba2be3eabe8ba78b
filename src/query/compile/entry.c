/*
 * Expressions of one dictionary column, which are evaluated once for each entry:
 * by kernels if there are some for the whole, and else by PostgreSQL.
 */
#include "postgres.h"

#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"

#include "query/compile/internal.h"

bool
aosi_is_per_entry(Expr *expr)
{
	List *vars = pull_var_clause((Node *) expr, 0);
	Var *first = vars != NIL ? linitial(vars) : NULL;
	ListCell *cell;

	foreach (cell, vars)
	{
		Var *var = lfirst(cell);

		if (var->varno != first->varno || var->varattno != first->varattno ||
			aosi_value_type(var->vartype).lane != AOSI_LANE_BYTES)
			return false;
	}
	return true;
}

const AosiNode *
aosi_compile_per_entry(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols)
{
	List *vars = list_concat_unique(NIL, pull_var_clause((Node *) expr, 0));
	List *compiled = compiler->compiled;
	List *asked = compiler->asked;

	if (list_length(vars) != 1)
		return NULL;

	/* The body's nodes are its own: they are not shared, and may be given up. */
	compiler->compiled = compiler->asked = NIL;
	compiler->is_in_body = true;

	const AosiNode *body = aosi_find_kernel(compiler, expr, symbols);
	bool has_questions = compiler->asked != NIL;

	compiler->is_in_body = false;
	compiler->compiled = compiled;
	compiler->asked = asked;
	if (body == NULL || has_questions)
		return NULL;

	const AosiNode *entry = aosi_compile_operand(compiler, linitial(vars));
	AosiNode *node = aosi_wrap(compiler, AOSI_OP_PER_ENTRY, body->type, entry);

	aosi_set_question(node, expr, vars, list_make1((void *) entry));
	node->body = body;
	node->height = body->height + 1;
	node->symbols = body->type == AOSI_LANE_SYMBOL ? symbols : NULL;
	node->is_strict = !contain_nonstrict_functions((Node *) expr);
	return node;
}
