/*
 * Views: a string of bytes as one word, which holds its address and its size.
 *
 * A view owns nothing.  That of a long string points at an AosiValue, for which
 * its maker provides a pile.
 */
#ifndef AOSI_KERNEL_VALUE_VIEW_H
#define AOSI_KERNEL_VALUE_VIEW_H

#include <string.h>

#include "kernel/runtime/blocks.h"
#include "vector/value.h"

#define AOSI_VIEW_ADDRESS_BITS 48
#define AOSI_LONG_VIEW 0xffff

static inline int64_t
aosi_view(AosiValue value, AosiPile *pile)
{
	const void *address = value.data;
	uint64_t size = value.size;

	if (size >= AOSI_LONG_VIEW)
	{
		address = memcpy(aosi_pile_alloc(pile, sizeof(AosiValue)), &value, sizeof(AosiValue));
		size = AOSI_LONG_VIEW;
	}
	return (int64_t) (size << AOSI_VIEW_ADDRESS_BITS | (uintptr_t) address);
}

static inline AosiValue
aosi_view_value(int64_t view)
{
	uintptr_t address = (uint64_t) view & (((uint64_t) 1 << AOSI_VIEW_ADDRESS_BITS) - 1);
	uint32_t size = (uint32_t) ((uint64_t) view >> AOSI_VIEW_ADDRESS_BITS);

	if (size == AOSI_LONG_VIEW)
		return *(const AosiValue *) address;
	return (AosiValue){.data = (const uint8_t *) address, .size = size};
}

/* As strings compare in the C collation. */
static inline int
aosi_compare_bytes(AosiValue a, AosiValue b)
{
	int comparison = memcmp(a.data, b.data, a.size < b.size ? a.size : b.size);

	return comparison != 0 ? comparison : (a.size > b.size) - (a.size < b.size);
}

/* As char(n) compares. */
static inline AosiValue
aosi_without_padding(AosiValue value)
{
	while (value.size > 0 && value.data[value.size - 1] == ' ')
		value.size--;
	return value;
}

#endif
