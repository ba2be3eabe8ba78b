/*
 * Conditions on a text column that helpers can test by themselves.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/compile/internal.h"
#include "table/base/datum.h"

/* PostgreSQL hashes a longer list. */
#define MAX_LIST 32

static AosiValue
copy_text(Datum datum)
{
	return aosi_datum_to_value((AosiType){.class = AOSI_CLASS_BYTES},
							   PointerGetDatum(PG_DETOAST_DATUM_COPY(datum)), false);
}

static AosiPattern *
make_pattern(int parts, bool is_list, bool is_negated)
{
	AosiPattern *pattern = palloc(sizeof(AosiPattern));

	*pattern = (AosiPattern){
		.is_list = is_list, .is_negated = is_negated, .parts = palloc0(parts * sizeof(AosiValue))};
	return pattern;
}

static AosiPattern *
parse_like(AosiValue like, bool is_negated)
{
	AosiPattern *pattern = make_pattern(like.size + 1, false, is_negated);
	uint8 *next = palloc(like.size);
	AosiValue *part = pattern->parts;

	if (GetDatabaseEncoding() != PG_UTF8 && pg_database_encoding_max_length() > 1)
		return NULL;
	part->data = next;
	for (uint32 i = 0; i < like.size; i++)
	{
		if (like.data[i] == '%')
			(++part)->data = next;
		else if (like.data[i] == '_' || (like.data[i] == '\\' && ++i == like.size))
			return NULL;
		else
		{
			*next++ = like.data[i];
			part->size++;
		}
	}
	pattern->count = part - pattern->parts + 1;
	pattern->is_list = pattern->count == 1;
	return pattern;
}

static AosiPattern *
compile_list(AosiCompiler *compiler, ScalarArrayOpExpr *expr)
{
	Datum *values;
	bool *isnull;
	int count;

	if (get_opcode(expr->opno) != (expr->useOr ? F_TEXTEQ : F_TEXTNE) ||
		!aosi_known_array(compiler, lsecond(expr->args), &values, &isnull, &count) || count == 0 ||
		count > MAX_LIST)
		return NULL;

	AosiPattern *pattern = make_pattern(count, true, !expr->useOr);

	for (; pattern->count < count; pattern->count++)
	{
		if (isnull[pattern->count])
			return NULL;
		pattern->parts[pattern->count] = copy_text(values[pattern->count]);
	}
	return pattern;
}

static AosiPattern *
compile_operator(AosiCompiler *compiler, OpExpr *expr)
{
	Oid function = get_opcode(expr->opno);
	bool is_like = function == F_TEXTLIKE || function == F_TEXTNLIKE;
	Datum value;

	if ((!is_like && function != F_TEXTEQ && function != F_TEXTNE) ||
		!aosi_known_value(compiler, lsecond(expr->args), &value))
		return NULL;
	if (is_like)
		return parse_like(copy_text(value), function == F_TEXTNLIKE);

	AosiPattern *pattern = make_pattern(1, true, function == F_TEXTNE);

	pattern->parts[pattern->count++] = copy_text(value);
	return pattern;
}

const AosiPattern *
aosi_compile_pattern(AosiCompiler *compiler, Expr *expr)
{
	if (!IsA(expr, OpExpr) && !IsA(expr, ScalarArrayOpExpr))
		return NULL;

	List *args = IsA(expr, OpExpr) ? ((OpExpr *) expr)->args : ((ScalarArrayOpExpr *) expr)->args;
	Oid collation = exprInputCollation((Node *) expr);

	if (!IsA(aosi_strip_relabel(linitial(args)), Var) || !OidIsValid(collation) ||
		!get_collation_isdeterministic(collation))
		return NULL;
	if (IsA(expr, OpExpr))
		return compile_operator(compiler, (OpExpr *) expr);
	return compile_list(compiler, (ScalarArrayOpExpr *) expr);
}
