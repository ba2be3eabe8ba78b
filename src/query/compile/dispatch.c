/*
 * From PostgreSQL's expressions to the nodes of a kernel program: columns,
 * logic and conditionals.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "query/base/expression.h"
#include "query/compile/internal.h"
#include "query/compile/json.h"

/* Evaluation recurses on a helper's stack, so what lies deeper is left to PostgreSQL. */
#define MAX_DEPTH 40

/* One level of an expression makes at most so many of nodes. */
#define NODES_PER_LEVEL 4

/* GREATEST and LEAST become a CASE that repeats the earlier arguments. */
#define MAX_EXTREME_ARGS 4

typedef struct Compiled
{
	Expr *expr;
	AosiSymbols *symbols;
	const AosiNode *node;
} Compiled;

AosiCompiler *
aosi_compiler_create(AosiSession *session)
{
	AosiCompiler *compiler = palloc0(sizeof(AosiCompiler));

	compiler->program.answer = aosi_answer_question;
	compiler->session = session;
	compiler->context = CurrentMemoryContext;
	compiler->capacity = 16;
	compiler->program.nodes = palloc(compiler->capacity * sizeof(AosiNode *));
	return compiler;
}

void
aosi_compiler_end(AosiCompiler *compiler)
{
	if (compiler->econtext != NULL)
		FreeExprContext(compiler->econtext, true);
}

AosiNode *
aosi_add_node(AosiCompiler *compiler, AosiOp op, AosiLaneType type, List *args)
{
	AosiProgram *program = &compiler->program;
	AosiNode *node = MemoryContextAlloc(compiler->context,
										sizeof(AosiNode) + list_length(args) * sizeof(AosiNode *));
	ListCell *cell;

	*node = (AosiNode){.id = program->node_count,
					   .op = op,
					   .type = type,
					   .args = (const AosiNode **) (node + 1),
					   .low = PG_INT64_MIN,
					   .high = PG_INT64_MAX,
					   .digits = AOSI_NUMBER_DIGITS};
	foreach (cell, args)
	{
		const AosiNode *arg = lfirst(cell);

		node->args[node->arg_count++] = arg;
		node->height = Max(node->height, arg->height + 1);
	}
	if (program->node_count == compiler->capacity)
	{
		compiler->capacity *= 2;
		program->nodes = repalloc(program->nodes, compiler->capacity * sizeof(AosiNode *));
	}
	program->nodes[program->node_count++] = node;
	return node;
}

AosiNode *
aosi_wrap(AosiCompiler *compiler, AosiOp op, AosiLaneType type, const AosiNode *arg)
{
	return aosi_add_node(compiler, op, type, list_make1((void *) arg));
}

const AosiNode *
aosi_as_integer(AosiCompiler *compiler, const AosiNode *node)
{
	if (node->type != AOSI_LANE_BOOL)
		return node;
	return aosi_wrap(compiler, AOSI_OP_CONVERT, AOSI_LANE_INT, node);
}

static AosiLaneType
lane_of(Expr *expr)
{
	return aosi_value_type(exprType((Node *) expr)).lane;
}

Expr *
aosi_strip_relabel(Expr *expr)
{
	while (IsA(expr, RelabelType))
	{
		Expr *arg = ((RelabelType *) expr)->arg;

		if (!aosi_type_equal(aosi_value_type(exprType((Node *) arg)).physical,
							 aosi_value_type(exprType((Node *) expr)).physical) ||
			lane_of(arg) != lane_of(expr))
			break;
		expr = arg;
	}
	return expr;
}

bool
aosi_known_value(AosiCompiler *compiler, Expr *expr, Datum *value)
{
	bool isnull = true;

	expr = aosi_strip_relabel(expr);
	if (IsA(expr, Const))
	{
		*value = ((Const *) expr)->constvalue;
		isnull = ((Const *) expr)->constisnull;
	}
	else if (IsA(expr, Param) && ((Param *) expr)->paramkind == PARAM_EXTERN &&
			 compiler->session->root->state->es_param_list_info != NULL)
	{
		ExprState *state = aosi_init_expr(compiler, expr);

		*value = ExecEvalExpr(state, compiler->econtext, &isnull);
	}
	return !isnull;
}

