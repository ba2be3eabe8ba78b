/*
 * Lists: what a group keeps that has no fixed size.
 *
 * In the file a list is its pieces, each after its size, and then a size of 0.
 */
#include "kernel/operator/group/list.h"

#define LARGEST_PIECE 8176
#define GROWTH_BYTES 48

/* In place of a size: the link of another list follows. */
#define NESTED UINT32_MAX

#define PAGE_BYTES ((size_t) 8192)
#define WRITE_BYTES (16 * PAGE_BYTES)

#define PIECES_PER_POLL 16

static void
set_link(AosiList *list, uint64_t link)
{
	*list = (AosiList){(uint32_t) link, (uint16_t) (link >> 32)};
}

/* The newest piece of a list that is not empty, made for it if it is in the file. */
static AosiListPiece *
ring_of(const AosiList *list, AosiPile *pile)
{
	AosiListPiece *piece = aosi_list_newest(list);
	uint64_t link = aosi_list_link(list);

	if (piece != NULL)
		return piece;
	piece = aosi_pile_alloc(pile, sizeof(AosiListPiece) + sizeof(link));
	*piece = (AosiListPiece){.next = piece};
	memcpy(piece->bytes, &link, sizeof(link));
	return piece;
}

static void
append_ring(AosiList *list, AosiListPiece *ring, AosiPile *pile)
{
	if (!aosi_list_is_empty(list))
	{
		AosiListPiece *newest = ring_of(list, pile);
		AosiListPiece *oldest = newest->next;

		newest->next = ring->next;
		ring->next = oldest;
	}
	set_link(list, (uintptr_t) ring);
}

AosiListPiece *
aosi_list_add_piece(AosiList *list, size_t size, AosiPile *pile)
{
	const AosiListPiece *newest = aosi_list_newest(list);
	size_t capacity = newest != NULL ? (size_t) newest->capacity / 2 * 3 + GROWTH_BYTES : 1;

	capacity = capacity < LARGEST_PIECE ? capacity : LARGEST_PIECE;
	capacity = ((capacity > size ? capacity : size) + 15) / 16 * 16;
	if (capacity >= NESTED)
		aosi_halt(AOSI_HALT_NO_MEMORY);

	AosiListPiece *piece = aosi_pile_alloc(pile, sizeof(AosiListPiece) + capacity);

	*piece = (AosiListPiece){.next = piece, .capacity = (uint32_t) capacity};
	append_ring(list, piece, pile);
	return piece;
}

void
aosi_list_replace(AosiList *list, AosiValue value, AosiPile *pile)
{
	AosiListPiece *piece = aosi_list_newest(list);

	if (piece != NULL && piece->capacity >= value.size)
		piece->used = 0;
	else
		set_link(list, 0);
	memcpy(aosi_list_extend(list, value.size, pile), value.data, value.size);
}

void
aosi_list_join(AosiList *into, const AosiList *from, AosiPile *pile)
{
	if (aosi_list_is_empty(into))
		*into = *from;
	else if (!aosi_list_is_empty(from))
		append_ring(into, ring_of(from, pile), pile);
}

static size_t
content_bytes(const AosiListPiece *piece)
{
	return piece->capacity == 0 ? sizeof(uint64_t) : piece->used;
}

size_t
aosi_list_file_bytes(const AosiList *list)
{
	const AosiListPiece *newest = aosi_list_newest(list);
	const AosiListPiece *piece = newest;
	size_t bytes = sizeof(uint32_t) + 1;

	if (newest == NULL)
		return 0;
	do
		bytes += sizeof(uint32_t) + content_bytes(piece);
	while ((piece = piece->next) != newest);
	return bytes;
}

