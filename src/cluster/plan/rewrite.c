#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "cluster/base/versions.h"
#include "cluster/plan/aggregate.h"
#include "cluster/plan/rewrite.h"
#include "cluster/table/placement.h"

/* Guesses for the coordinator's planner. */
#define ROWS_PER_GROUP 100
#define ROWS_PER_MATCH 3
#define LIMITED_ROWS 100

typedef enum Method
{
	WHOLE_GROUPS,
	DISJOINT_GROUPS, /* partial, and no two rows of a group come from one shard */
	PARTIAL_GROUPS,
	COUNTED_ROWS,
	DISTINCT_ROWS,
	ROWS
} Method;

static Node *
int8_constant(int64 value)
{
	return (Node *) makeConst(INT8OID, -1, InvalidOid, sizeof(int64), Int64GetDatum(value), false,
							  FLOAT8PASSBYVAL);
}

static bool
is_grouped(const Query *query)
{
	return query->hasAggs || query->groupClause != NIL || query->groupingSets != NIL ||
		   query->havingQual != NULL;
}

static bool
has_whole_groups(const AosiFrom *from)
{
	const Query *query = from->query;
	bool has_key = from->fragment.router > 0 && !from->fragment.routes_by_array;
	ListCell *cell;

	foreach (cell, query->groupClause)
		has_key |=
			aosi_from_has_key(from, get_sortgroupclause_expr(lfirst(cell), query->targetList),
							  ((SortGroupClause *) lfirst(cell))->eqop);
	return has_key && query->groupingSets == NIL;
}

static bool
has_exact_columns(Node *expr)
{
	ListCell *cell;

	foreach (cell, pull_vars_of_level(expr, 0))
		if (!aosi_has_one_spelling(lfirst(cell)))
			return false;
	return true;
}

/* A key that cannot be sent is computed here, from columns that the shards group by. */
static bool
add_keys(AosiOutput *output, List *clauses, bool needs_all)
{
	ListCell *cell;

	foreach (cell, clauses)
	{
		const SortGroupClause *clause = lfirst(cell);
		Node *expr = get_sortgroupclause_expr(lfirst(cell), output->from->query->targetList);

		/* Before 18, the planner folds a constant key elsewhere, whatever its grouping set. */
		if (output->from->query->groupingSets != NIL && aosi_is_argument(expr))
			return false;
		if (contain_volatile_functions(expr) ||
			clause->eqop != lookup_type_cache(exprType(expr), TYPECACHE_EQ_OPR)->eq_opr ||
			(aosi_output_key(output, expr) == NULL &&
			 (needs_all || aosi_is_argument(expr) || !has_exact_columns(expr))))
			return false;
	}
	output->query_keys = bms_copy(output->keys);
	return true;
}

/* The ORDER BY and LIMIT with which each shard gives all rows that can be among the first, or "".
 */
static char *
ship_limit(AosiOutput *output)
{
	const Query *query = output->from->query;
	Node *count = query->limitCount;
	StringInfoData sql;
	ListCell *cell;

	if (count == NULL || query->limitOption == LIMIT_OPTION_WITH_TIES || query->hasWindowFuncs ||
		query->hasTargetSRFs || query->distinctClause != NIL || !aosi_is_argument(count) ||
		(query->limitOffset != NULL && !aosi_is_argument(query->limitOffset)))
		return "";
	initStringInfo(&sql);
	foreach (cell, query->sortClause)
	{
		const SortGroupClause *clause = lfirst(cell);
		Node *expr = get_sortgroupclause_expr(lfirst(cell), query->targetList);
		const TypeCacheEntry *type =
			lookup_type_cache(exprType(expr), TYPECACHE_LT_OPR | TYPECACHE_GT_OPR);
		const Var *var = (Var *) aosi_output_sql(
			output, aosi_ship_key(&output->from->shipment, expr, true), expr);

		if (var == NULL || (clause->sortop != type->lt_opr && clause->sortop != type->gt_opr))
			return "";
		appendStringInfo(&sql, "%s%d%s NULLS %s", sql.len > 0 ? ", " : " ORDER BY ", var->varattno,
						 clause->sortop == type->gt_opr ? " DESC" : "",
						 clause->nulls_first ? "FIRST" : "LAST");
	}

	const char *limit = aosi_ship(&output->from->shipment, count);
	const char *offset =
		query->limitOffset != NULL ? aosi_ship(&output->from->shipment, query->limitOffset) : "";

	if (limit == NULL || offset == NULL)
		return "";
	if (query->limitOffset == NULL)
		return psprintf("%s LIMIT %s", sql.data, limit);

	/* The sum is NULL for no limit, and the coordinator finds fault with what is negative. */
	return psprintf(
		"%s LIMIT CASE WHEN %s < 4e18 AND COALESCE(%s, 0) < 4e18 THEN %s + GREATEST(%s, 0) END",
		sql.data, limit, offset, limit, offset);
}

