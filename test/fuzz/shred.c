/*
 * Any bytes as a shredded chunk give a sound vector or a status, any bytes as a
 * document can be probed, and they come back from among a column's documents.
 */
#include "../unit/documents.h"

#define ROWS 80
#define HEADER_BYTES 3

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void
probe_bytes(AosiValue bytes, AosiScratch *scratch)
{
	AosiJsonOutput output = aosi_json_output(scratch);
	AosiJsonStep steps[MAX_STEPS];
	AosiValue result;

	for (int i = 0; i < 20; i++)
	{
		AosiProbe probe = draw_probe(steps);

		REQUIRE(aosi_probe_document(&probe, bytes, &output, &result));
	}
}

/* Few random bytes get past a tree, so they also say which bytes of a sound chunk to change. */
static void
shred_and_damage(AosiValue bytes, AosiScratch *scratch)
{
	AosiValue *values = make_documents(ROWS, below(2), scratch);
	Chunk chunk = {0};
	AosiShreds shreds;
	AosiVector *vector;
	AosiZone zone;

	values[below(ROWS)] = bytes;
	REQUIRE(aosi_shred(values, ROWS, scratch, &chunk.bytes, &chunk.size, &zone) == AOSI_OK);
	if (chunk.bytes == NULL)
		return;
	REQUIRE(open_shreds(&chunk, ROWS, &zone, scratch, &shreds) == AOSI_OK);
	REQUIRE(aosi_shreds_decode(&shreds, &vector) == AOSI_OK);
	require_values(vector, values);
	for (size_t at = 0; at + 3 <= bytes.size && at < 12; at += 3)
		((uint8_t *) chunk.bytes)[aosi_load(bytes.data + at, 2) % chunk.size] = bytes.data[at + 2];
	read_in_all_ways(chunk, ROWS, &zone, scratch);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (size < HEADER_BYTES)
		return 0;

	AosiValue bytes = {.data = data + HEADER_BYTES, .size = (uint32_t) size - HEADER_BYTES};
	AosiScratch scratch = {0};

	reseed(data[1]);
	if (data[0] % 3 == 0)
		probe_bytes(bytes, &scratch);
	else if (data[0] % 3 == 1)
		shred_and_damage(bytes, &scratch);
	else
		read_in_all_ways((Chunk){bytes.data, bytes.size}, data[2],
						 &(AosiZone){.kind = AOSI_VECTOR_DICTIONARY}, &scratch);
	aosi_scratch_reset(&scratch, 0);
	return 0;
}
