/*
 * From a tree to PCRE2's syntax, spelt so that no option or table of its own
 * has a say; and searches with it.
 */
#include "kernel/text/regex.h"

#include <stdio.h>
#include <stdlib.h>

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

/*
 * PCRE2 counts its steps anew at each start, and one step may pass over the
 * whole string.  So the limit is this divided by the square of the size.
 */
#define MAX_WORK ((uint64_t) 1 << 29)
#define MAX_STEPS 20000
#define MIN_STEPS 8

/* No term takes more: a set of 64 ranges. */
#define TERM_BYTES (64 * 9 + 8)

struct AosiMatcher
{
	pcre2_match_data *data;
	pcre2_match_context *limits;
	const PCRE2_SIZE *offsets;
	uint32_t steps;
	int groups; /* that the last match has set, at most */
};

static char *
spell_set(char *out, AosiCharacters characters)
{
	bool is_negated = (characters & AOSI_NOT_ASCII) != 0;

	if (characters == 0 || ~characters == 0)
		return stpcpy(out, is_negated ? "." : "[\\x00]");
	if (is_negated)
		characters = ~characters;
	out = stpcpy(out, is_negated ? "[^" : "[");
	for (int low = 1; low < 128; low++)
		if ((characters & AOSI_CHARACTER(low)) != 0)
		{
			int high = low;

			while (high < 127 && (characters & AOSI_CHARACTER(high + 1)) != 0)
				high++;
			out += sprintf(out, low == high ? "\\x%02x" : "\\x%02x-\\x%02x", low, high);
			low = high;
		}
	return stpcpy(out, "]");
}

static const char *
anchor_spelling(uint8_t anchor)
{
	switch (anchor)
	{
		case '^':
			return "\\A";
		case '$':
			return "\\z";
		case 'm':
			return "\\b(?=\\w)";
		case 'M':
			return "\\b(?!\\w)";
		default:
			return "\\b";
	}
}

static char *
spell(char *out, const AosiTerm *term)
{
	switch (term->kind)
	{
		case AOSI_TERM_LITERAL:
			if (term->characters != AOSI_NOT_ASCII)
				return spell_set(out, term->characters);
			return out + sprintf(out, "(?:%.*s)", (int) term->text.size, term->text.data);
		case AOSI_TERM_SET:
			return spell_set(out, term->characters);
		case AOSI_TERM_ANCHOR:
			return stpcpy(out, anchor_spelling(term->text.data[0]));
		case AOSI_TERM_SEQUENCE:
			for (const AosiTerm *child = term->child; child != NULL; child = child->next)
				out = spell(out, child);
			return out;
		case AOSI_TERM_CHOICE:
			out = stpcpy(out, term->is_captured ? "(" : "(?:");
			for (const AosiTerm *child = term->child; child != NULL; child = child->next)
				out = stpcpy(spell(out, child), child->next != NULL ? "|" : ")");
			return out;
		case AOSI_TERM_REPEAT:
			out = spell(out, term->child);
			return out + sprintf(out, term->max == AOSI_UNBOUNDED ? "{%d,}" : "{%d,%d}", term->min,
								 term->max);
	}
	return out;
}

/* Without machine code PCRE2 is no faster than PostgreSQL, and allocates as it matches. */
static pcre2_code *
compile(const char *text, size_t size, uint32_t options)
{
	PCRE2_SIZE offset;
	int error;
	pcre2_code *code =
		pcre2_compile((PCRE2_SPTR) text, size, options | PCRE2_DOTALL, &error, &offset, NULL);

	if (code == NULL || pcre2_jit_compile(code, PCRE2_JIT_COMPLETE) == 0)
		return code;
	pcre2_code_free(code);
	return NULL;
}

bool
aosi_regex_compile(const AosiSyntax *syntax, AosiRegex *regex)
{
	char *text = malloc((size_t) syntax->term_count * TERM_BYTES);

	if (text == NULL)
		return false;

	size_t size = spell(text, syntax->root) - text;

	regex->needs_ascii = syntax->is_utf8 || syntax->needs_locale;
	regex->of_bytes = compile(text, size, 0);
	if (syntax->is_utf8 && !syntax->needs_locale)
		regex->of_utf8 = compile(text, size, PCRE2_UTF);
	free(text);
	return regex->of_bytes != NULL;
}

void
aosi_regex_free(AosiRegex *regex)
{
	pcre2_code_free(regex->of_bytes);
	pcre2_code_free(regex->of_utf8);
	*regex = (AosiRegex){0};
}

static void *
take_from_pile(size_t size, void *pile)
{
	return aosi_pile_alloc(pile, size);
}

static void
leave_in_pile(void *memory, void *pile)
{
}

AosiMatcher *
aosi_matcher_create(AosiPile *pile)
{
	pcre2_general_context *memory =
		pcre2_general_context_create(take_from_pile, leave_in_pile, pile);
	AosiMatcher *matcher = aosi_pile_zalloc(pile, sizeof(AosiMatcher));

	matcher->data = pcre2_match_data_create(AOSI_REGEX_GROUPS, memory);
	matcher->limits = pcre2_match_context_create(memory);
	matcher->offsets = pcre2_get_ovector_pointer(matcher->data);
	return matcher;
}

/* Returns false if the string is too long for any. */
static bool
limit_steps(AosiMatcher *matcher, uint64_t size)
{
	uint32_t steps = size * size <= MAX_WORK / MAX_STEPS ? MAX_STEPS : MAX_WORK / (size * size);

	if (steps != matcher->steps)
		pcre2_set_match_limit(matcher->limits, matcher->steps = steps);
	return steps >= MIN_STEPS;
}

AosiSearch
aosi_regex_search(const AosiRegex *regex, AosiMatcher *matcher, AosiValue string,
				  const uint8_t *from)
{
	bool is_bytes = !regex->needs_ascii || aosi_is_ascii(string);

	if ((!is_bytes && regex->of_utf8 == NULL) || !limit_steps(matcher, string.size))
		return AOSI_SEARCH_GAVE_UP;

	/* The longer way in checks that the string is UTF-8, on which the machine code relies. */
	int result = (is_bytes ? pcre2_jit_match : pcre2_match)(
		is_bytes ? regex->of_bytes : regex->of_utf8, string.data, string.size, from - string.data,
		0, matcher->data, matcher->limits);

	if (result < 0)
		return result == PCRE2_ERROR_NOMATCH ? AOSI_SEARCH_MISSED : AOSI_SEARCH_GAVE_UP;
	matcher->groups = result == 0 ? AOSI_REGEX_GROUPS : result;
	return AOSI_SEARCH_FOUND;
}

AosiValue
aosi_matched_group(const AosiMatcher *matcher, AosiValue string, int group)
{
	const PCRE2_SIZE *offsets = matcher->offsets + (size_t) 2 * group;

	if (group >= matcher->groups || offsets[0] == PCRE2_UNSET)
		return (AosiValue){.data = string.data, .isnull = true};
	return aosi_span(string.data + offsets[0], string.data + offsets[1]);
}
