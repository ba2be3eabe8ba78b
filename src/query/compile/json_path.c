/*
 * From PostgreSQL's operators and functions on jsonb to probes.
 */
#include "postgres.h"

#include "access/stratnum.h"
#include "catalog/pg_type.h"
#include "common/string.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/jsonpath.h"
#include "utils/lsyscache.h"

#include "query/compile/internal.h"
#include "query/compile/json_path.h"
#include "table/base/datum.h"

static const struct
{
	Oid type;
	Oid function; /* from jsonb */
	AosiProbeForm form;
} casts[] = {{BOOLOID, F_BOOL_JSONB, AOSI_PROBE_BOOLEAN},
			 {INT2OID, F_INT2_JSONB, AOSI_PROBE_INT2},
			 {INT4OID, F_INT4_JSONB, AOSI_PROBE_INT4},
			 {INT8OID, F_INT8_JSONB, AOSI_PROBE_INT8},
			 {FLOAT8OID, F_FLOAT8_JSONB, AOSI_PROBE_FLOAT8},
			 {NUMERICOID, F_NUMERIC_JSONB, AOSI_PROBE_NUMERIC}};

Oid
aosi_called_function(Expr *expr, List **args)
{
	if (IsA(expr, FuncExpr))
	{
		*args = ((FuncExpr *) expr)->args;
		return ((FuncExpr *) expr)->funcid;
	}
	if (!IsA(expr, OpExpr))
		return InvalidOid;
	*args = ((OpExpr *) expr)->args;
	set_opfuncid((OpExpr *) expr);
	return ((OpExpr *) expr)->opfuncid;
}

AosiJson
aosi_json_of_text(Datum text)
{
	AosiValue value = aosi_datum_to_value((AosiType){.class = AOSI_CLASS_BYTES}, text, false);

	return (AosiJson){value.data, value.size, AOSI_JSON_STRING};
}

static AosiJson
copy_of(AosiJson item)
{
	if (item.type != AOSI_JSON_MISSING)
		item.data = memcpy(palloc(item.size), item.data, item.size);
	return item;
}

static AosiJsonPath
with_step(AosiJsonPath path, AosiJsonStep step)
{
	AosiJsonStep *steps = palloc((path.probe.step_count + 1) * sizeof(AosiJsonStep));

	step.key = copy_of(step.key);
	for (int i = 0; i < path.probe.step_count; i++)
		steps[i] = path.probe.steps[i];
	steps[path.probe.step_count++] = step;
	path.probe.steps = steps;
	return path;
}

AosiJsonPath
aosi_json_path_to_key(AosiJsonPath path, AosiJson key)
{
	return with_step(path, (AosiJsonStep){.key = key});
}

AosiJsonPath
aosi_json_path_asking(AosiJsonPath path, AosiProbeForm form, AosiJson operand)
{
	path.probe.form = form;
	path.probe.operand = copy_of(operand);
	return path;
}

/* An element of a path is a key, and for an array an index if it spells one. */
static AosiJsonStep
step_of_element(Datum element)
{
	char *spelling = TextDatumGetCString(element);
	AosiJsonStep step = {.key = aosi_json_of_text(element)};
	char *end;

	errno = 0;
	step.index = strtoint(spelling, &end, 10);
	step.has_index = end != spelling && *end == '\0' && errno == 0;
	return step;
}

/* A longer path is left to PostgreSQL. */
#define MAX_ELEMENTS 256

static bool
follow_elements(AosiCompiler *compiler, Expr *document, const Datum *elements, int count,
				AosiJsonPath *path)
{
	if (count > MAX_ELEMENTS)
		return false;
	*path = aosi_json_path_of(compiler, document);
	for (int i = 0; i < count; i++)
		*path = with_step(*path, step_of_element(elements[i]));
	return true;
}

static bool
follow_array(AosiCompiler *compiler, List *args, AosiJsonPath *path)
{
	Datum *elements;
	bool *isnull;
	int count;

	return aosi_known_array(compiler, lsecond(args), &elements, &isnull, &count) &&
		   memchr(isnull, true, count) == NULL &&
		   follow_elements(compiler, linitial(args), elements, count, path);
}

static bool
follow_subscripts(AosiCompiler *compiler, SubscriptingRef *reference, AosiJsonPath *path)
{
	Datum *elements = palloc(list_length(reference->refupperindexpr) * sizeof(Datum));
	ListCell *cell;
	int count = 0;

	if (reference->refcontainertype != JSONBOID || reference->refassgnexpr != NULL)
		return false;
	foreach (cell, reference->refupperindexpr)
	{
		Datum *element = &elements[count++];

		if (!aosi_known_value(compiler, lfirst(cell), element))
			return false;
		if (exprType(lfirst(cell)) == INT4OID)
			*element = CStringGetTextDatum(psprintf("%d", DatumGetInt32(*element)));
	}
	return follow_elements(compiler, reference->refexpr, elements, count, path);
}

