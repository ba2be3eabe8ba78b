/*
 * A fragment: the SQL that shards run for one node of the coordinator's plan.
 *
 * The node's expressions are the fragment's arguments: first the SQL's parameters,
 * and then an array of rows for each input.  The coordinator evaluates them.
 */
#ifndef AOSI_CLUSTER_PLAN_FRAGMENT_H
#define AOSI_CLUSTER_PLAN_FRAGMENT_H

#include "nodes/pg_list.h"

typedef enum AosiFragmentKind
{
	AOSI_FRAGMENT_QUERY,
	AOSI_FRAGMENT_COUNTED_ROWS, /* its last column says how many rows each stands for */
	AOSI_FRAGMENT_CHANGE,
	AOSI_FRAGMENT_CHECKED_CHANGE /* it ends with the new row, whose constraints must hold */
} AosiFragmentKind;

typedef struct AosiFragment
{
	AosiFragmentKind kind;
	char *sql;
	List *tables; /* OIDs.  They have the same shards, and a change is to the first. */
	List *result_types;
	List *attnums;     /* of the result's columns, if the node scans a table */
	List *input_types; /* a list for each */
	int rows;          /* an estimate */

	/* The parameter, from 1, that has the keys of all rows in question, or 0. */
	int router;
	bool routes_by_array;
	Oid router_hash;
} AosiFragment;

#define aosi_input_name(number) psprintf("input%d", number)

/* In a form that copyObject() and nodeToString() take. */
extern List *aosi_fragment_pack(const AosiFragment *fragment);
extern AosiFragment aosi_fragment_unpack(List *packed);

#endif
