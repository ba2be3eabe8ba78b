/*
 * Kernels for PostgreSQL's functions of text, and for casts between text and numbers.
 */
#include "postgres.h"

#include "catalog/pg_collation.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/compile/text.h"
#include "table/base/locale.h"

enum
{
	PADDED = 1,      /* the first argument is a char(n), without its padding */
	COMPARES = 2,    /* it needs a deterministic collation */
	CHANGES_CASE = 4 /* it needs one that treats ASCII plainly */
};

/* Functions whose arguments are all strings or integers, and need not be known. */
static const struct Known
{
	AosiTextFunction *function;
	int flags;
	Oid oids[4];
} known[] = {
	{aosi_text_itself, PADDED, {F_TEXT_BPCHAR}},
	{aosi_text_length, 0, {F_TEXTLEN, F_LENGTH_TEXT, F_CHAR_LENGTH_TEXT, F_CHARACTER_LENGTH_TEXT}},
	{aosi_text_length, PADDED, {F_LENGTH_BPCHAR, F_CHAR_LENGTH_BPCHAR, F_CHARACTER_LENGTH_BPCHAR}},
	{aosi_text_octets, 0, {F_OCTET_LENGTH_TEXT, F_OCTET_LENGTH_BPCHAR}},
	{aosi_text_position, COMPARES, {F_STRPOS, F_POSITION_TEXT_TEXT}},
	{aosi_text_substring,
	 0,
	 {F_SUBSTR_TEXT_INT4, F_SUBSTR_TEXT_INT4_INT4, F_SUBSTRING_TEXT_INT4,
	  F_SUBSTRING_TEXT_INT4_INT4}},
	{aosi_text_left, 0, {F_LEFT}},
	{aosi_text_right, 0, {F_RIGHT}},
	{aosi_text_split_part, COMPARES, {F_SPLIT_PART}},
	{aosi_text_ltrim, 0, {F_LTRIM_TEXT, F_LTRIM_TEXT_TEXT}},
	{aosi_text_rtrim, 0, {F_RTRIM_TEXT, F_RTRIM_TEXT_TEXT}},
	{aosi_text_btrim, 0, {F_BTRIM_TEXT, F_BTRIM_TEXT_TEXT}},
	{aosi_text_lower, CHANGES_CASE, {F_LOWER_TEXT}},
	{aosi_text_upper, CHANGES_CASE, {F_UPPER_TEXT}},
	{aosi_text_replace, COMPARES, {F_REPLACE}},
	{aosi_text_concat, 0, {F_TEXTCAT}},
	{aosi_text_starts_with, COMPARES, {F_STARTS_WITH}},
};

AosiTextCall *
aosi_make_text_call(AosiTextFunction *function, Oid collation)
{
	AosiTextCall *call = palloc0(sizeof(AosiTextCall));

	call->function = function;
	call->is_utf8 = GetDatabaseEncoding() == PG_UTF8;
	call->has_ascii_case = collation == C_COLLATION_OID;
	return call;
}

static AosiNode *
node_over(AosiCompiler *compiler, Expr *expr, AosiTextCall *call, List *exprs, List *operands,
		  List *args)
{
	Oid type = exprType((Node *) expr);
	AosiNode *node = aosi_add_node(compiler, AOSI_OP_TEXT, aosi_value_type(type).lane, args);

	aosi_set_question(node, expr, exprs, operands);
	call->arg_count = list_length(args);
	node->text = call;
	if (type == INT2OID || type == INT4OID)
	{
		node->high = type == INT2OID ? PG_INT16_MAX : PG_INT32_MAX;
		node->low = -node->high - 1;
	}
	return node;
}

AosiNode *
aosi_text_node(AosiCompiler *compiler, Expr *expr, AosiTextCall *call, List *exprs)
{
	List *args = aosi_compile_each(compiler, exprs);

	return node_over(compiler, expr, call, exprs, args, args);
}

static bool
is_string(Oid type)
{
	return type == TEXTOID || type == VARCHAROID || type == BPCHAROID;
}