/* The operators and subscripts that give a part as jsonb or as text. */
static bool
follow_call(AosiCompiler *compiler, Expr *expr, AosiJsonPath *path)
{
	List *args = NIL;
	Oid function = aosi_called_function(expr, &args);
	bool is_field = function == F_JSONB_OBJECT_FIELD || function == F_JSONB_OBJECT_FIELD_TEXT;
	Datum value;

	check_stack_depth();
	if (IsA(expr, SubscriptingRef))
		return follow_subscripts(compiler, (SubscriptingRef *) expr, path);
	if (function == F_JSONB_EXTRACT_PATH || function == F_JSONB_EXTRACT_PATH_TEXT)
		return follow_array(compiler, args, path);
	if ((!is_field && function != F_JSONB_ARRAY_ELEMENT &&
		 function != F_JSONB_ARRAY_ELEMENT_TEXT) ||
		!aosi_known_value(compiler, lsecond(args), &value))
		return false;
	*path = with_step(aosi_json_path_of(compiler, linitial(args)),
					  is_field ? (AosiJsonStep){.key = aosi_json_of_text(value)}
							   : (AosiJsonStep){AOSI_NO_JSON, true, DatumGetInt32(value)});
	return true;
}

AosiJsonPath
aosi_json_path_of(AosiCompiler *compiler, Expr *expr)
{
	AosiJsonPath path;

	expr = aosi_strip_relabel(expr);
	return follow_call(compiler, expr, &path) ? path : (AosiJsonPath){.document = expr};
}

static bool
follow_cast(AosiCompiler *compiler, Expr *expr, AosiJsonPath *path)
{
	List *args = NIL;
	Oid function = aosi_called_function(expr, &args);

	for (int i = 0; i < lengthof(casts); i++)
	{
		if (function == casts[i].function)
			*path = aosi_json_path_of(compiler, linitial(args));
		else if (IsA(expr, CoerceViaIO) && ((CoerceViaIO *) expr)->resulttype == casts[i].type &&
				 exprType((Node *) ((CoerceViaIO *) expr)->arg) == TEXTOID &&
				 follow_call(compiler, ((CoerceViaIO *) expr)->arg, path))
			path->probe.casts_text = true;
		else
			continue;
		path->probe.form = casts[i].form;
		return true;
	}
	return false;
}

/* The kernel recurses as deep as the operand is, and its time grows with the operand's size. */
#define MAX_CONTAINED_BYTES 1024

static bool
follow_containment(AosiCompiler *compiler, Expr *container, Expr *contained, AosiJsonPath *path)
{
	Datum datum;

	if (!aosi_known_value(compiler, contained, &datum))
		return false;

	AosiValue value = aosi_datum_to_value((AosiType){.class = AOSI_CLASS_BYTES}, datum, false);

	if (value.size > MAX_CONTAINED_BYTES)
		return false;
	*path = aosi_json_path_asking(aosi_json_path_of(compiler, container), AOSI_PROBE_CONTAINS,
								  aosi_json_root(value));
	return true;
}

bool
aosi_json_probe_of(AosiCompiler *compiler, Expr *expr, AosiJsonPath *path)
{
	List *args = NIL;
	Oid function = aosi_called_function(expr, &args);
	Datum key;

	if (follow_call(compiler, expr, path))
		path->probe.form =
			exprType((Node *) expr) == TEXTOID ? AOSI_PROBE_TEXT : AOSI_PROBE_DOCUMENT;
	else if (function == F_JSONB_TYPEOF)
	{
		*path = aosi_json_path_of(compiler, linitial(args));
		path->probe.form = AOSI_PROBE_TYPE;
	}
	else if (function == F_JSONB_EXISTS && aosi_known_value(compiler, lsecond(args), &key))
		*path = aosi_json_path_asking(aosi_json_path_of(compiler, linitial(args)),
									  AOSI_PROBE_HAS_KEY, aosi_json_of_text(key));
	else if (function == F_JSONB_CONTAINS)
		return follow_containment(compiler, linitial(args), lsecond(args), path);
	else if (function == F_JSONB_CONTAINED)
		return follow_containment(compiler, lsecond(args), linitial(args), path);
	else
		return follow_cast(compiler, expr, path);
	return true;
}

/* The size of the `."key"` that `text` starts with, or 0.  A key with an escape does not count. */
static size_t
accessor_size(const char *text)
{
	if (strncmp(text, ".\"", 2) != 0)
		return 0;

	size_t size = 2 + strcspn(text + 2, "\"\\");

	return text[size] == '"' ? size + 1 : 0;
}

