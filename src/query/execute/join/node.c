/*
 * AosiJoin: the operator for every kind of join.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"

#include "query/base/discretion.h"
#include "query/base/expression.h"
#include "query/execute/join/node.h"
#include "query/execute/join/state.h"

static void
begin_join(AosiOperator *op, int eflags)
{
	AosiJoinState *join = (AosiJoinState *) op;

	join->type = intVal(aosi_own(op, AOSI_JOIN_TYPE));
	join->sides = aosi_join_sides(op);
}

static AosiStream *
next_join(AosiOperator *op)
{
	AosiJoinState *join = (AosiJoinState *) op;

	do
	{
		AosiStream *stream = join->round.pair != NULL ? aosi_join_round_stream(join) : NULL;

		if (stream != NULL)
			return stream;
	} while (aosi_join_next_round(join));
	return NULL;
}

/* The side of a column takes it unless it can be NULL-extended, and so does an equal key's. */
static void
screen_join(AosiOperator *op, int column, const AosiScreen *screen)
{
	AosiJoinState *join = (AosiJoinState *) op;
	Var *var = list_nth(aosi_scan_exprs(op), column);

	if (!IsA(var, Var))
		return;

	int side = var->varno == OUTER_VAR ? AOSI_OUTER : AOSI_INNER;

	if (aosi_join_preserves(join, !side) ||
		(side == AOSI_INNER && intVal(aosi_own(op, AOSI_JOIN_NEAREST)) > 0))
		return;
	aosi_child_screen(aosi_join_input(join, side), var->varattno, screen);
	for (int k = 0; k < join->sides->key_count && !aosi_join_preserves(join, side); k++)
	{
		const AosiJoinWord *word = &join->sides->words[k];

		if (word->kind == AOSI_WORD_VALUE && IsA(word->exprs[side], Var) &&
			((Var *) word->exprs[side])->varattno == var->varattno && IsA(word->exprs[!side], Var))
			aosi_child_screen(aosi_join_input(join, !side), ((Var *) word->exprs[!side])->varattno,
							  screen);
	}
}

/* The kept side stays, unless it depends on what has changed. */
static bool
rewind_join(AosiOperator *op)
{
	AosiJoinState *join = (AosiJoinState *) op;
	AosiJoinRound *round = &join->round;

	if (round->pair == NULL || join->is_in_parts ||
		round->pair->stores[!round->pair->kept] != NULL ||
		aosi_child_state(aosi_join_input(join, round->pair->kept))->chgParam != NULL)
		return false;
	for (int w = 0; op->css.ss.ps.chgParam != NULL && w < join->sides->word_count; w++)
		if (aosi_has_exec_params((Node *) join->sides->words[w].exprs[round->pair->kept]))
			return false;
	if (round->matched_rows != NULL)
		memset(round->matched_rows, 0, round->sheet.rows);
	round->stage = AOSI_ROUND_PROBING;
	aosi_child_rescan(aosi_join_input(join, !round->pair->kept));
	aosi_join_hand_screens(join);
	return true;
}

static void
reset_join(AosiOperator *op)
{
	AosiJoinState *join = (AosiJoinState *) op;

	join->is_started = join->is_in_parts = false;
	join->pairs = join->screens = NIL;
	join->round = (AosiJoinRound){0};
	join->overflow = NULL;
}

static Expr *
key_clause(List *key)
{
	OpExpr *clause = lthird(key);

	if (clause != NULL)
		return (Expr *) clause;
	clause = (OpExpr *) makeNode(DistinctExpr);

	/* The operator is not shown, so any will do. */
	clause->opno = BooleanEqualOperator;
	clause->opresulttype = BOOLOID;
	clause->args = list_make2(linitial(key), lsecond(key));
	return make_notclause((Expr *) clause);
}

static List *
explain_join(AosiOperator *op, List *ancestors, ExplainState *es)
{
	static const char *const types[] = {
		[AOSI_JOIN_INNER] = "Inner",   [AOSI_JOIN_LEFT] = "Left", [AOSI_JOIN_RIGHT] = "Right",
		[AOSI_JOIN_FULL] = "Full",     [AOSI_JOIN_SEMI] = "Semi", [AOSI_JOIN_ANTI] = "Anti",
		[AOSI_JOIN_SINGLE] = "Single", [AOSI_JOIN_MARK] = "Mark"};
	AosiJoinState *join = (AosiJoinState *) op;
	Expr *test = aosi_own(op, AOSI_JOIN_TEST);
	List *conditions = aosi_own(op, AOSI_JOIN_CONDITIONS);
	List *tests = test != NULL ? list_make1(test) : NIL;
	int nearest = intVal(aosi_own(op, AOSI_JOIN_NEAREST));
	List *keys = NIL;
	List *bounded = NIL;
	List *words = NIL;
	ListCell *cell;

	foreach (cell, (List *) aosi_own(op, AOSI_JOIN_KEYS))
		keys = lappend(keys, key_clause(lfirst(cell)));
	for (int w = 0; w < join->sides->word_count; w++)
	{
		List *exprs = list_make2(join->sides->words[w].exprs[0], join->sides->words[w].exprs[1]);

		words = list_concat(words, exprs);
		if (w >= join->sides->key_count)
			bounded = list_concat_unique(bounded, exprs);
	}
	ExplainPropertyText("Join Type", types[join->type], es);
	aosi_explain_exprs(op, "Join Key", keys, ancestors, es);
	aosi_explain_exprs(op, "Range Key", bounded, ancestors, es);
	aosi_explain_exprs(op, "Join Filter", conditions, ancestors, es);
	aosi_explain_exprs(op, "Mark", tests, ancestors, es);
	if (nearest > 0)
		ExplainPropertyInteger("Nearest Matches", NULL, nearest, es);
	if (es->analyze && join->rounds > 0 && !aosi_query_needs_discretion(op->css.ss.ps.state))
	{
		ExplainPropertyText("Kept Side", join->kept == AOSI_OUTER ? "Outer" : "Inner", es);
		if (join->is_in_parts)
			ExplainPropertyInteger("Rounds", NULL, join->rounds, es);
	}
	return list_concat(list_concat(words, join->sides->rechecks), list_concat(tests, conditions));
}

static Node *
create_join(CustomScan *plan)
{
	static CustomExecMethods exec = {.CustomName = "AosiJoin"};
	static const AosiOperatorMethods methods = {.next = next_join,
												.begin = begin_join,
												.screen = screen_join,
												.passes_rows = true,
												.rewind = rewind_join,
												.reset = reset_join,
												.explain = explain_join};

	return aosi_operator_create(sizeof(AosiJoinState), &methods, &exec);
}

const CustomScanMethods aosi_join_methods = {"AosiJoin", create_join};
