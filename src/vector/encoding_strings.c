/*
 * The encoding of DICTIONARY vectors: the codes, then the entries in blocks.
 *
 * A block's short entries share a prefix and one piece.  Each long entry has
 * a piece of its own, so that fetching its neighbour never decodes it.
 */
#include "vector/encoding.h"
#include "vector/layout.h"
#include "vector/piece.h"
#include "vector/sequence.h"

/* These are part of the format. */
#define MAX_SHORT_BYTES 2048
#define MAX_PREFIX_BYTES UINT8_MAX
#define MAX_BLOCK_SHIFT 7
#define MAX_BLOCK_ENTRIES (1 << MAX_BLOCK_SHIFT)

/* Blocks hold up to this much on average: enough for LZ4, and about a microsecond to decode. */
#define BLOCK_BYTES 6144

/* At most AOSI_OVERREAD_BYTES. */
#define COPY_STEP 32

#define HEADER_BOUND (2 + 2 * AOSI_MAX_VARINT_BYTES)

typedef struct Header
{
	uint32_t count;
	unsigned shift; /* a block has 2^shift entries */
	size_t bytes;   /* of all entries */
} Header;

/* A block, read up to its first piece. */
typedef struct Block
{
	uint32_t count;
	uint64_t sizes[MAX_BLOCK_ENTRIES];
	const uint8_t *prefix;
	size_t prefix_size;
	size_t body_size; /* of the short entries without their prefix */
} Block;

static uint32_t
block_count(const Header *header)
{
	return ((header->count - 1) >> header->shift) + 1;
}

static uint32_t
block_entries(const Header *header, uint32_t block)
{
	return (uint32_t) aosi_min(header->count - (block << header->shift), 1U << header->shift);
}

/* Room for the body of any block. */
static size_t
body_bound(const Header *header)
{
	return aosi_min(header->bytes, (size_t) MAX_SHORT_BYTES << header->shift);
}

static Block
describe_block(const uint8_t *bytes, const uint32_t *offsets, uint32_t count)
{
	Block block = {.count = count};

	for (uint32_t i = 0; i < count; i++)
	{
		const uint8_t *entry = bytes + offsets[i];
		size_t size = block.sizes[i] = offsets[i + 1] - offsets[i];

		if (size > MAX_SHORT_BYTES)
			continue;
		if (block.prefix == NULL)
		{
			block.prefix = entry;
			block.prefix_size = MAX_PREFIX_BYTES;
		}
		block.prefix_size = aosi_min(block.prefix_size, size);
		while (memcmp(block.prefix, entry, block.prefix_size) != 0)
			block.prefix_size--;
	}
	return block;
}

static uint8_t *
write_block(const uint8_t *bytes, const uint32_t *offsets, uint32_t count, uint8_t *body,
			AosiPieceHistory *history, uint8_t *into)
{
	Block block = describe_block(bytes, offsets, count);

	into = aosi_numbers_write(block.sizes, count, into);
	*into++ = (uint8_t) block.prefix_size;
	if (block.prefix != NULL)
		memcpy(into, block.prefix, block.prefix_size);
	into += block.prefix_size;

	for (uint32_t i = 0; i < count; i++)
	{
		if (block.sizes[i] > MAX_SHORT_BYTES)
			continue;

		size_t rest = block.sizes[i] - block.prefix_size;

		memcpy(body + block.body_size, bytes + offsets[i] + block.prefix_size, rest);
		block.body_size += rest;
	}
	into = aosi_piece_write(body, block.body_size, history, into);
	for (uint32_t i = 0; i < count; i++)
		if (block.sizes[i] > MAX_SHORT_BYTES)
			into = aosi_piece_write(bytes + offsets[i], block.sizes[i], history, into);
	return into;
}

