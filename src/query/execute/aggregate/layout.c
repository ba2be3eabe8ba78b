/*
 * The layout of an aggregation.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/varlena.h"

#include "query/execute/aggregate/layout.h"
#include "query/execute/aggregate/result.h"
#include "query/base/expression.h"
#include "query/base/plan.h"

typedef struct Feed
{
	AosiAccumulator accumulator;
	Expr *argument;
	Expr *partner;
	Expr *filter;
	AosiGroupKey *key; /* of the argument, if it is a key or a string */

	/* For an extreme of strings. */
	Oid collation;
	bool is_padded;
} Feed;

static Expr *
make_call(Oid function, Oid type, List *args)
{
	return (Expr *) makeFuncExpr(function, type, args, InvalidOid, InvalidOid,
								 COERCE_EXPLICIT_CALL);
}

static bool
is_same_feed(const Feed *a, const Feed *b)
{
	return a->accumulator.kind == b->accumulator.kind && a->accumulator.key == b->accumulator.key &&
		   a->accumulator.is_distinct == b->accumulator.is_distinct &&
		   a->accumulator.is_max == b->accumulator.is_max && a->collation == b->collation &&
		   equal(a->argument, b->argument) && equal(a->partner, b->partner) &&
		   equal(a->filter, b->filter);
}

/* Returns the accumulator's place. */
static int
add_feed(AosiLayout *layout, const Feed *feed)
{
	ListCell *cell;

	foreach (cell, layout->feeds)
		if (is_same_feed(lfirst(cell), feed))
			return foreach_current_index(cell);
	layout->feeds = lappend(layout->feeds, memcpy(palloc(sizeof(Feed)), feed, sizeof(Feed)));
	return list_length(layout->feeds) - 1;
}

static AosiGroupKey *
add_key(AosiLayout *layout, Expr *expr, Oid equality)
{
	layout->keys = lappend(layout->keys, aosi_group_key_create(expr, equality));
	return llast(layout->keys);
}

static void
lay_out_key(AosiLayout *layout, int index, Expr *expr)
{
	AosiGroupKey *key = list_nth(layout->keys, index);
	Feed first = {.accumulator = {.kind = AOSI_FIRST, .key = index}, .argument = expr, .key = key};

	AosiResult *result = &layout->shape.results[index];

	*result = key->is_bitwise ? (AosiResult){AOSI_RESULT_KEY, index}
							  : (AosiResult){AOSI_RESULT_VALUE, add_feed(layout, &first)};
	if (key->type.lane == AOSI_LANE_BYTES ||
		(key->type.lane == AOSI_LANE_NUMBER && key->is_bitwise))
		result->symbols = &key->values;
}

/* A column that is no key, and yet the same in all of a group's rows, or good in any one. */
static void
lay_out_column(AosiLayout *layout, int index, Expr *expr)
{
	Feed first = {.accumulator = {.kind = AOSI_FIRST, .key = -1}, .argument = expr};
	AosiResult *result = &layout->shape.results[index];

	if (!aosi_type_by_value(layout->outputs[index].type.physical))
		first.key = add_key(layout, expr, InvalidOid);
	*result = (AosiResult){AOSI_RESULT_VALUE, add_feed(layout, &first)};
	if (first.key != NULL)
		result->symbols = &((Feed *) list_nth(layout->feeds, result->index))->key->values;
}

static bool
prefers_string(void *order, int64_t symbol, int64_t other)
{
	Feed *feed = order;
	AosiValue strings[2];

	for (int i = 0; i < 2; i++)
	{
		strings[i] = aosi_symbol_value(&feed->key->values, i == 0 ? symbol : other);
		if (feed->is_padded)
			strings[i].size = bpchartruelen((char *) strings[i].data, strings[i].size);
	}

	int comparison = varstr_cmp((const char *) strings[0].data, strings[0].size,
								(const char *) strings[1].data, strings[1].size, feed->collation);

	return feed->accumulator.is_max ? comparison > 0 : comparison < 0;
}

