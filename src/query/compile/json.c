/*
 * Expressions over jsonb, as reads of subcolumns or as a kernel.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_collation.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "query/base/expression.h"
#include "query/compile/internal.h"
#include "query/compile/json.h"
#include "query/compile/json_path.h"
#include "table/base/datum.h"

/* A condition that would read more subcolumns reads the documents instead. */
#define MAX_PARTS 32

static const AosiType bytes_type = {.class = AOSI_CLASS_BYTES};

typedef struct Rewriting
{
	AosiCompiler *compiler;
	Node *condition; /* may be false in place of NULL */
	bool has_failed; /* the scan had no room for a column */
} Rewriting;

void
aosi_offer_subcolumns(AosiCompiler *compiler, AosiScan *scan)
{
	TupleDesc descriptor = RelationGetDescr(scan->relation);

	for (int i = 0; i < descriptor->natts && compiler->scan == NULL; i++)
	{
		Form_pg_attribute column = TupleDescAttr(descriptor, i);

		if (column->attlen == -1 && !column->attisdropped &&
			getBaseType(column->atttypid) == JSONBOID)
			compiler->scan = scan;
	}
}

static bool
is_source_var(const Expr *expr)
{
	return IsA(expr, Var) && ((const Var *) expr)->varno == AOSI_SOURCE_VARNO;
}

bool
aosi_is_subcolumn(const AosiCompiler *compiler, const Expr *expr)
{
	return compiler->scan != NULL && is_source_var(expr) &&
		   ((const Var *) expr)->varattno > RelationGetNumberOfAttributes(compiler->scan->relation);
}

static bool
starts_at_column(const Rewriting *rewriting, const AosiJsonPath *path)
{
	return is_source_var(path->document) && !aosi_is_subcolumn(rewriting->compiler, path->document);
}

static Expr *
subcolumn(Rewriting *rewriting, AosiJsonPath path, AosiProbeForm form, Oid type, Oid collation)
{
	AosiProbe *probe = palloc(sizeof(AosiProbe));

	*probe = path.probe;
	probe->form = form;

	AttrNumber attnum =
		aosi_scan_add_probe(rewriting->compiler->scan, ((Var *) path.document)->varattno, probe);

	rewriting->has_failed |= attnum == InvalidAttrNumber;
	return (Expr *) makeVar(AOSI_SOURCE_VARNO, attnum, type, -1, collation, 0);
}

static Expr *
type_at(Rewriting *rewriting, AosiJsonPath path)
{
	return subcolumn(rewriting, path, AOSI_PROBE_TYPE, TEXTOID, DEFAULT_COLLATION_OID);
}

static Expr *
document_at(Rewriting *rewriting, AosiJsonPath path)
{
	return subcolumn(rewriting, path, AOSI_PROBE_DOCUMENT, JSONBOID, InvalidOid);
}

/* The same call, with another first argument. */
static Expr *
call_of(Expr *call, Expr *first)
{
	List *args = NIL;

	call = copyObject(call);
	if (IsA(call, CoerceViaIO))
		((CoerceViaIO *) call)->arg = first;
	else if (OidIsValid(aosi_called_function(call, &args)))
		linitial(args) = first;
	return call;
}

static Expr *
either(Expr *first, Expr *second)
{
	CoalesceExpr *coalesce = makeNode(CoalesceExpr);

	coalesce->coalescetype = exprType((Node *) first);
	coalesce->args = list_make2(first, second);
	coalesce->location = -1;
	return (Expr *) coalesce;
}

/* PostgreSQL casts what the probe cannot vouch for, and so raises any error for just those rows. */
static Expr *
rewrite_probe(Rewriting *rewriting, Expr *expr, AosiJsonPath path)
{
	Oid type = exprType((Node *) expr);
	Expr *value = subcolumn(rewriting, path, path.probe.form, type, exprCollation((Node *) expr));
	bool is_text = path.probe.casts_text;

	if (!aosi_probe_is_cast(&path.probe))
		return value;
	path.probe.gives_rest = true;

	Expr *rest = subcolumn(rewriting, path, path.probe.form, is_text ? TEXTOID : JSONBOID,
						   is_text ? DEFAULT_COLLATION_OID : InvalidOid);

	return either(value, call_of(expr, rest));
}