static char *
group_by(const AosiOutput *output)
{
	StringInfoData sql;

	initStringInfo(&sql);
	for (int place = -1; (place = bms_next_member(output->keys, place)) >= 0;)
		appendStringInfo(&sql, "%s%d", sql.len > 0 ? ", " : " GROUP BY ", place);
	return sql.data;
}

/* Returns false if this method does not serve.  from->query is spoiled either way. */
static bool
apply(AosiFrom *from, Method method)
{
	static Node *(*const splits[ROWS + 1])(AosiOutput *, Aggref *) = {
		aosi_split_whole, aosi_split_partial, aosi_split_partial, aosi_split_counted};
	Query *query = from->query;
	AosiOutput output = {from, .is_grouped = method != ROWS, .split = splits[method],
						 .may_add_distinct = method == DISJOINT_GROUPS};
	const char *having = NULL;
	const char *limit = "";
	Node *filter = NULL;

	if (method != ROWS &&
		!add_keys(&output, method == DISTINCT_ROWS ? query->distinctClause : query->groupClause,
				  method == WHOLE_GROUPS || method == DISTINCT_ROWS))
		return false;

	/* A shard could test it before a policy, and knows no primary key of an input. */
	if (method == WHOLE_GROUPS && query->havingQual != NULL && !from->has_policies &&
		query->constraintDeps == NIL)
		having = aosi_ship(&from->shipment, query->havingQual);
	if (having != NULL)
		query->havingQual = NULL;
	if ((method == WHOLE_GROUPS || method == ROWS) && !(method == ROWS && is_grouped(query)) &&
		query->havingQual == NULL)
		limit = ship_limit(&output);
	if (method == ROWS && limit[0] == '\0' &&
		(list_length(from->sources) == 1 || contain_vars_of_level((Node *) query, 1)))
		return false;
	query->targetList = (List *) aosi_over_output(&output, (Node *) query->targetList);
	query->havingQual = aosi_over_output(&output, query->havingQual);
	if (output.has_failed || (output.is_grouped && output.exprs == NIL))
		return false;
	if (output.adds_distinct && !bms_equal(output.keys, output.query_keys))
		return false;
	if (method == COUNTED_ROWS)
	{
		aosi_output_sql(&output, "count(*)", int8_constant(0));
		from->fragment.kind = AOSI_FRAGMENT_COUNTED_ROWS;
	}
	if (method == WHOLE_GROUPS)
	{
		filter = query->havingQual;
		query->havingQual = NULL;
		query->groupClause = NIL;
		query->hasAggs = false;
	}

	double rows = limit[0] != '\0'                           ? LIMITED_ROWS
				  : method == ROWS || method == COUNTED_ROWS ? from->rows / ROWS_PER_MATCH
				  : output.keys != NULL                      ? from->rows / ROWS_PER_GROUP
															 : 1;

	from->fragment.rows = (int) Min(rows + 1, PG_INT32_MAX);
	from->fragment.sql = psprintf(
		"SELECT %s FROM %s%s%s%s%s%s", aosi_output_list(&output), aosi_from_sql(from), from->where,
		group_by(&output), having != NULL ? " HAVING " : "", having != NULL ? having : "", limit);
	aosi_read_fragment(from, output.exprs, filter);

	/* In an outer query the fragment could become a table whose rows are marked. */
	if (query->limitOffset == NULL && query->limitCount == NULL)
	{
		query->limitOffset = int8_constant(0);
		query->limitOption = LIMIT_OPTION_COUNT;
	}
	return true;
}

static bool
has_grouping_function(Node *node, void *context)
{
	if (node != NULL && IsA(node, Query))
		return query_tree_walker((Query *) node, has_grouping_function, context, 0);
	return node != NULL && (IsA(node, GroupingFunc) ||
							expression_tree_walker(node, has_grouping_function, context));
}

static bool
may_serve(const AosiFrom *from, Method method)
{
	Query *query = from->query;

	if (method == WHOLE_GROUPS)
		return is_grouped(query) && has_whole_groups(from) &&
			   !has_grouping_function((Node *) list_make2(query->targetList, query->havingQual),
									  NULL);
	if (method == DISJOINT_GROUPS)
		return query->hasAggs && query->groupingSets == NIL;
	if (method == DISTINCT_ROWS)
		return !is_grouped(query) && query->distinctClause != NIL && !query->hasDistinctOn &&
			   !query->hasWindowFuncs && !query->hasTargetSRFs;
	return method == ROWS || is_grouped(query);
}

