#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "common/int.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/numeric.h"
#include "utils/timestamp.h"

#include "table/base/datum.h"
#include "table/dimension/calendar.h"
#include "table/dimension/coding.h"
#include "table/dimension/key.h"
#include "vector/vector.h"

/* Scaled bounds stay within these.  A double tells all decimals of 15 digits apart. */
#define FLOAT_REACH INT64CONST(1000000000000000)
#define NUMERIC_REACH INT64CONST(1000000000000000000)

static void
append_tagged(StringInfo key, AosiPartTag tag, const void *bytes, int size)
{
	appendStringInfoCharMacro(key, (char) tag);
	appendBinaryStringInfoNT(key, bytes, size);
}

void
aosi_key_append_bucket(uint32 bucket, StringInfo key)
{
	append_tagged(key, AOSI_PART_BUCKET, &bucket, sizeof(bucket));
}

static void
append_value(const AosiDimensions *dimensions, const AosiDimension *dimension, Datum datum,
			 StringInfo key)
{
	AosiValue value = aosi_canonical_value(dimension->type, datum);
	uint16 size = value.size;

	if (aosi_type_by_value(dimension->type))
	{
		append_tagged(key, AOSI_PART_VALUE, &value.integer, sizeof(int64));
		return;
	}

	/* Each dimension has an equal share, after the tag and the size. */
	int most = AOSI_MAX_KEY_BYTES / dimensions->count - 1 - (int) sizeof(size);

	if (value.size > (uint32) most)
		ereport(ERROR,
				(errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				 errmsg("value of column \"%s\" is too long for a dimension of table \"%s\"",
						dimension->name, dimensions->table_name),
				 errdetail("It has %u bytes, and the limit is %d.", value.size, most),
				 errhint("A dimension such as \"column: hash 16\" takes values of any size.")));
	append_tagged(key, AOSI_PART_VALUE, &size, sizeof(size));
	appendBinaryStringInfoNT(key, (const char *) value.data, size);
}

static AosiKeyPart
make_range(bool has_from, int64 from, bool has_to, int64 to)
{
	return (AosiKeyPart){
		.tag = !has_from ? AOSI_PART_BELOW : (!has_to ? AOSI_PART_FROM : AOSI_PART_RANGE),
		.from = has_from ? from : 0,
		.to = has_to ? to : 0,
	};
}

static AosiKeyPart
integer_range(int64 width, int64 value)
{
	int64 inside = value % width + (value % width < 0 ? width : 0);
	int64 from, to;
	bool has_from = !pg_sub_s64_overflow(value, inside, &from);
	bool has_to = !pg_add_s64_overflow(value, width - inside, &to);

	return make_range(has_from, from, has_to, to);
}

/* Range `number` of a width, where all those beyond `reach` are one. */
static AosiKeyPart
scaled_range(int64 width, int64 number, int64 reach)
{
	int64 last = reach / width;

	number = Max(-last - 1, Min(number, last));
	return make_range(number >= -last, number * width, number < last, (number + 1) * width);
}

static double
power_of_ten(int scale)
{
	double power = 1;

	while (scale-- > 0)
		power *= 10;
	return power;
}

/* The division rounds as reading the decimal does, so a bound equals the literal for it. */
static double
float_bound(const AosiRule *rule, int64 bound)
{
	return (double) bound / power_of_ten(rule->scale);
}

static AosiKeyPart
float_range(const AosiRule *rule, double value)
{
	int64 last = FLOAT_REACH / rule->count;
	double guess = floor(value / float_bound(rule, rule->count));
	int64 number = (int64) fmax((double) -last - 1, fmin(guess, (double) last));

	while (number >= -last && value < float_bound(rule, number * rule->count))
		number--;
	while (number < last && value >= float_bound(rule, (number + 1) * rule->count))
		number++;
	return scaled_range(rule->count, number, FLOAT_REACH);
}

static const pg_tz *
zone_of(AosiDimension *dimension)
{
	if (dimension->zone == NULL && dimension->rule.zone[0] != '\0')
	{
		dimension->zone = pg_tzset(dimension->rule.zone);
		if (dimension->zone == NULL)
			ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
							errmsg("time zone \"%s\" of dimension \"%s\" is not recognized",
								   dimension->rule.zone, dimension->name),
							errhint("Install the zone, or set aosi.dimensions anew.")));
	}
	return dimension->zone;
}

