/*
 * Kernels for LIKE, regular expressions and lists of strings, where the pattern
 * or the list is known before the query runs.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/uuid.h"

#include "compat.h"
#include "kernel/text/extent.h"
#include "query/compile/text.h"
#include "table/base/locale.h"

/* PostgreSQL hashes a longer list. */
#define MAX_LIST 32

/* How a function uses a regular expression, which is its second argument. */
typedef struct RegexUse
{
	Oid function;
	AosiTextFunction *kernel;
	int flags_argument; /* 0 if it has none */
	int group;          /* that it extracts, if the pattern has any */
} RegexUse;

static const RegexUse uses[] = {
	{F_REGEXP_LIKE_TEXT_TEXT, aosi_text_matches},
	{F_REGEXP_LIKE_TEXT_TEXT_TEXT, aosi_text_matches, 2},
	{F_REGEXP_COUNT_TEXT_TEXT, aosi_text_count_matches},
	{F_REGEXP_SUBSTR_TEXT_TEXT, aosi_text_extract},
	{F_SUBSTRING_TEXT_TEXT, aosi_text_extract, .group = 1},
	{F_REGEXP_REPLACE_TEXT_TEXT_TEXT, aosi_text_replace_matches},
	{F_REGEXP_REPLACE_TEXT_TEXT_TEXT_TEXT, aosi_text_replace_matches, 3},
};

static AosiValue
copy_text(Datum datum)
{
	text *copy = DatumGetTextPCopy(datum);

	return (AosiValue){.data = (uint8 *) VARDATA(copy), .size = VARSIZE(copy) - VARHDRSZ};
}

static AosiValue
copy_uuid(Datum datum)
{
	return (AosiValue){.data = memcpy(palloc(UUID_LEN), DatumGetPointer(datum), UUID_LEN),
					   .size = UUID_LEN};
}

static bool
known_text(AosiCompiler *compiler, Expr *expr, AosiValue *value)
{
	Datum datum;

	if (!aosi_known_value(compiler, expr, &datum))
		return false;
	*value = copy_text(datum);
	return true;
}

static AosiTextCall *
make_like(AosiValue pattern, bool folds, Oid collation)
{
	AosiTextCall *call = aosi_make_text_call(aosi_text_like, collation);

	if (pattern.size > AOSI_MAX_TEXT_BYTES ||
		(folds && !call->has_ascii_case && !aosi_is_ascii(pattern)))
		return NULL;
	call->like = aosi_like_parse(pattern, call->is_utf8, folds, palloc(aosi_like_size(pattern)));
	if (call->like == NULL)
		return NULL;
	call->required = call->like->required;
	call->is_search = call->like->is_search;
	return call;
}

typedef struct Probe
{
	PGFunction test;
	Oid collation;
} Probe;

/* Has PostgreSQL try the atom on each character. */
static AosiCharacters
probe_atom(void *context, AosiValue atom)
{
	const Probe *probe = context;
	text *pattern = cstring_to_text_with_len((const char *) atom.data, (int) atom.size);
	text *string = cstring_to_text(" ");
	AosiCharacters characters = 0;

	for (int byte = 1; byte < 128; byte++)
	{
		*VARDATA(string) = (char) byte;
		if (DatumGetBool(DirectFunctionCall2Coll(
				probe->test, probe->collation, PointerGetDatum(string), PointerGetDatum(pattern))))
			characters |= AOSI_CHARACTER(byte);
	}
	return characters;
}

static AosiSyntax *
parse_regex(AosiValue pattern, bool folds, Oid collation)
{
	AosiSyntax *syntax = palloc0(sizeof(AosiSyntax));
	Probe probe = {folds ? texticregexeq : textregexeq, collation};

	syntax->pattern = pattern;
	syntax->is_utf8 = GetDatabaseEncoding() == PG_UTF8;
	syntax->folds = folds;
	syntax->probe = probe_atom;
	syntax->context = &probe;

	bool is_parsed = aosi_syntax_parse(syntax);

	syntax->context = NULL;
	return is_parsed ? syntax : NULL;
}

static void
free_regex(void *regex)
{
	aosi_regex_free(regex);
}

