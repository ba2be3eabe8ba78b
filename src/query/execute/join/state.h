/*
 * What the files of a join share.  node.c is the operator, rounds.c decides what
 * is in memory when, and streams.c gives the rows of a round.
 *
 * A join keeps one side and probes it with the other.  If the kept side does not
 * fit, both are dealt out by their keys into pairs of parts, again and again.  A
 * part that cannot be split is kept in slices, each probed by all of its fellow.
 */
#ifndef AOSI_QUERY_EXECUTE_JOIN_STATE_H
#define AOSI_QUERY_EXECUTE_JOIN_STATE_H

#include "query/execute/join/sides.h"

/* Rows of the two sides that can match no others. */
typedef struct AosiJoinPair
{
	AosiStore *stores[2]; /* NULL for a side that is still in its input */
	int kept;
	int depth;
	bool is_whole; /* splitting has been tried in vain */
} AosiJoinPair;

/* A pair, or a slice of one, whose kept side is in memory. */
typedef struct AosiJoinRound
{
	AosiJoinPair *pair;
	uint32 end_chunk; /* of the kept side's store */
	bool is_last_slice;
	uint8 *history;

	AosiSheet sheet;
	AosiVector *vectors; /* the sheet's, and then the marks' */
	AosiJoinIndex index;
	uint8 *matched_rows;
	size_t reserved;

	enum
	{
		AOSI_ROUND_PROBING,
		AOSI_ROUND_PROBED,
		AOSI_ROUND_OVER
	} stage;
} AosiJoinRound;

typedef struct AosiJoinState
{
	AosiOperator op;
	AosiJoinType type;
	AosiJoinSides *sides;

	/* Of one execution. */
	bool is_started;
	bool is_in_parts;
	List *pairs; /* that are still to do */
	AosiJoinRound round;
	List *screens;       /* by key: what the other side's input has been given, or NULL */
	AosiStore *overflow; /* rows of a stream that had no room for another join */
	bool inner_has_rows;
	bool inner_has_null_key;

	/* For EXPLAIN. */
	int kept;
	int64 rounds;
} AosiJoinState;

static inline AosiChild *
aosi_join_input(const AosiJoinState *join, int side)
{
	return side == AOSI_OUTER ? join->op.outer : join->op.inner;
}

/* Whether the rows of a side that have no match are given. */
static inline bool
aosi_join_preserves(const AosiJoinState *join, int side)
{
	if (side == AOSI_INNER)
		return join->type == AOSI_JOIN_RIGHT || join->type == AOSI_JOIN_FULL;
	return join->type != AOSI_JOIN_INNER && join->type != AOSI_JOIN_RIGHT &&
		   join->type != AOSI_JOIN_SEMI;
}

/* In rounds.c.  The first returns false if none is left. */
extern bool aosi_join_next_round(AosiJoinState *join);
extern void aosi_join_hand_screens(AosiJoinState *join);
extern AosiStore *aosi_join_store(AosiJoinState *join, int side, int count);
extern AosiStream *aosi_join_read(AosiJoinState *join, int side, const AosiStore *store);

/* In streams.c.  NULL when the round has no more. */
extern AosiStream *aosi_join_round_stream(AosiJoinState *join);

#endif