uint8_t *
aosi_strings_write(const AosiVector *vector, bool may_jump, size_t gap, AosiScratch *scratch,
				   size_t *size)
{
	const AosiDictionary *dictionary = &vector->dictionary;
	Header header = {dictionary->count, MAX_BLOCK_SHIFT, dictionary->offsets[dictionary->count]};

	while (header.shift > 0 && (header.bytes / header.count) << header.shift > BLOCK_BYTES)
		header.shift--;

	uint32_t blocks = block_count(&header);
	size_t pieces = blocks + header.bytes / MAX_SHORT_BYTES;
	size_t bound = HEADER_BOUND + aosi_sequence_bound(vector->rows, vector->width) +
				   blocks * aosi_sequence_bound(1U << header.shift, sizeof(uint32_t)) +
				   pieces * AOSI_PIECE_OVERHEAD + header.bytes;
	uint8_t *chunk = aosi_scratch_alloc(scratch, gap + bound);
	uint8_t *body = aosi_scratch_alloc(scratch, body_bound(&header));
	AosiPieceHistory history = {0};

	if (chunk == NULL || body == NULL)
		return NULL;

	uint8_t *next = chunk + gap;

	*next++ = AOSI_ENCODING_DICTIONARY;
	next = aosi_store_varint(next, header.count);
	next = aosi_store_varint(next, header.bytes);
	*next++ = (uint8_t) header.shift;

	uint8_t *directory = aosi_sequence_write(vector, may_jump, next);

	next = directory + aosi_directory_size(blocks);
	for (uint32_t block = 0; block < blocks; block++)
	{
		aosi_directory_set(directory, block, next);
		next = write_block(dictionary->bytes, dictionary->offsets + (block << header.shift),
						   block_entries(&header, block), body, &history, next);
	}
	*size = (size_t) (next - chunk);
	return *size <= UINT32_MAX ? chunk : NULL;
}

static bool
read_header(AosiInput *input, uint32_t rows, Header *header)
{
	header->count = (uint32_t) aosi_input_varint(input, rows);
	header->bytes = aosi_input_varint(input, AOSI_MAX_DICTIONARY_BYTES);
	header->shift = aosi_input_byte(input);

	/* Do not let a few bad bytes ask for gigabytes. */
	size_t most = (size_t) header->count * MAX_PREFIX_BYTES + input->size * AOSI_PIECE_MAX_RATIO;

	return aosi_input_check(input, header->count > 0 && header->shift <= MAX_BLOCK_SHIFT &&
									   header->bytes <= most);
}

/* The block's entries may take up to `room` bytes. */
static bool
open_block(AosiInput *input, const Header *header, AosiType type, size_t directory, uint32_t number,
		   size_t room, Block *block)
{
	size_t bytes = 0;
	bool sound = true;

	block->count = block_entries(header, number);
	aosi_input_seek_block(input, directory, block_count(header), number);
	if (!aosi_numbers_read(input, block->sizes, block->count, AOSI_MAX_VALUE_BYTES))
		return false;
	block->prefix_size = aosi_input_byte(input);
	block->prefix = aosi_input_bytes(input, block->prefix_size);
	block->body_size = 0;
	for (uint32_t i = 0; i < block->count; i++)
	{
		size_t size = block->sizes[i];

		sound &= size >= block->prefix_size && (type.length == 0 || size == type.length);
		bytes += size;
		if (size <= MAX_SHORT_BYTES)
			block->body_size += size - block->prefix_size;
	}
	return aosi_input_check(input, sound && bytes <= room) && block->prefix != NULL;
}

/* Copies whole steps, and at least one. */
static inline void
copy_and_overshoot(uint8_t *into, const uint8_t *from, size_t size)
{
	size_t at = 0;

	do
		memcpy(into + at, from + at, COPY_STEP);
	while ((at += COPY_STEP) < size);
}