static AosiTextCall *
make_regex(const AosiSyntax *syntax, AosiTextFunction *kernel, Oid collation)
{
	AosiTextCall *call = aosi_make_text_call(kernel, collation);
	MemoryContextCallback *callback = palloc0(sizeof(MemoryContextCallback));

	callback->func = free_regex;
	callback->arg = &call->regex;
	MemoryContextRegisterResetCallback(CurrentMemoryContext, callback);
	if (syntax == NULL || !aosi_regex_compile(syntax, &call->regex))
		return NULL;
	if (kernel == aosi_text_matches)
		call->required = syntax->required;
	return call;
}

/* For LIKE, ~ and their variants. */
static const AosiNode *
compile_test(AosiCompiler *compiler, Expr *expr, const AosiMatchOperator *match, List *args)
{
	Oid collation = exprInputCollation((Node *) expr);
	AosiValue pattern;

	if (!known_text(compiler, lsecond(args), &pattern) || !aosi_compares_bytes(collation) ||
		(match->folds && !aosi_folds_ascii_plainly(collation)))
		return NULL;

	AosiTextCall *call = match->is_regex ? make_regex(parse_regex(pattern, match->folds, collation),
													  aosi_text_matches, collation)
										 : make_like(pattern, match->folds, collation);

	if (call == NULL)
		return NULL;
	if (!match->is_negated)
		return aosi_text_node(compiler, expr, call, list_make1(linitial(args)));

	/* Where the kernel is in doubt, it asks what the opposite is. */
	return aosi_wrap(
		compiler, AOSI_OP_NOT, AOSI_LANE_BOOL,
		aosi_text_node(compiler, make_notclause(expr), call, list_make1(linitial(args))));
}

static bool
read_flags(AosiCompiler *compiler, Expr *expr, bool *folds, bool *is_global)
{
	AosiValue flags;

	if (!known_text(compiler, expr, &flags))
		return false;
	for (uint32 i = 0; i < flags.size; i++)
	{
		if (flags.data[i] == 'g')
			*is_global = true;
		else if (flags.data[i] == 'i' || flags.data[i] == 'c')
			*folds = flags.data[i] == 'i';
		else
			return false;
	}
	return true;
}

static bool
may_name_group(AosiCompiler *compiler, Expr *expr)
{
	AosiValue replacement;

	return !known_text(compiler, expr, &replacement) ||
		   memchr(replacement.data, '\\', replacement.size) != NULL;
}

static const AosiNode *
compile_use(AosiCompiler *compiler, Expr *expr, const RegexUse *use, List *args, Oid collation)
{
	bool replaces = use->kernel == aosi_text_replace_matches;
	bool folds = false;
	bool is_global = false;
	AosiValue pattern;

	if (!known_text(compiler, lsecond(args), &pattern) || !aosi_compares_bytes(collation) ||
		(use->flags_argument > 0 &&
		 !read_flags(compiler, list_nth(args, use->flags_argument), &folds, &is_global)) ||
		(is_global && !replaces) || (folds && !aosi_folds_ascii_plainly(collation)))
		return NULL;

	const AosiSyntax *syntax = parse_regex(pattern, folds, collation);

	if (syntax == NULL || use->group > Max(syntax->captures, 1) ||
		(use->kernel != aosi_text_matches &&
		 !aosi_extents_agree(syntax,
							 replaces ? may_name_group(compiler, lthird(args)) : use->group > 0)))
		return NULL;

	AosiTextCall *call = make_regex(syntax, use->kernel, collation);

	if (call == NULL)
		return NULL;
	call->group = Min(use->group, syntax->captures);
	call->is_global = is_global;
	return aosi_text_node(compiler, expr, call,
						  replaces ? list_make2(linitial(args), lthird(args))
								   : list_make1(linitial(args)));
}

const AosiNode *
aosi_compile_pattern(AosiCompiler *compiler, Expr *expr, Oid function, List *args)
{
	const AosiMatchOperator *match = aosi_match_operator(function);

	if (match != NULL)
		return compile_test(compiler, expr, match, args);
	for (int i = 0; i < lengthof(uses); i++)
		if (uses[i].function == function)
			return compile_use(compiler, expr, &uses[i], args, exprInputCollation((Node *) expr));
	return NULL;
}

