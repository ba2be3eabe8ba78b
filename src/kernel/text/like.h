/*
 * LIKE and ILIKE, for a deterministic collation.
 */
#ifndef AOSI_KERNEL_TEXT_LIKE_H
#define AOSI_KERNEL_TEXT_LIKE_H

#include "kernel/text/search.h"

typedef struct AosiLike
{
	bool is_utf8;
	bool folds;      /* ASCII letters, and no others */
	bool has_blanks; /* some part has a zero byte, which stands for _ */

	AosiNeedle required; /* the longest run of plain characters; may be empty */
	bool is_search;      /* every string that has it matches */

	/* What stands before the first %, between each two, and after the last. */
	int count;
	AosiValue parts[];
} AosiLike;

extern size_t aosi_like_size(AosiValue pattern);

/* Fills so many bytes.  Returns NULL if the pattern ends in its escape, which may be an error. */
extern AosiLike *aosi_like_parse(AosiValue pattern, bool is_utf8, bool folds, void *memory);

extern bool aosi_like_matches(const AosiLike *like, AosiValue string);

#endif
