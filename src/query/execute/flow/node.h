/*
 * The vector path's plan nodes: AosiScan, AosiJoin and AosiAggregate.
 *
 * Each can give rows to any of PostgreSQL's nodes.  But a join or an aggregate
 * does not pull rows from the vector nodes under it: it takes them apart into
 * sources (source.h) and runs those in batches.  Such nodes are called driven.
 *
 * In the plan, the child of a join or an aggregate is its fallback: PostgreSQL's
 * own node for the job, over the same inputs.  At first only those are started.
 * A node that gives up does so before it has given a row, and runs the fallback.
 *
 * A node may have a bound: the sort keys and the limit of an ORDER BY ... LIMIT
 * above it, by which it leaves out rows that cannot be among the first.
 */
#ifndef AOSI_QUERY_EXECUTE_FLOW_NODE_H
#define AOSI_QUERY_EXECUTE_FLOW_NODE_H

#include "nodes/extensible.h"

#include "query/base/compat.h"
#include "query/compile/leaders.h"
#include "table/read/scan.h"

/* The members of custom_private, in a path and in a plan. */
typedef enum AosiPrivate
{
	AOSI_PRIVATE_OWN,    /* a list that each kind of node lays out for itself */
	AOSI_PRIVATE_REASON, /* a string: why the node above is PostgreSQL's; or NULL */
	AOSI_PRIVATE_ORDER,  /* of the bound: each key's AOSI_ORDER_ flags, and the first's collation */
	AOSI_PRIVATE_BOUND   /* in a path only: what becomes AOSI_EXPRS_BOUND */
} AosiPrivate;

#define AOSI_ORDER_DESCENDING 1
#define AOSI_ORDER_NULLS_FIRST 2

/* The members of custom_exprs. */
typedef enum AosiExprs
{
	AOSI_EXPRS_OWN,
	AOSI_EXPRS_BOUND /* NIL, or the list of sort keys, the count and the offset */
} AosiExprs;

#define aosi_private(path_or_plan, member) list_nth((path_or_plan)->custom_private, member)
#define aosi_exprs(plan, member) ((List *) list_nth((plan)->custom_exprs, member))

/* What the states of the three have in common. */
typedef struct AosiPlanState
{
	CustomScanState css;
	bool is_driven;
	struct AosiReader *reader; /* of a scan or a join that gives rows */
	ExprState *limit[2];       /* the bound's count and offset */
	AosiLeaders *leaders;

	/* Of a join or an aggregate. */
	int eflags;
	AosiHalt halt; /* why it has given up */
	PlanState *fallback;

	/* For EXPLAIN. */
	List *compilers;
	List *row_quals;
	int threads;
	int64 questions;
	bool is_discreet; /* a scan that must not count what it skips or filters out */
} AosiPlanState;

typedef struct AosiScanState
{
	AosiPlanState node;
	AosiScanCursor *cursor; /* of a parallel scan */
	int64 partitions;
	int64 partitions_skipped;
	int64 segments;
	int64 segments_skipped;
	int64 pieces_ruled_out; /* by a join's keys or by the bound */
} AosiScanState;

typedef struct AosiJoinState
{
	AosiPlanState node;
	AosiJoinKind kind;
	PlanState *outer;
	PlanState *inner;

	/* In these, Vars are OUTER_VAR or INNER_VAR. */
	List *columns; /* what each attribute of the scan tuple is */
	List *outer_keys;
	List *inner_keys;
	List *key_states;

	/* The inner side, once built. */
	bool is_built;
	MemoryContext context;
	AosiJoinTable table;
	AosiSymbols *symbols; /* one for each key */
	AosiInnerRows rows;
	Size peak_bytes;
} AosiJoinState;

/* An AosiScan's own list. */
typedef enum AosiScanOwn
{
	AOSI_SCAN_IS_SOURCE,      /* it can be driven */
	AOSI_SCAN_MAY_STOP_EARLY, /* so no error may come of a row that is not reached */
	AOSI_SCAN_MAY_BE_CURRENT  /* WHERE CURRENT OF may ask for its row */
} AosiScanOwn;

/* An AosiJoin's own list.  Its own expressions are the clauses, with the outer side on the left. */
typedef enum AosiJoinOwn
{
	AOSI_JOIN_KIND,
	AOSI_JOIN_COLUMNS, /* their places in the outer plan, or negated in the inner; in a path, Vars
						*/
	AOSI_JOIN_PATH_KEYS,
	AOSI_JOIN_PATH_FILTERS
} AosiJoinOwn;

/*
 * An AosiAggregate's own list.  Its scan tuple has the keys, then aggregates
 * and GROUPING()s, and last, only to name them, the columns of its source.
 */
typedef enum AosiAggregateOwn
{
	AOSI_AGGREGATE_EQUALITIES, /* an operator for each key */
	AOSI_AGGREGATE_SETS,       /* for each grouping set, the places of its keys */
	AOSI_AGGREGATE_RESULTS,    /* how many keys, aggregates and GROUPING()s there are */
	AOSI_AGGREGATE_MARK,       /* for aosi_without_mark() */
	AOSI_AGGREGATE_PATH_RESULTS,
	AOSI_AGGREGATE_PATH_HAVING
} AosiAggregateOwn;

extern const CustomScanMethods aosi_scan_methods;
extern const CustomScanMethods aosi_join_methods;
extern const CustomScanMethods aosi_aggregate_methods;

static inline CustomScan *
aosi_plan_of(const AosiPlanState *node)
{
	return (CustomScan *) node->css.ss.ps.plan;
}

static inline void *
aosi_own(const AosiPlanState *node, int member)
{
	return list_nth(aosi_private(aosi_plan_of(node), AOSI_PRIVATE_OWN), member);
}

static inline bool
aosi_plan_is(const Plan *plan, const CustomScanMethods *methods)
{
	return IsA(plan, CustomScan) && ((const CustomScan *) plan)->methods == methods;
}

extern Node *aosi_node_create(Size size, const CustomExecMethods *methods);

/* Fills the scan tuple and returns true, or returns false at the end. */
typedef bool (*AosiNextTuple)(AosiPlanState *node);

/*
 * Filters and projects the node's scan tuples.  ExecScan() will not do: while a
 * row is rechecked, it takes a node with no relation for a join of locked rows.
 */
extern TupleTableSlot *aosi_node_execute(AosiPlanState *node, AosiNextTuple next);

extern void aosi_node_rescan_child(AosiPlanState *node, PlanState *child);

/* Starts the fallback, which is the node's only child from then on. */
extern void aosi_node_fall_back(AosiPlanState *node);

/* The bound's sort keys, over the node's scan tuple; NIL if it has none. */
extern List *aosi_bound_keys(const AosiPlanState *node);

/* `keys` are those, in the compiler's terms. */
extern void aosi_compile_bound(AosiPlanState *node, AosiCompiler *compiler, List *keys,
							   AosiOrder *order);

/* Returns NULL if none has been compiled, or if the limit, as it is now, allows none. */
extern AosiTop *aosi_start_bound(AosiPlanState *node, AosiBlocks *owner);

extern void aosi_explain_exprs(AosiPlanState *node, const char *label, List *exprs, List *ancestors,
							   ExplainState *es);
extern void aosi_explain_node(AosiPlanState *node, List *ancestors, ExplainState *es);

/* In join_node.c: reads the inner side, unless it has been.  False if it does not fit. */
extern bool aosi_join_build(AosiJoinState *join);

#endif
