/*
 * Questions about the finished plans of a statement.  None changes a plan.
 */
#ifndef AOSI_QUERY_ALGEBRA_INSPECT_H
#define AOSI_QUERY_ALGEBRA_INSPECT_H

#include "nodes/plannodes.h"

/* What holds for a plan, or for any plan under it or among its subqueries. */
typedef enum AosiTrait
{
	AOSI_READS_VECTORS = 1, /* it has an AosiScan */
	AOSI_IS_VOLATILE = 2,
	AOSI_IS_HARMFUL = 4, /* some row may raise an error */
	AOSI_USES_INDEX = 8,
	AOSI_STOPS_EARLY = 16, /* some node may not read all of its input */
	AOSI_TRAITS_KNOWN = 32
} AosiTrait;

typedef struct AosiInspector
{
	PlannedStmt *statement;
	List *subplans; /* as PostgreSQL made them */
	int *traits;    /* of each */
} AosiInspector;

extern AosiInspector aosi_inspector(PlannedStmt *statement);

static inline Plan *
aosi_subplan(const AosiInspector *inspector, int id)
{
	return list_nth(inspector->subplans, id - 1);
}

extern int aosi_plan_traits(AosiInspector *inspector, Plan *plan);
extern int aosi_subplan_traits(AosiInspector *inspector, int id);
extern bool aosi_is_volatile(AosiInspector *inspector, Node *expr);

/* Whether a subquery scans vectors anew for each outer row, with no index to help it. */
extern bool aosi_has_costly_subquery(AosiInspector *inspector, Node *expr);

/* As aosi_is_harmless(), but it looks into subqueries. */
extern bool aosi_cannot_fail(AosiInspector *inspector, Node *expr);

/* Whether it shows, by an error or a side effect, if more of a plan's rows are read than needed. */
extern bool aosi_minds_read_ahead(AosiInspector *inspector, Plan *plan);

/* The addresses of a node's inputs. */
extern List *aosi_plan_inputs(Plan *plan);

/* What a node evaluates besides its qual and target list; and with those. */
extern List *aosi_special_exprs(Plan *plan);
extern List *aosi_node_exprs(Plan *plan);

/* The SubPlans in an expression. */
extern List *aosi_subplans_in(Node *expr);

/* The parameters that an expression takes from outside, also for its subqueries. */
extern Bitmapset *aosi_params_in(const AosiInspector *inspector, Node *expr);

/* Whether a node reads all of its input before it gives a row. */
extern bool aosi_plan_blocks(const Plan *plan);

/* Whether the planner may have counted on the order of a plan's rows. */
extern bool aosi_may_be_ordered(const AosiInspector *inspector, Plan *plan);

#endif
