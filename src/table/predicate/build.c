/*
 * From a scan's quals to a predicate's tree.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "parser/scansup.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/datum.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "table/dimension/calendar.h"
#include "table/predicate/tree.h"

typedef struct Builder
{
	AosiPredicate *predicate;
	Relation relation;
	Index varno;
	EState *estate;
} Builder;

static AosiClause *build(Builder *builder, Node *qual, bool negated);

static bool
awaits_subquery(Node *node, void *estate)
{
	if (node != NULL && IsA(node, Param) && ((Param *) node)->paramkind == PARAM_EXEC)
		return ((EState *) estate)->es_param_exec_vals[((Param *) node)->paramid].execPlan != NULL;
	return node != NULL && expression_tree_walker(node, awaits_subquery, estate);
}

/* A subquery that has not run might fail, though no row needs it. */
static bool
is_constant(const Builder *builder, Node *node)
{
	return IsA(node, Const) ||
		   (!contain_var_clause(node) && !contain_subplans(node) &&
			!contain_volatile_functions(node) && !awaits_subquery(node, builder->estate));
}

/* The result is not toasted, and lives as long as the predicate. */
static Datum
evaluate(Builder *builder, Node *node, bool *isnull)
{
	ExprContext *context = NULL;
	Datum datum;
	int16 length;
	bool by_value;

	if (IsA(node, Const))
	{
		datum = ((Const *) node)->constvalue;
		*isnull = ((Const *) node)->constisnull;
	}
	else
	{
		/* With a plan node as its parent, the expression could be compiled to run once. */
		context = CreateExprContext(builder->estate);
		datum = ExecEvalExprSwitchContext(
			ExecInitExprWithParams((Expr *) node, builder->estate->es_param_list_info), context,
			isnull);
	}

	get_typlenbyval(exprType(node), &length, &by_value);
	if (!*isnull)
		datum = length == -1 ? PointerGetDatum(PG_DETOAST_DATUM_COPY(datum))
							 : datumCopy(datum, by_value, length);
	if (context != NULL)
		FreeExprContext(context, true);
	return datum;
}

static char *
constant_text(Builder *builder, Node *node)
{
	bool isnull = true;
	Datum datum = is_constant(builder, node) ? evaluate(builder, node, &isnull) : 0;

	return isnull ? NULL : TextDatumGetCString(datum);
}

/* Returns 0 for a unit that is not followed. */
static AosiCalendarUnit
constant_unit(Builder *builder, Node *node)
{
	static const int tokens[] = {
		[AOSI_UNIT_MINUTE] = DTK_MINUTE, [AOSI_UNIT_HOUR] = DTK_HOUR,
		[AOSI_UNIT_DAY] = DTK_DAY,       [AOSI_UNIT_WEEK] = DTK_WEEK,
		[AOSI_UNIT_MONTH] = DTK_MONTH,   [AOSI_UNIT_QUARTER] = DTK_QUARTER,
		[AOSI_UNIT_YEAR] = DTK_YEAR,
	};
	char *name = constant_text(builder, node);
	int token;

	if (name != NULL &&
		DecodeUnits(0, downcase_truncate_identifier(name, (int) strlen(name), false), &token) ==
			UNITS)
		for (int unit = AOSI_UNIT_MINUTE; unit <= AOSI_UNIT_YEAR; unit++)
			if (tokens[unit] == token)
				return unit;
	return 0;
}

/*
 * The functions that keep order.  Each converts to local time, truncates and
 * converts to an instant, or does some of that, or only widens a type.
 */
static const struct Wrapper
{
	Oid function;
	int argument;
	bool to_local;
	bool to_day;
	bool to_unit; /* which the first argument names */
	bool to_instant;
	int zone_argument; /* from 1; 0 for the session's zone */
} wrappers[] = {
	{F_INT4_INT2},
	{F_INT8_INT2},
	{F_INT8_INT4},
	{F_FLOAT8_FLOAT4},
	{F_TIMESTAMP_DATE},
	{F_DATE_TIMESTAMP, .to_day = true},
	{F_DATE_TIMESTAMPTZ, .to_local = true, .to_day = true},
	{F_TIMESTAMP_TIMESTAMPTZ, .to_local = true},
	{F_TIMESTAMPTZ_DATE, .to_instant = true},
	{F_TIMESTAMPTZ_TIMESTAMP, .to_instant = true},
	{F_TIMEZONE_TEXT_TIMESTAMPTZ, 1, .to_local = true, .zone_argument = 1},
	{F_TIMEZONE_TEXT_TIMESTAMP, 1, .to_instant = true, .zone_argument = 1},
	{F_DATE_TRUNC_TEXT_TIMESTAMP, 1, .to_unit = true},
	{F_DATE_TRUNC_TEXT_TIMESTAMPTZ, 1, .to_local = true, .to_unit = true, .to_instant = true},
	{F_DATE_TRUNC_TEXT_TIMESTAMPTZ_TEXT, 1, .to_local = true, .to_unit = true, .to_instant = true,
	 .zone_argument = 3},
};

