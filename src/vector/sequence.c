/*
 * Bit-packed sequences.  docs/encodings.md gives the format.
 */
#include "vector/sequence.h"

#include "vector/bulk.h"
#include "vector/layout.h"

#define BLOCK_WORDS (AOSI_BLOCK_ROWS / 64)

#define PADDED_BYTES (AOSI_BLOCK_ROWS * sizeof(uint64_t) + AOSI_UNPACK_OVERREAD)

/* The first byte of packed numbers is their width in bits, and this flag. */
#define DELTAS 0x80

/* In its place, this starts a list of the few deltas that are too large for that width. */
#define JUMPS 0xFF
#define MAX_JUMPS 64
#define JUMP_BITS 16 /* about what one takes beside its own bits */

/* The first byte of a block. */
enum
{
	NO_NULLS = 0,
	SOME_NULLS = 1,
	ONLY_NULLS = 2
};

/* Number i is base + field i or, with deltas, number i - 1 + step + field i - 1. */
typedef struct Packing
{
	unsigned bits;
	bool deltas;
	uint64_t base;
	uint64_t step;
} Packing;

/* Each is added to a field. */
typedef struct Jumps
{
	uint32_t count;
	uint32_t fields[MAX_JUMPS];
	uint64_t sizes[MAX_JUMPS];
} Jumps;

static size_t
bytes_for(size_t bits)
{
	return (bits + 7) / 8;
}

static uint32_t
block_count(uint32_t rows)
{
	return (rows + AOSI_BLOCK_ROWS - 1) / AOSI_BLOCK_ROWS;
}

static Packing
choose_packing(const uint64_t *numbers, uint32_t count)
{
	uint64_t min = numbers[0];
	uint64_t max = numbers[0];
	int64_t min_delta = INT64_MAX;
	int64_t max_delta = INT64_MIN;

	for (uint32_t i = 1; i < count; i++)
	{
		int64_t delta = (int64_t) (numbers[i] - numbers[i - 1]);

		min = aosi_min(min, numbers[i]);
		max = aosi_max(max, numbers[i]);
		min_delta = delta < min_delta ? delta : min_delta;
		max_delta = delta > max_delta ? delta : max_delta;
	}

	unsigned bits = aosi_bits_needed(max - min);
	unsigned delta_bits = aosi_bits_needed((uint64_t) max_delta - (uint64_t) min_delta);

	if (count > 2 && delta_bits < bits)
		return (Packing){delta_bits, true, numbers[0], (uint64_t) min_delta};
	return (Packing){bits, false, min, 0};
}

/* Packs numbers less `base`, lowest bit first.  Overshoots by up to 8 bytes. */
static uint8_t *
pack(const uint64_t *numbers, uint32_t count, uint64_t base, unsigned bits, uint8_t *into)
{
	uint64_t word = 0;
	unsigned filled = 0;

	for (uint32_t i = 0; i < count && bits > 0; i++)
	{
		uint64_t field = numbers[i] - base;

		word |= field << filled;
		filled += bits;
		if (filled >= 64)
		{
			into = aosi_store(into, word, 8);
			filled -= 64;
			word = (field >> 1) >> (bits - filled - 1);
		}
	}
	aosi_store(into, word, 8);
	return into + bytes_for(filled);
}

static uint8_t *
write_packing(Packing packing, uint8_t *into)
{
	*into++ = (uint8_t) (packing.bits | (packing.deltas ? DELTAS : 0));
	into = aosi_store_varint(into, packing.base);
	return packing.deltas ? aosi_store_varint(into, aosi_zigzag((int64_t) packing.step)) : into;
}

static void
take_deltas(const uint64_t *numbers, uint32_t count, uint64_t *deltas)
{
	for (uint32_t i = 0; i + 1 < count; i++)
		deltas[i] = numbers[i + 1] - numbers[i];
}

uint8_t *
aosi_numbers_write(const uint64_t *numbers, uint32_t count, uint8_t *into)
{
	Packing packing = choose_packing(numbers, count);
	uint64_t deltas[AOSI_BLOCK_ROWS];

	into = write_packing(packing, into);
	if (!packing.deltas)
		return pack(numbers, count, packing.base, packing.bits, into);
	take_deltas(numbers, count, deltas);
	return pack(deltas, count - 1, packing.step, packing.bits, into);
}

