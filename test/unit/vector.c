/*
 * Vectors and what is derived from them: zones, packed copies, intern tables
 * and sieves.  Also decimals, rows and scratch space.
 */
#include "columns.h"
#include "vector/intern.h"
#include "vector/row.h"
#include "vector/sieve.h"

static AosiScratch scratch;

static int64_t
order_of(const AosiVector *vector, AosiValue value)
{
	int64_t number = value.integer;
	int scale;

	if (vector->zone.kind == AOSI_VECTOR_FLOAT)
		return aosi_float_order(aosi_float_from_bits(value.integer, vector->type.length));
	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
		return aosi_bytes_order(value.data, value.size);
	if (vector->zone.kind == AOSI_VECTOR_DECIMAL)
		REQUIRE(aosi_decimal_from_numeric(value.data, value.size, &number, &scale) &&
				scale == vector->zone.scale);
	return number;
}

static void
check_zone(const AosiVector *vector, const AosiValue *values)
{
	bool has_min = false;
	bool has_max = false;

	for (uint32_t row = 0; row < vector->rows; row++)
	{
		if (values[row].isnull)
			continue;

		int64_t order = order_of(vector, values[row]);

		REQUIRE(order >= vector->zone.min && order <= vector->zone.max);
		has_min |= order == vector->zone.min;
		has_max |= order == vector->zone.max;
	}
	REQUIRE(vector->zone.null_count == vector->rows || (has_min && has_max));
}

static void
check_pack(const AosiVector *vector, const AosiDictionary *shared, const uint32_t *recode,
		   const AosiValue *values)
{
	void *memory = aligned_alloc(64, aosi_align(aosi_vector_packed_size(vector, shared)));

	require_values(aosi_vector_pack(vector, shared, recode, memory), values);
	free(memory);
}

/* Adds the vector's entries to the table, which grows if it must. */
static AosiIntern *
check_intern(AosiIntern *intern, const AosiVector *vector, const AosiValue *values)
{
	const AosiDictionary *own = &vector->dictionary;
	uint32_t *recode = allocate(&scratch, own->count * sizeof(uint32_t));

	memset(recode, 0xFF, own->count * sizeof(uint32_t));

	AosiAddition missing = aosi_intern_find(intern, own, recode);
	uint32_t known = intern != NULL ? aosi_intern_dictionary(intern).count : 0;

	if (intern == NULL || !aosi_intern_has_room(intern, missing))
	{
		size_t limit = below(2) ? SIZE_MAX : 0;
		void *memory = aligned_alloc(64, aosi_intern_size(intern, missing, limit));
		AosiIntern *grown =
			aosi_intern_init(memory, intern, missing, limit, intern == NULL ? 7 : 8);

		if (intern != NULL)
		{
			AosiDictionary old = aosi_intern_dictionary(intern);
			AosiDictionary kept = aosi_intern_dictionary(grown);

			REQUIRE(memcmp(old.offsets, kept.offsets, (old.count + 1) * sizeof(uint32_t)) == 0);
			REQUIRE(memcmp(old.bytes, kept.bytes, old.offsets[old.count]) == 0);
		}
		free(intern);
		intern = grown;
	}
	REQUIRE(aosi_intern_add(intern, own, recode));

	AosiDictionary shared = aosi_intern_dictionary(intern);

	REQUIRE(shared.lineage == 7 && shared.count == known + missing.entries);
	check_pack(vector, &shared, recode, values);
	memset(recode, 0xFF, own->count * sizeof(uint32_t));
	REQUIRE(aosi_intern_find(intern, own, recode).entries == 0);
	check_pack(vector, &shared, recode, values);
	return intern;
}

static AosiSieve *
make_sieve(const AosiVector *vector)
{
	return aosi_sieve_build(vector, allocate(&scratch, aosi_sieve_size(vector)));
}

static void
check_constant(AosiType type, AosiValue *values, uint32_t rows)
{
	AosiVector *vector;

	for (uint32_t row = 0; row < rows; row++)
		values[row] = values[0];
	REQUIRE(aosi_vector_constant(type, values[0], rows, &scratch, &vector) == AOSI_OK);
	require_values(vector, values);
	check_zone(vector, values);
}

static void
test_random_vectors(void)
{
	AosiIntern *intern = NULL;

	for (unsigned seed = 0; seed < 1200; seed++)
	{
		reseed(seed);

		AosiType type = column_types[below(COLUMN_TYPES)];
		uint32_t rows = draw_rows();
		AosiValue *values = make_column(type, rows, &scratch);
		AosiVector *vector = build(type, values, rows, &scratch);

		require_values(vector, values);
		check_zone(vector, values);
		check_pack(vector, NULL, NULL, values);
		if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
			intern = check_intern(intern, vector, values);
		if (type.class != AOSI_CLASS_FLOAT && type.class != AOSI_CLASS_NUMERIC)
		{
			AosiSieve *sieve = make_sieve(vector);

			for (uint32_t row = 0; row < rows; row++)
				REQUIRE(values[row].isnull || aosi_sieve_may_contain(sieve, values[row]));
		}
		if (rows > 0)
			check_constant(type, values, rows);
		aosi_scratch_reset(&scratch, 64 << 20);
	}
	free(intern);
}

/* How many of 10,000 absent values get through a sieve of as many, `gap` apart. */
static unsigned
false_positives(int64_t gap)
{
	static AosiValue values[10000];
	unsigned count = 0;

	for (int i = 0; i < 10000; i++)
		values[i].integer = i * gap + i % 2;

	AosiSieve *sieve = make_sieve(build((AosiType){AOSI_CLASS_INT, 8}, values, 10000, &scratch));

	for (int i = 0; i < 10000; i++)
		count += aosi_sieve_may_contain(sieve, (AosiValue){.integer = i * gap - 1});
	return count;
}

