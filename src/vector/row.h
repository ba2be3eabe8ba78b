/*
 * Rows as byte strings: how a writer buffers them and the log stores them.
 *
 * Rows follow each other with no padding, and a row of no columns is empty.
 */
#ifndef AOSI_VECTOR_ROW_H
#define AOSI_VECTOR_ROW_H

#include "vector/value.h"

/* At least as many bytes as aosi_row_write() will write. */
extern size_t aosi_row_size_bound(const AosiType *types, int columns, const AosiValue *values);

/* Returns the number of bytes written. */
extern size_t aosi_row_write(const AosiType *types, int columns, const AosiValue *values,
							 uint8_t *into);

/*
 * Reads `rows` rows from *bytes, which it advances and never reads at or past
 * `end`.  Row r of column c goes to values[c][first + r] and points into the
 * bytes.  A column whose values[c] is NULL is skipped, as are all of them if
 * `values` is NULL.
 */
extern AosiStatus aosi_rows_read(const AosiType *types, int columns, const uint8_t **bytes,
								 const uint8_t *end, uint32_t rows, AosiValue *const *values,
								 uint32_t first);

#endif
