/*
 * Two proofs that both engines find the same match.
 *
 * A pattern is decisive if the next character settles each of its choices.  Its
 * matches from one start then lie on one path, each is parsed in one way, and
 * backtracking, which goes on while it can, meets them longest first.
 *
 * A sequence that ends in $ has one extent.  PostgreSQL cuts it before and after
 * each group, and gives each stretch in turn the most that lets the rest match.
 * Backtracking does the same if each stretch is decisive by itself.
 */
#include "kernel/text/extent.h"

/* The characters that a match may start with, and whether it may be empty. */
typedef struct Start
{
	AosiCharacters characters;
	bool may_be_empty;
} Start;

static Start start_of(const AosiTerm *term);

/* For the terms of a sequence from `term` up to `end`. */
static Start
start_of_stretch(const AosiTerm *term, const AosiTerm *end)
{
	Start start = {0, true};

	for (; term != end && start.may_be_empty; term = term->next)
	{
		Start next = start_of(term);

		start = (Start){start.characters | next.characters, next.may_be_empty};
	}
	return start;
}

static Start
start_of(const AosiTerm *term)
{
	Start start = {term->characters, term->kind == AOSI_TERM_ANCHOR ||
										 (term->kind == AOSI_TERM_REPEAT && term->min == 0)};

	if (term->kind == AOSI_TERM_SEQUENCE)
		return start_of_stretch(term->child, NULL);
	for (const AosiTerm *child = term->child; child != NULL; child = child->next)
	{
		Start other = start_of(child);

		start.characters |= other.characters;
		start.may_be_empty |= other.may_be_empty;
	}
	return start;
}

static bool
has_group(const AosiTerm *term)
{
	for (const AosiTerm *child = term->child; child != NULL; child = child->next)
		if (has_group(child))
			return true;
	return term->is_captured;
}

static bool is_decisive(const AosiTerm *term, AosiCharacters follow, bool needs_groups);

static bool
is_decisive_stretch(const AosiTerm *term, const AosiTerm *end, AosiCharacters follow,
					bool needs_groups)
{
	for (; term != end; term = term->next)
	{
		Start rest = start_of_stretch(term->next, end);

		if (!is_decisive(term, rest.characters | (rest.may_be_empty ? follow : 0), needs_groups))
			return false;
	}
	return true;
}

/* `follow` has the characters that may come next.  The engines keep different rounds of a loop. */
static bool
is_decisive(const AosiTerm *term, AosiCharacters follow, bool needs_groups)
{
	AosiCharacters taken = 0;

	if (term->kind == AOSI_TERM_SEQUENCE)
		return is_decisive_stretch(term->child, NULL, follow, needs_groups);
	if (term->kind == AOSI_TERM_REPEAT)
	{
		Start body = start_of(term->child);

		if (body.may_be_empty || (term->min != term->max && (body.characters & follow) != 0) ||
			(needs_groups && term->max != 1 && has_group(term)))
			return false;
		return is_decisive(term->child, term->max == 1 ? follow : follow | body.characters,
						   needs_groups);
	}
	for (const AosiTerm *branch = term->child; branch != NULL; branch = branch->next)
	{
		Start start = start_of(branch);

		if ((start.may_be_empty && term->child->next != NULL) || (start.characters & taken) != 0 ||
			!is_decisive(branch, follow, needs_groups))
			return false;
		taken |= start.characters;
	}
	return true;
}

static bool
ends_at_end(const AosiTerm *root)
{
	const AosiTerm *last = root->child->child;

	while (last != NULL && last->next != NULL)
		last = last->next;
	return root->child->next == NULL && last != NULL && last->kind == AOSI_TERM_ANCHOR &&
		   last->text.data[0] == '$';
}

static bool
has_decisive_stretches(const AosiTerm *first)
{
	for (const AosiTerm *term = first; term != NULL; term = term->next)
		if (has_group(term))
		{
			if (!is_decisive_stretch(first, term, 0, true) || !is_decisive(term, 0, true))
				return false;
			first = term->next;
		}

	/* What follows the last group has nothing to share out. */
	return true;
}

bool
aosi_extents_agree(const AosiSyntax *syntax, bool needs_groups)
{
	if (syntax->is_lazy)
		return false;
	if (is_decisive(syntax->root, 0, needs_groups))
		return true;
	return ends_at_end(syntax->root) &&
		   (!needs_groups || has_decisive_stretches(syntax->root->child->child));
}
