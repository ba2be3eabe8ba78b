/*
 * Any bytes as a chunk of compressed strings give a status, or a vector that
 * means the same however it is read; and any bytes as a string come back.
 */
#include "../unit/lines.h"

#define ROWS 200
#define HEADER_BYTES 2

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Few random bytes get past a book, so they also say which bytes of a sound chunk to change. */
static Chunk
compress_and_damage(AosiValue bytes, AosiScratch *scratch, AosiVector *like)
{
	AosiValue *values = make_lines(ROWS, scratch);
	AosiVector *decoded;

	values[below(ROWS)] = bytes;
	*like = *build(line_type, values, ROWS, scratch);

	Chunk chunk = compress(like, scratch);

	REQUIRE(decode(chunk, like, scratch, &decoded) == AOSI_OK);
	require_values(decoded, values);
	for (size_t at = 0; at + 3 <= bytes.size && at < 12; at += 3)
		((uint8_t *) chunk.bytes)[aosi_load(bytes.data + at, 2) % chunk.size] = bytes.data[at + 2];
	return chunk;
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (size < HEADER_BYTES)
		return 0;

	AosiValue bytes = {.data = data + HEADER_BYTES, .size = (uint32_t) size - HEADER_BYTES};
	AosiVector like = {line_type, data[1], {.kind = AOSI_VECTOR_DICTIONARY}};
	Chunk chunk = {bytes.data, bytes.size};
	AosiScratch scratch = {0};
	AosiVector *decoded;

	reseed(data[1]);
	if (data[0] % 2 == 1)
		chunk = compress_and_damage(bytes, &scratch, &like);
	chunk.damaged = true;
	if (decode(chunk, &like, &scratch, &decoded) == AOSI_OK)
		require_one_meaning(decoded, 2, &scratch);
	aosi_scratch_reset(&scratch, 0);
	return 0;
}
