#include "postgres.h"

#include "access/table.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/plancat.h"
#include "parser/parsetree.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "cluster/base/versions.h"
#include "cluster/plan/from.h"
#include "cluster/table/placement.h"
#include "table/base/shell.h"

/* A table of the coordinator's is sent to every shard if it has at most this many rows. */
#define MAX_INPUT_ROWS 50000

/* A subquery that has been merged into the query. */
typedef struct Merged
{
	Index varno;
	List *targets;
} Merged;

static List *
conjuncts(Node *expr)
{
	List *all = NIL;
	ListCell *cell;

	if (expr == NULL || !is_andclause(expr))
		return expr != NULL ? list_make1(expr) : NIL;
	foreach (cell, ((BoolExpr *) expr)->args)
		all = list_concat(all, conjuncts(lfirst(cell)));
	return all;
}

static void
flatten(Query *query)
{
	aosi_flatten_groups(query);
	query->targetList = (List *) aosi_flatten_aliases(query, (Node *) query->targetList);
	query->returningList = (List *) aosi_flatten_aliases(query, (Node *) query->returningList);
	query->havingQual = aosi_flatten_aliases(query, query->havingQual);
	query->jointree = (FromExpr *) aosi_flatten_aliases(query, (Node *) query->jointree);
}

/* A grouping set nulls a subquery's column, but not the same expression elsewhere. */
static bool
gives_only_columns(const Query *query)
{
	ListCell *cell;

	foreach (cell, query->targetList)
	{
		const Var *var = (Var *) lfirst_node(TargetEntry, cell)->expr;

		if (!IsA(var, Var) || var->varlevelsup > 0)
			return false;
	}
	return true;
}

static bool
can_merge(const RangeTblEntry *entry, const Query *outer)
{
	const Query *query = entry->subquery;

	return entry->rtekind == RTE_SUBQUERY && !entry->security_barrier &&
		   entry->securityQuals == NIL && query->commandType == CMD_SELECT && !query->hasAggs &&
		   !query->hasWindowFuncs && !query->hasTargetSRFs && !query->hasForUpdate &&
		   query->setOperations == NULL && query->groupClause == NIL &&
		   query->groupingSets == NIL && query->havingQual == NULL && query->sortClause == NIL &&
		   query->distinctClause == NIL && query->limitCount == NULL &&
		   query->limitOffset == NULL && query->cteList == NIL && query->rowMarks == NIL &&
		   query->jointree->fromlist != NIL &&
		   (outer->groupingSets == NIL || gives_only_columns(query)) &&
		   !contain_volatile_functions((Node *) query->targetList);
}

static bool
add_source(AosiFrom *from, Index varno, bool is_nullable, Node *on)
{
	const RangeTblEntry *entry = rt_fetch(varno, from->query->rtable);
	AosiSource *source = palloc(sizeof(AosiSource));
	bool is_small = entry->rtekind == RTE_VALUES;

	*source = (AosiSource){varno, NULL, is_nullable, conjuncts(on)};
	from->sources = lappend(from->sources, source);
	if (entry->rtekind == RTE_RELATION)
	{
		Relation relation = table_open(entry->relid, NoLock);
		BlockNumber pages;
		double rows = 0;
		double visible;

		if (RELKIND_HAS_TABLE_AM(relation->rd_rel->relkind) && !RELATION_IS_OTHER_TEMP(relation) &&
			(RelationIsPermanent(relation) || !RecoveryInProgress()))
		{
			estimate_rel_size(relation, NULL, &pages, &rows, &visible);
			is_small = rows <= MAX_INPUT_ROWS && !relation->rd_rel->relhassubclass;
		}
		if (aosi_is_distributed(relation))
		{
			source->placement = aosi_placement_of(entry->relid, NULL);
			from->rows = Max(from->rows, rows);
		}
		table_close(relation, NoLock);
	}
	if (source->placement != NULL)
		return entry->tablesample == NULL && !(is_nullable && entry->securityQuals != NIL);

	/* A change has no other way. */
	return !entry->lateral && entry->tablesample == NULL &&
		   (is_small || from->query->commandType != CMD_SELECT);
}

static bool collect(AosiFrom *from, Node *node, List **merged);