static int64_t
middle_of(int64_t a, int64_t b, int64_t c)
{
	return (a < b) == (b < c) ? b : (b < a) == (a < c) ? a : c;
}

static unsigned
distance_bits(uint64_t delta, uint64_t usual)
{
	return aosi_bits_needed(aosi_zigzag((int64_t) (delta - usual)));
}

/* The distance from the usual delta beyond which a jump is cheaper than wider fields. */
static unsigned
choose_reach(const uint64_t *deltas, uint32_t count, uint64_t usual)
{
	uint32_t counts[65] = {0};
	size_t least = SIZE_MAX;
	size_t jump_bits = 0;
	uint32_t jumps = 0;
	unsigned reach = 64;

	for (uint32_t i = 0; i < count; i++)
		counts[distance_bits(deltas[i], usual)]++;
	for (unsigned bits = 65; bits-- > 0 && jumps <= MAX_JUMPS;)
	{
		if ((size_t) count * bits + jump_bits < least)
		{
			least = (size_t) count * bits + jump_bits;
			reach = bits;
		}
		jumps += counts[bits];
		jump_bits += (size_t) counts[bits] * (bits + JUMP_BITS);
	}
	return reach;
}

/* Sorted rows rise steadily within each key, and jump at the next.  NULL if none does. */
static uint8_t *
write_with_jumps(const uint64_t *numbers, uint32_t count, uint8_t *into)
{
	uint64_t deltas[AOSI_BLOCK_ROWS];
	uint32_t fields = count - 1;
	int64_t least = 0;
	int64_t greatest = 0;
	Jumps jumps = {0};

	if (count <= MAX_JUMPS)
		return NULL;
	take_deltas(numbers, count, deltas);

	uint64_t usual = (uint64_t) middle_of((int64_t) deltas[0], (int64_t) deltas[1],
										  (int64_t) deltas[fields / 2]);
	unsigned reach = choose_reach(deltas, fields, usual);

	for (uint32_t i = 0; i < fields; i++)
	{
		int64_t distance = (int64_t) (deltas[i] - usual);

		if (distance_bits(deltas[i], usual) > reach)
			jumps.fields[jumps.count++] = i;
		else
		{
			least = distance < least ? distance : least;
			greatest = distance > greatest ? distance : greatest;
		}
	}
	if (jumps.count == 0)
		return NULL;

	Packing packing = {aosi_bits_needed((uint64_t) greatest - (uint64_t) least), true, numbers[0],
					   usual + (uint64_t) least};

	*into++ = JUMPS;
	*into++ = (uint8_t) jumps.count;
	for (uint32_t j = 0, next = 0; j < jumps.count; next = jumps.fields[j++] + 1)
	{
		uint64_t *delta = &deltas[jumps.fields[j]];

		into = aosi_store_varint(into, jumps.fields[j] - next);
		into = aosi_store_varint(into, aosi_zigzag((int64_t) (*delta - packing.step)));
		*delta = packing.step;
	}
	return pack(deltas, fields, packing.step, packing.bits, write_packing(packing, into));
}

/* Replaces the numbers from `start` to `end`, if jumps save an eighth.  Returns the end. */
static uint8_t *
try_jumps(const uint64_t *numbers, uint32_t count, uint8_t *start, uint8_t *end)
{
	uint8_t other[PADDED_BYTES + (MAX_JUMPS + 2) * 2 * AOSI_MAX_VARINT_BYTES];
	uint8_t *other_end = write_with_jumps(numbers, count, other);

	if (other_end == NULL || (other_end - other) * 8 > (end - start) * 7)
		return end;
	memcpy(start, other, (size_t) (other_end - other));
	return start + (other_end - other);
}

static void
read_jumps(AosiInput *input, Jumps *jumps)
{
	uint32_t count = aosi_input_byte(input);

	if (!aosi_input_check(input, count > 0 && count <= MAX_JUMPS))
		return;
	for (uint32_t next = 0; jumps->count < count; next = jumps->fields[jumps->count++] + 1)
	{
		jumps->fields[jumps->count] = next + (uint32_t) aosi_input_varint(input, AOSI_BLOCK_ROWS);
		jumps->sizes[jumps->count] = (uint64_t) aosi_unzigzag(aosi_input_varint(input, UINT64_MAX));
	}
}

