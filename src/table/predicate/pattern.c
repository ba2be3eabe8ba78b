/*
 * From a pattern to a substring that every string which matches it holds.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include "compat.h"
#include "kernel/text/like.h"
#include "kernel/text/syntax.h"
#include "table/base/locale.h"
#include "table/predicate/tree.h"
#include "vector/grams.h"

/* May be empty. */
static AosiValue
required_by(const AosiMatchOperator *match, AosiValue pattern)
{
	bool is_utf8 = GetDatabaseEncoding() == PG_UTF8;

	if (!match->is_regex)
	{
		const AosiLike *like =
			aosi_like_parse(pattern, is_utf8, match->folds, palloc(aosi_like_size(pattern)));

		return like != NULL ? like->required.text : (AosiValue){0};
	}

	AosiSyntax *syntax = palloc0(sizeof(AosiSyntax));
	AosiValue required = {0};

	syntax->pattern = pattern;
	syntax->is_utf8 = is_utf8;
	syntax->folds = match->folds;
	if (aosi_syntax_parse(syntax) && syntax->required.text.size > 0)
	{
		required = syntax->required.text;
		required.data = memcpy(palloc(required.size), required.data, required.size);
	}
	pfree(syntax);
	return required;
}

AosiValue
aosi_required_substring(const AosiMatchOperator *match, Oid collation, Datum constant)
{
	if (!aosi_encoding_is_searchable() || !aosi_compares_bytes(collation))
		return (AosiValue){0};

	text *spelling = DatumGetTextPP(constant);
	AosiValue pattern = {.data = (uint8 *) VARDATA_ANY(spelling),
						 .size = VARSIZE_ANY_EXHDR(spelling)};

	if (pattern.size > AOSI_MAX_PATTERN_BYTES ||
		(match->folds && (!aosi_is_ascii(pattern) || !aosi_folds_ascii_plainly(collation))))
		return (AosiValue){0};

	AosiValue required = required_by(match, pattern);

	return required.size >= AOSI_SHORT_GRAM ? required : (AosiValue){0};
}

void
aosi_test_find_substring(AosiTest *test, Oid function, const AosiOperatorCall *call)
{
	const AosiMatchOperator *match = aosi_match_operator(function);

	if (match == NULL || match->is_negated != call->negated || call->column_on_right ||
		call->count != 1)
		return;
	test->folds = match->folds;
	test->substring = aosi_required_substring(match, call->collation, call->constants[0]);
}
