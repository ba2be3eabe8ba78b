/*
 * Between text and numbers.  Only a sign, digits and a point are read here:
 * spaces, exponents, other bases and errors are PostgreSQL's.
 */
#include "kernel/text/function.h"
#include "kernel/value/number.h"

/* So many always fit in 64 bits. */
#define MAX_DIGITS 18

#define INTEGER_BYTES 20

bool
aosi_text_to_numeric(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	const uint8_t *at = args[0].data;
	const uint8_t *end = at + args[0].size;
	const uint8_t *point = NULL;
	bool is_negative = at < end && *at == '-';
	int64_t value = 0;
	int digits = 0;

	for (at += at < end && (*at == '-' || *at == '+'); at < end; at++)
	{
		if (*at == '.' && point == NULL && digits > 0 && at + 1 < end)
			point = at;
		else if ((uint8_t) (*at - '0') < 10 && digits++ < MAX_DIGITS)
			value = value * 10 + (*at - '0');
		else
			return false;
	}
	result->integer = is_negative ? -value : value;
	result->size = point == NULL ? 0 : (uint32_t) (end - point - 1);
	return digits > 0;
}

/* The caller checks the range. */
bool
aosi_text_to_integer(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	return aosi_text_to_numeric(work, args, result) && result->size == 0;
}

/* A quotient of two exact doubles is rounded once, as strtod() rounds. */
bool
aosi_text_to_double(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	if (!aosi_text_to_numeric(work, args, result))
		return false;

	int64_t magnitude = result->integer < 0 ? -result->integer : result->integer;
	double value = (double) magnitude / (double) (int64_t) aosi_number_powers[result->size];

	result->integer = aosi_real_bits(args[0].data[0] == '-' ? -value : value);
	return magnitude <= AOSI_MAX_EXACT_REAL;
}

bool
aosi_text_of_integer(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	uint8_t *end = (uint8_t *) aosi_pile_alloc(work->pile, INTEGER_BYTES) + INTEGER_BYTES;
	uint8_t *at = end;
	uint64_t rest = args[0].integer < 0 ? -(uint64_t) args[0].integer : (uint64_t) args[0].integer;

	do
		*--at = '0' + rest % 10;
	while ((rest /= 10) > 0);
	if (args[0].integer < 0)
		*--at = '-';
	*result = aosi_span(at, end);
	return true;
}

bool
aosi_text_of_uuid(const AosiTextWork *work, const AosiValue *args, AosiValue *result)
{
	uint8_t *start = aosi_pile_alloc(work->pile, 2 * (size_t) args[0].size + 4);
	uint8_t *next = start;

	for (uint32_t i = 0; i < args[0].size; i++)
	{
		if (i == 4 || i == 6 || i == 8 || i == 10)
			*next++ = '-';
		*next++ = (uint8_t) "0123456789abcdef"[args[0].data[i] / 16];
		*next++ = (uint8_t) "0123456789abcdef"[args[0].data[i] % 16];
	}
	*result = aosi_span(start, next);
	return true;
}