/* The leaf that a Var's value comes from. */
const AosiNode *
aosi_compile_operand(AosiCompiler *compiler, Var *var)
{
	AosiLaneType type = lane_of((Expr *) var);
	int source = var->varno - AOSI_SOURCE_VARNO;

	for (int i = 0; i < compiler->program.node_count; i++)
	{
		const AosiNode *node = compiler->program.nodes[i];

		if (node->op == AOSI_OP_COLUMN && node->source == source &&
			node->index == var->varattno - 1)
			return node;
	}

	AosiNode *leaf = aosi_add_node(compiler, AOSI_OP_COLUMN,
								   type == AOSI_LANE_BYTES ? AOSI_LANE_ENTRY : type, NIL);
	MemoryContext before = MemoryContextSwitchTo(compiler->context);

	leaf->source = source;
	leaf->index = var->varattno - 1;
	if (source == 0)
		compiler->columns = lappend_int(compiler->columns, var->varattno);
	MemoryContextSwitchTo(before);
	return leaf;
}

/* A node that gives views gives symbols instead, if there is a table for them. */
static const AosiNode *
with_symbols(AosiCompiler *compiler, const AosiNode *node, AosiSymbols *symbols)
{
	if (node == NULL || node->type != AOSI_LANE_BYTES || symbols == NULL)
		return node;

	bool is_answered =
		node->op == AOSI_OP_CONSTANT || node->op == AOSI_OP_ASK || node->op == AOSI_OP_PER_ENTRY;

	/* A question's node is new, and what it remembers then is the symbol. */
	AosiNode *interned = is_answered ? (AosiNode *) node
									 : aosi_wrap(compiler, AOSI_OP_INTERN, AOSI_LANE_SYMBOL, node);

	interned->type = AOSI_LANE_SYMBOL;
	interned->symbols = symbols;
	return interned;
}

static const AosiNode *
compile_var(AosiCompiler *compiler, Var *var, AosiSymbols *symbols)
{
	const AosiNode *leaf = aosi_compile_operand(compiler, var);

	if (leaf->type != AOSI_LANE_ENTRY)
		return leaf;
	if (symbols == NULL)
		return aosi_wrap(compiler, AOSI_OP_VIEW, AOSI_LANE_BYTES, leaf);

	AosiNode *node = aosi_wrap(compiler, AOSI_OP_SYMBOL, AOSI_LANE_SYMBOL, leaf);

	node->symbols = symbols;
	return node;
}

static List *
compile_all(AosiCompiler *compiler, List *exprs, AosiSymbols *symbols)
{
	List *nodes = NIL;
	ListCell *cell;

	foreach (cell, exprs)
		nodes = lappend(nodes, (void *) aosi_compile(compiler, lfirst(cell), symbols));
	return nodes;
}

List *
aosi_compile_each(AosiCompiler *compiler, List *exprs)
{
	return compile_all(compiler, exprs, NULL);
}

static const AosiNode *
negate_if(AosiCompiler *compiler, bool negates, const AosiNode *node)
{
	return negates ? aosi_wrap(compiler, AOSI_OP_NOT, AOSI_LANE_BOOL, node) : node;
}

static const AosiNode *
compile_bool(AosiCompiler *compiler, BoolExpr *expr)
{
	static const AosiOp ops[] = {
		[AND_EXPR] = AOSI_OP_AND, [OR_EXPR] = AOSI_OP_OR, [NOT_EXPR] = AOSI_OP_NOT};

	return aosi_add_node(compiler, ops[expr->boolop], AOSI_LANE_BOOL,
						 aosi_compile_each(compiler, expr->args));
}

static const AosiNode *
compile_null_test(AosiCompiler *compiler, NullTest *test)
{
	Expr *arg = aosi_strip_relabel(test->arg);

	if (test->argisrow)
		return NULL;

	const AosiNode *node = aosi_compile_column(compiler, arg);

	return negate_if(compiler, test->nulltesttype == IS_NOT_NULL,
					 aosi_wrap(compiler, AOSI_OP_IS_NULL, AOSI_LANE_BOOL, node));
}

