/*
 * SQL's aggregates in terms of the kernel's accumulators.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "query/execute/aggregate/function.h"

typedef struct Named
{
	const char *name;
	AosiFunction function;
} Named;

static const Named known[] = {
	{"count", {.kind = AOSI_FUNCTION_COUNT}},
	{"sum", {.kind = AOSI_FUNCTION_SUM}},
	{"avg", {.kind = AOSI_FUNCTION_AVERAGE}},
	{"min", {.kind = AOSI_FUNCTION_EXTREME}},
	{"max", {.kind = AOSI_FUNCTION_EXTREME, .is_max = true}},
	{"bool_and", {.kind = AOSI_FUNCTION_EXTREME}},
	{"every", {.kind = AOSI_FUNCTION_EXTREME}},
	{"bool_or", {.kind = AOSI_FUNCTION_EXTREME, .is_max = true}},
	{"var_pop", {.kind = AOSI_FUNCTION_VARIANCE}},
	{"var_samp", {.kind = AOSI_FUNCTION_VARIANCE, .is_sample = true}},
	{"variance", {.kind = AOSI_FUNCTION_VARIANCE, .is_sample = true}},
	{"stddev_pop", {.kind = AOSI_FUNCTION_VARIANCE, .is_root = true}},
	{"stddev_samp", {.kind = AOSI_FUNCTION_VARIANCE, .is_sample = true, .is_root = true}},
	{"stddev", {.kind = AOSI_FUNCTION_VARIANCE, .is_sample = true, .is_root = true}},
	{"corr", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"covar_pop", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"covar_samp", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"regr_avgx", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"regr_avgy", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"regr_intercept", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"regr_r2", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"regr_slope", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"regr_sxx", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"regr_sxy", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"regr_syy", {.kind = AOSI_FUNCTION_REGRESSION}},
	{"mode", {.kind = AOSI_FUNCTION_MODE}},
	{"string_agg", {.kind = AOSI_FUNCTION_STRING}},
	{"array_agg", {.kind = AOSI_FUNCTION_ARRAY}},
	{"percentile_cont", {.kind = AOSI_FUNCTION_PERCENTILE, .is_continuous = true}},
	{"percentile_disc", {.kind = AOSI_FUNCTION_PERCENTILE}},
};

const char *
aosi_check_key(Oid type, Oid equality, Oid collation)
{
	AosiValueType value = aosi_value_type(type);
	TypeCacheEntry *cached = lookup_type_cache(value.base, TYPECACHE_EQ_OPR);

	if (!OidIsValid(equality) || aosi_equality_is_bitwise(equality, collation))
		return NULL;
	if (value.lane == AOSI_LANE_FLOAT || value.lane == AOSI_LANE_NUMBER
			? equality == cached->eq_opr
			: value.physical.class >= AOSI_CLASS_FIXED &&
				  get_typtype(value.base) != TYPTYPE_PSEUDO &&
				  op_hashjoinable(equality, value.base) &&
				  (OidIsValid(collation) || !type_is_collatable(value.base)))
		return NULL;
	return psprintf("values of type %s cannot be grouped as vectors", format_type_be(type));
}

static bool
is_integer(Oid type)
{
	return type == INT2OID || type == INT4OID || type == INT8OID;
}

static bool
choose_sum(AosiFunction *function)
{
	Oid type = function->argument_type.base;

	if (is_integer(type))
		function->accumulator = AOSI_SUM_INT;
	else if (type == NUMERICOID)
		function->accumulator = AOSI_SUM_NUMBER;
	else if (function->kind == AOSI_FUNCTION_VARIANCE)
		function->accumulator = AOSI_MOMENTS;
	else if (type == FLOAT4OID && function->kind == AOSI_FUNCTION_SUM)
		function->accumulator = AOSI_SUM_SINGLE;
	else
		function->accumulator = AOSI_SUM_REAL;
	if (function->is_distinct)
		return is_integer(type) && function->kind != AOSI_FUNCTION_VARIANCE;
	return is_integer(type) || type == NUMERICOID ||
		   function->argument_type.lane == AOSI_LANE_FLOAT;
}

static bool
choose_extreme(AosiFunction *function, Oid collation)
{
	const AosiValueType *type = &function->argument_type;

	/* Strings are compared once for each group, not once for each row. */
	function->is_distinct = type->lane == AOSI_LANE_BYTES;
	if (type->lane == AOSI_LANE_BYTES)
	{
		function->accumulator = AOSI_EXTREME_SYMBOL;
		return (function->type.base == TEXTOID || function->type.base == BPCHAROID) &&
			   OidIsValid(collation);
	}
	function->accumulator = type->lane == AOSI_LANE_NUMBER ? AOSI_EXTREME_NUMBER : AOSI_EXTREME_INT;
	return type->lane != AOSI_LANE_INT || aosi_type_orders_as_integer(type->base);
}

