/*
 * Encodings of INT and DECIMAL vectors: the codes as they are, or as indexes
 * into a table of the distinct ones.
 */
#include "vector/encoding.h"
#include "vector/layout.h"
#include "vector/sequence.h"

#define MAX_TABLE_COUNT 32768

/* A table is given up when nearly all of this many first values differ. */
#define TRIAL_VALUES 4096

#define HEADER_BOUND (1 + 2 * AOSI_MAX_VARINT_BYTES)

/* The most distinct codes with which a table could save an eighth of `packed` bytes. */
static uint32_t
table_limit(const AosiVector *vector, size_t packed)
{
	uint64_t values = vector->rows - vector->zone.null_count;
	uint64_t code_bits = aosi_bits_needed(aosi_vector_max_code(vector));
	uint64_t limit = 0;

	for (uint64_t bits = 1; bits < code_bits && (1U << bits) <= MAX_TABLE_COUNT; bits++)
		if (values * bits + (code_bits << bits) < packed * 7)
			limit = (uint64_t) 1 << bits;
	return (uint32_t) aosi_min(limit, values / 2);
}

/*
 * Fills `table` with the distinct codes, in the order of their first use, and
 * `indexes` with each row's place among them.  Returns how many there are, or
 * 0 if there are too many.  `slots` has 2^slot_bits zeroes.
 */
static uint32_t
find_distinct(const AosiVector *vector, uint32_t limit, uint16_t *slots, unsigned slot_bits,
			  uint64_t *table, uint16_t *indexes)
{
	uint32_t mask = (1U << slot_bits) - 1;
	uint32_t count = 0;
	uint32_t seen = 0;

	for (uint32_t row = 0; row < vector->rows; row++)
	{
		indexes[row] = 0;
		if (aosi_vector_is_null(vector, row))
			continue;

		uint64_t code = aosi_vector_code(vector, row);
		uint32_t at = (uint32_t) ((code * UINT64_C(0x9E3779B97F4A7C15)) >> (64 - slot_bits));

		while (slots[at] != 0 && table[slots[at] - 1] != code)
			at = (at + 1) & mask;
		if (slots[at] == 0)
		{
			if (count == limit)
				return 0;
			table[count++] = code;
			slots[at] = (uint16_t) count;
		}
		indexes[row] = (uint16_t) (slots[at] - 1);
		if (++seen == TRIAL_VALUES && count > TRIAL_VALUES - TRIAL_VALUES / 16)
			return 0;
	}
	return count;
}

/* Replaces the PACKED chunk of *size bytes if a TABLE is smaller.  Returns false on failure. */
static bool
try_table(const AosiVector *vector, uint8_t *chunk, size_t *size, AosiScratch *scratch)
{
	uint32_t limit = table_limit(vector, *size);

	if (limit < 2)
		return true;

	unsigned slot_bits = aosi_bits_needed(limit - 1) + 2;
	uint16_t *slots = aosi_scratch_alloc(scratch, sizeof(uint16_t) << slot_bits);
	uint64_t *table = aosi_scratch_alloc(scratch, limit * sizeof(uint64_t));
	uint16_t *indexes = aosi_scratch_alloc(scratch, vector->rows * sizeof(uint16_t));

	if (slots == NULL || table == NULL || indexes == NULL)
		return false;
	memset(slots, 0, sizeof(uint16_t) << slot_bits);

	uint32_t count = find_distinct(vector, limit, slots, slot_bits, table, indexes);

	if (count == 0)
		return true;

	AosiVector by_row = {
		.rows = vector->rows, .width = 2, .codes = indexes, .nulls = vector->nulls};
	AosiVector distinct = {.rows = count, .width = 8, .codes = table};
	uint8_t *other = aosi_scratch_alloc(scratch, HEADER_BOUND + aosi_sequence_bound(count, 8) +
													 aosi_sequence_bound(vector->rows, 2));
	uint8_t *next = other;

	if (other == NULL)
		return false;
	*next++ = AOSI_ENCODING_TABLE;
	next = aosi_store_varint(next, vector->stride);
	next = aosi_store_varint(next, count);
	next = aosi_sequence_write(&by_row, false, next);
	next = aosi_sequence_write(&distinct, false, next);
	if ((size_t) (next - other) < *size)
	{
		*size = (size_t) (next - other);
		memcpy(chunk, other, *size);
	}
	return true;
}

