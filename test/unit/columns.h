/*
 * Seeded columns of every type and of many shapes, and checks on vectors, for
 * the tests and fuzzers of src/vector/.
 */
#ifndef AOSI_TEST_COLUMNS_H
#define AOSI_TEST_COLUMNS_H

#include <math.h>

#include "seeded.h"
#include "vector/chunk.h"
#include "vector/decimal.h"
#include "vector/layout.h"

static const AosiType column_types[] = {
	{AOSI_CLASS_NONE, 0},  {AOSI_CLASS_INT, 1},    {AOSI_CLASS_INT, 2},     {AOSI_CLASS_INT, 4},
	{AOSI_CLASS_INT, 8},   {AOSI_CLASS_FLOAT, 4},  {AOSI_CLASS_FLOAT, 8},   {AOSI_CLASS_FIXED, 6},
	{AOSI_CLASS_BYTES, 0}, {AOSI_CLASS_FIXED, 16}, {AOSI_CLASS_NUMERIC, 0}, {AOSI_CLASS_BYTES, 0}};

#define COLUMN_TYPES (sizeof(column_types) / sizeof(column_types[0]))

static inline void *
allocate(AosiScratch *scratch, size_t size)
{
	void *memory = aosi_scratch_alloc(scratch, size);

	REQUIRE(memory != NULL);
	return memory;
}

/* The value that `key` stands for.  `style` is the same for a whole column. */
static inline AosiValue
make_value(AosiType type, uint64_t key, unsigned style, AosiScratch *scratch)
{
	static const double odd_floats[] = {NAN, -NAN, INFINITY, -INFINITY, -0.0, 0.0, 1e-310, 1e300};
	unsigned spare = aosi_type_by_value(type) ? 64 - 8 * type.length : 0;
	AosiValue value = {.integer = (int64_t) (key << spare) >> spare};
	double units[] = {1, 100, 1024, 3};
	uint8_t *data;

	if (type.class == AOSI_CLASS_FLOAT && style % 6 < 4)
		value.integer = aosi_float_to_bits((int32_t) key / units[style % 6], type.length);
	else if (type.class == AOSI_CLASS_FLOAT && style % 6 == 4)
		value.integer = aosi_float_to_bits(odd_floats[key % 8], type.length);
	else if (type.class == AOSI_CLASS_NUMERIC)
	{
		int scale = style % 5 == 0 ? (int) (key % 3) : (int) (style % 19);

		value.data = data = allocate(scratch, AOSI_DECIMAL_BYTES);
		value.size = aosi_decimal_to_numeric((int64_t) key >> (style % 7), scale, data);
	}
	else if (type.class == AOSI_CLASS_FIXED || type.class == AOSI_CLASS_BYTES)
	{
		const unsigned letters[] = {1, 2, 5, 16, 17, 64, 128, 129, 256};
		uint32_t prefix = style % 4 == 0 ? style % 300 : 0;
		uint32_t longest = style % 5 == 0 && mix(&key) % 50 == 0 ? 5000 : 1 + style % 47;

		value.size = type.length > 0 ? type.length : prefix + (uint32_t) (mix(&key) % longest);
		value.data = data = allocate(scratch, value.size);
		for (uint32_t i = 0; i < value.size; i++)
			data[i] = i < prefix || (style % 7 == 0 && i % 24 > 2)
						  ? (uint8_t) (i * 7)
						  : (uint8_t) (mix(&key) % letters[style % 9]);
	}
	return value;
}

static inline AosiValue *
make_column(AosiType type, uint32_t rows, AosiScratch *scratch)
{
	AosiValue *values = allocate(scratch, rows * sizeof(AosiValue));
	const uint64_t edges[] = {0, 1, UINT64_MAX, INT64_MAX, (uint64_t) INT64_MIN, INT32_MAX};
	unsigned style = below(100000);
	unsigned shape = below(6);
	unsigned nulls = below(8);
	uint64_t mask = UINT64_MAX >> below(64);
	uint64_t stride = below(2) ? 1 : 1 + below(2000);
	uint64_t base = below(2) ? 0 : draw();
	uint64_t distinct = 1 + below(1U << below(12));
	uint64_t key = base;

	for (uint32_t row = 0; row < rows; row++)
	{
		uint64_t choice = draw() % distinct;

		if (shape == 0)
			key = base + (draw() & mask) * stride;
		else if (shape == 1)
			key += (base % 2 ? stride : 0 - stride) * (draw() & mask);
		else if (shape == 2)
			key = mix(&choice) & mask;
		else if (shape == 3 && below(40) == 0)
			key = draw() & mask;
		else if (shape == 4)
			key = edges[choice % 6];

		values[row] = make_value(type, key, style, scratch);
		if (type.class == AOSI_CLASS_NONE || (nulls == 0 && style % 3 == 0) ||
			(nulls == 1 && below(2)) || (nulls == 2 && below(700) == 0) ||
			(nulls == 3 && row / 700 % 2 == 0))
			values[row] = (AosiValue){.integer = (int64_t) draw(), .size = 99999, .isnull = true};
	}
	return values;
}