static inline bool
is_of_uuids(const AosiDimension *dimension)
{
	return dimension->rule.coding == AOSI_CODING_UUIDV7;
}

static AosiKeyPart
coded_range(AosiDimension *dimension, int64 ticks)
{
	int64 from = 0;
	int64 to = PG_INT64_MAX;

	if (!is_of_uuids(dimension) || ticks != AOSI_NO_TICKS)
		aosi_ticks_range(&dimension->rule, zone_of(dimension), ticks, &from, &to);
	return make_range(from != PG_INT64_MIN, from, to != PG_INT64_MAX, to);
}

static inline bool
is_timeless(const AosiDimension *dimension, const AosiKeyPart *range)
{
	return is_of_uuids(dimension) && range->tag == AOSI_PART_FROM && range->from == 0;
}

static AosiKeyPart
calendar_range(AosiDimension *dimension, int64 value)
{
	int64 from, to;

	if (dimension->family == AOSI_FAMILY_DATE)
	{
		aosi_calendar_range(&dimension->rule, NULL, value * SECS_PER_DAY, &from, &to);
		from /= SECS_PER_DAY;
		to /= SECS_PER_DAY;
		return make_range(IS_VALID_DATE(from), from, IS_VALID_DATE(to), to);
	}

	aosi_calendar_range(&dimension->rule, zone_of(dimension),
						aosi_floor_divide(value, USECS_PER_SEC), &from, &to);

	bool has_from = from >= MIN_TIMESTAMP / USECS_PER_SEC;
	bool has_to = to < END_TIMESTAMP / USECS_PER_SEC;

	return make_range(has_from, has_from ? from * USECS_PER_SEC : 0, has_to,
					  has_to ? to * USECS_PER_SEC : 0);
}

/* For a dimension whose `recent` range is in use. */
static inline int64
number_of(const AosiDimension *dimension, Datum datum)
{
	if (is_of_uuids(dimension))
		return aosi_uuid_ticks(DatumGetUUIDP(datum));
	return dimension->type.length == sizeof(int64)   ? DatumGetInt64(datum)
		   : dimension->type.length == sizeof(int32) ? DatumGetInt32(datum)
													 : DatumGetInt16(datum);
}

/* The range that holds a value.  The infinities and NaN lie in none. */
static bool
find_range(AosiDimension *dimension, Datum datum, AosiKeyPart *range)
{
	const AosiRule *rule = &dimension->rule;

	if (rule->coding != AOSI_CODING_NONE)
	{
		*range = coded_range(dimension, number_of(dimension, datum));
		return true;
	}
	if (dimension->family == AOSI_FAMILY_NUMERIC)
	{
		int64 position = aosi_numeric_position(datum, rule->scale);

		if (position < -AOSI_NUMERIC_FAR || position > AOSI_NUMERIC_FAR)
			return false;
		*range =
			scaled_range(rule->count, aosi_floor_divide(position, 2 * rule->count), NUMERIC_REACH);
		return true;
	}
	if (dimension->family == AOSI_FAMILY_FLOAT)
	{
		double value = dimension->type.length == sizeof(float4) ? DatumGetFloat4(datum)
																: DatumGetFloat8(datum);

		if (!isfinite(value))
			return false;
		*range = float_range(rule, value);
		return true;
	}

	int64 value = aosi_datum_to_value(dimension->type, datum, false).integer;

	if (dimension->family == AOSI_FAMILY_INTEGER)
		*range = integer_range(rule->count, value);
	else if (dimension->family == AOSI_FAMILY_DATE ? DATE_NOT_FINITE(value)
												   : TIMESTAMP_NOT_FINITE(value))
		return false;
	else
		*range = calendar_range(dimension, value);
	return true;
}

