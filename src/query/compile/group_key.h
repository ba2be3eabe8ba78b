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
	bool is_bitwise;     /* its word gives its value back */
	int scale;           /* that its numbers are declared to have; or -1 */
	AosiSymbols symbols; /* of its values, or of their escapes */

	/* For other values that are passed by reference: one of each set of equal ones. */
	struct classes_hash *members;
	MemoryContext context;
	FmgrInfo hash;
	FmgrInfo equal;
	Oid collation;
} AosiGroupKey;

/* aosi_check_key() has accepted it.  With no `equality`, values differ if they are written so. */
extern AosiGroupKey *aosi_group_key_create(Expr *expr, Oid equality);

/*
 * Forgets all values.  New ones go to `owner` and the current memory context, for
 * as long as the workspace has room.  A key with no equality may do without one.
 */
extern void aosi_group_key_start(AosiGroupKey *key, AosiWorkspace *workspace, AosiBlocks *owner);

/* The word of an integer may be a reserved one.  The second node then gives an escape. */
extern const AosiNode *aosi_compile_key(AosiCompiler *compiler, AosiGroupKey *key, Expr *expr);
extern const AosiNode *aosi_compile_escapes(AosiCompiler *compiler, AosiGroupKey *key,
											const AosiNode *node);

/* An integer that is the same for equal values, and needs no table. */
extern const AosiNode *aosi_compile_key_hash(AosiCompiler *compiler, AosiGroupKey *key, Expr *expr);

#endif