/* Counting the rows where x is NULL, or is not, needs none of its values. */
static Expr *
count_filter(Expr *argument, NullTestType type, Expr *filter)
{
	NullTest *test = makeNode(NullTest);
	BooleanTest *guard = makeNode(BooleanTest);

	test->arg = argument;
	test->nulltesttype = type;
	guard->arg = filter;
	guard->booltesttype = IS_TRUE;
	return filter == NULL ? (Expr *) test : make_andclause(list_make2(guard, test));
}

static Expr *
square(const AosiFunction *function)
{
	Expr *number = function->argument;
	Oid type = function->argument_type.base;

	if (type != NUMERICOID)
		number = make_call(type == INT2OID   ? F_NUMERIC_INT2
						   : type == INT4OID ? F_NUMERIC_INT4
											 : F_NUMERIC_INT8,
						   NUMERICOID, list_make1(number));
	return make_call(F_NUMERIC_MUL, NUMERICOID, list_make2(number, number));
}

/* Integers keep their order as floats, and are quicker to count. */
static Expr *
strip_float_cast(Expr *expr)
{
	Oid function = IsA(expr, FuncExpr) ? ((FuncExpr *) expr)->funcid : InvalidOid;

	if (function == F_FLOAT8_INT2 || function == F_FLOAT8_INT4 || function == F_FLOAT8_INT8)
		return linitial(((FuncExpr *) expr)->args);
	return expr;
}

static void
add_quantiles(AosiAccumulator *accumulator, AosiFunction *function)
{
	AosiQuantile *earlier = accumulator->quantiles;

	function->first_quantile = accumulator->quantile_count;
	accumulator->quantile_count += function->fraction_count;
	accumulator->quantiles = palloc(accumulator->quantile_count * sizeof(AosiQuantile));
	for (int i = 0; i < accumulator->quantile_count; i++)
		accumulator->quantiles[i] =
			i < function->first_quantile
				? earlier[i]
				: (AosiQuantile){function->fractions[i - function->first_quantile],
								 function->is_continuous};
}

static Feed *
add_main_feed(AosiLayout *layout, AosiFunction *function, Aggref *aggregate)
{
	Feed feed = {.accumulator = {.kind = function->accumulator,
								 .is_distinct = function->is_distinct,
								 .is_max = function->is_max},
				 .argument = function->argument,
				 .partner = function->accumulator == AOSI_COMOMENTS ? function->partner : NULL,
				 .filter = aggregate->aggfilter,
				 .collation = aggregate->inputcollid,
				 .is_padded = function->type.base == BPCHAROID};

	if (function->kind == AOSI_FUNCTION_COUNT && !function->is_distinct && feed.argument != NULL)
	{
		feed.filter = count_filter(feed.argument, IS_NOT_NULL, feed.filter);
		feed.argument = NULL;
	}
	if (function->is_continuous)
		feed.argument = strip_float_cast(feed.argument);
	if (function->accumulator == AOSI_EXTREME_INT || function->accumulator == AOSI_QUANTILES)
		feed.accumulator.is_sortable =
			aosi_value_type(exprType((Node *) feed.argument)).lane == AOSI_LANE_FLOAT;
	function->states[0] = add_feed(layout, &feed);
	return list_nth(layout->feeds, function->states[0]);
}

static void
lay_out_values(AosiLayout *layout, AosiFunction *function, Feed *feed)
{
	if (feed->key == NULL)
		feed->key = add_key(layout, feed->argument, function->order->eqop);
	function->symbols = &feed->key->values;
	function->sorting.ssup_cxt = CurrentMemoryContext;
	function->sorting.ssup_collation = exprCollation((Node *) feed->argument);
	PrepareSortSupportFromOrderingOp(function->order->sortop, &function->sorting);
	if (function->kind == AOSI_FUNCTION_ARRAY)
		function->states[1] = add_feed(
			layout, &(Feed){.accumulator = {.kind = AOSI_COUNT},
							.filter = count_filter(feed->argument, IS_NULL, feed->filter)});
}

