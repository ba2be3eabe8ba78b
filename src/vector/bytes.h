/*
 * Little-endian numbers and varints at any alignment, for the stored formats.
 *
 * Nothing here checks a bound unless it takes an `end`.
 */
#ifndef AOSI_VECTOR_BYTES_H
#define AOSI_VECTOR_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define AOSI_MAX_VARINT_BYTES 10

/* No value is longer, since no varlena is. */
#define AOSI_MAX_VALUE_BYTES 0x3FFFFFFF

static inline uint64_t
aosi_min(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

static inline uint64_t
aosi_max(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

/* Rounds up to a cache line. */
static inline size_t
aosi_align(size_t size)
{
	return (size + 63) & ~(size_t) 63;
}

static inline unsigned
aosi_bits_needed(uint64_t value)
{
	return value == 0 ? 0 : 64 - (unsigned) __builtin_clzll(value);
}

static inline uint64_t
aosi_little_endian(uint64_t value)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	return __builtin_bswap64(value);
#else
	return value;
#endif
}

/* `size` is at most 8, and best a constant. */
static inline uint64_t
aosi_load(const uint8_t *from, size_t size)
{
	uint64_t value = 0;

	memcpy(&value, from, size);
	return aosi_little_endian(value);
}

static inline uint8_t *
aosi_store(uint8_t *into, uint64_t value, size_t size)
{
	value = aosi_little_endian(value);
	memcpy(into, &value, size);
	return into + size;
}

static inline uint8_t *
aosi_store_varint(uint8_t *into, uint64_t value)
{
	for (; value >= 0x80; value >>= 7)
		*into++ = (uint8_t) (value | 0x80);
	*into++ = (uint8_t) value;
	return into;
}

/* Returns the position after the varint, or NULL if it does not end in time. */
static inline const uint8_t *
aosi_load_varint(const uint8_t *from, const uint8_t *end, uint64_t *value)
{
	*value = 0;
	for (unsigned shift = 0; shift < 64 && from < end; shift += 7)
	{
		uint8_t byte = *from++;

		*value |= (uint64_t) (byte & 0x7F) << shift;
		if (byte < 0x80)
			return from;
	}
	return NULL;
}

/* Folds the sign into the lowest bit, so that small negative numbers make short varints. */
static inline uint64_t
aosi_zigzag(int64_t value)
{
	return ((uint64_t) value << 1) ^ (value < 0 ? UINT64_MAX : 0);
}

static inline int64_t
aosi_unzigzag(uint64_t value)
{
	return (int64_t) ((value >> 1) ^ (0 - (value & 1)));
}

#endif