/* (regexp_match(...))[n]. */
const AosiNode *
aosi_compile_match_group(AosiCompiler *compiler, SubscriptingRef *expr)
{
	const FuncExpr *match = (FuncExpr *) expr->refexpr;
	Datum index;

	if (!IsA(match, FuncExpr) ||
		(match->funcid != F_REGEXP_MATCH_TEXT_TEXT &&
		 match->funcid != F_REGEXP_MATCH_TEXT_TEXT_TEXT) ||
		expr->reflowerindexpr != NIL || expr->refassgnexpr != NULL ||
		list_length(expr->refupperindexpr) != 1 ||
		!aosi_known_value(compiler, linitial(expr->refupperindexpr), &index))
		return NULL;

	RegexUse use = {match->funcid, aosi_text_extract, list_length(match->args) == 3 ? 2 : 0,
					DatumGetInt32(index)};

	if (use.group < 1 || use.group >= AOSI_REGEX_GROUPS)
		return NULL;
	return compile_use(compiler, (Expr *) expr, &use, match->args, match->inputcollid);
}

static const AosiNode *
compile_list(AosiCompiler *compiler, ScalarArrayOpExpr *expr, const Datum *values, int count,
			 bool is_padded, bool is_uuid)
{
	AosiTextCall *call = aosi_make_text_call(aosi_text_in, InvalidOid);
	AosiValue *list = palloc(count * sizeof(AosiValue));

	for (int i = 0; i < count; i++)
	{
		list[i] = is_uuid ? copy_uuid(values[i]) : copy_text(values[i]);
		list[i] = is_padded ? aosi_without_padding(list[i]) : list[i];
	}
	call->list = list;
	call->list_size = count;
	call->is_padded = is_padded;

	/* It is never in doubt, so its question need not be the opposite one. */
	AosiNode *node =
		aosi_text_node(compiler, (Expr *) expr, call, list_make1(linitial(expr->args)));

	return expr->useOr ? node : aosi_wrap(compiler, AOSI_OP_NOT, AOSI_LANE_BOOL, node);
}

/* x LIKE ANY (list) and the like, one pattern after the other. */
static const AosiNode *
compile_patterns(AosiCompiler *compiler, ScalarArrayOpExpr *expr, const Datum *values, int count)
{
	List *tests = NIL;

	for (int i = 0; i < count; i++)
	{
		Const *pattern = makeConst(TEXTOID, -1, expr->inputcollid, -1, values[i], false, false);
		Expr *test = make_opclause(expr->opno, BOOLOID, false, linitial(expr->args),
								   (Expr *) pattern, InvalidOid, expr->inputcollid);

		set_opfuncid((OpExpr *) test);
		tests = lappend(tests, test);
	}
	return aosi_add_node(compiler, expr->useOr ? AOSI_OP_OR : AOSI_OP_AND, AOSI_LANE_BOOL,
						 aosi_compile_each(compiler, tests));
}

const AosiNode *
aosi_compile_text_array(AosiCompiler *compiler, ScalarArrayOpExpr *expr)
{
	Oid function = get_opcode(expr->opno);
	bool is_padded = function == (expr->useOr ? F_BPCHAREQ : F_BPCHARNE);
	bool is_uuid = function == (expr->useOr ? F_UUID_EQ : F_UUID_NE);
	bool is_list = is_padded || is_uuid || function == (expr->useOr ? F_TEXTEQ : F_TEXTNE);
	Datum *values;
	bool *isnull;
	int count;

	if ((!is_list && aosi_match_operator(function) == NULL) ||
		(!is_uuid && !aosi_compares_bytes(expr->inputcollid)) ||
		!aosi_known_array(compiler, lsecond(expr->args), &values, &isnull, &count) || count == 0 ||
		count > MAX_LIST || memchr(isnull, true, count) != NULL)
		return NULL;
	return is_list ? compile_list(compiler, expr, values, count, is_padded, is_uuid)
				   : compile_patterns(compiler, expr, values, count);
}