static const AosiNode *
compile_boolean_test(AosiCompiler *compiler, BooleanTest *test)
{
	BoolTestType type = test->booltesttype;
	const AosiNode *arg = negate_if(compiler, type == IS_FALSE || type == IS_NOT_FALSE,
									aosi_compile(compiler, test->arg, NULL));
	AosiOp op = type == IS_UNKNOWN || type == IS_NOT_UNKNOWN ? AOSI_OP_IS_NULL : AOSI_OP_IS_TRUE;

	return negate_if(compiler,
					 type == IS_NOT_TRUE || type == IS_NOT_FALSE || type == IS_NOT_UNKNOWN,
					 aosi_wrap(compiler, op, AOSI_LANE_BOOL, arg));
}

/* Puts `value` where a chain of casts ends in the placeholder of CASE x.  NULL if none does. */
static Expr *
fill_placeholder(Expr *expr, Expr *value)
{
	Expr **hole = NULL;

	if (IsA(expr, CaseTestExpr))
		return value;
	expr = copyObject(expr);
	if (IsA(expr, RelabelType))
		hole = &((RelabelType *) expr)->arg;
	else if (IsA(expr, OpExpr))
		hole = (Expr **) &linitial(((OpExpr *) expr)->args);
	else if (IsA(expr, FuncExpr) && list_length(((FuncExpr *) expr)->args) == 1)
		hole = (Expr **) &linitial(((FuncExpr *) expr)->args);
	return hole != NULL && (*hole = fill_placeholder(*hole, value)) != NULL ? expr : NULL;
}

static bool
has_placeholder(Node *node, void *context)
{
	return node != NULL &&
		   (IsA(node, CaseTestExpr) || expression_tree_walker(node, has_placeholder, context));
}

static AosiNode *
compile_arms(AosiCompiler *compiler, AosiOp op, Expr *expr, List *arms, AosiSymbols *symbols)
{
	AosiNode *node =
		aosi_add_node(compiler, op, lane_of(expr), compile_all(compiler, arms, symbols));

	if (node->type == AOSI_LANE_BYTES && symbols != NULL)
	{
		node->type = AOSI_LANE_SYMBOL;
		node->symbols = symbols;
	}
	return node;
}

static const AosiNode *
compile_case(AosiCompiler *compiler, CaseExpr *expr, AosiSymbols *symbols)
{
	List *arms = NIL;
	ListCell *cell;

	foreach (cell, expr->args)
	{
		CaseWhen *when = lfirst(cell);
		Expr *condition = expr->arg == NULL ? when->expr : fill_placeholder(when->expr, expr->arg);

		if (condition == NULL || (expr->arg != NULL && has_placeholder((Node *) condition, NULL)))
			return NULL;
		arms = lappend(lappend(arms, condition), when->result);
	}
	return compile_arms(compiler, AOSI_OP_CASE, (Expr *) expr, lappend(arms, expr->defresult),
						symbols);
}

/* The comparison within a NULLIF or an IS DISTINCT FROM. */
static Expr *
make_equality(OpExpr *expr)
{
	OpExpr *equality = makeNode(OpExpr);

	*equality = *expr;
	NodeSetTag(equality, T_OpExpr);
	equality->opresulttype = BOOLOID;
	equality->opcollid = InvalidOid;
	return (Expr *) equality;
}

static const AosiNode *
compile_nullif(AosiCompiler *compiler, OpExpr *expr, AosiSymbols *symbols)
{
	Const *null = makeNullConst(expr->opresulttype, -1, expr->opcollid);

	if (!func_strict(expr->opfuncid))
		return NULL;
	return compile_arms(compiler, AOSI_OP_CASE, (Expr *) expr,
						list_make3(make_equality(expr), null, linitial(expr->args)), symbols);
}

static const AosiNode *
compile_distinct(AosiCompiler *compiler, OpExpr *expr)
{
	Expr *a = linitial(expr->args);
	Expr *b = lsecond(expr->args);

	return compile_arms(compiler, AOSI_OP_CASE, (Expr *) expr,
						list_make5(aosi_null_test(a, IS_NULL), aosi_null_test(b, IS_NOT_NULL),
								   aosi_null_test(b, IS_NULL), makeBoolConst(true, false),
								   make_notclause(make_equality(expr))),
						NULL);
}