/* A bound need not be a value of the column's type, so it is read as the widest of its family. */
static AosiKeyPart
range_from_text(AosiDimension *dimension, const char *from)
{
	const AosiRule *rule = &dimension->rule;

	if (is_of_uuids(dimension) && from != NULL)
	{
		int64 ticks =
			aosi_uuid_prefix(DatumGetUUIDP(DirectFunctionCall1(uuid_in, CStringGetDatum(from))));

		return coded_range(dimension, ticks > 0 ? ticks : AOSI_NO_TICKS);
	}
	if (rule->coding != AOSI_CODING_NONE)
		return coded_range(dimension, from != NULL ? pg_strtoint64(from)
												   : aosi_ticks_at(rule->coding, DT_NOBEGIN));
	if (dimension->family == AOSI_FAMILY_INTEGER)
		return integer_range(rule->count, from != NULL ? pg_strtoint64(from) : PG_INT64_MIN);
	if (rule->kind == AOSI_RULE_CALENDAR)
		return calendar_range(dimension, dimension->family == AOSI_FAMILY_DATE
											 ? DATETIME_MIN_JULIAN - POSTGRES_EPOCH_JDATE
											 : MIN_TIMESTAMP);

	int64 position = -AOSI_NUMERIC_FAR;

	if (from != NULL)
		position = aosi_numeric_position(DirectFunctionCall3(numeric_in, CStringGetDatum(from),
															 ObjectIdGetDatum(InvalidOid),
															 Int32GetDatum(-1)),
										 rule->scale);
	return scaled_range(rule->count, aosi_floor_divide(position, 2 * rule->count),
						dimension->family == AOSI_FAMILY_FLOAT ? FLOAT_REACH : NUMERIC_REACH);
}

void
aosi_key_append_range(AosiDimension *dimension, const char *from, StringInfo key)
{
	AosiKeyPart range = range_from_text(dimension, from);
	int64 bounds[] = {range.from, range.to};

	append_tagged(key, range.tag, bounds, sizeof(bounds));
}

static inline bool
is_recent(const AosiDimension *dimension, Datum datum)
{
	if (dimension->recent.first > dimension->recent.last)
		return false;

	int64 value = number_of(dimension, datum);

	return value >= dimension->recent.first && value <= dimension->recent.last;
}

static void
make_recent(AosiDimension *dimension, const AosiKeyPart *range)
{
	int64 bounds[] = {range->from, range->to};

	dimension->recent.bytes[0] = (char) range->tag;
	memcpy(dimension->recent.bytes + 1, bounds, sizeof(bounds));
	if (is_timeless(dimension, range))
		dimension->recent.first = dimension->recent.last = AOSI_NO_TICKS;
	else if (is_of_uuids(dimension))
	{
		dimension->recent.first = range->from;
		dimension->recent.last = range->tag == AOSI_PART_FROM ? PG_INT64_MAX : range->to - 1;
	}
	else if (dimension->type.class == AOSI_CLASS_INT)
		aosi_range_positions(dimension, range, &dimension->recent.first, &dimension->recent.last);
}

/* Under the wrong coding, retention would take every row or none.  A session says so once. */
static void
question_coding(const AosiDimensions *dimensions, const AosiDimension *dimension, int64 ticks)
{
	static NameData warned;
	AosiTimeCoding coding = dimension->rule.coding;
	AosiTimeCoding likely = is_of_uuids(dimension) ? coding : aosi_likely_coding(ticks);
	bool is_odd = is_of_uuids(dimension) ? ticks == AOSI_NO_TICKS
										 : likely != AOSI_CODING_NONE && likely != coding;

	if (!is_odd || namestrcmp(&warned, dimensions->table_name) == 0)
		return;
	namestrcpy(&warned, dimensions->table_name);
	if (is_of_uuids(dimension))
		ereport(WARNING,
				errmsg("column \"%s\" of table \"%s\" has a UUID that is not of version 7",
					   dimension->name, dimensions->table_name),
				errdetail("Such rows have no time.  They are kept apart, and never expire."));
	else
		ereport(
			WARNING,
			errmsg("column \"%s\" of table \"%s\" has a value that looks like %s, not %s",
				   dimension->name, dimensions->table_name, aosi_coding_name(likely),
				   aosi_coding_name(coding)),
			likely < coding
				? errdetail("As %s it lies in 1970, so any aosi.retention deletes its row at once.",
							aosi_coding_name(coding))
				: errdetail("As %s it lies thousands of years ahead, so its row never expires.",
							aosi_coding_name(coding)),
			errhint("Check the word after \"as\" in aosi.dimensions."));
}

