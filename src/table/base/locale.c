#include "postgres.h"

#include "mb/pg_wchar.h"
#include "utils/fmgroids.h"
#include "utils/formatting.h"
#include "utils/lsyscache.h"

#include "table/base/locale.h"

static const AosiMatchOperator operators[] = {
	{{F_TEXTLIKE, F_BPCHARLIKE}},
	{{F_TEXTNLIKE, F_BPCHARNLIKE}, .is_negated = true},
	{{F_TEXTICLIKE, F_BPCHARICLIKE}, .folds = true},
	{{F_TEXTICNLIKE, F_BPCHARICNLIKE}, .folds = true, .is_negated = true},
	{{F_TEXTREGEXEQ, F_BPCHARREGEXEQ}, .is_regex = true},
	{{F_TEXTREGEXNE, F_BPCHARREGEXNE}, .is_regex = true, .is_negated = true},
	{{F_TEXTICREGEXEQ, F_BPCHARICREGEXEQ}, .is_regex = true, .folds = true},
	{{F_TEXTICREGEXNE, F_BPCHARICREGEXNE}, .is_regex = true, .folds = true, .is_negated = true},
};

const AosiMatchOperator *
aosi_match_operator(Oid function)
{
	for (int i = 0; i < lengthof(operators); i++)
		if (operators[i].functions[0] == function || operators[i].functions[1] == function)
			return &operators[i];
	return NULL;
}

bool
aosi_encoding_is_searchable(void)
{
	return GetDatabaseEncoding() == PG_UTF8 || pg_database_encoding_max_length() == 1;
}

bool
aosi_compares_bytes(Oid collation)
{
	return OidIsValid(collation) && get_collation_isdeterministic(collation);
}

bool
aosi_folds_ascii_plainly(Oid collation)
{
	char ascii[127];

	if (!OidIsValid(collation))
		return false;
	for (int i = 0; i < sizeof(ascii); i++)
		ascii[i] = (char) (i + 1);
	return strcmp(str_tolower(ascii, sizeof(ascii), collation),
				  asc_tolower(ascii, sizeof(ascii))) == 0 &&
		   strcmp(str_toupper(ascii, sizeof(ascii), collation),
				  asc_toupper(ascii, sizeof(ascii))) == 0;
}
