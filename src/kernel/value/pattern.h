/*
 * Tests of strings that need only their bytes: equality with a few constants,
 * and LIKE with no wildcard but %.
 *
 * They are right for a deterministic collation, in an encoding in which no
 * character's bytes occur across or within others.
 */
#ifndef AOSI_KERNEL_VALUE_PATTERN_H
#define AOSI_KERNEL_VALUE_PATTERN_H

#include "vector/value.h"

typedef struct AosiPattern
{
	/*
	 * If set, a string matches if it equals any part.  Else the parts are what
	 * stands before the first %, between each two, and after the last.
	 */
	bool is_list;
	bool is_negated;
	int count;
	AosiValue *parts;
} AosiPattern;

extern bool aosi_pattern_matches(const AosiPattern *pattern, AosiValue string);

#endif
