/*
 * Running a step in a subtransaction, so that its error need not end the caller's work.
 */
#ifndef AOSI_TABLE_BASE_ATTEMPT_H
#define AOSI_TABLE_BASE_ATTEMPT_H

/* Returns the step's error, or NULL.  A cancel goes on up.  What the step allocates is freed. */
extern ErrorData *aosi_attempt(void (*step)(void *), void *argument);

#endif
