#include "postgres.h"

#include "access/htup_details.h"
#include "access/transam.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "parser/parse_func.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/typcache.h"

#include "cluster/plan/aggregate.h"

Node *
aosi_split_whole(AosiOutput *output, Aggref *aggregate)
{
	return aosi_output_column(output, (Node *) aggregate);
}

static Node *
argument_of(const Aggref *aggregate, int i)
{
	return (Node *) list_nth_node(TargetEntry, aggregate->args, i)->expr;
}

/* `model` gives the filter and the collation. */
static Node *
make_aggregate(Oid function, Oid type, List *arguments, const Aggref *model)
{
	Aggref *aggregate = makeNode(Aggref);
	ListCell *cell;

	aggregate->aggfnoid = function;
	aggregate->aggtype = type;
	aggregate->aggkind = AGGKIND_NORMAL;
	aggregate->aggno = aggregate->aggtransno = aggregate->location = -1;
	aggregate->aggfilter = model != NULL ? model->aggfilter : NULL;
	foreach (cell, arguments)
	{
		if (lfirst(cell) == NULL)
			return NULL;
		aggregate->aggargtypes = lappend_oid(aggregate->aggargtypes, exprType(lfirst(cell)));
		aggregate->args =
			lappend(aggregate->args,
					makeTargetEntry(lfirst(cell), (AttrNumber) (foreach_current_index(cell) + 1),
									NULL, false));
	}
	return (Node *) aggregate;
}

static Node *
named(const char *schema, const char *name, Node *argument, const Aggref *model)
{
	Oid type = argument != NULL ? exprType(argument) : InvalidOid;
	Oid function =
		argument != NULL
			? LookupFuncName(list_make2(makeString(pstrdup(schema)), makeString(pstrdup(name))), 1,
							 &type, true)
			: InvalidOid;

	return OidIsValid(function)
			   ? make_aggregate(function, get_func_rettype(function), list_make1(argument), model)
			   : NULL;
}

static Node *
column(AosiOutput *output, Node *partial)
{
	return partial != NULL ? aosi_output_column(output, partial) : NULL;
}

static Node *
cast(Node *expr, Oid type)
{
	return expr != NULL ? coerce_to_target_type(NULL, expr, exprType(expr), type, -1,
												COERCION_EXPLICIT, COERCE_EXPLICIT_CAST, -1)
						: NULL;
}

static Node *
total(AosiOutput *output, Node *partial)
{
	return named("pg_catalog", "sum", column(output, partial), NULL);
}

static Node *
call(Oid function, List *arguments)
{
	return list_member_ptr(arguments, NULL)
			   ? NULL
			   : (Node *) makeFuncExpr(function, get_func_rettype(function), arguments, InvalidOid,
									   InvalidOid, COERCE_EXPLICIT_CALL);
}

static Node *
split_count(AosiOutput *output, Aggref *aggregate)
{
	CoalesceExpr *result = makeNode(CoalesceExpr);

	result->coalescetype = INT8OID;
	result->args = list_make2(cast(total(output, (Node *) aggregate), INT8OID),
							  makeConst(INT8OID, -1, InvalidOid, sizeof(int64), Int64GetDatum(0),
										false, FLOAT8PASSBYVAL));
	return linitial(result->args) != NULL ? (Node *) result : NULL;
}

/* The division is that of avg's own last step. */
static Node *
split_average(AosiOutput *output, const Aggref *aggregate)
{
	Oid type = aggregate->aggtype;
	Node *value =
		type == FLOAT8OID ? cast(argument_of(aggregate, 0), type) : argument_of(aggregate, 0);
	Node *sum = total(output, named("pg_catalog", "sum", value, aggregate));
	Node *count = total(output, make_aggregate(F_COUNT_ANY, INT8OID, list_make1(value), aggregate));

	return type == NUMERICOID ? call(F_NUMERIC_DIV, list_make2(sum, count))
							  : call(type == FLOAT8OID ? F_FLOAT8DIV : F_INTERVAL_DIV,
									 list_make2(sum, cast(count, FLOAT8OID)));
}

