/*
 * Tests of strings that need only their bytes.
 */
#include "kernel/value/pattern.h"

#include <string.h>

static inline bool
starts_with(const uint8_t *at, AosiValue part)
{
	return part.size == 0 || (*at == part.data[0] && memcmp(at, part.data, part.size) == 0);
}

/* Returns the end of the first occurrence, or NULL.  memmem() prepares for longer strings. */
static inline const uint8_t *
skip_past(const uint8_t *at, const uint8_t *end, AosiValue part)
{
	if (part.size == 0)
		return at;
	for (; (size_t) (end - at) >= part.size; at++)
	{
		at = memchr(at, part.data[0], end - at - part.size + 1);
		if (at == NULL)
			break;
		if (at[part.size - 1] == part.data[part.size - 1] && starts_with(at, part))
			return at + part.size;
	}
	return NULL;
}

static bool
is_like(const AosiPattern *pattern, AosiValue string)
{
	AosiValue first = pattern->parts[0];
	AosiValue last = pattern->parts[pattern->count - 1];

	if (string.size < first.size + last.size)
		return false;

	const uint8_t *at = string.data + first.size;
	const uint8_t *end = string.data + string.size - last.size;

	if (!starts_with(string.data, first) || !starts_with(end, last))
		return false;
	for (int i = 1; i < pattern->count - 1 && at != NULL; i++)
		at = skip_past(at, end, pattern->parts[i]);
	return at != NULL;
}

static bool
is_listed(const AosiPattern *pattern, AosiValue string)
{
	for (int i = 0; i < pattern->count; i++)
		if (pattern->parts[i].size == string.size && starts_with(string.data, pattern->parts[i]))
			return true;
	return false;
}

bool
aosi_pattern_matches(const AosiPattern *pattern, AosiValue string)
{
	return (pattern->is_list ? is_listed(pattern, string) : is_like(pattern, string)) !=
		   pattern->is_negated;
}
