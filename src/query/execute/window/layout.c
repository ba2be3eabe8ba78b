/*
 * A window's functions as the kernel's columns.
 *
 * A function that takes a value of another row gets that row's columns, and its
 * argument is an expression of those.  So it is evaluated for no other row.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "query/base/expression.h"
#include "query/execute/sort/key.h"
#include "query/execute/window/layout.h"

typedef struct Planning
{
	AosiOperator *op;
	AosiWindowLayout *layout;
	const WindowAgg *frame;
	List *inputs;  /* over OUTER_VAR */
	List *current; /* the same, of the stream's source */
	List *made;
	List *made_vars;
} Planning;

static Expr *
add_column(Planning *planning, AosiWindowColumn column, Expr *amount, Oid type, Oid collation)
{
	AosiWindowLayout *layout = planning->layout;
	Var *var = makeVar(AOSI_SOURCE_VARNO, 0, type, -1, collation, 0);

	planning->made =
		lappend(planning->made, memcpy(palloc(sizeof(AosiWindowColumn)), &column, sizeof(column)));
	planning->made_vars = lappend(planning->made_vars, var);
	var->varattno = (AttrNumber) -list_length(planning->made);
	layout->amounts = lappend(layout->amounts, ExecInitExpr(amount, &planning->op->css.ss.ps));
	layout->uses_frame |= column.kind > AOSI_SHIFTED_ROW;
	layout->only_ranks &= column.kind <= AOSI_DENSE_RANK;
	return (Expr *) var;
}

/* The kernel's columns come last, so their Vars count backwards until the others are known. */
static bool
number_columns(Node *node, int *first)
{
	if (node != NULL && IsA(node, Var) && ((Var *) node)->varattno < 0)
		((Var *) node)->varattno = (AttrNumber) (*first - ((Var *) node)->varattno);
	return node != NULL && expression_tree_walker(node, number_columns, first);
}

static Expr *
when(Expr *condition, Expr *result, Expr *otherwise)
{
	CaseExpr *expr = makeNode(CaseExpr);
	CaseWhen *arm = makeNode(CaseWhen);

	arm->expr = condition;
	arm->result = result;
	expr->casetype = exprType((Node *) result);
	expr->casecollid = exprCollation((Node *) result);
	expr->args = list_make1(arm);
	expr->defresult = otherwise != NULL
						  ? otherwise
						  : (Expr *) makeNullConst(expr->casetype, -1, expr->casecollid);
	arm->location = expr->location = -1;
	return (Expr *) expr;
}

static Expr *
argument(const WindowFunc *function, int index)
{
	return index < list_length(function->args) ? list_nth(function->args, index) : NULL;
}

/* It is evaluated once, and perhaps for no row. */
static bool
is_amount(Expr *expr)
{
	return expr == NULL || (!contain_var_clause((Node *) expr) && aosi_is_harmless((Node *) expr));
}

static Expr *
plan_rank(Planning *planning, const WindowFunc *function, AosiWindowKind kind)
{
	if (!is_amount(argument(function, 0)))
		return NULL;
	return add_column(planning, (AosiWindowColumn){.kind = kind, .column = -1, .amount = 1},
					  argument(function, 0), function->wintype, InvalidOid);
}

static Expr *
plan_value(Planning *planning, const WindowFunc *function, AosiWindowKind kind, bool is_backward)
{
	AosiWindowColumn column = {.kind = kind, .amount = 1, .is_backward = is_backward};
	Expr *value = argument(function, 0);
	Expr *otherwise = argument(function, 2);
	List *shifted = list_copy(planning->current);
	ListCell *cell;

	if (!is_amount(argument(function, 1)) ||
		(kind != AOSI_SHIFTED_ROW && (planning->frame->frameOptions & FRAMEOPTION_EXCLUSION) != 0))
		return NULL;
	foreach (cell, list_concat_unique(NIL, pull_var_clause((Node *) value, 0)))
	{
		Var *var = lfirst(cell);

		column.column = var->varattno - 1;
		list_nth_cell(shifted, column.column)->ptr_value =
			add_column(planning, column, argument(function, 1), var->vartype, var->varcollid);
	}

	Expr *result = (Expr *) aosi_substitute((Node *) value, OUTER_VAR, shifted);

	if (IsA(value, Var) && otherwise == NULL)
		return result;
	column.column = -1;
	return when(add_column(planning, column, argument(function, 1), BOOLOID, InvalidOid), result,
				(Expr *) aosi_substitute((Node *) otherwise, OUTER_VAR, planning->current));
}

