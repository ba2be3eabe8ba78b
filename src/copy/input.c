#include "postgres.h"

#include <float.h>

#include "commands/copyfrom_internal.h"
#include "utils/date.h"
#include "utils/datetime.h"
#include "utils/fmgrprotos.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "copy/input.h"
#include "vector/decimal.h"

/* The readers below take a cursor, and move it past what they accept. */

static inline bool
is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static inline bool
read_char(const char **at, char wanted)
{
	if (**at != wanted)
		return false;
	(*at)++;
	return true;
}

/* Exactly `count` digits that make a number from `min` to `max`. */
static inline bool
read_field(const char **at, int count, int min, int max, int *value)
{
	*value = 0;
	for (int i = 0; i < count; i++, (*at)++)
	{
		if (!is_digit(**at))
			return false;
		*value = *value * 10 + (**at - '0');
	}
	return *value >= min && *value <= max;
}

/* Appends at most `most` digits to *value, and returns how many. */
static inline int
read_digits(const char **at, int most, int64 *value)
{
	int count = 0;

	for (; count < most && is_digit(**at); count++, (*at)++)
		*value = *value * 10 + (**at - '0');
	return count;
}

/* YYYY-MM-DD, which means the same under every DateStyle. */
static inline bool
read_date(const char **at, struct pg_tm *tm)
{
	return read_field(at, 4, 1, 9999, &tm->tm_year) && read_char(at, '-') &&
		   read_field(at, 2, 1, MONTHS_PER_YEAR, &tm->tm_mon) && read_char(at, '-') &&
		   read_field(at, 2, 1, day_tab[isleap(tm->tm_year)][tm->tm_mon - 1], &tm->tm_mday);
}

static inline DateADT
day_number(const struct pg_tm *tm)
{
	return date2j(tm->tm_year, tm->tm_mon, tm->tm_mday) - POSTGRES_EPOCH_JDATE;
}

/* A date and HH:MM:SS, with no more of a fraction than the column keeps. */
static inline bool
read_timestamp(const char **at, int32 typmod, struct pg_tm *tm, Timestamp *result)
{
	int64 fraction = 0;
	int digits = 0;

	if (!read_date(at, tm) || !(read_char(at, ' ') || read_char(at, 'T')) ||
		!read_field(at, 2, 0, HOURS_PER_DAY - 1, &tm->tm_hour) || !read_char(at, ':') ||
		!read_field(at, 2, 0, MINS_PER_HOUR - 1, &tm->tm_min) || !read_char(at, ':') ||
		!read_field(at, 2, 0, SECS_PER_MINUTE - 1, &tm->tm_sec))
		return false;
	if (read_char(at, '.'))
	{
		digits = read_digits(at, MAX_TIMESTAMP_PRECISION, &fraction);
		if (digits == 0 || (typmod >= 0 && digits > typmod))
			return false;
	}
	*result = day_number(tm) * USECS_PER_DAY + tm->tm_hour * USECS_PER_HOUR +
			  tm->tm_min * USECS_PER_MINUTE + tm->tm_sec * USECS_PER_SEC +
			  fraction * aosi_powers_of_ten[MAX_TIMESTAMP_PRECISION - digits];
	return true;
}

/* +HH or +HH:MM, as seconds west of Greenwich. */
static inline bool
read_offset(const char **at, int *west)
{
	bool east = read_char(at, '+');
	int hours;
	int minutes = 0;

	if (!(east || read_char(at, '-')) || !read_field(at, 2, 0, MAX_TZDISP_HOUR, &hours) ||
		(read_char(at, ':') && !read_field(at, 2, 0, MINS_PER_HOUR - 1, &minutes)))
		return false;
	*west = (hours * SECS_PER_HOUR + minutes * SECS_PER_MINUTE) * (east ? -1 : 1);
	return true;
}

static Datum
quick_date_in(PG_FUNCTION_ARGS)
{
	const char *at = PG_GETARG_CSTRING(0);
	struct pg_tm tm;

	if (!read_date(&at, &tm) || *at != '\0')
		return date_in(fcinfo);
	PG_RETURN_DATEADT(day_number(&tm));
}

static Datum
quick_timestamp_in(PG_FUNCTION_ARGS)
{
	const char *at = PG_GETARG_CSTRING(0);
	struct pg_tm tm;
	Timestamp local;

	if (!read_timestamp(&at, PG_GETARG_INT32(2), &tm, &local) || *at != '\0')
		return timestamp_in(fcinfo);
	PG_RETURN_TIMESTAMP(local);
}

static Datum
quick_timestamptz_in(PG_FUNCTION_ARGS)
{
	const char *at = PG_GETARG_CSTRING(0);
	struct pg_tm tm;
	Timestamp local;
	int west = 0;

	if (!read_timestamp(&at, PG_GETARG_INT32(2), &tm, &local))
		return timestamptz_in(fcinfo);
	if (*at == '\0')
		west = DetermineTimeZoneOffset(&tm, session_timezone);
	else if (at[0] == 'Z' && at[1] == '\0')
	{
		/* Z is an abbreviation like any other, so see once that it means UTC here. */
		if (fcinfo->flinfo->fn_extra == NULL)
		{
			Datum result = timestamptz_in(fcinfo);

			if (DatumGetTimestampTz(result) == local && local != 0)
				fcinfo->flinfo->fn_extra = fcinfo->flinfo;
			return result;
		}
	}
	else if (!read_offset(&at, &west) || *at != '\0')
		return timestamptz_in(fcinfo);
	PG_RETURN_TIMESTAMPTZ(local + west * USECS_PER_SEC);
}

