/*
 * Numerics of up to 37 digits, with PostgreSQL's rules for scale and rounding.
 */
#include "kernel/value/number.h"

#include <math.h>

#include "vector/decimal.h"

/* A numeric's payload: one or two header words, then digits of base 10,000. */
#define BASE_DIGITS 4
#define FORM_MASK 0xC000
#define FORM_NEGATIVE 0x4000
#define FORM_SHORT 0x8000
#define FORM_SPECIAL 0xC000
#define LONG_SCALE_MASK 0x3FFF
#define SHORT_NEGATIVE 0x2000
#define SHORT_SCALE_SHIFT 7
#define SHORT_SCALE_MASK 0x3F
#define SHORT_WEIGHT_SIGN 0x40
#define SHORT_WEIGHT_MASK 0x7F

/* A quotient has at least this many significant digits. */
#define QUOTIENT_DIGITS 16

/* 5 to this power has 70 bits, which leaves a quotient of 127 bits with 57. */
#define MAX_REAL_SCALE 30

#define FOUR_POWERS(p) (p), (p) *10, (p) *100, (p) *1000
#define TWELVE_POWERS(p) FOUR_POWERS(p), FOUR_POWERS((p) *10000), FOUR_POWERS((p) *100000000)
#define E12 ((AosiInt128) 1000000000000)

const AosiInt128 aosi_number_powers[AOSI_NUMBER_DIGITS + 1] = {
	TWELVE_POWERS((AosiInt128) 1), TWELVE_POWERS(E12), TWELVE_POWERS((E12 * E12)),
	(E12 * E12 * E12), (E12 * E12 * E12 * 10)};

static inline AosiInt128
magnitude(AosiInt128 value)
{
	return value < 0 ? -value : value;
}

static inline int
count_bits(AosiInt128 value)
{
	uint64_t high = (uint64_t) (value >> 64);

	return high != 0 ? 128 - __builtin_clzll(high) : 64 - __builtin_clzll((uint64_t) value | 1);
}

/* `value` is not negative.  Zero has no digits. */
static inline int
count_digits(AosiInt128 value)
{
	int digits = count_bits(value) * 1233 >> 12; /* log10(2) is about 1233 / 4096 */

	if (digits > AOSI_NUMBER_DIGITS)
		return digits;
	return digits + (value >= aosi_number_powers[digits]);
}

static inline bool
shift_left(AosiInt128 *value, int digits)
{
	if (digits == 0 || *value == 0)
		return true;
	if (digits > AOSI_NUMBER_DIGITS ||
		magnitude(*value) >= aosi_number_powers[AOSI_NUMBER_DIGITS - digits])
		return false;
	*value *= aosi_number_powers[digits];
	return true;
}

/* Neither is negative.  The processor divides 64 bits far faster than the library does 128. */
static inline AosiInt128
quotient(AosiInt128 a, AosiInt128 b)
{
	if (((a | b) >> 64) == 0)
		return (uint64_t) a / (uint64_t) b;
	return (AosiInt128) ((unsigned __int128) a / (unsigned __int128) b);
}

static inline bool
finish(AosiInt128 value, int scale, AosiNumber *result)
{
	*result = (AosiNumber){.value = value, .scale = scale};
	return scale <= AOSI_NUMBER_DIGITS && magnitude(value) < aosi_number_powers[AOSI_NUMBER_DIGITS];
}

static inline uint16_t
read_word(const uint8_t *payload, uint32_t index)
{
	uint16_t word;

	memcpy(&word, payload + 2 * index, sizeof(word));
	return word;
}

static bool
parse(const uint8_t *payload, uint32_t size, AosiNumber *result)
{
	uint32_t words = size / 2;
	uint16_t header = words > 0 ? read_word(payload, 0) : FORM_SPECIAL;
	bool is_short = (header & FORM_MASK) == FORM_SHORT;
	uint32_t first = is_short ? 1 : 2;

	if ((header & FORM_MASK) == FORM_SPECIAL || words < first)
		return false;

	bool negative = (header & (is_short ? SHORT_NEGATIVE : FORM_NEGATIVE)) != 0;
	int scale =
		is_short ? header >> SHORT_SCALE_SHIFT & SHORT_SCALE_MASK : header & LONG_SCALE_MASK;
	int weight = is_short ? (header & SHORT_WEIGHT_MASK) - 2 * (header & SHORT_WEIGHT_SIGN)
						  : (int16_t) read_word(payload, 1);
	AosiInt128 value = 0;

	for (uint32_t i = first; i < words; i++, weight--)
	{
		int exponent = weight * BASE_DIGITS + scale;
		AosiInt128 digit = read_word(payload, i);

		if (exponent <= -BASE_DIGITS)
			return false;
		if (exponent < 0)
			digit = quotient(digit, aosi_number_powers[-exponent]);
		else if (!shift_left(&digit, exponent))
			return false;
		value += digit;
	}
	return finish(negative ? -value : value, scale, result);
}

