/*
 * The input of an operator that sorts.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "kernel/operator/sort/group_top.h"
#include "query/compile/group_key.h"
#include "query/compile/leaders.h"
#include "query/execute/flow/sources.h"
#include "query/execute/sort/input.h"
#include "query/execute/sort/key.h"
#include "query/execute/sort/survey.h"

/* A heap of more rows costs more than it saves. */
#define MAX_BOUND_ROWS 50000

typedef struct Input
{
	AosiSorter sorter;
	const AosiSortRequest *request;

	/* At most one kind of bound is in use. */
	AosiTop *top;
	AosiLeaders *leaders;
	AosiGroupTop *group_top;
	List *group_keys;

	List *dealing_keys; /* of the group keys, those whose hashes choose a part */

	/* Of the stream in hand. */
	AosiOrder order;
} Input;

static bool
sift_known(void *context, AosiFrame *frame, AosiMask *active)
{
	Input *input = context;

	return aosi_top_sift(input->top, frame, &input->order, active);
}

static bool
sift_new(void *context, AosiFrame *frame, AosiMask *active)
{
	Input *input = context;

	if (!sift_known(context, frame, active))
		return false;
	aosi_top_observe(input->top, frame, &input->order, active);
	return sift_known(context, frame, active);
}

static bool
sift_groups(void *context, AosiFrame *frame, AosiMask *active)
{
	return aosi_group_top_sift(((Input *) context)->group_top, frame, active);
}

static bool
has_default_order(List *key, bool *is_descending)
{
	return aosi_is_default_order(aosi_key_clause(key)->sortop,
								 exprType((Node *) aosi_key_expr(key)), is_descending);
}

/* How many of the first keys kernels can sift by. */
static int
count_sifting_keys(List *keys)
{
	bool is_descending;
	bool is_lossy = false;
	int count = 0;

	while (!is_lossy && count < Min(list_length(keys), AOSI_MAX_ORDER_KEYS) &&
		   has_default_order(list_nth(keys, count), &is_descending) &&
		   aosi_can_order(exprType((Node *) aosi_key_expr(list_nth(keys, count))), &is_lossy))
		count++;
	return count;
}

static void
start_bound(Input *input)
{
	const AosiSortRequest *request = input->request;
	AosiWorkspace *workspace = input->sorter.workspace;
	int keys = count_sifting_keys(request->order_keys);
	bool is_descending;

	if (request->limit > MAX_BOUND_ROWS || request->order_keys == NIL ||
		!has_default_order(linitial(request->order_keys), &is_descending) ||
		!aosi_reserve(workspace, aosi_top_bytes(Max(keys, 1), request->limit)))
		return;
	input->top = palloc(sizeof(AosiTop));
	aosi_top_init(input->top, keys, (uint32) request->limit, &workspace->blocks);
	if (keys > 0)
		return;

	Node *first = (Node *) aosi_key_expr(linitial(request->order_keys));

	input->leaders = aosi_leaders_create(exprType(first), exprCollation(first), is_descending);
	aosi_leaders_start(input->leaders, (int) request->limit);
}

/* Keys that are told apart by how they are written make smaller groups, which is as sound. */
static void
start_group_bounds(Input *input)
{
	const AosiSortRequest *request = input->request;
	AosiWorkspace *workspace = input->sorter.workspace;
	ListCell *cell;

	if (request->limit > AOSI_MAX_GROUP_LIMIT || list_length(request->group_keys) > AOSI_MAX_KEYS ||
		(request->order_keys != NIL ? count_sifting_keys(request->order_keys) == 0
									: request->has_ties || request->tie_keys != NIL))
		return;
	input->group_top = palloc(sizeof(AosiGroupTop));
	*input->group_top =
		(AosiGroupTop){.workspace = workspace,
					   .limit = (uint32) request->limit,
					   .key_count = list_length(request->group_keys),
					   .keys = palloc(list_length(request->group_keys) * sizeof(AosiNode *))};
	foreach (cell, request->group_keys)
	{
		AosiGroupKey *key = aosi_group_key_create(aosi_key_expr(lfirst(cell)), InvalidOid);

		aosi_group_key_start(key, NULL, &workspace->blocks);
		input->group_keys = lappend(input->group_keys, key);
	}
}

static Expr *
key_in(AosiStream *stream, List *key)
{
	return (Expr *) aosi_stream_resolve(stream, aosi_key_expr(key), OUTER_VAR);
}

static void
compile_bounds(Input *input, AosiStream *stream)
{
	List *keys = input->request->order_keys;
	AosiOrder *order = &input->order;
	int count = input->top != NULL || input->group_top != NULL ? count_sifting_keys(keys) : 0;
	ListCell *cell;

	*order = (AosiOrder){.count = input->group_top != NULL ? Min(count, 1) : count};
	for (int k = 0; k < order->count; k++)
	{
		order->keys[k].node =
			aosi_compile_order(stream->compiler, key_in(stream, list_nth(keys, k)));
		order->keys[k].has_nulls_first = aosi_key_clause(list_nth(keys, k))->nulls_first;
		has_default_order(list_nth(keys, k), &order->keys[k].is_descending);
	}
	if (input->leaders != NULL)
		order->test =
			aosi_compile_leaders(stream->compiler, input->leaders, key_in(stream, linitial(keys)));
	input->sorter.sift = input->top == NULL ? NULL : input->leaders != NULL ? sift_known : sift_new;
	if (input->group_top == NULL)
		return;
	foreach (cell, input->request->group_keys)
		input->group_top->keys[foreach_current_index(cell)] = aosi_compile_key(
			stream->compiler, list_nth(input->group_keys, foreach_current_index(cell)),
			key_in(stream, lfirst(cell)));
	input->group_top->order = order->keys[0];
	input->group_top->first_place += AOSI_STREAM_PLACES;
	input->sorter.sift = sift_groups;
}

