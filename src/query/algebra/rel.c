/*
 * Rels: a plan as relational algebra.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "query/algebra/rel.h"

typedef struct Replacing
{
	List *columns;
	List *fellows;
} Replacing;

Var *
aosi_new_column(AosiPlanner *planner, Node *like, const char *name)
{
	planner->names = lappend(planner->names, (void *) (name != NULL ? name : "value"));
	return makeVar(list_length(planner->names), 1, exprType(like), exprTypmod(like),
				   exprCollation(like), 0);
}

const char *
aosi_column_name(const AosiPlanner *planner, const Var *column)
{
	return list_nth(planner->names, column->varno - 1);
}

List *
aosi_new_columns(AosiPlanner *planner, List *like)
{
	List *columns = NIL;
	ListCell *cell;

	foreach (cell, like)
		columns = lappend(columns, aosi_new_column(planner, lfirst(cell),
												   aosi_column_name(planner, lfirst(cell))));
	return columns;
}

int
aosi_column_place(List *columns, const Var *column)
{
	ListCell *cell;

	foreach (cell, columns)
		if (((Var *) lfirst(cell))->varno == column->varno)
			return foreach_current_index(cell);
	return -1;
}

static bool
add_columns(Node *node, void *context)
{
	List **columns = context;

	if (node == NULL || IsA(node, SortGroupClause) || IsA(node, GroupingFunc))
		return false;
	if (IsA(node, Var) && aosi_column_place(*columns, (Var *) node) < 0)
		*columns = lappend(*columns, node);
	return expression_tree_walker(node, add_columns, context);
}

List *
aosi_add_columns(List *columns, void *expr)
{
	columns = list_copy(columns);
	add_columns(expr, &columns);
	return columns;
}

/* A key's column may have a collation of its own. */
static Node *
replace_columns(Node *node, void *context)
{
	const Replacing *replacing = context;

	if (node == NULL)
		return NULL;
	if (!IsA(node, Var))
		return expression_tree_mutator(node, replace_columns, context);

	int place = aosi_column_place(replacing->columns, (Var *) node);
	Node *fellow = copyObject(place < 0 ? node : (Node *) list_nth(replacing->fellows, place));

	if (IsA(fellow, Var))
		((Var *) fellow)->varcollid = ((Var *) node)->varcollid;
	return fellow;
}

Node *
aosi_replace_columns(void *expr, List *columns, List *fellows)
{
	return replace_columns(expr, &(Replacing){columns, fellows});
}

Bitmapset *
aosi_columns_of(const AosiRel *rel)
{
	ListCell *cell;

	check_stack_depth();
	if (rel == NULL)
		return NULL;

	Bitmapset *varnos = bms_join(aosi_columns_of(rel->outer), aosi_columns_of(rel->inner));

	foreach (cell, rel->columns)
		varnos = bms_add_member(varnos, ((Var *) lfirst(cell))->varno);
	if (rel->is_in_place)
		varnos = bms_join(varnos, aosi_columns_of(rel->shared->maker));
	return varnos;
}

AosiRel *
aosi_new_rel(AosiRelKind kind, AosiRel *outer)
{
	AosiRel *rel = palloc(sizeof(AosiRel));

	*rel = (AosiRel){.kind = kind, .outer = outer, .rows = outer != NULL ? outer->rows : 1};
	return rel;
}

AosiRel *
aosi_copy_rel(const AosiRel *rel)
{
	return memcpy(palloc(sizeof(AosiRel)), rel, sizeof(AosiRel));
}

AosiRel *
aosi_filter_rel(AosiRel *rel, List *quals)
{
	if (quals == NIL)
		return rel;

	AosiRel *filter =
		rel->kind == AOSI_REL_FILTER ? aosi_copy_rel(rel) : aosi_new_rel(AOSI_REL_FILTER, rel);

	filter->exprs = list_concat_copy(filter->exprs, quals);
	return filter;
}

AosiRel *
aosi_project_rel(AosiPlanner *planner, AosiRel *rel, List **exprs)
{
	AosiRel *project = aosi_new_rel(AOSI_REL_PROJECT, rel);
	ListCell *cell;

	*exprs = list_copy(*exprs);
	foreach (cell, *exprs)
	{
		if (IsA(lfirst(cell), Var))
			continue;
		project->exprs = lappend(project->exprs, lfirst(cell));
		lfirst(cell) = aosi_new_column(planner, lfirst(cell), NULL);
		project->columns = lappend(project->columns, lfirst(cell));
	}
	return project->exprs != NIL ? project : rel;
}

AosiRel *
aosi_join_rel(AosiJoinType type, AosiRel *outer, AosiRel *inner, List *conditions)
{
	AosiRel *join = aosi_new_rel(AOSI_REL_JOIN, outer);

	join->type = type;
	join->inner = inner;
	join->exprs = conditions;
	return join;
}

AosiShared *
aosi_share(AosiPlanner *planner, AosiRel *maker, const char *name)
{
	AosiShared *shared = palloc(sizeof(AosiShared));

	*shared = (AosiShared){.maker = maker, .name = name};
	planner->shared = lappend(planner->shared, shared);
	return shared;
}

AosiRel *
aosi_shared_rel(AosiShared *shared, List *theirs, List *ours)
{
	AosiRel *reader = aosi_new_rel(AOSI_REL_SHARED, NULL);

	reader->shared = shared;
	reader->exprs = theirs;
	reader->columns = ours;
	reader->rows = shared->maker->rows;
	return reader;
}

AosiRel *
aosi_stand_in(AosiShared *shared)
{
	AosiRel *reader = aosi_shared_rel(shared, NIL, NIL);

	reader->is_in_place = true;
	return reader;
}

List *
aosi_make_key(Var *column, Oid collation, Oid equality, Oid order, bool nulls_first)
{
	SortGroupClause *clause = makeNode(SortGroupClause);

	column = copyObject(column);
	column->varcollid = collation;
	clause->eqop = equality;
	clause->sortop = order;
	clause->nulls_first = nulls_first;
	return list_make2(column, clause);
}

List *
aosi_find_key(List *keys, List *key)
{
	const Var *column = linitial(key);
	ListCell *cell;

	foreach (cell, keys)
	{
		const Var *other = linitial(lfirst(cell));

		if (other->varno == column->varno && other->varcollid == column->varcollid)
			return lfirst(cell);
	}
	return NIL;
}

Const *
aosi_bigint(int64 value)
{
	return makeConst(INT8OID, -1, InvalidOid, sizeof(int64), Int64GetDatum(value), false, true);
}