static bool
merge_subquery(AosiFrom *from, Index varno, List **merged)
{
	Query *subquery = rt_fetch(varno, from->query->rtable)->subquery;
	Merged *one = palloc(sizeof(Merged));

	flatten(subquery);
	OffsetVarNodes((Node *) subquery, list_length(from->query->rtable), 0);
	IncrementVarSublevelsUp((Node *) subquery, -1, 1);
	aosi_append_tables(from->query, subquery);
	from->query->hasSubLinks |= subquery->hasSubLinks;
	from->query->hasRowSecurity |= subquery->hasRowSecurity;
	*one = (Merged){varno, subquery->targetList};
	*merged = lappend(*merged, one);
	return collect(from, (Node *) subquery->jointree, merged);
}

/* Inner joins commute with left joins whose right side is one table. */
static bool
collect(AosiFrom *from, Node *node, List **merged)
{
	ListCell *cell;

	check_stack_depth();
	if (IsA(node, RangeTblRef))
	{
		Index varno = ((RangeTblRef *) node)->rtindex;
		const RangeTblEntry *entry = rt_fetch(varno, from->query->rtable);

		return !entry->lateral && from->query->commandType == CMD_SELECT &&
					   can_merge(entry, from->query)
				   ? merge_subquery(from, varno, merged)
				   : add_source(from, varno, false, NULL);
	}
	if (IsA(node, FromExpr))
	{
		foreach (cell, ((FromExpr *) node)->fromlist)
			if (!collect(from, lfirst(cell), merged))
				return false;
		from->conditions = list_concat(from->conditions, conjuncts(((FromExpr *) node)->quals));
		return true;
	}

	const JoinExpr *join = castNode(JoinExpr, node);

	if (join->jointype == JOIN_LEFT)
		return IsA(join->rarg, RangeTblRef) && from->query->commandType == CMD_SELECT &&
			   collect(from, join->larg, merged) &&
			   add_source(from, ((RangeTblRef *) join->rarg)->rtindex, true, join->quals);
	if (join->jointype != JOIN_INNER || !collect(from, join->larg, merged) ||
		!collect(from, join->rarg, merged))
		return false;
	from->conditions = list_concat(from->conditions, conjuncts(join->quals));
	return true;
}

static void
substitute(AosiFrom *from, const Merged *merged)
{
	Query *query = from->query;
	RangeTblEntry *entry = rt_fetch(merged->varno, query->rtable);
	List *places = list_make3(&query->targetList, &query->havingQual, &from->conditions);
	ListCell *cell;

	foreach (cell, from->sources)
		places = lappend(places, &((AosiSource *) lfirst(cell))->on);
	foreach (cell, places)
	{
		Node **place = lfirst(cell);

		*place = aosi_replace_vars(*place, (int) merged->varno, entry, merged->targets,
								   &query->hasSubLinks);
	}
}

static bool
are_joined_on_keys(const AosiSource *a, const AosiSource *b, List *conditions)
{
	ListCell *cell;

	if (a->placement->shard_count != b->placement->shard_count ||
		memcmp(a->placement->tokens, b->placement->tokens,
			   a->placement->shard_count * sizeof(uint64)) != 0)
		return false;
	foreach (cell, conditions)
	{
		const OpExpr *test = lfirst(cell);

		for (int i = 0; i < 2 && IsA(test, OpExpr) && list_length(test->args) == 2; i++)
			if (aosi_is_key(list_nth(test->args, i), a->varno, a->placement, test->opno) &&
				aosi_is_key(list_nth(test->args, !i), b->varno, b->placement, test->opno) &&
				aosi_key_family(get_atttype(a->placement->table, a->placement->key)) ==
					aosi_key_family(get_atttype(b->placement->table, b->placement->key)))
				return true;
	}
	return false;
}

/* Whether the rows of all distributed tables that meet in one result are on one shard. */
static bool
are_together(const AosiFrom *from)
{
	List *joined = NIL;
	int count = 0;
	ListCell *cell;

	foreach (cell, from->sources)
	{
		AosiSource *source = lfirst(cell);

		count += source->placement != NULL;
		if (source->placement != NULL && !source->is_nullable && joined == NIL)
			joined = list_make1(source);
	}
	for (int i = 0; i < list_length(joined); i++)
	{
		const AosiSource *known = list_nth(joined, i);

		foreach (cell, from->sources)
		{
			AosiSource *source = lfirst(cell);

			if (source->placement != NULL && !list_member_ptr(joined, source) &&
				(source->is_nullable || !known->is_nullable) &&
				are_joined_on_keys(known, source,
								   source->is_nullable ? source->on : from->conditions))
				joined = lappend(joined, source);
		}
	}
	return count > 0 && list_length(joined) == count;
}