void
aosi_key_append_part(const AosiDimensions *dimensions, AosiDimension *dimension, Datum datum,
					 bool isnull, StringInfo key)
{
	const AosiRule *rule = &dimension->rule;
	AosiKeyPart range;

	if (isnull || dimension->dropped)
		appendStringInfoCharMacro(key, AOSI_PART_NULL);
	else if (is_recent(dimension, datum))
		appendBinaryStringInfoNT(key, dimension->recent.bytes, sizeof(dimension->recent.bytes));
	else if (dimension->name == NULL)
		ereport(ERROR, (errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
						errmsg("a dimension of table \"%s\" no longer has its column's type",
							   dimensions->table_name),
						errhint("Set aosi.dimensions anew, which rewrites the table.")));
	else if (rule->kind == AOSI_RULE_HASH)
		aosi_key_append_bucket(
			aosi_value_hash(dimension->type, aosi_canonical_value(dimension->type, datum)) %
				rule->count,
			key);
	else if (rule->kind == AOSI_RULE_VALUE || !find_range(dimension, datum, &range))
		append_value(dimensions, dimension, datum, key);
	else
	{
		if (rule->coding != AOSI_CODING_NONE)
			question_coding(dimensions, dimension, number_of(dimension, datum));
		make_recent(dimension, &range);
		appendBinaryStringInfoNT(key, dimension->recent.bytes, sizeof(dimension->recent.bytes));
	}
}

void
aosi_dimensions_key(AosiDimensions *dimensions, const Datum *values, const bool *isnull,
					StringInfo key)
{
	for (int i = 0; i < dimensions->count; i++)
	{
		AosiDimension *dimension = &dimensions->items[i];

		aosi_key_append_part(dimensions, dimension, values[dimension->attnum - 1],
							 isnull[dimension->attnum - 1], key);
	}
}

int
aosi_part_size(bool by_value, const uint8 *bytes, int size)
{
	size_t rest = 2 * sizeof(int64);
	uint16 length = 0;

	if (size == 0 || bytes[0] == AOSI_PART_NULL)
		rest = 0;
	else if (bytes[0] == AOSI_PART_BUCKET)
		rest = sizeof(uint32);
	else if (bytes[0] == AOSI_PART_VALUE && by_value)
		rest = sizeof(int64);
	else if (bytes[0] == AOSI_PART_VALUE)
	{
		memcpy(&length, bytes + 1, Min(sizeof(length), (size_t) size - 1));
		rest = sizeof(length) + length;
	}
	return Min(size, 1 + (int) rest);
}

static inline bool
take(const uint8 **at, const uint8 *end, void *field, size_t size)
{
	if ((size_t) (end - *at) < size)
		return false;
	memcpy(field, *at, size);
	*at += size;
	return true;
}

static bool
take_part(const AosiDimension *dimension, const uint8 **at, const uint8 *end, AosiKeyPart *part)
{
	AosiRuleKind kind = dimension->rule.kind;
	uint8 tag;
	uint16 size;

	if (!take(at, end, &tag, sizeof(tag)))
		return false;
	part->tag = tag;
	part->value = (AosiValue){.isnull = tag == AOSI_PART_NULL};
	switch (tag)
	{
		case AOSI_PART_NULL:
			return true;
		case AOSI_PART_BUCKET:
			return kind == AOSI_RULE_HASH && take(at, end, &part->bucket, sizeof(uint32)) &&
				   part->bucket < dimension->rule.count;
		case AOSI_PART_RANGE:
		case AOSI_PART_BELOW:
		case AOSI_PART_FROM:
			return (kind == AOSI_RULE_WIDTH || kind == AOSI_RULE_CALENDAR) &&
				   take(at, end, &part->from, sizeof(int64)) &&
				   take(at, end, &part->to, sizeof(int64));
		case AOSI_PART_VALUE:
			if (aosi_type_by_value(dimension->type))
				return take(at, end, &part->value.integer, sizeof(int64));
			if (!take(at, end, &size, sizeof(size)) || size > end - *at)
				return false;
			part->value.data = *at;
			part->value.size = size;
			*at += size;
			return dimension->type.class != AOSI_CLASS_FIXED || size == dimension->type.length;
		default:
			return false;
	}
}