static Expr *
constant_of(Oid type, AosiValue value)
{
	return (Expr *) makeConst(type, -1, get_typcollation(type), -1,
							  aosi_value_to_datum(bytes_type, value), false, false);
}

static Expr *
compares(Expr *expr, int strategy, AosiValue value)
{
	Oid type = exprType((Node *) expr);
	Oid family = lookup_type_cache(type, TYPECACHE_BTREE_OPFAMILY)->btree_opf;
	Expr *test = make_opclause(get_opfamily_member(family, type, type, (int16) strategy), BOOLOID,
							   false, expr, constant_of(type, value), InvalidOid,
							   type == TEXTOID ? C_COLLATION_OID : InvalidOid);

	set_opfuncid((OpExpr *) test);
	return test;
}

static Expr *
type_compares(Rewriting *rewriting, AosiJsonPath path, int strategy, const char *name)
{
	return compares(type_at(rewriting, path), strategy,
					(AosiValue){.data = (const uint8 *) name, .size = strlen(name)});
}

/* With a string, a number or a boolean.  NULL for a value of another type. */
static Expr *
scalar_compares(Rewriting *rewriting, AosiJsonPath path, int strategy, AosiJson scalar)
{
	AosiValue bytes = {.data = scalar.data, .size = scalar.size};

	if (scalar.type == AOSI_JSON_STRING)
		return compares(subcolumn(rewriting, path, AOSI_PROBE_STRING, TEXTOID, C_COLLATION_OID),
						strategy, bytes);
	if (scalar.type == AOSI_JSON_NUMBER)
		return compares(subcolumn(rewriting, path, AOSI_PROBE_NUMERIC, NUMERICOID, InvalidOid),
						strategy, bytes);

	Expr *truth = subcolumn(rewriting, path, AOSI_PROBE_BOOLEAN, BOOLOID, InvalidOid);

	return scalar.type == AOSI_JSON_TRUE ? truth : make_notclause(truth);
}

static void *
allocate_here(void *context, size_t size)
{
	return palloc(size);
}

static AosiValue
document_of(AosiJson item)
{
	AosiJsonOutput output = {.allocate = allocate_here};
	AosiValue document;

	if (!aosi_json_document(item, &output, &document))
		elog(ERROR, "could not make a jsonb of a scalar");
	return document;
}

