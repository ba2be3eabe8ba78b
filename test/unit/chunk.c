/*
 * Chunks give back what went in, survive damage, are small where the data
 * allows it, and keep their format.
 */
#include "columns.h"
#include "vector/bulk.h"

#define ROWS 100000

static const AosiType int8_type = {AOSI_CLASS_INT, 8};
static const AosiType float8_type = {AOSI_CLASS_FLOAT, 8};
static const AosiType text_type = {AOSI_CLASS_BYTES, 0};

static AosiScratch scratch;

static Chunk
round_trip(AosiType type, const AosiValue *values, uint32_t rows, AosiVector **built)
{
	AosiVector *decoded;

	*built = build(type, values, rows, &scratch);

	Chunk chunk = encode(*built, &scratch);

	REQUIRE(decode(chunk, *built, &scratch, &decoded) == AOSI_OK);
	require_values(decoded, values);
	REQUIRE(decoded->width == (*built)->width && decoded->stride == (*built)->stride);
	return chunk;
}

static void
damage(Chunk chunk, const AosiVector *vector)
{
	size_t size = below(4) == 0 ? below((uint32_t) chunk.size) : chunk.size;
	uint8_t *copy = memcpy(malloc(size + (size == 0)), chunk.bytes, size);
	AosiVector *decoded;

	if (size == chunk.size)
		copy[below(below(2) ? (uint32_t) size : (uint32_t) aosi_min(size, 40))] ^= 1 << below(8);

	AosiStatus status =
		decode((Chunk){.bytes = copy, .size = size, .damaged = true}, vector, &scratch, &decoded);

	REQUIRE(size == chunk.size || status == AOSI_CORRUPT);
	free(copy);
}

static void
test_random_columns(void)
{
	unsigned uses[256] = {0};

	for (unsigned seed = 0; seed < 2500; seed++)
	{
		reseed(seed);
		aosi_bulk_is_portable = seed % 3 == 0;
		may_jump = seed % 2 == 0;

		AosiType type = column_types[below(COLUMN_TYPES)];
		uint32_t rows = draw_rows();
		AosiVector *vector;
		Chunk chunk = round_trip(type, make_column(type, rows, &scratch), rows, &vector);

		uses[chunk.bytes[0]]++;
		for (int i = 0; i < 6 && rows < 5000; i++)
			damage(chunk, vector);
		aosi_scratch_reset(&scratch, 64 << 20);
	}
	for (unsigned id = 0; id < 256; id++)
		REQUIRE((uses[id] > 0) == (aosi_chunk_encoding_name((uint8_t) id) != NULL));
}

/* Stretches that rise steadily, with noise and jumps of any size. */
static void
test_jumps(void)
{
	unsigned smaller = 0;

	for (unsigned seed = 0; seed < 400; seed++)
	{
		reseed(seed);

		uint32_t rows = 1 + below(2000);
		uint32_t stretch = 1 + below(200);
		uint32_t noise = 1U << below(12);
		uint64_t number = 0;
		AosiValue *values = allocate(&scratch, rows * sizeof(AosiValue));
		AosiVector *vector;

		for (uint32_t row = 0; row < rows; row++)
		{
			number += below(stretch) == 0 ? (uint64_t) below(1000) << below(64)
										  : below(noise) - UINT64_C(5);
			values[row] =
				(AosiValue){.integer = (int64_t) number, .isnull = seed % 4 == 0 && below(9) == 0};
		}
		may_jump = false;

		size_t plain = round_trip(int8_type, values, rows, &vector).size;

		may_jump = true;

		Chunk chunk = round_trip(int8_type, values, rows, &vector);

		REQUIRE(chunk.size <= plain);
		smaller += chunk.size * 2 < plain;
		for (int i = 0; i < 6; i++)
			damage(chunk, vector);
		aosi_scratch_reset(&scratch, 64 << 20);
	}
	REQUIRE(smaller > 200);
	may_jump = false;
}

