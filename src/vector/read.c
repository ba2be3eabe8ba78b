/*
 * Vectors: their arrays, their values, and copies of them.
 */
#include "vector/vector.h"

#include <math.h>

#include "vector/bulk.h"
#include "vector/decimal.h"
#include "vector/layout.h"
#include "vector/phrases.h"

double
aosi_float_from_bits(int64_t bits, uint32_t length)
{
	uint32_t low = (uint32_t) bits;
	double wide;
	float narrow;

	memcpy(&wide, &bits, sizeof(wide));
	memcpy(&narrow, &low, sizeof(narrow));
	return length == sizeof(float) ? narrow : wide;
}

int64_t
aosi_float_to_bits(double value, uint32_t length)
{
	int64_t bits;

	if (length == sizeof(float))
	{
		float narrow = (float) value;
		int32_t low;

		memcpy(&low, &narrow, sizeof(low));
		return low;
	}
	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

int64_t
aosi_float_order(double value)
{
	if (isnan(value))
		return INT64_MAX;

	int64_t bits = aosi_float_to_bits(value, sizeof(double));

	return bits < 0 ? -(bits & INT64_MAX) : bits;
}

int64_t
aosi_bytes_order(const uint8_t *data, size_t size)
{
	uint64_t first = 0;

	if (size >= 8)
		first = aosi_load(data, 8);
	else
		for (size_t i = 0; i < size; i++)
			first |= (uint64_t) data[i] << (8 * i);
	return (int64_t) (__builtin_bswap64(first) ^ ((uint64_t) 1 << 63));
}

static size_t
codes_size(uint32_t rows, uint32_t width)
{
	return width == 0 ? 0 : aosi_align(rows) * width + AOSI_OVERREAD_BYTES;
}

static size_t
bitmap_bytes(uint32_t rows)
{
	return aosi_align(rows) / 8;
}

static size_t
padded(size_t size)
{
	return aosi_align(size) + AOSI_OVERREAD_BYTES;
}

AosiVector *
aosi_vector_create(AosiType type, uint32_t rows, const AosiZone *zone, AosiScratch *scratch)
{
	static const _Alignas(64) uint32_t no_entries[2 * AOSI_OVERREAD_BYTES / 4];
	size_t nulls_size = zone->null_count > 0 ? padded(bitmap_bytes(rows)) : 0;
	uint8_t *memory = aosi_scratch_alloc(scratch, aosi_align(sizeof(AosiVector)) + nulls_size);
	AosiVector *vector = (AosiVector *) memory;

	if (memory == NULL)
		return NULL;
	*vector = (AosiVector){.type = type, .rows = rows, .zone = *zone, .stride = 1};
	if (zone->kind == AOSI_VECTOR_DICTIONARY)
		vector->dictionary = (AosiDictionary){0, 0, no_entries, (const uint8_t *) no_entries};
	else if (zone->kind != AOSI_VECTOR_FLOAT)
		vector->base = zone->min;
	if (nulls_size > 0)
		vector->nulls = memset(memory + aosi_align(sizeof(AosiVector)), 0, nulls_size);
	return vector;
}

static void
place_codes(AosiVector *vector, uint32_t width, uint8_t *memory)
{
	size_t used = (size_t) vector->rows * width;

	vector->width = width;
	vector->codes = width == 0 ? NULL : memory;
	if (width > 0)
		memset(memory + used, 0, codes_size(vector->rows, width) - used);
}

bool
aosi_vector_add_codes(AosiVector *vector, uint32_t width, AosiScratch *scratch)
{
	uint8_t *memory = aosi_scratch_alloc(scratch, codes_size(vector->rows, width));

	if (memory == NULL)
		return false;
	place_codes(vector, width, memory);
	return true;
}

#define CONVERT(into_type, into, from, count)                                                      \
	for (size_t i = 0; i < (count); i++)                                                           \
	((into_type *) (into))[i] = (into_type) (from)[i]

void
aosi_vector_load_block(const AosiVector *vector, uint32_t first, uint64_t *restrict codes)
{
	size_t count = aosi_block_rows(vector->rows, first);
	const void *from = vector->codes;

	if (vector->width == 0)
		memset(codes, 0, count * sizeof(uint64_t));
	else if (vector->width == 1)
		CONVERT(uint64_t, codes, (const uint8_t *) from + first, count);
	else if (vector->width == 2)
		CONVERT(uint64_t, codes, (const uint16_t *) from + first, count);
	else if (vector->width == 4)
		CONVERT(uint64_t, codes, (const uint32_t *) from + first, count);
	else
		memcpy(codes, (const uint64_t *) from + first, count * sizeof(uint64_t));
}

void
aosi_vector_store_block(AosiVector *vector, uint32_t first, const uint64_t *restrict codes)
{
	if (vector->width > 0)
		aosi_narrow64(codes, aosi_block_rows(vector->rows, first), vector->width,
					  (uint8_t *) vector->codes + (size_t) first * vector->width);
}

static inline __attribute__((always_inline)) void
clear_nulls(AosiVector *vector, size_t width)
{
	for (uint32_t first = 0; first < vector->rows; first += 64)
	{
		uint8_t *codes = (uint8_t *) vector->codes + first * width;
		uint64_t word = vector->nulls[first / 64];

		if (word == UINT64_MAX)
			memset(codes, 0, 64 * width);
		else
			for (; word != 0; word &= word - 1)
				memset(codes + __builtin_ctzll(word) * width, 0, width);
	}
}

void
aosi_vector_clear_nulls(AosiVector *vector)
{
	if (vector->nulls == NULL)
		return;
	if (vector->width == 1)
		clear_nulls(vector, 1);
	else if (vector->width == 2)
		clear_nulls(vector, 2);
	else if (vector->width == 4)
		clear_nulls(vector, 4);
	else if (vector->width == 8)
		clear_nulls(vector, 8);
}

void
aosi_vector_translate(const AosiVector *from, const uint32_t *table, AosiVector *into)
{
	static const uint8_t zeroes[AOSI_BLOCK_ROWS];

	for (size_t first = 0; first < from->rows && into->width > 0; first += AOSI_BLOCK_ROWS)
	{
		uint32_t count = aosi_block_rows(from->rows, first);
		uint8_t *codes = (uint8_t *) into->codes + first * into->width;
		uint32_t numbers[AOSI_BLOCK_ROWS];

		aosi_look_up(from->width > 0 ? (const uint8_t *) from->codes + first * from->width : zeroes,
					 aosi_max(from->width, 1), count, table,
					 into->width == 4 ? (uint32_t *) codes : numbers);
		if (into->width != 4)
			aosi_narrow32(numbers, count, into->width, codes);
	}
	aosi_vector_clear_nulls(into);
}

int64_t
aosi_vector_order(const AosiVector *vector, uint32_t row)
{
	if (vector->zone.kind != AOSI_VECTOR_FLOAT)
		return (int64_t) (vector->base + aosi_vector_code(vector, row) * vector->stride);
	if (vector->width == sizeof(float))
		return aosi_float_order(((const float *) vector->codes)[row]);
	return aosi_float_order(vector->width == 0 ? 0 : ((const double *) vector->codes)[row]);
}

AosiValue
aosi_dictionary_entry(const AosiDictionary *dictionary, uint32_t code, AosiRoom *room)
{
	AosiValue held = aosi_dictionary_value(dictionary, code);

	return dictionary->phrases == NULL ? held : aosi_expand(dictionary->phrases, held, room->bytes);
}

/* A vector that is not compressed needs only AOSI_DECIMAL_BYTES at `buffer`. */
static inline AosiValue
value_at(const AosiVector *vector, uint32_t row, uint8_t *buffer)
{
	AosiValue value = {.isnull = aosi_vector_is_null(vector, row)};

	if (value.isnull)
		return value;

	uint64_t code = aosi_vector_code(vector, row);
	int64_t number = (int64_t) ((uint64_t) vector->base + code * vector->stride);

	switch (vector->zone.kind)
	{
		case AOSI_VECTOR_INT:
			value.integer = number;
			break;
		case AOSI_VECTOR_FLOAT:
			value.integer = vector->width == sizeof(float) ? (int32_t) code : (int64_t) code;
			break;
		case AOSI_VECTOR_DECIMAL:
			value.data = buffer;
			value.size = aosi_decimal_to_numeric(number, vector->zone.scale, buffer);
			break;
		default:
			value = aosi_dictionary_value(&vector->dictionary, (uint32_t) code);
			if (vector->dictionary.phrases != NULL)
				value = aosi_expand(vector->dictionary.phrases, value, buffer);
			break;
	}
	return value;
}

AosiValue
aosi_vector_value(const AosiVector *vector, uint32_t row, AosiRoom *room)
{
	return value_at(vector, row, room->bytes);
}

AosiValue *
aosi_vector_values(const AosiVector *vector, AosiScratch *scratch)
{
	size_t step = vector->zone.kind == AOSI_VECTOR_DECIMAL ? AOSI_DECIMAL_BYTES : 0;
	AosiValue *values = aosi_scratch_alloc(scratch, vector->rows * sizeof(AosiValue));
	uint8_t *decimals = aosi_scratch_alloc(scratch, vector->rows * step);

	vector = aosi_vector_expand(vector, scratch);
	if (values == NULL || decimals == NULL || vector == NULL)
		return NULL;
	for (uint32_t row = 0; row < vector->rows; row++)
		values[row] = value_at(vector, row, decimals + row * step);
	return values;
}

const AosiVector *
aosi_vector_expand(const AosiVector *vector, AosiScratch *scratch)
{
	if (vector->dictionary.phrases == NULL)
		return vector;

	AosiVector *plain = aosi_scratch_alloc(scratch, sizeof(AosiVector));

	if (plain == NULL)
		return NULL;
	*plain = *vector;
	return aosi_phrases_expand(&vector->dictionary, scratch, &plain->dictionary) ? plain : NULL;
}

static uint32_t
packed_width(const AosiVector *vector, const AosiDictionary *shared)
{
	if (shared == NULL || vector->dictionary.count == 0)
		return vector->width;
	return aosi_code_width(shared->count - 1);
}

static size_t
offsets_bytes(const AosiDictionary *dictionary)
{
	return ((size_t) dictionary->count + 1) * sizeof(uint32_t);
}

size_t
aosi_vector_packed_size(const AosiVector *vector, const AosiDictionary *shared)
{
	const AosiDictionary *own = &vector->dictionary;
	size_t size = aosi_align(sizeof(AosiVector));

	size += codes_size(vector->rows, packed_width(vector, shared));
	if (vector->nulls != NULL)
		size += padded(bitmap_bytes(vector->rows));
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY && shared == NULL)
		size += padded(offsets_bytes(own)) + padded(own->offsets[own->count]);
	return size + (own->phrases != NULL ? padded(sizeof(AosiPhrases)) : 0);
}