/* Of the accessors that two texts start with, the size of those that they share. */
static size_t
shared_accessors(const char *a, const char *b, size_t most)
{
	size_t shared = 0;

	for (size_t size; shared < most && (size = accessor_size(a + shared)) > 0; shared += size)
		if (strncmp(a + shared, b + shared, size) != 0)
			break;
	return shared;
}

/* PostgreSQL's own spelling is read, in which every key and variable is quoted. */
bool
aosi_json_path_to_prefix(AosiJsonPath *path, Datum jsonpath)
{
	const char *text = DatumGetCString(DirectFunctionCall1(jsonpath_out, jsonpath));
	const char *prefix = NULL;
	size_t size = SIZE_MAX;
	bool is_quoted = false;

	/* The ids that this method gives depend on the whole document. */
	if (strstr(text, "keyvalue") != NULL)
		return false;
	for (const char *at = text; *at != '\0'; at++)
	{
		if (*at == '\\' && at[1] != '\0')
			at++;
		else if (*at == '"')
			is_quoted = !is_quoted;
		else if (*at == '$' && !is_quoted && at[1] != '"')
		{
			prefix = prefix != NULL ? prefix : at + 1;
			size = shared_accessors(prefix, at + 1, size);
		}
	}
	if (prefix == NULL || size == 0)
		return false;
	for (const char *at = prefix; at < prefix + size && path->probe.step_count < MAX_ELEMENTS;
		 at += accessor_size(at))
		*path = aosi_json_path_to_key(
			*path, (AosiJson){(const uint8 *) at + 2, accessor_size(at) - 3, AOSI_JSON_STRING});
	return true;
}

/* Takes the keys that follow an item.  Returns false if something else does, and leaves it there.
 */
static bool
follow_keys(JsonPathItem *item, AosiJsonPath *path)
{
	JsonPathItem next;

	while (jspGetNext(item, &next))
	{
		int32 size;

		*item = next;
		if (item->type != jpiKey || path->probe.step_count == MAX_ELEMENTS)
			return false;

		const char *key = jspGetString(item, &size);

		*path =
			aosi_json_path_to_key(*path, (AosiJson){(const uint8 *) key, size, AOSI_JSON_STRING});
	}
	return true;
}

static bool
read_literal(JsonPathItem *item, AosiJson *literal)
{
	int32 size;

	if (jspHasNext(item))
		return false;
	if (item->type == jpiBool)
		*literal = (AosiJson){.type = jspGetBool(item) ? AOSI_JSON_TRUE : AOSI_JSON_FALSE};
	else if (item->type == jpiString)
	{
		const char *text = jspGetString(item, &size);

		*literal = (AosiJson){(const uint8 *) text, size, AOSI_JSON_STRING};
	}
	else if (item->type == jpiNumeric)
	{
		*literal = aosi_json_of_text(NumericGetDatum(jspGetNumeric(item)));
		literal->type = AOSI_JSON_NUMBER;
	}
	else
		return false;
	return true;
}

static StrategyNumber
strategy_of(JsonPathItemType type)
{
	switch (type)
	{
		case jpiLess:
			return BTLessStrategyNumber;
		case jpiLessOrEqual:
			return BTLessEqualStrategyNumber;
		case jpiEqual:
			return BTEqualStrategyNumber;
		case jpiGreaterOrEqual:
			return BTGreaterEqualStrategyNumber;
		case jpiGreater:
			return BTGreaterStrategyNumber;
		default:
			return InvalidStrategy;
	}
}

static bool
read_comparison(JsonPathItem *comparison, JsonPathItemType start, AosiJsonTest *test)
{
	JsonPathItem left;
	JsonPathItem right;

	test->strategy = strategy_of(comparison->type);
	if (test->strategy == InvalidStrategy || jspHasNext(comparison))
		return false;
	jspGetLeftArg(comparison, &left);
	jspGetRightArg(comparison, &right);
	return left.type == start && follow_keys(&left, &test->path) &&
		   read_literal(&right, &test->literal) &&
		   (test->strategy == BTEqualStrategyNumber || test->literal.type == AOSI_JSON_NUMBER);
}

bool
aosi_json_test_of(Datum jsonpath, bool is_match, AosiJsonTest *test)
{
	JsonPathItem item;
	JsonPathItem condition;

	jspInit(&item, DatumGetJsonPathP(jsonpath));
	test->literal = AOSI_NO_JSON;
	if (is_match)
		return read_comparison(&item, jpiRoot, test);
	if (item.type != jpiRoot)
		return false;
	if (follow_keys(&item, &test->path))
		return true;
	if (item.type != jpiFilter || jspHasNext(&item))
		return false;
	jspGetArg(&item, &condition);
	return read_comparison(&condition, jpiCurrent, test);
}