/* The shards rebuild PostgreSQL's state from the count, the sum and the variance. */
static Node *
split_moments(AosiOutput *output, const Aggref *aggregate, Oid final)
{
	AosiShipment *shipment = &output->from->shipment;
	Node *value = cast(argument_of(aggregate, 0), FLOAT8OID);
	const char *count =
		aosi_ship(shipment, make_aggregate(F_COUNT_ANY, INT8OID, list_make1(value), aggregate));

	if (count == NULL)
		return NULL;

	const char *state = psprintf(
		"ARRAY[%s, COALESCE(%s, 0), COALESCE(%s * %s, 0)]", count,
		aosi_ship(shipment, make_aggregate(F_SUM_FLOAT8, FLOAT8OID, list_make1(value), aggregate)),
		count,
		aosi_ship(shipment,
				  make_aggregate(F_VAR_POP_FLOAT8, FLOAT8OID, list_make1(value), aggregate)));

	return call(final, list_make1(named(
						   "aosi", "merge_moments",
						   aosi_output_sql(output, state,
										   (Node *) makeNullConst(FLOAT8ARRAYOID, -1, InvalidOid)),
						   NULL)));
}

/* The same aggregate, of other arguments. */
static Node *
again(const Aggref *aggregate, List *arguments)
{
	Aggref *result =
		(Aggref *) make_aggregate(aggregate->aggfnoid, aggregate->aggtype, arguments, NULL);

	if (result != NULL)
	{
		result->aggcollid = aggregate->aggcollid;
		result->inputcollid = aggregate->inputcollid;
	}
	return (Node *) result;
}

/* The key of the first row is the first key. */
static Node *
split_first(AosiOutput *output, Aggref *aggregate)
{
	Node *key = argument_of(aggregate, 1);
	Aggref *first_key = copyObject(aggregate);

	first_key->aggtype = exprType(key);
	first_key->aggcollid = exprCollation(key);
	linitial_node(TargetEntry, first_key->args)->expr = (Expr *) key;
	linitial_oid(first_key->aggargtypes) = exprType(key);

	Node *values = column(output, (Node *) aggregate);

	return again(aggregate, list_make2(values, column(output, (Node *) first_key)));
}

static Node *
key_of(AosiOutput *output, Node *expr, bool must_be_exact)
{
	if (aosi_is_argument(expr))
		return expr;
	if (must_be_exact ? !aosi_has_one_spelling(expr)
					  : !OidIsValid(lookup_type_cache(exprType(expr), TYPECACHE_EQ_OPR)->eq_opr))
		return NULL;
	return aosi_output_key(output, expr);
}

/* The aggregate stays whole on the coordinator, and the shards group by what it takes. */
static Node *
keep(AosiOutput *output, const Aggref *aggregate, bool must_be_exact)
{
	Aggref *result = copyObject((Aggref *) aggregate);
	ListCell *cell;

	/* With no key, a shard gives a row even for none. */
	if (!must_be_exact && aosi_is_argument(argument_of(aggregate, 0)))
		return NULL;
	foreach (cell, result->args)
	{
		TargetEntry *argument = lfirst(cell);

		argument->expr = (Expr *) key_of(output, (Node *) argument->expr, must_be_exact);
		if (argument->expr == NULL)
			return NULL;
	}
	if (result->aggfilter != NULL)
	{
		/* Its arguments would be evaluated for rows that it leaves out. */
		foreach (cell, aggregate->args)
			if (!IsA(strip_implicit_coercions((Node *) ((TargetEntry *) lfirst(cell))->expr),
					 Var) &&
				!aosi_is_argument((Node *) ((TargetEntry *) lfirst(cell))->expr))
				return NULL;
		result->aggfilter = (Expr *) key_of(output, (Node *) result->aggfilter, true);
		if (result->aggfilter == NULL)
			return NULL;
	}
	result->aggdirectargs = (List *) aosi_over_output(output, (Node *) result->aggdirectargs);
	return (Node *) result;
}

Node *
aosi_split_counted(AosiOutput *output, Aggref *aggregate)
{
	ListCell *cell;

	/* Long values are seldom repeated. */
	foreach (cell, aggregate->aggdistinct == NIL ? aggregate->args : NIL)
	{
		Node *argument = (Node *) ((TargetEntry *) lfirst(cell))->expr;

		if (!aosi_is_argument(argument) && !get_typbyval(exprType(argument)))
			return NULL;
	}
	return keep(output, aggregate, aggregate->aggdistinct == NIL);
}

