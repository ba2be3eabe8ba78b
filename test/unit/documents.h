/*
 * Seeded columns of jsonb documents, and the checks of their shredded chunks.
 */
#ifndef AOSI_TEST_DOCUMENTS_H
#define AOSI_TEST_DOCUMENTS_H

#include "columns.h"
#include "vector/json/derive.h"
#include "vector/json/shred.h"

#define KEYS 40
#define MAX_STEPS 4

static const AosiType document_type = {AOSI_CLASS_BYTES, 0};

/* Keys ascend with their numbers. */
static inline AosiJson
key_of(uint32_t number)
{
	static const char letters[] = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopq";

	return (AosiJson){(const uint8_t *) letters + number, (number + 7) / 8, AOSI_JSON_STRING};
}

static inline AosiJson
make_container(uint32_t header, const AosiJson *members, uint32_t count, AosiScratch *scratch)
{
	size_t size = 4;

	for (uint32_t i = 0; i < count; i++)
		size += 4 + AOSI_JSON_MEMBER_OVERHEAD + members[i].size;

	uint8_t *start = allocate(scratch, size);
	uint8_t *data = start + 4 + 4 * (size_t) count;
	uint8_t *next = data;

	aosi_json_set_word(start, header | (header == AOSI_JSON_IS_OBJECT ? count / 2 : count));
	for (uint32_t i = 0; i < count; i++)
	{
		size_t before = (size_t) (next - data);

		next = aosi_json_put(members[i], data, next);
		aosi_json_set_word(start + 4 + 4 * (size_t) i,
						   aosi_json_entry(members[i].type, i, before, (size_t) (next - data)));
	}
	return (AosiJson){start, (uint32_t) (next - start), AOSI_JSON_CONTAINER};
}

/* `habit` is the same for a path throughout a column.  A value follows it most of the time. */
static inline AosiJson
make_item(uint64_t habit, int depth, AosiScratch *scratch)
{
	uint64_t choice = below(20) == 0 ? draw() : habit;
	uint32_t kind = depth == 0 && below(30) > 0 ? 6 : (uint32_t) (choice % (depth < 3 ? 7 : 5));
	AosiJson members[2 * KEYS];
	uint32_t numbers[KEYS];
	uint32_t count = 0;

	if (kind == 0)
		return key_of(below(KEYS));
	if (kind <= 2)
	{
		uint8_t *payload = allocate(scratch, AOSI_DECIMAL_BYTES);
		int scale = (int) (kind == 1 ? choice / 7 % 2 : below(4));
		int64_t number = (int64_t) draw() >> (choice / 64 % 64);

		return (AosiJson){payload, aosi_decimal_to_numeric(number, scale, payload),
						  AOSI_JSON_NUMBER};
	}
	if (kind <= 4)
		return (AosiJson){.type = AOSI_JSON_FALSE + below(kind - 1)};
	if (kind == 5)
	{
		for (uint32_t size = below(3); count < size; count++)
			members[count] = make_item(habit / 7, depth + 1, scratch);
		return make_container(AOSI_JSON_IS_ARRAY, members, count, scratch);
	}
	for (uint32_t key = 0; key < (depth == 0 && habit % 4 == 0 ? KEYS : 5); key++)
		if (below(100) < (key % 4 == 3 ? 2 : key % 2 == 0 ? 100 : 80))
			numbers[count++] = key;
	for (uint32_t i = 0; i < count; i++)
	{
		uint64_t state = habit + numbers[i];

		members[i] = key_of(numbers[i]);
		members[count + i] = make_item(mix(&state), depth + 1, scratch);
	}
	return make_container(AOSI_JSON_IS_OBJECT, members, 2 * count, scratch);
}

/* With `has_garbage`, some values are documents with a wrong byte. */
static inline AosiValue *
make_documents(uint32_t rows, bool has_garbage, AosiScratch *scratch)
{
	AosiValue *values = allocate(scratch, rows * sizeof(AosiValue));
	AosiJsonOutput output = aosi_json_output(scratch);
	uint64_t habit = draw();

	for (uint32_t row = 0; row < rows; row++)
	{
		AosiValue *value = &values[row];

		REQUIRE(aosi_json_document(below(40) == 0 ? AOSI_NO_JSON : make_item(habit, 0, scratch),
								   &output, value));
		if (has_garbage && !value->isnull && below(4) == 0)
			((uint8_t *) value->data)[below(value->size)] ^= 1 << below(8);
	}
	return values;
}

static inline AosiProbe
draw_probe(AosiJsonStep steps[MAX_STEPS])
{
	AosiProbe probe = {.form = below(AOSI_PROBE_NUMERIC + 1), .steps = steps};

	probe.casts_text = aosi_probe_is_cast(&probe) && below(2) == 0;
	probe.gives_rest = aosi_probe_is_cast(&probe) && below(2) == 0;
	probe.step_count = (int) below(MAX_STEPS - 1);
	probe.operand = key_of(below(6));
	for (int i = 0; i < probe.step_count; i++)
	{
		bool is_key =
			probe.form == AOSI_PROBE_PRUNED || probe.form == AOSI_PROBE_UNWRAPPED || below(5) > 0;

		steps[i] = (AosiJsonStep){is_key ? key_of(below(6)) : AOSI_NO_JSON,
								  !is_key || below(3) == 0, (int32_t) below(4) - 2};
	}
	return probe;
}

static inline AosiStatus
open_shreds(Chunk *chunk, uint32_t rows, const AosiZone *zone, AosiScratch *scratch,
			AosiShreds *shreds)
{
	return aosi_shreds_open(shreds, read_chunk, chunk, chunk->size, document_type, rows, zone,
							scratch);
}

/* Whatever a chunk's bytes, each way of reading it gives a sound vector or a status. */
static inline AosiStatus
read_in_all_ways(Chunk chunk, uint32_t rows, const AosiZone *zone, AosiScratch *scratch)
{
	AosiJsonStep steps[MAX_STEPS];
	AosiVector *vector;
	AosiValue value;
	AosiShreds shreds;

	for (int i = 0; i < 4 && open_shreds(&chunk, rows, zone, scratch, &shreds) == AOSI_OK; i++)
	{
		AosiProbe probe = draw_probe(steps);

		if (i == 0)
			aosi_shreds_fetch(&shreds, below(rows + 1), &value);
		else if (aosi_probe_shreds(&probe, &shreds, &vector) == AOSI_OK)
			require_sound(vector);
	}

	AosiStatus status = open_shreds(&chunk, rows, zone, scratch, &shreds);

	if (status == AOSI_OK)
		status = aosi_shreds_decode(&shreds, &vector);
	if (status == AOSI_OK)
		require_sound(vector);
	return status;
}

#endif
