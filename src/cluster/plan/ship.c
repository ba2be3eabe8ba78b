#include "postgres.h"

#include "access/hash.h"
#include "access/transam.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "parser/parsetree.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
#include "utils/syscache.h"

#include "cluster/base/versions.h"
#include "cluster/plan/ship.h"
#include "cluster/table/parts.h"
#include "cluster/table/placement.h"

typedef struct Translation
{
	AosiShipment *shipment;
	Node *case_value;
	bool has_failed;
} Translation;

AosiShipment
aosi_shipment(List *range_table, Bitmapset *sources)
{
	PlannedStmt *statement = makeNode(PlannedStmt);
	List *names = NIL;

	for (int varno = 1; varno <= list_length(range_table); varno++)
	{
		const RangeTblEntry *given = rt_fetch(varno, range_table);
		RangeTblEntry *entry = makeNode(RangeTblEntry);

		entry->rtekind = RTE_VALUES;
		entry->eref = makeAlias("source", NIL);
		if (bms_is_member(varno, sources) && given->rtekind == RTE_RELATION)
		{
			entry->rtekind = RTE_RELATION;
			entry->relid = given->relid;
		}
		else if (bms_is_member(varno, sources))
			for (int i = 1; i <= list_length(given->eref->colnames); i++)
				entry->eref->colnames =
					lappend(entry->eref->colnames, makeString(psprintf("c%d", i)));
		statement->rtable = lappend(statement->rtable, entry);
		names = lappend(names, psprintf("r%d", varno));
	}
	return (AosiShipment){range_table, sources,
						  .naming = deparse_context_for_plan_tree(statement, names)};
}

static bool
needs_row(Node *node, void *context)
{
	if (node == NULL)
		return false;
	if (IsA(node, ArrayCoerceExpr))
		return needs_row((Node *) ((ArrayCoerceExpr *) node)->arg, context);
	return IsA(node, CaseTestExpr) || IsA(node, SubPlan) || IsA(node, AlternativeSubPlan) ||
		   IsA(node, WindowFunc) ||
		   (IsA(node, Param) && ((Param *) node)->paramkind == PARAM_MULTIEXPR) ||
		   expression_tree_walker(node, needs_row, context);
}

bool
aosi_is_argument(Node *expr)
{
	return !IsA(expr, List) && !IsA(expr, CaseWhen) && !IsA(expr, TargetEntry) &&
		   !IsA(expr, SortGroupClause) && !IsA(expr, NamedArgExpr) && !needs_row(expr, NULL) &&
		   !contain_vars_of_level(expr, 0) && !contain_aggs_of_level(expr, 0) &&
		   !contain_volatile_functions(expr) && !expression_returns_set(expr);
}

/* Others are read or written by the catalogs, or by a locale. */
static bool
can_compute_with(Oid type)
{
	Oid base = getBaseType(type);
	Oid element = OidIsValid(get_element_type(base)) ? get_element_type(base) : base;

	return aosi_type_can_travel(type) && element != MONEYOID && element != XMLOID &&
		   element != ACLITEMOID && element != REGPROCOID && element != REGPROCEDUREOID &&
		   element != REGOPEROID && element != REGOPERATOROID && element != REGCLASSOID &&
		   element != REGCOLLATIONOID && element != REGTYPEOID && element != REGROLEOID &&
		   element != REGNAMESPACEOID && element != REGCONFIGOID && element != REGDICTIONARYOID;
}

/* Those that are stable only by the settings that a request carries. */
static bool
depends_on_settings_alone(const char *name)
{
	static const char *const prefixes[] = {
		"date",   "timestamp",  "extract",    "interval_pl_",     "interval_out", "to_char",
		"concat", "anytextcat", "textanycat", "make_timestamptz", "timezone"};

	for (int i = 0; i < lengthof(prefixes); i++)
		if (strncmp(name, prefixes[i], strlen(prefixes[i])) == 0)
			return true;
	return false;
}

static bool
is_local_function(Oid function, void *context)
{
	HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));

	if (!HeapTupleIsValid(tuple))
		return true;

	const FormData_pg_proc *form = (Form_pg_proc) GETSTRUCT(tuple);
	const char *name = NameStr(form->proname);
	bool has_default_privileges;
	bool is_ours = form->prokind == PROKIND_AGGREGATE &&
				   strcmp(get_namespace_name(form->pronamespace), "aosi") == 0;

	/* Reading a time can mean now, and a time of day with a zone needs today's date. */
	bool needs_clock = form->prorettype == TIMETZOID ||
					   (form->pronargs > 0 && form->proargtypes.values[0] == CSTRINGOID);

	SysCacheGetAttr(PROCOID, tuple, Anum_pg_proc_proacl, &has_default_privileges);

	bool can_go = (function < FirstGenbkiObjectId || is_ours) && has_default_privileges &&
				  !form->proretset &&
				  (form->provolatile == PROVOLATILE_IMMUTABLE ||
				   (form->provolatile == PROVOLATILE_STABLE && !needs_clock &&
					depends_on_settings_alone(name)));

	ReleaseSysCache(tuple);
	return !can_go;
}