/* greatest(a, b) is CASE WHEN b > a THEN b ELSE coalesce(a, b) END. */
static const AosiNode *
compile_extreme(AosiCompiler *compiler, MinMaxExpr *expr)
{
	TypeCacheEntry *type = lookup_type_cache(expr->minmaxtype, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
	Oid operator= expr->op == IS_GREATEST ? type->gt_opr : type->lt_opr;
	int count = list_length(expr->args);

	if (count > MAX_EXTREME_ARGS || lane_of((Expr *) expr) == AOSI_LANE_BYTES ||
		!OidIsValid(operator))
		return NULL;
	if (count == 1)
		return aosi_compile(compiler, linitial(expr->args), NULL);

	MinMaxExpr *others = copyObject(expr);
	CoalesceExpr *either = makeNode(CoalesceExpr);
	Expr *last = llast(expr->args);
	Expr *wins = make_opclause(operator, BOOLOID, false, last, (Expr *) others, InvalidOid,
							   expr->inputcollid);

	others->args = list_delete_last(others->args);
	set_opfuncid((OpExpr *) wins);
	either->coalescetype = expr->minmaxtype;
	either->args = list_make2(others, last);
	return compile_arms(compiler, AOSI_OP_CASE, (Expr *) expr, list_make3(wins, last, either),
						NULL);
}

static const AosiNode *
dispatch(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols)
{
	const AosiNode *kernel = aosi_compile_probe(compiler, expr);

	if (kernel != NULL || (kernel = aosi_compile_text(compiler, expr)) != NULL)
		return with_symbols(compiler, kernel, symbols);
	switch (nodeTag(expr))
	{
		case T_Var:
			return compile_var(compiler, (Var *) expr, symbols);
		case T_BoolExpr:
			return compile_bool(compiler, (BoolExpr *) expr);
		case T_NullTest:
			return compile_null_test(compiler, (NullTest *) expr);
		case T_BooleanTest:
			return compile_boolean_test(compiler, (BooleanTest *) expr);
		case T_CaseExpr:
			return compile_case(compiler, (CaseExpr *) expr, symbols);
		case T_CoalesceExpr:
			return compile_arms(compiler, AOSI_OP_COALESCE, expr, ((CoalesceExpr *) expr)->args,
								symbols);
		case T_NullIfExpr:
			return compile_nullif(compiler, (OpExpr *) expr, symbols);
		case T_DistinctExpr:
			return compile_distinct(compiler, (OpExpr *) expr);
		case T_MinMaxExpr:
			return compile_extreme(compiler, (MinMaxExpr *) expr);
		case T_ScalarArrayOpExpr:
			return aosi_compile_in(compiler, (ScalarArrayOpExpr *) expr);
		case T_OpExpr:
		case T_FuncExpr:
			return with_symbols(compiler, aosi_compile_call(compiler, expr), symbols);
		default:
			return NULL;
	}
}

/* Only a node that could have been made here will do, or reuse would pile them up without end. */
static const AosiNode *
find_compiled(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols)
{
	int tallest = (MAX_DEPTH - compiler->depth + 1) * NODES_PER_LEVEL;
	ListCell *cell;

	foreach (cell, compiler->compiled)
	{
		Compiled *compiled = lfirst(cell);

		if (compiled->node->height <= tallest && equal(compiled->expr, expr) &&
			(compiled->node->type < AOSI_LANE_BYTES || compiled->symbols == symbols))
			return compiled->node;
	}
	return NULL;
}

static const AosiNode *
remember(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols, const AosiNode *node)
{
	Compiled *compiled = palloc(sizeof(Compiled));

	*compiled = (Compiled){expr, symbols, node};
	compiler->compiled = lappend(compiler->compiled, compiled);
	return node;
}

/*
 * An expression of one dictionary is best evaluated whole, once for each
 * entry.  Only logic and NULL tests are taken apart.
 */
const AosiNode *
aosi_find_kernel(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols)
{
	CHECK_FOR_INTERRUPTS();
	expr = aosi_strip_relabel(expr);

	const AosiNode *node = find_compiled(compiler, expr, symbols);
	bool is_taken_apart = IsA(expr, Var) || IsA(expr, BoolExpr) || IsA(expr, NullTest);

	if (node != NULL || (compiler->depth >= MAX_DEPTH && !IsA(expr, Var)))
		return node;
	compiler->depth++;
	if (is_taken_apart || !aosi_is_per_entry(expr))
		node = dispatch(compiler, expr, symbols);
	else if (!compiler->is_in_body)
	{
		node = aosi_compile_per_entry(compiler, expr, symbols);

		/* PostgreSQL is better asked about a document's parts, which repeat, than about it. */
		if (node == NULL && aosi_has_probe(compiler, expr))
			node = dispatch(compiler, expr, symbols);
	}
	else if (contain_var_clause((Node *) expr))
		node = dispatch(compiler, expr, symbols);
	compiler->depth--;
	return node == NULL ? NULL : remember(compiler, expr, symbols, node);
}

const AosiNode *
aosi_compile(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols)
{
	MemoryContext before = MemoryContextSwitchTo(compiler->context);

	expr = aosi_read_subcolumns(compiler, expr, false);

	const AosiNode *node = aosi_find_kernel(compiler, expr, symbols);

	expr = aosi_strip_relabel(expr);
	if (node == NULL)
		node = remember(
			compiler, expr, symbols,
			with_symbols(compiler, aosi_compile_question(compiler, expr, lane_of(expr)), symbols));
	MemoryContextSwitchTo(before);
	return node;
}

const AosiNode *
aosi_compile_column(AosiCompiler *compiler, Expr *expr)
{
	Expr *plain = aosi_strip_relabel(aosi_read_subcolumns(compiler, expr, false));

	return IsA(plain, Var) ? aosi_compile_operand(compiler, (Var *) plain)
						   : aosi_compile(compiler, plain, NULL);
}

void
aosi_set_converter(AosiNode *node, Oid type, AosiConverter converter, void *argument)
{
	AosiNodeQuestion *question = node->question;

	question->type = aosi_value_type(type);
	question->converter = converter;
	question->argument = argument;
}

AosiNode *
aosi_compile_converted(AosiCompiler *compiler, Expr *expr, Oid type, AosiConverter converter,
					   void *argument, AosiSymbols *symbols)
{
	MemoryContext before = MemoryContextSwitchTo(compiler->context);
	AosiNode *node = aosi_compile_question(compiler, aosi_read_subcolumns(compiler, expr, false),
										   aosi_value_type(type).lane);

	with_symbols(compiler, node, symbols);
	aosi_set_converter(node, type, converter, argument);
	MemoryContextSwitchTo(before);
	return node;
}

AosiFilters
aosi_compile_filters(AosiCompiler *compiler, List *quals)
{
	AosiFilters filters = {
		.nodes = MemoryContextAlloc(compiler->context, list_length(quals) * sizeof(AosiNode *))};
	ListCell *cell;

	foreach (cell, quals)
		filters.nodes[filters.count++] = aosi_compile(compiler, lfirst(cell), NULL);
	return filters;
}

bool
aosi_can_order(Oid type, bool *is_lossy)
{
	type = getBaseType(type);
	*is_lossy = type == NUMERICOID;
	return aosi_type_orders_as_integer(type) || type == BOOLOID || type == FLOAT4OID ||
		   type == FLOAT8OID || type == NUMERICOID;
}

static Datum
numeric_to_any_float(void *argument, Datum datum)
{
	return DirectFunctionCall1(numeric_float8_no_overflow, datum);
}

const AosiNode *
aosi_compile_order(AosiCompiler *compiler, Expr *expr)
{
	const AosiNode *node = aosi_compile(compiler, expr, NULL);

	if (node->type == AOSI_LANE_NUMBER)
	{
		AosiNode *real = aosi_wrap(compiler, AOSI_OP_CONVERT, AOSI_LANE_FLOAT, node);

		aosi_set_question(real, expr, list_make1(expr), list_make1((void *) node));
		aosi_set_converter(real, FLOAT8OID, numeric_to_any_float, NULL);
		node = real;
	}
	if (node->type == AOSI_LANE_FLOAT)
		return aosi_wrap(compiler, AOSI_OP_KEY, AOSI_LANE_INT, node);
	return aosi_as_integer(compiler, node);
}
