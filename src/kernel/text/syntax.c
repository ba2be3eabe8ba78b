/*
 * A parser for regular expressions.  Its functions return NULL at anything
 * that they are not sure of.
 */
#include "kernel/text/syntax.h"

#define MAX_DEPTH 12
#define MAX_BOUND 255

/* PostgreSQL unrolls bounds, and may find a pattern of many more atoms too complex. */
#define MAX_UNROLLED 600

static AosiTerm *parse_choice(AosiSyntax *syntax);

/* 0 at the end. */
static uint8_t
peek(const AosiSyntax *syntax, int ahead)
{
	return syntax->pattern.data + syntax->pattern.size - syntax->at > ahead ? syntax->at[ahead] : 0;
}

static bool
accept(AosiSyntax *syntax, const char *text)
{
	int size = (int) strlen(text);

	for (int i = 0; i < size; i++)
		if (peek(syntax, i) != (uint8_t) text[i])
			return false;
	syntax->at += size;
	return true;
}

static bool
is_one_of(uint8_t byte, const char *bytes)
{
	return byte != 0 && strchr(bytes, byte) != NULL;
}

static bool
is_letter(uint8_t byte)
{
	return (uint8_t) ((byte | 0x20) - 'a') < 26;
}

static bool
is_digit(uint8_t byte)
{
	return (uint8_t) (byte - '0') < 10;
}

/* The pattern's size bounds their number: a byte makes at most two. */
static AosiTerm *
add_term(AosiSyntax *syntax, AosiTerm term)
{
	syntax->terms[syntax->term_count] = term;
	return &syntax->terms[syntax->term_count++];
}

static AosiTerm *
add_set(AosiSyntax *syntax, AosiCharacters characters)
{
	return add_term(syntax, (AosiTerm){AOSI_TERM_SET, .characters = characters});
}

/* For the atom from `start` to here. */
static AosiTerm *
add_probed(AosiSyntax *syntax, const uint8_t *start)
{
	syntax->needs_locale = true;
	return add_set(syntax, syntax->probe == NULL
							   ? 0
							   : syntax->probe(syntax->context, aosi_span(start, syntax->at)));
}

/* An ASCII character, perhaps escaped.  Points at its byte. */
static const uint8_t *
parse_character(AosiSyntax *syntax)
{
	static const char letters[] = "nrtfv";
	static const uint8_t controls[] = "\n\r\t\f\v";
	bool is_escaped = accept(syntax, "\\");
	uint8_t byte = peek(syntax, 0);

	if (byte == 0 || byte >= 0x80)
		return NULL;
	syntax->at++;
	if (is_escaped && is_one_of(byte, letters))
		return controls + (strchr(letters, byte) - letters);
	return is_escaped && (is_letter(byte) || is_digit(byte)) ? NULL : syntax->at - 1;
}

static bool
accept_class(AosiSyntax *syntax)
{
	static const char *const classes[] = {
		"\\d",       "\\s",       "\\w",       "\\D",       "\\S",       "\\W",       "[:alnum:]",
		"[:alpha:]", "[:ascii:]", "[:blank:]", "[:cntrl:]", "[:digit:]", "[:graph:]", "[:lower:]",
		"[:print:]", "[:punct:]", "[:space:]", "[:upper:]", "[:word:]",  "[:xdigit:]"};

	for (size_t i = 0; i < sizeof(classes) / sizeof(classes[0]); i++)
		if (accept(syntax, classes[i]))
			return true;
	return false;
}

/* A character of a bracket.  A bare - must be the first or the last, and bounds no range. */
static const uint8_t *
parse_member(AosiSyntax *syntax, bool is_first)
{
	uint8_t byte = peek(syntax, 0);

	if (byte == '[' && is_one_of(peek(syntax, 1), ".:="))
		return NULL;
	if (byte == '-' && peek(syntax, 1) != ']' && (!is_first || peek(syntax, 1) == '-'))
		return NULL;
	return parse_character(syntax);
}

