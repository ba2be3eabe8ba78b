/*
 * A fragment's select list, which grows as the coordinator's expressions ask for columns.
 */
#ifndef AOSI_CLUSTER_PLAN_OUTPUT_H
#define AOSI_CLUSTER_PLAN_OUTPUT_H

#include "cluster/plan/from.h"

typedef struct AosiOutput
{
	AosiFrom *from;
	List *exprs;
	List *sql;
	Bitmapset *keys;       /* the places, from 1, that the shards group by */
	Bitmapset *query_keys; /* those of them that the query itself groups by */
	bool is_grouped;
	bool may_add_distinct; /* the shards' counts and sums of distinct keys */
	bool adds_distinct;
	bool has_failed;

	/* What becomes of an aggregate, if the fragment is grouped. */
	Node *(*split)(struct AosiOutput *output, Aggref *aggregate);
} AosiOutput;

/* These return the Var that reads the column, or NULL if it cannot be sent. */
extern Node *aosi_output_column(AosiOutput *output, Node *expr);
extern Node *aosi_output_key(AosiOutput *output, Node *expr);

/* `like` gives its type. */
extern Node *aosi_output_sql(AosiOutput *output, const char *sql, Node *like);

/* Whether equal values of the type cannot be told apart, so that any may stand for all. */
extern bool aosi_has_one_spelling(Node *expr);

/* The same expressions, over the fragment's rows. */
extern Node *aosi_over_output(AosiOutput *output, Node *exprs);

extern char *aosi_output_list(const AosiOutput *output);

#endif
