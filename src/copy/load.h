/*
 * COPY's loop over the rows, for an aosi table that needs nothing done to a
 * row but to check its constraints and to store it.
 */
#ifndef AOSI_COPY_LOAD_H
#define AOSI_COPY_LOAD_H

#include "commands/copy.h"

extern bool aosi_copy_can_load(Relation relation, List *options);

/* Like CopyFrom(), where that holds. */
extern uint64 aosi_copy_load(CopyFromState copy);

#endif
