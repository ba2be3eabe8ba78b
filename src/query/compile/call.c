/*
 * Kernels for PostgreSQL's own operators and functions on numbers.  They are
 * known by name and argument types; a user's of the same name has another OID.
 */
#include "postgres.h"

#include <math.h>

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/lsyscache.h"

#include "query/base/collation.h"
#include "query/compile/internal.h"

static bool
is_integer(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

static bool
is_float(Oid type)
{
	return type == FLOAT4OID || type == FLOAT8OID;
}

static bool
is_number(Oid type)
{
	return is_integer(type) || is_float(type) || type == NUMERICOID;
}

static bool
are_alike(Oid a, Oid b)
{
	return (is_integer(a) && is_integer(b)) || (is_float(a) && is_float(b)) ||
		   (a == NUMERICOID && b == NUMERICOID);
}

static int
find_name(const char *name, const char *const *names, int count)
{
	for (int i = 0; i < count; i++)
		if (names[i] != NULL && strcmp(name, names[i]) == 0)
			return i;
	return -1;
}

static bool
comparison_named(const char *name, AosiComparison *comparison)
{
	static const char *const names[] = {
		[AOSI_LESS] = "<",           [AOSI_LESS_EQUAL] = "<=", [AOSI_EQUAL] = "=",
		[AOSI_GREATER_EQUAL] = ">=", [AOSI_GREATER] = ">",     [AOSI_NOT_EQUAL] = "<>"};
	int found = find_name(name, names, lengthof(names));

	*comparison = found;
	return found >= 0;
}

static bool
describe_call(Expr *expr, AosiCall *call)
{
	ListCell *cell;

	*call = (AosiCall){.expr = expr,
					   .collation = exprInputCollation((Node *) expr),
					   .result = exprType((Node *) expr)};
	if (IsA(expr, FuncExpr) && ((FuncExpr *) expr)->funcid < FirstGenbkiObjectId)
	{
		call->name = get_func_name(((FuncExpr *) expr)->funcid);
		call->args = ((FuncExpr *) expr)->args;
	}
	else if (IsA(expr, OpExpr) && ((OpExpr *) expr)->opno < FirstGenbkiObjectId)
	{
		call->name = get_opname(((OpExpr *) expr)->opno);
		call->args = ((OpExpr *) expr)->args;
	}
	if (call->name == NULL || list_length(call->args) > lengthof(call->types))
		return false;
	foreach (cell, call->args)
		call->types[foreach_current_index(cell)] = getBaseType(exprType(lfirst(cell)));
	return true;
}

static AosiNode *
node_over(AosiCompiler *compiler, const AosiCall *call, AosiOp op, List *exprs)
{
	List *args = aosi_compile_each(compiler, exprs);
	AosiNode *node = aosi_add_node(compiler, op, aosi_value_type(call->result).lane, args);

	aosi_set_question(node, call->expr, exprs, args);
	node->is_single = call->result == FLOAT4OID;
	if (call->result == INT2OID || call->result == INT4OID)
	{
		node->high = call->result == INT2OID ? PG_INT16_MAX : PG_INT32_MAX;
		node->low = -node->high - 1;
	}
	return node;
}

AosiNode *
aosi_strict_node(AosiCompiler *compiler, const AosiCall *call, AosiOp op)
{
	return node_over(compiler, call, op, call->args);
}

static const AosiNode *
comparable(AosiCompiler *compiler, Expr *expr)
{
	const AosiNode *node = aosi_compile(compiler, expr, NULL);

	if (node->type == AOSI_LANE_FLOAT)
		return aosi_wrap(compiler, AOSI_OP_KEY, AOSI_LANE_INT, node);
	return aosi_as_integer(compiler, node);
}

static const AosiNode *
compile_same(AosiCompiler *compiler, const AosiCall *call, bool is_negated)
{
	Oid operator=((OpExpr *) call->expr)->opno;
	Oid equality = is_negated ? get_negator(operator) : operator;
	bool is_padded = aosi_equality_is_padded(equality, call->collation);

	if (!is_padded && !aosi_equality_is_bitwise(equality, call->collation))
		return NULL;

	AosiNode *node = aosi_strict_node(compiler, call, AOSI_OP_SAME);

	node->is_padded = is_padded;
	return is_negated ? aosi_wrap(compiler, AOSI_OP_NOT, AOSI_LANE_BOOL, node) : node;
}

static bool
orders_as_bytes(Oid type, Oid collation)
{
	if (type == TEXTOID || type == BPCHAROID)
		return aosi_collation_orders_bytes(collation);
	return type == BYTEAOID || type == UUIDOID;
}

static const AosiNode *
compile_comparison(AosiCompiler *compiler, const AosiCall *call, AosiComparison comparison)
{
	/* What does not vary goes to the right, where the kernel looks for it; and else a date does. */
	int left = !contain_var_clause(linitial(call->args)) ||
			   (call->types[0] == DATEOID && call->types[1] != DATEOID &&
				contain_var_clause(lsecond(call->args)));
	Expr *b = list_nth(call->args, !left);
	Oid type = call->types[left];
	Oid other = call->types[!left];
	bool is_equality = comparison == AOSI_EQUAL || comparison == AOSI_NOT_EQUAL;
	const AosiNode *right = NULL;
	AosiNode *node;

	if (type == NUMERICOID && other == NUMERICOID)
	{
		node = aosi_strict_node(compiler, call, AOSI_OP_COMPARE);
		node->comparison = comparison;
		return node;
	}
	if (type == INTERVALOID && other == INTERVALOID)
	{
		node = aosi_strict_node(compiler, call, AOSI_OP_INTERVAL);
		node->interval = AOSI_INTERVAL_COMPARE;
		node->comparison = comparison;
		return node;
	}
	if (is_equality && aosi_value_type(type).lane == AOSI_LANE_BYTES)
		return compile_same(compiler, call, comparison == AOSI_NOT_EQUAL);
	if (type == other && orders_as_bytes(type, call->collation))
	{
		node = aosi_strict_node(compiler, call, AOSI_OP_ORDER);
		node->comparison = comparison;
		node->is_padded = type == BPCHAROID;
		return node;
	}
	if (are_alike(type, other) ||
		(type == other && (aosi_type_orders_as_integer(type) || type == BOOLOID ||
						   (is_equality && (type == OIDOID || type_is_enum(type))))))
		right = comparable(compiler, b);
	else if (other == DATEOID || !contain_var_clause((Node *) b))
		right = aosi_compile_time_bound(compiler, b, type);
	if (right == NULL)
		return NULL;

	node = aosi_add_node(
		compiler, AOSI_OP_COMPARE, AOSI_LANE_BOOL,
		list_make2((void *) comparable(compiler, list_nth(call->args, left)), (void *) right));
	node->comparison = left && !is_equality ? AOSI_GREATER - comparison : comparison;
	return node;
}

static const AosiNode *
compile_arithmetic(AosiCompiler *compiler, const AosiCall *call)
{
	static const char *const names[] = {[AOSI_ADD] = "+",
										[AOSI_SUBTRACT] = "-",
										[AOSI_MULTIPLY] = "*",
										[AOSI_DIVIDE] = "/",
										[AOSI_MODULO] = "%"};
	static const char *const functions[] = {[AOSI_MULTIPLY] = "numeric_mul", [AOSI_MODULO] = "mod"};
	int found = find_name(call->name, IsA(call->expr, OpExpr) ? names : functions, lengthof(names));

	if (found < 0 || !are_alike(call->types[0], call->types[1]))
		return NULL;

	AosiNode *node = aosi_strict_node(compiler, call, AOSI_OP_CALCULATE);

	node->arithmetic = found;
	return node;
}

static AosiNode *
compile_rounding(AosiCompiler *compiler, const AosiCall *call, AosiRounding rounding, int scale)
{
	if (abs(scale) > AOSI_NUMBER_DIGITS)
		return NULL;

	AosiNode *node = node_over(compiler, call, AOSI_OP_ROUND, list_make1(linitial(call->args)));

	node->rounding = rounding;
	node->scale = scale;
	return node;
}

/* round(x, n), trunc(x, n), and the cast to a precision and scale. */
static const AosiNode *
compile_rescaling(AosiCompiler *compiler, const AosiCall *call)
{
	Datum value;

	if (call->types[0] != NUMERICOID || call->types[1] != INT4OID ||
		!aosi_known_value(compiler, lsecond(call->args), &value))
		return NULL;

	int32 argument = DatumGetInt32(value);

	if (strcmp(call->name, "round") == 0 && argument > PG_INT32_MIN)
		return compile_rounding(compiler, call, AOSI_ROUND_NEAREST, argument);
	if (strcmp(call->name, "trunc") == 0 && argument > PG_INT32_MIN)
		return compile_rounding(compiler, call, AOSI_ROUND_TO_ZERO, argument);
	if (strcmp(call->name, "numeric") != 0 || argument < (int32) VARHDRSZ ||
		AOSI_TYPMOD_SCALE(argument) < 0)
		return NULL;

	AosiNode *node =
		compile_rounding(compiler, call, AOSI_ROUND_NEAREST, AOSI_TYPMOD_SCALE(argument));

	if (node != NULL)
		node->digits = Min(AOSI_TYPMOD_PRECISION(argument), AOSI_NUMBER_DIGITS);
	return node;
}

static bool
is_kernel_cast(const AosiCall *call)
{
	static const char *const names[] = {"int2", "int4", "int8", "float8", "numeric"};
	Oid from = call->types[0];

	if (find_name(call->name, names, lengthof(names)) < 0)
		return false;
	if (call->result == NUMERICOID)
		return is_integer(from);
	return is_number(from) || (from == BOOLOID && call->result == INT4OID);
}

static const AosiNode *
compile_unary(AosiCompiler *compiler, const AosiCall *call)
{
	static const char *const roundings[] = {[AOSI_ROUND_NEAREST] = "round",
											[AOSI_ROUND_TO_ZERO] = "trunc",
											[AOSI_ROUND_DOWN] = "floor",
											[AOSI_ROUND_UP] = "ceil",
											"ceiling"};
	int rounding = find_name(call->name, roundings, lengthof(roundings));

	if (is_kernel_cast(call))
		return aosi_strict_node(compiler, call, AOSI_OP_CONVERT);
	if (!is_number(call->types[0]))
		return NULL;
	if (rounding >= 0)
		return compile_rounding(compiler, call, Min(rounding, AOSI_ROUND_UP), 0);
	if (strcmp(call->name, "-") == 0)
		return aosi_strict_node(compiler, call, AOSI_OP_NEGATE);
	if (strcmp(call->name, "abs") == 0 || strcmp(call->name, "@") == 0)
		return aosi_strict_node(compiler, call, AOSI_OP_ABSOLUTE);
	return NULL;
}

static const AosiNode *
compile_math(AosiCompiler *compiler, const AosiCall *call)
{
	static const struct
	{
		const char *name;
		AosiMath math;
	} known[] = {{"sqrt", {sqrt}},       {"cbrt", {cbrt}},        {"exp", {exp}},
				 {"ln", {log}},          {"log", {log10}},        {"log10", {log10}},
				 {"sin", {sin}},         {"cos", {cos}},          {"tan", {tan}},
				 {"asin", {asin}},       {"acos", {acos}},        {"atan", {atan}},
				 {"tanh", {tanh}},       {"^", {NULL, pow}},      {"pow", {NULL, pow}},
				 {"power", {NULL, pow}}, {"atan2", {NULL, atan2}}};

	if (call->result != FLOAT8OID || call->types[0] != FLOAT8OID)
		return NULL;
	for (int i = 0; i < lengthof(known); i++)
		if (strcmp(call->name, known[i].name) == 0)
		{
			AosiNode *node = aosi_strict_node(compiler, call, AOSI_OP_MATH);

			node->math = known[i].math;
			return node;
		}
	return NULL;
}

static const AosiNode *
compile_bits(AosiCompiler *compiler, const AosiCall *call)
{
	static const char *const names[] = {[AOSI_BITS_AND] = "&",
										[AOSI_BITS_OR] = "|",
										[AOSI_BITS_XOR] = "#",
										[AOSI_BITS_LEFT] = "<<",
										[AOSI_BITS_RIGHT] = ">>"};
	int found = find_name(call->name, names, lengthof(names));

	if (found < 0 || !is_integer(call->types[0]) || !is_integer(call->types[1]))
		return NULL;

	AosiNode *node = aosi_strict_node(compiler, call, AOSI_OP_BITS);

	node->bits = found;
	return node;
}

const AosiNode *
aosi_compile_call(AosiCompiler *compiler, Expr *expr)
{
	static const AosiNode *(*const binary[])(AosiCompiler *, const AosiCall *) = {
		compile_arithmetic, compile_rescaling, compile_bits};
	const AosiNode *node = NULL;
	AosiComparison comparison;
	AosiCall call;

	if (!describe_call(expr, &call))
		return NULL;
	if (list_length(call.args) == 1)
		node = compile_unary(compiler, &call);
	else if (list_length(call.args) == 2 && comparison_named(call.name, &comparison))
		return compile_comparison(compiler, &call, comparison);
	for (int i = 0; list_length(call.args) == 2 && node == NULL && i < lengthof(binary); i++)
		node = binary[i](compiler, &call);
	if (node == NULL)
		node = compile_math(compiler, &call);
	return node != NULL ? node : aosi_compile_time_call(compiler, &call);
}

bool
aosi_known_array(AosiCompiler *compiler, Expr *expr, Datum **values, bool **isnull, int *count)
{
	Datum datum;
	int16 length;
	bool by_value;
	char alignment;

	if (!aosi_known_value(compiler, expr, &datum))
		return false;

	ArrayType *array = DatumGetArrayTypePCopy(datum);

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, values, isnull,
					  count);
	return true;
}