static size_t
bytes_to_fetch(Chunk chunk, const AosiVector *vector, uint32_t row)
{
	AosiValue value;

	REQUIRE(aosi_chunk_fetch(read_chunk, &chunk, chunk.size, vector->type, vector->rows,
							 &vector->zone, row, &scratch, &value) == AOSI_OK);
	return chunk.bytes_read;
}

static void
require_bits(AosiType type, const AosiValue *values, double bits)
{
	AosiVector *vector;
	Chunk chunk = round_trip(type, values, ROWS, &vector);

	REQUIRE((double) chunk.size * 8 <= bits * ROWS);
	REQUIRE(bytes_to_fetch(chunk, vector, below(ROWS)) < 4096);
}

static AosiValue
text(const char *format, uint64_t number)
{
	char *data = allocate(&scratch, 100);

	return (AosiValue){.data = (uint8_t *) data,
					   .size = (uint32_t) snprintf(data, 100, format, (unsigned long long) number)};
}

#define REQUIRE_BITS(type, value, bits)                                                            \
	do                                                                                             \
	{                                                                                              \
		for (int64_t row = 0; row < ROWS; row++)                                                   \
			values[row] = (value);                                                                 \
		require_bits(type, values, bits);                                                          \
	} while (0)
#define INTEGER(number) ((AosiValue){.integer = (number)})
#define DOUBLE(number) INTEGER(aosi_float_to_bits(number, 8))

static void
test_sizes(void)
{
	static AosiValue values[ROWS];

	REQUIRE_BITS(int8_type, (AosiValue){.isnull = true}, 0.0001);
	REQUIRE_BITS(int8_type, INTEGER(42), 0.001);
	REQUIRE_BITS(text_type, text("%llu", 42), 0.002);
	REQUIRE_BITS(int8_type, INTEGER(row * 2592 / 10 * 1000), 1.3);
	REQUIRE_BITS(int8_type, INTEGER(-row), 0.2);
	REQUIRE_BITS(int8_type, INTEGER(1000000 + 7 * below(1024)), 10.2);
	REQUIRE_BITS(int8_type, INTEGER(INT64_C(1) << (20 * below(4))), 2.2);
	REQUIRE_BITS(int8_type, ((AosiValue){.integer = below(65536), .isnull = row % 4 > 0}), 5.2);
	REQUIRE_BITS(float8_type, DOUBLE(below(1 << 20) / 1024.0), 20.2);
	REQUIRE_BITS(float8_type, DOUBLE(below(1 << 14) / 100.0), 14.2);
	REQUIRE_BITS(float8_type, DOUBLE(below(16) / 3.0), 4.2);
	REQUIRE_BITS(text_type, text("https://example.org/%016llx", draw()), 76);
	REQUIRE_BITS(text_type, text("%llu: the same words follow every number", row), 36);
	aosi_scratch_reset(&scratch, 0);
}

static void
test_long_value(void)
{
	uint32_t size = 20 << 20;
	uint8_t *data = allocate(&scratch, size);
	AosiValue values[1000];
	AosiVector *vector;

	for (uint32_t i = 0; i < size; i++)
		data[i] = i % 64 < 8 ? (uint8_t) draw() : (uint8_t) i;
	for (uint32_t row = 0; row < 1000; row++)
		values[row] = text("%llu", row);
	values[500] = (AosiValue){.data = data, .size = size};

	Chunk chunk = round_trip(text_type, values, 1000, &vector);

	REQUIRE(chunk.size < size / 3);
	REQUIRE(bytes_to_fetch(chunk, vector, 501) < 4096);
	REQUIRE(bytes_to_fetch(chunk, vector, 500) > size / 8);
	aosi_scratch_reset(&scratch, 0);
}