static bool
is_integer(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

static Oid
base_type_of(Node *expr)
{
	return getBaseType(exprType(expr));
}

/* concat() and concat_ws(), of strings and integers. */
static const AosiNode *
compile_concat(AosiCompiler *compiler, FuncExpr *expr)
{
	AosiTextCall *call = aosi_make_text_call(
		expr->funcid == F_CONCAT ? aosi_text_concat : aosi_text_concat_ws, InvalidOid);
	List *args = NIL;
	ListCell *cell;

	if (expr->funcvariadic || list_length(expr->args) > AOSI_MAX_TEXT_ARGS)
		return NULL;
	foreach (cell, expr->args)
		if (!is_string(base_type_of(lfirst(cell))) && !is_integer(base_type_of(lfirst(cell))) &&
			!(IsA(lfirst(cell), Const) && exprType(lfirst(cell)) == UNKNOWNOID))
			return NULL;

	/* A bare literal is a C string here, which no lane holds. */
	expr = copyObject(expr);
	foreach (cell, expr->args)
		if (exprType(lfirst(cell)) == UNKNOWNOID)
		{
			const Const *literal = lfirst(cell);

			lfirst(cell) = makeConst(
				TEXTOID, -1, DEFAULT_COLLATION_OID, -1,
				literal->constisnull ? 0
									 : CStringGetTextDatum(DatumGetCString(literal->constvalue)),
				literal->constisnull, false);
		}

	List *operands = aosi_compile_each(compiler, expr->args);

	foreach (cell, operands)
	{
		AosiNode *arg = lfirst(cell);

		if (arg->type == AOSI_LANE_INT)
		{
			AosiTextCall *digits = aosi_make_text_call(aosi_text_of_integer, InvalidOid);

			digits->arg_count = 1;
			arg = aosi_wrap(compiler, AOSI_OP_TEXT, AOSI_LANE_BYTES, arg);
			arg->text = digits;
		}
		args = lappend(args, arg);
	}
	call->takes_nulls = true;
	return node_over(compiler, (Expr *) expr, call, expr->args, operands, args);
}

static const AosiNode *
compile_cast(AosiCompiler *compiler, CoerceViaIO *cast)
{
	Oid from = base_type_of((Node *) cast->arg);
	Oid to = cast->resulttype;
	AosiTextFunction *function = NULL;

	if (is_integer(from) && is_string(to))
		function = aosi_text_of_integer;
	else if (from == UUIDOID && is_string(to))
		function = aosi_text_of_uuid;
	else if (is_string(from) && is_integer(to))
		function = aosi_text_to_integer;
	else if (is_string(from) && (to == NUMERICOID || to == FLOAT8OID))
		function = to == NUMERICOID ? aosi_text_to_numeric : aosi_text_to_double;
	else
		return NULL;

	AosiTextCall *call = aosi_make_text_call(function, InvalidOid);

	call->is_padded = is_string(from);
	return aosi_text_node(compiler, (Expr *) cast, call, list_make1(cast->arg));
}

static const struct Known *
find_known(Oid function)
{
	for (int i = 0; i < lengthof(known); i++)
		for (int j = 0; j < lengthof(known[i].oids); j++)
			if (known[i].oids[j] == function)
				return &known[i];
	return NULL;
}

static const AosiNode *
compile_function(AosiCompiler *compiler, Expr *expr, Oid function, List *args)
{
	const struct Known *found = find_known(function);
	Oid collation = exprInputCollation((Node *) expr);

	if (function == F_CONCAT || function == F_CONCAT_WS)
		return IsA(expr, FuncExpr) ? compile_concat(compiler, (FuncExpr *) expr) : NULL;
	if (found == NULL)
		return aosi_compile_pattern(compiler, expr, function, args);
	if (((found->flags & COMPARES) != 0 && !aosi_compares_bytes(collation)) ||
		((found->flags & CHANGES_CASE) != 0 && !aosi_folds_ascii_plainly(collation)))
		return NULL;

	AosiTextCall *call = aosi_make_text_call(found->function, collation);

	call->is_padded = (found->flags & PADDED) != 0;
	return aosi_text_node(compiler, expr, call, args);
}

const AosiNode *
aosi_compile_text(AosiCompiler *compiler, Expr *expr)
{
	if (!aosi_encoding_is_searchable())
		return NULL;
	switch (nodeTag(expr))
	{
		case T_FuncExpr:
			return compile_function(compiler, expr, ((FuncExpr *) expr)->funcid,
									((FuncExpr *) expr)->args);
		case T_OpExpr:
			return compile_function(compiler, expr, get_opcode(((OpExpr *) expr)->opno),
									((OpExpr *) expr)->args);
		case T_ScalarArrayOpExpr:
			return aosi_compile_text_array(compiler, (ScalarArrayOpExpr *) expr);
		case T_SubscriptingRef:
			return aosi_compile_match_group(compiler, (SubscriptingRef *) expr);
		case T_CoerceViaIO:
			return compile_cast(compiler, (CoerceViaIO *) expr);
		default:
			return NULL;
	}
}
