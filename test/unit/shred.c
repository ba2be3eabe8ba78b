/*
 * Shredded chunks give back what went in, answer probes as whole documents do,
 * survive damage, and keep their format.  test/cases/ compares them with PostgreSQL.
 */
#include "documents.h"

static AosiScratch scratch;

static Chunk
shred(const AosiValue *values, uint32_t rows, AosiZone *zone)
{
	Chunk chunk = {0};

	REQUIRE(aosi_shred(values, rows, &scratch, &chunk.bytes, &chunk.size, zone) == AOSI_OK);
	return chunk;
}

static void
require_round_trip(Chunk chunk, const AosiZone *zone, const AosiValue *values, uint32_t rows)
{
	AosiShreds shreds;
	AosiVector *vector;
	AosiValue value;

	REQUIRE(open_shreds(&chunk, rows, zone, &scratch, &shreds) == AOSI_OK);
	for (uint32_t row = 0; row < rows; row += 1 + rows / 8)
		REQUIRE(aosi_shreds_fetch(&shreds, row, &value) == AOSI_OK &&
				same_value(document_type, value, values[row]));
	REQUIRE(aosi_shreds_decode(&shreds, &vector) == AOSI_OK);
	require_values(vector, values);
	REQUIRE(memcmp(&vector->zone, zone, sizeof(AosiZone)) == 0);
}

/* Garbage may be answered in any way. */
static void
probe_both(Chunk chunk, const AosiZone *zone, const AosiVector *whole, bool has_garbage)
{
	AosiJsonStep steps[MAX_STEPS];
	AosiProbe probe = draw_probe(steps);
	AosiRoom rooms[2];
	AosiJsonOutput output = aosi_json_output(&scratch);
	bool is_needed[AOSI_MAX_JSON_NODES];
	AosiVector *expected;
	AosiVector *found;
	AosiShreds shreds;

	if (probe.form == AOSI_PROBE_CONTAINS && !has_garbage)
	{
		AosiValue other = aosi_vector_value(whole, below(whole->rows), &rooms[0]);
		AosiJson part = aosi_probe_follow(&probe, aosi_json_root(other), &(int){0});

		probe.operand = part.type != AOSI_JSON_MISSING ? part : probe.operand;
	}
	REQUIRE(open_shreds(&chunk, whole->rows, zone, &scratch, &shreds) == AOSI_OK);
	aosi_probe_needs(&probe, &shreds.tree, is_needed);
	REQUIRE(aosi_shreds_gather(&shreds, is_needed));
	shreds.input.read = NULL;
	REQUIRE(aosi_probe_shreds(&probe, &shreds, &found) == AOSI_OK);
	require_sound(found);
	REQUIRE(aosi_type_equal(found->type, aosi_probe_type(&probe)));
	REQUIRE(aosi_probe_vector(&probe, whole, &scratch, &expected) == AOSI_OK);
	for (uint32_t row = 0; row < whole->rows && !has_garbage; row++)
	{
		AosiValue alone;

		REQUIRE(
			aosi_probe_document(&probe, aosi_vector_value(whole, row, &rooms[0]), &output, &alone));
		REQUIRE(same_value(found->type, aosi_vector_value(found, row, &rooms[0]), alone));
		REQUIRE(same_value(found->type, aosi_vector_value(expected, row, &rooms[1]), alone));
	}
}

static void
damage(Chunk chunk, uint32_t rows, const AosiZone *zone)
{
	size_t size = below(4) == 0 ? below((uint32_t) chunk.size) : chunk.size;
	uint8_t *copy = memcpy(allocate(&scratch, size), chunk.bytes, size);

	if (size == chunk.size)
		copy[below(below(2) ? (uint32_t) size : 100)] ^= 1 << below(8);

	AosiStatus status = read_in_all_ways((Chunk){copy, size}, rows, zone, &scratch);

	REQUIRE(size == chunk.size || status == AOSI_CORRUPT);
}