static AosiTerm *
parse_bracket(AosiSyntax *syntax)
{
	const uint8_t *start = syntax->at++;
	bool is_negated = accept(syntax, "^");
	bool needs_locale = syntax->folds;
	AosiCharacters characters = 0;

	for (bool is_first = true; is_first || !accept(syntax, "]"); is_first = false)
	{
		if (accept_class(syntax))
		{
			needs_locale = true;
			continue;
		}

		const uint8_t *low = parse_member(syntax, is_first);
		const uint8_t *high = low;

		if (low != NULL && peek(syntax, 1) != ']' && accept(syntax, "-"))
			high = peek(syntax, 0) == '-' ? NULL : parse_member(syntax, false);
		if (high == NULL || *low > *high)
			return NULL;
		for (int byte = *low; byte <= *high; byte++)
			characters |= AOSI_CHARACTER(byte);
	}
	if (needs_locale)
		return add_probed(syntax, start);
	return add_set(syntax, is_negated ? ~characters : characters);
}

static AosiTerm *
parse_group(AosiSyntax *syntax)
{
	bool is_captured = !accept(syntax, "?:");

	if (++syntax->depth > MAX_DEPTH)
		return NULL;
	syntax->captures += is_captured;

	AosiTerm *group = parse_choice(syntax);

	if (group == NULL || !accept(syntax, ")"))
		return NULL;
	syntax->depth--;
	group->is_captured = is_captured;
	return group;
}

static AosiTerm *
parse_literal(AosiSyntax *syntax)
{
	AosiTerm term = {AOSI_TERM_LITERAL, .characters = AOSI_NOT_ASCII};
	const uint8_t *start = syntax->at;

	if (*start >= 0x80)
	{
		for (syntax->at++; syntax->is_utf8 && aosi_is_continuation(peek(syntax, 0));)
			syntax->at++;
		term.text = aosi_span(start, syntax->at);
		return syntax->folds ? NULL : add_term(syntax, term);
	}
	if ((start = parse_character(syntax)) == NULL)
		return NULL;
	term.text = aosi_span(start, start + 1);
	term.characters = AOSI_CHARACTER(*start);
	if (syntax->folds && is_letter(*start))
		term.characters |= AOSI_CHARACTER(*start ^ 0x20);
	return add_term(syntax, term);
}

static AosiTerm *
parse_atom(AosiSyntax *syntax)
{
	const uint8_t *start = syntax->at;

	if (accept(syntax, "^") || accept(syntax, "$") || accept(syntax, "\\y") ||
		accept(syntax, "\\m") || accept(syntax, "\\M"))
	{
		syntax->needs_locale |= *start == '\\';
		return add_term(
			syntax, (AosiTerm){AOSI_TERM_ANCHOR, .text = aosi_span(syntax->at - 1, syntax->at)});
	}
	if (accept(syntax, "."))
		return add_set(syntax, ~(AosiCharacters) 0);
	if (accept(syntax, "("))
		return parse_group(syntax);
	if (*start == '[')
		return parse_bracket(syntax);
	if (accept_class(syntax))
		return add_probed(syntax, start);
	return is_one_of(*start, "*+?{") ? NULL : parse_literal(syntax);
}

/* -1 if there is none. */
static int
parse_bound(AosiSyntax *syntax)
{
	int bound = is_digit(peek(syntax, 0)) ? 0 : -1;

	while (is_digit(peek(syntax, 0)) && bound <= MAX_BOUND)
		bound = bound * 10 + (*syntax->at++ - '0');
	return bound;
}