static bool
read_fractions(AosiFunction *function, Expr *expr)
{
	if (!IsA(expr, Const) || ((Const *) expr)->constisnull)
		return false;

	Datum *values = &((Const *) expr)->constvalue;

	function->fraction_count = 1;
	function->is_array = exprType((Node *) expr) != FLOAT8OID;
	if (function->is_array)
	{
		ArrayType *array = DatumGetArrayTypeP(*values);

		if (ARR_NDIM(array) != 1 || ARR_LBOUND(array)[0] != 1 || array_contains_nulls(array))
			return false;
		deconstruct_array(array, FLOAT8OID, sizeof(float8), true, TYPALIGN_DOUBLE, &values, NULL,
						  &function->fraction_count);
	}
	function->fractions = palloc(function->fraction_count * sizeof(double));
	for (int i = 0; i < function->fraction_count; i++)
	{
		function->fractions[i] = DatumGetFloat8(values[i]);
		if (!(function->fractions[i] >= 0 && function->fractions[i] <= 1))
			return false;
	}
	return true;
}

static bool
choose_percentile(AosiFunction *function, Aggref *aggregate)
{
	const AosiValueType *type = &function->argument_type;
	TypeCacheEntry *cached = lookup_type_cache(type->base, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
	Oid order = linitial_node(SortGroupClause, aggregate->aggorder)->sortop;

	function->accumulator = AOSI_QUANTILES;
	function->is_max = order == cached->gt_opr;
	return (order == cached->lt_opr || order == cached->gt_opr) &&
		   (type->lane == AOSI_LANE_FLOAT || aosi_type_orders_as_integer(type->base)) &&
		   read_fractions(function, linitial(aggregate->aggdirectargs));
}

static bool
choose_regression(AosiFunction *function, Aggref *aggregate)
{
	fmgr_info(GetSysCacheOid1(AGGFNOID, Anum_pg_aggregate_aggfinalfn,
							  ObjectIdGetDatum(aggregate->aggfnoid)),
			  &function->final);
	function->accumulator = AOSI_COMOMENTS;
	return !function->is_distinct;
}

static bool
choose_values(AosiFunction *function, Aggref *aggregate)
{
	List *order =
		function->kind == AOSI_FUNCTION_MODE ? aggregate->aggorder : aggregate->aggdistinct;
	Const *separator = (Const *) function->partner;

	if (order == NIL || (separator != NULL && (!IsA(separator, Const) || separator->constisnull ||
											   function->type.base != TEXTOID)))
		return false;
	function->accumulator = AOSI_VALUES;
	function->is_distinct = false;
	function->order = get_sortgroupref_clause(
		linitial_node(TargetEntry, aggregate->args)->ressortgroupref, order);
	return aosi_equality_is_bitwise(function->order->eqop,
									exprCollation((Node *) function->argument));
}

static bool
choose_accumulator(AosiFunction *function, Aggref *aggregate)
{
	if (function->kind >= AOSI_FUNCTION_MODE)
		return choose_values(function, aggregate);
	if (function->kind == AOSI_FUNCTION_PERCENTILE)
		return choose_percentile(function, aggregate);
	if (aggregate->aggorder != NIL)
		return false;
	if (function->kind == AOSI_FUNCTION_REGRESSION)
		return choose_regression(function, aggregate);
	if (function->kind == AOSI_FUNCTION_EXTREME)
		return choose_extreme(function, aggregate->inputcollid);
	if (function->kind != AOSI_FUNCTION_COUNT)
		return choose_sum(function);
	function->accumulator = AOSI_COUNT;
	return !function->is_distinct ||
		   aosi_check_key(exprType((Node *) function->argument),
						  linitial_node(SortGroupClause, aggregate->aggdistinct)->eqop,
						  exprCollation((Node *) function->argument)) == NULL;
}

const char *
aosi_describe_aggregate(Aggref *aggregate, AosiFunction *function)
{
	char *name = get_func_name(aggregate->aggfnoid);

	for (int i = 0; aggregate->aggfnoid < FirstGenbkiObjectId && i < lengthof(known); i++)
	{
		if (strcmp(name, known[i].name) != 0)
			continue;
		*function = known[i].function;
		function->type = aosi_value_type(aggregate->aggtype);
		function->is_distinct = aggregate->aggdistinct != NIL;
		if (aggregate->args != NIL)
		{
			function->argument = linitial_node(TargetEntry, aggregate->args)->expr;
			function->argument_type = aosi_value_type(exprType((Node *) function->argument));
		}
		if (list_length(aggregate->args) > 1)
			function->partner = lsecond_node(TargetEntry, aggregate->args)->expr;
		if (choose_accumulator(function, aggregate))
			return NULL;
		return psprintf("this use of aggregate %s has no kernel", name);
	}
	return psprintf("aggregate %s has no kernel", name);
}
