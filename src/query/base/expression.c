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
#include "parser/parse_oper.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/base/document.h"
#include "query/base/expression.h"
#include "query/base/versions.h"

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

	/* Its own plan may call anything, and is known to be tame only if a worker could run it. */
	if (IsA(node, SubPlan) && !((SubPlan *) node)->parallel_safe)
		return true;
	return expression_tree_walker(node, reads_more_than_columns, context);
}

bool
aosi_can_compile(Node *expr)
{
	return !reads_more_than_columns(expr, NULL) && !contain_volatile_functions(expr);
}

static bool
is_time(Oid type)
{
	return type == DATEOID || type == TIMESTAMPOID || type == TIMESTAMPTZOID;
}

static bool
is_safe_division(Oid function, Node *divisor)
{
	static const Oid divisions[] = {F_INT2DIV,  F_INT4DIV, F_INT8DIV, F_INT24DIV, F_INT84DIV,
									F_INT48DIV, F_INT2MOD, F_INT4MOD, F_INT8MOD};

	for (int i = 0; i < lengthof(divisions); i++)
		if (function == divisions[i] && IsA(divisor, Const))
			return ((Const *) divisor)->constisnull ||
				   (((Const *) divisor)->constlen == sizeof(int64)
						? DatumGetInt64(((Const *) divisor)->constvalue)
						: DatumGetInt32(((Const *) divisor)->constvalue)) > 0;
	return false;
}

/* Some functions are not leakproof only for what they might say of a value that is too large. */
static bool
may_fail(Oid function, void *context)
{
	Node *call = context;

	if (get_func_leakproof(function) || function == F_NUMERIC_INT2 || function == F_NUMERIC_INT4 ||
		function == F_NUMERIC_INT8)
		return false;
	if (!is_opclause(call) || list_length(((OpExpr *) call)->args) != 2)
		return true;
	if (is_safe_division(function, get_rightop(call)))
		return false;
	if (function == F_TEXTLIKE || function == F_TEXTNLIKE || function == F_TEXTICLIKE ||
		function == F_BPCHARLIKE || function == F_BPCHARNLIKE || function == F_TEXTREGEXEQ ||
		function == F_TEXTICREGEXEQ)
		return contain_var_clause(get_rightop(call));

	Oid opno = ((OpExpr *) call)->opno;
	Oid type = exprType(get_leftop(call));

	return opno >= FirstGenbkiObjectId || (type != NUMERICOID && !is_time(type)) ||
		   get_op_index_interpretation(opno) == NIL;
}

static bool
has_exec_param(Node *node, void *context)
{
	if (node != NULL && IsA(node, Param))
		return ((Param *) node)->paramkind == PARAM_EXEC;
	return node != NULL &&
		   (IsA(node, SubPlan) || expression_tree_walker(node, has_exec_param, context));
}

bool
aosi_has_exec_params(Node *expr)
{
	return has_exec_param(expr, NULL);
}

Expr *
aosi_builtin_operation(const char *name, void *a, void *b)
{
	Oid opno = LookupOperName(NULL, list_make2(makeString("pg_catalog"), makeString(pstrdup(name))),
							  getBaseType(exprType(a)), getBaseType(exprType(b)), false, -1);
	Expr *expr = make_opclause(opno, get_op_rettype(opno), false, a, b, InvalidOid, InvalidOid);

	set_opfuncid((OpExpr *) expr);
	return expr;
}

bool
aosi_can_hold(List *exprs)
{
	ListCell *cell;

	foreach (cell, exprs)
		if (exprType(lfirst(cell)) == INTERNALOID || get_typlen(exprType(lfirst(cell))) < -1)
			return false;
	return true;
}

Expr *
aosi_null_test(Expr *arg, NullTestType type)
{
	NullTest *test = makeNode(NullTest);

	test->arg = arg;
	test->nulltesttype = type;
	test->location = -1;
	return (Expr *) test;
}

/* What is the same for all rows fails at the first that reaches it, as it would on heap. */
static bool
is_harmful(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (aosi_looks_into_document(node))
		return expression_tree_walker(node, is_harmful, context);
	switch (nodeTag(node))
	{
		case T_SubPlan:
			return true;
		case T_Aggref:
		case T_WindowFunc:
		case T_GroupingFunc:
			return false;
		case T_Var:
		case T_Const:
		case T_Param:
		case T_List:
		case T_TargetEntry:
		case T_BoolExpr:
		case T_RelabelType:
		case T_CaseExpr:
		case T_CaseWhen:
		case T_CaseTestExpr:
		case T_CoalesceExpr:
		case T_NullTest:
		case T_BooleanTest:
			return expression_tree_walker(node, is_harmful, context);
		case T_FuncExpr:
		case T_OpExpr:
		case T_DistinctExpr:
		case T_NullIfExpr:
		case T_ScalarArrayOpExpr:
			if (!check_functions_in_node(node, may_fail, node))
				return expression_tree_walker(node, is_harmful, context);
			break;
		default:
			break;
	}
	return contain_var_clause(node) || contain_volatile_functions(node) ||
		   aosi_has_exec_params(node);
}

bool
aosi_is_harmless(Node *expr)
{
	return !is_harmful(expr, NULL);
}

bool
aosi_evaluates_all_arguments(Node *node)
{
	return IsA(node, List) || IsA(node, FuncExpr) || IsA(node, OpExpr) || IsA(node, RelabelType) ||
		   IsA(node, CoerceViaIO) || IsA(node, ScalarArrayOpExpr) || IsA(node, ArrayExpr) ||
		   IsA(node, NullTest) || IsA(node, BooleanTest) || IsA(node, DistinctExpr) ||
		   IsA(node, NullIfExpr) || IsA(node, MinMaxExpr) || IsA(node, RowExpr);
}

static bool
list_subplans(Node *node, void *parent)
{
	if (node != NULL && IsA(node, SubPlan))
	{
		ExecInitExpr((Expr *) node, parent);
		return false;
	}
	return node != NULL && expression_tree_walker(node, list_subplans, parent);
}

void
aosi_list_subplans(Node *expr, PlanState *parent)
{
	list_subplans(expr, parent);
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
