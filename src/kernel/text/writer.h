/*
 * A string that grows in a pile.
 */
#ifndef AOSI_KERNEL_TEXT_WRITER_H
#define AOSI_KERNEL_TEXT_WRITER_H

#include "kernel/text/function.h"

typedef struct AosiTextWriter
{
	AosiPile *pile;
	uint8_t *bytes;
	size_t size;
	size_t room;
	bool is_too_long;
} AosiTextWriter;

static inline AosiTextWriter
aosi_writer_start(AosiPile *pile, size_t likely_size)
{
	size_t room = likely_size < AOSI_MAX_TEXT_BYTES ? likely_size : 0;

	return (AosiTextWriter){.pile = pile, .bytes = aosi_pile_alloc(pile, room), .room = room};
}

static inline void
aosi_writer_add(AosiTextWriter *writer, AosiValue part)
{
	size_t size = writer->size + part.size;

	if (size > writer->room)
	{
		writer->is_too_long |= size > AOSI_MAX_TEXT_BYTES;
		if (writer->is_too_long)
			return;
		writer->room = 2 * size;
		writer->bytes =
			memcpy(aosi_pile_alloc(writer->pile, writer->room), writer->bytes, writer->size);
	}
	memcpy(writer->bytes + writer->size, part.data, part.size);
	writer->size = size;
}

/* Returns false if it grew too long. */
static inline bool
aosi_writer_finish(const AosiTextWriter *writer, AosiValue *result)
{
	*result = aosi_span(writer->bytes, writer->bytes + writer->size);
	return !writer->is_too_long;
}

#endif