static Packing
read_packing(AosiInput *input, Jumps *jumps)
{
	uint8_t first = aosi_input_byte(input);

	jumps->count = 0;
	if (first == JUMPS)
	{
		read_jumps(input, jumps);
		first = aosi_input_byte(input);
		aosi_input_check(input, (first & DELTAS) != 0);
	}

	Packing packing = {first & (DELTAS - 1), (first & DELTAS) != 0, 0, 0};

	if (!aosi_input_check(input, packing.bits <= 64))
		packing.bits = 0;
	packing.base = aosi_input_varint(input, UINT64_MAX);
	if (packing.deltas)
		packing.step = (uint64_t) aosi_unzigzag(aosi_input_varint(input, UINT64_MAX));
	return packing;
}

/* The next `size` bytes, at a place where more can be read after them.  NULL on failure. */
static const uint8_t *
read_fields(AosiInput *input, size_t size, uint8_t padded[PADDED_BYTES])
{
	const uint8_t *bytes = aosi_input_bytes(input, size);

	if (bytes == NULL || (size > 0 && input->position + AOSI_UNPACK_OVERREAD <= input->window_end))
		return bytes;
	memset(padded + size, 0, AOSI_UNPACK_OVERREAD);
	return memcpy(padded, bytes, size);
}

static inline uint64_t
field_at(const uint8_t *bytes, size_t at, unsigned bits)
{
	uint64_t low = aosi_load(bytes + at / 8, 8) >> (at % 8);
	uint64_t high = (uint64_t) bytes[at / 8 + 8] << 1 << (63 - at % 8);

	return bits == 0 ? 0 : (low | high) & (UINT64_MAX >> (64 - bits));
}

/* Reads `count` fields, which may not be above `limit`, and adds `base` to each. */
static bool
unpack(AosiInput *input, unsigned bits, uint64_t base, uint64_t limit, uint32_t count,
	   uint64_t *restrict numbers)
{
	uint8_t padded[PADDED_BYTES];
	const uint8_t *bytes = read_fields(input, bytes_for((size_t) count * bits), padded);
	bool fits = true;

	if (bytes == NULL)
		return false;
	if (bits <= AOSI_UNPACK64_BITS)
		return aosi_input_check(input, aosi_unpack64(bytes, bits, count, base, limit, numbers));
	for (size_t i = 0; i < count; i++)
	{
		uint64_t field = field_at(bytes, i * bits, bits);

		fits &= field <= limit;
		numbers[i] = base + field;
	}
	return aosi_input_check(input, fits);
}

/* Reads the first `count` numbers. */
static bool
read_numbers(AosiInput *input, Packing packing, const Jumps *jumps, uint64_t *numbers,
			 uint32_t count, uint64_t max)
{
	if (!packing.deltas)
		return aosi_input_check(input, packing.base <= max) &&
			   unpack(input, packing.bits, packing.base, max - packing.base, count, numbers);
	if (!unpack(input, packing.bits, packing.step, UINT64_MAX, count - 1, numbers + 1))
		return false;
	for (uint32_t j = 0; j < jumps->count && jumps->fields[j] + 1 < count; j++)
		numbers[jumps->fields[j] + 1] += jumps->sizes[j];

	uint64_t sum = numbers[0] = packing.base;
	bool above = sum > max;

	for (uint32_t i = 1; i < count; i++)
	{
		numbers[i] = sum += numbers[i];
		above |= sum > max;
	}
	return aosi_input_check(input, !above);
}

bool
aosi_numbers_read(AosiInput *input, uint64_t *numbers, uint32_t count, uint64_t max)
{
	Jumps jumps;
	Packing packing = read_packing(input, &jumps);

	return read_numbers(input, packing, &jumps, numbers, count, max);
}

/* Reads numbers as codes of the width that `max` needs, which is not 0. */
static bool
read_codes(AosiInput *input, uint32_t count, uint64_t max, void *codes)
{
	Jumps jumps;
	Packing packing = read_packing(input, &jumps);
	uint32_t width = aosi_code_width(max);

	if (packing.deltas || packing.bits > AOSI_UNPACK32_BITS || packing.base > max || width == 8)
	{
		uint64_t numbers[AOSI_BLOCK_ROWS];

		if (!read_numbers(input, packing, &jumps, width == 8 ? codes : numbers, count, max))
			return false;
		if (width < 8)
			aosi_narrow64(numbers, count, width, codes);
		return true;
	}

	uint32_t numbers[AOSI_BLOCK_ROWS];
	uint8_t padded[PADDED_BYTES];
	const uint8_t *bytes = read_fields(input, bytes_for((size_t) count * packing.bits), padded);

	if (bytes == NULL ||
		!aosi_input_check(input, aosi_unpack32(bytes, packing.bits, count, (uint32_t) packing.base,
											   (uint32_t) (max - packing.base),
											   width == 4 ? codes : numbers)))
		return false;
	if (width < 4)
		aosi_narrow32(numbers, count, width, codes);
	return true;
}

