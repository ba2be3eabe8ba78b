/*
 * Diversions: where a round of an aggregation puts the rows whose keys are lost.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "utils/fmgroids.h"

#include "query/base/expression.h"
#include "query/execute/aggregate/diversion.h"
#include "query/execute/flow/sources.h"

#define PARTS 16

struct AosiDiversion
{
	AosiLayout *layout;
	List *columns; /* the input's that are used, then a row's place, and its lost keys */
	int set;       /* -1 if there are several */
	int level;
	int parts_left;
	AosiCollector collector;
	AosiStore stores[PARTS];
};

static Expr *
make_word(int64 word)
{
	return (Expr *) makeConst(INT8OID, -1, InvalidOid, sizeof(int64), Int64GetDatum(word), false,
							  true);
}

static List *
stored_columns(const AosiLayout *layout)
{
	List *vars = pull_var_clause((Node *) aosi_layout_exprs(layout), 0);

	return list_concat(list_concat_unique(NIL, vars), list_make2(make_word(0), make_word(0)));
}

AosiDiversion *
aosi_diversion_create(AosiLayout *layout, AosiWorkspace *workspace, const AosiDiverted *part)
{
	if (layout->shape.key_count == 0)
		return NULL;

	AosiDiversion *diversion = palloc0(sizeof(AosiDiversion));

	diversion->layout = layout;
	diversion->columns = part != NULL ? part->diversion->columns : stored_columns(layout);
	diversion->set = part != NULL ? part->set : layout->set_count == 1 ? 0 : -1;
	diversion->level = part != NULL ? part->level + 1 : 1;
	for (int p = 0; p < PARTS; p++)
	{
		aosi_store_init(&diversion->stores[p], list_length(diversion->columns), workspace);
		diversion->stores[p].goes_to_file = true;
	}
	aosi_collector_init(&diversion->collector, diversion->stores, diversion->set >= 0 ? PARTS : 1);
	diversion->collector.seed = diversion->level;
	return diversion;
}

void
aosi_diversion_aim(AosiDiversion *diversion, AosiStream *stream, AosiAggregateInputs *inputs)
{
	if (diversion == NULL)
		return;

	MemoryContext before = MemoryContextSwitchTo(stream->context);
	const AosiLayout *layout = diversion->layout;
	AosiCollector *collector = &diversion->collector;
	int count = list_length(diversion->columns);

	inputs->diversion = &collector->sink;
	inputs->lost_keys = aosi_add_node(stream->compiler, AOSI_OP_GIVEN, AOSI_LANE_INT, NIL);
	aosi_stream_aim(stream, (List *) aosi_stream_resolve(stream, diversion->columns, OUTER_VAR),
					collector);
	collector->columns[count - 2] = inputs->place;
	collector->columns[count - 1] = inputs->lost_keys;

	collector->keys = palloc(layout->shape.key_count * sizeof(AosiNode *));
	collector->key_count = 0;
	for (int k = 0; diversion->set >= 0 && k < layout->shape.key_count; k++)
		if ((layout->sets[diversion->set] >> k & 1) != 0)
			collector->keys[collector->key_count++] = aosi_compile_key_hash(
				stream->compiler, list_nth(layout->keys, k),
				(Expr *) aosi_stream_resolve(stream, list_nth(layout->key_exprs, k), OUTER_VAR));
	MemoryContextSwitchTo(before);
}

List *
aosi_diversion_finish(AosiDiversion *diversion, List *parts)
{
	if (diversion == NULL)
		return parts;

	bool is_dealt = diversion->set >= 0;

	aosi_collector_finish(&diversion->collector);
	for (int i = 0; i < (is_dealt ? PARTS : diversion->layout->set_count); i++)
	{
		AosiDiverted part = {diversion, &diversion->stores[is_dealt ? i : 0],
							 is_dealt ? diversion->set : i, diversion->level};

		if (part.store->rows == 0 || diversion->layout->sets[part.set] == 0)
			continue;
		parts = lappend(parts, memcpy(palloc(sizeof(part)), &part, sizeof(part)));
		diversion->parts_left++;
	}
	if (diversion->parts_left == 0)
		pfree(diversion);
	return parts;
}

static Expr *
make_call(Oid function, Oid type, Expr *left, int64 right)
{
	return (Expr *) makeFuncExpr(function, type, list_make2(left, make_word(right)), InvalidOid,
								 InvalidOid, COERCE_EXPLICIT_CALL);
}

AosiStream *
aosi_part_stream(const AosiDiverted *part, AosiOperator *op, const AosiNode **place)
{
	const AosiDiversion *diversion = part->diversion;
	AosiStream *stream = aosi_operator_stream(op, diversion->columns);
	MemoryContext before = MemoryContextSwitchTo(stream->context);
	List *stored = stream->outputs;
	int count = list_length(stored);

	aosi_read_store(stream, part->store, 0, part->store->chunk_count);
	if (diversion->set < 0)
	{
		Expr *lost = make_call(F_INT8AND, INT8OID, llast(stored),
							   (int64) diversion->layout->sets[part->set]);

		aosi_stream_filter(stream, list_make1(make_call(F_INT8NE, BOOLOID, lost, 0)));
	}
	*place = aosi_compile(stream->compiler, list_nth(stored, count - 2), NULL);
	stream->outputs = aosi_plan_exprs(outerPlan(aosi_plan_of(op)));
	for (int c = 0; c < count - 2; c++)
		lfirst(list_nth_cell(stream->outputs, list_nth_node(Var, diversion->columns, c)->varattno -
												  1)) = list_nth(stored, c);
	MemoryContextSwitchTo(before);
	return stream;
}

void
aosi_part_free(AosiDiverted *part)
{
	AosiDiversion *diversion = part->diversion;

	if (--diversion->parts_left == 0 || diversion->set >= 0)
		aosi_store_clear(part->store);
	if (diversion->parts_left == 0)
		pfree(diversion);
	pfree(part);
}
