/*
 * Regular expressions, run by PCRE2's machine code.
 *
 * A search does a bounded amount of work.  Where that is not enough, and for a
 * string that the locale has a say in, it gives up.
 */
#ifndef AOSI_KERNEL_TEXT_REGEX_H
#define AOSI_KERNEL_TEXT_REGEX_H

#include "kernel/text/syntax.h"

/* The whole match is group 0. */
#define AOSI_REGEX_GROUPS 10

/* Zeroed, it holds nothing.  Any number of threads may search with one. */
typedef struct AosiRegex
{
	void *of_bytes;
	void *of_utf8; /* NULL if none is needed, or if the locale has a say */
	bool needs_ascii;
} AosiRegex;

/* What one thread needs in order to search. */
typedef struct AosiMatcher AosiMatcher;

typedef enum AosiSearch
{
	AOSI_SEARCH_FOUND,
	AOSI_SEARCH_MISSED,
	AOSI_SEARCH_GAVE_UP
} AosiSearch;

/* Returns false if it cannot be done.  Either way the caller frees the result. */
extern bool aosi_regex_compile(const AosiSyntax *syntax, AosiRegex *regex);
extern void aosi_regex_free(AosiRegex *regex);

extern AosiMatcher *aosi_matcher_create(AosiPile *pile);

/* Finds the first match that starts at or after `from`, which is at a character. */
extern AosiSearch aosi_regex_search(const AosiRegex *regex, AosiMatcher *matcher, AosiValue string,
									const uint8_t *from);

/* A group of the match that was just found.  It is NULL if it took no part. */
extern AosiValue aosi_matched_group(const AosiMatcher *matcher, AosiValue string, int group);

#endif
