/*
 * Any bytes as rows give values that lie within them, or a status.  What was
 * read can be written and read again.
 */
#include "vector/row.h"

#include "../unit/columns.h"

#define MAX_COLUMNS 20

extern int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	int columns = size > 0 ? 1 + data[0] % MAX_COLUMNS : 1;
	AosiType types[MAX_COLUMNS];
	AosiValue values[2][MAX_COLUMNS];
	AosiValue *first[MAX_COLUMNS];
	AosiValue *second[MAX_COLUMNS];

	if (size <= (size_t) columns)
		return 0;
	for (int c = 0; c < columns; c++)
	{
		types[c] = column_types[data[1 + c] % COLUMN_TYPES];
		first[c] = &values[0][c];
		second[c] = &values[1][c];
	}

	const uint8_t *next = data + 1 + columns;

	while (aosi_rows_read(types, columns, &next, data + size, 1, first, 0) == AOSI_OK)
	{
		uint8_t *bytes = malloc(aosi_row_size_bound(types, columns, values[0]));
		const uint8_t *end = bytes + aosi_row_write(types, columns, values[0], bytes);
		const uint8_t *again = bytes;

		REQUIRE(aosi_rows_read(types, columns, &again, end, 1, second, 0) == AOSI_OK);
		REQUIRE(again == end);
		for (int c = 0; c < columns; c++)
			REQUIRE(same_value(types[c], values[0][c], values[1][c]));
		free(bytes);
	}
	return 0;
}