static bool
ship_conditions(AosiFrom *from)
{
	List *levels = NIL;
	List *rest = NIL;
	ListCell *cell;
	ListCell *policy;

	foreach (cell, from->sources)
	{
		AosiSource *source = lfirst(cell);

		if (source->is_nullable)
			source->on_sql = aosi_ship(&from->shipment, (Node *) make_ands_explicit(source->on));
		if (source->is_nullable && source->on_sql == NULL)
			return false;
		if (source->placement == NULL)
			continue;
		foreach (policy, rt_fetch(source->varno, from->query->rtable)->securityQuals)
			levels = lappend(levels, conjuncts(lfirst(policy)));
		from->fragment.tables = (int) source->varno == from->query->resultRelation
									? lcons_oid(source->placement->table, from->fragment.tables)
									: lappend_oid(from->fragment.tables, source->placement->table);
		if (!source->is_nullable)
			aosi_find_router(&from->shipment, from->conditions, source->varno, source->placement,
							 &from->fragment);
	}
	from->has_policies = levels != NIL;

	/* A shard may find that a left join is an inner one, and test its condition first. */
	foreach (cell, from->has_policies ? from->sources : NIL)
		if (contain_leaked_vars((Node *) ((AosiSource *) lfirst(cell))->on))
			return false;
	from->where = aosi_ship_conditions(&from->shipment, lappend(levels, from->conditions), &rest);
	return rest == NIL;
}

bool
aosi_analyze_from(const Query *query, AosiFrom *from)
{
	Bitmapset *varnos = NULL;
	List *merged = NIL;
	ListCell *cell;

	*from = (AosiFrom){copyObject((Query *) query)};
	flatten(from->query);
	if (query->rowMarks != NIL || query->setOperations != NULL ||
		!collect(from, (Node *) from->query->jointree, &merged))
		return false;
	foreach (cell, merged)
		substitute(from, lfirst(cell));
	foreach (cell, from->sources)
		varnos = bms_add_member(varnos, (int) ((AosiSource *) lfirst(cell))->varno);
	from->shipment = aosi_shipment(from->query->rtable, varnos);
	from->shipment.is_change = query->commandType != CMD_SELECT;
	return are_together(from) && ship_conditions(from);
}

bool
aosi_from_has_key(const AosiFrom *from, Node *expr, Oid equality)
{
	ListCell *cell;

	foreach (cell, from->sources)
	{
		const AosiSource *source = lfirst(cell);

		if (source->placement != NULL && !source->is_nullable &&
			aosi_is_key(expr, source->varno, source->placement, equality))
			return true;
	}
	return false;
}

/* ARRAY(SELECT ROW(...) FROM the source), which PostgreSQL plans with the source's policies. */
static Node *
read_input(AosiFrom *from, Index varno, List *vars)
{
	RangeTblEntry *entry = copyObject(rt_fetch(varno, from->query->rtable));
	RangeTblRef *reference = makeNode(RangeTblRef);
	Query *query = makeNode(Query);
	RowExpr *row = makeNode(RowExpr);
	SubLink *array = makeNode(SubLink);

	row->args = copyObject(vars);
	row->row_typeid = RECORDOID;
	row->row_format = COERCE_EXPLICIT_CALL;
	for (int i = 1; i <= list_length(vars); i++)
		row->colnames = lappend(row->colnames, makeString(psprintf("f%d", i)));
	ChangeVarNodes((Node *) row, (int) varno, 1, 0);
	ChangeVarNodes((Node *) entry->securityQuals, (int) varno, 1, 0);
	reference->rtindex = 1;
	query->commandType = CMD_SELECT;
	query->canSetTag = true;
	query->hasSubLinks = from->query->hasSubLinks;
	query->rtable = list_make1(entry);
	query->jointree = makeFromExpr(list_make1(reference), NULL);
	query->targetList = list_make1(makeTargetEntry((Expr *) row, 1, "row", false));
	aosi_share_permissions(query, from->query);
	if (entry->rtekind != RTE_RELATION)
		IncrementVarSublevelsUp_rtable(query->rtable, 1, 0);
	array->subLinkType = ARRAY_SUBLINK;
	array->subselect = (Node *) query;
	from->query->hasSubLinks = true;
	return (Node *) array;
}

