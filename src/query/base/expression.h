/*
 * Tests and rewrites of expression trees, for the planner and the executor.
 */
#ifndef AOSI_QUERY_BASE_EXPRESSION_H
#define AOSI_QUERY_BASE_EXPRESSION_H

#include "nodes/execnodes.h"

/* Whether an expression may be compiled: it is not volatile, and reads only plain columns. */
extern bool aosi_can_compile(Node *expr);

/* Whether expressions can be evaluated for any row without an error or a side effect.
 * An aggregate or a window function counts as a column. */
extern bool aosi_is_harmless(Node *expr);

/* Whether it reads a subquery's result, or a value of a plan node above. */
extern bool aosi_has_exec_params(Node *expr);

/* Whether vectors can have values of their types. */
extern bool aosi_can_hold(List *exprs);

/* One of PostgreSQL's own operators, for exactly the types of its arguments. */
extern Expr *aosi_builtin_operation(const char *name, void *a, void *b);

extern Expr *aosi_null_test(Expr *arg, NullTestType type);

/* Whether all of a node's arguments are evaluated whenever it is. */
extern bool aosi_evaluates_all_arguments(Node *node);

/* Has the subqueries of expressions that are compiled later counted among a plan node's. */
extern void aosi_list_subplans(Node *expr, PlanState *parent);

/* Raises the error that starting an expression would, if the user may not call a function in it. */
extern void aosi_check_execute(Node *expr);

/* Replaces each Var of `varno` with the expression at its attribute number. */
extern Node *aosi_substitute(Node *expr, int varno, List *exprs);

/* Replaces each part that equals one of `from` with its fellow in `to`. */
extern Node *aosi_replace(Node *expr, List *from, List *to);

/* Gives every Var this varno. */
extern Node *aosi_renumber(Node *expr, int varno);

/* A Var for each expression, of its type, with attribute numbers from 1. */
extern List *aosi_vars_for(List *exprs, int varno);

/* A target list with one entry for each expression. */
extern List *aosi_target_list(List *exprs);

/* The place of the first member that equals `expr`, or -1. */
extern int aosi_position(List *exprs, const void *expr);

#endif