/* Notes a function's steps and returns its argument, or NULL if it may not keep order. */
static Node *
unwrap(Builder *builder, FuncExpr *call, AosiOperand *operand)
{
	const struct Wrapper *wrapper = wrappers;

	while (wrapper->function != call->funcid)
		if (++wrapper == wrappers + lengthof(wrappers))
			return NULL;

	pg_tz *zone = wrapper->zone_argument == 0
					  ? session_timezone
					  : aosi_zone_of_argument(constant_text(
							builder, list_nth(call->args, wrapper->zone_argument - 1)));
	AosiCalendarUnit unit =
		wrapper->to_unit ? constant_unit(builder, linitial(call->args)) : AOSI_UNIT_DAY;

	if (zone == NULL || unit == 0)
		return NULL;
	if (wrapper->to_instant)
		operand->steps = lappend(operand->steps, aosi_time_step(AOSI_STEP_TO_INSTANT, 0, zone));
	if (wrapper->to_day || wrapper->to_unit)
		operand->steps = lappend(operand->steps, aosi_time_step(AOSI_STEP_TRUNCATE, unit, NULL));
	if (wrapper->to_local)
		operand->steps = lappend(operand->steps, aosi_time_step(AOSI_STEP_TO_LOCAL, 0, zone));
	operand->is_plain = false;
	return list_nth(call->args, wrapper->argument);
}

static bool
find_operand(Builder *builder, Node *node, AosiOperand *operand)
{
	*operand = (AosiOperand){.is_plain = true, .is_ordered = true};
	while (node != NULL && !IsA(node, Var))
	{
		if (IsA(node, RelabelType))
		{
			Node *argument = (Node *) ((RelabelType *) node)->arg;

			if (aosi_type_family(exprType(node)) != aosi_type_family(exprType(argument)))
				operand->is_ordered = false;
			node = argument;
		}
		else
			node = IsA(node, FuncExpr) ? unwrap(builder, (FuncExpr *) node, operand) : NULL;
	}

	Var *var = (Var *) node;

	if (var == NULL || (Index) var->varno != builder->varno || var->varlevelsup != 0 ||
		var->varattno < 1)
		return false;
	operand->column = TupleDescAttr(RelationGetDescr(builder->relation), var->varattno - 1);
	return true;
}

static AosiClause *
make_clause(AosiClause clause)
{
	return memcpy(palloc(sizeof(clause)), &clause, sizeof(clause));
}

static AosiClause *
fixed(AosiMatch match)
{
	return make_clause((AosiClause){AOSI_CLAUSE_FIXED, .match = match});
}

static AosiClause *
truth(bool passes)
{
	return fixed(passes ? AOSI_MATCH_ALL : AOSI_MATCH_NONE);
}

static AosiClause *
tested(Builder *builder, AosiTest *test)
{
	builder->predicate->asks_sieves |= test->values != NULL || test->substring.size > 0;
	return make_clause((AosiClause){AOSI_CLAUSE_TEST, .test = test});
}

/* Like the executor it stops at a constant that decides, which may guard against an error. */
static AosiClause *
build_list(Builder *builder, List *quals, bool is_and, bool negated)
{
	AosiMatch deciding = is_and ? AOSI_MATCH_NONE : AOSI_MATCH_ALL;
	List *children = NIL;
	ListCell *cell;

	foreach (cell, quals)
	{
		AosiClause *child = build(builder, lfirst(cell), negated);

		if (child->kind != AOSI_CLAUSE_FIXED || child->match == AOSI_MATCH_SOME)
			children = lappend(children, child);
		else if (child->match == deciding)
			return child;
	}
	if (list_length(children) <= 1)
		return children == NIL ? truth(is_and) : linitial(children);
	return make_clause(
		(AosiClause){is_and ? AOSI_CLAUSE_AND : AOSI_CLAUSE_OR, .children = children});
}

static AosiClause *
build_operator(Builder *builder, OpExpr *expression, bool negated)
{
	if (list_length(expression->args) != 2 || !op_strict(expression->opno))
		return fixed(AOSI_MATCH_SOME);

	bool on_right = is_constant(builder, linitial(expression->args));
	Node *operand = list_nth(expression->args, on_right);
	Node *constant = list_nth(expression->args, !on_right);
	AosiCondition condition = {
		.operand_type = exprType(operand),
		.constant_type = exprType(constant),
		.operator= expression->opno,
		.call = {.collation = expression->inputcollid,
				 .column_on_right = on_right,
				 .any = true,
				 .negated = negated,
				 .count = 1,
				 .constants = palloc(sizeof(Datum))},
	};
	bool isnull;

	if (!is_constant(builder, constant) || !find_operand(builder, operand, &condition.operand))
		return fixed(AOSI_MATCH_SOME);
	condition.call.constants[0] = evaluate(builder, constant, &isnull);
	return isnull ? truth(false) : tested(builder, aosi_test_of_condition(&condition));
}

