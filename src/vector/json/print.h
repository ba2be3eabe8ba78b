/*
 * A jsonb value as text, in the way of the operator `->>`.
 */
#ifndef AOSI_VECTOR_JSON_PRINT_H
#define AOSI_VECTOR_JSON_PRINT_H

#include "vector/json/binary.h"

/* A string is not copied, and JSON's null is NULL.  Returns false if memory ran out. */
extern bool aosi_json_print(AosiJson item, AosiJsonOutput *output, AosiValue *result);

#endif
