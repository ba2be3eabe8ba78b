/*
 * SQL types as lanes hold them, and values between datums and lanes.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"

#include "query/base/scalar.h"
#include "table/base/datum.h"

AosiValueType
aosi_value_type(Oid type)
{
	FormData_pg_attribute attribute = {.atttypid = getBaseType(type)};
	AosiValueType result = {.base = attribute.atttypid, .lane = AOSI_LANE_BYTES};

	get_typlenbyval(result.base, &attribute.attlen, &attribute.attbyval);

	/* A C string cannot be a column, and never leaves the expression that makes it. */
	if (attribute.attlen < -1)
		return result;
	result.physical = aosi_attribute_type(&attribute);
	if (result.base == BOOLOID)
		result.lane = AOSI_LANE_BOOL;
	else if (result.physical.class == AOSI_CLASS_INT)
		result.lane = AOSI_LANE_INT;
	else if (result.physical.class == AOSI_CLASS_FLOAT)
		result.lane = AOSI_LANE_FLOAT;
	else if (result.physical.class == AOSI_CLASS_NUMERIC)
		result.lane = AOSI_LANE_NUMBER;
	return result;
}

bool
aosi_type_orders_as_integer(Oid base)
{
	return base == INT2OID || base == INT4OID || base == INT8OID || base == DATEOID ||
		   base == TIMEOID || base == TIMESTAMPOID || base == TIMESTAMPTZOID || base == MONEYOID;
}

bool
aosi_equality_is_bitwise(Oid operator, Oid collation)
{
	switch (get_opcode(operator))
	{
		case F_BOOLEQ:
		case F_CHAREQ:
		case F_INT2EQ:
		case F_INT24EQ:
		case F_INT28EQ:
		case F_INT42EQ:
		case F_INT4EQ:
		case F_INT48EQ:
		case F_INT82EQ:
		case F_INT84EQ:
		case F_INT8EQ:
		case F_OIDEQ:
		case F_CASH_EQ:
		case F_DATE_EQ:
		case F_TIME_EQ:
		case F_TIMESTAMP_EQ:
		case F_TIMESTAMPTZ_EQ:
		case F_ENUM_EQ:
		case F_PG_LSN_EQ:
		case F_UUID_EQ:
		case F_BYTEAEQ:
		case F_MACADDR_EQ:
		case F_MACADDR8_EQ:
			return true;
		case F_TEXTEQ:
			return OidIsValid(collation) && get_collation_isdeterministic(collation);
		default:
			return false;
	}
}

bool
aosi_equality_is_padded(Oid operator, Oid collation)
{
	return get_opcode(operator) == F_BPCHAREQ && OidIsValid(collation) &&
		   get_collation_isdeterministic(collation);
}

AosiScalar
aosi_datum_to_scalar(const AosiValueType *type, AosiSymbols *symbols, Datum datum, bool isnull)
{
	AosiScalar scalar = {.isnull = isnull};

	if (isnull)
		return scalar;

	AosiValue value = aosi_datum_to_value(type->physical, datum, false);

	if (type->lane == AOSI_LANE_BOOL)
		scalar.word = DatumGetBool(datum);
	else if (type->lane == AOSI_LANE_NUMBER)
		scalar.number = aosi_number_from_payload(value.data, value.size);
	else if (type->lane == AOSI_LANE_BYTES && symbols != NULL)
		aosi_symbols_intern(symbols, &value, 1, &scalar.word);
	else if (type->lane == AOSI_LANE_BYTES)
		scalar.number = (AosiNumber){.payload = value.data, .size = value.size};
	else if (type->base == FLOAT4OID)
		scalar.word = aosi_real_bits(DatumGetFloat4(datum));
	else
		scalar.word = value.integer;
	return scalar;
}

Datum
aosi_number_to_datum(const AosiNumber *number)
{
	uint8 payload[AOSI_NUMBER_BYTES];
	AosiValue value = {.data = number->payload, .size = number->size};

	if (number->payload == NULL)
		value = (AosiValue){.data = payload, .size = aosi_number_to_payload(number, payload)};
	return aosi_value_to_datum((AosiType){.class = AOSI_CLASS_NUMERIC}, value);
}

Datum
aosi_scalar_to_datum(const AosiValueType *type, AosiSymbols *symbols, const AosiScalar *scalar)
{
	if (scalar->isnull)
		return (Datum) 0;
	if (symbols != NULL && !aosi_type_by_value(type->physical))
		return aosi_value_to_datum(type->physical, aosi_symbol_value(symbols, scalar->word));
	if (type->lane == AOSI_LANE_NUMBER)
		return aosi_number_to_datum(&scalar->number);
	if (type->lane == AOSI_LANE_BYTES)
		return aosi_value_to_datum(type->physical, aosi_view_value(scalar->word));
	if (type->base == FLOAT4OID)
		return Float4GetDatum((float) aosi_bits_real(scalar->word));
	return aosi_value_to_datum(type->physical, (AosiValue){.integer = scalar->word});
}
