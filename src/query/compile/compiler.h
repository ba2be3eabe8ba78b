/*
 * From PostgreSQL's expressions to the nodes of a kernel program.
 *
 * Compiling never fails: what has no kernel becomes a question for PostgreSQL.
 * Expressions must not be volatile, since answers are remembered, and their
 * Vars are renumbered by where their values come from.  They must last as long as
 * the compiler, which lives in the memory context that it was made in.
 */
#ifndef AOSI_QUERY_COMPILE_COMPILER_H
#define AOSI_QUERY_COMPILE_COMPILER_H

#include "nodes/execnodes.h"

#include "kernel/flow/pipeline.h"
#include "kernel/flow/top.h"
#include "query/base/scalar.h"

/* A Var's varno: a column of the pipeline's source, or of a join's rows. */
#define AOSI_SOURCE_VARNO 1
#define AOSI_JOIN_VARNO(join) (2 + (join))

/* What the compilers of one tree of operators share. */
typedef struct AosiSession
{
	PlanState *root;
	List *subqueries; /* questions that have them, which are prepared once */

	/* For EXPLAIN. */
	int threads;
	int64 questions;
} AosiSession;

typedef struct AosiCompiler
{
	AosiProgram program;
	AosiSession *session;
	MemoryContext context;
	ExprContext *econtext; /* for questions */

	struct AosiScan *scan; /* if the source is a table with a jsonb column */

	List *columns;  /* the attribute numbers of the source's that are read */
	List *compiled; /* each expression is compiled once */
	int capacity;
	int depth;
	bool is_in_body; /* of a node that is evaluated for each entry */
	List *asked;     /* for EXPLAIN: the names of what has no kernel */
} AosiCompiler;

extern AosiCompiler *aosi_compiler_create(AosiSession *session);
extern void aosi_compiler_end(AosiCompiler *compiler);

/* Results that are passed by reference, but for numerics, become symbols of `symbols`, or views. */
extern const AosiNode *aosi_compile(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols);

/* For a builder: a column's codes are left as they are. */
extern const AosiNode *aosi_compile_column(AosiCompiler *compiler, Expr *expr);

extern AosiFilters aosi_compile_filters(AosiCompiler *compiler, List *quals);

/* The value of a constant or of a statement's parameter, unless it is NULL. */
extern bool aosi_known_value(AosiCompiler *compiler, Expr *expr, Datum *value);

/* Changes what PostgreSQL answers, unless that is NULL. */
typedef Datum (*AosiConverter)(void *argument, Datum datum);

/* Like aosi_compile(), for what `converter` makes of the expression, which is of `type`. */
extern AosiNode *aosi_compile_converted(AosiCompiler *compiler, Expr *expr, Oid type,
										AosiConverter converter, void *argument,
										AosiSymbols *symbols);

/* A node of one argument, with no question.  The caller may set its other fields. */
extern AosiNode *aosi_wrap(AosiCompiler *compiler, AosiOp op, AosiLaneType type,
						   const AosiNode *arg);

/* A node of these arguments, likewise. */
extern AosiNode *aosi_add_node(AosiCompiler *compiler, AosiOp op, AosiLaneType type, List *args);

/* The node, or for a boolean 0 and 1. */
extern const AosiNode *aosi_as_integer(AosiCompiler *compiler, const AosiNode *node);

/* Whether rows can be sifted by a sort key of this type, and whether unequal values may tie. */
extern bool aosi_can_order(Oid type, bool *is_lossy);
extern const AosiNode *aosi_compile_order(AosiCompiler *compiler, Expr *expr);

#endif
