/*
 * The bound of an ORDER BY ... LIMIT whose first key only PostgreSQL can
 * compare, such as a string in a collation.
 *
 * It is a question: is this value among the best so far?  Each value that is
 * asked about belongs to a row of its own, so the worst of the best bounds the
 * limit.  A no holds for good, and so a dictionary's entry is asked about once.
 */
#ifndef AOSI_QUERY_COMPILE_LEADERS_H
#define AOSI_QUERY_COMPILE_LEADERS_H

#include "query/compile/compiler.h"

typedef struct AosiLeaders AosiLeaders;

extern AosiLeaders *aosi_leaders_create(Oid type, Oid collation, bool is_descending);

/* Forgets all values. */
extern void aosi_leaders_start(AosiLeaders *leaders, int limit);

/* A boolean that is false only for rows that do not make the limit. */
extern const AosiNode *aosi_compile_leaders(AosiCompiler *compiler, AosiLeaders *leaders,
											Expr *key);

#endif
