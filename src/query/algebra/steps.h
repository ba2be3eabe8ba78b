/*
 * The steps from PostgreSQL's plan to the engine's, which call each other.
 *
 * convert.c walks down a plan to where a tree of operators can start.  From there
 * translate*.c make rels of as many nodes as the engine can take, unnest.c and
 * domain.c turn their subqueries into joins, and emit*.c make plan nodes of them.
 * A node that cannot be taken is an input like any other, and is converted in turn.
 */
#ifndef AOSI_QUERY_ALGEBRA_STEPS_H
#define AOSI_QUERY_ALGEBRA_STEPS_H

#include "nodes/extensible.h"

#include "query/algebra/rel.h"

/* A translated plan. */
typedef struct AosiPart
{
	AosiRel *rel;  /* NULL if the node cannot be taken */
	List *outputs; /* its target list: columns, but at a root any expressions */
	const char *refusal;

	/*
	 * A Sort makes no rel, but only says what order the rows should have.  They are
	 * sorted where that matters, which is often nowhere.  An order that comes of
	 * something else, such as an index, is hidden: it lasts only while rows stream.
	 */
	List *order;
	bool is_order_hidden;
} AosiPart;

/* In convert.c.  The plan is not changed. */
extern Plan *aosi_convert(AosiPlanner *planner, Plan *plan, AosiDemand demand);
extern Plan *aosi_copy_node(const Plan *plan);

/* In translate.c.  The first always gives a rel, and the second only if it can take the node. */
extern AosiPart aosi_translate(AosiPlanner *planner, Plan *plan, AosiDemand demand);
extern AosiPart aosi_take(AosiPlanner *planner, Plan *plan, AosiDemand demand);

/* Puts the outputs of a node's inputs in place of its OUTER_VARs and INNER_VARs. */
extern Node *aosi_over_inputs(void *expr, List *outer, List *inner);

/* Adds a node's qual and target list, which are over the part's columns. */
extern AosiPart aosi_finish_part(AosiPlanner *planner, const Plan *plan, AosiDemand demand,
								 AosiPart part, List *quals, List *outputs);

static inline AosiPart
aosi_refuse(const char *reason)
{
	return (AosiPart){.refusal = reason};
}

/* In translate_group.c and translate_order.c. */
extern AosiPart aosi_take_aggregate(AosiPlanner *planner, Plan *plan, AosiDemand demand);
extern AosiPart aosi_take_set_operation(AosiPlanner *planner, SetOp *plan, AosiDemand demand);
extern AosiPart aosi_take_sort(AosiPlanner *planner, Plan *plan, AosiDemand demand);
extern AosiPart aosi_take_unique(AosiPlanner *planner, Unique *plan, AosiDemand demand);
extern AosiPart aosi_take_limit(AosiPlanner *planner, Limit *plan, AosiDemand demand);
extern AosiPart aosi_take_window(AosiPlanner *planner, WindowAgg *plan, AosiDemand demand);

/* In totals.c.  The window, or a join with an aggregation that has the same rows and columns. */
extern AosiRel *aosi_join_totals(AosiPlanner *planner, AosiRel *window, AosiDemand demand);

/* Keys of a part's outputs, with an ordering operator if their equality has one. */
extern List *aosi_equality_keys(const AosiPart *part, int count, const AttrNumber *places,
								const Oid *operators, const Oid *collations);

/* Why the aggregation cannot group by these, or NULL. */
extern const char *aosi_check_keys(List *keys);
extern AosiRel *aosi_group_rel(AosiRel *input, List *keys);

/* Adds a count to an aggregation, and returns a test of whether it is above 0. */
extern Expr *aosi_has_rows(AosiPlanner *planner, AosiRel *aggregate);

/* In unnest.c.  They join what subqueries they can to the rel.  `guard` tells where it counts. */
extern Node *aosi_unnest(AosiPlanner *planner, AosiRel **rel, Node *expr, Expr *guard);
extern AosiRel *aosi_unnest_filter(AosiPlanner *planner, AosiRel *rel, List *quals);

/* Puts in place of each parameter its value. */
extern Node *aosi_bind_params(void *expr, List *params, List *values);

/* The expression, but NULL and not evaluated where the guard, if there is one, is not true. */
extern Expr *aosi_guarded(Expr *expr, Expr *guard);

/* A subquery, evaluated once for each distinct value of its parameters. */
typedef struct AosiUnnested
{
	AosiRel *outer; /* the outer rows again */
	AosiRel *inner; /* NULL if it cannot be done */
	List *pairs;    /* by which the two are joined */
} AosiUnnested;

/*
 * In domain.c.  `args` are the parameters' values, over the outer rows, and
 * `init_plans` those that came with the subquery.  If it `only_exists`, one row for
 * each value will do, and none of its columns.
 */
extern AosiUnnested aosi_join_domain(AosiPlanner *planner, AosiRel *outer, List *params, List *args,
									 Expr *guard, AosiRel *subquery, List *init_plans,
									 bool only_exists);

/* In paths.c.  The same rows, with paths into jsonb read at the scans; also those of `outputs`. */
extern AosiRel *aosi_lower_paths(AosiPlanner *planner, AosiRel *rel, List **outputs);

/* A rel as a plan, whose target list is `columns`. */
typedef struct AosiEmitted
{
	Plan *plan;
	List *columns;
	bool can_project; /* its qual and target list may be changed */
} AosiEmitted;

/* In emit.c.  The result has at least the columns that are wanted. */
extern AosiEmitted aosi_emit(AosiPlanner *planner, AosiRel *rel, List *wanted);
extern Plan *aosi_emit_root(AosiPlanner *planner, AosiRel *rel, List *outputs);

/* An operator whose scan tuple has `exprs` for `columns`, and which evaluates `evaluated` too. */
extern AosiEmitted aosi_emit_operator(const CustomScanMethods *methods, const AosiRel *rel,
									  List *columns, List *exprs, List *own, List *evaluated);

/* Puts Vars of `varno` in place of an input's columns. */
extern Node *aosi_over_emitted(void *expr, const AosiEmitted *input, int varno);

/* In emit_join.c. */
extern AosiEmitted aosi_emit_join(AosiPlanner *planner, AosiRel *rel, List *wanted);
extern bool aosi_is_join_key(Expr *condition);

/* In cost.c: sets the costs and parameters of the nodes that were emitted, from their inputs'. */
extern void aosi_complete_plan(AosiPlanner *planner, Plan *plan);
#define AOSI_NO_COST (-1) /* of a node until then */

extern Cost aosi_subquery_costs(Plan *plan);
extern void aosi_cost_kept_node(Plan *copy, Plan *original);

#endif