/* x = ANY (list), and x <> ALL (list) as its negation. */
const AosiNode *
aosi_compile_in(AosiCompiler *compiler, ScalarArrayOpExpr *expr)
{
	Oid equality = expr->useOr ? expr->opno : get_negator(expr->opno);
	Oid element = get_base_element_type(exprType(lsecond(expr->args)));
	Datum *values;
	bool *isnull;
	int count;
	int size = 0;

	if (!OidIsValid(equality) || !aosi_equality_is_bitwise(equality, expr->inputcollid) ||
		aosi_value_type(element).lane != AOSI_LANE_INT ||
		!aosi_known_array(compiler, lsecond(expr->args), &values, &isnull, &count))
		return NULL;

	AosiValueType type = aosi_value_type(element);
	int64 *list = palloc(count * sizeof(int64));

	for (int i = 0; i < count; i++)
		if (!isnull[i])
			list[size++] = aosi_datum_to_scalar(&type, NULL, values[i], false).word;
	if (size == 0)
		return NULL;

	AosiNode *node = aosi_wrap(compiler, AOSI_OP_IN, AOSI_LANE_BOOL,
							   aosi_compile(compiler, linitial(expr->args), NULL));

	node->list = (const int64_t *) list;
	node->list_size = size;
	if (size < count)
		node = aosi_add_node(
			compiler, AOSI_OP_OR, AOSI_LANE_BOOL,
			list_make2(node,
					   (void *) aosi_compile(compiler, (Expr *) makeBoolConst(false, true), NULL)));
	return expr->useOr ? node : aosi_wrap(compiler, AOSI_OP_NOT, AOSI_LANE_BOOL, node);
}