static void
test_orders(void)
{
	const double rising[] = {-INFINITY, -1, -1e-320, 0, 1e-320, 1, INFINITY, NAN};
	const char *words[] = {"", "\1", "a", "a\1", "abcdefg", "abcdefgh", "b", "\xff"};

	for (int i = 1; i < 8; i++)
	{
		REQUIRE(aosi_float_order(rising[i - 1]) < aosi_float_order(rising[i]));
		REQUIRE(aosi_bytes_order((const uint8_t *) words[i - 1], strlen(words[i - 1])) <
				aosi_bytes_order((const uint8_t *) words[i], strlen(words[i])));
	}
	REQUIRE(aosi_float_order(-0.0) == aosi_float_order(0.0));
	REQUIRE(aosi_float_order(-NAN) == aosi_float_order(NAN));
}

static void
test_decimals(void)
{
	/* -12345.60 and 0.00007, as PostgreSQL stores them. */
	const uint16_t negative[] = {0xA101, 1, 2345, 6000};
	const uint16_t small[] = {0x82FE, 7000};
	uint8_t payload[AOSI_DECIMAL_BYTES];
	unsigned accepted = 0;
	int64_t value;
	int scale;

	REQUIRE(aosi_decimal_to_numeric(-1234560, 2, payload) == 8 &&
			memcmp(payload, negative, 8) == 0);
	REQUIRE(aosi_decimal_to_numeric(7, 5, payload) == 4 && memcmp(payload, small, 4) == 0);
	for (int i = 0; i < 200000; i++)
	{
		int64_t number = (int64_t) draw() >> below(64);
		int wanted = (int) below(AOSI_DECIMAL_DIGITS + 1);
		int64_t limit = aosi_powers_of_ten[AOSI_DECIMAL_DIGITS];

		number -= number % aosi_powers_of_ten[below(10)];

		uint32_t size = aosi_decimal_to_numeric(number, wanted, payload);
		bool fits = aosi_decimal_from_numeric(payload, size, &value, &scale);
		uint8_t again[AOSI_DECIMAL_BYTES];

		REQUIRE(fits == (number > -limit && number < limit));
		REQUIRE(!fits || (value == number && scale == wanted));

		/* Whatever else is accepted must come back too. */
		payload[below(size)] ^= 1 << below(8);
		if (!aosi_decimal_from_numeric(payload, size, &value, &scale))
			continue;
		REQUIRE(aosi_decimal_to_numeric(value, scale, again) == size);
		REQUIRE(memcmp(again, payload, size) == 0);
		accepted++;
	}
	REQUIRE(accepted > 0);
}

static void
test_rows(void)
{
	for (unsigned seed = 0; seed < 500; seed++)
	{
		reseed(seed);

		int columns = (int) below(20);
		AosiType types[20];
		AosiValue written[20];
		AosiValue read[20][2];
		AosiValue *wanted[20];

		for (int c = 0; c < columns; c++)
		{
			types[c] = column_types[below(COLUMN_TYPES)];
			written[c] = *make_column(types[c], 1, &scratch);
			wanted[c] = below(4) > 0 ? read[c] : NULL;
		}

		size_t bound = aosi_row_size_bound(types, columns, written);
		uint8_t *bytes = allocate(&scratch, bound);
		size_t size = aosi_row_write(types, columns, written, bytes);
		const uint8_t *next = bytes;

		REQUIRE(size <= bound && (size == 0) == (columns == 0));
		for (size_t cut = 0; cut < size; cut++)
			REQUIRE(aosi_rows_read(types, columns, &next, bytes + cut, 1, NULL, 0) == AOSI_CORRUPT);
		REQUIRE(aosi_rows_read(types, columns, &next, bytes + size, 1, wanted, 1) == AOSI_OK);
		REQUIRE(next == bytes + size);
		for (int c = 0; c < columns; c++)
			REQUIRE(wanted[c] == NULL || same_value(types[c], read[c][1], written[c]));
	}
}

static void
test_row_format(void)
{
	const AosiType types[] = {{AOSI_CLASS_INT, 2}, {AOSI_CLASS_FLOAT, 8}, {AOSI_CLASS_BYTES, 0}};
	const AosiValue values[] = {
		{.integer = -2}, {.isnull = true}, {.data = (const uint8_t *) "hi", .size = 2}};
	uint8_t bytes[32];

	REQUIRE(aosi_row_write(types, 3, values, bytes) == 6);
	REQUIRE(memcmp(bytes, "\2\xfe\xff\2hi", 6) == 0);
}

static void
test_scratch(void)
{
	aosi_scratch_reset(&scratch, 0);
	REQUIRE(scratch.bytes == 0 && aosi_scratch_alloc(&scratch, SIZE_MAX - 10) == NULL);

	void *large = allocate(&scratch, 5 << 20);

	aosi_scratch_reset(&scratch, 6 << 20);
	REQUIRE(allocate(&scratch, 5 << 20) == large && scratch.bytes == 5 << 20);
	aosi_scratch_reset(&scratch, 1 << 20);
	REQUIRE(scratch.bytes == 0);
}

int
main(void)
{
	test_random_vectors();
	REQUIRE(false_positives(5) == 0 && false_positives(1000) < 200);
	test_orders();
	test_decimals();
	test_rows();
	test_row_format();
	test_scratch();
	return 0;
}
