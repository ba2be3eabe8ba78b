/*
 * Keys: expressions by whose values rows are grouped or counted as distinct.
 *
 * A key's word is the same exactly for values that its equality takes as equal.
 * Where those can differ (1.0 and 1.00, -0 and 0, strings in a collation that
 * ignores case) the word does not give the value back, and a group also keeps
 * the value of its first row.
 */
#ifndef AOSI_QUERY_COMPILE_GROUP_KEY_H
#define AOSI_QUERY_COMPILE_GROUP_KEY_H

#include "query/compile/compiler.h"

typedef struct AosiGroupKey
{
	AosiValueType type;
	bool is_bitwise;
	AosiSymbols values;

	/* For other values that are passed by reference: one of each set of equal ones. */
	AosiSymbols classes;
	struct classes_hash *members;
	MemoryContext context;
	FmgrInfo hash;
	FmgrInfo equal;
	Oid collation;
} AosiGroupKey;

/* aosi_check_key() has accepted it.  With no `equality`, values differ if they are written so. */
extern AosiGroupKey *aosi_group_key_create(Expr *expr, Oid equality);

/* Forgets all values.  New ones go to `owner` and the current memory context. */
extern void aosi_group_key_start(AosiGroupKey *key, AosiBlocks *owner);

extern const AosiNode *aosi_compile_key(AosiCompiler *compiler, AosiGroupKey *key, Expr *expr);

#endif
