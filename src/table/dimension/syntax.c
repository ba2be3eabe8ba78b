#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "table/dimension/syntax.h"

#define MAX_DIGITS 18
#define MAX_SCALE 15
#define MAX_BUCKETS 65536

/* No range is longer than a thousand years, so calendar arithmetic cannot overflow. */
static const struct
{
	const char *name;
	int64_t most;
} units[] = {
	[AOSI_UNIT_MINUTE] = {"minute", 525600000}, [AOSI_UNIT_HOUR] = {"hour", 8760000},
	[AOSI_UNIT_DAY] = {"day", 365000},          [AOSI_UNIT_WEEK] = {"week", 52000},
	[AOSI_UNIT_MONTH] = {"month", 12000},       [AOSI_UNIT_QUARTER] = {"quarter", 4000},
	[AOSI_UNIT_YEAR] = {"year", 1000},
};

const char *
aosi_coding_name(AosiTimeCoding coding)
{
	static const char *const names[] = {
		[AOSI_CODING_NONE] = "",
		[AOSI_CODING_SECONDS] = "seconds",
		[AOSI_CODING_MILLISECONDS] = "milliseconds",
		[AOSI_CODING_MICROSECONDS] = "microseconds",
		[AOSI_CODING_NANOSECONDS] = "nanoseconds",
		[AOSI_CODING_UUIDV7] = "uuidv7",
	};

	return names[coding];
}