void
aosi_key_split(const AosiDimensions *dimensions, const uint8 *key, int size,
			   AosiKeyPart parts[AOSI_MAX_DIMENSIONS])
{
	const uint8 *at = key;

	for (int i = 0; i < dimensions->count; i++)
	{
		if (!take_part(&dimensions->items[i], &at, key + size, &parts[i]))
			ereport(ERROR,
					(errcode(ERRCODE_DATA_CORRUPTED),
					 errmsg("invalid partition key in table \"%s\"", dimensions->table_name)));
	}
}

void
aosi_range_positions(const AosiDimension *dimension, const AosiKeyPart *part, int64 *first,
					 int64 *last)
{
	int64 from = part->from;
	int64 to = part->to;

	/* An open range reaches as far as finite values do. */
	switch (dimension->family)
	{
		case AOSI_FAMILY_FLOAT:
			*first = aosi_float_order(-INFINITY) + 1;
			*last = aosi_float_order(INFINITY) - 1;
			from = aosi_float_order(float_bound(&dimension->rule, from));
			to = aosi_float_order(float_bound(&dimension->rule, to));
			break;
		case AOSI_FAMILY_NUMERIC:
			*first = -AOSI_NUMERIC_FAR;
			*last = AOSI_NUMERIC_FAR;
			from *= 2;
			to *= 2;
			break;
		case AOSI_FAMILY_BINARY:
			*first = PG_INT64_MIN;
			*last = PG_INT64_MAX;
			from = is_timeless(dimension, part) ? PG_INT64_MIN : aosi_uuid_first_position(from);
			to = aosi_uuid_last_position(to - 1) + 1;
			break;
		case AOSI_FAMILY_DATE:
			*first = DATEVAL_NOBEGIN + 1;
			*last = DATEVAL_NOEND - 1;
			break;
		default:
			*first = PG_INT64_MIN + aosi_family_is_time(dimension->family);
			*last = PG_INT64_MAX - aosi_family_is_time(dimension->family);
			break;
	}
	if (part->tag != AOSI_PART_BELOW)
		*first = from;
	if (part->tag != AOSI_PART_FROM)
		*last = to - 1;
}

Datum
aosi_bound_to_datum(const AosiDimension *dimension, int64 bound, Oid *type)
{
	if (aosi_family_is_time(dimension->family))
	{
		*type = dimension->base_type;
		return aosi_value_to_datum(dimension->type, (AosiValue){.integer = bound});
	}
	if (is_of_uuids(dimension))
	{
		*type = UUIDOID;
		return UUIDPGetDatum(aosi_uuid_at(bound));
	}
	*type = NUMERICOID;
	return NumericGetDatum(int64_div_fast_to_numeric(bound, dimension->rule.scale));
}

bool
aosi_key_last_position(const AosiDimensions *dimensions, const AosiDimension *dimension,
					   const uint8 *key, int size, int64 *last)
{
	AosiKeyPart parts[AOSI_MAX_DIMENSIONS];
	const AosiKeyPart *part = &parts[dimension - dimensions->items];
	int64 first;

	aosi_key_split(dimensions, key, size, parts);
	if (part->tag == AOSI_PART_NULL)
		return false;
	if (aosi_part_is_range(part))
		aosi_range_positions(dimension, part, &first, last);
	else
		*last = part->value.integer;
	return true;
}

int64
aosi_position_at(const AosiDimension *dimension, TimestampTz instant)
{
	if (dimension->rule.coding == AOSI_CODING_NONE)
		return dimension->family == AOSI_FAMILY_DATE ? aosi_floor_divide(instant, USECS_PER_DAY)
													 : instant;

	int64 ticks = aosi_ticks_at(dimension->rule.coding, instant);

	return is_of_uuids(dimension) ? aosi_uuid_first_position(ticks) : ticks;
}