static AosiClause *
build_array(Builder *builder, ScalarArrayOpExpr *expression, bool negated)
{
	AosiCondition condition = {
		.operand_type = exprType(linitial(expression->args)),
		.operator= expression->opno,
		.call = {.collation = expression->inputcollid,
				 .any = expression->useOr,
				 .negated = negated},
	};
	AosiOperatorCall *call = &condition.call;
	bool isnull;

	if (!op_strict(expression->opno) || !is_constant(builder, lsecond(expression->args)) ||
		!find_operand(builder, linitial(expression->args), &condition.operand))
		return fixed(AOSI_MATCH_SOME);

	Datum datum = evaluate(builder, lsecond(expression->args), &isnull);

	if (isnull)
		return truth(false);

	ArrayType *array = DatumGetArrayTypeP(datum);
	bool needs_all = call->any == negated;
	int16 length;
	bool by_value;
	char alignment;
	bool *nulls;
	int count;

	condition.constant_type = ARR_ELEMTYPE(array);
	get_typlenbyvalalign(condition.constant_type, &length, &by_value, &alignment);
	deconstruct_array(array, condition.constant_type, length, by_value, alignment, &call->constants,
					  &nulls, &count);
	for (int i = 0; i < count; i++)
		if (!nulls[i])
			call->constants[call->count++] = call->constants[i];

	/* A NULL element never gives the answer that is needed.  No elements decide, even for NULL. */
	if (needs_all && call->count < count)
		return truth(false);
	if (call->count == 0)
		return truth(needs_all);
	return tested(builder, aosi_test_of_condition(&condition));
}

static AosiClause *
build_null_test(Builder *builder, Node *argument, bool wants_null)
{
	AosiOperand operand;

	if (!find_operand(builder, argument, &operand) || !operand.is_plain)
		return fixed(AOSI_MATCH_SOME);

	AosiTest *test = aosi_test_make(operand.column);

	test->null_passes = wants_null;
	test->not_null = wants_null ? AOSI_MATCH_NONE : AOSI_MATCH_ALL;
	return tested(builder, test);
}

/* A boolean column by itself, or a qual that is not understood. */
static AosiClause *
build_flag(Builder *builder, Node *qual, bool wanted, bool null_passes)
{
	AosiCondition condition = {
		.operand_type = BOOLOID,
		.constant_type = BOOLOID,
		.operator= BooleanEqualOperator,
		.call = {.any = true, .count = 1, .constants = palloc(sizeof(Datum))},
	};

	if (!find_operand(builder, qual, &condition.operand))
		return fixed(AOSI_MATCH_SOME);
	condition.call.constants[0] = BoolGetDatum(wanted);

	AosiTest *test = aosi_test_of_condition(&condition);

	test->null_passes = null_passes;
	return tested(builder, test);
}

static AosiClause *
build_boolean_test(Builder *builder, BooleanTest *test, bool negated)
{
	BoolTestType type = test->booltesttype;
	bool is_not =
		(type == IS_NOT_TRUE || type == IS_NOT_FALSE || type == IS_NOT_UNKNOWN) != negated;
	bool of_true = type == IS_TRUE || type == IS_NOT_TRUE;

	if (type == IS_UNKNOWN || type == IS_NOT_UNKNOWN)
		return build_null_test(builder, (Node *) test->arg, !is_not);
	if (is_not)
		return build_flag(builder, (Node *) test->arg, !of_true, true);
	return build(builder, (Node *) test->arg, !of_true);
}

/* The rows for which a qual is true, or with `negated` false. */
static AosiClause *
build(Builder *builder, Node *qual, bool negated)
{
	check_stack_depth();
	if (is_notclause(qual))
		return build(builder, (Node *) get_notclausearg(qual), !negated);
	if (IsA(qual, BoolExpr))
		return build_list(builder, ((BoolExpr *) qual)->args, is_andclause(qual) != negated,
						  negated);
	if (is_constant(builder, qual))
	{
		bool isnull;
		bool result = DatumGetBool(evaluate(builder, qual, &isnull));

		return truth(!isnull && result != negated);
	}
	if (IsA(qual, OpExpr))
		return build_operator(builder, (OpExpr *) qual, negated);
	if (IsA(qual, ScalarArrayOpExpr))
		return build_array(builder, (ScalarArrayOpExpr *) qual, negated);
	if (IsA(qual, BooleanTest))
		return build_boolean_test(builder, (BooleanTest *) qual, negated);
	if (IsA(qual, NullTest) && !((NullTest *) qual)->argisrow)
		return build_null_test(builder, (Node *) ((NullTest *) qual)->arg,
							   (((NullTest *) qual)->nulltesttype == IS_NULL) != negated);
	return build_flag(builder, qual, !negated, false);
}

AosiPredicate *
aosi_predicate_make(Relation relation, Index varno, List *quals, PlanState *parent)
{
	AosiPredicate *predicate = palloc0(sizeof(AosiPredicate));
	Builder builder = {predicate, relation, varno, parent->state};

	predicate->context = CurrentMemoryContext;
	predicate->root = build_list(&builder, quals, true, false);
	return predicate;
}
