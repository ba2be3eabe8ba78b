/*
 * From PostgreSQL's expressions to the nodes of a kernel program.
 *
 * Compiling never fails: what has no kernel becomes a question for PostgreSQL.
 * Expressions must not be volatile, since answers are remembered, and their
 * Vars are renumbered by where their values come from.  Everything is made in
 * the current memory context, which has to last as long as the plan node.
 */
#ifndef AOSI_QUERY_COMPILE_COMPILER_H
#define AOSI_QUERY_COMPILE_COMPILER_H

#include "nodes/execnodes.h"

#include "kernel/flow/pipeline.h"
#include "kernel/flow/top.h"
#include "query/base/scalar.h"

/* A Var's varno: a column of the table, of a join's inner side, or a result of a group. */
#define AOSI_TABLE_VARNO 1
#define AOSI_JOIN_VARNO(join) (2 + (join))
#define AOSI_RESULT_VARNO AOSI_JOIN_VARNO(AOSI_MAX_JOINS)

static inline Datum
aosi_inner_value(const AosiInnerRows *rows, Size row, AttrNumber attnum, bool *isnull)
{
	*isnull = rows->isnull[row * rows->columns + attnum - 1];
	return rows->values[row * rows->columns + attnum - 1];
}

typedef struct AosiCompiler
{
	AosiProgram program;
	PlanState *parent;
	MemoryContext context;
	ExprContext *econtext; /* for questions */

	List *columns; /* the attribute number of each column of the program */
	const AosiInnerRows *inner[AOSI_MAX_JOINS];

	/* For a program over groups: each result's symbols, and how to work out the hard ones. */
	AosiSymbols **result_symbols;
	Datum (*finish_result)(struct AosiCompiler *compiler, const void *groups, int row, int result,
						   bool *isnull);

	List *compiled; /* each expression is compiled once */
	int capacity;
	int depth;
	List *asked; /* for EXPLAIN: the names of what has no kernel */
} AosiCompiler;

extern AosiCompiler *aosi_compiler_create(PlanState *parent);

/* Results that are passed by reference, but for numerics, become symbols of `symbols`. */
extern const AosiNode *aosi_compile(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols);

extern AosiFilters aosi_compile_filters(AosiCompiler *compiler, List *quals);

/* Changes what PostgreSQL answers, unless that is NULL. */
typedef Datum (*AosiConverter)(void *argument, Datum datum);

/* Like aosi_compile(), for what `converter` makes of the expression, which is of `type`. */
extern AosiNode *aosi_compile_converted(AosiCompiler *compiler, Expr *expr, Oid type,
										AosiConverter converter, void *argument,
										AosiSymbols *symbols);

/* A node of one argument, with no question.  The caller may set its other fields. */
extern AosiNode *aosi_wrap(AosiCompiler *compiler, AosiOp op, AosiLaneType type,
						   const AosiNode *arg);

/* The node, or for a boolean 0 and 1. */
extern const AosiNode *aosi_as_integer(AosiCompiler *compiler, const AosiNode *node);

/* Whether rows can be sifted by a sort key of this type, and whether unequal values may tie. */
extern bool aosi_can_order(Oid type, bool *is_lossy);
extern const AosiNode *aosi_compile_order(AosiCompiler *compiler, Expr *expr);

#endif
