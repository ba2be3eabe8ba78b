/*
 * When the database's encoding and a collation let text be treated as bytes,
 * and which of PostgreSQL's operators match patterns.
 */
#ifndef AOSI_TABLE_BASE_LOCALE_H
#define AOSI_TABLE_BASE_LOCALE_H

/* LIKE, ILIKE, ~, ~* or the opposite of one. */
typedef struct AosiMatchOperator
{
	Oid functions[2]; /* for text and for char(n), whose padding counts here */
	bool is_regex;
	bool folds;
	bool is_negated;
} AosiMatchOperator;

/* NULL for any other function. */
extern const AosiMatchOperator *aosi_match_operator(Oid function);

/* No character's bytes occur across or within others. */
extern bool aosi_encoding_is_searchable(void);

/* Only strings of the same bytes are equal. */
extern bool aosi_compares_bytes(Oid collation);

/* In strings of ASCII, the cases are A to Z and a to z.  In Turkish they are not. */
extern bool aosi_folds_ascii_plainly(Oid collation);

#endif
