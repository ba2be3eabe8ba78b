/*
 * SQL's aggregates in terms of the kernel's accumulators.
 */
#include "postgres.h"

#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_type.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "query/base/plan.h"
#include "query/base/collation.h"
#include "query/base/versions.h"
#include "query/execute/aggregate/approximate.h"
#include "query/execute/aggregate/first.h"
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
	{"bit_and", {.kind = AOSI_FUNCTION_BITS, .bits = AOSI_BITS_AND}},
	{"bit_or", {.kind = AOSI_FUNCTION_BITS, .bits = AOSI_BITS_OR}},
	{"bit_xor", {.kind = AOSI_FUNCTION_BITS, .bits = AOSI_BITS_XOR}},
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
		function->accumulator = type == INT8OID || function->kind == AOSI_FUNCTION_VARIANCE
									? AOSI_SUM_INT
									: AOSI_SUM_NARROW;
	else if (type == INTERVALOID)
		function->accumulator = AOSI_SUM_INTERVAL;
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
	return is_integer(type) || type == NUMERICOID || type == INTERVALOID ||
		   function->argument_type.lane == AOSI_LANE_FLOAT;
}

static bool
choose_extreme(AosiFunction *function, Oid collation)
{
	const AosiValueType *type = &function->argument_type;

	/* Strings are compared once for each group, not once for each row. */
	function->is_distinct = type->lane == AOSI_LANE_BYTES && type->base != INTERVALOID;
	if (type->base == INTERVALOID)
	{
		function->accumulator = AOSI_EXTREME_INTERVAL;
		return true;
	}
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
choose_values(AosiFunction *function, Aggref *aggregate)
{
	List *order =
		function->kind == AOSI_FUNCTION_MODE ? aggregate->aggorder : aggregate->aggdistinct;
	Const *separator = (Const *) function->partner;

	if (separator != NULL && (!IsA(separator, Const) || separator->constisnull))
		return false;
	if (aggregate->aggfnoid == F_ARRAY_AGG_ANYARRAY)
		return false;
	function->accumulator = AOSI_ROWS;
	if (order == NIL)
		return true;
	function->accumulator = AOSI_VALUES;
	function->is_distinct = false;
	function->order = get_sortgroupref_clause(
		linitial_node(TargetEntry, aggregate->args)->ressortgroupref, order);
	return aosi_equality_is_bitwise(function->order->eqop,
									exprCollation((Node *) function->argument));
}

bool
aosi_describe_sort_key(List *key, AosiSortField *field)
{
	Node *expr = (Node *) aosi_key_expr(key);
	SortGroupClause *clause = aosi_key_clause(key);
	AosiValueType type = aosi_value_type(exprType(expr));
	TypeCacheEntry *cached = lookup_type_cache(type.base, TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);

	field->type = type.lane;
	field->is_descending = clause->sortop == cached->gt_opr;
	field->has_nulls_first = clause->nulls_first;
	if (!OidIsValid(clause->sortop) || (clause->sortop != cached->lt_opr && !field->is_descending))
		return false;
	if (type.base == TEXTOID || type.base == VARCHAROID)
		return aosi_collation_orders_bytes(exprCollation(expr));
	if (type.lane == AOSI_LANE_BYTES)
		return type.base == UUIDOID || type.base == BYTEAOID;
	return type.lane != AOSI_LANE_INT || aosi_type_orders_as_integer(type.base);
}

List *
aosi_aggregate_order(Aggref *aggregate)
{
	List *keys = NIL;
	ListCell *cell;

	foreach (cell, aggregate->aggorder)
		keys = lappend(keys, list_make2(get_sortgroupclause_expr(lfirst(cell), aggregate->args),
										lfirst(cell)));
	return keys;
}

static bool
are_ranks(List *keys)
{
	AosiSortField field;
	ListCell *cell;

	foreach (cell, keys)
		if (!aosi_describe_sort_key(lfirst(cell), &field) || field.type >= AOSI_LANE_NUMBER)
			return false;
	return keys != NIL && list_length(keys) <= AOSI_MAX_RANKS;
}

bool
aosi_is_first_element(Node *expr)
{
	SubscriptingRef *element = (SubscriptingRef *) expr;

	if (!IsA(expr, SubscriptingRef) || !IsA(element->refexpr, Aggref) ||
		element->refassgnexpr != NULL || element->reflowerindexpr != NIL ||
		list_length(element->refupperindexpr) != 1)
		return false;

	Aggref *aggregate = (Aggref *) element->refexpr;
	Const *index = linitial(element->refupperindexpr);

	return IsA(index, Const) && !index->constisnull && DatumGetInt32(index->constvalue) == 1 &&
		   aggregate->aggfnoid == F_ARRAY_AGG_ANYNONARRAY && aggregate->aggdistinct == NIL &&
		   are_ranks(aosi_aggregate_order(aggregate));
}

static bool
choose_first(AosiFunction *function)
{
	TypeCacheEntry *cached = lookup_type_cache(getBaseType(exprType((Node *) function->partner)),
											   TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
	SortGroupClause *clause = makeNode(SortGroupClause);

	clause->sortop = function->is_max ? cached->gt_opr : cached->lt_opr;
	function->accumulator = AOSI_FIRST;
	function->sort_keys = list_make1(list_make2(function->partner, clause));
	return are_ranks(function->sort_keys);
}

static bool
choose_accumulator(AosiFunction *function, Aggref *aggregate)
{
	if (function->kind >= AOSI_FUNCTION_MODE)
		return function->kind != AOSI_FUNCTION_OTHER && choose_values(function, aggregate);
	if (function->kind == AOSI_FUNCTION_PERCENTILE)
		return choose_percentile(function, aggregate);
	if (aggregate->aggorder != NIL)
		return false;
	switch (function->kind)
	{
		case AOSI_FUNCTION_COUNT:
			function->accumulator = AOSI_COUNT;
			return !function->is_distinct ||
				   aosi_check_key(exprType((Node *) function->argument),
								  linitial_node(SortGroupClause, aggregate->aggdistinct)->eqop,
								  exprCollation((Node *) function->argument)) == NULL;
		case AOSI_FUNCTION_EXTREME:
			return choose_extreme(function, aggregate->inputcollid);
		case AOSI_FUNCTION_BITS:
			function->accumulator = AOSI_BITS;
			return is_integer(function->argument_type.base);
		case AOSI_FUNCTION_FIRST:
			return !function->is_distinct && choose_first(function);
		case AOSI_FUNCTION_APPROXIMATE:
			function->accumulator = AOSI_SKETCH;
			function->is_distinct = false;
			return aosi_describe_print(function->argument_type.base, aggregate->inputcollid,
									   &(AosiPrint){0});
		case AOSI_FUNCTION_REGRESSION:
			function->accumulator = AOSI_COMOMENTS;
			return !function->is_distinct;
		default:
			return choose_sum(function);
	}
}

static Oid
support_function(Aggref *aggregate, AttrNumber column)
{
	return GetSysCacheOid1(AGGFNOID, column, ObjectIdGetDatum(aggregate->aggfnoid));
}

/* Another aggregate may be made of aosi's functions, but not in aosi's schema. */
static AosiFunction
recognize(Aggref *aggregate)
{
	FmgrInfo step;

	if (aggregate->aggfnoid < FirstGenbkiObjectId)
	{
		char *name = get_func_name(aggregate->aggfnoid);

		for (int i = 0; i < lengthof(known); i++)
			if (strcmp(name, known[i].name) == 0)
				return known[i].function;
	}
	else if (strcmp(get_namespace_name(get_func_namespace(aggregate->aggfnoid)), "aosi") == 0)
	{
		fmgr_info(support_function(aggregate, Anum_pg_aggregate_aggtransfn), &step);
		if (step.fn_addr == aosi_first_step || step.fn_addr == aosi_last_step)
			return (AosiFunction){.kind = AOSI_FUNCTION_FIRST,
								  .is_max = step.fn_addr == aosi_last_step};
		if (step.fn_addr == aosi_approximate_step)
			return (AosiFunction){.kind = AOSI_FUNCTION_APPROXIMATE};
	}
	return (AosiFunction){.kind = AOSI_FUNCTION_OTHER};
}

bool
aosi_is_first_or_last(Aggref *aggregate)
{
	return recognize(aggregate).kind == AOSI_FUNCTION_FIRST;
}

const char *
aosi_describe_aggregate(Aggref *aggregate, AosiFunction *function)
{
	ListCell *cell;

	if (contain_subplans((Node *) aggregate->aggdirectargs))
		return psprintf("aggregate %s has a subquery as a direct argument",
						get_func_name(aggregate->aggfnoid));
	foreach (cell, aggregate->args)
	{
		Node *argument = (Node *) lfirst_node(TargetEntry, cell)->expr;

		if (!IsA(argument, Const) && get_typlen(exprType(argument)) < -1)
			return psprintf("values of type %s cannot be kept as vectors",
							format_type_be(exprType(argument)));
	}
	if (get_typlen(aggregate->aggtype) < -1)
		return psprintf("values of type %s cannot be kept as vectors",
						format_type_be(aggregate->aggtype));

	*function = recognize(aggregate);
	function->aggregate = aggregate;
	function->type = aosi_value_type(aggregate->aggtype);
	function->is_distinct = aggregate->aggdistinct != NIL;
	if (aggregate->args != NIL)
	{
		function->argument = linitial_node(TargetEntry, aggregate->args)->expr;
		function->argument_type = aosi_value_type(exprType((Node *) function->argument));
	}
	if (list_length(aggregate->args) > 1 && !lsecond_node(TargetEntry, aggregate->args)->resjunk)
		function->partner = lsecond_node(TargetEntry, aggregate->args)->expr;
	if (!choose_accumulator(function, aggregate))
		*function = (AosiFunction){.aggregate = aggregate,
								   .kind = AOSI_FUNCTION_OTHER,
								   .accumulator = AOSI_ROWS,
								   .type = function->type};
	else if (function->argument_type.lane == AOSI_LANE_FLOAT &&
			 (function->kind == AOSI_FUNCTION_AVERAGE || function->kind == AOSI_FUNCTION_VARIANCE ||
			  function->kind == AOSI_FUNCTION_REGRESSION))
		fmgr_info(support_function(aggregate, Anum_pg_aggregate_aggfinalfn), &function->final);
	return NULL;
}
