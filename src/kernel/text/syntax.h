/*
 * The part of PostgreSQL's regular expressions that kernels understand, as a tree.
 *
 * It has characters, brackets, classes, groups, alternatives, quantifiers and
 * anchors.  It lacks back references, lookaround and embedded options.  Whatever
 * is parsed here is also valid for PostgreSQL.
 */
#ifndef AOSI_KERNEL_TEXT_SYNTAX_H
#define AOSI_KERNEL_TEXT_SYNTAX_H

#include "kernel/text/search.h"

#define AOSI_MAX_PATTERN_BYTES 400
#define AOSI_UNBOUNDED (-1)

/* A bit for each ASCII character.  That of the zero byte stands for all other characters. */
typedef unsigned __int128 __attribute__((aligned(8))) AosiCharacters;

#define AOSI_CHARACTER(byte) ((AosiCharacters) 1 << (byte))
#define AOSI_NOT_ASCII AOSI_CHARACTER(0)

typedef enum AosiTermKind
{
	AOSI_TERM_LITERAL, /* the one character in `text` */
	AOSI_TERM_SET,
	AOSI_TERM_ANCHOR, /* `text` is one of ^ $ y m M */
	AOSI_TERM_SEQUENCE,
	AOSI_TERM_CHOICE, /* of sequences: a group, or the whole */
	AOSI_TERM_REPEAT
} AosiTermKind;

typedef struct AosiTerm
{
	AosiTermKind kind;
	struct AosiTerm *child;
	struct AosiTerm *next;
	AosiValue text;
	AosiCharacters characters; /* LITERAL and SET */
	bool is_captured;          /* CHOICE */
	int min;                   /* REPEAT */
	int max;
} AosiTerm;

typedef struct AosiSyntax
{
	/* Set by the caller, in a struct that is otherwise zeroed. */
	AosiValue pattern;
	bool is_utf8;
	bool folds; /* only if the collation folds ASCII letters as ASCII does */

	/* The ASCII characters that a bracket or a class matches, where the locale has a say. */
	AosiCharacters (*probe)(void *context, AosiValue atom);
	void *context;

	const AosiTerm *root;
	int captures;
	bool is_lazy;      /* some quantifier is */
	bool needs_locale; /* the tree is right only for strings of ASCII */

	/* Every match has this, which may be empty.  It points into `required_bytes`. */
	AosiNeedle required;
	uint8_t required_bytes[AOSI_MAX_PATTERN_BYTES];

	const uint8_t *at;
	int depth;
	int term_count;
	AosiTerm terms[2 * AOSI_MAX_PATTERN_BYTES + 2];
} AosiSyntax;

/* Returns false if the pattern is not understood.  Without a `probe`, only `required` is of use. */
extern bool aosi_syntax_parse(AosiSyntax *syntax);

#endif