void
aosi_rewrite_select(Query *query)
{
	AosiFrom from;
	bool is_fresh = false;

	for (Method method = WHOLE_GROUPS; method <= ROWS; method++)
	{
		if (!is_fresh && !aosi_analyze_from(query, &from))
			return;
		is_fresh = !may_serve(&from, method);
		if (!is_fresh && apply(&from, method))
		{
			*query = *from.query;
			return;
		}
	}
}

static void
refuse_change(const Query *query, const char *reason)
{
	ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("the shards of table \"%s\" cannot run this %s",
				   get_rel_name(rt_fetch(query->resultRelation, query->rtable)->relid),
				   query->commandType == CMD_DELETE ? "DELETE" : "UPDATE"),
			errdetail_internal("%s", reason));
}

#define WHAT_SHARDS_CAN                                                                            \
	"What depends on a row can use only PostgreSQL's own functions that are not volatile, and no " \
	"subquery that depends on it too.  Distributed tables must be joined on their keys."

static char *
ship_assignments(AosiFrom *from, Relation relation, const AosiPlacement *placement)
{
	const Query *query = from->query;
	const TupleConstr *constraints = RelationGetDescr(relation)->constr;
	StringInfoData sql;
	ListCell *cell;

	if (query->withCheckOptions != NIL ||
		(constraints != NULL && constraints->has_generated_stored))
		refuse_change(query, "The new rows would need a policy's or a view's check, or a generated "
							 "column.");
	initStringInfo(&sql);
	foreach (cell, query->targetList)
	{
		const TargetEntry *target = lfirst(cell);
		const char *value =
			target->resjunk ? NULL : aosi_ship(&from->shipment, (Node *) target->expr);

		if (target->resno == placement->key)
			refuse_change(query, "It sets the key, which would move rows between shards.");
		if (value == NULL)
			refuse_change(query, WHAT_SHARDS_CAN);
		appendStringInfo(&sql, "%s%s = %s", sql.len > 0 ? ", " : "",
						 quote_identifier(get_attname(placement->table, target->resno, false)),
						 value);
	}
	return sql.data;
}

/* They come last and in order, even if the list has them already. */
static void
add_new_row(AosiOutput *output, Relation relation)
{
	for (int i = 0; i < RelationGetNumberOfAttributes(relation); i++)
	{
		Form_pg_attribute column = TupleDescAttr(RelationGetDescr(relation), i);
		Node *var = (Node *) makeVar(output->from->query->resultRelation, column->attnum,
									 column->atttypid, column->atttypmod, column->attcollation, 0);

		if (column->attisdropped)
			continue;
		output->exprs = lappend(output->exprs, var);
		output->sql = lappend(output->sql, aosi_ship(&output->from->shipment, var));
	}
	output->from->fragment.kind = AOSI_FRAGMENT_CHECKED_CHANGE;
}

void
aosi_rewrite_change(Query *query)
{
	AosiFrom from;

	if (!aosi_analyze_from(query, &from))
		refuse_change(query, WHAT_SHARDS_CAN);

	Relation relation = table_open(linitial_oid(from.fragment.tables), NoLock);
	const TupleConstr *constraints = RelationGetDescr(relation)->constr;
	const AosiPlacement *placement = aosi_placement_of(RelationGetRelid(relation), NULL);
	const char *target = psprintf("%s r%d", aosi_part_name(placement), query->resultRelation);
	bool is_delete = query->commandType == CMD_DELETE;
	const char *head = is_delete ? psprintf("DELETE FROM %s", target)
								 : psprintf("UPDATE %s SET %s", target,
											ship_assignments(&from, relation, placement));
	AosiOutput output = {&from};

	from.fragment.kind = AOSI_FRAGMENT_CHANGE;
	from.fragment.rows = 1;
	from.query->targetList = (List *) aosi_over_output(&output, (Node *) from.query->returningList);
	if (query->returningList != NIL && output.exprs == NIL)
		aosi_output_column(&output, makeBoolConst(true, false));
	if (output.has_failed)
		refuse_change(query, "RETURNING can name only the rows' own columns.");
	if (!is_delete && constraints != NULL &&
		(constraints->has_not_null || constraints->num_check > 0))
		add_new_row(&output, relation);
	table_close(relation, NoLock);

	const char *others = aosi_from_sql(&from);

	from.fragment.sql = psprintf("%s%s%s%s%s%s", head,
								 others[0] == '\0' ? ""
								 : is_delete       ? " USING "
												   : " FROM ",
								 others, from.where, output.exprs != NIL ? " RETURNING " : "",
								 aosi_output_list(&output));
	aosi_read_fragment(&from, output.exprs, NULL);
	from.query->commandType = CMD_SELECT;
	from.query->resultRelation = 0;
	from.query->returningList = NIL;
	*query = *from.query;
}
