/*
 * Choosing a time dimension: the column that rows arrive by, in ranges that are large enough.
 */
#ifndef AOSI_ADVISOR_DIMENSION_H
#define AOSI_ADVISOR_DIMENSION_H

#include "advisor/source.h"

typedef struct AosiCut
{
	AttrNumber attnum;     /* 0 if no column has times */
	const char *option;    /* for aosi.dimensions, or NULL */
	const char *partition; /* SQL for a number that a partition's rows have in common, nearly */
	double partition_rows;
} AosiCut;

extern AosiCut aosi_choose_dimension(AosiSource *source);

#endif
