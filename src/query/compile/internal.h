/*
 * What the files of the compiler share.  A function that looks for a kernel
 * returns NULL if there is none.
 */
#ifndef AOSI_QUERY_COMPILE_INTERNAL_H
#define AOSI_QUERY_COMPILE_INTERNAL_H

#include "nodes/nodeFuncs.h"

#include "query/compile/compiler.h"

/* A numeric's typmod, after VARHDRSZ: its precision above 16 bits, and 11 bits of signed scale. */
#define AOSI_TYPMOD_PRECISION(typmod) (((typmod) - (int32) VARHDRSZ) >> 16 & 0xffff)
#define AOSI_TYPMOD_SCALE(typmod) (((((typmod) - (int32) VARHDRSZ) & 0x7ff) ^ 1024) - 1024)

/* A call of one of PostgreSQL's own operators or functions. */
typedef struct AosiCall
{
	Expr *expr;
	const char *name;
	List *args;
	Oid collation;
	Oid types[3]; /* of the first arguments, below any domain */
	Oid result;
} AosiCall;

/* How PostgreSQL evaluates a node: `expr`, with the operands' lanes in place of their parts. */
typedef struct AosiNodeQuestion
{
	Expr *expr;
	List *operand_exprs;
	List *operand_nodes;
	AosiValueType type;
	AosiConverter converter;
	void *argument;

	/* Made when it is first asked. */
	ExprState *state;
	TupleTableSlot *slot;
	AosiValueType *operand_types;
} AosiNodeQuestion;

/* In dispatch.c. */
extern List *aosi_compile_each(AosiCompiler *compiler, List *exprs);
extern const AosiNode *aosi_find_kernel(AosiCompiler *compiler, Expr *expr, AosiSymbols *symbols);
extern const AosiNode *aosi_compile_operand(AosiCompiler *compiler, Var *var);
extern Expr *aosi_strip_relabel(Expr *expr);
extern void aosi_set_converter(AosiNode *node, Oid type, AosiConverter converter, void *argument);

/* In question.c.  The operands are the nodes that give the values of `operand_exprs`. */
extern AosiNodeQuestion *aosi_set_question(AosiNode *node, Expr *expr, List *operand_exprs,
										   List *operand_nodes);
extern AosiNode *aosi_compile_question(AosiCompiler *compiler, Expr *expr, AosiLaneType type);
extern AosiScalar aosi_answer_question(const AosiNode *node, const AosiFrame *frame, int lane);
extern ExprState *aosi_init_expr(AosiCompiler *compiler, Expr *expr);

/* In call.c. */
extern const AosiNode *aosi_compile_call(AosiCompiler *compiler, Expr *expr);
extern const AosiNode *aosi_compile_in(AosiCompiler *compiler, ScalarArrayOpExpr *expr);

/* A node over all arguments of a call, which asks about the call where it is in doubt. */
extern AosiNode *aosi_strict_node(AosiCompiler *compiler, const AosiCall *call, AosiOp op);

/* In time.c. */
extern const AosiNode *aosi_compile_time_call(AosiCompiler *compiler, const AosiCall *call);

/* The node for `expr`, which is a date or has no Var, as the type of `other` to which it is
 * compared. */
extern const AosiNode *aosi_compile_time_bound(AosiCompiler *compiler, Expr *expr, Oid other);

/* In text.c. */
extern const AosiNode *aosi_compile_text(AosiCompiler *compiler, Expr *expr);

/* In entry.c.  Whether all the Vars, if there are any, come from one dictionary. */
extern bool aosi_is_per_entry(Expr *expr);
extern const AosiNode *aosi_compile_per_entry(AosiCompiler *compiler, Expr *expr,
											  AosiSymbols *symbols);

/* The elements of an array that is known. */
extern bool aosi_known_array(AosiCompiler *compiler, Expr *expr, Datum **values, bool **isnull,
							 int *count);

#endif