static bool
is_default(Oid collation)
{
	return !OidIsValid(collation) || collation == DEFAULT_COLLATION_OID;
}

/* A shard's columns have the default collation, and all deterministic ones agree on equality. */
static bool
has_fitting_collation(Node *node)
{
	Oid collation = exprInputCollation(node);
	Oid operator= IsA(node, OpExpr) || IsA(node, DistinctExpr) ? ((OpExpr *) node)->opno
	: IsA(node, ScalarArrayOpExpr)                             ? ((ScalarArrayOpExpr *) node)->opno
															   : InvalidOid;

	return is_default(collation) ||
		   (OidIsValid(operator) && get_collation_isdeterministic(collation) &&
			(strcmp(get_opname(operator), "=") == 0 || strcmp(get_opname(operator), "<>") == 0) &&
			!OidIsValid(get_element_type(
				exprType(linitial(IsA(node, ScalarArrayOpExpr) ? ((ScalarArrayOpExpr *) node)->args
															   : ((OpExpr *) node)->args)))));
}

static int
add_argument(AosiShipment *shipment, Node *expr)
{
	ListCell *cell;

	foreach (cell, shipment->arguments)
		if (equal(lfirst(cell), expr))
			return foreach_current_index(cell) + 1;
	shipment->arguments = lappend(shipment->arguments, copyObject(expr));
	return list_length(shipment->arguments);
}

static Node *
as_parameter(AosiShipment *shipment, Node *expr)
{
	Param *parameter = makeNode(Param);

	parameter->paramkind = PARAM_EXTERN;
	parameter->paramid = add_argument(shipment, expr);
	parameter->paramtype = getBaseType(exprType(expr));
	parameter->paramtypmod = -1;
	return (Node *) parameter;
}

static Node *
as_column(AosiShipment *shipment, const Var *var)
{
	if (var->varattno <= 0 || !bms_is_member(var->varno, shipment->sources) ||
		!aosi_type_can_travel(var->vartype) || aosi_var_is_old_or_new(var))
		return NULL;
	shipment->columns =
		list_append_unique(shipment->columns, makeVar(var->varno, var->varattno, var->vartype,
													  var->vartypmod, var->varcollid, 0));
	return (Node *) makeVar(var->varno, var->varattno, getBaseType(var->vartype), -1, InvalidOid,
							0);
}

/* x IN (SELECT ...) as x = ANY (ARRAY(SELECT ...)), if the subquery depends on no row.  Or NULL. */
static Node *
as_array_test(const SubLink *link)
{
	const OpExpr *test = (OpExpr *) link->testexpr;

	if (link->subLinkType != ANY_SUBLINK || !IsA(test, OpExpr))
		return NULL;

	Node *right = lsecond(test->args);
	SubLink *array = makeNode(SubLink);
	ScalarArrayOpExpr *result = makeNode(ScalarArrayOpExpr);

	if (IsA(right, RelabelType) && exprType(right) == TEXTOID)
		right = (Node *) ((RelabelType *) right)->arg;
	if (!IsA(right, Param) || !OidIsValid(get_array_type(exprType(right))))
		return NULL;
	array->subLinkType = ARRAY_SUBLINK;
	array->subselect = link->subselect;
	result->opno = test->opno;
	result->useOr = true;
	result->inputcollid = test->inputcollid;
	result->args = list_make2(linitial(test->args), array);
	return aosi_is_argument((Node *) array) ? (Node *) result : NULL;
}

static bool
can_write(Node *node)
{
	switch (nodeTag(node))
	{
		case T_OpExpr:
		case T_DistinctExpr:
		case T_NullIfExpr:
			return ((OpExpr *) node)->opno < FirstGenbkiObjectId;
		case T_ScalarArrayOpExpr:
			return ((ScalarArrayOpExpr *) node)->opno < FirstGenbkiObjectId;
		case T_SubscriptingRef:
			return ((SubscriptingRef *) node)->refassgnexpr == NULL;
		case T_Aggref:
		case T_FuncExpr:
		case T_BoolExpr:
		case T_NullTest:
		case T_BooleanTest:
		case T_CaseExpr:
		case T_CoalesceExpr:
		case T_MinMaxExpr:
		case T_ArrayExpr:
		case T_RelabelType:
		case T_CoerceViaIO:
			return true;
		default:
			return false;
	}
}