/* Each part's values are ranked anew, which is too slow if PostgreSQL has to compare them. */
static void
choose_parts(Input *input, double rows)
{
	AosiSorter *sorter = &input->sorter;

	for (int k = 0; k < sorter->key_count; k++)
		if (sorter->keys[k].comparing == AOSI_BY_BACKEND)
			return;
	for (int k = 0; k < list_length(input->request->group_keys); k++)
		if (sorter->types[sorter->keys[k].column] != AOSI_LANE_FLOAT)
			input->dealing_keys = lappend(input->dealing_keys, (void *) &sorter->keys[k]);
	if (input->dealing_keys != NIL)
		sorter->part_count = aosi_sorter_parts(sorter, rows);
}

static void
compile_dealing(Input *input, AosiStream *stream)
{
	AosiCollector *collector = &input->sorter.collector;
	ListCell *cell;

	collector->keys = palloc(list_length(input->dealing_keys) * sizeof(AosiNode *));
	collector->key_count = 0;
	foreach (cell, input->dealing_keys)
	{
		const AosiSortKey *key = lfirst(cell);
		const AosiNode *node =
			aosi_compile(stream->compiler, list_nth(stream->outputs, key->column), NULL);

		if (node->type >= AOSI_LANE_NUMBER)
		{
			AosiNode *hash = aosi_wrap(stream->compiler, AOSI_OP_HASH, AOSI_LANE_INT, node);

			hash->is_padded = key->is_padded;
			node = hash;
		}
		collector->keys[collector->key_count++] = aosi_as_integer(stream->compiler, node);
	}
}

static void
read_stream(Input *input, AosiStream *stream)
{
	MemoryContext before = MemoryContextSwitchTo(stream->context);

	compile_bounds(input, stream);
	if (input->sorter.part_count > 1)
		compile_dealing(input, stream);

	List *sifted_columns = list_copy(stream->compiler->columns);
	List *extras = (List *) aosi_stream_resolve(stream, input->request->extras, OUTER_VAR);

	aosi_stream_aim(stream, list_concat_copy(stream->outputs, extras), &input->sorter.collector);
	MemoryContextSwitchTo(before);

	AosiTop *top = stream->needs_all_rows ? NULL : input->top;

	aosi_sift_rows(stream, top, &input->order);
	if (!aosi_has_promises(stream, &input->order))
		aosi_stream_drain(stream, &input->sorter.sink);
	else if (top != NULL && aosi_survey_pays(stream, top, sifted_columns))
	{
		aosi_survey(stream, top, &input->order, sifted_columns);
		input->sorter.sift = sift_known;
		aosi_stream_drain(stream, &input->sorter.sink);
	}
	else
		aosi_drain_by_promise(stream, top, &input->order, &input->sorter.sink);
}

static void
add_keys(AosiSorter *sorter, List *keys, uint8 level)
{
	ListCell *cell;

	foreach (cell, keys)
		((AosiSortKey *) sorter->keys)[sorter->key_count++] =
			aosi_plan_sort_key(lfirst(cell), level);
}

AosiSorter *
aosi_sort_input(AosiOperator *op, const AosiSortRequest *request)
{
	Input *input = palloc0(sizeof(Input));
	AosiSorter *sorter = &input->sorter;
	List *columns = list_concat(aosi_plan_exprs(outerPlan(aosi_plan_of(op))), request->extras);
	bool is_grouped = request->group_keys != NIL;

	input->request = request;
	sorter->workspace = op->workspace;
	sorter->column_count = list_length(columns);
	sorter->types = aosi_lane_types(columns);
	sorter->keys = palloc(sizeof(AosiSortKey) *
						  (list_length(request->group_keys) + list_length(request->order_keys) +
						   list_length(request->tie_keys)));
	add_keys(sorter, request->group_keys, AOSI_NEW_GROUP);
	add_keys(sorter, request->order_keys, AOSI_NEW_PEERS);
	add_keys(sorter, request->tie_keys, AOSI_NEW_TIE);
	sorter->row_bytes = request->row_bytes;
	sorter->keeps_groups = request->keeps_groups;
	sorter->from = is_grouped ? 0 : request->skipped;
	sorter->to = is_grouped || request->keeps_groups ? AOSI_NO_LIMIT : request->limit;
	sorter->context = input;

	AosiStream *stream = aosi_child_next(op->outer);

	(is_grouped ? start_group_bounds : start_bound)(input);
	if (stream != NULL && input->group_top == NULL)
		choose_parts(input, Max(outerPlan(aosi_plan_of(op))->plan_rows,
								stream->pipeline.step_count == 0 ? aosi_stream_rows(stream) : 0));
	aosi_sorter_start(sorter);
	for (; stream != NULL; stream = aosi_child_next(op->outer))
		read_stream(input, stream);
	if (input->group_top != NULL)
		aosi_group_top_end(input->group_top);
	aosi_sorter_finish(sorter);
	return sorter;
}

void
aosi_screen_groups(AosiOperator *op, List *keys, int column, const AosiScreen *screen)
{
	ListCell *cell;

	foreach (cell, keys)
		if (castNode(Var, aosi_key_expr(lfirst(cell)))->varattno == column + 1)
		{
			aosi_child_screen(op->outer, (AttrNumber) (column + 1), screen);
			return;
		}
}
