/*
 * Rows as byte strings.  docs/encodings.md gives the format.
 */
#include "vector/row.h"

#include "vector/bytes.h"

static size_t
bitmap_size(int columns)
{
	return ((size_t) columns + 7) / 8;
}

size_t
aosi_row_size_bound(const AosiType *types, int columns, const AosiValue *values)
{
	size_t size = bitmap_size(columns);

	for (int c = 0; c < columns; c++)
	{
		if (types[c].length > 0)
			size += types[c].length;
		else if (types[c].class != AOSI_CLASS_NONE && !values[c].isnull)
			size += AOSI_MAX_VARINT_BYTES / 2 + values[c].size;
	}
	return size;
}

static inline uint8_t *
store_integer(uint8_t *into, int64_t value, size_t length)
{
	switch (length)
	{
		case 1:
			return aosi_store(into, (uint64_t) value, 1);
		case 2:
			return aosi_store(into, (uint64_t) value, 2);
		case 4:
			return aosi_store(into, (uint64_t) value, 4);
		default:
			return aosi_store(into, (uint64_t) value, 8);
	}
}

static inline int64_t
load_integer(const uint8_t *from, size_t length)
{
	switch (length)
	{
		case 1:
			return (int8_t) aosi_load(from, 1);
		case 2:
			return (int16_t) aosi_load(from, 2);
		case 4:
			return (int32_t) aosi_load(from, 4);
		default:
			return (int64_t) aosi_load(from, 8);
	}
}

size_t
aosi_row_write(const AosiType *types, int columns, const AosiValue *values, uint8_t *into)
{
	if (columns == 0)
		return 0;

	uint8_t *next = into + bitmap_size(columns);

	for (int c = 0; c < columns; c++)
	{
		AosiType type = types[c];
		size_t size = type.length;

		if (c % 8 == 0)
			into[c / 8] = 0;
		if (type.class == AOSI_CLASS_NONE || values[c].isnull)
			into[c / 8] |= (uint8_t) (1 << (c % 8));
		else if (aosi_type_by_value(type))
			next = store_integer(next, values[c].integer, size);
		else
		{
			if (size == 0)
			{
				size = values[c].size;
				next = aosi_store_varint(next, size);
			}
			if (size > 0)
				memcpy(next, values[c].data, size);
			next += size;
		}
	}
	return (size_t) (next - into);
}

AosiStatus
aosi_rows_read(const AosiType *types, int columns, const uint8_t **bytes, const uint8_t *end,
			   uint32_t rows, AosiValue *const *values, uint32_t first)
{
	const uint8_t *next = *bytes;

	for (uint32_t row = 0; row < rows && columns > 0; row++)
	{
		const uint8_t *nulls = next;

		if ((size_t) (end - next) < bitmap_size(columns))
			return AOSI_CORRUPT;
		next += bitmap_size(columns);
		for (int c = 0; c < columns; c++)
		{
			AosiType type = types[c];
			AosiValue unwanted;
			AosiValue *value = values && values[c] ? &values[c][first + row] : &unwanted;
			uint64_t size = type.length;

			if ((nulls[c / 8] >> (c % 8)) & 1)
			{
				*value = (AosiValue){.isnull = true};
				continue;
			}
			if (size == 0)
			{
				next = aosi_load_varint(next, end, &size);
				if (next == NULL || size > AOSI_MAX_VALUE_BYTES || type.class == AOSI_CLASS_NONE)
					return AOSI_CORRUPT;
			}
			if (size > (size_t) (end - next))
				return AOSI_CORRUPT;
			if (aosi_type_by_value(type))
				*value = (AosiValue){.integer = load_integer(next, size)};
			else
				*value = (AosiValue){.data = next, .size = (uint32_t) size};
			next += size;
		}
	}
	*bytes = next;
	return AOSI_OK;
}
