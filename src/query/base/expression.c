/*
 * Tests and rewrites of expression trees.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/objectaccess.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/pathnodes.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/base/expression.h"
#include "query/base/compat.h"

typedef struct Rewrite
{
	int varno;
	List *from;
	List *to;
} Rewrite;

static bool
reads_more_than_columns(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, Var))
		return ((Var *) node)->varattno <= 0;
	if (IsA(node, PlaceHolderVar) || IsA(node, CurrentOfExpr))
		return true;

	/* Its own plan may call anything, and is known to be tame only if it is run once. */
	if (IsA(node, SubPlan) && !((SubPlan *) node)->useHashTable &&
		!((SubPlan *) node)->parallel_safe)
		return true;
	return expression_tree_walker(node, reads_more_than_columns, context);
}

bool
aosi_can_compile(Node *expr)
{
	return !reads_more_than_columns(expr, NULL) && !contain_volatile_functions(expr);
}

static bool
is_plain(Node *node)
{
	while (IsA(node, RelabelType))
		node = (Node *) ((RelabelType *) node)->arg;
	return IsA(node, Var) || !contain_var_clause(node);
}

/* Some operators are not leakproof only for what they might say of a value that is too large. */
bool
aosi_qual_is_harmless(Expr *qual)
{
	ListCell *cell;

	if (IsA(qual, BoolExpr))
	{
		foreach (cell, ((BoolExpr *) qual)->args)
			if (!aosi_qual_is_harmless(lfirst(cell)))
				return false;
		return true;
	}
	if (!contain_leaked_vars((Node *) qual))
		return true;
	if (!is_opclause(qual) || list_length(((OpExpr *) qual)->args) != 2 ||
		!is_plain(get_leftop(qual)) || !is_plain(get_rightop(qual)))
		return false;

	OpExpr *op = (OpExpr *) qual;
	Oid function = get_opcode(op->opno);

	if (function == F_TEXTLIKE || function == F_TEXTNLIKE || function == F_TEXTICLIKE ||
		function == F_TEXTREGEXEQ || function == F_TEXTICREGEXEQ)
		return !contain_var_clause(get_rightop(qual));
	return op->opno < FirstGenbkiObjectId && get_op_index_interpretation(op->opno) != NIL &&
		   (exprType(get_leftop(qual)) == NUMERICOID || exprType(get_leftop(qual)) == DATEOID ||
			exprType(get_leftop(qual)) == TIMESTAMPOID ||
			exprType(get_leftop(qual)) == TIMESTAMPTZOID);
}

static bool
check_function(Oid function, void *caller)
{
	AclResult result = aosi_function_aclcheck(function);

	if (result != ACLCHECK_OK)
		aclcheck_error(result, IsA(caller, Aggref) ? OBJECT_AGGREGATE : OBJECT_FUNCTION,
					   get_func_name(function));
	InvokeFunctionExecuteHook(function);
	return false;
}

/* The executor checks no right to a type's input and output functions. */
static bool
check_calls(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (!IsA(node, CoerceViaIO))
		check_functions_in_node(node, check_function, node);
	return expression_tree_walker(node, check_calls, context);
}

void
aosi_check_execute(Node *expr)
{
	check_calls(expr, NULL);
}

static Node *
substitute(Node *node, Rewrite *rewrite)
{
	if (node == NULL)
		return NULL;
	if (IsA(node, Var) && ((Var *) node)->varno == rewrite->varno)
		return list_nth(rewrite->to, ((Var *) node)->varattno - 1);
	return expression_tree_mutator(node, substitute, rewrite);
}

Node *
aosi_substitute(Node *expr, int varno, List *exprs)
{
	return substitute(expr, &(Rewrite){.varno = varno, .to = exprs});
}

int
aosi_position(List *exprs, const void *expr)
{
	ListCell *cell;

	foreach (cell, exprs)
		if (equal(lfirst(cell), expr))
			return foreach_current_index(cell);
	return -1;
}

static Node *
replace(Node *node, Rewrite *rewrite)
{
	if (node == NULL)
		return NULL;

	int position = aosi_position(rewrite->from, node);

	if (position >= 0)
		return list_nth(rewrite->to, position);
	return expression_tree_mutator(node, replace, rewrite);
}

Node *
aosi_replace(Node *expr, List *from, List *to)
{
	return replace(expr, &(Rewrite){.from = from, .to = to});
}

static Node *
renumber(Node *node, Rewrite *rewrite)
{
	if (node == NULL)
		return NULL;
	if (!IsA(node, Var))
		return expression_tree_mutator(node, renumber, rewrite);

	Var *var = (Var *) node;

	return (Node *) makeVar(rewrite->varno, var->varattno, var->vartype, var->vartypmod,
							var->varcollid, 0);
}

Node *
aosi_renumber(Node *expr, int varno)
{
	return renumber(expr, &(Rewrite){.varno = varno});
}

List *
aosi_vars_for(List *exprs, int varno)
{
	List *vars = NIL;
	ListCell *cell;

	foreach (cell, exprs)
		vars = lappend(vars, makeVar(varno, list_length(vars) + 1, exprType(lfirst(cell)),
									 exprTypmod(lfirst(cell)), exprCollation(lfirst(cell)), 0));
	return vars;
}

List *
aosi_target_list(List *exprs)
{
	List *entries = NIL;
	ListCell *cell;

	foreach (cell, exprs)
		entries =
			lappend(entries, makeTargetEntry(lfirst(cell), list_length(entries) + 1, NULL, false));
	return entries;
}
