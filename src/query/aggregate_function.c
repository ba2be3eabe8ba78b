/*
 * SQL's aggregates in terms of the kernel's accumulators.
 */
#include "postgres.h"

#include <math.h>

#include "access/transam.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"
#include "utils/typcache.h"

#include "query/aggregate_function.h"

/* Digits beyond which a square root cannot lie close enough to a half to be rounded wrongly. */
#define ROOT_GUARD_DIGITS 80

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
	{"percentile_cont", {.kind = AOSI_FUNCTION_PERCENTILE, .is_continuous = true}},
	{"percentile_disc", {.kind = AOSI_FUNCTION_PERCENTILE}},
};

const char *
aosi_check_key(Oid type, Oid equality, Oid collation)
{
	AosiValueType value = aosi_value_type(type);
	TypeCacheEntry *cached = lookup_type_cache(value.base, TYPECACHE_EQ_OPR);

	if (aosi_equality_is_bitwise(equality, collation))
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
	function->is_distinct = type->lane == AOSI_LANE_SYMBOL;
	if (type->lane == AOSI_LANE_SYMBOL)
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
choose_accumulator(AosiFunction *function, Aggref *aggregate)
{
	if (function->kind == AOSI_FUNCTION_PERCENTILE)
		return choose_percentile(function, aggregate);
	if (aggregate->aggorder != NIL)
		return false;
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
		if (choose_accumulator(function, aggregate))
			return NULL;
		return psprintf("this use of aggregate %s has no kernel", name);
	}
	return psprintf("aggregate %s has no kernel", name);
}

static Datum
sum_datum(const AosiGroups *groups, int row, int accumulator)
{
	AosiScalar sum = aosi_accumulator_value(&groups->shape->accumulators[accumulator],
											aosi_group_state(groups, row, accumulator));

	return aosi_number_to_datum(&sum.number);
}

static Datum
count_datum(int64 count)
{
	return NumericGetDatum(int64_to_numeric(count));
}

/* (n * sum(x^2) - sum(x)^2) / (n * n), or over n * (n - 1); a root keeps the scale. */
static Datum
exact_variance(const AosiFunction *function, const AosiGroups *groups, int row, int64 count)
{
	Datum sum = sum_datum(groups, row, function->states[0]);
	Datum squares = sum_datum(groups, row, function->states[1]);
	Datum spread = DirectFunctionCall2(
		numeric_sub, DirectFunctionCall2(numeric_mul, count_datum(count), squares),
		DirectFunctionCall2(numeric_mul, sum, sum));

	if (DatumGetBool(DirectFunctionCall2(numeric_le, spread, count_datum(0))))
		return count_datum(0);

	Datum variance =
		DirectFunctionCall2(numeric_div, spread,
							DirectFunctionCall2(numeric_mul, count_datum(count),
												count_datum(count - function->is_sample)));

	if (!function->is_root)
		return variance;

	int32 scale = DatumGetInt32(DirectFunctionCall1(numeric_scale, variance));
	Datum padded =
		DirectFunctionCall2(numeric_round, variance, Int32GetDatum(2 * scale + ROOT_GUARD_DIGITS));

	return DirectFunctionCall2(numeric_round, DirectFunctionCall1(numeric_sqrt, padded),
							   Int32GetDatum(scale));
}

static Datum
float_variance(const AosiFunction *function, const AosiMoments *moments)
{
	double variance = moments->deviations / (double) (moments->count - function->is_sample);

	return Float8GetDatum(function->is_root ? sqrt(variance) : variance);
}

static Datum
percentile(const AosiFunction *function, const AosiAccumulator *accumulator,
		   const AosiSamples *samples, int index)
{
	const int64_t *picks = &samples->picks[2 * (function->first_quantile + index)];
	double values[2];

	if (!function->is_continuous)
		return aosi_scalar_to_datum(
			&function->argument_type, NULL,
			&(AosiScalar){.word = accumulator->is_sortable ? aosi_flip_real(picks[0]) : picks[0]});

	double place = function->fractions[index] * (double) (samples->count - 1);

	for (int i = 0; i < 2; i++)
		values[i] =
			accumulator->is_sortable ? aosi_bits_real(aosi_flip_real(picks[i])) : (double) picks[i];
	if (place == floor(place))
		return Float8GetDatum(values[0]);
	return Float8GetDatum(values[0] + (place - floor(place)) * (values[1] - values[0]));
}

static Datum
percentiles(const AosiFunction *function, const AosiAccumulator *accumulator,
			const AosiSamples *samples)
{
	if (!function->is_array)
		return percentile(function, accumulator, samples, 0);

	Datum *values = palloc(function->fraction_count * sizeof(Datum));
	Oid element = get_element_type(function->type.base);
	int16 length;
	bool by_value;
	char alignment;

	for (int i = 0; i < function->fraction_count; i++)
		values[i] = percentile(function, accumulator, samples, i);
	get_typlenbyvalalign(element, &length, &by_value, &alignment);
	return PointerGetDatum(
		construct_array(values, function->fraction_count, element, length, by_value, alignment));
}

Datum
aosi_finish_aggregate(const AosiFunction *function, const AosiGroups *groups, int row, bool *isnull)
{
	const AosiAccumulator *accumulator = &groups->shape->accumulators[function->states[0]];
	const int64_t *state = aosi_group_state(groups, row, function->states[0]);
	int64 count = state[0];

	*isnull = count <= function->is_sample;
	if (*isnull)
		return (Datum) 0;
	if (function->kind == AOSI_FUNCTION_PERCENTILE)
		return percentiles(function, accumulator, (const AosiSamples *) state);
	if (function->kind == AOSI_FUNCTION_AVERAGE)
		return DirectFunctionCall2(numeric_div, sum_datum(groups, row, function->states[0]),
								   count_datum(count));
	if (accumulator->kind == AOSI_MOMENTS)
		return float_variance(function, (const AosiMoments *) state);
	return exact_variance(function, groups, row, count);
}
