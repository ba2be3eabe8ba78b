/*
 * The two sides of a join, as it keeps and compares them.
 *
 * Every key becomes an integer: the value itself where that is exact, and else a
 * hash, whose matches are checked.  A side that is put in a store has its input's
 * columns, followed by those of these integers that are not among them.
 */
#ifndef AOSI_QUERY_EXECUTE_JOIN_SIDES_H
#define AOSI_QUERY_EXECUTE_JOIN_SIDES_H

#include "kernel/operator/join/probe.h"
#include "query/execute/flow/operator.h"

enum
{
	AOSI_OUTER,
	AOSI_INNER
};

/* Expressions of the two sides that are compared as integers. */
typedef struct AosiJoinWord
{
	enum
	{
		AOSI_WORD_VALUE,
		AOSI_WORD_SPELLING, /* a float's bits */
		AOSI_WORD_HASH
	} kind;
	Expr *exprs[2];
	bool is_padded;
	bool null_is_zero;
	int columns[2]; /* that have them in each side's store, from 0 */

	int lesser; /* of a range: the side whose word must not be the greater */
} AosiJoinWord;

typedef struct AosiJoinSides
{
	List *columns[2]; /* a Var for each of a store's */
	int input_columns[2];

	int key_count;
	int word_count; /* the keys, and then the range */
	AosiJoinWord *words;
	List *rechecks;  /* conditions, for keys that are hashed */
	List *spellings; /* keys that are hashed, and must be written alike */
} AosiJoinSides;

extern AosiJoinSides *aosi_join_sides(const AosiOperator *op);

/* Has a collector take a stream of one side's input, or if it `is_stored` one of its store. */
extern void aosi_side_aim(const AosiJoinSides *sides, int side, AosiStream *stream, bool is_stored,
						  AosiCollector *collector);

/* Fills in the vectors of an index over a side's sheet. */
extern void aosi_side_index(const AosiJoinSides *sides, int side, const AosiSheet *sheet,
							AosiJoinIndex *index);

/* Compiles what a stream of the other side probes that index with. */
extern void aosi_side_probe(const AosiJoinSides *sides, int side, AosiStream *stream,
							bool is_stored, AosiIndexProbe *probe);

/* Puts each side's expressions in place of its Vars.  `outputs` are by side. */
extern Node *aosi_sides_resolve(void *expr, List *const *outputs);

/* Compiles the conditions that a match must meet, with those that the index leaves open. */
extern AosiFilters aosi_sides_conditions(const AosiJoinSides *sides, AosiStream *stream,
										 List *const *outputs, List *conditions, int kept,
										 const AosiJoinProbe *probe);

#endif
