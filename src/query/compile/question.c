/*
 * Questions: the parts of a program that PostgreSQL evaluates.
 *
 * A question's operands are its Vars, and those of its parts that have kernels
 * and are sure to be evaluated.  So an unknown function costs only itself, and
 * is asked about each distinct argument once.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "query/compile/internal.h"
#include "query/base/expression.h"
#include "table/base/datum.h"

typedef struct Operands
{
	AosiCompiler *compiler;
	Node *root;
	bool is_certain; /* the node in hand is evaluated whenever the root is */
	List *exprs;
	List *nodes;
} Operands;

AosiNodeQuestion *
aosi_set_question(AosiNode *node, Expr *expr, List *operand_exprs, List *operand_nodes)
{
	MemoryContext before = MemoryContextSwitchTo(GetMemoryChunkContext(node));
	AosiNodeQuestion *question = palloc0(sizeof(AosiNodeQuestion));

	question->expr = expr;
	question->operand_exprs = list_copy(operand_exprs);
	question->operand_nodes = list_copy(operand_nodes);
	node->question = question;
	MemoryContextSwitchTo(before);
	return question;
}

static const AosiNode *
operand_for(Node *node, const Operands *operands)
{
	if (IsA(node, Var))
		return aosi_compile_operand(operands->compiler, (Var *) node);
	if (!operands->is_certain || node == operands->root || IsA(node, List) ||
		aosi_value_type(exprType(node)).lane == AOSI_LANE_BYTES)
		return NULL;

	const AosiNode *kernel = aosi_find_kernel(operands->compiler, (Expr *) node, NULL);

	/* One that is known from elsewhere in the query may be a question itself. */
	return kernel != NULL && kernel->op != AOSI_OP_CONSTANT ? kernel : NULL;
}

static bool
collect_operands(Node *node, Operands *operands)
{
	if (node == NULL || list_member(operands->exprs, node))
		return false;

	const AosiNode *operand = operand_for(node, operands);
	bool was_certain = operands->is_certain;

	if (operand != NULL)
	{
		operands->exprs = lappend(operands->exprs, node);
		operands->nodes = lappend(operands->nodes, (void *) operand);
		return false;
	}
	operands->is_certain &= aosi_evaluates_all_arguments(node);
	expression_tree_walker(node, collect_operands, operands);
	operands->is_certain = was_certain;
	return false;
}

static char *
name_of(Expr *expr)
{
	if (IsA(expr, FuncExpr))
		return get_func_name(((FuncExpr *) expr)->funcid);
	if (IsA(expr, OpExpr))
		return get_opname(((OpExpr *) expr)->opno);
	if (IsA(expr, ScalarArrayOpExpr))
		return "IN";
	if (IsA(expr, CoerceViaIO))
		return "cast";
	return IsA(expr, SubPlan) ? "subquery" : "expression";
}

AosiNode *
aosi_compile_question(AosiCompiler *compiler, Expr *expr, AosiLaneType type)
{
	Operands operands = {.compiler = compiler, .root = (Node *) expr, .is_certain = true};

	collect_operands((Node *) expr, &operands);

	List *args = list_concat_unique_ptr(NIL, operands.nodes);
	bool is_per_entry =
		list_length(args) == 1 && ((AosiNode *) linitial(args))->type == AOSI_LANE_ENTRY;
	AosiOp op = args == NIL ? AOSI_OP_CONSTANT : is_per_entry ? AOSI_OP_PER_ENTRY : AOSI_OP_ASK;
	AosiNode *node = aosi_add_node(compiler, op, type, args);

	aosi_set_question(node, expr, operands.exprs, operands.nodes);
	if (op != AOSI_OP_CONSTANT && !IsA(expr, Var))
		compiler->asked = list_append_unique(
			compiler->asked,
			makeString(psprintf("%s per %s", name_of(expr), is_per_entry ? "entry" : "value")));
	return node;
}

static void
need_econtext(AosiCompiler *compiler)
{
	if (compiler->econtext == NULL)
		compiler->econtext = CreateExprContext(compiler->session->root->state);
}

