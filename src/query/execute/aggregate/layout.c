/*
 * The layout of an aggregation.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/varlena.h"

#include "query/base/expression.h"
#include "query/base/plan.h"
#include "query/base/collation.h"
#include "query/base/versions.h"
#include "query/execute/aggregate/approximate.h"
#include "query/execute/aggregate/layout.h"
#include "table/base/datum.h"

typedef struct Feed
{
	AosiAccumulator accumulator;
	Expr *argument;
	List *fields;
	List *sort_keys;
	Expr *filter;
	Oid collation;
	AosiGroupKey *key; /* of the argument, if its values are told apart */
	AosiPrint print;   /* of the argument of a sketch */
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
		   a->accumulator.bits == b->accumulator.bits && equal(a->argument, b->argument) &&
		   equal(a->fields, b->fields) && equal(a->sort_keys, b->sort_keys) &&
		   equal(a->filter, b->filter);
}

/* Returns the accumulator's place. */
static int
add_feed(AosiLayout *layout, Feed *feed)
{
	ListCell *cell;

	if (feed->argument != NULL)
		feed->accumulator.type = aosi_value_type(exprType((Node *) feed->argument)).lane;
	if (feed->argument != NULL && feed->fields == NIL && feed->accumulator.kind != AOSI_FIRST)
		feed->fields = list_make1(feed->argument);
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

/* The value of a group's first row.  If it spells a key, it is NULL in the sets without that. */
static int
add_first(AosiLayout *layout, Expr *expr, int key)
{
	return add_feed(layout,
					&(Feed){.accumulator = {.kind = AOSI_FIRST, .key = key}, .argument = expr});
}

static AosiResult
lay_out_key(AosiLayout *layout, int index, Expr *expr)
{
	AosiGroupKey *key = list_nth(layout->keys, index);

	if (key->is_bitwise)
		return (AosiResult){.kind = AOSI_RESULT_KEY, .index = index, .scale = key->scale};
	return (AosiResult){.kind = AOSI_RESULT_VALUE, .index = add_first(layout, expr, index)};
}

static int
compare_strings(void *order, AosiValue a, AosiValue b)
{
	Feed *feed = order;

	if (feed->accumulator.is_padded)
	{
		a = aosi_without_padding(a);
		b = aosi_without_padding(b);
	}
	return varstr_cmp((const char *) a.data, a.size, (const char *) b.data, b.size,
					  feed->collation);
}

/* Counting the rows where x is NULL, or is not, needs none of its values. */
static Expr *
filter_by_null(Expr *argument, NullTestType type, Expr *filter)
{
	BooleanTest *guard = makeNode(BooleanTest);
	Expr *test = aosi_null_test(argument, type);

	guard->arg = filter;
	guard->booltesttype = IS_TRUE;
	return filter == NULL ? test : make_andclause(list_make2(guard, test));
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

/* Adds the keys to a feed's fields.  Returns whether kernels can compare by them all. */
static bool
add_sort_keys(Feed *feed, List *keys)
{
	AosiSortField *fields = palloc(list_length(keys) * sizeof(AosiSortField));
	bool has_kernel = true;
	ListCell *cell;

	feed->sort_keys = keys;
	feed->accumulator.keys = fields;
	foreach (cell, keys)
	{
		AosiSortField *field = &fields[feed->accumulator.key_count++];

		feed->fields = list_append_unique(feed->fields, aosi_key_expr(lfirst(cell)));
		field->field = aosi_position(feed->fields, aosi_key_expr(lfirst(cell)));
		has_kernel &= aosi_describe_sort_key(lfirst(cell), field);
	}
	return has_kernel;
}

static AosiElementType
element_of(Oid array)
{
	Oid element = get_element_type(array);
	int16 length;
	bool by_value;
	char alignment;

	get_typlenbyvalalign(element, &length, &by_value, &alignment);
	return (AosiElementType){element, aosi_value_type(element).physical,
							 (int) att_align_nominal(1, alignment)};
}

/* A constant argument is left to the aggregate, unless kernels are to make a list of it. */
static AosiResult
lay_out_rows(AosiLayout *layout, AosiFunction *function)
{
	Aggref *aggregate = function->aggregate;
	Feed feed = {.accumulator = {.kind = AOSI_ROWS}, .filter = aggregate->aggfilter};
	AosiResult result = {.kind = AOSI_RESULT_OTHER};
	bool has_kernel = function->kind != AOSI_FUNCTION_OTHER;
	ListCell *cell;

	foreach (cell, aggregate->args)
		if (!IsA(lfirst_node(TargetEntry, cell)->expr, Const) ||
			(has_kernel && foreach_current_index(cell) == 0))
			feed.fields = list_append_unique(feed.fields, lfirst_node(TargetEntry, cell)->expr);

	Feed ordered = feed;

	ordered.fields = list_copy(feed.fields);
	if (has_kernel &&
		add_sort_keys(&ordered, list_concat(aosi_aggregate_order(aggregate), layout->order)))
	{
		feed = ordered;
		function->sorts_in_kernel = true;
		result.kind =
			function->kind == AOSI_FUNCTION_ARRAY ? AOSI_RESULT_ARRAY : AOSI_RESULT_STRING;
		if (result.kind == AOSI_RESULT_ARRAY)
			result.element = element_of(aggregate->aggtype);
		else
			result.separator = aosi_datum_to_value(
				function->type.physical, ((Const *) function->partner)->constvalue, false);
	}
	else
		function->sorts_in_kernel = add_sort_keys(&feed, layout->order);
	function->fields = feed.fields;
	function->sort_keys = feed.sort_keys;
	result.index = function->states[0] = add_feed(layout, &feed);

	function->direct_vars = pull_var_clause((Node *) aggregate->aggdirectargs, 0);
	foreach (cell, function->direct_vars)
		function->direct_states = lappend_int(
			function->direct_states,
			add_first(layout, lfirst(cell), aosi_position(layout->key_exprs, lfirst(cell))));
	return result;
}

static AosiResult
lay_out_ranked(AosiLayout *layout, Aggref *aggregate, List *keys, bool is_last, Expr *filter)
{
	Feed feed = {.accumulator = {.kind = AOSI_FIRST, .key = -1, .is_max = is_last},
				 .argument = linitial_node(TargetEntry, aggregate->args)->expr,
				 .filter = filter};

	add_sort_keys(&feed, keys);
	return (AosiResult){.kind = AOSI_RESULT_VALUE, .index = add_feed(layout, &feed)};
}

static Feed *
add_main_feed(AosiLayout *layout, AosiFunction *function)
{
	Feed feed = {.accumulator = {.kind = function->accumulator,
								 .is_distinct = function->is_distinct,
								 .is_max = function->is_max,
								 .is_padded = function->type.base == BPCHAROID,
								 .bits = function->bits},
				 .argument = function->argument,
				 .filter = function->aggregate->aggfilter,
				 .collation = function->aggregate->inputcollid};

	if (function->kind == AOSI_FUNCTION_COUNT && !function->is_distinct && feed.argument != NULL)
	{
		feed.filter = filter_by_null(feed.argument, IS_NOT_NULL, feed.filter);
		feed.argument = NULL;
	}
	if (function->accumulator == AOSI_COMOMENTS)
		feed.fields = list_make2(function->argument, function->partner);
	if (function->is_continuous)
		feed.argument = strip_float_cast(feed.argument);
	if (function->accumulator == AOSI_EXTREME_INT || function->accumulator == AOSI_QUANTILES)
		feed.accumulator.is_sortable =
			aosi_value_type(exprType((Node *) feed.argument)).lane == AOSI_LANE_FLOAT;
	function->states[0] = add_feed(layout, &feed);
	function->fields = feed.fields;
	function->sorts_in_kernel = true;
	return list_nth(layout->feeds, function->states[0]);
}

static void
need_key(AosiLayout *layout, Feed *feed, Oid equality)
{
	if (feed->key == NULL)
		feed->key = add_key(layout, feed->argument, equality);
	if (feed->accumulator.type >= AOSI_LANE_NUMBER)
		feed->accumulator.symbols = &feed->key->symbols;
}

static void
lay_out_values(AosiLayout *layout, AosiFunction *function, Feed *feed)
{
	need_key(layout, feed, function->order->eqop);
	function->sorting.ssup_cxt = CurrentMemoryContext;
	function->sorting.ssup_collation = exprCollation((Node *) feed->argument);
	PrepareSortSupportFromOrderingOp(function->order->sortop, &function->sorting);
	if (function->kind == AOSI_FUNCTION_ARRAY)
		function->states[1] = add_feed(
			layout, &(Feed){.accumulator = {.kind = AOSI_COUNT},
							.filter = filter_by_null(feed->argument, IS_NULL, feed->filter)});
}

static void
lay_out_sketch(Feed *feed)
{
	aosi_describe_print(getBaseType(exprType((Node *) feed->argument)), feed->collation,
						&feed->print);
	feed->accumulator.is_padded = feed->print.is_padded;
	if (feed->print.is_hashed)
		feed->accumulator.type = AOSI_LANE_INT;
}

static AosiResult
lay_out_accumulated(AosiLayout *layout, AosiFunction *function)
{
	Feed *feed = add_main_feed(layout, function);
	AosiResult result = {.kind = AOSI_RESULT_VALUE, .index = function->states[0]};

	if (function->accumulator == AOSI_EXTREME_SYMBOL)
	{
		need_key(layout, feed, InvalidOid);
		feed->accumulator.order = feed;
		if (feed->accumulator.is_padded || !aosi_collation_orders_bytes(feed->collation))
			feed->accumulator.compare = compare_strings;
	}
	else if (function->kind == AOSI_FUNCTION_COUNT && function->is_distinct)
		need_key(layout, feed,
				 linitial_node(SortGroupClause, function->aggregate->aggdistinct)->eqop);
	else if (function->kind == AOSI_FUNCTION_APPROXIMATE)
		lay_out_sketch(feed);
	else if (function->kind == AOSI_FUNCTION_AVERAGE)
		result.kind = AOSI_RESULT_AVERAGE;
	else if (function->kind == AOSI_FUNCTION_PERCENTILE)
	{
		result.kind = AOSI_RESULT_QUANTILES;
		result.fraction_count = function->fraction_count;
		result.fractions = function->fractions;
		result.is_continuous = function->is_continuous;
		if (function->is_array)
			result.element = element_of(function->type.base);
	}
	else if (function->kind >= AOSI_FUNCTION_VARIANCE)
		result.kind = AOSI_RESULT_OTHER;

	if (function->accumulator == AOSI_VALUES)
		lay_out_values(layout, function, feed);
	else if (function->kind == AOSI_FUNCTION_VARIANCE && function->accumulator != AOSI_MOMENTS)
		function->states[1] = add_feed(layout, &(Feed){.accumulator = {.kind = AOSI_SUM_NUMBER},
													   .argument = square(function),
													   .filter = feed->filter});
	return result;
}

static AosiResult
lay_out_aggregate(AosiLayout *layout, AosiOutput *output, Aggref *aggregate)
{
	AosiFunction *function = output->function = palloc(sizeof(AosiFunction));
	const char *refusal = aosi_describe_aggregate(aggregate, function);

	if (refusal != NULL)
		elog(ERROR, "%s", refusal);

	/* Its ties go by the order of the rows, which is then not that of their places. */
	if (function->kind == AOSI_FUNCTION_FIRST && layout->order != NIL)
	{
		function->kind = AOSI_FUNCTION_OTHER;
		function->accumulator = AOSI_ROWS;
	}
	if (function->accumulator == AOSI_ROWS)
		return lay_out_rows(layout, function);
	if (function->kind == AOSI_FUNCTION_FIRST)
		return lay_out_ranked(layout, aggregate, function->sort_keys, function->is_max,
							  filter_by_null(function->partner, IS_NOT_NULL, aggregate->aggfilter));
	return lay_out_accumulated(layout, function);
}

static AosiResult
lay_out_output(AosiLayout *layout, int index, Expr *expr)
{
	if (index < layout->shape.key_count)
		return lay_out_key(layout, index, expr);
	if (IsA(expr, Aggref))
		return lay_out_aggregate(layout, &layout->outputs[index], (Aggref *) expr);
	if (IsA(expr, GroupingFunc))
	{
		layout->outputs[index].grouped_keys = ((GroupingFunc *) expr)->cols;
		return (AosiResult){.kind = AOSI_RESULT_OTHER};
	}
	if (aosi_is_first_element((Node *) expr))
	{
		Aggref *aggregate = (Aggref *) ((SubscriptingRef *) expr)->refexpr;

		return lay_out_ranked(layout, aggregate, aosi_aggregate_order(aggregate), false,
							  aggregate->aggfilter);
	}
	return (AosiResult){.kind = AOSI_RESULT_VALUE, .index = add_first(layout, expr, -1)};
}

static void
finish_shape(AosiLayout *layout, List *sets)
{
	AosiAggregateShape *shape = &layout->shape;
	ListCell *cell;
	ListCell *key;

	layout->sets = palloc0(list_length(sets) * sizeof(uint64_t));
	foreach (cell, sets)
	{
		foreach (key, lfirst(cell))
			layout->sets[layout->set_count] |= UINT64CONST(1) << lfirst_int(key);
		layout->set_count++;
	}
	shape->accumulators = palloc(list_length(layout->feeds) * sizeof(AosiAccumulator));
	foreach (cell, layout->feeds)
	{
		Feed *feed = lfirst(cell);

		if (aosi_rest_offset(&feed->accumulator) == 0 && feed->accumulator.kind != AOSI_FIRST)
			feed->fields = NIL;
		feed->accumulator.has_filter = feed->filter != NULL;
		feed->accumulator.field_count = list_length(feed->fields);
		shape->accumulators[shape->accumulator_count++] = feed->accumulator;
	}
	shape->key_symbols = palloc(shape->key_count * sizeof(AosiSymbols *));
	for (int k = 0; k < shape->key_count; k++)
		shape->key_symbols[k] = &((AosiGroupKey *) list_nth(layout->keys, k))->symbols;
}

AosiLayout *
aosi_layout_create(List *exprs, List *key_list, List *sets, List *order)
{
	AosiLayout *layout = palloc0(sizeof(AosiLayout));
	int count = list_length(exprs);
	int keys = list_length(key_list);

	layout->shape.key_count = keys;
	layout->shape.results = palloc0(count * sizeof(AosiResult));
	layout->shape.result_count = count;
	layout->key_exprs = list_truncate(list_copy(exprs), keys);
	layout->order = order;
	layout->outputs = palloc0(count * sizeof(AosiOutput));
	for (int k = 0; k < keys; k++)
		add_key(layout, list_nth(exprs, k), aosi_key_clause(list_nth(key_list, k))->eqop);
	for (int i = 0; i < count; i++)
	{
		layout->outputs[i].type = aosi_value_type(exprType(list_nth(exprs, i)));
		layout->shape.results[i] = lay_out_output(layout, i, list_nth(exprs, i));
		layout->shape.results[i].type = layout->outputs[i].type.lane;
	}
	finish_shape(layout, sets);
	return layout;
}

List *
aosi_layout_exprs(const AosiLayout *layout)
{
	List *exprs = list_copy(layout->key_exprs);
	ListCell *cell;

	foreach (cell, layout->feeds)
	{
		const Feed *feed = lfirst(cell);

		exprs = list_concat(lappend(lappend(exprs, feed->filter), feed->argument), feed->fields);
	}
	return list_difference_ptr(exprs, list_make1(NULL));
}

/* `float_op`, unless it is that of a column, makes integers of floats. */
static const AosiNode *
compile_value(AosiCompiler *compiler, Expr *expr, AosiOp float_op)
{
	const AosiNode *node = aosi_compile(compiler, expr, NULL);

	if (node->type == AOSI_LANE_FLOAT && float_op != AOSI_OP_COLUMN)
		return aosi_wrap(compiler, float_op, AOSI_LANE_INT, node);
	return aosi_as_integer(compiler, node);
}

static const AosiNode *
compile_argument(AosiCompiler *compiler, Feed *feed, Expr *expr)
{
	if (feed->key != NULL)
		return aosi_compile_key(compiler, feed->key, expr);
	if (feed->print.is_hashed)
		return aosi_compile_converted(compiler, expr, INT8OID, aosi_hash_print, &feed->print, NULL);
	return compile_value(compiler, expr,
						 feed->accumulator.kind == AOSI_SKETCH ? AOSI_OP_KEY
						 : feed->accumulator.is_sortable       ? AOSI_OP_SORTABLE
															   : AOSI_OP_COLUMN);
}

AosiAggregateInputs *
aosi_layout_compile(AosiLayout *layout, AosiCompiler *compiler, List *outputs)
{
#define RESOLVED(expr) ((Expr *) aosi_substitute((Node *) (expr), OUTER_VAR, outputs))
	MemoryContext before = MemoryContextSwitchTo(compiler->context);
	AosiAggregateInputs *inputs = palloc0(sizeof(AosiAggregateInputs));
	int feeds = list_length(layout->feeds);

	inputs->keys = palloc(layout->shape.key_count * sizeof(AosiNode *));
	inputs->coded_keys = palloc(layout->shape.key_count * sizeof(AosiNode *));
	inputs->arguments = palloc0(feeds * sizeof(AosiNode *));
	inputs->fields = palloc0(feeds * sizeof(AosiNode **));
	inputs->filters = palloc0(feeds * sizeof(AosiNode *));
	for (int k = 0; k < layout->shape.key_count; k++)
	{
		AosiGroupKey *key = list_nth(layout->keys, k);

		inputs->keys[k] = aosi_compile_key(compiler, key, RESOLVED(list_nth(layout->key_exprs, k)));
		inputs->coded_keys[k] = aosi_compile_escapes(compiler, key, inputs->keys[k]);
	}
	for (int a = 0; a < feeds; a++)
	{
		Feed *feed = list_nth(layout->feeds, a);

		if (feed->filter != NULL)
			inputs->filters[a] = aosi_compile(compiler, RESOLVED(feed->filter), NULL);
		if (feed->argument != NULL)
			inputs->arguments[a] = compile_argument(compiler, feed, RESOLVED(feed->argument));
		inputs->fields[a] = palloc(list_length(feed->fields) * sizeof(AosiNode *));
		for (int f = 0; f < list_length(feed->fields); f++)
			inputs->fields[a][f] =
				compile_value(compiler, RESOLVED(list_nth(feed->fields, f)),
							  feed->accumulator.kind == AOSI_FIRST ? AOSI_OP_KEY : AOSI_OP_COLUMN);
	}
	MemoryContextSwitchTo(before);
	return inputs;
}

void
aosi_layout_start(AosiLayout *layout, AosiWorkspace *workspace, AosiBlocks *owner, bool stays_open)
{
	ListCell *cell;

	foreach (cell, layout->keys)
	{
		aosi_group_key_start(lfirst(cell), workspace, owner);
		((AosiGroupKey *) lfirst(cell))->symbols.stays_open = stays_open;
	}
}
