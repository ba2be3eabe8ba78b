/*
 * Bounds-checked reads of a chunk.
 */
#include "vector/input.h"

#include "vector/bytes.h"

/* A call of the reader costs as much as copying a few cache lines, so read that much ahead. */
#define READ_AHEAD_BYTES 128

void *
aosi_input_alloc(AosiInput *input, size_t size)
{
	if (input->status != AOSI_OK)
		return NULL;

	void *memory = aosi_scratch_alloc(input->scratch, size);

	if (memory == NULL)
		aosi_input_fail(input, AOSI_NO_MEMORY);
	return memory;
}

size_t
aosi_input_skip(AosiInput *input, size_t size)
{
	size_t start = input->position;

	if (aosi_input_check(input, start <= input->size && size <= input->size - start))
		input->position += size;
	return start;
}

const uint8_t *
aosi_input_bytes(AosiInput *input, size_t size)
{
	size_t start = aosi_input_skip(input, size);

	if (input->status != AOSI_OK)
		return NULL;
	if (size == 0)
		return (const uint8_t *) "";
	if (start < input->window_start || start + size > input->window_end)
	{
		size_t wanted = aosi_min(aosi_max(size, READ_AHEAD_BYTES), input->size - start);
		uint8_t *window = aosi_input_alloc(input, wanted);

		if (window == NULL)
			return NULL;
		input->read(input->context, start, wanted, window);
		input->window = window;
		input->window_start = start;
		input->window_end = start + wanted;
	}
	return input->window + (start - input->window_start);
}

uint8_t
aosi_input_byte(AosiInput *input)
{
	const uint8_t *bytes = aosi_input_bytes(input, 1);

	return bytes == NULL ? 0 : *bytes;
}

uint32_t
aosi_input_uint32(AosiInput *input)
{
	const uint8_t *bytes = aosi_input_bytes(input, sizeof(uint32_t));

	return bytes == NULL ? 0 : (uint32_t) aosi_load(bytes, sizeof(uint32_t));
}

uint64_t
aosi_input_varint(AosiInput *input, uint64_t max)
{
	size_t start = input->position;
	size_t size = aosi_min(AOSI_MAX_VARINT_BYTES, input->size - start);
	const uint8_t *bytes = aosi_input_bytes(input, size);
	uint64_t value;

	if (bytes == NULL)
		return 0;

	const uint8_t *after = aosi_load_varint(bytes, bytes + size, &value);

	if (!aosi_input_check(input, after != NULL && value <= max))
		return 0;
	input->position = start + (size_t) (after - bytes);
	return value;
}

void
aosi_directory_set(uint8_t *directory, uint32_t block, const uint8_t *next)
{
	if (block > 0)
		aosi_store(directory + aosi_directory_size(block), (uint64_t) (next - directory),
				   sizeof(uint32_t));
}

void
aosi_input_seek_block(AosiInput *input, size_t directory, uint32_t blocks, uint32_t block)
{
	size_t offset = aosi_directory_size(blocks);

	if (block > 0)
	{
		input->position = directory + aosi_directory_size(block);
		offset = aosi_input_uint32(input);
	}
	input->position = directory;
	aosi_input_skip(input, offset);
}