static void
lay_out_aggregate(AosiLayout *layout, int index, Aggref *aggregate)
{
	AosiFunction *function = palloc(sizeof(AosiFunction));
	const char *refusal = aosi_describe_aggregate(aggregate, function);

	if (refusal != NULL)
		elog(ERROR, "%s", refusal);

	Feed *feed = add_main_feed(layout, function, aggregate);
	AosiResult result = {AOSI_RESULT_VALUE, function->states[0]};

	if (function->accumulator == AOSI_EXTREME_SYMBOL && feed->key == NULL)
	{
		feed->key = add_key(layout, feed->argument, TextEqualOperator);
		feed->accumulator.prefers = prefers_string;
		feed->accumulator.order = feed;
	}
	else if (function->kind == AOSI_FUNCTION_COUNT && function->is_distinct && feed->key == NULL)
		feed->key = add_key(layout, feed->argument,
							linitial_node(SortGroupClause, aggregate->aggdistinct)->eqop);
	else if (function->kind == AOSI_FUNCTION_AVERAGE)
		result.kind = AOSI_RESULT_AVERAGE;
	else if (function->kind >= AOSI_FUNCTION_VARIANCE)
		result.kind = AOSI_RESULT_OTHER;

	if (function->kind == AOSI_FUNCTION_PERCENTILE)
		add_quantiles(&feed->accumulator, function);
	else if (function->accumulator == AOSI_VALUES)
		lay_out_values(layout, function, feed);
	else if (function->kind == AOSI_FUNCTION_VARIANCE && function->accumulator != AOSI_MOMENTS)
		function->states[1] = add_feed(layout, &(Feed){.accumulator = {.kind = AOSI_SUM_NUMBER},
													   .argument = square(function),
													   .filter = aggregate->aggfilter});
	if (result.kind == AOSI_RESULT_VALUE && function->accumulator == AOSI_EXTREME_SYMBOL)
		result.symbols = &feed->key->values;
	layout->shape.results[index] = result;
	layout->outputs[index].function = function;
}

static void
lay_out_grouping(AosiLayout *layout, int index, GroupingFunc *grouping)
{
	layout->outputs[index].grouped_keys = grouping->cols;
	layout->shape.results[index].kind = AOSI_RESULT_OTHER;
}

static void
finish_shape(AosiLayout *layout, List *sets)
{
	AosiAggregateShape *shape = &layout->shape;
	ListCell *cell;
	ListCell *key;

	shape->sets = palloc0(list_length(sets) * sizeof(uint64_t));
	foreach (cell, sets)
	{
		foreach (key, lfirst(cell))
			shape->sets[shape->set_count] |= UINT64CONST(1) << lfirst_int(key);
		shape->set_count++;
	}
	shape->accumulators = palloc(list_length(layout->feeds) * sizeof(AosiAccumulator));
	foreach (cell, layout->feeds)
	{
		Feed *feed = lfirst(cell);

		feed->accumulator.has_filter = feed->filter != NULL;
		shape->accumulators[shape->accumulator_count++] = feed->accumulator;
	}
	shape->symbol_tables = palloc(2 * list_length(layout->keys) * sizeof(AosiSymbols *));
	foreach (cell, layout->keys)
	{
		AosiGroupKey *each = lfirst(cell);

		if (each->type.lane != AOSI_LANE_BYTES)
			continue;
		shape->symbol_tables[shape->symbol_table_count++] = &each->values;
		if (!each->is_bitwise)
			shape->symbol_tables[shape->symbol_table_count++] = &each->classes;
	}
}

AosiLayout *
aosi_layout_create(List *exprs, List *key_list, List *sets)
{
	AosiLayout *layout = palloc0(sizeof(AosiLayout));
	int count = list_length(exprs);
	int keys = list_length(key_list);

	layout->shape.key_count = keys;
	layout->shape.results = palloc0(count * sizeof(AosiResult));
	layout->key_exprs = list_truncate(list_copy(exprs), keys);
	layout->shape.result_count = count;
	layout->outputs = palloc0(count * sizeof(AosiOutput));
	for (int k = 0; k < keys; k++)
		add_key(layout, list_nth(exprs, k), aosi_key_clause(list_nth(key_list, k))->eqop);
	for (int i = 0; i < count; i++)
	{
		Expr *expr = list_nth(exprs, i);

		layout->outputs[i].type = aosi_value_type(exprType((Node *) expr));
		if (i < keys)
			lay_out_key(layout, i, expr);
		else if (IsA(expr, Aggref))
			lay_out_aggregate(layout, i, (Aggref *) expr);
		else if (IsA(expr, GroupingFunc))
			lay_out_grouping(layout, i, (GroupingFunc *) expr);
		else
			lay_out_column(layout, i, expr);
		layout->shape.results[i].type = layout->outputs[i].type.lane;
	}
	finish_shape(layout, sets);
	return layout;
}

