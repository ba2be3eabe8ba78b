/*
 * Builds vectors from values.
 */
#include "vector/decimal.h"
#include "vector/intern.h"
#include "vector/layout.h"

/* Exact division by multiplication, which also tells whether the division is exact. */
typedef struct Divisor
{
	uint64_t inverse; /* of the odd part, modulo 2^64 */
	uint64_t max_quotient;
	unsigned twos;
} Divisor;

static Divisor
make_divisor(uint64_t divisor)
{
	unsigned twos = (unsigned) __builtin_ctzll(divisor);
	uint64_t odd = divisor >> twos;
	uint64_t inverse = odd;

	/* Three bits are right from the start, and each of Newton's steps doubles them. */
	for (int i = 0; i < 5; i++)
		inverse *= 2 - odd * inverse;
	return (Divisor){inverse, UINT64_MAX / divisor, twos};
}

/* The result is above max_quotient if there is a remainder. */
static inline uint64_t
divide(uint64_t value, Divisor by)
{
	uint64_t product = value * by.inverse;

	return (product >> by.twos) | (product << (-by.twos & 63));
}

/* The greatest common divisor of the numbers' distances from min. */
static uint64_t
find_stride(const int64_t *numbers, uint32_t rows, int64_t min, int64_t max)
{
	uint64_t stride = aosi_max((uint64_t) max - (uint64_t) min, 1);
	Divisor by = make_divisor(stride);

	for (uint32_t row = 0; row < rows && stride > 1; row++)
	{
		uint64_t distance = (uint64_t) numbers[row] - (uint64_t) min;

		if (divide(distance, by) <= by.max_quotient)
			continue;
		while (distance != 0)
		{
			uint64_t remainder = stride % distance;

			stride = distance;
			distance = remainder;
		}
		by = make_divisor(stride);
	}
	return stride;
}

static inline void
widen(AosiZone *zone, int64_t order)
{
	zone->min = order < zone->min ? order : zone->min;
	zone->max = order > zone->max ? order : zone->max;
}

/* The zone to widen: empty, unless no row will come. */
static AosiZone
empty_zone(const AosiVector *vector)
{
	AosiZone zone = vector->zone;
	bool has_values = zone.null_count < vector->rows;

	zone.min = has_values ? INT64_MAX : 0;
	zone.max = has_values ? INT64_MIN : 0;
	return zone;
}

static void
replace_nulls(const AosiVector *vector, int64_t *numbers, int64_t with)
{
	for (uint32_t first = 0; vector->nulls != NULL && first < vector->rows; first += 64)
		for (uint64_t word = vector->nulls[first / 64]; word != 0; word &= word - 1)
			numbers[first + (uint32_t) __builtin_ctzll(word)] = with;
}

bool
aosi_vector_set_numbers(AosiVector *vector, int64_t *numbers, AosiScratch *scratch)
{
	AosiZone zone = empty_zone(vector);
	uint32_t rows = vector->rows;
	uint32_t known = 0;

	/* NULL rows pose as values that change nothing, which spares the loops a branch. */
	while (known < rows && aosi_vector_is_null(vector, known))
		known++;
	replace_nulls(vector, numbers, known < rows ? numbers[known] : 0);
	for (uint32_t row = 0; row < rows; row++)
		widen(&zone, numbers[row]);
	replace_nulls(vector, numbers, zone.min);

	vector->zone = zone;
	vector->base = zone.min;
	vector->stride = find_stride(numbers, rows, zone.min, zone.max);
	if (!aosi_vector_add_codes(vector, aosi_code_width(aosi_vector_max_code(vector)), scratch))
		return false;

	Divisor by = make_divisor(vector->stride);

	for (uint32_t first = 0; first < rows; first += AOSI_BLOCK_ROWS)
	{
		uint32_t count = aosi_block_rows(rows, first);
		uint64_t codes[AOSI_BLOCK_ROWS];

		for (uint32_t i = 0; i < count; i++)
			codes[i] = divide((uint64_t) numbers[first + i] - (uint64_t) zone.min, by);
		aosi_vector_store_block(vector, first, codes);
	}
	return true;
}

static void
store_codes(AosiVector *vector, const int64_t *codes)
{
	for (uint32_t first = 0; first < vector->rows; first += AOSI_BLOCK_ROWS)
		aosi_vector_store_block(vector, first, (const uint64_t *) codes + first);
}

static bool
build_floats(AosiVector *vector, int64_t *bits, AosiScratch *scratch)
{
	AosiZone zone = empty_zone(vector);

	if (!aosi_vector_add_codes(vector, vector->type.length, scratch))
		return false;
	replace_nulls(vector, bits, 0);
	for (uint32_t row = 0; row < vector->rows; row++)
		if (!aosi_vector_is_null(vector, row))
			widen(&zone, aosi_float_order(aosi_float_from_bits(bits[row], vector->width)));
	vector->zone = zone;
	store_codes(vector, bits);
	return true;
}

static bool
build_dictionary(AosiVector *vector, const AosiValue *values, int64_t *codes, AosiScratch *scratch)
{
	AosiZone zone = empty_zone(vector);
	uint32_t fixed = vector->type.length;
	size_t bytes = 0;

	for (uint32_t row = 0; row < vector->rows; row++)
		if (!values[row].isnull)
			bytes += fixed > 0 ? fixed : values[row].size;

	AosiIntern *intern = aosi_intern_create(vector->rows - zone.null_count, bytes, scratch);
	uint32_t count = 0;

	if (intern == NULL)
		return false;
	for (uint32_t row = 0; row < vector->rows; row++)
	{
		uint32_t size = fixed > 0 ? fixed : values[row].size;

		codes[row] = 0;
		if (values[row].isnull)
			continue;
		codes[row] = aosi_intern_code(intern, values[row].data, size);
		if (codes[row] == AOSI_INTERN_FULL)
			return false;
		if (codes[row] == count)
		{
			widen(&zone, aosi_bytes_order(values[row].data, size));
			count++;
		}
	}
	vector->zone = zone;
	vector->dictionary = aosi_intern_dictionary(intern);
	if (!aosi_vector_add_codes(vector, aosi_code_width(aosi_vector_max_code(vector)), scratch))
		return false;
	store_codes(vector, codes);
	return true;
}

