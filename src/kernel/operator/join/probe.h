/*
 * A join's step in the pipeline of the side that is not kept.
 *
 * Each kind of join is a choice among the things that the step can give.  The
 * step's filters are conditions that a pair must meet to be a match.
 */
#ifndef AOSI_KERNEL_OPERATOR_JOIN_PROBE_H
#define AOSI_KERNEL_OPERATOR_JOIN_PROBE_H

#include "kernel/flow/pipeline.h"
#include "kernel/operator/join/index.h"

/* A mark is a row of this vector of booleans. */
extern const AosiVector aosi_mark_vector;

typedef struct AosiJoinProbe
{
	const AosiJoinIndex *index;
	AosiIndexProbe by;

	bool gives_pairs;
	bool gives_matched;   /* each such lane once */
	bool gives_unmatched; /* with row 0 */
	bool gives_marks;     /* every lane, with its mark for a row */

	uint32_t nearest;      /* if not 0, a lane takes only so many matches, from the end */
	AosiRequest on_second; /* if set, raises the error for a lane's second match */
	uint8_t *matched_rows; /* if set, a flag for each row of the sheet */
	const AosiNode *test;  /* of a mark */
	bool null_key_is_unknown;
	bool miss_is_unknown;

	/*
	 * If the kept side comes in slices: for each probing row, by its place, what it
	 * has met in those before.  Until the last, nothing but pairs is given.
	 */
	uint8_t *history;
	bool is_last_slice;
} AosiJoinProbe;

/* The `probe` of a step whose `context` is an AosiJoinProbe. */
extern void aosi_probe(const AosiStep *step, AosiCourse *course, AosiFrame *frame,
					   const AosiMask *active);

#endif