/* Each shard counts each value.  The fraction's faults are left to the real aggregate. */
static Node *
split_percentile(AosiOutput *output, const Aggref *aggregate)
{
	Node *fraction = eval_const_expressions(NULL, linitial(aggregate->aggdirectargs));
	Node *value = argument_of(aggregate, 0);
	Oid types[] = {FLOAT8OID, INT8OID, FLOAT8OID};
	Aggref *count = (Aggref *) make_aggregate(F_COUNT_, INT8OID, NIL, aggregate);

	if (!IsA(fraction, Const) || ((Const *) fraction)->constisnull ||
		!(DatumGetFloat8(((Const *) fraction)->constvalue) >= 0 &&
		  DatumGetFloat8(((Const *) fraction)->constvalue) <= 1) ||
		linitial_node(SortGroupClause, aggregate->aggorder)->sortop != Float8LessOperator ||
		aosi_is_argument(value) || !aosi_has_one_spelling(value) ||
		(aggregate->aggfilter != NULL && !IsA(strip_implicit_coercions(value), Var)))
		return NULL;
	count->aggstar = true;

	/* Integers are grouped faster than their floats. */
	Node *key = cast(aosi_output_key(output, strip_implicit_coercions(value)), FLOAT8OID);

	return make_aggregate(
		LookupFuncName(list_make2(makeString("aosi"), makeString("counted_percentile")), 3, types,
					   false),
		FLOAT8OID, list_make3(key, column(output, (Node *) count), fraction), NULL);
}

static bool
is_among(const char *name, const char *names)
{
	return strstr(names, psprintf(" %s ", name)) != NULL;
}

static Oid
final_step_of_moments(Oid function)
{
	HeapTuple tuple = SearchSysCache1(AGGFNOID, ObjectIdGetDatum(function));
	const FormData_pg_aggregate *form = (Form_pg_aggregate) GETSTRUCT(tuple);
	Oid final = form->aggcombinefn == F_FLOAT8_COMBINE ? form->aggfinalfn : InvalidOid;

	ReleaseSysCache(tuple);
	return final;
}

Node *
aosi_split_partial(AosiOutput *output, Aggref *aggregate)
{
	Oid function = aggregate->aggfnoid;
	bool is_ours = strcmp(get_namespace_name(get_func_namespace(function)), "aosi") == 0;
	const char *name = function < FirstGenbkiObjectId || is_ours ? get_func_name(function) : "";

	/* Each key is on one shard. */
	bool is_disjoint =
		output->may_add_distinct && list_length(aggregate->aggdistinct) == 1 &&
		is_among(name, " count sum ") &&
		aosi_from_has_key(output->from, argument_of(aggregate, 0),
						  linitial_node(SortGroupClause, aggregate->aggdistinct)->eqop);

	output->adds_distinct |= is_disjoint;
	if (aggregate->aggdistinct != NIL ? !is_disjoint : is_among(name, " approx_count_distinct "))
		return keep(output, aggregate, false);
	if (function == F_PERCENTILE_CONT_FLOAT8_FLOAT8)
		return split_percentile(output, aggregate);
	if (aggregate->aggorder != NIL || aggregate->aggkind != AGGKIND_NORMAL)
		return NULL;
	if (is_among(name, " count regr_count "))
		return split_count(output, aggregate);
	if (is_among(name, " sum "))
		return cast(total(output, (Node *) aggregate), aggregate->aggtype);
	if (is_among(name, " min max bool_and bool_or every bit_and bit_or bit_xor any_value "))
		return again(aggregate, list_make1(column(output, (Node *) aggregate)));
	if (is_among(name, " avg "))
		return split_average(output, aggregate);
	if (is_ours && is_among(name, " first last "))
		return split_first(output, aggregate);
	if (name[0] != '\0' && OidIsValid(final_step_of_moments(function)))
		return split_moments(output, aggregate, final_step_of_moments(function));
	return NULL;
}