static inline uint32_t
draw_rows(void)
{
	const uint32_t edges[] = {0, 1, 2, 3, 63, 64, 65, 511, 512, 513, 1024};

	if (below(150) == 0)
		return AOSI_MAX_VECTOR_ROWS - below(2);
	return below(3) == 0 ? edges[below(11)] : below(3000);
}

static inline bool
same_value(AosiType type, AosiValue a, AosiValue b)
{
	if (a.isnull || b.isnull)
		return a.isnull == b.isnull;
	if (aosi_type_by_value(type))
		return a.integer == b.integer;
	return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

/* What vector.h promises of every vector, whatever bytes it came from. */
static inline void
require_sound(const AosiVector *vector)
{
	uint32_t nulls = 0;

	REQUIRE((uintptr_t) vector->codes % 64 == 0 && (uintptr_t) vector->nulls % 64 == 0);
	REQUIRE((vector->codes == NULL) == (vector->width == 0));
	REQUIRE((vector->nulls == NULL) == (vector->zone.null_count == 0));
	for (uint32_t row = 0; row < aosi_align(vector->rows); row++)
	{
		uint64_t code = aosi_vector_code(vector, row);
		bool isnull = aosi_vector_is_null(vector, row);

		nulls += isnull;
		REQUIRE(code == 0 || (row < vector->rows && !isnull));
		REQUIRE(vector->zone.kind == AOSI_VECTOR_FLOAT || code <= aosi_vector_max_code(vector));
	}
	REQUIRE(nulls == vector->zone.null_count);
}

static inline void
require_values(const AosiVector *vector, const AosiValue *values)
{
	AosiRoom room;

	require_sound(vector);
	for (uint32_t row = 0; row < vector->rows; row++)
		REQUIRE(same_value(vector->type, aosi_vector_value(vector, row, &room), values[row]));
}

static inline AosiVector *
build(AosiType type, const AosiValue *values, uint32_t rows, AosiScratch *scratch)
{
	AosiVector *vector;

	REQUIRE(aosi_vector_build(type, values, rows, scratch, &vector) == AOSI_OK);
	return vector;
}

typedef struct Chunk
{
	const uint8_t *bytes;
	size_t size;
	bool damaged;
	size_t bytes_read;
} Chunk;

static inline void
read_chunk(void *context, size_t offset, size_t size, void *into)
{
	Chunk *chunk = context;

	REQUIRE(offset <= chunk->size && size <= chunk->size - offset);
	memcpy(into, chunk->bytes + offset, size);
	chunk->bytes_read += size;
}

static bool may_jump;

static inline Chunk
encode(const AosiVector *vector, AosiScratch *scratch)
{
	Chunk chunk = {0};

	REQUIRE(aosi_chunk_encode(vector, may_jump, scratch, &chunk.bytes, &chunk.size) == AOSI_OK);
	return chunk;
}

/*
 * Decodes a chunk with the type, rows and zone of `like`.  Whatever its bytes,
 * a vector that comes back is sound, and fetches agree with it.
 */
static inline AosiStatus
decode(Chunk chunk, const AosiVector *like, AosiScratch *scratch, AosiVector **vector)
{
	AosiStatus status = aosi_chunk_decode(chunk.bytes, chunk.size, like->type, like->rows,
										  &like->zone, scratch, vector);

	if (status == AOSI_OK)
		require_sound(*vector);
	for (uint32_t row = 0; row < like->rows; row += 1 + (like->rows - row) / 6)
	{
		AosiRoom room;
		AosiValue value;
		AosiStatus fetched = aosi_chunk_fetch(read_chunk, &chunk, chunk.size, like->type,
											  like->rows, &like->zone, row, scratch, &value);

		if (status == AOSI_OK)
			status = fetched;

		/* LZ4 leaves some bytes unset for a match at distance 0, which only a checksum catches. */
		if (status == AOSI_OK && !(chunk.damaged && like->zone.kind == AOSI_VECTOR_DICTIONARY))
			REQUIRE(same_value(like->type, value, aosi_vector_value(*vector, row, &room)));
	}
	return status;
}

#endif