static uint64_t
fetch_number(AosiInput *input, uint32_t index)
{
	Jumps jumps;
	Packing packing = read_packing(input, &jumps);
	uint64_t numbers[AOSI_BLOCK_ROWS];
	uint8_t padded[PADDED_BYTES];
	size_t at = (size_t) index * packing.bits;

	if (packing.deltas)
		return read_numbers(input, packing, &jumps, numbers, index + 1, UINT64_MAX) ? numbers[index]
																					: 0;
	aosi_input_skip(input, at / 8);

	const uint8_t *bytes = read_fields(input, bytes_for(at % 8 + packing.bits), padded);

	return bytes != NULL ? packing.base + field_at(bytes, at % 8, packing.bits) : 0;
}

size_t
aosi_sequence_bound(uint32_t rows, uint32_t width)
{
	size_t per_block = sizeof(uint32_t) + 2 + 2 * (size_t) AOSI_MAX_VARINT_BYTES + 1;

	return sizeof(uint32_t) + block_count(rows) * per_block + bytes_for(rows) +
		   (size_t) rows * width + 2 * sizeof(uint64_t);
}

static uint8_t *
write_block(const AosiVector *vector, uint32_t first, bool may_jump, uint8_t *into)
{
	uint32_t rows = aosi_block_rows(vector->rows, first);
	uint32_t count = rows;
	uint64_t codes[AOSI_BLOCK_ROWS];

	aosi_vector_load_block(vector, first, codes);
	if (vector->nulls != NULL)
	{
		count = 0;
		for (uint32_t i = 0; i < rows; i++)
		{
			codes[count] = codes[i];
			count += !aosi_vector_is_null(vector, first + i);
		}
	}
	if (count == 0)
	{
		*into++ = ONLY_NULLS;
		return into;
	}
	*into++ = count == rows ? NO_NULLS : SOME_NULLS;
	for (uint32_t i = 0; i < rows && count < rows; i += 8)
		*into++ = (uint8_t) (vector->nulls[(first + i) / 64] >> (i % 64));

	uint8_t *end = aosi_numbers_write(codes, count, into);

	return may_jump ? try_jumps(codes, count, into, end) : end;
}

uint8_t *
aosi_sequence_write(const AosiVector *vector, bool may_jump, uint8_t *into)
{
	uint32_t blocks = vector->width == 0 && vector->nulls == NULL ? 0 : block_count(vector->rows);
	uint8_t *directory = into + sizeof(uint32_t);
	uint8_t *next = directory + aosi_directory_size(blocks);

	for (uint32_t block = 0; block < blocks; block++)
	{
		aosi_directory_set(directory, block, next);
		next = write_block(vector, block * AOSI_BLOCK_ROWS, may_jump, next);
	}
	aosi_store(into, (uint64_t) (next - directory), sizeof(uint32_t));
	return next;
}

/* Sets a bit for each of a block's rows that is not NULL.  Returns how many there are. */
static uint32_t
read_present(AosiInput *input, uint32_t rows, uint64_t present[BLOCK_WORDS])
{
	uint8_t form = aosi_input_byte(input);
	const uint8_t *bitmap = form == SOME_NULLS ? aosi_input_bytes(input, bytes_for(rows)) : NULL;
	uint32_t count = 0;

	memset(present, form == NO_NULLS ? 0 : 0xFF, BLOCK_WORDS * sizeof(uint64_t));
	aosi_input_check(input, form <= ONLY_NULLS);
	if (bitmap != NULL)
		memcpy(present, bitmap, bytes_for(rows));
	for (uint32_t i = 0; i < rows; i += 64)
	{
		uint64_t *word = &present[i / 64];

		*word = ~aosi_little_endian(*word) & (UINT64_MAX >> (64 - aosi_min(rows - i, 64)));
		if (form != NO_NULLS)
			count += (uint32_t) __builtin_popcountll(*word);
	}
	return form == NO_NULLS ? rows : count;
}

