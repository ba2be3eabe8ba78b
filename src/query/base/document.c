#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/fmgroids.h"

#include "query/base/document.h"

/* NIL for any other node. */
static List *
operands_of(const Node *node)
{
	const SubscriptingRef *reference = (const SubscriptingRef *) node;

	if (IsA(node, SubscriptingRef))
		return reference->refcontainertype == JSONBOID && reference->refassgnexpr == NULL
				   ? lcons(reference->refexpr, list_copy(reference->refupperindexpr))
				   : NIL;
	if (!IsA(node, OpExpr) && !IsA(node, FuncExpr))
		return NIL;
	switch (IsA(node, OpExpr) ? ((const OpExpr *) node)->opfuncid
							  : ((const FuncExpr *) node)->funcid)
	{
		case F_JSONB_OBJECT_FIELD:
		case F_JSONB_OBJECT_FIELD_TEXT:
		case F_JSONB_ARRAY_ELEMENT:
		case F_JSONB_ARRAY_ELEMENT_TEXT:
		case F_JSONB_EXTRACT_PATH:
		case F_JSONB_EXTRACT_PATH_TEXT:
		case F_JSONB_TYPEOF:
		case F_JSONB_EXISTS:
		case F_JSONB_EXISTS_ANY:
		case F_JSONB_EXISTS_ALL:
		case F_JSONB_CONTAINS:
			return IsA(node, OpExpr) ? ((const OpExpr *) node)->args
									 : ((const FuncExpr *) node)->args;
		default:
			return NIL;
	}
}

bool
aosi_looks_into_document(const Node *node)
{
	return operands_of(node) != NIL;
}

static Node *
without_labels(Node *expr)
{
	while (IsA(expr, RelabelType))
		expr = (Node *) ((RelabelType *) expr)->arg;
	return expr;
}

Var *
aosi_document_of(Node *expr)
{
	List *operands = operands_of(expr);
	ListCell *cell;

	check_stack_depth();
	if (operands == NIL)
		return NULL;
	for_each_from (cell, operands, 1)
	{
		const Node *operand = without_labels(lfirst(cell));

		if (!IsA(operand, Const) &&
			!(IsA(operand, Param) && ((const Param *) operand)->paramkind == PARAM_EXTERN))
			return NULL;
	}
	expr = without_labels(linitial(operands));
	return IsA(expr, Var) ? (Var *) expr : aosi_document_of(expr);
}