static void
require_stored(AosiType type, const AosiValue *values, uint32_t rows, const char *bytes,
			   size_t size)
{
	AosiVector *decoded;

	REQUIRE(decode((Chunk){.bytes = (const uint8_t *) bytes, .size = size},
				   build(type, values, rows, &scratch), &scratch, &decoded) == AOSI_OK);
	require_values(decoded, values);
}

#define REQUIRE_STORED(type, bytes, ...)                                                           \
	require_stored(type, (AosiValue[]){__VA_ARGS__},                                               \
				   sizeof((AosiValue[]){__VA_ARGS__}) / sizeof(AosiValue), bytes,                  \
				   sizeof(bytes) - 1)
#define TEXT(string) ((AosiValue){.data = (const uint8_t *) (string), .size = sizeof(string) - 1})
#define NOTHING ((AosiValue){.isnull = true})

/* Chunks spelt out from docs/encodings.md, which every later version must read. */
static void
test_format(void)
{
	AosiVector *vector = build(int8_type, &INTEGER(1), 1, &scratch);
	AosiVector *decoded;

	/* clang-format off */
	REQUIRE_STORED(int8_type, "\1", NOTHING, NOTHING);
	REQUIRE_STORED(int8_type, "\2\1" "\0\0\0\0", INTEGER(7), INTEGER(7));
	REQUIRE_STORED(int8_type, "\2\x0a" "\5\0\0\0" "\1\2" "\2\0\x1c",
				   INTEGER(5), NOTHING, INTEGER(35), INTEGER(15));
	REQUIRE_STORED(int8_type, "\2\1" "\5\0\0\0" "\0" "\x81\5\5\2",
				   INTEGER(5), INTEGER(2), INTEGER(0));
	REQUIRE_STORED(int8_type, "\2\1" "\x08\0\0\0" "\0" "\xff\1\1\x0e" "\x80\0\2",
				   INTEGER(0), INTEGER(1), INTEGER(9), INTEGER(10));
	REQUIRE_STORED(int8_type, "\3\1\2" "\4\0\0\0" "\0\1\0\2" "\4\0\0\0" "\0\4\0\x09",
				   INTEGER(9), INTEGER(0), INTEGER(9));
	REQUIRE_STORED(float8_type, "\4\0" "\0\0\0\0\0\0\xf0\x3f" "\0\0\0\0\0\0\xf0\x3f" "\2\1\0\0\0\0",
				   DOUBLE(1));
	REQUIRE_STORED(float8_type, "\5\1" "\1\0\0\0\0\0\0\0" "\3\0\0\0\0\0\0\0" "\2\2\4\0\0\0\0\1\0\2",
				   DOUBLE(0.1), DOUBLE(0.3));
	REQUIRE_STORED(text_type, "\6\2\5\7" "\4\0\0\0\0\1\0\2" "\1\2\2" "\1a" "\0bcd",
				   TEXT("ab"), TEXT("acd"));
	REQUIRE_STORED(text_type, "\6\1\4\7" "\0\0\0\0" "\0\4" "\0" "\2\2ab\x0d", TEXT("babb"));
	REQUIRE_STORED(text_type, "\6\1\x14\7" "\0\0\0\0" "\0\x14" "\0" "\1\x0a\0\0\0" "\x1ax\1\0\x50yyyyy",
				   TEXT("xxxxxxxxxxxxxxxyyyyy"));
	REQUIRE_STORED(text_type, "\7\2\2\1" "abc" "\6\2\5\7" "\4\0\0\0\0\1\0\2" "\1\2\1" "\0" "\0" "\0\1\0" "\xffx",
				   TEXT("abcab"), TEXT("x"));
	/* clang-format on */

	REQUIRE(decode((Chunk){.bytes = (const uint8_t *) "\x7f", .size = 1}, vector, &scratch,
				   &decoded) == AOSI_UNSUPPORTED);
	aosi_scratch_reset(&scratch, 0);
}

int
main(void)
{
	test_random_columns();
	test_jumps();
	test_sizes();
	test_long_value();
	test_format();
	return 0;
}
