#include "postgres.h"

#include <math.h>

#include "catalog/pg_type.h"
#include "utils/float.h"
#include "utils/fmgrprotos.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"

#include "table/base/datum.h"
#include "table/dimension/family.h"
#include "vector/vector.h"

AosiFamily
aosi_type_family(Oid type)
{
	type = getBaseType(type);
	switch (type)
	{
		case INT2OID:
		case INT4OID:
		case INT8OID:
			return AOSI_FAMILY_INTEGER;
		case FLOAT4OID:
		case FLOAT8OID:
			return AOSI_FAMILY_FLOAT;
		case NUMERICOID:
			return AOSI_FAMILY_NUMERIC;
		case DATEOID:
			return AOSI_FAMILY_DATE;
		case TIMESTAMPOID:
			return AOSI_FAMILY_TIMESTAMP;
		case TIMESTAMPTZOID:
			return AOSI_FAMILY_TIMESTAMPTZ;
		case TEXTOID:
		case VARCHAROID:
			return AOSI_FAMILY_TEXT;
		case BYTEAOID:
		case UUIDOID:
			return AOSI_FAMILY_BINARY;
		case BOOLOID:
		case TIMEOID:
		case MONEYOID:
			return AOSI_FAMILY_ORDINAL;
		case OIDOID:
		case CHAROID:
			return AOSI_FAMILY_NOMINAL;
		default:
			return type_is_enum(type) ? AOSI_FAMILY_NOMINAL : AOSI_FAMILY_OTHER;
	}
}

static double
float_of(AosiType type, Datum datum)
{
	return type.length == sizeof(float4) ? DatumGetFloat4(datum) : DatumGetFloat8(datum);
}

int64
aosi_value_position(AosiType type, AosiValue value)
{
	if (type.class == AOSI_CLASS_INT)
		return value.integer;
	if (type.class == AOSI_CLASS_FLOAT)
		return aosi_float_order(float_of(type, aosi_value_to_datum(type, value)));
	return aosi_bytes_order(value.data, value.size);
}

static int
compare_numerics(Datum a, Datum b)
{
	return DatumGetInt32(DirectFunctionCall2(numeric_cmp, a, b));
}

static Datum
numeric_of(int64 value)
{
	return NumericGetDatum(int64_to_numeric(value));
}

int64
aosi_numeric_position(Datum numeric, int scale)
{
	Numeric number = DatumGetNumeric(numeric);
	bool negative = compare_numerics(numeric, numeric_of(0)) < 0;
	Datum limit = numeric_of((negative ? -AOSI_NUMERIC_FAR : AOSI_NUMERIC_FAR) / 2);

	if (numeric_is_nan(number))
		return PG_INT64_MAX;
	if (numeric_is_inf(number))
		return negative ? PG_INT64_MIN : PG_INT64_MAX - 1;

	/* The size is checked before each step, since a product can overflow. */
	for (;;)
	{
		int order = compare_numerics(numeric, limit);
		int64 factor = 1;

		if (negative ? order < 0 : order > 0)
			return negative ? -AOSI_NUMERIC_FAR : AOSI_NUMERIC_FAR;
		if (scale == 0)
			break;
		for (; scale > 0 && factor <= PG_INT64_MAX / 10; scale--)
			factor *= 10;
		numeric = DirectFunctionCall2(numeric_mul, numeric, numeric_of(factor));
	}

	Datum whole = DirectFunctionCall1(numeric_floor, numeric);

	return 2 * DatumGetInt64(DirectFunctionCall1(numeric_int8, whole)) +
		   (compare_numerics(whole, numeric) != 0);
}

AosiValue
aosi_canonical_value(AosiType type, Datum datum)
{
	if (type.class == AOSI_CLASS_NUMERIC)
		datum = DirectFunctionCall1(numeric_trim_scale, datum);
	else if (type.class == AOSI_CLASS_FLOAT)
	{
		double number = float_of(type, datum);

		if (number == 0)
			return (AosiValue){.integer = 0};
		if (isnan(number))
			return (AosiValue){.integer = type.length == sizeof(float4)
											  ? 0x7FC00000
											  : INT64CONST(0x7FF8000000000000)};
	}
	return aosi_datum_to_value(type, datum, false);
}

/* The finaliser of SplitMix64. */
uint64
aosi_position_hash(int64 position)
{
	uint64 hash = (uint64) position;

	hash = (hash ^ (hash >> 30)) * UINT64CONST(0xBF58476D1CE4E5B9);
	hash = (hash ^ (hash >> 27)) * UINT64CONST(0x94D049BB133111EB);
	return hash ^ (hash >> 31);
}

uint64
aosi_value_hash(AosiType type, AosiValue value)
{
	if (aosi_type_by_value(type))
		return aosi_position_hash(aosi_value_position(type, value));

	/* FNV-1a. */
	uint64 hash = UINT64CONST(0xCBF29CE484222325);

	for (uint32 i = 0; i < value.size; i++)
		hash = (hash ^ value.data[i]) * UINT64CONST(0x100000001B3);
	return aosi_position_hash((int64) hash);
}
