/*
 * Encodings of FLOAT vectors.  Both turn the floats into integers and nest a
 * chunk of those: their bits or, where each is exactly some integer divided by
 * one power of ten, those integers.  Binary fractions such as n / 1024 are of
 * that kind too, and the stride takes out their powers of five.
 */
#include <math.h>

#include "vector/bulk.h"
#include "vector/decimal.h"
#include "vector/encoding.h"
#include "vector/layout.h"

/* The id, the exponent, and the least and greatest integer. */
#define HEADER_BYTES (2 + 2 * sizeof(int64_t))

/* Integers below this are exact as doubles, with a half added too. */
#define MAX_SCALED 0x1p51

#define AS_BITS (-1)

/* One correctly rounded division of exact operands, so every machine gets the same bits. */
static inline int64_t
to_bits(int64_t number, int exponent, uint32_t length)
{
	if (exponent == AS_BITS)
		return length == sizeof(float) ? (int32_t) number : number;
	return aosi_float_to_bits((double) number / (double) aosi_powers_of_ten[exponent], length);
}

static inline bool
to_number(int64_t bits, int exponent, uint32_t length, int64_t *number)
{
	double scaled = aosi_float_from_bits(bits, length) * (double) aosi_powers_of_ten[exponent];

	if (!(fabs(scaled) < MAX_SCALED))
		return false;
	*number = (int64_t) (scaled + copysign(0.5, scaled));
	return to_bits(*number, exponent, length) == bits;
}

static inline int64_t
bits_at(const AosiVector *vector, uint32_t row)
{
	return to_bits((int64_t) aosi_vector_code(vector, row), AS_BITS, vector->width);
}

/* Fills `numbers`, and returns the least exponent that suits every value, or AS_BITS. */
static int
to_numbers(const AosiVector *vector, int64_t *numbers)
{
	uint32_t row = 0;

	for (int exponent = 0; exponent <= AOSI_DECIMAL_DIGITS; exponent++)
	{
		/* The value that defeated the last exponent is the likeliest to defeat this one. */
		if (!to_number(bits_at(vector, row), exponent, vector->width, &numbers[row]))
			continue;
		row = 0;
		while (to_number(bits_at(vector, row), exponent, vector->width, &numbers[row]))
			if (++row == vector->rows)
				return exponent;
	}
	for (row = 0; row < vector->rows; row++)
		numbers[row] = bits_at(vector, row);
	return AS_BITS;
}

/* A vector of integers with the same NULLs, and no codes yet. */
static AosiVector
integers_like(const AosiVector *vector)
{
	return (AosiVector){.type = {AOSI_CLASS_INT, sizeof(int64_t)},
						.rows = vector->rows,
						.zone = {.null_count = vector->zone.null_count, .kind = AOSI_VECTOR_INT},
						.nulls = vector->nulls};
}

uint8_t *
aosi_floats_write(const AosiVector *vector, bool may_jump, AosiScratch *scratch, size_t *size)
{
	int64_t *numbers = aosi_scratch_alloc(scratch, vector->rows * sizeof(int64_t));
	AosiVector integers = integers_like(vector);

	if (numbers == NULL)
		return NULL;

	int exponent = to_numbers(vector, numbers);

	if (!aosi_vector_set_numbers(&integers, numbers, scratch))
		return NULL;

	uint8_t *chunk = aosi_integers_write(&integers, may_jump, HEADER_BYTES, scratch, size);
	uint8_t *next = chunk;

	if (chunk == NULL)
		return NULL;
	*next++ = exponent == AS_BITS ? AOSI_ENCODING_FLOAT_BITS : AOSI_ENCODING_FLOAT_SCALED;
	*next++ = exponent == AS_BITS ? 0 : (uint8_t) exponent;
	next = aosi_store(next, (uint64_t) integers.zone.min, sizeof(int64_t));
	aosi_store(next, (uint64_t) integers.zone.max, sizeof(int64_t));
	return chunk;
}

static bool
read_header(AosiInput *input, AosiEncoding id, AosiVector *integers, int *exponent)
{
	const uint8_t *header = aosi_input_bytes(input, HEADER_BYTES - 1);

	if (header == NULL)
		return false;
	*exponent = id == AOSI_ENCODING_FLOAT_BITS ? AS_BITS : header[0];
	integers->zone.min = (int64_t) aosi_load(header + 1, sizeof(int64_t));
	integers->zone.max = (int64_t) aosi_load(header + 1 + sizeof(int64_t), sizeof(int64_t));
	return aosi_input_check(input,
							(id == AOSI_ENCODING_FLOAT_BITS || id == AOSI_ENCODING_FLOAT_SCALED) &&
								*exponent <= AOSI_DECIMAL_DIGITS);
}

/* Whether doubles hold every step from a code to its integer exactly. */
static bool
is_exact_in_doubles(const AosiVector *integers)
{
	return integers->width > 0 && aosi_vector_max_code(integers) <= INT32_MAX &&
		   integers->zone.min > -(int64_t) MAX_SCALED && integers->zone.max < (int64_t) MAX_SCALED;
}

static void
convert(const AosiVector *integers, int exponent, AosiVector *vector)
{
	for (uint32_t first = 0; first < vector->rows; first += AOSI_BLOCK_ROWS)
	{
		uint32_t rows = aosi_block_rows(vector->rows, first);
		uint64_t codes[AOSI_BLOCK_ROWS];

		aosi_vector_load_block(integers, first, codes);
		for (uint32_t i = 0; i < rows; i++)
			codes[i] = (uint64_t) integers->zone.min + codes[i] * integers->stride;
		for (uint32_t i = 0; i < rows && exponent != AS_BITS; i++)
			codes[i] = (uint64_t) to_bits((int64_t) codes[i], exponent, vector->width);
		aosi_vector_store_block(vector, first, codes);
	}
}

bool
aosi_floats_read(AosiInput *input, AosiEncoding id, AosiVector *vector)
{
	AosiVector integers = integers_like(vector);
	uint32_t length = vector->type.length;
	int exponent;

	if (!read_header(input, id, &integers, &exponent) ||
		!aosi_integers_read(input, aosi_input_byte(input), &integers))
		return false;
	if (!aosi_vector_add_codes(vector, length, input->scratch))
		return aosi_input_fail(input, AOSI_NO_MEMORY);
	if (exponent != AS_BITS && is_exact_in_doubles(&integers))
		aosi_scale(integers.codes, integers.width, vector->rows,
				   (AosiScaling){(double) integers.zone.min, (double) integers.stride,
								 (double) aosi_powers_of_ten[exponent], length},
				   (void *) vector->codes);
	else
		convert(&integers, exponent, vector);
	aosi_vector_clear_nulls(vector);
	return true;
}

AosiValue
aosi_floats_fetch(AosiInput *input, AosiEncoding id, const AosiVector *vector, uint32_t row)
{
	AosiVector integers = integers_like(vector);
	AosiValue value = {.isnull = true};
	int exponent;

	if (read_header(input, id, &integers, &exponent))
	{
		value = aosi_integers_fetch(input, aosi_input_byte(input), &integers, row);
		value.integer = to_bits(value.integer, exponent, vector->type.length);
	}
	return value;
}
