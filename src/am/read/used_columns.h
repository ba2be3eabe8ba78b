/*
 * Which columns a plan reads of the rows that it looks up.
 *
 * PostgreSQL asks a slot for all columns up to the last that it needs.  That is
 * cheap for a heap tuple, but each column of an aosi row is a look-up of its own.
 */
#ifndef AOSI_AM_READ_USED_COLUMNS_H
#define AOSI_AM_READ_USED_COLUMNS_H

#include "nodes/execnodes.h"

/* Tells the slots of a plan that has just been started. */
extern void aosi_note_used_columns(PlanState *plan);

#endif