AosiNumber
aosi_number_from_payload(const uint8_t *payload, uint32_t size)
{
	AosiNumber number;
	int64_t value;
	int scale;

	if (aosi_decimal_from_numeric(payload, size, &value, &scale))
		return (AosiNumber){.value = value, .scale = scale};
	if (parse(payload, size, &number))
		return number;
	return (AosiNumber){.payload = payload, .size = size};
}

uint32_t
aosi_number_to_payload(const AosiNumber *number, uint8_t payload[AOSI_NUMBER_BYTES])
{
	if (aosi_number_fits_word(number) && number->scale <= AOSI_DECIMAL_DIGITS)
		return aosi_decimal_to_numeric((int64_t) number->value, number->scale, payload);

	uint16_t words[AOSI_NUMBER_BYTES / 2];
	int next = AOSI_NUMBER_BYTES / 2;
	int end = next;
	int weight = -(number->scale + BASE_DIGITS - 1) / BASE_DIGITS - 1;

	/* The lowest digit takes what is left of the scale, and is padded with zeros. */
	int width = (number->scale + BASE_DIGITS - 1) % BASE_DIGITS + 1;

	for (AosiInt128 rest = magnitude(number->value); rest != 0; weight++, width = BASE_DIGITS)
	{
		AosiInt128 above = quotient(rest, aosi_number_powers[width]);

		words[--next] = (uint16_t) ((rest - above * aosi_number_powers[width]) *
									aosi_number_powers[BASE_DIGITS - width]);
		rest = above;
	}
	while (end > next && words[end - 1] == 0)
		end--;
	words[--next] = FORM_SHORT | (number->value < 0 ? SHORT_NEGATIVE : 0) |
					number->scale << SHORT_SCALE_SHIFT |
					(number->value == 0 ? 0 : weight & SHORT_WEIGHT_MASK);
	memcpy(payload, &words[next], (end - next) * sizeof(uint16_t));
	return (end - next) * sizeof(uint16_t);
}

/* The first digit of base 10,000 that is not zero, and its weight.  Zero has 0 for both. */
static inline int
leading_digit(const AosiNumber *number, int *weight)
{
	AosiInt128 value = magnitude(number->value);

	*weight = 0;
	if (value == 0)
		return 0;
	*weight = (count_digits(value) - 1 - number->scale) >> 2;

	int below = *weight * BASE_DIGITS + number->scale;

	if (below < 0)
		return (int) (value * aosi_number_powers[-below]);
	return (int) quotient(value, aosi_number_powers[below]);
}

static bool
divide(const AosiNumber *a, const AosiNumber *b, AosiNumber *result)
{
	int a_weight;
	int b_weight;
	bool is_smaller = leading_digit(a, &a_weight) <= leading_digit(b, &b_weight);
	int scale = QUOTIENT_DIGITS - (a_weight - b_weight - is_smaller) * BASE_DIGITS;
	AosiInt128 dividend = magnitude(a->value);
	AosiInt128 divisor = magnitude(b->value);

	scale = scale > a->scale ? scale : a->scale;
	scale = scale > b->scale ? scale : b->scale;
	if (divisor == 0 || !shift_left(&dividend, scale - a->scale + b->scale))
		return false;

	AosiInt128 rounded = quotient(dividend + (divisor >> 1), divisor);

	return finish((a->value < 0) != (b->value < 0) ? -rounded : rounded, scale, result);
}

bool
aosi_number_calculate(AosiArithmetic operation, const AosiNumber *a, const AosiNumber *b,
					  AosiNumber *result)
{
	AosiInt128 x = a->value;
	AosiInt128 y = b->value;
	int scale = a->scale > b->scale ? a->scale : b->scale;

	if (a->payload != NULL || b->payload != NULL)
		return false;
	if (operation == AOSI_DIVIDE)
		return divide(a, b, result);
	if (operation == AOSI_MULTIPLY)
		return count_digits(magnitude(x)) + count_digits(magnitude(y)) <= AOSI_NUMBER_DIGITS + 1 &&
			   finish(x * y, a->scale + b->scale, result);
	if (!shift_left(&x, scale - a->scale) || !shift_left(&y, scale - b->scale))
		return false;
	if (operation == AOSI_MODULO)
		return y != 0 && finish(x % y, scale, result);
	return finish(operation == AOSI_ADD ? x + y : x - y, scale, result);
}

int
aosi_number_compare(const AosiNumber *a, const AosiNumber *b)
{
	AosiInt128 x = a->value;
	AosiInt128 y = b->value;

	/* One that is too long at the other's scale is the greater in magnitude. */
	if (a->scale < b->scale && !shift_left(&x, b->scale - a->scale))
		return x < 0 ? -1 : 1;
	if (b->scale < a->scale && !shift_left(&y, a->scale - b->scale))
		return y < 0 ? 1 : -1;
	return (x > y) - (x < y);
}