/* Copies an array to *next, and moves that past the copy's padding. */
static const void *
pack_array(uint8_t **next, const void *from, size_t size)
{
	uint8_t *copy = memcpy(*next, from, size);

	memset(copy + size, 0, padded(size) - size);
	*next += padded(size);
	return copy;
}

AosiVector *
aosi_vector_pack(const AosiVector *vector, const AosiDictionary *shared, const uint32_t *recode,
				 void *memory)
{
	const AosiDictionary *own = &vector->dictionary;
	AosiVector *copy = memory;
	uint8_t *next = (uint8_t *) memory + aosi_align(sizeof(AosiVector));

	*copy = *vector;
	place_codes(copy, packed_width(vector, shared), next);
	if (copy->width > 0 && (shared == NULL || recode == NULL))
		memcpy(next, vector->codes, (size_t) copy->rows * copy->width);
	else if (copy->width > 0)
		aosi_vector_translate(vector, recode, copy);
	next += codes_size(copy->rows, copy->width);

	if (vector->nulls != NULL)
		copy->nulls = pack_array(&next, vector->nulls, bitmap_bytes(vector->rows));
	if (shared != NULL)
		copy->dictionary = *shared;
	else if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
	{
		copy->dictionary.offsets = pack_array(&next, own->offsets, offsets_bytes(own));
		copy->dictionary.bytes = pack_array(&next, own->bytes, own->offsets[own->count]);
		if (own->phrases != NULL)
			copy->dictionary.phrases = pack_array(&next, own->phrases, sizeof(AosiPhrases));
	}
	return copy;
}
