/*
 * Compressed strings give back what went in, are searched as plain ones are,
 * survive damage, and are small.
 */
#include "lines.h"

static AosiScratch scratch;

static void
damage(Chunk chunk, const AosiVector *like)
{
	uint8_t *copy = memcpy(allocate(&scratch, chunk.size), chunk.bytes, chunk.size);
	AosiVector *decoded;

	copy[below((uint32_t) chunk.size)] ^= 1 << below(8);
	if (decode((Chunk){copy, chunk.size, .damaged = true}, like, &scratch, &decoded) == AOSI_OK)
		require_one_meaning(decoded, 1, &scratch);
	REQUIRE(decode((Chunk){chunk.bytes, below((uint32_t) chunk.size), .damaged = true}, like,
				   &scratch, &decoded) == AOSI_CORRUPT);
}

static void
test_random_columns(void)
{
	unsigned compressed = 0;

	for (unsigned seed = 0; seed < 200; seed++)
	{
		reseed(seed);

		uint32_t rows = 100 + below(2000);
		AosiValue *values = make_lines(rows, &scratch);
		AosiVector *vector = build(line_type, values, rows, &scratch);
		Chunk chunk = compress(vector, &scratch);
		AosiVector *decoded;

		REQUIRE(decode(chunk, vector, &scratch, &decoded) == AOSI_OK);
		require_values(decoded, values);
		require_one_meaning(decoded, 20, &scratch);
		compressed += decoded->dictionary.phrases != NULL;
		for (int i = 0; i < 3; i++)
			damage(chunk, vector);
		aosi_scratch_reset(&scratch, SIZE_MAX);
	}
	REQUIRE(compressed > 150);
}

/* The share of its bytes that a column's entries take once they are stored and decoded. */
static double
share_of(const char *format, int random_bytes)
{
	enum
	{
		ROWS = 20000
	};
	static AosiValue values[ROWS];
	AosiVector *decoded;

	for (uint32_t row = 0; row < ROWS; row++)
	{
		char *data = allocate(&scratch, 200);
		int size = snprintf(data, 100, format, (unsigned long long) draw(), below(1000));

		for (int i = 0; i < random_bytes; i++)
			data[size++] = (char) draw();
		values[row] = (AosiValue){.data = (uint8_t *) data, .size = (uint32_t) size};
	}

	AosiVector *vector = build(line_type, values, ROWS, &scratch);

	REQUIRE(decode(encode(vector, &scratch), vector, &scratch, &decoded) == AOSI_OK);
	require_values(decoded, values);
	return (double) decoded->dictionary.offsets[ROWS] / vector->dictionary.offsets[ROWS];
}

int
main(void)
{
	test_random_columns();
	REQUIRE(share_of("order %llu was packed and shipped in %u minutes", 0) < 0.3);
	REQUIRE(share_of("%016llx%x", 0) < 0.6);
	REQUIRE(share_of("%llx", 50) == 1);
	aosi_scratch_reset(&scratch, 0);
	return 0;
}
