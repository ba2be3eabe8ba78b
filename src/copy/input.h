/*
 * Quicker input functions for the common ways to write dates, times and
 * numbers.  Each hands all other text to the function that it replaces,
 * and so never differs from it in a result or in an error.
 */
#ifndef AOSI_COPY_INPUT_H
#define AOSI_COPY_INPUT_H

#include "commands/copy.h"

/* Puts them in place.  Doing so again changes nothing. */
extern void aosi_copy_use_quick_input(CopyFromState copy);

#endif