/* Whether PostgreSQL would evaluate an aggregate's arguments for every row. */
static bool
reaches_all_rows(const Planning *planning)
{
	return (planning->frame->frameOptions &
			(FRAMEOPTION_START_OFFSET_FOLLOWING | FRAMEOPTION_END_OFFSET_PRECEDING)) == 0 &&
		   !boolVal(aosi_own(planning->op, AOSI_MAY_STOP_EARLY)) &&
		   intVal(aosi_own(planning->op, AOSI_WINDOW_RANKS)) == 0;
}

/* The sheet's column that has an aggregate's argument, or NULL where its FILTER fails. */
static int
operand_column(Planning *planning, const WindowFunc *function)
{
	AosiWindowLayout *layout = planning->layout;
	Expr *value = argument(function, 0);

	if (function->aggfilter != NULL)
		value = when(function->aggfilter,
					 value != NULL ? value : (Expr *) makeBoolConst(true, false), NULL);
	if (value == NULL)
		return -1;
	if (IsA(value, Var))
		return ((Var *) value)->varattno - 1;
	layout->extras = list_append_unique(layout->extras, value);
	return list_length(planning->inputs) + aosi_position(layout->extras, value);
}

static Expr *
plan_sum(Planning *planning, const WindowFunc *function, AosiWindowKind kind, Oid type)
{
	return add_column(
		planning, (AosiWindowColumn){.kind = kind, .column = operand_column(planning, function)},
		NULL, type, InvalidOid);
}

/* As PostgreSQL's final functions do. */
static Expr *
plan_average(Planning *planning, const WindowFunc *function)
{
	Expr *sum = plan_sum(planning, function, AOSI_FRAME_SUM, NUMERICOID);
	Expr *count = plan_sum(planning, function, AOSI_FRAME_COUNT, INT8OID);

	count = (Expr *) makeFuncExpr(F_NUMERIC_INT8, NUMERICOID, list_make1(count), InvalidOid,
								  InvalidOid, COERCE_IMPLICIT_CAST);
	return (Expr *) makeFuncExpr(F_NUMERIC_DIV, NUMERICOID, list_make2(sum, count), InvalidOid,
								 InvalidOid, COERCE_EXPLICIT_CALL);
}

/* Of equal values, these types' min() and max() keep the last, or nobody can tell. */
static Expr *
plan_extreme(Planning *planning, const WindowFunc *function)
{
	AosiValueType type = aosi_value_type(function->wintype);
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(function->winfnoid));

	if (!HeapTupleIsValid(tuple))
		elog(ERROR, "cache lookup failed for aggregate %u", function->winfnoid);

	Oid operator=((Form_pg_aggregate) GETSTRUCT(tuple))->aggsortop;

	ReleaseSysCache(tuple);
	if (function->winfnoid >= FirstGenbkiObjectId || !OidIsValid(operator) ||
		(type.lane == AOSI_LANE_BYTES && type.base != TEXTOID && type.base != INTERVALOID) ||
		(type.base == TEXTOID && !OidIsValid(function->inputcollid)))
		return NULL;

	int column = operand_column(planning, function);

	return add_column(
		planning,
		(AosiWindowColumn){
			.kind = AOSI_LEAST_ROW,
			.column = column,
			.key = aosi_sort_key(argument(function, 0), column, operator, function->inputcollid)},
		NULL, function->wintype, function->wincollid);
}

static Expr *
plan_aggregate(Planning *planning, const WindowFunc *function)
{
	if ((planning->frame->frameOptions & FRAMEOPTION_EXCLUSION) != 0 ||
		(!reaches_all_rows(planning) && (!aosi_is_harmless((Node *) function->args) ||
										 !aosi_is_harmless((Node *) function->aggfilter))))
		return NULL;
	switch (function->winfnoid)
	{
		case F_COUNT_:
		case F_COUNT_ANY:
			return function->args != NIL && get_typlen(exprType(linitial(function->args))) < -1
					   ? NULL
					   : plan_sum(planning, function, AOSI_FRAME_COUNT, INT8OID);
		case F_SUM_INT2:
		case F_SUM_INT4:
		case F_SUM_INT8:
		case F_SUM_NUMERIC:
			return plan_sum(planning, function, AOSI_FRAME_SUM, function->wintype);
		case F_SUM_FLOAT4:
			return plan_sum(planning, function, AOSI_FRAME_SUM_SINGLE, FLOAT4OID);
		case F_SUM_FLOAT8:
			return plan_sum(planning, function, AOSI_FRAME_SUM_REAL, FLOAT8OID);
		case F_AVG_FLOAT4:
		case F_AVG_FLOAT8:
			return plan_sum(planning, function, AOSI_FRAME_AVERAGE_REAL, FLOAT8OID);
		case F_AVG_INT2:
		case F_AVG_INT4:
		case F_AVG_INT8:
		case F_AVG_NUMERIC:
			return plan_average(planning, function);
		default:
			return plan_extreme(planning, function);
	}
}

