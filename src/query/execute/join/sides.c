/*
 * The two sides of a join, as it keeps and compares them.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/base/expression.h"
#include "query/execute/join/sides.h"

static const int side_varnos[] = {[AOSI_OUTER] = OUTER_VAR, [AOSI_INNER] = INNER_VAR};

static AosiLaneType
lane_of(Expr *expr)
{
	return aosi_value_type(exprType((Node *) expr)).lane;
}

static AosiJoinWord *
add_word(AosiJoinSides *sides, Expr *outer, Expr *inner)
{
	AosiJoinWord *word = &sides->words[sides->word_count++];

	*word = (AosiJoinWord){.exprs = {outer, inner}};
	return word;
}

static void
add_spelled_key(AosiJoinSides *sides, List *key)
{
	AosiJoinWord *word = add_word(sides, linitial(key), lsecond(key));
	AosiLaneType lane = lane_of(linitial(key));

	word->null_is_zero = true;
	if (lane == AOSI_LANE_FLOAT)
		word->kind = AOSI_WORD_SPELLING;
	else if (lane == AOSI_LANE_NUMBER || lane == AOSI_LANE_BYTES)
	{
		word->kind = AOSI_WORD_HASH;
		sides->spellings = lappend(sides->spellings, key);
	}
	add_word(sides, aosi_null_test(linitial(key), IS_NULL), aosi_null_test(lsecond(key), IS_NULL));
}

static Expr *
hash_call(Oid function, Expr *arg, Oid collation)
{
	return (Expr *) makeFuncExpr(function, INT4OID, list_make1(arg), InvalidOid, collation,
								 COERCE_EXPLICIT_CALL);
}

static void
add_key(AosiJoinSides *sides, List *key)
{
	AosiJoinWord *word = add_word(sides, linitial(key), lsecond(key));
	OpExpr *equality = lthird(key);
	Oid function = get_opcode(equality->opno);
	bool is_bitwise = aosi_equality_is_bitwise(equality->opno, equality->inputcollid);
	bool is_outer_left = equal(linitial(equality->args), linitial(key));
	Oid hashes[2];

	if ((is_bitwise && lane_of(linitial(key)) != AOSI_LANE_BYTES) || function == F_FLOAT4EQ ||
		function == F_FLOAT8EQ || function == F_FLOAT48EQ || function == F_FLOAT84EQ)
		return;
	sides->rechecks = lappend(sides->rechecks, equality);
	word->is_padded = aosi_equality_is_padded(equality->opno, equality->inputcollid);
	if (is_bitwise || word->is_padded || function == F_NUMERIC_EQ)
	{
		word->kind = AOSI_WORD_HASH;
		return;
	}
	if (!get_op_hash_functions(equality->opno, &hashes[!is_outer_left], &hashes[is_outer_left]))
		elog(ERROR, "could not find hash function for hash operator %u", equality->opno);
	for (int side = 0; side < 2; side++)
		word->exprs[side] = hash_call(hashes[side], word->exprs[side], equality->inputcollid);
}

static bool
reads_inner(Node *node, void *context)
{
	if (node != NULL && IsA(node, Var))
		return ((Var *) node)->varno == INNER_VAR;
	return node != NULL && expression_tree_walker(node, reads_inner, context);
}

static void
add_bound(AosiJoinSides *sides, List *bound)
{
	int lesser = reads_inner(linitial(bound), NULL) ? AOSI_INNER : AOSI_OUTER;

	add_word(sides, list_nth(bound, lesser), list_nth(bound, !lesser))->lesser = lesser;
}

static void
find_column(AosiJoinSides *sides, int side, AosiJoinWord *word)
{
	Var *var = (Var *) word->exprs[side];

	if (IsA(var, Var) && lane_of((Expr *) var) == AOSI_LANE_INT && !word->null_is_zero)
	{
		word->columns[side] = var->varattno - 1;
		return;
	}
	word->columns[side] = list_length(sides->columns[side]);
	sides->columns[side] = lappend(
		sides->columns[side], makeVar(side_varnos[side], (AttrNumber) (word->columns[side] + 1),
									  INT8OID, -1, InvalidOid, 0));
}

AosiJoinSides *
aosi_join_sides(const AosiOperator *op)
{
	AosiJoinSides *sides = palloc0(sizeof(AosiJoinSides));
	List *keys = aosi_own(op, AOSI_JOIN_KEYS);
	List *range = aosi_own(op, AOSI_JOIN_RANGE);
	const Plan *inputs[] = {outerPlan(aosi_plan_of(op)), innerPlan(aosi_plan_of(op))};
	ListCell *cell;

	sides->words = palloc((2 * list_length(keys) + list_length(range)) * sizeof(AosiJoinWord));
	foreach (cell, keys)
		(lthird(lfirst(cell)) == NULL ? add_spelled_key : add_key)(sides, lfirst(cell));
	sides->key_count = sides->word_count;
	foreach (cell, range)
		add_bound(sides, lfirst(cell));
	for (int side = 0; side < 2; side++)
	{
		sides->columns[side] = aosi_vars_for(aosi_plan_exprs(inputs[side]), side_varnos[side]);
		sides->input_columns[side] = list_length(sides->columns[side]);
		for (int w = 0; w < sides->word_count; w++)
			find_column(sides, side, &sides->words[w]);
	}
	return sides;
}

static const AosiNode *
compile_word(const AosiJoinWord *word, int side, AosiStream *stream, bool is_stored)
{
	AosiCompiler *compiler = stream->compiler;

	if (is_stored)
		return aosi_compile(compiler, list_nth(stream->outputs, word->columns[side]), NULL);

	const AosiNode *node = aosi_compile(
		compiler, (Expr *) aosi_stream_resolve(stream, word->exprs[side], side_varnos[side]), NULL);

	if (word->kind == AOSI_WORD_HASH)
	{
		AosiNode *hash = aosi_wrap(compiler, AOSI_OP_HASH, AOSI_LANE_INT, node);

		hash->is_padded = word->is_padded;
		node = hash;
	}
	else if (node->type == AOSI_LANE_FLOAT && word->kind != AOSI_WORD_SPELLING)
		node = aosi_wrap(compiler, AOSI_OP_KEY, AOSI_LANE_INT, node);
	node = aosi_as_integer(compiler, node);
	if (!word->null_is_zero)
		return node;

	Const *zero = makeConst(INT8OID, -1, InvalidOid, sizeof(int64), Int64GetDatum(0), false, true);

	return aosi_add_node(
		compiler, AOSI_OP_COALESCE, AOSI_LANE_INT,
		list_make2((void *) node, (void *) aosi_compile(compiler, (Expr *) zero, NULL)));
}

void
aosi_side_aim(const AosiJoinSides *sides, int side, AosiStream *stream, bool is_stored,
			  AosiCollector *collector)
{
	MemoryContext before = MemoryContextSwitchTo(stream->context);

	aosi_stream_aim(stream, stream->outputs, collector);
	collector->columns =
		repalloc(collector->columns, list_length(sides->columns[side]) * sizeof(AosiNode *));
	collector->key_count = sides->key_count;
	collector->keys = palloc(sides->word_count * sizeof(AosiNode *));
	for (int w = 0; w < sides->word_count; w++)
		collector->keys[w] = collector->columns[sides->words[w].columns[side]] =
			compile_word(&sides->words[w], side, stream, is_stored);
	MemoryContextSwitchTo(before);
}

void
aosi_side_index(const AosiJoinSides *sides, int side, const AosiSheet *sheet, AosiJoinIndex *index)
{
	index->sheet_rows = sheet->rows;
	index->key_count = sides->key_count;
	for (int w = 0; w < sides->word_count; w++)
	{
		const AosiJoinWord *word = &sides->words[w];
		const AosiVector *vector = &sheet->vectors[word->columns[side]];

		if (w < sides->key_count)
			index->keys[w] = vector;
		else if (word->lesser == side)
			index->low = vector;
		else
			index->high = vector;
		if (w == sides->key_count)
			index->is_by_high = word->lesser != side;
	}
}

void
aosi_side_probe(const AosiJoinSides *sides, int side, AosiStream *stream, bool is_stored,
				AosiIndexProbe *probe)
{
	for (int w = 0; w < sides->word_count; w++)
	{
		const AosiNode *node = compile_word(&sides->words[w], side, stream, is_stored);

		if (w < sides->key_count)
			probe->keys[w] = node;
		else if (sides->words[w].lesser == side)
			probe->below_high = node;
		else
			probe->above_low = node;
	}
}

Node *
aosi_sides_resolve(void *expr, List *const *outputs)
{
	return aosi_substitute(aosi_substitute(expr, OUTER_VAR, outputs[AOSI_OUTER]), INNER_VAR,
						   outputs[AOSI_INNER]);
}

/* The words of a match have shown that both or neither are NULL. */
static const AosiNode *
compile_spelling(AosiCompiler *compiler, List *exprs)
{
	List *views = NIL;

	for (int side = 0; side < 2; side++)
	{
		const AosiNode *node = aosi_compile(compiler, list_nth(exprs, side), NULL);

		if (node->type == AOSI_LANE_NUMBER)
			node = aosi_wrap(compiler, AOSI_OP_PAYLOAD, AOSI_LANE_BYTES, node);
		views = lappend(views, (void *) node);
	}
	return aosi_add_node(
		compiler, AOSI_OP_OR, AOSI_LANE_BOOL,
		list_make2(aosi_wrap(compiler, AOSI_OP_IS_NULL, AOSI_LANE_BOOL, linitial(views)),
				   aosi_add_node(compiler, AOSI_OP_SAME, AOSI_LANE_BOOL, views)));
}