/* Conditions that are all true if the value at a path contains `wanted`.  False if too many. */
static bool
add_containment(Rewriting *rewriting, AosiJsonPath path, AosiJson wanted, List **tests)
{
	AosiJsonContainer object;
	Expr *test;

	if (list_length(*tests) == MAX_PARTS || path.probe.step_count > MAX_PARTS)
		return false;
	if (aosi_json_open(wanted, &object) && object.is_object && object.count > 0)
	{
		AosiJsonCursor keys = {0};
		AosiJsonCursor values = aosi_json_seek(&object, object.count);

		while (keys.index < object.count)
			if (!add_containment(rewriting,
								 aosi_json_path_to_key(path, aosi_json_next(&object, &keys)),
								 aosi_json_next(&object, &values), tests))
				return false;
		return true;
	}
	if (wanted.type == AOSI_JSON_NULL || aosi_json_is_object(wanted))
		test = type_compares(rewriting, path, BTEqualStrategyNumber,
							 wanted.type == AOSI_JSON_NULL ? "null" : "object");
	else if (wanted.type != AOSI_JSON_CONTAINER)
		test = scalar_compares(rewriting, path, BTEqualStrategyNumber, wanted);
	else
		test = (Expr *) makeFuncExpr(
			F_JSONB_CONTAINS, BOOLOID,
			list_make2(document_at(rewriting, path), constant_of(JSONBOID, document_of(wanted))),
			InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
	*tests = lappend(*tests, test);
	return true;
}

static Expr *
is_true(Expr *expr)
{
	BooleanTest *test = makeNode(BooleanTest);

	test->arg = expr;
	test->booltesttype = IS_TRUE;
	test->location = -1;
	return (Expr *) test;
}

static Expr *
rewrite_containment(Rewriting *rewriting, Expr *expr, Expr *container, Expr *contained)
{
	AosiJsonPath path = aosi_json_path_of(rewriting->compiler, container);
	List *tests = NIL;
	ListCell *cell;
	Datum value;

	if (!starts_at_column(rewriting, &path) ||
		!aosi_known_value(rewriting->compiler, contained, &value))
		return NULL;

	AosiJson wanted = aosi_json_root(aosi_datum_to_value(bytes_type, value, false));

	if (!aosi_json_is_object(wanted) || !add_containment(rewriting, path, wanted, &tests))
		return NULL;
	foreach (cell, tests)
		lfirst(cell) = is_true(lfirst(cell));
	if ((Node *) expr == rewriting->condition)
		return make_ands_explicit(tests);

	Expr *unknown = make_andclause(
		list_make2(aosi_null_test(type_at(rewriting, path), IS_NULL), makeBoolConst(false, true)));

	return make_orclause(list_make2(make_ands_explicit(tests), unknown));
}

/* ?| and ?&, which pass over the NULLs of their lists. */
static Expr *
rewrite_key_list(Rewriting *rewriting, List *args, BoolExprType combination)
{
	AosiJsonPath path = aosi_json_path_of(rewriting->compiler, linitial(args));
	List *tests = NIL;
	Datum *keys;
	bool *isnull;
	int count;

	if (!starts_at_column(rewriting, &path) ||
		!aosi_known_array(rewriting->compiler, lsecond(args), &keys, &isnull, &count) ||
		count > MAX_PARTS)
		return NULL;
	for (int i = 0; i < count; i++)
		if (!isnull[i])
			tests = lappend(tests, subcolumn(rewriting,
											 aosi_json_path_asking(path, AOSI_PROBE_HAS_KEY,
																   aosi_json_of_text(keys[i])),
											 AOSI_PROBE_HAS_KEY, BOOLOID, InvalidOid));
	if (list_length(tests) < 2)
		return tests != NIL ? linitial(tests) : NULL;
	return makeBoolExpr(combination, tests, -1);
}

static Node *rewrite(Node *node, Rewriting *rewriting);

/* PostgreSQL is left with the documents that have an array on the path. */
static Expr *
rewrite_test(Rewriting *rewriting, Expr *expr, AosiJsonTest test)
{
	return either(
		test.literal.type != AOSI_JSON_MISSING
			? scalar_compares(rewriting, test.path, test.strategy, test.literal)
			: type_compares(rewriting, test.path, BTGreaterStrategyNumber, ""),
		call_of(expr, subcolumn(rewriting, test.path, AOSI_PROBE_UNWRAPPED, JSONBOID, InvalidOid)));
}

/* Unless it is a simple test, PostgreSQL runs it on the distinct parts that it can reach. */
static Expr *
rewrite_jsonpath(Rewriting *rewriting, Expr *expr, Oid function, List *args)
{
	AosiJsonPath path = {.document = aosi_strip_relabel(linitial(args))};
	AosiJsonTest test = {path};
	Datum jsonpath;

	if (!starts_at_column(rewriting, &path) ||
		!aosi_known_value(rewriting->compiler, lsecond(args), &jsonpath))
		return NULL;
	if ((Node *) expr == rewriting->condition &&
		(function == F_JSONB_PATH_MATCH_OPR || function == F_JSONB_PATH_EXISTS_OPR) &&
		aosi_json_test_of(jsonpath, function == F_JSONB_PATH_MATCH_OPR, &test))
		return rewrite_test(rewriting, expr, test);
	if (!aosi_json_path_to_prefix(&path, jsonpath))
		return NULL;
	return (Expr *) rewrite(
		(Node *) call_of(expr, subcolumn(rewriting, path, AOSI_PROBE_PRUNED, JSONBOID, InvalidOid)),
		rewriting);
}

static Expr *
rewrite_null_test(Rewriting *rewriting, NullTest *test)
{
	if (getBaseType(exprType((Node *) test->arg)) != JSONBOID)
		return NULL;

	AosiJsonPath path = aosi_json_path_of(rewriting->compiler, test->arg);

	return starts_at_column(rewriting, &path)
			   ? aosi_null_test(type_at(rewriting, path), test->nulltesttype)
			   : NULL;
}

/* NULL if the node itself stays. */
static Expr *
rewrite_node(Rewriting *rewriting, Expr *expr)
{
	AosiJsonPath path;
	List *args = NIL;

	/* Containment gets no subcolumn of its own, since its operand tends to differ each time. */
	if (aosi_json_probe_of(rewriting->compiler, expr, &path) &&
		path.probe.form != AOSI_PROBE_CONTAINS)
		return starts_at_column(rewriting, &path) ? rewrite_probe(rewriting, expr, path) : NULL;
	if (IsA(expr, NullTest))
		return rewrite_null_test(rewriting, (NullTest *) expr);

	Oid function = aosi_called_function(expr, &args);

	switch (function)
	{
		case F_JSONB_CONTAINS:
			return rewrite_containment(rewriting, expr, linitial(args), lsecond(args));
		case F_JSONB_CONTAINED:
			return rewrite_containment(rewriting, expr, lsecond(args), linitial(args));
		case F_JSONB_EXISTS_ANY:
			return rewrite_key_list(rewriting, args, OR_EXPR);
		case F_JSONB_EXISTS_ALL:
			return rewrite_key_list(rewriting, args, AND_EXPR);
		case F_JSONB_PATH_EXISTS_OPR:
		case F_JSONB_PATH_MATCH_OPR:
		case F_JSONB_PATH_EXISTS:
		case F_JSONB_PATH_MATCH:
		case F_JSONB_PATH_QUERY_ARRAY:
		case F_JSONB_PATH_QUERY_FIRST:
			return rewrite_jsonpath(rewriting, expr, function, args);
		default:
			return NULL;
	}
}

static Node *
rewrite(Node *node, Rewriting *rewriting)
{
	if (node == NULL)
		return NULL;

	Expr *rewritten = rewrite_node(rewriting, (Expr *) node);

	return rewritten != NULL ? (Node *) rewritten
							 : expression_tree_mutator(node, rewrite, rewriting);
}

Expr *
aosi_read_subcolumns(AosiCompiler *compiler, Expr *expr, bool is_condition)
{
	if (compiler->scan == NULL || compiler->depth > 0)
		return expr;

	MemoryContext before = MemoryContextSwitchTo(compiler->context);
	Rewriting rewriting = {compiler, is_condition ? (Node *) expr : NULL};
	Node *rewritten = rewrite((Node *) expr, &rewriting);

	MemoryContextSwitchTo(before);
	return rewriting.has_failed ? expr : (Expr *) rewritten;
}

const AosiNode *
aosi_compile_probe(AosiCompiler *compiler, Expr *expr)
{
	AosiJsonPath path;

	if (!aosi_json_probe_of(compiler, expr, &path))
		return NULL;

	List *documents = list_make1(path.document);
	List *args = aosi_compile_each(compiler, documents);
	AosiNode *node =
		aosi_add_node(compiler, AOSI_OP_PROBE, aosi_value_type(exprType((Node *) expr)).lane, args);

	node->probe = memcpy(palloc(sizeof(AosiProbe)), &path.probe, sizeof(AosiProbe));
	aosi_set_question(node, expr, documents, args);
	return node;
}

static bool
find_probe(Node *node, AosiCompiler *compiler)
{
	AosiJsonPath path;

	if (node == NULL)
		return false;
	if (aosi_json_probe_of(compiler, (Expr *) node, &path) && IsA(path.document, Var))
		return true;
	return expression_tree_walker(node, find_probe, compiler);
}

bool
aosi_has_probe(AosiCompiler *compiler, Expr *expr)
{
	return find_probe((Node *) expr, compiler);
}

enum
{
	HAS_OPERAND = 1,
	HAS_WHOLE_ROW = 2
};

static bool
find_uses(Node *node, int *uses)
{
	bool is_bare = node != NULL && IsA(node, TargetEntry) && IsA(((TargetEntry *) node)->expr, Var);
	const Var *var = (Var *) (is_bare ? (Node *) ((TargetEntry *) node)->expr : node);

	if (var == NULL || !IsA(var, Var))
		return expression_tree_walker(node, find_uses, uses);
	if (var->varattno == 0)
		*uses |= HAS_WHOLE_ROW;
	else if (!is_bare && getBaseType(var->vartype) == JSONBOID)
		*uses |= HAS_OPERAND;
	return false;
}

bool
aosi_may_read_subcolumns(Node *expr)
{
	int uses = 0;

	find_uses(expr, &uses);
	return uses == HAS_OPERAND;
}
