/*
 * Any bytes as a chunk give a sound vector or a status, and fetches agree.
 *
 * Few random bytes get past a chunk's header, so half of the inputs name a
 * seeded column instead, and say which bytes of its chunk to change.
 */
#include "../unit/columns.h"

#define HEADER_BYTES 24

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	if (size < HEADER_BYTES)
		return 0;

	AosiScratch scratch = {0};
	AosiVector like = {.type = column_types[data[0] / 2 % COLUMN_TYPES],
					   .rows = (uint32_t) aosi_load(data + 1, 2) % 1500,
					   .zone = {.kind = data[3],
								.scale = data[4],
								.null_count = (uint32_t) aosi_load(data + 5, 2),
								.min = (int64_t) aosi_load(data + 8, 8),
								.max = (int64_t) aosi_load(data + 16, 8)}};
	Chunk chunk = {.bytes = data + HEADER_BYTES, .size = size - HEADER_BYTES, .damaged = true};
	uint8_t *changed = NULL;
	AosiVector *decoded;

	if (data[0] % 2 == 1)
	{
		reseed((unsigned) like.zone.min);
		like = *build(like.type, make_column(like.type, like.rows, &scratch), like.rows, &scratch);
		chunk = encode(&like, &scratch);
		REQUIRE(decode(chunk, &like, &scratch, &decoded) == AOSI_OK);
		chunk.damaged = true;
		chunk.bytes = changed = memcpy(malloc(chunk.size), chunk.bytes, chunk.size);
		for (size_t at = HEADER_BYTES; at + 3 <= size && at < HEADER_BYTES + 12; at += 3)
			changed[aosi_load(data + at, 2) % chunk.size] = data[at + 2];
	}
	decode(chunk, &like, &scratch, &decoded);
	free(changed);
	aosi_scratch_reset(&scratch, 0);
	return 0;
}
