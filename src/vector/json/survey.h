/*
 * Choosing the paths of a column that get subcolumns, from a sample of its rows.
 */
#ifndef AOSI_VECTOR_JSON_SURVEY_H
#define AOSI_VECTOR_JSON_SURVEY_H

#include "vector/json/tree.h"

/* In the zone of a leaf of numbers: it takes all, and not only the decimals of one scale. */
#define AOSI_ANY_SCALE UINT16_MAX

/* Gives a tree with no node if the values are not worth shredding.  False if memory ran out. */
extern bool aosi_json_survey(const AosiValue *values, uint32_t rows, AosiScratch *scratch,
							 AosiJsonTree *tree);

/* The kind of leaf that can hold an item, or AOSI_JSON_BRANCH if none can. */
static inline AosiJsonKind
aosi_json_kind_of(AosiJson item)
{
	static const uint8_t kinds[AOSI_JSON_MISSING + 1] = {[AOSI_JSON_STRING] = AOSI_JSON_STRINGS,
														 [AOSI_JSON_NUMBER] = AOSI_JSON_NUMBERS,
														 [AOSI_JSON_FALSE] = AOSI_JSON_BOOLEANS,
														 [AOSI_JSON_TRUE] = AOSI_JSON_BOOLEANS,
														 [AOSI_JSON_CONTAINER] =
															 AOSI_JSON_CONTAINERS};

	return kinds[item.type];
}

#endif
