/*
 * Functions that make new strings.
 */
#include "kernel/text/writer.h"

/* Changes the case of the 26 letters from `first` on. */
static inline bool
change_case(const AosiTextWork *work, AosiValue string, uint8_t first, AosiValue *result)
{
	if (!work->call->has_ascii_case && !aosi_is_ascii(string))
		return false;

	uint8_t *restrict bytes = aosi_pile_alloc(work->pile, string.size);

	for (uint32_t i = 0; i < string.size; i++)
		bytes[i] = string.data[i] ^ ((uint8_t) (string.data[i] - first) < 26 ? 0x20 : 0);
	*result = aosi_span(bytes, bytes + string.size);
	return true;
}

bool
aosi_text_lower(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	return change_case(work, args[0], 'A', result);
}

bool
aosi_text_upper(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	return change_case(work, args[0], 'a', result);
}

bool
aosi_text_replace(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	AosiNeedle needle = {args[1]};
	const uint8_t *done = args[0].data;
	const uint8_t *end = done + args[0].size;
	const uint8_t *at = needle.text.size == 0 ? NULL : aosi_find(args[0], needle);

	*result = args[0];
	if (at == NULL)
		return true;

	AosiTextWriter writer = aosi_writer_start(work->pile, (size_t) args[0].size + args[2].size);

	for (; at != NULL && !writer.is_too_long; at = aosi_find(aosi_span(done, end), needle))
	{
		aosi_writer_add(&writer, aosi_span(done, at));
		aosi_writer_add(&writer, args[2]);
		done = at + needle.text.size;
	}
	aosi_writer_add(&writer, aosi_span(done, end));
	return aosi_writer_finish(&writer, result);
}

/* Leaves out the parts that are NULL. */
static bool
join(const AosiTextWork *work, const AosiValue *parts, int count, const AosiValue *separator,
	 AosiValue *result)
{
	size_t size = separator == NULL ? 0 : (size_t) count * separator->size;
	int joined = 0;

	for (int i = 0; i < count; i++)
		size += parts[i].isnull ? 0 : parts[i].size;

	AosiTextWriter writer = aosi_writer_start(work->pile, size);

	for (int i = 0; i < count; i++)
		if (!parts[i].isnull)
		{
			if (separator != NULL && joined++ > 0)
				aosi_writer_add(&writer, *separator);
			aosi_writer_add(&writer, parts[i]);
		}
	return aosi_writer_finish(&writer, result);
}

bool
aosi_text_concat(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	return join(work, args, work->call->arg_count, NULL, result);
}

bool
aosi_text_concat_ws(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	*result = args[0];
	return args[0].isnull || join(work, args + 1, work->call->arg_count - 1, args, result);
}