static const AosiNode *
compile_argument(AosiCompiler *compiler, Feed *feed, Expr *expr)
{
	if (feed->accumulator.kind == AOSI_COUNT || (feed->accumulator.key < 0 && feed->key != NULL))
		return aosi_compile_key(compiler, feed->key, expr);

	const AosiNode *node =
		aosi_compile(compiler, expr, feed->key != NULL ? &feed->key->values : NULL);

	if (feed->accumulator.is_sortable)
		return aosi_wrap(compiler, AOSI_OP_SORTABLE, AOSI_LANE_INT, node);
	return aosi_as_integer(compiler, node);
}

List *
aosi_layout_exprs(const AosiLayout *layout)
{
	List *exprs = list_copy(layout->key_exprs);
	ListCell *cell;

	foreach (cell, layout->feeds)
	{
		const Feed *feed = lfirst(cell);

		exprs = list_concat(exprs, list_make3(feed->filter, feed->partner, feed->argument));
	}
	return list_difference_ptr(exprs, list_make1(NULL));
}

AosiAggregateInputs *
aosi_layout_compile(AosiLayout *layout, AosiCompiler *compiler, List *outputs)
{
	MemoryContext before = MemoryContextSwitchTo(compiler->context);
	AosiAggregateInputs *inputs = palloc(sizeof(AosiAggregateInputs));
	int feeds = list_length(layout->feeds);

	inputs->keys = palloc(layout->shape.key_count * sizeof(AosiNode *));
	inputs->arguments = palloc0(feeds * sizeof(AosiNode *));
	inputs->partners = palloc0(feeds * sizeof(AosiNode *));
	inputs->filters = palloc0(feeds * sizeof(AosiNode *));
	for (int k = 0; k < layout->shape.key_count; k++)
		inputs->keys[k] = aosi_compile_key(
			compiler, list_nth(layout->keys, k),
			(Expr *) aosi_substitute(list_nth(layout->key_exprs, k), OUTER_VAR, outputs));
	for (int a = 0; a < feeds; a++)
	{
		Feed *feed = list_nth(layout->feeds, a);

		if (feed->filter != NULL)
			inputs->filters[a] = aosi_compile(
				compiler, (Expr *) aosi_substitute((Node *) feed->filter, OUTER_VAR, outputs),
				NULL);
		if (feed->partner != NULL)
			inputs->partners[a] = aosi_compile(
				compiler, (Expr *) aosi_substitute((Node *) feed->partner, OUTER_VAR, outputs),
				NULL);
		if (feed->argument != NULL)
			inputs->arguments[a] = compile_argument(
				compiler, feed,
				(Expr *) aosi_substitute((Node *) feed->argument, OUTER_VAR, outputs));
	}
	MemoryContextSwitchTo(before);
	return inputs;
}

void
aosi_layout_start(AosiLayout *layout, AosiBlocks *owner)
{
	ListCell *cell;

	foreach (cell, layout->keys)
		aosi_group_key_start(lfirst(cell), owner);
}

Datum
aosi_layout_output(const AosiLayout *layout, const AosiGroups *groups, int row, int output,
				   bool *isnull)
{
	const AosiOutput *how = &layout->outputs[output];
	AosiScalar value;
	ListCell *cell;
	int32 bits = 0;

	if (aosi_group_result(groups, row, layout->shape.results[output], &value))
	{
		*isnull = value.isnull;
		return aosi_scalar_to_datum(&how->type, layout->shape.results[output].symbols, &value);
	}
	if (how->function != NULL)
		return aosi_finish_aggregate(how->function, groups, row, isnull);
	foreach (cell, how->grouped_keys)
		bits = bits << 1 | ((groups->set >> lfirst_int(cell) & 1) == 0);
	*isnull = false;
	return Int32GetDatum(bits);
}