/* Once planned, a subquery is a parameter. */
static bool
has_subquery(Node *node, void *context)
{
	return node != NULL &&
		   (IsA(node, SubLink) || (IsA(node, Param) && ((Param *) node)->paramkind == PARAM_EXEC) ||
			expression_tree_walker(node, has_subquery, context));
}

/* As an argument it would run, and might fail, though no row takes its branch. */
static bool
guards_subquery(Node *node)
{
	List *branches = NIL;
	ListCell *cell;

	if (IsA(node, CoalesceExpr))
		branches = ((CoalesceExpr *) node)->args;
	else if (IsA(node, CaseExpr))
	{
		foreach (cell, ((CaseExpr *) node)->args)
			branches = lappend(lappend(branches, lfirst_node(CaseWhen, cell)->expr),
							   lfirst_node(CaseWhen, cell)->result);
		branches = lappend(branches, ((CaseExpr *) node)->defresult);
	}
	return has_subquery((Node *) list_copy_tail(branches, 1), NULL);
}

static Node *translate(Node *node, Translation *translation);

/* Spelled out, since the short form cannot be written once its casts are calls. */
static Node *
translate_case(const CaseExpr *given, Translation *translation)
{
	CaseExpr *result = makeNode(CaseExpr);
	Node *outer = translation->case_value;

	*result = *given;
	result->arg = NULL;
	translation->case_value = translate((Node *) given->arg, translation);
	result = (CaseExpr *) expression_tree_mutator((Node *) result, translate, translation);
	translation->case_value = outer;
	return (Node *) result;
}

static bool
is_mutable(Oid function, void *context)
{
	return func_volatile(function) != PROVOLATILE_IMMUTABLE || is_local_function(function, NULL);
}

/*
 * Arguments are all evaluated first.  So a step that a shard can fold is left to it,
 * since its planner skips those that a CASE, AND or OR rules out, and which might fail.
 */
static Node *
translate_argument(Node *node, Translation *translation)
{
	AosiShipment *shipment = translation->shipment;
	int count = list_length(shipment->arguments);
	Translation trial = {shipment};

	if ((IsA(node, OpExpr) || IsA(node, FuncExpr) || IsA(node, CoerceViaIO) ||
		 IsA(node, BoolExpr)) &&
		can_write(node) && exprType(node) < FirstGenbkiObjectId && has_fitting_collation(node) &&
		!check_functions_in_node(node, is_mutable, NULL))
	{
		Node *result = expression_tree_mutator(node, translate, &trial);

		if (IsA(result, FuncExpr))
			((FuncExpr *) result)->funcformat = COERCE_EXPLICIT_CALL;
		if (!trial.has_failed)
			return result;
		shipment->arguments = list_truncate(shipment->arguments, count);
	}
	return as_parameter(shipment, node);
}

static Node *
translate_or_fail(Node *node, Translation *translation)
{
	if (IsA(node, SortGroupClause))
		return ((SortGroupClause *) node)->sortop < FirstGenbkiObjectId ? node : NULL;
	if (IsA(node, TargetEntry) && ((TargetEntry *) node)->ressortgroupref != 0 &&
		!is_default(exprCollation((Node *) ((TargetEntry *) node)->expr)))
		return NULL;
	if (IsA(node, List) || IsA(node, TargetEntry) || IsA(node, CaseWhen))
		return expression_tree_mutator(node, translate, translation);
	if (IsA(node, Const) && ((Const *) node)->consttype == UNKNOWNOID)
		return node;
	if (!can_compute_with(exprType(node)))
		return NULL;
	if (IsA(node, Const) && ((Const *) node)->consttype < FirstGenbkiObjectId &&
		is_default(((Const *) node)->constcollid))
		return node;
	if (aosi_is_argument(node))
		return translate_argument(node, translation);
	if (IsA(node, Var))
		return as_column(translation->shipment, (Var *) node);
	if (IsA(node, CaseTestExpr))
		return translation->case_value;
	if (IsA(node, SubLink))
		node = as_array_test((SubLink *) node);
	if (node == NULL || !can_write(node) || exprType(node) >= FirstGenbkiObjectId ||
		!has_fitting_collation(node) || check_functions_in_node(node, is_local_function, NULL))
		return NULL;
	if (!translation->shipment->is_change && guards_subquery(node))
		return NULL;
	if (IsA(node, CaseExpr))
		return translate_case((CaseExpr *) node, translation);
	node = expression_tree_mutator(node, translate, translation);

	/* A cast that is written out cuts a value short where an assignment would fail. */
	if (IsA(node, FuncExpr))
		((FuncExpr *) node)->funcformat = COERCE_EXPLICIT_CALL;
	return node;
}