/* It has whole pages to itself, so that a reader never asks for what has not been written. */
AosiListWriter
aosi_lists_begin(AosiSpillFile *file, AosiWorker *worker, size_t bytes, AosiBlocks *owner)
{
	uint64_t offset = atomic_fetch_add(&file->size, bytes + 2 * PAGE_BYTES);

	return (AosiListWriter){.file = file,
							.worker = worker,
							.offset = (offset + PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES,
							.buffer = aosi_block_alloc(owner, WRITE_BYTES)};
}

static void
flush(AosiListWriter *writer)
{
	aosi_spill_write(writer->file, writer->worker, writer->offset, writer->buffer, writer->used);
	writer->offset += writer->used;
	writer->used = 0;
}

static void
put(AosiListWriter *writer, const void *bytes, size_t size)
{
	while (size > 0)
	{
		size_t part = size < WRITE_BYTES - writer->used ? size : WRITE_BYTES - writer->used;

		memcpy(writer->buffer + writer->used, bytes, part);
		writer->used += part;
		bytes = (const uint8_t *) bytes + part;
		size -= part;
		if (writer->used == WRITE_BYTES)
			flush(writer);
	}
}

void
aosi_list_write(AosiListWriter *writer, AosiList *list)
{
	const AosiListPiece *newest = aosi_list_newest(list);
	const AosiListPiece *piece = newest;

	if (newest == NULL)
		return;
	put(writer, "", writer->used % 2);
	set_link(list, writer->offset + writer->used + 1);
	do
	{
		piece = piece->next;
		if (content_bytes(piece) == 0)
			continue;
		put(writer, &(uint32_t){piece->capacity == 0 ? NESTED : piece->used}, sizeof(uint32_t));
		put(writer, piece->bytes, content_bytes(piece));
	} while (piece != newest);
	put(writer, &(uint32_t){0}, sizeof(uint32_t));
}

void
aosi_lists_end(AosiListWriter *writer)
{
	size_t padding = -writer->used % PAGE_BYTES;

	memset(writer->buffer + writer->used, 0, padding);
	writer->used += padding;
	flush(writer);
	aosi_block_free(writer->buffer);
}

static void
descend(AosiListReader *reader, uint64_t link)
{
	if (reader->depth == AOSI_LIST_DEPTH)
		aosi_halt(AOSI_HALT_NO_MEMORY);
	reader->offsets[reader->depth++] = link - 1;
}

void
aosi_list_open(AosiListReader *reader, const AosiList *list)
{
	reader->last = aosi_list_newest(list);
	reader->next = reader->last != NULL ? reader->last->next : NULL;
	reader->depth = 0;
	if (reader->last == NULL && !aosi_list_is_empty(list))
		descend(reader, aosi_list_link(list));
}

static const uint8_t *
page_at(AosiListReader *reader, uint64_t offset)
{
	uint64_t number = offset / PAGE_BYTES + 1;
	size_t slot = aosi_hash_word(0, (int64_t) number) % AOSI_LIST_PAGES;

	if (reader->pages == NULL)
		reader->pages = aosi_block_alloc(reader->owner, AOSI_LIST_PAGES * PAGE_BYTES);
	if (reader->page_numbers[slot] != number)
	{
		reader->page_numbers[slot] = 0;
		aosi_spill_read(reader->file, reader->worker, (number - 1) * PAGE_BYTES,
						reader->pages + slot * PAGE_BYTES, PAGE_BYTES);
		reader->page_numbers[slot] = number;
	}
	return reader->pages + slot * PAGE_BYTES;
}

static void
get(AosiListReader *reader, void *into, size_t size)
{
	uint64_t *offset = &reader->offsets[reader->depth - 1];

	for (size_t done = 0, part; done < size; done += part, *offset += part)
	{
		size_t within = *offset % PAGE_BYTES;

		part = size - done < PAGE_BYTES - within ? size - done : PAGE_BYTES - within;
		memcpy((uint8_t *) into + done, page_at(reader, *offset) + within, part);
	}
}

static bool
read_from_file(AosiListReader *reader, AosiValue *piece)
{
	uint32_t size;
	uint64_t link;

	get(reader, &size, sizeof(size));
	if (size == 0)
	{
		reader->depth--;
		return false;
	}
	if (size == NESTED)
	{
		get(reader, &link, sizeof(link));
		descend(reader, link);
		return false;
	}
	reader->buffer = aosi_block_grow(reader->owner, reader->buffer, 0, size);
	get(reader, reader->buffer, size);
	*piece = (AosiValue){.data = reader->buffer, .size = size};
	return true;
}

bool
aosi_list_read(AosiListReader *reader, AosiValue *piece)
{
	if (++reader->pieces % PIECES_PER_POLL == 0)
		aosi_poll(reader->worker);
	for (;;)
	{
		while (reader->depth > 0)
			if (read_from_file(reader, piece))
				return true;

		const AosiListPiece *next = reader->next;

		if (next == NULL)
			return false;
		reader->next = next == reader->last ? NULL : next->next;
		__builtin_prefetch(reader->next);
		*piece = (AosiValue){.data = next->bytes, .size = next->used};
		if (next->used > 0)
			return true;
		if (next->capacity == 0)
			descend(reader, *(const uint64_t *) next->bytes);
	}
}

size_t
aosi_list_bytes(AosiListReader *reader, const AosiList *list)
{
	AosiValue piece;
	size_t bytes = 0;

	for (aosi_list_open(reader, list); aosi_list_read(reader, &piece);)
		bytes += piece.size;
	return bytes;
}