/* Appends a block's entries to a dictionary that ends at offsets[0]. */
static bool
read_entries(AosiInput *input, const Block *block, uint8_t *body, uint32_t *offsets, uint8_t *bytes)
{
	uint8_t prefix[MAX_PREFIX_BYTES + COPY_STEP] = {0};
	size_t prefix_size = block->prefix_size;
	size_t end = offsets[0];

	if (!aosi_piece_read(input, block->body_size, body))
		return false;
	memcpy(prefix, block->prefix, prefix_size);
	for (uint32_t i = 0; i < block->count; i++)
	{
		uint8_t *entry = bytes + end;
		size_t size = block->sizes[i];

		end += size;
		offsets[i + 1] = (uint32_t) end;
		if (size <= MAX_SHORT_BYTES)
		{
			copy_and_overshoot(entry, prefix, prefix_size);
			copy_and_overshoot(entry + prefix_size, body, size - prefix_size);
			body += size - prefix_size;
		}
		else if (!aosi_piece_read(input, size, entry))
			return false;
	}
	return true;
}

bool
aosi_strings_read(AosiInput *input, AosiVector *vector)
{
	Header header;

	if (!read_header(input, vector->rows, &header) ||
		!aosi_sequence_read(input, vector, header.count - 1))
		return false;

	size_t directory = input->position;
	uint32_t *offsets =
		aosi_input_alloc(input, (header.count + 1) * sizeof(uint32_t) + AOSI_OVERREAD_BYTES);
	uint8_t *bytes = aosi_input_alloc(input, header.bytes + AOSI_OVERREAD_BYTES);
	uint8_t *body = aosi_input_alloc(input, body_bound(&header) + COPY_STEP);

	if (offsets == NULL || bytes == NULL || body == NULL)
		return false;
	offsets[0] = 0;
	for (uint32_t number = 0; number < block_count(&header); number++)
	{
		uint32_t *own = offsets + (number << header.shift);
		Block block;

		if (!open_block(input, &header, vector->type, directory, number, header.bytes - *own,
						&block) ||
			!read_entries(input, &block, body, own, bytes))
			return false;
	}
	memset(bytes + header.bytes, 0, AOSI_OVERREAD_BYTES);
	vector->dictionary = (AosiDictionary){0, header.count, offsets, bytes};
	return aosi_input_check(input, offsets[header.count] == header.bytes);
}

static const uint8_t *
fetch_entry(AosiInput *input, const Block *block, uint32_t index)
{
	size_t size = block->sizes[index];
	size_t start = 0;

	if (size > MAX_SHORT_BYTES)
	{
		aosi_piece_skip(input, block->body_size);
		for (uint32_t i = 0; i < index; i++)
			if (block->sizes[i] > MAX_SHORT_BYTES)
				aosi_piece_skip(input, block->sizes[i]);
		return aosi_piece_fetch(input, size, 0, size);
	}

	for (uint32_t i = 0; i < index; i++)
		if (block->sizes[i] <= MAX_SHORT_BYTES)
			start += block->sizes[i] - block->prefix_size;

	const uint8_t *rest =
		aosi_piece_fetch(input, block->body_size, start, size - block->prefix_size);
	uint8_t *entry = aosi_input_alloc(input, size);

	if (rest == NULL || entry == NULL)
		return NULL;
	memcpy(entry, block->prefix, block->prefix_size);
	memcpy(entry + block->prefix_size, rest, size - block->prefix_size);
	return entry;
}

AosiValue
aosi_strings_fetch(AosiInput *input, const AosiVector *vector, uint32_t row)
{
	Header header;
	Block block;
	uint64_t code;

	if (!read_header(input, vector->rows, &header) ||
		!aosi_sequence_fetch(input, vector->rows, row, header.count - 1, &code) ||
		!open_block(input, &header, vector->type, input->position, (uint32_t) code >> header.shift,
					header.bytes, &block))
		return (AosiValue){.isnull = true};

	uint32_t index = (uint32_t) code & ((1U << header.shift) - 1);

	return (AosiValue){.data = fetch_entry(input, &block, index),
					   .size = (uint32_t) block.sizes[index]};
}
