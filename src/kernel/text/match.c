/*
 * Functions that compare a string with constants or a pattern.
 */
#include "kernel/text/writer.h"

bool
aosi_text_in(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	const AosiValue *list = work->call->list;

	for (int i = 0; i < work->call->list_size && result->integer == 0; i++)
		result->integer =
			list[i].size == args[0].size && memcmp(list[i].data, args[0].data, list[i].size) == 0;
	return true;
}

bool
aosi_text_starts_with(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	result->integer =
		args[1].size <= args[0].size && memcmp(args[0].data, args[1].data, args[1].size) == 0;
	return true;
}

/* The lower case of some other letters is ASCII, or has more characters. */
bool
aosi_text_like(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	const AosiTextCall *call = work->call;

	if (call->like->folds && !call->has_ascii_case && !aosi_is_ascii(args[0]))
		return false;
	result->integer = aosi_like_matches(call->like, args[0]);
	return true;
}

static inline AosiSearch
search(const AosiTextWork *work, AosiValue string, const uint8_t *from)
{
	return aosi_regex_search(&work->call->regex, work->matcher, string, from);
}

/* The match after the one that was just found.  After an empty one it skips a character. */
static AosiSearch
search_again(const AosiTextWork *work, AosiValue string)
{
	AosiValue match = aosi_matched_group(work->matcher, string, 0);
	AosiValue rest = aosi_span(match.data + match.size, string.data + string.size);

	if (match.size == 0 && rest.size == 0)
		return AOSI_SEARCH_MISSED;
	return search(work, string, aosi_skip_characters(rest, match.size == 0, work->call->is_utf8));
}

bool
aosi_text_matches(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	AosiSearch outcome = search(work, args[0], args[0].data);

	result->integer = outcome == AOSI_SEARCH_FOUND;
	return outcome != AOSI_SEARCH_GAVE_UP;
}

bool
aosi_text_count_matches(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	AosiSearch outcome = search(work, args[0], args[0].data);

	for (; outcome == AOSI_SEARCH_FOUND; outcome = search_again(work, args[0]))
		result->integer++;
	return outcome != AOSI_SEARCH_GAVE_UP;
}

bool
aosi_text_extract(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	AosiSearch outcome = search(work, args[0], args[0].data);

	result->isnull = true;
	if (outcome == AOSI_SEARCH_FOUND)
		*result = aosi_matched_group(work->matcher, args[0], work->call->group);
	return outcome != AOSI_SEARCH_GAVE_UP;
}

/* \1 to \9 are groups, \& is the match, and \\ is one backslash.  Any other backslash stays. */
static void
add_replacement(const AosiTextWork *work, AosiValue string, AosiValue replacement,
				AosiTextWriter *writer)
{
	const uint8_t *done = replacement.data;
	const uint8_t *end = done + replacement.size;

	for (const uint8_t *at = done; end - at >= 2; at++)
	{
		bool is_group = at[1] == '&' || (at[1] >= '1' && at[1] <= '9');

		if (at[0] != '\\' || (!is_group && at[1] != '\\'))
			continue;
		aosi_writer_add(writer, aosi_span(done, at++));
		aosi_writer_add(
			writer, is_group ? aosi_matched_group(work->matcher, string, *at == '&' ? 0 : *at - '0')
							 : aosi_span(at, at + 1));
		done = at + 1;
	}
	aosi_writer_add(writer, aosi_span(done, end));
}

bool
aosi_text_replace_matches(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	AosiValue string = args[0];
	const uint8_t *done = string.data;
	AosiSearch outcome = search(work, string, done);

	*result = string;
	if (outcome != AOSI_SEARCH_FOUND)
		return outcome == AOSI_SEARCH_MISSED;

	AosiTextWriter writer = aosi_writer_start(work->pile, (size_t) string.size + args[1].size);

	while (outcome == AOSI_SEARCH_FOUND && !writer.is_too_long)
	{
		AosiValue match = aosi_matched_group(work->matcher, string, 0);

		aosi_writer_add(&writer, aosi_span(done, match.data));
		add_replacement(work, string, args[1], &writer);
		done = match.data + match.size;
		outcome = work->call->is_global ? search_again(work, string) : AOSI_SEARCH_MISSED;
	}
	aosi_writer_add(&writer, aosi_span(done, string.data + string.size));
	return aosi_writer_finish(&writer, result) && outcome != AOSI_SEARCH_GAVE_UP;
}