static inline __attribute__((always_inline)) void
spread(const uint8_t *codes, const uint64_t *present, uint32_t rows, size_t width, uint8_t *into)
{
	memset(into, 0, rows * width);
	for (uint32_t i = 0; i < rows; i += 64)
		for (uint64_t word = present[i / 64]; word != 0; word &= word - 1, codes += width)
			memcpy(into + (i + (uint32_t) __builtin_ctzll(word)) * width, codes, width);
}

/* Returns the number of NULLs. */
static uint32_t
read_block(AosiInput *input, AosiVector *vector, uint32_t first, uint64_t max_code)
{
	uint32_t rows = aosi_block_rows(vector->rows, first);
	uint64_t present[BLOCK_WORDS];
	uint64_t numbers[AOSI_BLOCK_ROWS];
	uint32_t count = read_present(input, rows, present);
	uint32_t width = vector->width;
	uint8_t *into = width > 0 ? (uint8_t *) vector->codes + (size_t) first * width : NULL;

	if (!aosi_input_check(input, count == rows || vector->nulls != NULL) ||
		(count > 0 && !(width == 0 ? aosi_numbers_read(input, numbers, count, 0)
								   : read_codes(input, count, max_code,
												count == rows ? into : (uint8_t *) numbers))) ||
		count == rows)
		return 0;
	for (uint32_t i = 0; i < rows; i += 64)
		((uint64_t *) vector->nulls)[(first + i) / 64] =
			~present[i / 64] & (UINT64_MAX >> (64 - aosi_min(rows - i, 64)));
	if (width == 1)
		spread((uint8_t *) numbers, present, rows, 1, into);
	else if (width == 2)
		spread((uint8_t *) numbers, present, rows, 2, into);
	else if (width == 4)
		spread((uint8_t *) numbers, present, rows, 4, into);
	else if (width == 8)
		spread((uint8_t *) numbers, present, rows, 8, into);
	return rows - count;
}

bool
aosi_sequence_read(AosiInput *input, AosiVector *vector, uint64_t max_code)
{
	size_t size = aosi_input_uint32(input);
	size_t directory = aosi_input_skip(input, size);
	uint32_t blocks = size == 0 ? 0 : block_count(vector->rows);
	uint32_t nulls = 0;

	if (!aosi_input_check(input, size > 0 || max_code == 0))
		return false;
	if (!aosi_vector_add_codes(vector, aosi_code_width(max_code), input->scratch))
		return aosi_input_fail(input, AOSI_NO_MEMORY);
	for (uint32_t block = 0; block < blocks && input->status == AOSI_OK; block++)
	{
		aosi_input_seek_block(input, directory, blocks, block);
		nulls += read_block(input, vector, block * AOSI_BLOCK_ROWS, max_code);
	}
	return aosi_input_check(input, input->position == directory + size &&
									   nulls == vector->zone.null_count);
}

bool
aosi_sequence_fetch(AosiInput *input, uint32_t rows, uint32_t row, uint64_t max_code,
					uint64_t *code)
{
	size_t size = aosi_input_uint32(input);
	size_t directory = aosi_input_skip(input, size);
	uint32_t index = row % AOSI_BLOCK_ROWS;
	uint32_t block_rows = aosi_block_rows(rows, row - index);
	uint64_t present[BLOCK_WORDS];

	*code = 0;
	if (size == 0)
		return input->status == AOSI_OK;
	aosi_input_seek_block(input, directory, block_count(rows), row / AOSI_BLOCK_ROWS);

	bool has_nulls = read_present(input, block_rows, present) < block_rows;
	uint64_t bit = (uint64_t) 1 << (index % 64);
	bool found = (present[index / 64] & bit) != 0;

	if (has_nulls)
	{
		uint32_t word = index / 64;

		index = (uint32_t) __builtin_popcountll(present[word] & (bit - 1));
		while (word > 0)
			index += (uint32_t) __builtin_popcountll(present[--word]);
	}
	if (found)
		*code = fetch_number(input, index);
	input->position = directory + size;
	return aosi_input_check(input, *code <= max_code) && found;
}