/* Questions are short, and never worth compiling to machine code. */
ExprState *
aosi_init_expr(AosiCompiler *compiler, Expr *expr)
{
	EState *estate = compiler->session->root->state;
	int jit_flags = estate->es_jit_flags;

	need_econtext(compiler);
	estate->es_jit_flags = 0;

	ExprState *state = ExecInitExpr(expr, compiler->session->root);

	estate->es_jit_flags = jit_flags;
	return state;
}

/* The state of a subquery joins the plan's for good, and may hold a hash table. */
static ExprState *
init_question(AosiCompiler *compiler, Expr *expr)
{
	AosiSession *session = compiler->session;
	ListCell *cell;

	if (!contain_subplans((Node *) expr))
		return aosi_init_expr(compiler, expr);
	need_econtext(compiler);
	foreach (cell, session->subqueries)
		if (equal(((ExprState *) lfirst(cell))->expr, expr))
			return lfirst(cell);

	MemoryContext before = MemoryContextSwitchTo(session->root->state->es_query_cxt);

	session->subqueries = lappend(session->subqueries, aosi_init_expr(compiler, copyObject(expr)));
	MemoryContextSwitchTo(before);
	return llast(session->subqueries);
}

static void
prepare(AosiCompiler *compiler, AosiNodeQuestion *question)
{
	MemoryContext before = MemoryContextSwitchTo(compiler->context);
	List *operands = question->operand_exprs;
	ListCell *cell;

	question->operand_types = palloc(list_length(operands) * sizeof(AosiValueType));
	foreach (cell, operands)
		question->operand_types[foreach_current_index(cell)] =
			aosi_value_type(exprType(lfirst(cell)));
	if (question->converter == NULL)
		question->type = aosi_value_type(exprType((Node *) question->expr));
	question->slot = MakeSingleTupleTableSlot(ExecTypeFromExprList(operands), &TTSOpsVirtual);
	question->state =
		init_question(compiler, (Expr *) aosi_replace((Node *) question->expr, operands,
													  aosi_vars_for(operands, AOSI_SOURCE_VARNO)));
	MemoryContextSwitchTo(before);
}

static Datum
operand_datum(const AosiNodeQuestion *question, int index, const AosiFrame *frame, int lane,
			  bool *isnull)
{
	const AosiNode *node = list_nth(question->operand_nodes, index);
	const AosiValueType *type = &question->operand_types[index];
	AosiScalar value = aosi_lane(frame, node, lane);
	AosiRoom room;

	*isnull = value.isnull;
	if (node->type != AOSI_LANE_ENTRY || value.isnull)
		return aosi_scalar_to_datum(type, node->symbols, &value);
	return aosi_value_to_datum(type->physical,
							   aosi_dictionary_entry(&aosi_vector_of(frame, node)->dictionary,
													 (uint32) value.word, &room));
}

static Datum
evaluate(AosiCompiler *compiler, AosiNodeQuestion *question, const AosiFrame *frame, int lane,
		 bool *isnull)
{
	TupleTableSlot *slot = question->slot;

	ExecClearTuple(slot);
	for (int i = 0; i < list_length(question->operand_nodes); i++)
		slot->tts_values[i] = operand_datum(question, i, frame, lane, &slot->tts_isnull[i]);
	compiler->econtext->ecxt_scantuple = ExecStoreVirtualTuple(slot);

	Datum datum = ExecEvalExpr(question->state, compiler->econtext, isnull);

	if (*isnull || question->converter == NULL)
		return datum;
	return question->converter(question->argument, datum);
}

AosiScalar
aosi_answer_question(const AosiNode *node, const AosiFrame *frame, int lane)
{
	AosiCompiler *compiler = (AosiCompiler *) frame->run->program;
	AosiNodeQuestion *question = node->question;
	bool isnull;

	CHECK_FOR_INTERRUPTS();
	if (question->state == NULL)
		prepare(compiler, question);
	ResetExprContext(compiler->econtext);

	MemoryContext before = MemoryContextSwitchTo(compiler->econtext->ecxt_per_tuple_memory);
	Datum datum = evaluate(compiler, question, frame, lane, &isnull);
	AosiScalar answer = aosi_datum_to_scalar(&question->type, node->symbols, datum, isnull);

	MemoryContextSwitchTo(before);
	return answer;
}
