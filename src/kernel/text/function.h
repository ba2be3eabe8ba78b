/*
 * PostgreSQL's functions of text, one value at a time and on any thread.
 *
 * A function returns false where it cannot vouch for the result, and wherever
 * PostgreSQL would raise an error.  A result may point into an argument.
 */
#ifndef AOSI_KERNEL_TEXT_FUNCTION_H
#define AOSI_KERNEL_TEXT_FUNCTION_H

#include "kernel/text/like.h"
#include "kernel/text/regex.h"

#define AOSI_MAX_TEXT_ARGS 16

/* A longer result is left to PostgreSQL, which has limits of its own. */
#define AOSI_MAX_TEXT_BYTES ((size_t) 1 << 24)

struct AosiTextCall;

/* One thread's, for one call. */
typedef struct AosiTextWork
{
	const struct AosiTextCall *call;
	AosiPile *pile; /* for results */
	AosiMatcher *matcher;
} AosiTextWork;

/* A boolean or a double is the result's `integer`.  So is a numeric, whose scale is its `size`. */
typedef bool AosiTextFunction(const AosiTextWork *work, const AosiValue *args, AosiValue *result);

/* A function, and what is known before the query runs. */
typedef struct AosiTextCall
{
	AosiTextFunction *function;
	int arg_count;
	bool takes_nulls; /* else a NULL argument gives NULL */
	bool is_utf8;
	bool has_ascii_case; /* the collation gives no other letters a case */
	bool is_padded;      /* spaces at the end of the first argument do not count */

	/* If this is not empty, a test is false for a string that lacks it. */
	AosiNeedle required;
	bool is_search; /* and true for all others */

	const AosiLike *like;
	AosiRegex regex;
	int group;      /* to extract */
	bool is_global; /* all matches are replaced */

	int list_size;
	const AosiValue *list;
} AosiTextCall;

/* In slice.c: results that lie within the first argument, and counts. */
extern AosiTextFunction aosi_text_itself, aosi_text_length, aosi_text_octets, aosi_text_position,
	aosi_text_substring, aosi_text_left, aosi_text_right, aosi_text_split_part, aosi_text_ltrim,
	aosi_text_rtrim, aosi_text_btrim;

/* In compose.c: new strings. */
extern AosiTextFunction aosi_text_lower, aosi_text_upper, aosi_text_replace, aosi_text_concat,
	aosi_text_concat_ws;

/* In match.c: patterns. */
extern AosiTextFunction aosi_text_in, aosi_text_starts_with, aosi_text_like, aosi_text_matches,
	aosi_text_count_matches, aosi_text_extract, aosi_text_replace_matches;

/* In cast.c: numbers that are written plainly, and uuids. */
extern AosiTextFunction aosi_text_to_integer, aosi_text_to_numeric, aosi_text_to_double,
	aosi_text_of_integer, aosi_text_of_uuid;

#endif
