#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "cluster/plan/output.h"

typedef struct Descent
{
	AosiOutput *output;
	Index depth;
} Descent;

static Var *
var_at(const AosiOutput *output, int place)
{
	Node *expr = list_nth(output->exprs, place - 1);

	return makeVar((int) aosi_fragment_varno(output->from), (AttrNumber) place, exprType(expr),
				   exprTypmod(expr), exprCollation(expr), 0);
}

Node *
aosi_output_sql(AosiOutput *output, const char *sql, Node *like)
{
	if (sql == NULL)
		return NULL;
	for (int i = 0; i < list_length(output->sql); i++)
		if (strcmp(list_nth(output->sql, i), sql) == 0 && equal(list_nth(output->exprs, i), like))
			return (Node *) var_at(output, i + 1);
	output->exprs = lappend(output->exprs, like);
	output->sql = lappend(output->sql, (char *) sql);
	return (Node *) var_at(output, list_length(output->exprs));
}

Node *
aosi_output_column(AosiOutput *output, Node *expr)
{
	return aosi_output_sql(output, aosi_ship(&output->from->shipment, expr), expr);
}

Node *
aosi_output_key(AosiOutput *output, Node *expr)
{
	Var *var =
		(Var *) aosi_output_sql(output, aosi_ship_key(&output->from->shipment, expr, false), expr);

	if (var != NULL)
		output->keys = bms_add_member(output->keys, var->varattno);
	return (Node *) var;
}

bool
aosi_has_one_spelling(Node *expr)
{
	/* An integer stays so as a float or a numeric. */
	Oid source = getBaseType(exprType(strip_implicit_coercions(expr)));
	Oid type = source == INT2OID || source == INT4OID || source == INT8OID
				   ? source
				   : getBaseType(exprType(expr));

	return type == BOOLOID || type == INT2OID || type == INT4OID || type == INT8OID ||
		   type == TEXTOID || type == VARCHAROID || type == DATEOID || type == TIMEOID ||
		   type == TIMESTAMPOID || type == TIMESTAMPTZOID || type == UUIDOID || type == BYTEAOID;
}

/* In a grouped fragment only the query's keys, and columns that can become keys. */
static Node *
find_column(AosiOutput *output, Node *expr)
{
	for (int i = 0; i < list_length(output->exprs); i++)
		if (!IsA(expr, Const) && equal(list_nth(output->exprs, i), expr) &&
			(!output->is_grouped || bms_is_member(i + 1, output->query_keys)))
			return (Node *) var_at(output, i + 1);
	if (!IsA(expr, Var) || ((Var *) expr)->varlevelsup > 0)
		return NULL;

	Node *var = !output->is_grouped           ? aosi_output_column(output, expr)
				: aosi_has_one_spelling(expr) ? aosi_output_key(output, expr)
											  : NULL;

	output->has_failed |= var == NULL;
	return var;
}

static Node *
replace(Node *node, Descent *descent)
{
	AosiOutput *output = descent->output;
	Node *result = NULL;

	if (node == NULL || output->has_failed)
		return node;
	if (IsA(node, Query))
	{
		Descent deeper = {output, descent->depth + 1};

		return (Node *) query_tree_mutator((Query *) node, replace, &deeper, 0);
	}
	if (output->is_grouped && IsA(node, Aggref) && ((Aggref *) node)->agglevelsup == descent->depth)
	{
		if (descent->depth == 0 && output->split != NULL)
			result = output->split(output, (Aggref *) node);
		output->has_failed |= result == NULL;
	}
	else if (IsA(node, Var) && ((Var *) node)->varlevelsup == descent->depth)
	{
		Var *var = copyObject((Var *) node);

		var->varlevelsup = 0;
		result = find_column(output, (Node *) var);
		if (result != NULL)
			((Var *) result)->varlevelsup = descent->depth;
	}
	else if (descent->depth == 0)
		result = find_column(output, node);
	return result != NULL ? result : expression_tree_mutator(node, replace, descent);
}

Node *
aosi_over_output(AosiOutput *output, Node *exprs)
{
	return replace(exprs, &(Descent){output});
}

char *
aosi_output_list(const AosiOutput *output)
{
	StringInfoData list;
	ListCell *cell;

	initStringInfo(&list);
	foreach (cell, output->sql)
		appendStringInfo(&list, "%s%s", list.len > 0 ? ", " : "", (char *) lfirst(cell));
	return list.data;
}
