#include "vector/order.h"

#include <stdlib.h>
#include <string.h>

#define DIGIT_BITS 11
#define DIGITS (1 << DIGIT_BITS)

typedef struct Entry
{
	AosiValue value;
	uint32_t code;
} Entry;

int
aosi_order_bytes(AosiValue a, AosiValue b)
{
	uint32_t common = a.size < b.size ? a.size : b.size;
	int order = common > 0 ? memcmp(a.data, b.data, common) : 0;

	return order != 0 ? order : (a.size > b.size) - (a.size < b.size);
}

static int
compare_entries(const void *a, const void *b)
{
	return aosi_order_bytes(((const Entry *) a)->value, ((const Entry *) b)->value);
}

/* For each code, how many entries come before its own. */
static uint32_t *
rank_entries(const AosiDictionary *dictionary, AosiScratch *scratch)
{
	Entry *entries = aosi_scratch_alloc(scratch, (dictionary->count + 1) * sizeof(Entry));
	uint32_t *ranks = aosi_scratch_alloc(scratch, (dictionary->count + 1) * sizeof(uint32_t));

	if (entries == NULL || ranks == NULL)
		return NULL;
	for (uint32_t i = 0; i < dictionary->count; i++)
		entries[i] = (Entry){aosi_dictionary_value(dictionary, i), i};
	qsort(entries, dictionary->count, sizeof(Entry), compare_entries);
	for (uint32_t i = 0; i < dictionary->count; i++)
		ranks[entries[i].code] = i;
	return ranks;
}

/* A number for each row that rises as the key does, and 0 for a NULL. */
static uint64_t *
make_words(const AosiVector *vector, bool descending, AosiScratch *scratch, uint64_t *greatest)
{
	bool has_entries = vector->zone.kind == AOSI_VECTOR_DICTIONARY;
	uint64_t *words = aosi_scratch_alloc(scratch, vector->rows * sizeof(uint64_t));
	const uint32_t *ranks = has_entries ? rank_entries(&vector->dictionary, scratch) : NULL;

	if (words == NULL || (has_entries && ranks == NULL))
		return NULL;
	*greatest = 0;
	for (uint32_t row = 0; row < vector->rows; row++)
	{
		if (aosi_vector_is_null(vector, row))
			words[row] = 0;
		else if (has_entries)
			words[row] = ranks[aosi_vector_code(vector, row)];
		else if (vector->zone.kind == AOSI_VECTOR_FLOAT)
			words[row] = (uint64_t) aosi_vector_order(vector, row) - (uint64_t) vector->zone.min;
		else
			words[row] = aosi_vector_code(vector, row);
		*greatest = words[row] > *greatest ? words[row] : *greatest;
	}
	for (uint32_t row = 0; descending && row < vector->rows; row++)
		words[row] = *greatest - words[row];
	return words;
}

static void
sort_by_digit(const uint64_t *words, int shift, uint32_t *rows, uint32_t count, uint32_t *spare)
{
	uint32_t starts[DIGITS + 1] = {0};

	for (uint32_t row = 0; row < count; row++)
		starts[(words[row] >> shift) % DIGITS + 1]++;
	for (int digit = 1; digit < DIGITS; digit++)
		starts[digit] += starts[digit - 1];
	for (uint32_t i = 0; i < count; i++)
		spare[starts[(words[rows[i]] >> shift) % DIGITS]++] = rows[i];
	memcpy(rows, spare, count * sizeof(uint32_t));
}

static bool
words_rise(const uint64_t *words, const uint32_t *rows, uint32_t count)
{
	for (uint32_t i = 1; i < count; i++)
		if (words[rows[i - 1]] > words[rows[i]])
			return false;
	return true;
}

AosiStatus
aosi_order_rows(const AosiVector *vector, AosiRowKey key, uint32_t *rows, AosiScratch *scratch)
{
	uint32_t count = vector->rows;
	uint64_t greatest = 0;
	uint64_t *words = make_words(vector, key.descending, scratch, &greatest);
	uint32_t *spare = aosi_scratch_alloc(scratch, count * sizeof(uint32_t));

	if (words == NULL || spare == NULL)
		return AOSI_NO_MEMORY;
	if (!words_rise(words, rows, count))
		for (int shift = 0; shift < 64 && greatest >> shift != 0; shift += DIGIT_BITS)
			sort_by_digit(words, shift, rows, count, spare);
	if (vector->zone.null_count > 0)
	{
		for (uint32_t row = 0; row < count; row++)
			words[row] = aosi_vector_is_null(vector, row) != key.nulls_first;
		sort_by_digit(words, 0, rows, count, spare);
	}
	return AOSI_OK;
}

AosiStatus
aosi_order_invert(const AosiVector *vector, AosiScratch *scratch, AosiVector **result)
{
	AosiValue *values = aosi_scratch_alloc(scratch, vector->rows * sizeof(AosiValue));

	if (values == NULL)
		return AOSI_NO_MEMORY;
	if (!aosi_holds_rows(&vector->zone, vector->rows))
		return AOSI_CORRUPT;
	for (uint32_t row = 0; row < vector->rows; row++)
		values[row] = (AosiValue){.isnull = true};
	for (uint32_t row = 0; row < vector->rows; row++)
	{
		uint64_t to = (uint64_t) aosi_vector_order(vector, row);

		if (to >= vector->rows || !values[to].isnull)
			return AOSI_CORRUPT;
		values[to] = (AosiValue){.integer = row};
	}
	return aosi_vector_build(vector->type, values, vector->rows, scratch, result);
}

static int
compare_rows(const AosiVector *vector, uint32_t a, uint32_t b)
{
	AosiRoom rooms[2];

	if (vector->zone.kind == AOSI_VECTOR_DICTIONARY)
		return aosi_order_bytes(aosi_vector_value(vector, a, &rooms[0]),
								aosi_vector_value(vector, b, &rooms[1]));

	int64_t left = aosi_vector_order(vector, a);
	int64_t right = aosi_vector_order(vector, b);

	return (left > right) - (left < right);
}

bool
aosi_is_in_order(const AosiVector *vector)
{
	bool rises = false;
	bool falls = false;
	int null_edges = 0;

	for (uint32_t row = 1; row < vector->rows; row++)
	{
		bool is_null = aosi_vector_is_null(vector, row);

		if (is_null != aosi_vector_is_null(vector, row - 1))
			null_edges++;
		else if (!is_null)
		{
			int order = compare_rows(vector, row - 1, row);

			rises |= order < 0;
			falls |= order > 0;
		}
	}
	return null_edges <= 1 && !(rises && falls);
}