/* Returns false unless all values are decimals of one scale. */
static bool
read_decimals(const AosiValue *values, uint32_t rows, int64_t *numbers, uint16_t *common_scale)
{
	int common = -1;

	for (uint32_t row = 0; row < rows; row++)
	{
		int scale;

		if (values[row].isnull)
			continue;
		if (!aosi_decimal_from_numeric(values[row].data, values[row].size, &numbers[row], &scale) ||
			(common >= 0 && scale != common))
			return false;
		common = scale;
	}
	*common_scale = common < 0 ? 0 : (uint16_t) common;
	return true;
}

AosiStatus
aosi_vector_build(AosiType type, const AosiValue *values, uint32_t rows, AosiScratch *scratch,
				  AosiVector **result)
{
	int64_t *numbers = aosi_scratch_alloc(scratch, rows * sizeof(int64_t));
	bool dropped = type.class == AOSI_CLASS_NONE;
	AosiZone zone = {.kind = AOSI_VECTOR_DICTIONARY, .null_count = dropped ? rows : 0};

	if (numbers == NULL)
		return AOSI_NO_MEMORY;
	for (uint32_t row = 0; row < rows && !dropped; row++)
	{
		zone.null_count += values[row].isnull;
		numbers[row] = values[row].integer;
	}
	if (dropped || type.class == AOSI_CLASS_INT)
		zone.kind = AOSI_VECTOR_INT;
	else if (type.class == AOSI_CLASS_FLOAT)
		zone.kind = AOSI_VECTOR_FLOAT;
	else if (type.class == AOSI_CLASS_NUMERIC && read_decimals(values, rows, numbers, &zone.scale))
		zone.kind = AOSI_VECTOR_DECIMAL;

	AosiVector *vector = aosi_vector_create(type, rows, &zone, scratch);
	bool built;

	if (vector == NULL)
		return AOSI_NO_MEMORY;
	for (uint32_t first = 0; first < rows && vector->nulls != NULL; first += 64)
	{
		uint64_t word = 0;

		for (uint32_t row = first; row < rows && row < first + 64; row++)
			word |= (uint64_t) (dropped || values[row].isnull) << (row % 64);
		((uint64_t *) vector->nulls)[first / 64] = word;
	}

	if (zone.kind == AOSI_VECTOR_DICTIONARY)
		built = build_dictionary(vector, values, numbers, scratch);
	else if (zone.kind == AOSI_VECTOR_FLOAT)
		built = build_floats(vector, numbers, scratch);
	else
		built = aosi_vector_set_numbers(vector, numbers, scratch);
	*result = vector;
	return built ? AOSI_OK : AOSI_NO_MEMORY;
}

AosiStatus
aosi_vector_constant(AosiType type, AosiValue value, uint32_t rows, AosiScratch *scratch,
					 AosiVector **result)
{
	AosiVector *one;
	AosiStatus status = aosi_vector_build(type, &value, rows > 0, scratch, &one);

	if (status != AOSI_OK)
		return status;
	one->zone.null_count *= rows;

	AosiVector *vector = aosi_vector_create(type, rows, &one->zone, scratch);

	if (vector == NULL || !aosi_vector_add_codes(vector, one->width, scratch))
		return AOSI_NO_MEMORY;
	vector->dictionary = one->dictionary;

	uint64_t codes[AOSI_BLOCK_ROWS];

	for (uint32_t i = 0; i < AOSI_BLOCK_ROWS; i++)
		codes[i] = aosi_vector_code(one, 0);
	for (uint32_t first = 0; first < rows; first += AOSI_BLOCK_ROWS)
		aosi_vector_store_block(vector, first, codes);
	for (uint32_t first = 0; first < rows && vector->nulls != NULL; first += 64)
		((uint64_t *) vector->nulls)[first / 64] = UINT64_MAX >> (64 - aosi_min(rows - first, 64));
	*result = vector;
	return AOSI_OK;
}

AosiStatus
aosi_vector_spread(const AosiVector *few, const uint32_t *picks, uint32_t rows,
				   AosiScratch *scratch, AosiVector **result)
{
	AosiZone zone = few->zone;

	zone.null_count = 0;
	for (uint32_t row = 0; row < rows && few->nulls != NULL; row++)
		zone.null_count += aosi_vector_is_null(few, picks[row]);

	AosiVector *vector = aosi_vector_create(few->type, rows, &zone, scratch);

	if (vector == NULL || !aosi_vector_add_codes(vector, few->width, scratch))
		return AOSI_NO_MEMORY;
	vector->stride = few->stride;
	vector->dictionary = few->dictionary;
	for (uint32_t first = 0; first < rows; first += AOSI_BLOCK_ROWS)
	{
		uint64_t codes[AOSI_BLOCK_ROWS];

		for (uint32_t i = 0; i < aosi_block_rows(rows, first); i++)
			codes[i] = aosi_vector_code(few, picks[first + i]);
		aosi_vector_store_block(vector, first, codes);
	}
	for (uint32_t row = 0; row < rows && vector->nulls != NULL; row++)
		((uint64_t *) vector->nulls)[row / 64] |= (uint64_t) aosi_vector_is_null(few, picks[row])
												  << (row % 64);
	*result = vector;
	return AOSI_OK;
}
