/*
 * What text.c and pattern.c share.
 */
#ifndef AOSI_QUERY_COMPILE_TEXT_H
#define AOSI_QUERY_COMPILE_TEXT_H

#include "mb/pg_wchar.h"

#include "query/compile/internal.h"

extern AosiTextCall *aosi_make_text_call(AosiTextFunction *function, Oid collation);

/* The node for `expr`, which calls the function on `exprs`.  All else in `expr` is known. */
extern AosiNode *aosi_text_node(AosiCompiler *compiler, Expr *expr, AosiTextCall *call,
								List *exprs);

/* These return NULL if there is no kernel. */
extern const AosiNode *aosi_compile_pattern(AosiCompiler *compiler, Expr *expr, Oid function,
											List *args);
extern const AosiNode *aosi_compile_text_array(AosiCompiler *compiler, ScalarArrayOpExpr *expr);
extern const AosiNode *aosi_compile_match_group(AosiCompiler *compiler, SubscriptingRef *expr);

#endif