static AosiTerm *
parse_piece(AosiSyntax *syntax)
{
	AosiTerm *atom = parse_atom(syntax);
	uint8_t sign = peek(syntax, 0);

	if (atom == NULL || !is_one_of(sign, "*+?{"))
		return atom;

	AosiTerm repeat = {AOSI_TERM_REPEAT, atom, .min = sign == '+',
					   .max = sign == '?' ? 1 : AOSI_UNBOUNDED};

	syntax->at++;
	if (sign == '{')
	{
		repeat.min = parse_bound(syntax);
		repeat.max = accept(syntax, ",") ? parse_bound(syntax) : repeat.min;
		if (repeat.min < 0 || repeat.min > MAX_BOUND || repeat.max > MAX_BOUND || repeat.max == 0 ||
			(repeat.max != AOSI_UNBOUNDED && repeat.max < repeat.min) || !accept(syntax, "}"))
			return NULL;
	}
	syntax->is_lazy |= accept(syntax, "?");
	return atom->kind == AOSI_TERM_ANCHOR ? NULL : add_term(syntax, repeat);
}

static AosiTerm *
parse_choice(AosiSyntax *syntax)
{
	AosiTerm *choice = add_term(syntax, (AosiTerm){AOSI_TERM_CHOICE});
	AosiTerm **branch = &choice->child;

	do
	{
		*branch = add_term(syntax, (AosiTerm){AOSI_TERM_SEQUENCE});
		for (AosiTerm **piece = &(*branch)->child;
			 peek(syntax, 0) != 0 && !is_one_of(peek(syntax, 0), "|)"); piece = &(*piece)->next)
			if ((*piece = parse_piece(syntax)) == NULL)
				return NULL;
		branch = &(*branch)->next;
	} while (accept(syntax, "|"));
	return choice;
}

/* Stops counting above MAX_UNROLLED.  PostgreSQL's work on anchors grows fast, so they weigh more.
 */
static int
unrolled_size(const AosiTerm *term)
{
	int size = term->kind == AOSI_TERM_ANCHOR ? MAX_UNROLLED / 12 : term->child == NULL;

	for (const AosiTerm *child = term->child; child != NULL; child = child->next)
		size += unrolled_size(child);
	if (term->kind == AOSI_TERM_REPEAT)
		size *= term->max == AOSI_UNBOUNDED ? term->min + 1 : term->max;
	return size > MAX_UNROLLED ? MAX_UNROLLED + 1 : size;
}

/* Follows the terms that every match goes through.  `run` holds the latest characters in a row. */
static void
find_required(AosiSyntax *syntax, const AosiTerm *term, AosiValue *run)
{
	if (term->kind == AOSI_TERM_LITERAL)
	{
		uint8_t *end = syntax->required_bytes + (run->data - syntax->required_bytes) + run->size;

		for (uint32_t i = 0; i < term->text.size; i++)
			end[i] = syntax->folds ? aosi_ascii_lower(term->text.data[i]) : term->text.data[i];
		run->size += term->text.size;
		if (run->size > syntax->required.text.size)
			syntax->required.text = *run;
	}
	else if (term->kind == AOSI_TERM_SEQUENCE ||
			 (term->kind == AOSI_TERM_CHOICE && term->child->next == NULL))
		for (const AosiTerm *child = term->child; child != NULL; child = child->next)
			find_required(syntax, child, run);
	else if (term->kind != AOSI_TERM_ANCHOR)
		*run = (AosiValue){.data = run->data + run->size};
}

bool
aosi_syntax_parse(AosiSyntax *syntax)
{
	AosiValue run = {.data = syntax->required_bytes};

	if (syntax->pattern.size > AOSI_MAX_PATTERN_BYTES)
		return false;
	syntax->at = syntax->pattern.data;
	syntax->needs_locale = syntax->required.folds = syntax->folds;
	syntax->root = parse_choice(syntax);
	if (syntax->root == NULL || syntax->at != syntax->pattern.data + syntax->pattern.size ||
		unrolled_size(syntax->root) > MAX_UNROLLED)
		return false;
	find_required(syntax, syntax->root, &run);
	return true;
}
