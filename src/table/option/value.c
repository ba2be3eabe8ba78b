#include "postgres.h"

#include "miscadmin.h"
#include "parser/scansup.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/timestamp.h"

#include "table/option/value.h"

static const struct
{
	const char *name;
	const char *hint;
} known[AOSI_OPTION_COUNT] = {
	[AOSI_OPTION_DIMENSIONS] = {"dimensions",
								"Write a comma-separated list of forms such as \"region\", "
								"\"tenant: 100\", \"ts: 1 day\", \"ts: 1 day Europe/Paris\", "
								"\"created: 1 day as milliseconds\", \"id: 1 day as uuidv7\" and "
								"\"user_id: hash 16\"."},
	[AOSI_OPTION_RETENTION] = {"retention", "Write a positive interval, such as \"90 days\"."},
	[AOSI_OPTION_APPEND_ONLY] = {"append_only", "Write \"on\" or \"off\"."},
	[AOSI_OPTION_PUBLISH] = {"publish", "Write \"on\" or \"off\"."},
	[AOSI_OPTION_ORDER_BY] = {"order_by", "Write a comma-separated list of columns, as in "
										  "\"device, ts DESC\"."},
};

static void
refuse(AosiOption option, const char *text, const char *problem)
{
	ereport(ERROR,
			(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			 errmsg("invalid value for option \"aosi.%s\": \"%s\"", known[option].name, text),
			 problem != NULL ? errdetail_internal("%s", problem) : 0,
			 errhint("%s", known[option].hint)));
}

const char *
aosi_option_name(AosiOption option)
{
	return known[option].name;
}

AosiOption
aosi_option_by_name(const char *name)
{
	for (int option = 0; option < AOSI_OPTION_COUNT; option++)
		if (strcmp(name, known[option].name) == 0)
			return option;
	ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("unrecognized option \"aosi.%s\"", name),
					errhint("The options are aosi.dimensions, aosi.order_by, aosi.retention, "
							"aosi.append_only and aosi.publish.")));
}

void
aosi_resolve_zone(AosiRule *rule)
{
	if (rule->zone[0] == '\0')
		return;

	pg_tz *zone = pg_tzset(rule->zone);

	if (zone == NULL || !pg_tz_acceptable(zone))
		refuse(AOSI_OPTION_DIMENSIONS, rule->zone, "The time zone is not in pg_timezone_names.");
	strlcpy(rule->zone, pg_get_timezone_name(zone), sizeof(rule->zone));
	if (strcmp(rule->zone, "UTC") == 0)
		rule->zone[0] = '\0';
}

static const char *
identifier_of(char *name, bool quoted)
{
	if (!quoted)
		name = downcase_identifier(name, (int) strlen(name), false, false);
	truncate_identifier(name, (int) strlen(name), false);
	return name;
}

static void
set_order(AosiOptions *options, const char *text)
{
	AosiKeySyntax parsed[AOSI_MAX_ORDER_KEYS];
	const char *problem = NULL;

	options->key_count = 0;
	if (text != NULL)
		problem = aosi_parse_order(text, parsed, &options->key_count);
	if (problem != NULL)
		refuse(AOSI_OPTION_ORDER_BY, text, problem);
	for (int i = 0; i < options->key_count; i++)
	{
		const char *name = identifier_of(parsed[i].column, parsed[i].quoted);

		for (int earlier = 0; earlier < i; earlier++)
			if (namestrcmp(&options->keys[earlier].column, name) == 0)
				refuse(AOSI_OPTION_ORDER_BY, text, "A column is listed twice.");
		namestrcpy(&options->keys[i].column, name);
		options->keys[i].key = parsed[i].key;
	}
}

static char *
order_text(const AosiOptions *options)
{
	StringInfoData text;

	initStringInfo(&text);
	for (int i = 0; i < options->key_count; i++)
		appendStringInfo(&text, "%s%s%s", i > 0 ? ", " : "",
						 quote_identifier(NameStr(options->keys[i].column)),
						 aosi_direction_text(options->keys[i].key));
	return text.len > 0 ? text.data : NULL;
}

