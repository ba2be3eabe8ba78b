/*
 * Chunks: checks what the caller stored beside one, and picks its encoding.
 */
#include "vector/chunk.h"

#include "vector/decimal.h"
#include "vector/encoding.h"
#include "vector/layout.h"

/* Fewer bytes do not repay choosing a book, nor shorter entries the work of expanding them. */
#define MIN_PHRASED_BYTES (256 * 1024)
#define MIN_PHRASED_ENTRY_BYTES 12

const char *
aosi_chunk_encoding_name(uint8_t id)
{
	static const char *const names[] = {
		[AOSI_ENCODING_NULL] = "null",           [AOSI_ENCODING_PACKED] = "packed",
		[AOSI_ENCODING_TABLE] = "table",         [AOSI_ENCODING_FLOAT_BITS] = "float",
		[AOSI_ENCODING_FLOAT_SCALED] = "scaled", [AOSI_ENCODING_DICTIONARY] = "dictionary",
		[AOSI_ENCODING_PHRASES] = "phrases",
	};

	return id < sizeof(names) / sizeof(names[0]) ? names[id] : NULL;
}

uint32_t
aosi_chunk_format_version(uint8_t id)
{
	return id <= AOSI_ENCODING_DICTIONARY ? 1 : 2;
}

static bool
has_much_text(const AosiVector *vector)
{
	const AosiDictionary *dictionary = &vector->dictionary;

	return vector->type.class == AOSI_CLASS_BYTES &&
		   dictionary->offsets[dictionary->count] >=
			   aosi_max(MIN_PHRASED_BYTES, (uint64_t) dictionary->count * MIN_PHRASED_ENTRY_BYTES);
}

AosiStatus
aosi_chunk_encode(const AosiVector *vector, bool may_jump, AosiScratch *scratch,
				  const uint8_t **bytes, size_t *size)
{
	static const uint8_t only_nulls[] = {AOSI_ENCODING_NULL};

	if (vector->zone.null_count == vector->rows)
	{
		*bytes = only_nulls;
		*size = sizeof(only_nulls);
	}
	else if (vector->zone.kind == AOSI_VECTOR_FLOAT)
		*bytes = aosi_floats_write(vector, may_jump, scratch, size);
	else if (has_much_text(vector))
		*bytes = aosi_phrases_write(vector, scratch, size);
	else if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
		*bytes = aosi_strings_write(vector, may_jump, 0, scratch, size);
	else
		*bytes = aosi_integers_write(vector, may_jump, 0, scratch, size);
	return *bytes != NULL ? AOSI_OK : AOSI_NO_MEMORY;
}

/* Kernels rely on the bounds to rule out overflow, so those must suit the type. */
static bool
zone_suits(AosiType type, uint32_t rows, const AosiZone *zone)
{
	int64_t limit = aosi_powers_of_ten[AOSI_DECIMAL_DIGITS];

	if (!aosi_type_valid(type) || rows > AOSI_MAX_VECTOR_ROWS || zone->null_count > rows)
		return false;
	switch (type.class)
	{
		case AOSI_CLASS_NONE:
			return zone->kind == AOSI_VECTOR_INT && zone->null_count == rows;
		case AOSI_CLASS_INT:
			limit = INT64_MAX >> (64 - 8 * type.length);
			return zone->kind == AOSI_VECTOR_INT && zone->min >= -limit - 1 && zone->max <= limit;
		case AOSI_CLASS_FLOAT:
			return zone->kind == AOSI_VECTOR_FLOAT;
		default:
			if (type.class == AOSI_CLASS_NUMERIC && zone->kind == AOSI_VECTOR_DECIMAL)
				return zone->scale <= AOSI_DECIMAL_DIGITS && zone->min > -limit &&
					   zone->max < limit;
			return zone->kind == AOSI_VECTOR_DICTIONARY;
	}
}

