/*
 * Keys as users read them: as JSON, and as SQL conditions.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/jsonapi.h"
#include "utils/builtins.h"
#include "utils/json.h"
#include "utils/lsyscache.h"

#include "table/base/datum.h"
#include "table/dimension/coding.h"
#include "table/dimension/key.h"

/* Times are written in ISO 8601 and UTC, whatever the session's settings. */
static char *
datum_text(Oid type, Datum datum)
{
	const int utc = 0;
	Oid output;
	bool is_varlena;

	if (aosi_family_is_time(aosi_type_family(type)))
		return JsonEncodeDateTime(NULL, datum, type, &utc);
	if (type == BOOLOID)
		return DatumGetBool(datum) ? "true" : "false";
	getTypeOutputInfo(type, &output, &is_varlena);
	return OidOutputFunctionCall(output, datum);
}

static char *
value_text(const AosiDimension *dimension, const AosiKeyPart *part)
{
	return datum_text(dimension->base_type, aosi_value_to_datum(dimension->type, part->value));
}

static char *
bound_text(const AosiDimension *dimension, int64 bound)
{
	Oid type;
	Datum datum = aosi_bound_to_datum(dimension, bound, &type);

	return datum_text(type, datum);
}

/* Whether JSON and SQL both take a value's text without quotes. */
static bool
is_bare(const AosiDimension *dimension, const char *text)
{
	AosiFamily family = dimension->family;

	if (family == AOSI_FAMILY_INTEGER || family == AOSI_FAMILY_FLOAT ||
		family == AOSI_FAMILY_NUMERIC)
		return IsValidJsonNumber(text, (int) strlen(text));
	return dimension->base_type == BOOLOID;
}

static void
append_json(StringInfo json, const AosiDimension *dimension, const char *text)
{
	if (text == NULL)
		appendStringInfoString(json, "null");
	else if (is_bare(dimension, text))
		appendStringInfoString(json, text);
	else
		escape_json(json, text);
}

Jsonb *
aosi_key_to_jsonb(const AosiDimensions *dimensions, const uint8 *key, int size)
{
	AosiKeyPart parts[AOSI_MAX_DIMENSIONS];
	StringInfoData json;

	aosi_key_split(dimensions, key, size, parts);
	initStringInfo(&json);
	appendStringInfoChar(&json, '{');
	for (int i = 0; i < dimensions->count; i++)
	{
		const AosiDimension *dimension = &dimensions->items[i];
		const AosiKeyPart *part = &parts[i];

		if (dimension->name == NULL)
			continue;
		if (json.len > 1)
			appendStringInfoChar(&json, ',');
		escape_json(&json, dimension->name);
		appendStringInfoChar(&json, ':');
		if (part->tag == AOSI_PART_BUCKET)
			appendStringInfo(&json, "{\"bucket\":%u}", part->bucket);
		else if (aosi_part_is_range(part))
		{
			appendStringInfoString(&json, "{\"from\":");
			append_json(&json, dimension,
						part->tag == AOSI_PART_BELOW ? NULL : bound_text(dimension, part->from));
			appendStringInfoString(&json, ",\"to\":");
			append_json(&json, dimension,
						part->tag == AOSI_PART_FROM ? NULL : bound_text(dimension, part->to));
			appendStringInfoChar(&json, '}');
		}
		else
			append_json(&json, dimension, part->value.isnull ? NULL : value_text(dimension, part));
	}
	appendStringInfoChar(&json, '}');
	return DatumGetJsonbP(DirectFunctionCall1(jsonb_in, CStringGetDatum(json.data)));
}

static const char *
bound_literal(const AosiDimension *dimension, int64 bound)
{
	char *text = bound_text(dimension, bound);

	return is_bare(dimension, text) ? text : quote_literal_cstr(text);
}

char *
aosi_condition_up_to(const AosiDimension *dimension, int64 last)
{
	const char *column = quote_identifier(dimension->name);

	if (dimension->rule.coding == AOSI_CODING_UUIDV7)
		return psprintf("%s <= '%s' AND substr(%s::text, 15, 1) = '7'", column,
						datum_text(UUIDOID, UUIDPGetDatum(aosi_uuid_up_to(last))), column);
	return psprintf("%s <= %s", column, bound_literal(dimension, last));
}