static void
set_dimensions(AosiOptions *options, const char *text)
{
	AosiDimensionSyntax parsed[AOSI_MAX_DIMENSIONS];
	const char *problem = aosi_parse_dimensions(text, parsed, &options->dimension_count);

	if (problem != NULL)
		refuse(AOSI_OPTION_DIMENSIONS, text, problem);
	for (int i = 0; i < options->dimension_count; i++)
	{
		const char *name = identifier_of(parsed[i].column, parsed[i].quoted);

		for (int earlier = 0; earlier < i; earlier++)
			if (namestrcmp(&options->dimensions[earlier].column, name) == 0)
				refuse(AOSI_OPTION_DIMENSIONS, text, "A column is listed twice.");
		aosi_resolve_zone(&parsed[i].rule);
		namestrcpy(&options->dimensions[i].column, name);
		options->dimensions[i].rule = parsed[i].rule;
	}
}

/* Gives interval_in()'s own errors our hint. */
static void
hint_at_retention(void *unused)
{
	errhint("%s", known[AOSI_OPTION_RETENTION].hint);
}

Interval
aosi_parse_retention(const char *text)
{
	ErrorContextCallback hint = {.previous = error_context_stack, .callback = hint_at_retention};

	/* A bare number would be read as seconds, and expire nearly everything. */
	if (text[strspn(text, "0123456789.+ \t")] == '\0')
		refuse(AOSI_OPTION_RETENTION, text, "The interval has no unit.");

	error_context_stack = &hint;

	Interval span = *DatumGetIntervalP(DirectFunctionCall3(
		interval_in, CStringGetDatum(text), ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1)));

	error_context_stack = hint.previous;
	if (span.month < 0 || span.day < 0 || span.time < 0 ||
		(span.month == 0 && span.day == 0 && span.time == 0))
		refuse(AOSI_OPTION_RETENTION, text, NULL);
	if (span.month / 12.0 + span.day / DAYS_PER_YEAR +
			(double) span.time / USECS_PER_DAY / DAYS_PER_YEAR >
		1000)
		refuse(AOSI_OPTION_RETENTION, text, "Retention can be at most 1000 years.");
	return span;
}

static char *
standard_retention(const char *text)
{
	struct pg_itm fields;
	char standard[MAXDATELEN + 1];

	interval2itm(aosi_parse_retention(text), &fields);
	EncodeInterval(&fields, INTSTYLE_POSTGRES, standard);
	return pstrdup(standard);
}

void
aosi_option_set(AosiOptions *options, AosiOption option, const char *text)
{
	if (option == AOSI_OPTION_RETENTION)
		options->retention = text != NULL ? standard_retention(text) : NULL;
	else if (option == AOSI_OPTION_ORDER_BY)
		set_order(options, text);
	else if (aosi_option_is_switch(option))
	{
		if (!parse_bool(text != NULL ? text : "on",
						option == AOSI_OPTION_PUBLISH ? &options->publish : &options->append_only))
			refuse(option, text, NULL);
	}
	else if (text != NULL)
		set_dimensions(options, text);
	else
		options->dimension_count = 0;
}

char *
aosi_option_text(const AosiOptions *options, AosiOption option)
{
	if (option == AOSI_OPTION_RETENTION)
		return options->retention;
	if (option == AOSI_OPTION_APPEND_ONLY)
		return options->append_only ? NULL : "off";
	if (option == AOSI_OPTION_PUBLISH)
		return options->publish ? NULL : "off";
	if (option == AOSI_OPTION_ORDER_BY)
		return order_text(options);
	if (options->dimension_count == 0)
		return NULL;

	StringInfoData text;

	initStringInfo(&text);
	for (int i = 0; i < options->dimension_count; i++)
	{
		char rule[AOSI_RULE_TEXT_BYTES];

		aosi_format_rule(&options->dimensions[i].rule, rule);
		appendStringInfo(&text, "%s%s%s", i > 0 ? ", " : "",
						 quote_identifier(NameStr(options->dimensions[i].column)), rule);
	}
	return text.data;
}
