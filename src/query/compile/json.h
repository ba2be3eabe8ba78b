/*
 * Expressions over jsonb.
 *
 * What reads a part of a table's jsonb column is rewritten to read further
 * columns of the scan, which hold just that part.  Other documents are probed
 * by a kernel.
 */
#ifndef AOSI_QUERY_COMPILE_JSON_H
#define AOSI_QUERY_COMPILE_JSON_H

#include "query/compile/compiler.h"
#include "table/read/scan.h"

/* Tells a compiler that its source is this scan, which lasts as long as it does. */
extern void aosi_offer_subcolumns(AosiCompiler *compiler, AosiScan *scan);

/* The rewritten expression.  A condition may then be false where it was NULL. */
extern Expr *aosi_read_subcolumns(AosiCompiler *compiler, Expr *expr, bool is_condition);

/* Whether it is a Var of one of those further columns. */
extern bool aosi_is_subcolumn(const AosiCompiler *compiler, const Expr *expr);

/* The kernel, or NULL; and whether an expression has a part for it. */
extern const AosiNode *aosi_compile_probe(AosiCompiler *compiler, Expr *expr);
extern bool aosi_has_probe(AosiCompiler *compiler, Expr *expr);

/* A quick test of any expression: false if it has no jsonb under an operator, or has a whole row.
 */
extern bool aosi_may_read_subcolumns(Node *expr);

#endif
