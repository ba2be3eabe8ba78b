/*
 * jsonb as text.  Containers are walked without recursion, so any depth will do.
 */
#include "vector/json/print.h"

/* A container that is being printed. */
typedef struct Level
{
	AosiJsonContainer container;
	AosiJsonCursor first; /* of elements or keys */
	AosiJsonCursor values;
	struct Level *outer;
	struct Level *inner; /* kept for reuse */
} Level;

static bool
append(AosiJsonOutput *output, const char *text)
{
	size_t size = strlen(text);

	if (!aosi_json_reserve(output, size))
		return false;
	memcpy(output->next, text, size);
	output->next += size;
	return true;
}

static int
digit_at(const AosiJsonNumber *number, int place)
{
	uint16_t digit = 0;

	if (place >= 0 && (uint32_t) place < number->count)
		memcpy(&digit, number->digits + 2 * (size_t) place, sizeof(digit));
	return digit;
}

static bool
print_number(AosiJsonNumber number, AosiJsonOutput *output)
{
	static const int units[] = {1000, 100, 10, 1};
	int whole = number.weight < 0 ? 0 : 4 * (number.weight + 1);
	bool has_begun = false;

	if (!aosi_json_reserve(output, (size_t) whole + (size_t) number.scale + 3))
		return false;

	uint8_t *into = output->next;

	if (number.is_negative)
		*into++ = '-';
	for (int i = 0; i < whole; i++)
	{
		int digit = digit_at(&number, i / 4) / units[i % 4] % 10;

		has_begun |= digit != 0;
		if (has_begun)
			*into++ = (uint8_t) ('0' + digit);
	}
	if (!has_begun)
		*into++ = '0';
	if (number.scale > 0)
		*into++ = '.';
	for (int i = 0; i < number.scale; i++)
		*into++ =
			(uint8_t) ('0' + digit_at(&number, number.weight + 1 + i / 4) / units[i % 4] % 10);
	output->next = into;
	return true;
}

static bool
print_string(AosiJson string, AosiJsonOutput *output)
{
	static const char escapes[] = {['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n', ['\f'] = 'f',
								   ['\r'] = 'r', ['"'] = '"',  ['\\'] = '\\'};

	if (!append(output, "\""))
		return false;
	for (uint32_t i = 0; i < string.size; i++)
	{
		uint8_t byte = string.data[i];

		if (output->end - output->next < 6 && !aosi_json_reserve(output, 6))
			return false;
		if (byte < sizeof(escapes) && escapes[byte] != 0)
		{
			*output->next++ = '\\';
			byte = (uint8_t) escapes[byte];
		}
		else if (byte < ' ')
		{
			append(output, byte < 16 ? "\\u000" : "\\u001");
			byte = (uint8_t) "0123456789abcdef"[byte % 16];
		}
		*output->next++ = byte;
	}
	return append(output, "\"");
}

static bool
print_scalar(AosiJson item, AosiJsonOutput *output)
{
	if (item.type == AOSI_JSON_STRING)
		return print_string(item, output);
	if (item.type == AOSI_JSON_NUMBER)
		return print_number(aosi_json_number(item), output);
	if (item.type == AOSI_JSON_FALSE || item.type == AOSI_JSON_TRUE)
		return append(output, item.type == AOSI_JSON_TRUE ? "true" : "false");
	return append(output, "null");
}

static Level *
enter(Level *outer, const AosiJsonContainer *container, AosiJsonOutput *output)
{
	Level *level = outer->inner;

	if (level == NULL)
	{
		level = outer->inner = output->allocate(output->context, sizeof(Level));
		if (level == NULL)
			return NULL;
		*level = (Level){.outer = outer};
	}
	level->container = *container;
	level->first = (AosiJsonCursor){0};
	if (container->is_object)
		level->values = aosi_json_seek(container, container->count);
	return append(output, container->is_object ? "{" : "[") ? level : NULL;
}

/* Prints what comes before the level's next value. */
static bool
advance(Level *level, AosiJsonOutput *output, AosiJson *item)
{
	if (level->first.index > 0 && !append(output, ", "))
		return false;
	*item = aosi_json_next(&level->container, &level->first);
	if (!level->container.is_object)
		return true;
	if (!print_string(*item, output))
		return false;
	*item = aosi_json_next(&level->container, &level->values);
	return append(output, ": ");
}

static bool
print_value(AosiJson item, AosiJsonOutput *output)
{
	Level levels[] = {
		{.inner = &levels[1]}, {.outer = &levels[0], .inner = &levels[2]}, {.outer = &levels[1]}};
	Level *level = levels;

	for (;;)
	{
		AosiJsonContainer container;

		if (aosi_json_open(item, &container) ? (level = enter(level, &container, output)) == NULL
											 : !print_scalar(item, output))
			return false;
		for (; level != levels && level->first.index == level->container.count;
			 level = level->outer)
			if (!append(output, level->container.is_object ? "}" : "]"))
				return false;
		if (level == levels)
			return true;
		if (!advance(level, output, &item))
			return false;
	}
}

bool
aosi_json_print(AosiJson item, AosiJsonOutput *output, AosiValue *result)
{
	*result = (AosiValue){.data = item.data,
						  .size = item.size,
						  .isnull = item.type == AOSI_JSON_NULL || item.type == AOSI_JSON_MISSING};
	if (result->isnull || item.type == AOSI_JSON_STRING)
		return true;
	if (!print_value(item, output) || output->next - output->start > AOSI_MAX_VALUE_BYTES)
		return false;
	*result = aosi_json_finish(output);
	return true;
}
