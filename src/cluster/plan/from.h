/*
 * A query's FROM and WHERE, as something that each shard can do alone.
 *
 * That holds if its distributed tables are joined on their keys, and the others
 * are small enough to be sent along.  Simple subqueries and views are merged in.
 */
#ifndef AOSI_CLUSTER_PLAN_FROM_H
#define AOSI_CLUSTER_PLAN_FROM_H

#include "cluster/plan/ship.h"

typedef struct AosiSource
{
	Index varno;
	AosiPlacement *placement; /* NULL for an input */
	bool is_nullable;         /* it is the right side of a left join */
	List *on;
	char *on_sql;
} AosiSource;

typedef struct AosiFrom
{
	Query *query; /* a copy, whose range table has those of the merged subqueries */
	List *sources;
	List *conditions;
	bool has_policies;
	double rows; /* of the largest table */
	AosiShipment shipment;
	AosiFragment fragment;
	char *where;
} AosiFrom;

/* Returns false if the shards cannot. */
extern bool aosi_analyze_from(const Query *query, AosiFrom *from);

/* Whether `expr` is the key of a distributed table that no outer join nulls. */
extern bool aosi_from_has_key(const AosiFrom *from, Node *expr, Oid equality);

/* The sources as SQL, but for a change's target.  Call it last: inputs get the columns in use. */
extern char *aosi_from_sql(AosiFrom *from);

/* The place in the range table at which the fragment's rows will be. */
extern Index aosi_fragment_varno(const AosiFrom *from);

/* Has from->query read the fragment's rows, which are those of `exprs`, and nothing else. */
extern void aosi_read_fragment(AosiFrom *from, List *exprs, Node *filter);

/* For the entry that stands for a fragment.  Returns NIL for any other. */
extern List *aosi_fragment_of(const RangeTblEntry *entry);

#endif