uint8_t *
aosi_integers_write(const AosiVector *vector, bool may_jump, size_t gap, AosiScratch *scratch,
					size_t *size)
{
	size_t bound = gap + HEADER_BOUND + aosi_sequence_bound(vector->rows, vector->width);
	uint8_t *memory = aosi_scratch_alloc(scratch, bound);

	if (memory == NULL)
		return NULL;

	uint8_t *chunk = memory + gap;
	uint8_t *next = chunk;

	*next++ = AOSI_ENCODING_PACKED;
	next = aosi_store_varint(next, vector->stride);
	*size = (size_t) (aosi_sequence_write(vector, may_jump, next) - chunk);
	if (!try_table(vector, chunk, size, scratch))
		return NULL;
	*size += gap;
	return memory;
}

/* Sets the stride, and *count to that of the table if there is one. */
static bool
read_header(AosiInput *input, AosiEncoding id, AosiVector *vector, uint32_t *count)
{
	vector->stride = aosi_input_varint(input, UINT64_MAX);
	*count = id == AOSI_ENCODING_TABLE ? (uint32_t) aosi_input_varint(input, vector->rows) : 1;
	return aosi_input_check(input, (id == AOSI_ENCODING_PACKED || id == AOSI_ENCODING_TABLE) &&
									   vector->zone.min <= vector->zone.max && vector->stride > 0 &&
									   *count > 0);
}

bool
aosi_integers_read(AosiInput *input, AosiEncoding id, AosiVector *vector)
{
	uint32_t count;

	if (!read_header(input, id, vector, &count))
		return false;

	uint64_t max_code = aosi_vector_max_code(vector);

	if (id == AOSI_ENCODING_PACKED)
		return aosi_sequence_read(input, vector, max_code);

	AosiVector by_row = *vector;
	AosiVector distinct = {.rows = count};

	if (!aosi_sequence_read(input, &by_row, count - 1) ||
		!aosi_sequence_read(input, &distinct, max_code))
		return false;
	if (!aosi_vector_add_codes(vector, distinct.width, input->scratch))
		return aosi_input_fail(input, AOSI_NO_MEMORY);
	if (distinct.width < 8)
	{
		uint32_t *table = aosi_input_alloc(input, count * sizeof(uint32_t));

		if (table == NULL)
			return false;
		for (uint32_t i = 0; i < count; i++)
			table[i] = (uint32_t) aosi_vector_code(&distinct, i);
		aosi_vector_translate(&by_row, table, vector);
		return true;
	}
	for (uint32_t first = 0; first < vector->rows; first += AOSI_BLOCK_ROWS)
	{
		uint32_t rows = aosi_block_rows(vector->rows, first);
		uint64_t codes[AOSI_BLOCK_ROWS];

		aosi_vector_load_block(&by_row, first, codes);
		for (uint32_t i = 0; i < rows; i++)
			codes[i] = ((const uint64_t *) distinct.codes)[codes[i]];
		aosi_vector_store_block(vector, first, codes);
	}
	aosi_vector_clear_nulls(vector);
	return true;
}

AosiValue
aosi_integers_fetch(AosiInput *input, AosiEncoding id, const AosiVector *vector, uint32_t row)
{
	AosiVector shape = *vector;
	AosiValue none = {.isnull = true};
	uint32_t count;
	uint64_t code;

	if (!read_header(input, id, &shape, &count))
		return none;

	uint64_t max_code = aosi_vector_max_code(&shape);

	if (!aosi_sequence_fetch(input, shape.rows, row,
							 id == AOSI_ENCODING_TABLE ? count - 1 : max_code, &code))
		return none;
	if (id == AOSI_ENCODING_TABLE)
		aosi_input_check(input,
						 aosi_sequence_fetch(input, count, (uint32_t) code, max_code, &code));
	return (AosiValue){.integer = (int64_t) ((uint64_t) shape.zone.min + code * shape.stride)};
}
