/*
 * The engine's plan nodes, as the planner writes them and the executor reads them.
 *
 * Each is a CustomScan.  Its inputs are its outer and inner plans, of any kind.
 * Its custom_scan_tlist is the *scan tuple*: what the operator itself gives, in
 * terms of OUTER_VAR and INNER_VAR.  Its qual and target list refer to that by
 * INDEX_VAR.  An AosiScan has its table's columns instead, as any scan does.
 * Nothing in a node is volatile, but for what its reader evaluates by row.
 *
 * custom_private starts with the members of AosiPrivate, and goes on with those
 * of the node's own kind.  Expressions there are over OUTER_VAR and INNER_VAR.
 */
#ifndef AOSI_QUERY_BASE_PLAN_H
#define AOSI_QUERY_BASE_PLAN_H

#include "nodes/parsenodes.h"
#include "nodes/plannodes.h"

typedef enum AosiPrivate
{
	AOSI_MAY_STOP_EARLY, /* Boolean: no error may come of a row that is not reached */
	AOSI_REASON,         /* String: why the node above is PostgreSQL's; or NULL */
	AOSI_ENOUGH_ROWS,    /* Integer: no more rows are read of it; or 0 */
	AOSI_IS_SOURCE,      /* Boolean: all of it can be compiled, so that an operator can drive it */
	AOSI_OWN
} AosiPrivate;

#define aosi_private(plan, member) list_nth(((const CustomScan *) (plan))->custom_private, member)

static inline List *
aosi_common_private(bool is_source, bool may_stop_early)
{
	return list_make4(makeBoolean(may_stop_early), NULL, makeInteger(0), makeBoolean(is_source));
}

/*
 * A key is a list of an expression, whose collation is the key's, and a
 * SortGroupClause.  A key with no equality operator tells values apart by how
 * they are written, so that 1.0 is not 1.00.
 */
#define aosi_key_expr(key) ((Expr *) linitial((List *) (key)))
#define aosi_key_clause(key) lsecond_node(SortGroupClause, (List *) (key))

enum AosiScanOwn
{
	AOSI_SCAN_MAY_BE_CURRENT = AOSI_OWN /* Boolean: WHERE CURRENT OF may ask for its row */
};

/* The scan tuple of an AosiFilter is its input's columns. */
enum AosiFilterOwn
{
	AOSI_FILTER_REPEATS = AOSI_OWN /* a bigint: how often each row comes; or NULL for once */
};

/* An AosiShared reads rows that are made once.  One reader has them as its input, or a CTE does. */
enum AosiSharedOwn
{
	AOSI_SHARED_PARAM = AOSI_OWN, /* Integer: the parameter in whose place the readers meet */
	AOSI_SHARED_CTE,              /* Integer: the subplan that makes the rows; or 0 */
	AOSI_SHARED_NAME,             /* String */
	AOSI_SHARED_COLUMNS,          /* IntList: which column each of the scan tuple's is */
	AOSI_SHARED_IS_MAIN /* Boolean: the other readers need only the rows that this one wants */
};

typedef enum AosiJoinType
{
	AOSI_JOIN_INNER,
	AOSI_JOIN_LEFT,
	AOSI_JOIN_RIGHT,
	AOSI_JOIN_FULL,
	AOSI_JOIN_SEMI,
	AOSI_JOIN_ANTI,
	AOSI_JOIN_SINGLE, /* left, and a second match is an error */
	AOSI_JOIN_MARK    /* each outer row once, with whether it has a match */
} AosiJoinType;

/* Which input an AosiJoin reads first, to keep it. */
typedef enum AosiJoinStart
{
	AOSI_START_INNER,
	AOSI_START_OUTER,
	AOSI_KEEP_INNER, /* and it keeps that one, whatever their sizes */
	AOSI_KEEP_OUTER
} AosiJoinStart;

/* The scan tuple of an AosiJoin is Vars, but for a stand-in for its mark. */
enum AosiJoinOwn
{
	AOSI_JOIN_TYPE = AOSI_OWN, /* Integer */
	AOSI_JOIN_START,           /* Integer */

	/*
	 * Each is a list of an outer expression, an inner one, and the OpExpr that
	 * compares them.  Without that they match if both are NULL or written alike.
	 */
	AOSI_JOIN_KEYS,
	AOSI_JOIN_CONDITIONS,

	/*
	 * Up to two lists of a lesser and a greater expression, one of each side, that
	 * the conditions imply.  Their types have the same integers or are floats.
	 */
	AOSI_JOIN_RANGE,

	/* Integer.  If not 0: an outer row takes only so many matches, the nearest by the range. */
	AOSI_JOIN_NEAREST,

	/*
	 * Of a mark: a boolean that is ORed over the matches, or NULL for true.  Or
	 * else whether the one key is that of an IN, so that NULL makes it unknown.
	 */
	AOSI_JOIN_TEST,
	AOSI_JOIN_IS_IN /* Boolean */
};

/*
 * The scan tuple of an AosiAggregate is its keys, followed by Aggrefs,
 * GroupingFuncs, whose `cols` are places among the keys, and Vars that have the
 * value of the group's first row.
 */
enum AosiAggregateOwn
{
	AOSI_AGGREGATE_KEYS = AOSI_OWN,
	AOSI_AGGREGATE_SETS, /* for each grouping set, an IntList of the places of its keys */
	AOSI_AGGREGATE_ORDER /* keys: the order in which aggregates are to see their rows */
};

/*
 * An AosiSort gives its input's columns, which are its scan tuple.  It is stable.
 *
 * With group keys, it gives only `count` rows of each group after `offset`, and
 * in no promised order.  Without, it may leave out the rows after those, and a
 * Limit above it does the rest.  Keys are Vars.
 */
enum AosiSortOwn
{
	AOSI_SORT_KEYS = AOSI_OWN,
	AOSI_SORT_GROUP_KEYS,
	AOSI_SORT_COUNT,    /* a bigint expression with no Var; or NULL */
	AOSI_SORT_OFFSET,   /* likewise */
	AOSI_SORT_HAS_TIES, /* Boolean: rows that tie with the last are kept too */
	AOSI_SORT_SKIPS     /* Boolean: without group keys, it drops the first `offset` rows itself */
};

/*
 * The scan tuple of an AosiWindow is its input's columns, followed by a stand-in
 * for each function.  Its rows come in no promised order.  Keys are Vars.
 */
enum AosiWindowOwn
{
	AOSI_WINDOW_PARTITION_KEYS = AOSI_OWN,
	AOSI_WINDOW_ORDER_KEYS,
	AOSI_WINDOW_TIE_KEYS,  /* the order of peers, before that of the input */
	AOSI_WINDOW_FUNCTIONS, /* WindowFuncs */
	AOSI_WINDOW_FRAME,     /* PostgreSQL's WindowAgg, for its frame; it has no input or columns */

	/* Integer.  If not 0: a filter above keeps no row whose row_number() or rank() is greater. */
	AOSI_WINDOW_RANKS
};

#endif
