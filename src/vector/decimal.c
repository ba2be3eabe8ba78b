/*
 * Numerics as scaled integers.
 *
 * PostgreSQL gives every number in our range its short form: a 16-bit header,
 * then digits of base 10,000 with no zero at either end, all in the machine's
 * byte order.  pg_upgrade keeps that form from changing.
 */
#include "vector/decimal.h"

#include <string.h>

#define FORM_MASK 0xC000
#define FORM_SHORT 0x8000
#define NEGATIVE 0x2000
#define SCALE_SHIFT 7
#define SCALE_MASK 0x3F
#define WEIGHT_MASK 0x7F /* two's complement: the first digit counts 10,000^weight */
#define WEIGHT_SIGN 0x40

#define BASE 10000
#define MAX_BASE_DIGITS 6

const int64_t aosi_powers_of_ten[AOSI_DECIMAL_DIGITS + 1] = {1,
															 10,
															 100,
															 1000,
															 10000,
															 100000,
															 1000000,
															 10000000,
															 100000000,
															 1000000000,
															 10000000000,
															 100000000000,
															 1000000000000,
															 10000000000000,
															 100000000000000,
															 1000000000000000,
															 10000000000000000,
															 100000000000000000,
															 1000000000000000000};

static uint16_t
word_at(const uint8_t *payload, int index)
{
	uint16_t word;

	memcpy(&word, payload + 2 * (size_t) index, sizeof(word));
	return word;
}

bool
aosi_decimal_from_numeric(const uint8_t *payload, size_t size, int64_t *value, int *scale)
{
	if (size < 2 || size % 2 != 0 || size > 2 + 2 * MAX_BASE_DIGITS)
		return false;

	int header = word_at(payload, 0);
	int count = (int) size / 2 - 1;
	int weight = ((header & WEIGHT_MASK) ^ WEIGHT_SIGN) - WEIGHT_SIGN;

	*value = 0;
	*scale = (header >> SCALE_SHIFT) & SCALE_MASK;
	if ((header & FORM_MASK) != FORM_SHORT || *scale > AOSI_DECIMAL_DIGITS)
		return false;
	if (count == 0)
		return weight == 0 && (header & NEGATIVE) == 0;
	if (word_at(payload, 1) == 0 || word_at(payload, count) == 0)
		return false;

	for (int i = 0; i < count; i++)
	{
		int power = 4 * (weight - i) + *scale;
		int64_t digit = word_at(payload, 1 + i);

		if (digit >= BASE || power < -3 || power >= AOSI_DECIMAL_DIGITS)
			return false;
		if (power < 0)
		{
			if (digit % aosi_powers_of_ten[-power] != 0)
				return false;
			*value += digit / aosi_powers_of_ten[-power];
		}
		else if (digit >= aosi_powers_of_ten[AOSI_DECIMAL_DIGITS - power])
			return false;
		else
			*value += digit * aosi_powers_of_ten[power];
	}
	if (header & NEGATIVE)
		*value = -*value;
	return true;
}

uint32_t
aosi_decimal_to_numeric(int64_t value, int scale, uint8_t payload[AOSI_DECIMAL_BYTES])
{
	uint64_t rest = value < 0 ? 0 - (uint64_t) value : (uint64_t) value;
	uint16_t words[1 + MAX_BASE_DIGITS];
	int first = 1 + MAX_BASE_DIGITS;
	int end = first;
	int odd = scale % 4;

	/* The decimal point lies between two digits, so the last may be only partly ours. */
	if (odd != 0)
	{
		uint64_t unit = (uint64_t) aosi_powers_of_ten[odd];

		words[--first] = (uint16_t) (rest % unit * (uint64_t) aosi_powers_of_ten[4 - odd]);
		rest /= unit;
	}
	for (; rest != 0; rest /= BASE)
		words[--first] = (uint16_t) (rest % BASE);

	int weight = value == 0 ? 0 : end - first - 1 - (scale + 3) / 4;

	while (end > first && words[end - 1] == 0)
		end--;
	words[--first] = (uint16_t) (FORM_SHORT | (value < 0 ? NEGATIVE : 0) | scale << SCALE_SHIFT |
								 (weight & WEIGHT_MASK));

	uint32_t size = 2 * (uint32_t) (end - first);

	memcpy(payload, words + first, size);
	return size;
}