/* Returns NULL if it has no kernel. */
static Expr *
plan_function(Planning *planning, const WindowFunc *function)
{
	switch (function->winfnoid)
	{
		case F_ROW_NUMBER:
			return plan_rank(planning, function, AOSI_ROW_NUMBER);
		case F_RANK_:
			return plan_rank(planning, function, AOSI_RANK);
		case F_DENSE_RANK_:
			return plan_rank(planning, function, AOSI_DENSE_RANK);
		case F_PERCENT_RANK_:
			return plan_rank(planning, function, AOSI_PERCENT_RANK);
		case F_CUME_DIST_:
			return plan_rank(planning, function, AOSI_CUME_DIST);
		case F_NTILE:
			return plan_rank(planning, function, AOSI_NTILE);
		case F_LAG_ANYELEMENT:
		case F_LAG_ANYELEMENT_INT4:
		case F_LAG_ANYCOMPATIBLE_INT4_ANYCOMPATIBLE:
			return plan_value(planning, function, AOSI_SHIFTED_ROW, true);
		case F_LEAD_ANYELEMENT:
		case F_LEAD_ANYELEMENT_INT4:
		case F_LEAD_ANYCOMPATIBLE_INT4_ANYCOMPATIBLE:
			return plan_value(planning, function, AOSI_SHIFTED_ROW, false);
		case F_FIRST_VALUE:
		case F_NTH_VALUE:
			return plan_value(planning, function, AOSI_NTH_ROW, false);
		case F_LAST_VALUE:
			return plan_value(planning, function, AOSI_LAST_ROW, false);
		default:
			return function->winagg ? plan_aggregate(planning, function) : NULL;
	}
}

AosiWindowLayout *
aosi_window_layout(AosiOperator *op)
{
	AosiWindowLayout *layout = palloc0(sizeof(AosiWindowLayout));
	List *inputs = aosi_plan_exprs(outerPlan(aosi_plan_of(op)));
	Planning planning = {.op = op,
						 .layout = layout,
						 .frame = aosi_own(op, AOSI_WINDOW_FRAME),
						 .inputs = inputs,
						 .current = aosi_vars_for(inputs, AOSI_SOURCE_VARNO)};
	List *lacking = NIL;
	ListCell *cell;

	layout->only_ranks = true;
	layout->outputs = list_copy(planning.current);
	foreach (cell, (List *) aosi_own(op, AOSI_WINDOW_FUNCTIONS))
	{
		layout->outputs = lappend(layout->outputs, plan_function(&planning, lfirst(cell)));
		if (llast(layout->outputs) == NULL)
			lacking = lappend(lacking, get_func_name(lfirst_node(WindowFunc, cell)->winfnoid));
	}
	if (lacking != NIL)
	{
		*layout = (AosiWindowLayout){.lacking = lacking};
		return layout;
	}

	int sheet_columns = list_length(inputs) + list_length(layout->extras);

	number_columns((Node *) layout->outputs, &sheet_columns);
	layout->columns = list_concat(list_concat_copy(inputs, layout->extras), planning.made_vars);
	layout->made = palloc(list_length(planning.made) * sizeof(AosiWindowColumn));
	foreach (cell, planning.made)
		layout->made[layout->count++] = *(AosiWindowColumn *) lfirst(cell);
	return layout;
}

bool
aosi_window_set_amounts(AosiOperator *op, AosiWindowLayout *layout)
{
	for (int c = 0; c < layout->count; c++)
	{
		AosiWindowColumn *column = &layout->made[c];
		ExprState *state = list_nth(layout->amounts, c);
		bool isnull;

		if (state == NULL)
			continue;

		int32 amount =
			DatumGetInt32(ExecEvalExprSwitchContext(state, op->css.ss.ps.ps_ExprContext, &isnull));

		if (isnull || amount == PG_INT32_MIN || (amount <= 0 && column->kind != AOSI_SHIFTED_ROW))
			return false;
		column->amount = amount;
	}
	return true;
}
