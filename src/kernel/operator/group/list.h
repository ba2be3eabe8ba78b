/*
 * Lists: what a group keeps that has no fixed size, as a chain of pieces of bytes.
 *
 * A list lives in a pile, until the row that has it is spilled: it then goes to
 * the file too.  What is added at once stays in one piece, and pieces are read in
 * the order in which they were made.  A zeroed list is empty.
 */
#ifndef AOSI_KERNEL_OPERATOR_GROUP_LIST_H
#define AOSI_KERNEL_OPERATOR_GROUP_LIST_H

#include "kernel/runtime/workspace.h"
#include "vector/value.h"

/* It leaves two bytes of its word to its owner. */
typedef struct __attribute__((packed)) AosiList
{
	uint32_t low;
	uint16_t high;
} AosiList;

/* The newest points at the oldest.  One with no capacity holds the link of a list in the file. */
typedef struct AosiListPiece
{
	struct AosiListPiece *next;
	uint32_t used;
	uint32_t capacity;
	uint8_t bytes[];
} AosiListPiece;

/* The address of its newest piece; or, if odd, 1 + its offset in the file. */
static inline uint64_t
aosi_list_link(const AosiList *list)
{
	return (uint64_t) list->high << 32 | list->low;
}

static inline bool
aosi_list_is_empty(const AosiList *list)
{
	return aosi_list_link(list) == 0;
}

/* NULL unless it has one in memory. */
static inline AosiListPiece *
aosi_list_newest(const AosiList *list)
{
	return list->low % 2 != 0 ? NULL : (AosiListPiece *) (uintptr_t) aosi_list_link(list);
}

extern AosiListPiece *aosi_list_add_piece(AosiList *list, size_t size, AosiPile *pile);

/* Room for so many more bytes. */
static inline uint8_t *
aosi_list_extend(AosiList *list, size_t size, AosiPile *pile)
{
	AosiListPiece *piece = aosi_list_newest(list);

	if (piece == NULL || piece->used + size > piece->capacity)
		piece = aosi_list_add_piece(list, size, pile);
	piece->used += size;
	return piece->bytes + piece->used - size;
}

/* Makes these bytes all that a list of at most one piece has. */
extern void aosi_list_replace(AosiList *list, AosiValue value, AosiPile *pile);

/* `from` is not used afterwards. */
extern void aosi_list_join(AosiList *into, const AosiList *from, AosiPile *pile);

/* Lists on their way to the file. */
typedef struct AosiListWriter
{
	AosiSpillFile *file;
	AosiWorker *worker;
	uint64_t offset; /* of the buffer */
	uint8_t *buffer;
	size_t used;
} AosiListWriter;

/* A writer is begun with the sum of these, for the lists that it will be given. */
extern size_t aosi_list_file_bytes(const AosiList *list);
extern AosiListWriter aosi_lists_begin(AosiSpillFile *file, AosiWorker *worker, size_t bytes,
									   AosiBlocks *owner);
extern void aosi_list_write(AosiListWriter *writer, AosiList *list);
extern void aosi_lists_end(AosiListWriter *writer);

/* Lists in the file nest once for each time that they were merged and spilled again. */
#define AOSI_LIST_DEPTH 32
#define AOSI_LIST_PAGES 64

/* It reads one list at a time, and keeps the pages of the file that it has read. */
typedef struct AosiListReader
{
	/* Set by the owner, in a struct that is otherwise zeroed. */
	AosiSpillFile *file;
	AosiBlocks *owner;
	AosiWorker *worker;

	const AosiListPiece *next;
	const AosiListPiece *last;
	int depth; /* if not 0, the piece in hand lasts only until the next is read */
	uint64_t offsets[AOSI_LIST_DEPTH];
	unsigned pieces;

	uint8_t *buffer;
	uint8_t *pages;
	uint64_t page_numbers[AOSI_LIST_PAGES]; /* from 1 */
} AosiListReader;

extern void aosi_list_open(AosiListReader *reader, const AosiList *list);

/* Reads it through. */
extern size_t aosi_list_bytes(AosiListReader *reader, const AosiList *list);

/* Gives the next piece that is not empty, aligned for words.  Returns false at the end. */
extern bool aosi_list_read(AosiListReader *reader, AosiValue *piece);

#endif
