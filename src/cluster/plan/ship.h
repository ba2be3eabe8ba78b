/*
 * Expressions as SQL for the shards.
 *
 * A shard runs it as a superuser.  So only PostgreSQL's own functions are sent,
 * and only those that anyone may call and that give the same on every server.
 * A part that depends on no row, whatever it calls, becomes a parameter.
 */
#ifndef AOSI_CLUSTER_PLAN_SHIP_H
#define AOSI_CLUSTER_PLAN_SHIP_H

#include "nodes/parsenodes.h"

#include "cluster/link/catalog.h"
#include "cluster/plan/fragment.h"

typedef struct AosiShipment
{
	List *range_table;
	Bitmapset *sources; /* the entries that the SQL has, as r1, r2 and so on */
	List *arguments;
	List *columns; /* Vars that have been sent */
	List *naming;
	bool is_change; /* what cannot be sent is refused */
} AosiShipment;

extern AosiShipment aosi_shipment(List *range_table, Bitmapset *sources);

/* These give NULL for what cannot be sent.  A bare column of any type can. */
extern char *aosi_ship(AosiShipment *shipment, Node *expr);

/* For an expression that the shards are to group by, or sort by. */
extern char *aosi_ship_key(AosiShipment *shipment, Node *expr, bool is_sorted);

/*
 * `levels` has a list of conditions for each level of security, lowest first.  None
 * that could leak, or fail, is evaluated before the lower levels or before an earlier one
 * that is left out.  Returns a WHERE clause or nothing, and adds those left out to `rest`.
 */
extern char *aosi_ship_conditions(AosiShipment *shipment, List *levels, List **rest);

/* Whether `expr` is the key of that entry's table, as compared by `equality`. */
extern bool aosi_is_key(Node *expr, Index varno, const AosiPlacement *placement, Oid equality);

/* Sets the fragment's router, if one of the conditions names all keys in question. */
extern void aosi_find_router(AosiShipment *shipment, List *conditions, Index varno,
							 const AosiPlacement *placement, AosiFragment *fragment);

/* Whether it can be evaluated once, before any row. */
extern bool aosi_is_argument(Node *expr);

#endif
