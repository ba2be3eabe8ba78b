/*
 * Rels: a plan as relational algebra, between PostgreSQL's plan and the engine's.
 *
 * A column is a Var whose varno no other column of the statement has.  A rel has
 * all columns of its inputs, and those that it adds; which of them it carries is
 * settled when it is made a plan.  Above an aggregation, a column of its input
 * that is no key has the value of a group's first row.  Rels never change.
 */
#ifndef AOSI_QUERY_ALGEBRA_REL_H
#define AOSI_QUERY_ALGEBRA_REL_H

#include "query/algebra/inspect.h"
#include "query/base/plan.h"

typedef enum AosiRelKind
{
	AOSI_REL_PLAN,      /* `plan` stays PostgreSQL's; `columns` are its target list */
	AOSI_REL_SCAN,      /* `plan` without qual and target list; `exprs` are its Vars */
	AOSI_REL_CTE,       /* the same of a CteScan, whose CTE the engine keeps */
	AOSI_REL_SHARED,    /* a reader of `shared`; `exprs` are the maker's columns */
	AOSI_REL_APPEND,    /* of `members`; `exprs` has a list of columns for each */
	AOSI_REL_FILTER,    /* by `exprs`, in their order */
	AOSI_REL_PROJECT,   /* adds `exprs` */
	AOSI_REL_REPEAT,    /* each row `count` times */
	AOSI_REL_JOIN,      /* on `exprs`; a mark is its one column */
	AOSI_REL_AGGREGATE, /* adds `exprs` */
	AOSI_REL_SORT,
	AOSI_REL_WINDOW /* adds `exprs`; `plan` has the frame */
} AosiRelKind;

/* What the node above asks of a plan. */
typedef struct AosiDemand
{
	enum
	{
		AOSI_ANY_ORDER,
		AOSI_ORDER_WANTED, /* as on heap, if that is to be had */
		AOSI_ORDER_NEEDED
	} order;
	bool may_stop_early;
	bool is_root;      /* PostgreSQL reads its rows one by one, and can evaluate their columns */
	Bitmapset *params; /* of the subquery that is being unnested */
	Limit *limit;      /* that reads it, for a root; its offset may be taken over */
} AosiDemand;

/* Rows that several rels read. */
typedef struct AosiShared
{
	struct AosiRel *maker;
	const char *name;

	/* While plans are made. */
	List *columns; /* of the maker's, that are read */
	List *readers; /* plans */
	RangeTblEntry *entry;
	Index entry_index;
	int param;
} AosiShared;

typedef struct AosiRel
{
	AosiRelKind kind;
	struct AosiRel *outer;
	struct AosiRel *inner;
	List *members;
	List *columns; /* that it adds */
	List *exprs;
	double rows;

	Plan *plan;
	AosiDemand demand; /* on a plan that stays PostgreSQL's */
	AosiShared *shared;
	bool is_in_place; /* it has all the maker's columns, as they are */

	/* Keys as plan.h has them: of groups or partitions, of their order, and of its ties. */
	List *group_keys;
	List *order_keys;
	List *tie_keys;
	List *sets;

	/* Of a sort. */
	Expr *count;
	Expr *offset;
	bool has_ties;
	bool skips;
	int ranks; /* of a window */

	/* Of a join. */
	AosiJoinType type;
	int trusted; /* so many of the first conditions are evaluated for all rows on heap too */
	List *pairs; /* lists of an outer and an inner column, which are NULL or written alike */
	Expr *test;
	bool is_in;
	bool keeps_inner;
	bool starts_outer; /* and does not run the inner side if that has no row */
	int nearest;       /* with `order_keys`, by which they are the nearest */
} AosiRel;

/* The work on one statement. */
typedef struct AosiPlanner
{
	AosiInspector inspector;
	Bitmapset *kept_ctes; /* by the engine */
	Bitmapset *unnested;  /* subplans of which some use has gone */
	bool rechecks_rows;   /* the plans in hand may be run again for a row that has changed */
	List *names;          /* of the columns, by varno */

	/* Of the tree of operators in hand. */
	List *init_plans;
	List *shared; /* each after those that it reads */
} AosiPlanner;

extern Var *aosi_new_column(AosiPlanner *planner, Node *like, const char *name);
extern const char *aosi_column_name(const AosiPlanner *planner, const Var *column);

/* A new column for each, with its type and name. */
extern List *aosi_new_columns(AosiPlanner *planner, List *like);

/* Adds those in an expression that the list lacks. */
extern List *aosi_add_columns(List *columns, void *expr);
extern int aosi_column_place(List *columns, const Var *column);

/* Puts in place of each of the columns its fellow. */
extern Node *aosi_replace_columns(void *expr, List *columns, List *fellows);

/* The varnos of all columns that a rel has. */
extern Bitmapset *aosi_columns_of(const AosiRel *rel);

extern AosiRel *aosi_new_rel(AosiRelKind kind, AosiRel *outer);
extern AosiRel *aosi_copy_rel(const AosiRel *rel);

/* These two add no rel where none is needed.  The second makes each expression a column. */
extern AosiRel *aosi_filter_rel(AosiRel *rel, List *quals);
extern AosiRel *aosi_project_rel(AosiPlanner *planner, AosiRel *rel, List **exprs);

extern AosiRel *aosi_join_rel(AosiJoinType type, AosiRel *outer, AosiRel *inner, List *conditions);

extern AosiShared *aosi_share(AosiPlanner *planner, AosiRel *maker, const char *name);

/* A reader that gives the maker's `theirs` as `ours`. */
extern AosiRel *aosi_shared_rel(AosiShared *shared, List *theirs, List *ours);

/* The reader that takes the maker's place. */
extern AosiRel *aosi_stand_in(AosiShared *shared);

/* A key.  Either operator may be missing. */
extern List *aosi_make_key(Var *column, Oid collation, Oid equality, Oid order, bool nulls_first);

/* The first of the keys that is of this column and collation, or NIL. */
extern List *aosi_find_key(List *keys, List *key);

extern Const *aosi_bigint(int64 value);

#endif