static char *
add_input(AosiFrom *from, Index varno)
{
	const RangeTblEntry *entry = rt_fetch(varno, from->query->rtable);
	List *vars = NIL;
	List *types = NIL;
	StringInfoData names;
	ListCell *cell;

	initStringInfo(&names);
	foreach (cell, from->shipment.columns)
	{
		Var *var = lfirst(cell);

		if (var->varno != (int) varno)
			continue;
		appendStringInfo(&names, "%s%s", vars != NIL ? ", " : "(",
						 entry->rtekind == RTE_RELATION
							 ? quote_identifier(get_attname(entry->relid, var->varattno, false))
							 : psprintf("c%d", var->varattno));
		vars = lappend(vars, var);
		types = lappend_oid(types, var->vartype);
	}
	from->shipment.arguments = lappend(from->shipment.arguments, read_input(from, varno, vars));
	from->fragment.input_types = lappend(from->fragment.input_types, types);
	return psprintf("%s r%u%s%s", aosi_input_name(list_length(from->fragment.input_types)), varno,
					names.data, vars != NIL ? ")" : "");
}

char *
aosi_from_sql(AosiFrom *from)
{
	StringInfoData sql;
	ListCell *cell;

	initStringInfo(&sql);
	for (int is_nullable = 0; is_nullable <= 1; is_nullable++)
		foreach (cell, from->sources)
		{
			const AosiSource *source = lfirst(cell);

			if (source->is_nullable != is_nullable ||
				(int) source->varno == from->query->resultRelation)
				continue;
			appendStringInfo(
				&sql, "%s%s",
				sql.len == 0  ? ""
				: is_nullable ? " LEFT JOIN "
							  : " CROSS JOIN ",
				source->placement != NULL
					? psprintf("%s r%u", aosi_part_name(source->placement), source->varno)
					: add_input(from, source->varno));
			if (is_nullable)
				appendStringInfo(&sql, " ON %s", source->on_sql);
		}
	return sql.data;
}

Index
aosi_fragment_varno(const AosiFrom *from)
{
	return list_length(from->query->rtable) + 1;
}

/* The executor still checks privileges by it, and the plan still depends on it. */
static void
retire(RangeTblEntry *entry)
{
	bool is_relation = entry->rtekind == RTE_RELATION ||
					   (entry->rtekind == RTE_SUBQUERY && OidIsValid(entry->relid));

	if (is_relation)
	{
		entry->rtekind = RTE_RELATION;
		entry->subquery = NULL;
		entry->securityQuals = NIL;
		entry->inh = false;
	}
	else
		*entry = (RangeTblEntry){.type = T_RangeTblEntry,
								 .rtekind = RTE_RESULT,
								 .eref = makeAlias(entry->eref->aliasname, NIL)};
}

/*
 * The entry is a VALUES of one row, the arguments, so that the planner prepares
 * their subqueries and outer references.  No SQL can give a VALUES a name.
 */
void
aosi_read_fragment(AosiFrom *from, List *exprs, Node *filter)
{
	Query *query = from->query;
	RangeTblEntry *entry = makeNode(RangeTblEntry);
	RangeTblRef *reference = makeNode(RangeTblRef);
	ListCell *cell;

	entry->rtekind = RTE_VALUES;
	entry->eref = makeAlias("shards", NIL);
	entry->values_lists = list_make1(from->shipment.arguments);
	foreach (cell, exprs)
	{
		entry->coltypes = lappend_oid(entry->coltypes, exprType(lfirst(cell)));
		entry->coltypmods = lappend_int(entry->coltypmods, exprTypmod(lfirst(cell)));
		entry->colcollations = lappend_oid(entry->colcollations, exprCollation(lfirst(cell)));
		entry->eref->colnames = lappend(
			entry->eref->colnames, makeString(psprintf("c%d", foreach_current_index(cell) + 1)));
	}
	from->fragment.result_types = entry->coltypes;
	entry->enrname = nodeToString(aosi_fragment_pack(&from->fragment));
	foreach (cell, query->rtable)
		retire(lfirst(cell));
	query->rtable = lappend(query->rtable, entry);
	reference->rtindex = list_length(query->rtable);
	query->jointree = makeFromExpr(list_make1(reference), filter);
}

List *
aosi_fragment_of(const RangeTblEntry *entry)
{
	return entry->rtekind == RTE_VALUES && entry->enrname != NULL ? stringToNode(entry->enrname)
																  : NIL;
}