/* The number is digits / 10^scale. */
typedef struct Decimal
{
	bool negative;
	int64 digits;
	int scale;
} Decimal;

/* All of the text: a minus or not, digits, and perhaps a point with more digits. */
static inline bool
parse_decimal(const char *at, Decimal *number)
{
	*number = (Decimal){.negative = read_char(&at, '-')};

	int whole = read_digits(&at, AOSI_DECIMAL_DIGITS, &number->digits);

	if (read_char(&at, '.'))
		number->scale = read_digits(&at, AOSI_DECIMAL_DIGITS - whole, &number->digits);
	return whole > 0 && *at == '\0';
}

static inline bool
parse_integer(const char *at, int64 max, int64 *value)
{
	bool negative = read_char(&at, '-');

	*value = 0;
	if (read_digits(&at, AOSI_DECIMAL_DIGITS, value) == 0 || *at != '\0' || *value > max)
		return false;
	*value = negative ? -*value : *value;
	return true;
}

static Datum
quick_int2in(PG_FUNCTION_ARGS)
{
	int64 value;

	return parse_integer(PG_GETARG_CSTRING(0), PG_INT16_MAX, &value) ? Int16GetDatum((int16) value)
																	 : int2in(fcinfo);
}

static Datum
quick_int4in(PG_FUNCTION_ARGS)
{
	int64 value;

	return parse_integer(PG_GETARG_CSTRING(0), PG_INT32_MAX, &value) ? Int32GetDatum((int32) value)
																	 : int4in(fcinfo);
}

static Datum
quick_int8in(PG_FUNCTION_ARGS)
{
	int64 value;

	return parse_integer(PG_GETARG_CSTRING(0), PG_INT64_MAX, &value) ? Int64GetDatum(value)
																	 : int8in(fcinfo);
}

/*
 * Where the digits and the power of ten are both exact in a float type, their
 * quotient is rounded once, to the nearest, just as strtod() rounds.
 */
static Datum
quick_float8in(PG_FUNCTION_ARGS)
{
	Decimal number;

	if (!parse_decimal(PG_GETARG_CSTRING(0), &number) || number.digits >> DBL_MANT_DIG != 0)
		return float8in(fcinfo);

	float8 value = (float8) number.digits / (float8) aosi_powers_of_ten[number.scale];

	PG_RETURN_FLOAT8(number.negative ? -value : value);
}

static Datum
quick_float4in(PG_FUNCTION_ARGS)
{
	const int largest_exact_power = 10;
	Decimal number;

	if (!parse_decimal(PG_GETARG_CSTRING(0), &number) || number.digits >> FLT_MANT_DIG != 0 ||
		number.scale > largest_exact_power)
		return float4in(fcinfo);

	float4 value = (float4) number.digits / (float4) aosi_powers_of_ten[number.scale];

	PG_RETURN_FLOAT4(number.negative ? -value : value);
}

/* Pads to the column's scale.  Returns false if that would round or overflow. */
static bool
fit_typmod(Decimal *number, int32 typmod)
{
	/* A negative scale reads as a large one. */
	int precision = Min((typmod - VARHDRSZ) >> 16, AOSI_DECIMAL_DIGITS);
	int scale = (typmod - VARHDRSZ) & 0xFFFF;
	int padding = scale - number->scale;

	if (padding < 0 || scale > precision ||
		number->digits >= aosi_powers_of_ten[precision - padding])
		return false;
	number->digits *= aosi_powers_of_ten[padding];
	number->scale = scale;
	return true;
}

static Datum
quick_numeric_in(PG_FUNCTION_ARGS)
{
	int32 typmod = PG_GETARG_INT32(2);
	Decimal number;

	if (!parse_decimal(PG_GETARG_CSTRING(0), &number) ||
		(typmod >= VARHDRSZ && !fit_typmod(&number, typmod)))
		return numeric_in(fcinfo);

	struct varlena *result = palloc(VARHDRSZ + AOSI_DECIMAL_BYTES);
	uint32 size = aosi_decimal_to_numeric(number.negative ? -number.digits : number.digits,
										  number.scale, (uint8 *) VARDATA(result));

	SET_VARSIZE(result, VARHDRSZ + size);
	PG_RETURN_POINTER(result);
}

void
aosi_copy_use_quick_input(CopyFromState copy)
{
	static const PGFunction replacements[][2] = {
		{int2in, quick_int2in},
		{int4in, quick_int4in},
		{int8in, quick_int8in},
		{date_in, quick_date_in},
		{timestamp_in, quick_timestamp_in},
		{timestamptz_in, quick_timestamptz_in},
		{float4in, quick_float4in},
		{float8in, quick_float8in},
		{numeric_in, quick_numeric_in},
	};
	ListCell *cell;

	foreach (cell, copy->attnumlist)
	{
		FmgrInfo *input = &copy->in_functions[lfirst_int(cell) - 1];

		for (size_t i = 0; i < lengthof(replacements); i++)
			if (input->fn_addr == replacements[i][0])
				input->fn_addr = replacements[i][1];
	}
}
