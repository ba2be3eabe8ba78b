/*
 * Answers from PostgreSQL in the form in which nodes remember them: a kind and
 * a word.  For op_ask.c and op_entry.c.
 */
#ifndef AOSI_KERNEL_EXPRESSION_ANSWER_H
#define AOSI_KERNEL_EXPRESSION_ANSWER_H

#include "kernel/expression/ops.h"

/* On the backend's thread.  Sets the word and returns the kind.  A wide number goes to `pile`. */
extern uint8_t aosi_answer(AosiFrame *frame, const AosiNode *node, int lane, AosiPile *pile,
						   int64_t *word);

/* The same on any thread, for a value that is at hand.  What it points at is not copied. */
extern uint8_t aosi_to_answer(AosiFrame *frame, const AosiNode *node, const AosiScalar *value,
							  AosiPile *pile, int64_t *word);

/* The answer that the node's state keeps, which is asked for in `lane` if need be. */
extern AosiScalar aosi_kept_answer(AosiFrame *frame, const AosiNode *node, int lane);

/* Fills a register from the kind of each lane, and the words that `out` has already. */
extern void aosi_load_answers(AosiFrame *frame, const AosiNode *node, const uint8_t *kinds,
							  const AosiMask *active, AosiRegister *out);

/* A request to the backend about some lanes of a node. */
typedef struct AosiQuestion
{
	AosiFrame *frame;
	const AosiNode *node;
	const AosiMask *lanes;
	void *into;
} AosiQuestion;

static inline void
aosi_ask_question(AosiRequest request, AosiFrame *frame, const AosiNode *node,
				  const AosiMask *lanes, void *into)
{
	AosiQuestion question = {frame, node, lanes, into};

	aosi_ask(frame->worker, request, &question);
}

/* The lanes whose kind is `kind`. */
static inline void
aosi_find_kind(const AosiFrame *frame, const uint8_t *kinds, AosiAnswerKind kind, AosiMask *out)
{
	frame->simd->within(kinds, 1, frame->batch.words, kind, 0, out);
}

#endif