static Node *
translate(Node *node, Translation *translation)
{
	Node *result =
		node != NULL && !translation->has_failed ? translate_or_fail(node, translation) : NULL;

	translation->has_failed |= node != NULL && result == NULL;
	return result != NULL ? result : node;
}

char *
aosi_ship(AosiShipment *shipment, Node *expr)
{
	Translation translation = {shipment};
	int argument_count = list_length(shipment->arguments);
	int column_count = list_length(shipment->columns);
	Node *translated = IsA(expr, Var) && ((Var *) expr)->varlevelsup == 0
						   ? as_column(shipment, (Var *) expr)
						   : translate(expr, &translation);

	if (translated == NULL || translation.has_failed)
	{
		shipment->arguments = list_truncate(shipment->arguments, argument_count);
		shipment->columns = list_truncate(shipment->columns, column_count);
		return NULL;
	}

	int level = aosi_use_plain_settings();
	char *sql = deparse_expression(translated, shipment->naming, true, true);

	AtEOXact_GUC(true, level);

	return sql;
}

char *
aosi_ship_key(AosiShipment *shipment, Node *expr, bool is_sorted)
{
	Oid collation = exprCollation(expr);

	return can_compute_with(exprType(expr)) &&
				   (is_default(collation) ||
					(!is_sorted && get_collation_isdeterministic(collation)))
			   ? aosi_ship(shipment, expr)
			   : NULL;
}

char *
aosi_ship_conditions(AosiShipment *shipment, List *levels, List **rest)
{
	StringInfoData all;
	bool lacks_earlier = false;
	ListCell *level;
	ListCell *cell;

	initStringInfo(&all);
	foreach (level, levels)
	{
		const char *guard = pstrdup(all.data);

		foreach (cell, (List *) lfirst(level))
		{
			bool may_leak = contain_leaked_vars(lfirst(cell));
			const char *sql = may_leak && lacks_earlier ? NULL : aosi_ship(shipment, lfirst(cell));

			if (sql == NULL)
				*rest = lappend(*rest, lfirst(cell));
			else if (may_leak && guard[0] != '\0')
				appendStringInfo(&all, " AND CASE WHEN %s THEN %s ELSE false END", guard, sql);
			else
				appendStringInfo(&all, "%s%s", all.len > 0 ? " AND " : "", sql);
			lacks_earlier |= sql == NULL;
		}
	}
	return all.len > 0 ? psprintf(" WHERE %s", all.data) : "";
}

bool
aosi_is_key(Node *expr, Index varno, const AosiPlacement *placement, Oid equality)
{
	Oid collation = exprCollation(expr);

	while (IsA(expr, RelabelType))
		expr = (Node *) ((RelabelType *) expr)->arg;

	const Var *var = (Var *) expr;

	return IsA(var, Var) && var->varno == (int) varno && var->varattno == placement->key &&
		   var->varlevelsup == 0 &&
		   (!OidIsValid(collation) || get_collation_isdeterministic(collation)) &&
		   op_in_opfamily(equality, aosi_key_family(var->vartype));
}

void
aosi_find_router(AosiShipment *shipment, List *conditions, Index varno,
				 const AosiPlacement *placement, AosiFragment *fragment)
{
	ListCell *cell;

	foreach (cell, conditions)
	{
		Node *condition = lfirst(cell);
		bool is_array =
			IsA(condition, ScalarArrayOpExpr) && ((ScalarArrayOpExpr *) condition)->useOr;

		if ((!is_array && !IsA(condition, OpExpr)) || !has_fitting_collation(condition) ||
			(fragment->router > 0 && (is_array || !fragment->routes_by_array)))
			continue;

		Oid equality =
			is_array ? ((ScalarArrayOpExpr *) condition)->opno : ((OpExpr *) condition)->opno;
		List *sides =
			is_array ? ((ScalarArrayOpExpr *) condition)->args : ((OpExpr *) condition)->args;
		Oid types[2];

		op_input_types(equality, &types[0], &types[1]);
		for (int other = is_array; other < 2 && list_length(sides) == 2; other++)
		{
			Node *keys = list_nth(sides, other);

			if (!aosi_is_key(list_nth(sides, !other), varno, placement, equality) ||
				!aosi_is_argument(keys) || !aosi_type_can_travel(exprType(keys)))
				continue;
			fragment->router = add_argument(shipment, keys);
			fragment->routes_by_array = is_array;
			fragment->router_hash =
				get_opfamily_proc(aosi_key_family(get_atttype(placement->table, placement->key)),
								  types[other], types[other], HASHSTANDARD_PROC);
			if (!OidIsValid(fragment->router_hash))
				fragment->router = 0;
		}
	}
}