bool
aosi_number_round(const AosiNumber *number, int scale, AosiRounding rounding, AosiNumber *result)
{
	AosiInt128 value = number->value;

	if (number->payload != NULL || scale > AOSI_NUMBER_DIGITS ||
		scale < number->scale - AOSI_NUMBER_DIGITS)
		return false;
	if (scale >= number->scale)
		return shift_left(&value, scale - number->scale) && finish(value, scale, result);

	AosiInt128 unit = aosi_number_powers[number->scale - scale];
	AosiInt128 push = 0;

	if (rounding == AOSI_ROUND_NEAREST)
		push = unit >> 1;
	else if (rounding == (value < 0 ? AOSI_ROUND_DOWN : AOSI_ROUND_UP))
		push = unit - 1;

	AosiInt128 units = quotient(magnitude(value) + push, unit);

	if (scale < 0 && !shift_left(&units, -scale))
		return false;
	return finish(value < 0 ? -units : units, scale < 0 ? 0 : scale, result);
}

/* Drops the zeros that end the fraction. */
static AosiNumber
shortest(const AosiNumber *number)
{
	AosiNumber result = *number;

	while (result.scale > 0 && !aosi_number_fits_word(&result) && result.value % 10 == 0)
	{
		result.value /= 10;
		result.scale--;
	}
	if (aosi_number_fits_word(&result))
	{
		int64_t value = (int64_t) result.value;

		for (; result.scale > 0 && value % 10 == 0; result.scale--)
			value /= 10;
		result.value = value;
	}
	return result;
}

AosiNumber
aosi_number_shortest(const AosiNumber *number, uint8_t *buffer)
{
	if (number->payload == NULL)
		return shortest(number);

	uint16_t header = read_word(number->payload, 0);

	if ((header & FORM_MASK) == FORM_SPECIAL)
		return *number;

	bool is_short = (header & FORM_MASK) == FORM_SHORT;
	int first = is_short ? 1 : 2;
	int digits = (int) number->size / 2 - first;
	int weight = is_short ? (header & SHORT_WEIGHT_MASK) - 2 * (header & SHORT_WEIGHT_SIGN)
						  : (int16_t) read_word(number->payload, 1);
	int scale = (digits - weight - 1) * BASE_DIGITS;

	if (digits == 0)
		return (AosiNumber){0};
	for (int last = read_word(number->payload, first + digits - 1); last > 0 && last % 10 == 0;
		 last /= 10)
		scale--;

	uint16_t long_header[] = {
		((header & (is_short ? SHORT_NEGATIVE : FORM_NEGATIVE)) != 0 ? FORM_NEGATIVE : 0) |
			(scale > 0 ? scale : 0),
		(uint16_t) weight};

	memcpy(buffer, long_header, sizeof(long_header));
	memcpy(buffer + sizeof(long_header), number->payload + first * sizeof(uint16_t),
		   digits * sizeof(uint16_t));
	return aosi_number_from_payload(buffer, sizeof(long_header) + digits * sizeof(uint16_t));
}

/*
 * PostgreSQL rounds correctly.  So does one division of two exact doubles, and
 * so does converting a quotient that has bits to spare, if its last bit tells
 * whether there was a remainder.
 */
bool
aosi_number_to_real(const AosiNumber *number, double *result)
{
	AosiInt128 value = magnitude(number->value);
	int scale = number->scale;

	if (number->payload != NULL || scale > MAX_REAL_SCALE)
		return false;
	if (value == 0 || (value <= AOSI_MAX_EXACT_REAL && scale <= AOSI_MAX_EXACT_POWER))
	{
		*result = (double) (int64_t) number->value / (double) aosi_number_powers[scale];
		return true;
	}

	int shift = 127 - count_bits(value);
	AosiInt128 fives = aosi_number_powers[scale] >> scale;
	AosiInt128 whole = quotient(value << shift, fives);

	whole |= whole * fives != value << shift;
	*result = ldexp((double) (number->value < 0 ? -whole : whole), -shift - scale);
	return true;
}

bool
aosi_number_to_key(const AosiNumber *number, int64_t *key)
{
	if (number->payload != NULL)
		return false;

	AosiNumber exact = shortest(number);

	if (magnitude(exact.value) > INT64_MAX / AOSI_KEY_SCALES)
		return false;
	*key = (int64_t) exact.value * AOSI_KEY_SCALES + exact.scale;
	return true;
}

/* The digits of a payload do not depend on its display scale. */
int64_t
aosi_number_hash(const AosiNumber *number)
{
	uint8_t buffer[AOSI_NUMBER_BYTES];
	const uint8_t *payload = number->payload != NULL ? number->payload : buffer;
	uint32_t size = number->payload != NULL ? number->size : aosi_number_to_payload(number, buffer);
	uint64_t hash = 0;

	for (uint32_t i = (read_word(payload, 0) & FORM_MASK) == FORM_SHORT ? 1 : 2; i < size / 2; i++)
		hash = aosi_hash_word(hash, read_word(payload, i) + 1);
	return (int64_t) hash;
}
