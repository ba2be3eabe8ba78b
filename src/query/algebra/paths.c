/*
 * Moving paths into jsonb down to the scans, which read them as subcolumns.
 *
 * The operators between then carry those values in place of whole documents.  A
 * path raises no error, so it may see more rows; and is NULL for a NULL document,
 * so it may pass an outer join.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "query/algebra/steps.h"
#include "query/base/document.h"
#include "query/base/expression.h"

/* An operator holds only so many columns. */
#define MAX_PATHS 256

typedef struct Lowering
{
	AosiPlanner *planner;
	AosiRel *user; /* a copy, whose inputs get the paths of its expressions */
	int count;
} Lowering;

static bool
is_vector_scan(const AosiRel *rel)
{
	return rel->kind == AOSI_REL_SCAN && IsA(rel->plan, CustomScan);
}

static bool
scans_documents(const AosiRel *rel)
{
	ListCell *cell;

	check_stack_depth();
	if (rel == NULL)
		return false;
	foreach (cell, is_vector_scan(rel) ? rel->columns : NIL)
	{
		Oid type = ((Var *) lfirst(cell))->vartype;

		if (type == JSONBOID || (type >= FirstGenbkiObjectId && getBaseType(type) == JSONBOID))
			return true;
	}
	foreach (cell, rel->members)
		if (scans_documents(lfirst(cell)))
			return true;
	return scans_documents(rel->outer) || scans_documents(rel->inner);
}

static Var *
project_path(AosiPlanner *planner, AosiRel **rel, Node *path)
{
	List *exprs = list_make1(path);

	*rel = aosi_project_rel(planner, *rel, &exprs);
	return linitial(exprs);
}

static Var *add_path(AosiPlanner *planner, AosiRel **rel, Node *path);

static Var *
add_to_members(AosiPlanner *planner, AosiRel **rel, Node *path)
{
	AosiRel *append = aosi_copy_rel(*rel);
	bool is_read = false;

	append->members = append->exprs = NIL;
	for (int i = 0; i < list_length((*rel)->members); i++)
	{
		AosiRel *member = list_nth((*rel)->members, i);
		List *outputs = list_nth((*rel)->exprs, i);
		Node *own = aosi_replace_columns(path, append->columns, outputs);
		Var *column = aosi_document_of(own) != NULL ? add_path(planner, &member, own) : NULL;

		is_read |= column != NULL;
		if (column == NULL)
			column = project_path(planner, &member, own);
		append->members = lappend(append->members, member);
		append->exprs = lappend(append->exprs, lappend(list_copy(outputs), column));
	}
	if (!is_read)
		return NULL;
	append->columns = lappend(list_copy(append->columns), aosi_new_column(planner, path, NULL));
	*rel = append;
	return llast(append->columns);
}

/* Replaces the rel with one that has the path as a column.  NULL if no scan can give it. */
static Var *
add_path(AosiPlanner *planner, AosiRel **rel, Node *path)
{
	check_stack_depth();

	/* Among several grouping sets, a document may be made NULL where its paths are not. */
	if (*rel == NULL || list_length((*rel)->sets) > 1)
		return NULL;
	if (aosi_column_place((*rel)->columns, aosi_document_of(path)) >= 0)
	{
		if ((*rel)->kind == AOSI_REL_APPEND)
			return add_to_members(planner, rel, path);
		return is_vector_scan(*rel) ? project_path(planner, rel, path) : NULL;
	}
	if ((*rel)->kind == AOSI_REL_PROJECT && aosi_position((*rel)->exprs, path) >= 0)
		return list_nth((*rel)->columns, aosi_position((*rel)->exprs, path));

	AosiRel changed = **rel;
	Var *column = add_path(planner, &changed.outer, path);

	if (column == NULL)
		column = add_path(planner, &changed.inner, path);
	if (column != NULL)
		*rel = aosi_copy_rel(&changed);
	return column;
}

static Node *
lower_in(Node *node, Lowering *lowering)
{
	Var *column = NULL;

	if (node == NULL)
		return NULL;
	if (IsA(node, Aggref))
	{
		/* Its direct arguments are not over the input's rows. */
		Aggref *aggregate = (Aggref *) copyObject(node);

		aggregate->args = (List *) lower_in((Node *) aggregate->args, lowering);
		aggregate->aggfilter = (Expr *) lower_in((Node *) aggregate->aggfilter, lowering);
		return (Node *) aggregate;
	}
	if (lowering->count < MAX_PATHS && aosi_document_of(node) != NULL &&
		(column = add_path(lowering->planner, &lowering->user->outer, node)) == NULL)
		column = add_path(lowering->planner, &lowering->user->inner, node);
	lowering->count += column != NULL;
	return column != NULL ? (Node *) copyObject(column)
						  : expression_tree_mutator(node, lower_in, lowering);
}

static AosiRel *
lower(Lowering *lowering, const AosiRel *rel)
{
	ListCell *cell;

	check_stack_depth();
	if (rel == NULL)
		return NULL;

	AosiRel *copy = aosi_copy_rel(rel);

	copy->outer = lower(lowering, rel->outer);
	copy->inner = lower(lowering, rel->inner);
	copy->members = list_copy(rel->members);
	foreach (cell, copy->members)
		lfirst(cell) = lower(lowering, lfirst(cell));

	/* Over a scan there is nothing to pass. */
	const AosiRel *beneath = rel;

	while (beneath->kind == AOSI_REL_FILTER || beneath->kind == AOSI_REL_PROJECT)
		beneath = beneath->outer;
	if (rel->outer == NULL || beneath->kind == AOSI_REL_SCAN)
		return copy;
	lowering->user = copy;
	copy->exprs = (List *) lower_in((Node *) rel->exprs, lowering);
	return copy;
}

AosiRel *
aosi_lower_paths(AosiPlanner *planner, AosiRel *rel, List **outputs)
{
	Lowering lowering = {planner};

	if (!scans_documents(rel))
		return rel;

	AosiRel top = {.outer = lower(&lowering, rel)};

	lowering.user = &top;
	*outputs = (List *) lower_in((Node *) *outputs, &lowering);
	return top.outer;
}
