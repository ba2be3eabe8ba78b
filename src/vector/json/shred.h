/*
 * Shredding: a column of jsonb documents as a chunk of typed subcolumns.
 *
 * Documents are known by their bytes, not by their type.  A value is taken apart
 * only if its parts have been seen to give it back, so any bytes may come.
 */
#ifndef AOSI_VECTOR_JSON_SHRED_H
#define AOSI_VECTOR_JSON_SHRED_H

#include "vector/vector.h"

/* The values are of class BYTES.  Sets *bytes to NULL if they are better left as they are. */
extern AosiStatus aosi_shred(const AosiValue *values, uint32_t rows, AosiScratch *scratch,
							 const uint8_t **bytes, size_t *size, AosiZone *zone);

#endif
