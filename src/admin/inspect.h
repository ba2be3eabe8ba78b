/*
 * Reading one table for a view of all tables, which no single table may break.
 */
#ifndef AOSI_ADMIN_INSPECT_H
#define AOSI_ADMIN_INSPECT_H

#include "utils/rel.h"

#include "admin/result.h"

/*
 * Runs the step, and returns the error that the table's state caused, or NULL.
 * An error that is the session's, such as a cancel or a conflict, goes on up.
 */
extern ErrorData *aosi_inspect(Relation relation, void (*step)(Relation, void *), void *argument);

extern void aosi_warn_of_unreadable(Relation relation, const ErrorData *error);

/* The body of a view's function whose step adds rows to the AosiResult that it is given. */
extern Datum aosi_inspect_for_view(FunctionCallInfo call, void (*step)(Relation, void *));

#endif