static void
test_random_columns(void)
{
	unsigned shredded = 0;

	for (unsigned seed = 0; seed < 200; seed++)
	{
		reseed(seed);

		bool has_garbage = seed % 3 == 0;
		uint32_t rows = 90 + below(seed % 50 == 1 ? 5000 : 200);
		AosiValue *values = make_documents(rows, has_garbage, &scratch);
		AosiVector *whole = build(document_type, values, rows, &scratch);
		AosiZone zone;
		Chunk chunk = shred(values, rows, &zone);

		shredded += chunk.bytes != NULL;
		if (chunk.bytes != NULL)
			require_round_trip(chunk, &zone, values, rows);
		for (int i = 0; i < 30 && chunk.bytes != NULL; i++)
			probe_both(chunk, &zone, whole, has_garbage);
		for (int i = 0; i < 4 && chunk.bytes != NULL; i++)
			damage(chunk, rows, &zone);
		aosi_scratch_reset(&scratch, SIZE_MAX);
	}
	REQUIRE(shredded > 190);
}

static AosiValue
pair_of(AosiJson first, AosiJson second)
{
	AosiJson members[] = {key_of(1), key_of(2), first, second};

	return aosi_json_to_subcolumn(make_container(AOSI_JSON_IS_OBJECT, members, 4, &scratch));
}

static AosiJson
number_of(int64_t number)
{
	uint8_t *payload = allocate(&scratch, AOSI_DECIMAL_BYTES);

	return (AosiJson){payload, aosi_decimal_to_numeric(number, 0, payload), AOSI_JSON_NUMBER};
}

static void
test_reads_little(void)
{
	enum
	{
		ROWS = 20000
	};
	static AosiValue values[ROWS];
	AosiProbe probe = {AOSI_PROBE_INT4, .step_count = 1, .steps = &(AosiJsonStep){key_of(1)}};
	AosiShreds shreds;
	AosiVector *vector;
	AosiZone zone;

	for (uint32_t row = 0; row < ROWS; row++)
		values[row] = pair_of(number_of(below(4)), number_of(below(1U << 30)));

	Chunk chunk = shred(values, ROWS, &zone);

	REQUIRE(chunk.size < ROWS * 33 / 8);
	REQUIRE(open_shreds(&chunk, ROWS, &zone, &scratch, &shreds) == AOSI_OK);
	REQUIRE(aosi_probe_shreds(&probe, &shreds, &vector) == AOSI_OK);
	REQUIRE(chunk.bytes_read < chunk.size / 10 && vector->zone.max == 3);

	/* Few distinct documents, and what are no documents, are left to a dictionary. */
	for (uint32_t row = 0; row < ROWS; row++)
		values[row] = values[row % 50];
	REQUIRE(shred(values, ROWS, &zone).bytes == NULL);
	REQUIRE(shred(make_column(document_type, ROWS, &scratch), ROWS, &zone).bytes == NULL);
}

/* {"1": 7, "2": true} twice, spelt out. */
static void
test_format(void)
{
	static const uint8_t bytes[] = {
		16, 64,  32, 3,                         /* id, all bytes, largest, nodes */
		0,  0,   2,  34, 4,  0,   0,   0,   0,  /* the root: 2 children, and the remainder's zone */
		1,  '1', 2,  6,  3,  0,   0,   14,  14, /* numbers */
		1,  '2', 3,  6,  1,  0,   0,   2,   2,  /* booleans */
		6,  1,   22, 0,  0,  0,   0,   0,   0,  22, 22, /* a dictionary whose one entry is its
														   prefix */
		2,  0,   0,  32, 1,  0,   0,   128, 1,  0,  0,  0, 0, 0, 0,
		64, 0,   0,  0,  64, '1', '2', 0,   2,  1,  0,  0, 0, 0, /* two constant chunks */
		2,  1,   0,  0,  0,  0};
	AosiValue document = pair_of(number_of(7), (AosiJson){.type = AOSI_JSON_TRUE});
	AosiValue values[] = {document, document};

	if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
		require_round_trip((Chunk){bytes, sizeof(bytes)},
						   &build(document_type, values, 2, &scratch)->zone, values, 2);
}

int
main(void)
{
	test_random_columns();
	test_reads_little();
	test_format();
	aosi_scratch_reset(&scratch, 0);
	return 0;
}
