/*
 * Functions that measure a string or give a part of it.
 */
#include "kernel/text/function.h"

static inline const uint8_t *
end_of(AosiValue string)
{
	return string.data + string.size;
}

static inline const uint8_t *
skip(const AosiTextWork *work, AosiValue string, int64_t characters)
{
	return aosi_skip_characters(string, characters, work->call->is_utf8);
}

static inline int64_t
length(const AosiTextWork *work, AosiValue string)
{
	return aosi_count_characters(string, work->call->is_utf8);
}

bool
aosi_text_itself(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	*result = args[0];
	return true;
}

bool
aosi_text_length(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	result->integer = length(work, args[0]);
	return true;
}

bool
aosi_text_octets(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	result->integer = args[0].size;
	return true;
}

bool
aosi_text_position(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	const uint8_t *at = aosi_find(args[0], (AosiNeedle){args[1]});

	result->integer = at == NULL ? 0 : 1 + length(work, aosi_span(args[0].data, at));
	return true;
}

bool
aosi_text_substring(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	int64_t start = args[1].integer;

	*result = aosi_span(skip(work, args[0], start - 1), end_of(args[0]));
	if (work->call->arg_count == 2)
		return true;
	*result =
		aosi_span(result->data, skip(work, *result, args[2].integer + (start < 1 ? start - 1 : 0)));
	return args[2].integer >= 0;
}

bool
aosi_text_left(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	int64_t count = args[1].integer;

	*result = aosi_span(args[0].data,
						skip(work, args[0], count < 0 ? length(work, args[0]) + count : count));
	return true;
}

/* PostgreSQL's negation of the least integer overflows. */
bool
aosi_text_right(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	int64_t count = args[1].integer;

	*result = aosi_span(skip(work, args[0], count < 0 ? -count : length(work, args[0]) - count),
						end_of(args[0]));
	return count > INT32_MIN;
}

/* Moves past the next separator.  Returns where it started, or NULL. */
static inline const uint8_t *
pass_separator(AosiValue *rest, AosiValue separator)
{
	const uint8_t *at = separator.size == 0   ? NULL
						: separator.size == 1 ? memchr(rest->data, separator.data[0], rest->size)
											  : aosi_find(*rest, (AosiNeedle){separator});

	if (at != NULL)
		*rest = aosi_span(at + separator.size, end_of(*rest));
	return at;
}

bool
aosi_text_split_part(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	int64_t field = args[2].integer;
	AosiValue rest = args[0];

	if (field < 0)
		for (field += 2; pass_separator(&rest, args[1]) != NULL;)
			field++;
	for (rest = args[0]; field > 1 && pass_separator(&rest, args[1]) != NULL;)
		field--;

	const uint8_t *start = rest.data;
	const uint8_t *end = field != 1 ? start : pass_separator(&rest, args[1]);

	*result = aosi_span(start, end != NULL ? end : end_of(args[0]));
	return args[2].integer != 0;
}

static bool
trim(const AosiTextWork *work, const AosiValue *args, bool at_start, bool at_end, AosiValue *result)
{
	bool is_utf8 = work->call->is_utf8;
	AosiValue set = work->call->arg_count == 2
						? args[1]
						: (AosiValue){.data = (const uint8_t *) " ", .size = 1};
	const uint8_t *start = args[0].data;
	const uint8_t *end = end_of(args[0]);

	while (at_start && start < end)
	{
		const uint8_t *next = skip(work, aosi_span(start, end), 1);

		if (aosi_find(set, (AosiNeedle){aosi_span(start, next)}) == NULL)
			break;
		start = next;
	}
	while (at_end && start < end)
	{
		const uint8_t *last = end - 1;

		while (is_utf8 && last > start && aosi_is_continuation(*last))
			last--;
		if (aosi_find(set, (AosiNeedle){aosi_span(last, end)}) == NULL)
			break;
		end = last;
	}
	*result = aosi_span(start, end);
	return true;
}

bool
aosi_text_ltrim(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	return trim(work, args, true, false, result);
}

bool
aosi_text_rtrim(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	return trim(work, args, false, true, result);
}

bool
aosi_text_btrim(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	return trim(work, args, true, true, result);
}