/* These ignore the locale, unlike those of ctype.h. */
static bool
is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static bool
is_letter(char c)
{
	return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

static bool
starts_name(char c)
{
	return is_letter(c) || c == '_' || (unsigned char) c >= 0x80;
}

static void
skip_space(const char **at)
{
	*at += strspn(*at, " \t\n\r\f");
}

/* Takes a word in any case, or its plural if that is allowed. */
static bool
take_word(const char **at, const char *word, bool plural)
{
	const char *end = *at;

	for (; *word != '\0'; word++, end++)
		if ((is_letter(*end) ? *end | 0x20 : *end) != *word)
			return false;
	if (plural && (*end == 's' || *end == 'S'))
		end++;
	if (starts_name(*end))
		return false;
	*at = end;
	skip_space(at);
	return true;
}

static const char *
take_name(const char **at, char name[AOSI_NAME_TEXT_BYTES], bool *quoted)
{
	const char *next = *at;
	size_t length = 0;

	*quoted = *next == '"';
	if (*quoted)
		next++;
	else if (!starts_name(*next))
		return "A column name is missing.";

	for (;; next++)
	{
		if (!*quoted && !starts_name(*next) && !is_digit(*next) && *next != '$')
			break;
		if (*next == '\0')
			return "A quoted column name does not end.";
		if (*next == '"' && *++next != '"')
			break;
		if (length == AOSI_NAME_TEXT_BYTES - 1)
			return "A column name is too long.";
		name[length++] = *next;
	}
	name[length] = '\0';
	*at = next;
	return length == 0 ? "A column name is empty." : NULL;
}

static const char *
take_number(const char **at, AosiRule *rule)
{
	bool fraction = false;
	int digits = 0;

	if (!is_digit(**at))
		return "A positive number or \"hash\" and a number must follow the colon.";
	for (; is_digit(**at) || (**at == '.' && !fraction); (*at)++)
	{
		if (**at == '.')
		{
			fraction = true;
			continue;
		}
		if (++digits > MAX_DIGITS)
			return "A number has more than 18 digits.";
		rule->count = rule->count * 10 + (**at - '0');
		rule->scale += fraction;
	}
	for (; rule->scale > 0 && rule->count % 10 == 0; rule->scale--)
		rule->count /= 10;
	skip_space(at);
	return NULL;
}

/* A zone that is written as a POSIX rule may start with the same letters. */
static bool
take_as(const char **at)
{
	return strcspn(*at, ", \t\n\r\f") == strlen("as") && take_word(at, "as", false);
}

static const char *
take_coding(const char **at, AosiRule *rule)
{
	for (int coding = AOSI_CODING_SECONDS; coding <= AOSI_CODING_UUIDV7; coding++)
		if (take_word(at, aosi_coding_name(coding), false))
		{
			rule->coding = coding;
			return NULL;
		}
	return "After \"as\" comes seconds, milliseconds, microseconds, nanoseconds or uuidv7.";
}

static const char *
take_calendar(const char **at, AosiRule *rule)
{
	rule->kind = AOSI_RULE_CALENDAR;
	for (int unit = AOSI_UNIT_MINUTE; unit <= AOSI_UNIT_YEAR && rule->unit == 0; unit++)
		if (take_word(at, units[unit].name, true))
			rule->unit = unit;
	if (rule->unit == 0)
		return "The unit must be minute, hour, day, week, month, quarter or year.";
	if (take_as(at))
		return take_coding(at, rule);

	size_t length = is_letter(**at) ? strcspn(*at, ", \t\n\r\f") : 0;

	if (length >= sizeof(rule->zone))
		return "A time zone's name is too long.";
	memcpy(rule->zone, *at, length);
	*at += length;
	skip_space(at);
	return take_as(at) ? take_coding(at, rule) : NULL;
}

static const char *
take_rule(const char **at, AosiRule *rule)
{
	memset(rule, 0, sizeof(*rule));
	rule->kind = AOSI_RULE_VALUE;
	skip_space(at);
	if (**at != ':')
		return NULL;
	(*at)++;
	skip_space(at);
	rule->kind = take_word(at, "hash", false) ? AOSI_RULE_HASH : AOSI_RULE_WIDTH;

	const char *problem = take_number(at, rule);

	if (problem == NULL && rule->kind == AOSI_RULE_WIDTH && is_letter(**at))
		problem = take_calendar(at, rule);
	return problem != NULL ? problem : aosi_rule_problem(rule);
}

const char *
aosi_rule_problem(const AosiRule *rule)
{
	if (rule->coding > (rule->kind == AOSI_RULE_CALENDAR ? AOSI_CODING_UUIDV7 : AOSI_CODING_NONE))
		return "The form is unknown.";
	if (rule->kind == AOSI_RULE_VALUE)
		return NULL;
	if (rule->count <= 0)
		return "A number must be greater than zero.";
	if (rule->kind == AOSI_RULE_WIDTH)
		return rule->scale > MAX_SCALE ? "A width has more than 15 decimal places." : NULL;
	if (rule->scale != 0)
		return "A count of units or buckets must be a whole number.";
	if (rule->kind == AOSI_RULE_HASH)
		return rule->count > MAX_BUCKETS ? "There can be at most 65536 buckets." : NULL;
	if (rule->kind != AOSI_RULE_CALENDAR || rule->unit < AOSI_UNIT_MINUTE ||
		rule->unit > AOSI_UNIT_YEAR)
		return "The form is unknown.";
	return rule->count > units[rule->unit].most ? "A range can span at most 1000 years." : NULL;
}

const char *
aosi_parse_rule(const char *text, AosiRule *rule)
{
	const char *problem = take_rule(&text, rule);

	return problem == NULL && *text != '\0' ? "Unexpected text follows the dimension." : problem;
}

const char *
aosi_parse_dimensions(const char *text, AosiDimensionSyntax dimensions[AOSI_MAX_DIMENSIONS],
					  int *count)
{
	for (*count = 0; *count < AOSI_MAX_DIMENSIONS; text++)
	{
		AosiDimensionSyntax *dimension = &dimensions[(*count)++];

		skip_space(&text);

		const char *problem = take_name(&text, dimension->column, &dimension->quoted);

		if (problem == NULL)
			problem = take_rule(&text, &dimension->rule);
		if (problem != NULL || *text == '\0')
			return problem;
		if (*text != ',')
			return "Unexpected text follows a dimension.";
	}
	return "A table can have at most 8 dimensions.";
}

void
aosi_format_rule(const AosiRule *rule, char text[AOSI_RULE_TEXT_BYTES])
{
	int64_t one = 1;
	int scale = 0;

	for (; scale < rule->scale && scale < MAX_SCALE; scale++)
		one *= 10;

	if (rule->kind == AOSI_RULE_VALUE)
		text[0] = '\0';
	else if (rule->kind == AOSI_RULE_CALENDAR)
		snprintf(text, AOSI_RULE_TEXT_BYTES, ": %" PRId64 " %s%s%s%s%s%s", rule->count,
				 units[rule->unit].name, rule->count == 1 ? "" : "s",
				 rule->zone[0] == '\0' ? "" : " ", rule->zone,
				 rule->coding == AOSI_CODING_NONE ? "" : " as ", aosi_coding_name(rule->coding));
	else if (rule->scale > 0)
		snprintf(text, AOSI_RULE_TEXT_BYTES, ": %" PRId64 ".%0*" PRId64, rule->count / one, scale,
				 rule->count % one);
	else
		snprintf(text, AOSI_RULE_TEXT_BYTES, ": %s%" PRId64,
				 rule->kind == AOSI_RULE_HASH ? "hash " : "", rule->count);
}

static const char *
take_direction(const char **at, AosiRowKey *key)
{
	skip_space(at);
	*key = (AosiRowKey){.descending = take_word(at, "desc", false)};
	if (!key->descending)
		take_word(at, "asc", false);
	key->nulls_first = key->descending;
	if (!take_word(at, "nulls", false))
		return NULL;
	key->nulls_first = take_word(at, "first", false);
	return key->nulls_first || take_word(at, "last", false) ? NULL
															: "FIRST or LAST must follow NULLS.";
}

const char *
aosi_parse_direction(const char *text, AosiRowKey *key)
{
	const char *problem = take_direction(&text, key);

	return problem == NULL && *text != '\0' ? "Unexpected text follows the direction." : problem;
}

const char *
aosi_parse_order(const char *text, AosiKeySyntax keys[AOSI_MAX_ORDER_KEYS], int *count)
{
	for (*count = 0; *count < AOSI_MAX_ORDER_KEYS; text++)
	{
		AosiKeySyntax *key = &keys[(*count)++];

		skip_space(&text);

		const char *problem = take_name(&text, key->column, &key->quoted);

		if (problem == NULL)
			problem = take_direction(&text, &key->key);
		if (problem != NULL || *text == '\0')
			return problem;
		if (*text != ',')
			return "Unexpected text follows a column.";
	}
	return "A table can be sorted by at most 8 columns.";
}

const char *
aosi_direction_text(AosiRowKey key)
{
	if (key.descending)
		return key.nulls_first ? " DESC" : " DESC NULLS LAST";
	return key.nulls_first ? " NULLS FIRST" : "";
}