static AosiEncoding
read_id(AosiInput *input, AosiType type, uint32_t rows, const AosiZone *zone)
{
	uint8_t id = aosi_input_byte(input);
	bool only_nulls = zone->null_count == rows;

	if (aosi_chunk_encoding_name(id) == NULL)
		aosi_input_fail(input, id == 0 ? AOSI_CORRUPT : AOSI_UNSUPPORTED);
	aosi_input_check(input, zone_suits(type, rows, zone));
	aosi_input_check(input, only_nulls == (id == AOSI_ENCODING_NULL));
	aosi_input_check(input, only_nulls || (zone->kind == AOSI_VECTOR_DICTIONARY) ==
											  (id >= AOSI_ENCODING_DICTIONARY));
	return id;
}

static AosiVector *
read_nulls(AosiInput *input, AosiType type, uint32_t rows, const AosiZone *zone)
{
	AosiVector *vector = NULL;

	input->status =
		aosi_vector_constant(type, (AosiValue){.isnull = true}, rows, input->scratch, &vector);
	if (input->status == AOSI_OK)
		aosi_input_check(input, vector->zone.kind == zone->kind);
	return vector;
}

static AosiVector *
read_values(AosiInput *input, AosiEncoding id, AosiType type, uint32_t rows, const AosiZone *zone)
{
	AosiVector *vector = aosi_vector_create(type, rows, zone, input->scratch);

	if (vector == NULL)
		aosi_input_fail(input, AOSI_NO_MEMORY);
	else if (zone->kind == AOSI_VECTOR_FLOAT)
		aosi_floats_read(input, id, vector);
	else if (id == AOSI_ENCODING_PHRASES)
		aosi_phrases_read(input, vector);
	else if (zone->kind == AOSI_VECTOR_DICTIONARY)
		aosi_strings_read(input, vector);
	else
		aosi_integers_read(input, id, vector);
	return vector;
}

AosiStatus
aosi_chunk_decode(const uint8_t *bytes, size_t size, AosiType type, uint32_t rows,
				  const AosiZone *zone, AosiScratch *scratch, AosiVector **result)
{
	AosiInput input = {.size = size, .scratch = scratch, .window = bytes, .window_end = size};
	AosiEncoding id = read_id(&input, type, rows, zone);

	if (input.status != AOSI_OK)
		return input.status;
	*result = id == AOSI_ENCODING_NULL ? read_nulls(&input, type, rows, zone)
									   : read_values(&input, id, type, rows, zone);
	aosi_input_check(&input, input.position == size);
	return input.status;
}

AosiStatus
aosi_chunk_fetch(AosiChunkReader read, void *context, size_t size, AosiType type, uint32_t rows,
				 const AosiZone *zone, uint32_t row, AosiScratch *scratch, AosiValue *result)
{
	AosiInput input = {.size = size, .scratch = scratch, .read = read, .context = context};
	AosiVector shape = {.type = type, .rows = rows, .zone = *zone};
	AosiEncoding id = read_id(&input, type, rows, zone);

	*result = (AosiValue){.isnull = true};
	if (!aosi_input_check(&input, row < rows) || id == AOSI_ENCODING_NULL)
		return input.status;
	if (zone->kind == AOSI_VECTOR_FLOAT)
		*result = aosi_floats_fetch(&input, id, &shape, row);
	else if (id == AOSI_ENCODING_PHRASES)
		*result = aosi_phrases_fetch(&input, &shape, row);
	else if (zone->kind == AOSI_VECTOR_DICTIONARY)
		*result = aosi_strings_fetch(&input, &shape, row);
	else
		*result = aosi_integers_fetch(&input, id, &shape, row);

	if (zone->kind == AOSI_VECTOR_DECIMAL && !result->isnull)
	{
		uint8_t *payload = aosi_input_alloc(&input, AOSI_DECIMAL_BYTES);

		if (payload != NULL)
			result->size = aosi_decimal_to_numeric(result->integer, zone->scale, payload);
		result->data = payload;
	}
	return input.status;
}
