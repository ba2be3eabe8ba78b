/*
 * A trial: some of the rows are loaded into a temporary aosi table, and measured there.
 *
 * How well rows compress depends on their neighbours.  So a trial takes runs of
 * adjacent rows, each as long as a segment of the advised table would be.
 */
#ifndef AOSI_ADVISOR_TRIAL_H
#define AOSI_ADVISOR_TRIAL_H

#include "advisor/dimension.h"

typedef struct AosiTrial
{
	double rows; /* that it has loaded */

	/* For the whole table. */
	double disk_bytes;
	double arena_bytes;
} AosiTrial;

/* `order` lists the columns of aosi.order_by.  The trial loads at most so many runs. */
extern AosiTrial aosi_try_layout(const AosiSource *source, const AosiCut *cut, const List *order,
								 int runs);

#endif