AosiFilters
aosi_sides_conditions(const AosiJoinSides *sides, AosiStream *stream, List *const *outputs,
					  List *conditions, int kept, const AosiJoinProbe *probe)
{
	AosiCompiler *compiler = stream->compiler;
	List *nodes = NIL;
	ListCell *cell;

	for (int k = 0; !probe->index->is_exact && k < sides->key_count; k++)
	{
		const AosiNode *theirs =
			aosi_compile(compiler, list_nth(outputs[kept], sides->words[k].columns[kept]), NULL);
		AosiNode *equality = aosi_add_node(compiler, AOSI_OP_COMPARE, AOSI_LANE_BOOL,
										   list_make2((void *) probe->by.keys[k], (void *) theirs));

		equality->comparison = AOSI_EQUAL;
		nodes = lappend(nodes, equality);
	}
	foreach (cell, sides->spellings)
		nodes = lappend(nodes, (void *) compile_spelling(
								   compiler, (List *) aosi_sides_resolve(lfirst(cell), outputs)));
	foreach (cell, list_concat_copy(sides->rechecks, conditions))
		nodes =
			lappend(nodes, (void *) aosi_compile(
							   compiler, (Expr *) aosi_sides_resolve(lfirst(cell), outputs), NULL));

	AosiFilters filters = {.nodes = palloc(list_length(nodes) * sizeof(AosiNode *))};

	foreach (cell, nodes)
		filters.nodes[filters.count++] = lfirst(cell);
	return filters;
}
