/*
 * LIKE and ILIKE.  Each part between two % has a fixed number of characters, so
 * its first occurrence is as good as any and nothing is tried twice.
 */
#include "kernel/text/like.h"

#define BLANK 0

static size_t
most_parts(AosiValue pattern)
{
	size_t count = 1;

	for (uint32_t i = 0; i < pattern.size; i++)
		count += pattern.data[i] == '%';
	return count;
}

size_t
aosi_like_size(AosiValue pattern)
{
	return sizeof(AosiLike) + most_parts(pattern) * sizeof(AosiValue) + pattern.size;
}

AosiLike *
aosi_like_parse(AosiValue pattern, bool is_utf8, bool folds, void *memory)
{
	AosiLike *like = memset(memory, 0, aosi_like_size(pattern));
	AosiValue *part = like->parts;
	uint8_t *next = (uint8_t *) (part + most_parts(pattern));
	const uint8_t *run = next;

	like->is_utf8 = is_utf8;
	like->folds = like->required.folds = folds;
	part->data = next;
	for (uint32_t i = 0; i < pattern.size; i++)
	{
		if (pattern.data[i] == '%')
			run = (++part)->data = next;
		else if (pattern.data[i] == '_')
		{
			like->has_blanks = true;
			*next++ = BLANK;
			run = next;
		}
		else if (pattern.data[i] == '\\' && ++i == pattern.size)
			return NULL;
		else
			*next++ = folds ? aosi_ascii_lower(pattern.data[i]) : pattern.data[i];
		*part = aosi_span(part->data, next);
		if (next - run > like->required.text.size)
			like->required.text = aosi_span(run, next);
	}
	like->count = (int) (part - like->parts) + 1;
	like->is_search = like->count == 3 && !like->has_blanks && like->parts[0].size == 0 &&
					  like->parts[2].size == 0;
	return like;
}

/* Returns the end of a part that starts here, or NULL. */
static inline const uint8_t *
match_at(const AosiLike *like, const uint8_t *at, const uint8_t *end, AosiValue part)
{
	for (uint32_t i = 0; i < part.size; i++)
	{
		if (at == end)
			return NULL;

		uint8_t byte = *at++;

		if (part.data[i] == BLANK)
			while (like->is_utf8 && at < end && aosi_is_continuation(*at))
				at++;
		else if (part.data[i] != (like->folds ? aosi_ascii_lower(byte) : byte))
			return NULL;
	}
	return at;
}

/* Returns the end of its first occurrence, or NULL. */
static const uint8_t *
skip_past(const AosiLike *like, const uint8_t *at, const uint8_t *end, AosiValue part)
{
	if (!like->has_blanks || part.size == 0)
	{
		at = aosi_find(aosi_span(at, end), (AosiNeedle){part, like->folds});
		return at == NULL ? NULL : at + part.size;
	}
	for (; end - at >= part.size; at++)
	{
		const uint8_t *after =
			like->is_utf8 && aosi_is_continuation(*at) ? NULL : match_at(like, at, end, part);

		if (after != NULL)
			return after;
	}
	return NULL;
}

/* Whether the characters from `at` on end in the part. */
static bool
ends_with(const AosiLike *like, const uint8_t *at, const uint8_t *end, AosiValue part)
{
	for (uint32_t i = part.size; i-- > 0;)
	{
		if (at == end)
			return false;

		uint8_t byte = *--end;

		if (part.data[i] == BLANK)
			while (like->is_utf8 && at < end && aosi_is_continuation(*end))
				end--;
		else if (part.data[i] != (like->folds ? aosi_ascii_lower(byte) : byte))
			return false;
	}
	return true;
}

bool
aosi_like_matches(const AosiLike *like, AosiValue string)
{
	const uint8_t *end = string.data + string.size;
	const uint8_t *at = match_at(like, string.data, end, like->parts[0]);

	if (like->count == 1)
		return at == end;
	for (int i = 1; i < like->count - 1 && at != NULL; i++)
		at = skip_past(like, at, end, like->parts[i]);
	return at != NULL && ends_with(like, at, end, like->parts[like->count - 1]);
}
